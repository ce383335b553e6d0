"""The physics plant: a skid-steer rover's base controller, odometry and step driver."""

import math
from collections.abc import Callable

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.relief import Relief
from imdp_planner.geometry.world import World
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.chassis import TIMESTEP, TRACK, Chassis
from imdp_planner.simulation.plant import start_of
from imdp_planner.simulation.referee import Referee
from imdp_planner.simulation.site import true_relief, true_world

_SUBSTEPS = 4
PERIOD = _SUBSTEPS * TIMESTEP
"""Of the base's controller (s)."""

_SKID = 0.66  # the share of its wheels' turn that the rover makes on level ground
_GYRO_GAIN = 10.0  # 1/s
_GYRO_LAG = 0.3  # rad: the most that the base tries to make up
_STEERING_GAIN = 4.0  # 1/s
_BRAKING = 0.9  # the share of the acceleration limit that a stop is planned with
_AIMED = 0.01  # rad
_ARRIVED = 0.001  # m
_REST_SPEED = 0.005  # m/s
_REST_PERIODS = 5
_LANDING = 1.0  # s
_LAST_SLIDE = 30.0  # s
_JUDGED_PIECE = 0.01  # m


class Rover:
    """Drive it in steps with ``move``, like ``Plant``, or with ``advance``, like ``Unicycle``.

    Attributes:
        position: Where its centre truly is (m).
        heading: Where it truly faces (rad).
        wheel_position: Where its odometry places it, in a frame that starts at its first pose.
        wheel_heading: Its heading in that frame: the gyro's, or with no gyro the wheels'.
        seconds: The simulated time since it was set down (s).
        overturned: Whether it has tipped over.
        referee: The judge of its origin's true path. Unless ``judged``, it is shown nothing.
    """

    def __init__(self, scenario: Scenario, world: World, seed: int, judged: bool = True) -> None:
        if scenario.dimension != 2 or scenario.dynamics.matrix is not None:
            raise InputError("simulator.plant: physics needs 2 axes and no dynamics.matrix.")
        if scenario.driver.base != "differential":
            raise InputError(
                "simulator.plant: physics is a skid-steer. Set driver.base: differential."
            )
        settings, grid = scenario.simulator, world.grid
        self.position, self.heading = start_of(scenario), settings.heading
        relief = true_relief(scenario, grid, seed, smooth=True)
        self.referee = Referee(scenario, true_world(scenario, world, relief))
        relief = relief or world.relief or Relief(np.zeros((2, 2)), grid.lower, grid.upper)
        self._walls = grid if world.walls else None
        self._chassis = Chassis(relief, self.position, self.heading, settings.friction, self._walls)
        self._limits, self._has_gyro = scenario.driver, settings.gyro
        self._is_judged = judged
        if judged:
            self.referee.start(self.position)
        self.wheel_position, self.wheel_heading = np.zeros(2), 0.0
        self.seconds, self.overturned = 0.0, False
        self._judged = self.position  # the end of the path that the referee has seen
        self._rolled = self._chassis.rolled
        self._travelled = 0.0  # m forward, by the wheels
        self._aim = 0.0  # the wheel_heading that the commands add up to
        self._quiet = 0  # periods for which it has stood
        self._driving = False
        self._owed = 0.0  # s
        self.stand(_LANDING)
        self.seconds = 0.0

    @property
    def violated(self) -> bool:
        return self.referee.violated or self.overturned

    @property
    def at_rest(self) -> bool:
        return self._quiet >= _REST_PERIODS

    def expect_step(self, length: float) -> None:
        """Unlike the unicycle's, the rover's slip owes nothing to what a step is called."""

    def advance(self, forward: float, left: float, turn: float, dt: float) -> None:
        """Drive at these speeds (m/s, m/s, rad/s) for ``dt`` seconds; ``left`` is ignored.

        A step ends where the rover comes to rest. After a violation it stays where it is.
        """
        self._owed += dt
        self._driving |= forward != 0
        while self._owed > PERIOD / 2:
            self._owed -= PERIOD
            if not self.violated:
                self._tick(forward, turn)
            if self._driving and self.at_rest:
                self._arrive()

    def move(self, displacement: Floats) -> Floats:
        """Turn on the spot to face the displacement, roll its length, and return the end."""
        limits, length = self._limits, math.hypot(*displacement)
        if length:
            bearing = math.atan2(displacement[1], displacement[0]) - self.heading
            course = self.wheel_heading + math.remainder(bearing, math.tau)
            self._approach(
                lambda: course - self.wheel_heading,
                lambda rate: self._tick(0.0, rate),
                (limits.max_turn_rate, limits.max_turn_acceleration, _AIMED),
            )
            end = self._travelled + length
            self._approach(
                lambda: end - self._travelled,
                lambda speed: self._tick(speed, self._steer(course)),
                (limits.max_speed, limits.max_acceleration, min(_ARRIVED, length / 20)),
            )
        self.stand(limits.stall_timeout)
        self._arrive()
        return self.position.copy()

    def stand(self, patience: float = _LAST_SLIDE) -> None:
        """Lock the wheels until the rover is at rest, or has slid for this long (s)."""
        until = self.seconds + patience
        while not self.at_rest and self.seconds < until:
            self._tick(0.0, 0.0)
        self._judge()

    def _approach(
        self,
        error: Callable[[], float],
        drive: Callable[[float], None],
        limits: tuple[float, float, float],
    ) -> None:
        """Close an error within limits on speed, acceleration and what may be left, or stall."""
        top, acceleration, tolerance = limits
        sign, speed = math.copysign(1.0, error()), 0.0
        least, progress_at = math.inf, self.seconds
        while (left := sign * error()) > tolerance and not self.overturned:
            if left < least - tolerance:
                least, progress_at = left, self.seconds
            elif self.seconds - progress_at > self._limits.stall_timeout:
                return
            stoppable = math.sqrt(2 * _BRAKING * acceleration * left)
            speed = min(top, speed + acceleration * PERIOD, stoppable)
            drive(sign * speed)
        self._aim = self.wheel_heading

    def _steer(self, course: float) -> float:
        top = self._limits.max_turn_rate
        return min(max(_STEERING_GAIN * (course - self._aim), -top), top)

    def _tick(self, forward: float, turn: float) -> None:
        """One period of the base's controller."""
        self.seconds += PERIOD
        if forward or turn:
            self._quiet = 0
            lag = min(max(self._aim - self.wheel_heading, -_GYRO_LAG), _GYRO_LAG)
            self._aim = self.wheel_heading + lag + turn * PERIOD
            if self._has_gyro:
                turn = turn / _SKID + _GYRO_GAIN * lag
        elif self.at_rest:
            return  # MuJoCo's soft contacts would let it creep for ever
        else:
            self._aim = self.wheel_heading
            self._quiet = self._quiet + 1 if self._chassis.speed < _REST_SPEED else 0
        self._chassis.run(forward - turn * TRACK / 2, forward + turn * TRACK / 2, _SUBSTEPS)
        self._sense()
        if math.dist(self.position, self._judged) >= _JUDGED_PIECE:
            self._judge()

    def _sense(self) -> None:
        chassis, before = self._chassis, self._rolled
        self._rolled = chassis.rolled
        left, right = self._rolled[0] - before[0], self._rolled[1] - before[1]
        turned = math.remainder(chassis.heading - self.heading, math.tau)
        self.position, self.heading = chassis.position, self.heading + turned
        if self._walls is not None:  # they give a little
            self.position = np.clip(self.position, self._walls.lower, self._walls.upper)
        self.overturned |= chassis.overturned
        if not self._has_gyro:
            turned = (right - left) / TRACK
        ahead, middle = (left + right) / 2, self.wheel_heading + turned / 2
        step = np.array([ahead * math.cos(middle), ahead * math.sin(middle)])
        self.wheel_position = self.wheel_position + step
        self.wheel_heading += turned
        self._travelled += ahead

    def _judge(self) -> None:
        if self._is_judged:
            self.referee.sweep(self._judged, self.position)
        self._judged = self.position

    def _arrive(self) -> None:
        self._judge()
        if self._is_judged:
            self.referee.arrive(self.position)
        self._driving = False
