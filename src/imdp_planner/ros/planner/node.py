"""The planner as a lifecycle node."""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import Trigger

from imdp_planner.action import SatisfyTask
from imdp_planner.geometry.world import build_world
from imdp_planner.msg import PlannerStatus
from imdp_planner.planning.status import Outcome, Phase, format_overall
from imdp_planner.ros.planner.goals import Goals
from imdp_planner.ros.planner.map_input import MapInput
from imdp_planner.ros.planner.markers import MarkerOutput
from imdp_planner.ros.planner.pose_goals import PoseGoals
from imdp_planner.ros.planner.rolling_loop import RollingLoop
from imdp_planner.ros.planner.step_loop import StepLoop
from imdp_planner.ros.planner.task_action import serve_tasks
from imdp_planner.ros.shared.clocks import ros_time, steady_timer
from imdp_planner.ros.shared.diagnostics import ERROR, OK, WARN, Health, publish_diagnostics
from imdp_planner.ros.shared.messages import describe_odds
from imdp_planner.ros.shared.parameters import on_change, read_scenario
from imdp_planner.ros.shared.runner import run
from imdp_planner.scenario.loader import flatten, scenario_from_parameters
from imdp_planner.scenario.parameters import ADJUSTABLE, Scenario
from imdp_planner.simulation.survey import surveyed

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

_HEARTBEAT = 0.2  # s
_PROGRESS_PERIOD = 2.0  # s between lines in the log
_INACTIVE = "The node is not active."


class PlannerNode(LifecycleNode):
    """Configuring builds the planner, and the robot moves only while the node is active."""

    def __init__(self) -> None:
        super().__init__("planner_node")
        scenario = read_scenario(self, ADJUSTABLE)
        self._loop = loop = (
            RollingLoop(self, scenario) if scenario.rolls else StepLoop(self, scenario)
        )
        self._configured = self._active = False
        self._logged = ("", 0.0)
        self._maps = MapInput(self, loop, self._on_map)
        MarkerOutput(self, loop)
        self._goals = Goals(self, loop, lambda: self._active and loop.is_open)
        serve_tasks(self, loop, self._goals)
        PoseGoals(self, loop, self._goals)
        self._serve("pause", lambda: loop.hold("pause", "Paused; call resume."))
        self._serve("resume", lambda: loop.release("pause"))
        self._serve("cancel", loop.cancel)
        on_change(self, lambda: loop.scenario, self._reconfigure)
        loop.listeners.append(self._log_progress)
        loop.close()
        loop.hold("lifecycle", _INACTIVE)
        steady_timer(self, _HEARTBEAT, self._beat)
        publish_diagnostics(self, self._health)
        if scenario.planner.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._configured = True
        if self._loop.scenario.planner.wait_for_goal:
            self._loop.hold("goal", "Waiting for a goal on satisfy_task.")
        self._on_map()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = True
        self._loop.release("lifecycle")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        self._loop.hold("lifecycle", _INACTIVE)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._configured = False
        self._goals.finish(SatisfyTask.Result.CANCELLED, "The planner was cleaned up.")
        self._loop.close()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def stop(self) -> None:
        self._loop.listeners.clear()
        self._goals.finish(SatisfyTask.Result.CANCELLED, "The planner was shut down.")
        self._loop.hold("lifecycle", "The planner was shut down.")
        self._loop.publish_status()
        self._loop.flush()

    def _on_map(self) -> None:
        if self._configured and not self._loop.is_open:
            self._open()
        self._loop.advance()

    def _open(self) -> None:
        loop, maps, clock = self._loop, dict(self._maps.maps), partial(ros_time, self)
        if missing := self._maps.missing:
            loop.hold("planner", f"Waiting for the latched topic {' and '.join(missing)}.")
            return
        scenario = loop.scenario

        def build() -> "Planner":
            world = build_world(scenario, occupancy=maps.get("map"), keepout=maps.get("keepout"))
            from imdp_planner.planning.planner import Planner  # imports torch, for seconds

            record = scenario.planner.record
            with surveyed(scenario, world, scenario.simulator.seed, record) as (mapped, world):
                return Planner(
                    mapped, world=world, record=record, clock=clock, executor=loop.executor
                )

        loop.open(build, self._maps.recall_obstacles)
        loop.new_maps |= maps  # a record that is resumed brings its own, which are older

    def _serve(self, name: str, act: Callable[[], None]) -> None:
        def respond(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success = self._loop.is_open or name != "cancel"
            if response.success:
                act()
                self._loop.advance()
            else:
                response.message = "There is no task yet."
            return response

        self.create_service(Trigger, f"~/{name}", respond)

    def _reconfigure(self, scenario: Scenario) -> None:
        loop = self._loop
        old, loop.scenario = flatten(loop.scenario), scenario
        new = flatten(scenario)
        # A goal may have set a probability of its own, which only a change of that may replace.
        changes = {key: new.get(key) for key in ADJUSTABLE if new.get(key) != old.get(key)}
        if loop.is_open:
            loop.call(
                lambda p: p.reconfigure(scenario_from_parameters(flatten(p.scenario) | changes))
            )

    def _beat(self) -> None:
        self._loop.poses.discover()
        self._maps.place_costmap()
        self._loop.advance()
        self._loop.publish_status()

    def _log_progress(self, status: PlannerStatus) -> None:
        summary, (last, logged_at) = _summary(status, self._loop.scenario.rolls), self._logged
        due = status.outcome or time.monotonic() - logged_at > _PROGRESS_PERIOD
        if due and summary != last:
            self._logged = summary, time.monotonic()
            self.get_logger().info(summary)
        if self._loop.scenario.planner.exit_when_done:
            if self._loop.error is not None and not self._loop.finishing:
                raise self._loop.error
            if status.outcome and not self._loop.finishing:
                raise SystemExit(status.outcome != Outcome.SATISFIED)

    def _health(self) -> Health:
        loop = self._loop
        status, trouble = loop.status, loop.trouble()
        shown = ("p_overall", "p_lower", "phase", "steps", "samples", "laps")
        values = {key: getattr(status, key) for key in shown}
        values["dropped_poses"] = loop.pose_filter.dropped
        if isinstance(loop, RollingLoop):
            values["late_commands"] = loop.dispatcher.late
        if status.outcome is not None:
            fine = status.outcome in (Outcome.SATISFIED, Outcome.CANCELLED)
            return Health(
                OK if fine else ERROR, f"{status.outcome} {status.reason}".strip(), values
            )
        if status.phase is Phase.BLOCKED:
            trouble = trouble or f"blocked: {status.reason}"
        level = ERROR if loop.error else WARN if trouble else OK
        return Health(level, trouble or str(status.phase), values)


def _summary(status: PlannerStatus, rolls: bool) -> str:
    laps = f"{status.laps} laps, " if status.laps else ""
    if rolls:
        return (
            f"{status.outcome or status.phase}: probability {format_overall(status.p_overall)}; "
            f"{laps}{status.samples} samples. {status.reason}"
        ).strip()
    return (
        f"{status.outcome or status.phase}: {describe_odds(status)}; {laps}{status.steps} steps, "
        f"{status.samples} samples. {status.reason}"
    ).strip()


def main() -> None:
    run(PlannerNode)
