"""The step driver's control law: turn on the spot, then drive straight."""

import cmath
import math

from imdp_planner.control.creep import Creep
from imdp_planner.control.pose import TimedPose, wheel_jump
from imdp_planner.control.track import Track
from imdp_planner.geometry.angles import wrap
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.scenario.node_parameters import DriverParameters

_AIMED = 0.03  # rad: near enough to the right heading to start driving
_OFF_COURSE = 0.5  # rad: stop and turn again
_LOOKAHEAD = 0.05  # m: never steer at a nearer point, whose bearing swings
_LINE_LOOKAHEAD = 0.2  # m: where a robot that has slid off its line rejoins it
_MAX_LEGS = 4
_RUNAWAY = 0.2  # m further from the end than the robot has been
_STILL_SPEED = 0.01  # m/s
_STILL_TURN_RATE = 0.05  # rad/s
_LONGEST_RAMP = 0.1  # s: a gap in the odometry must not allow a leap in speed
_HELD_AFTER = 1.0  # s
_CREEP_SPEEDS = (0.015, 0.1)  # m/s: the true speed to keep up, and the most to ask for that
_CREEP_TURN_RATES = (0.06, 0.5)  # rad/s, likewise


class Manoeuvre:
    """Drives one displacement and comes to rest, within the limits.

    A differential base turns on the spot and then drives, so that its path is the straight one
    which the planner has checked. It aims by the localised heading. The way is then measured by
    the wheels, or with ``driver.feedback: localisation`` by the localised pose.

    Args:
        settings: The limits and the feedback.
        wheels: The wheel odometry now.
        displacement: Along the world's axes (m), as x + iy.
        localised: The pose now. Without it the wheel frame stands for the world's.
        topic: Where the velocities go, for messages.
        facing: A heading (rad) to turn to on the spot, in place of the displacement.

    Attributes:
        done: Whether the move is over. The last velocity was then zero.
        failure: Why the move fell short; empty if it did not.
    """

    def __init__(
        self,
        settings: DriverParameters,
        wheels: TimedPose,
        displacement: complex,
        localised: TimedPose | None = None,
        topic: str = "cmd_vel",
        facing: float | None = None,
    ) -> None:
        self.done = False
        self.failure = ""
        self._settings = settings
        self._topic = topic
        self._facing = facing
        self._wheels = wheels
        self._track = Track(wheels, localised or wheels)
        self._end = self._track.point + displacement
        self._direction = cmath.rect(1, cmath.phase(displacement))
        self._nearest = abs(displacement)
        # A step shorter than the tolerance is still driven, or it would be no sample of the drift.
        self._arrival = min(settings.tolerance / 2, max(self._nearest / 20, 1e-6))
        self._following = settings.feedback == "localisation"
        self._velocity = STILL
        self._braking = False
        self._legs = 0
        self._start_leg()

    @property
    def held(self) -> bool:
        """Whether the base stands although it is told to move."""
        return self._held_for > _HELD_AFTER and not self._braking

    def abandon(self, reason: str, *, at_once: bool = False) -> None:
        """Brake, and fail. ``at_once`` leaves the limit on acceleration to the base."""
        self.failure = self.failure or reason
        self._brake()
        if at_once:
            self._velocity = STILL

    def update(
        self, wheels: TimedPose, localised: TimedPose | None = None, turn_ratio: float = 1.0
    ) -> Velocity:
        """The velocity to command after this wheel odometry.

        Args:
            wheels: The odometry.
            localised: The pose at that moment, if it is known.
            turn_ratio: How far the robot turns for each radian of its wheels.
        """
        previous, self._wheels = self._wheels, wheels
        dt, moved = wheels.stamp - previous.stamp, wheels.distance(previous)
        if jump := wheel_jump(previous, wheels, self._settings.max_speed):
            self.abandon(jump, at_once=True)
            self.done = True
        if self.done or dt <= 0:
            return self._velocity
        before = self._end - self._track.point
        self._locate(localised, turn_ratio, dt)
        left = self._end - self._track.point
        turned = abs(wrap(wheels.heading - previous.heading))
        standing = moved < _STILL_SPEED * dt and turned < _STILL_TURN_RATE * dt
        self._creep.observe(math.hypot(self._velocity.forward, self._velocity.sideways), moved, dt)
        self._turn_creep.observe(self._velocity.turn if self._turning else 0.0, turned, dt)
        if standing:
            self._held_for += dt
        else:
            self._stalled_for += dt
        if not self._braking and self._facing is not None:
            self._watch_turn()
        elif not self._braking:
            self._watch(abs(left), passed=(left * before.conjugate()).real < 0)
        elif self._velocity == STILL and (standing or self._stalled):
            self._come_to_rest(abs(left) if self._facing is None else 0.0, standing)
            return STILL
        wanted = STILL if self._braking else self._steer(dt)
        self._velocity = self._ramp(wanted, min(dt, _LONGEST_RAMP))
        return self._velocity

    @property
    def _stalled(self) -> bool:
        return self._stalled_for > self._settings.stall_timeout

    def _locate(self, localised: TimedPose | None, turn_ratio: float, dt: float) -> None:
        track = self._track
        track.roll(self._wheels, turn_ratio)
        self._following &= abs(self._end - track.point) > track.last_stretch
        if localised is not None and self._following:
            track.follow(localised, dt)
        if localised is not None and self._turning:
            track.heading = localised.heading

    def _seen(self, point: complex) -> complex:
        """A point in the robot's frame: ahead + i left."""
        return (point - self._track.point) * cmath.rect(1, -self._track.heading)

    def _aim(self) -> complex:
        """What to steer at, in the robot's frame."""
        along = ((self._end - self._track.point) / self._direction).real
        short_of_end = max(0.0, along - _LINE_LOOKAHEAD) if self._following else 0.0
        return self._seen(self._end - short_of_end * self._direction)

    def _bearing(self) -> float:
        """The turn that is left. A robot that has overshot backs up, and does not turn round."""
        if self._facing is not None:
            return wrap(self._facing - self._track.heading)
        end = self._seen(self._end) if self._legs == 1 else self._aim()
        return cmath.phase(-end if self._legs > 1 and end.real < 0 else end)

    def _start_leg(self) -> None:
        settings = self._settings
        self._turning = settings.base == "differential" or self._facing is not None
        self._creep = Creep(_CREEP_SPEEDS[0], min(_CREEP_SPEEDS[1], settings.max_speed))
        self._turn_creep = Creep(
            _CREEP_TURN_RATES[0], min(_CREEP_TURN_RATES[1], settings.max_turn_rate)
        )
        self._note_progress(math.inf)
        self._legs += 1
        if self._legs > _MAX_LEGS:
            self.abandon(
                f"The base cannot stop within driver.tolerance ({settings.tolerance:g} m). "
                "Raise it, or lower driver.gain."
            )

    def _note_progress(self, error: float) -> None:
        self._least_error, self._held_for, self._stalled_for = error, 0.0, 0.0

    def _look_for_progress(self, error: float) -> None:
        if error < self._least_error - self._settings.tolerance / 4:
            self._note_progress(error)

    def _brake(self) -> None:
        if not self._braking:
            self._braking = True
            self._note_progress(math.inf)

    def _come_to_rest(self, distance: float, standing: bool) -> None:
        if not standing:
            self.abandon("The base keeps moving after it was told to stop.")
        if self.failure or distance <= self._settings.tolerance:
            self.done = True
        else:
            self._braking = False
            self._start_leg()

    def _watch(self, distance: float, passed: bool) -> None:
        """Brake on arrival, and when the base does not do as it is told."""
        settings = self._settings
        self._nearest = min(self._nearest, distance)
        self._look_for_progress(abs(self._bearing()) if self._turning else distance)
        stuck = self._held_for + self._stalled_for > settings.stall_timeout
        if distance <= self._arrival or passed or (stuck and distance <= settings.tolerance):
            self._brake()
        elif not self._gives_up() and distance > self._nearest + _RUNAWAY:
            self.abandon("The base is moving away from the target.")

    def _watch_turn(self) -> None:
        self._look_for_progress(error := abs(self._bearing()))
        if error <= _AIMED:
            self._brake()
        else:
            self._gives_up()

    def _gives_up(self) -> bool:
        """Fail the step of a base that has been held, or has got no nearer, for too long."""
        settings = self._settings
        if self._held_for > settings.hold_timeout:
            self.abandon(
                f"The base did not move for {settings.hold_timeout:g} s (driver.hold_timeout). "
                f"Check that it is free, enabled and listening on {self._topic}."
            )
        elif self._stalled:
            self.abandon(
                f"The base did not move toward the target for {settings.stall_timeout:g} s, "
                "although its wheels turn."
            )
        return self._braking

    def _steer(self, dt: float) -> Velocity:
        settings = self._settings
        gain = min(settings.gain, 0.6 / dt)  # more overshoots between two messages

        # Each approach aims as far beyond its end as it may stop short, or its tail would crawl.
        def speed(error: float) -> float:
            if settings.feedback == "wheels":  # otherwise the tail is needed to steer a slide out
                error += math.copysign(self._arrival, error)
            wanted = _approach(error, gain, settings.max_speed, settings.max_acceleration)
            return self._creep.lift(wanted)

        def turn(error: float) -> float:
            return _approach(error, gain, settings.max_turn_rate, settings.max_turn_acceleration)

        end, aim = self._seen(self._end), self._aim()
        if settings.base == "holonomic" and not self._turning:
            velocity = speed(abs(end)) * aim / abs(aim)
            return Velocity(velocity.real, velocity.imag)
        if self._turning:
            if abs(bearing := self._bearing()) > _AIMED:
                bearing += math.copysign(_AIMED, bearing)
                return Velocity(turn=self._turn_creep.lift(turn(bearing)))
            self._turning = False
            self._note_progress(math.inf)
        course = math.atan2(aim.imag, max(abs(aim.real), _LOOKAHEAD))
        if abs(course) > _OFF_COURSE or abs(end.real) <= self._arrival / 2:
            self._brake()
            return STILL
        return Velocity(speed(end.real), turn=turn(course if end.real > 0 else -course))

    def _ramp(self, wanted: Velocity, dt: float) -> Velocity:
        now = self._velocity
        change = math.hypot(wanted.forward - now.forward, wanted.sideways - now.sideways)
        linear = _share(self._settings.max_acceleration * dt, change)
        angular = _share(self._settings.max_turn_acceleration * dt, abs(wanted.turn - now.turn))
        return Velocity(
            (1 - linear) * now.forward + linear * wanted.forward,
            (1 - linear) * now.sideways + linear * wanted.sideways,
            (1 - angular) * now.turn + angular * wanted.turn,
        )


def _approach(error: float, gain: float, top: float, acceleration: float) -> float:
    """A speed from which half the acceleration limit stops at zero error."""
    size = abs(error)
    return math.copysign(min(top, gain * size, math.sqrt(acceleration * size)), error)


def _share(allowed: float, wanted: float) -> float:
    return 1.0 if wanted <= allowed else allowed / wanted
