"""What a rolling robot promises, has learned and was surprised by, in words."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import format_point
from imdp_planner.motion.rolling.learner import RollingLearner
from imdp_planner.motion.rolling.model import SLIDE_DRIVE, SLIDE_TURN, SPEED_GAIN, TURN_GAIN
from imdp_planner.planning.status import format_overall
from imdp_planner.safety.rolling.monitor import Surprise, Widening
from imdp_planner.scenario.parameters import Scenario, TaskParameters


def guarantee(scenario: Scenario, broken: int) -> str:
    """The promise and its assumptions. ``broken`` is how often the bounds have been."""
    world, localisation, driver = scenario.world, scenario.localisation, scenario.driver
    what = "The robot's whole body touches nothing forbidden"
    if world.footprint is None:
        disc = f", and {world.robot_radius:g} m from the map's obstacles" * bool(world.robot_radius)
        what = (
            f"With no world.footprint, the robot's centre keeps out of all that is forbidden{disc}"
        )
    pose = (
        f"each pose is within {localisation.error:g} m and {localisation.heading_error:g} rad of "
        "the truth"
        if localisation.error
        else "the measured position is the true one, since localisation.error is 0"
    )
    sentences = [
        f"{what}, as long as {pose}, each command is replaced within {driver.latency:g} s, the "
        f"base can brake at {driver.max_acceleration:g} m/s² where friction allows, and its slip "
        "stays within the bounds of the section rolling.",
        "A robot that has stopped is taken to stay where it is.",
    ]
    if scenario.rolling.known_speed is None:
        sentences.append("Those bounds are a guess until `imdp-planner fit` has read a drive.")
    if broken:
        often = "once" if broken == 1 else f"{broken} times"
        sentences.insert(0, f"The bounds have been broken {often}, and were widened each time.")
    return " ".join(sentences)


def surprise_in_words(surprise: Surprise, position: Floats) -> str:
    axis = int((np.abs(surprise.missed) / surprise.allowed.clip(1e-9)).argmax())
    ways = (("behind", "ahead of"), ("right of", "left of"), ("turned right of", "turned left of"))
    unit, missed = "rad" if axis == 2 else "m", surprise.missed[axis]
    return (
        f"The bounds were widened: at {format_point(position)} the robot was {abs(missed):.2f} "
        f"{unit} {ways[axis][int(missed > 0)]} where {surprise.seconds:.1f} s of commands should "
        f"have put it, and {surprise.allowed[axis]:.2f} {unit} was allowed."
    )


def refusal_to_begin(task: TaskParameters, p_overall: float) -> str:
    """Why ``task.commit`` keeps a robot with this probability from setting off; else empty."""
    if task.commit != "certified" or p_overall >= task.probability:
        return ""
    advice = "`imdp-planner plan` says what would raise it."
    if task.probability == 1:
        advice = f"No rolling robot is sure to arrive, so set task.probability below 1. {advice}"
    return (
        f"task.commit: certified asks for a probability of {task.probability:g} first, and it is "
        f"{format_overall(p_overall)}. {advice}"
    )


def lessons(learner: RollingLearner, widening: Widening, on_hills: bool) -> tuple[str, ...]:
    """What has been learned, in plain words."""
    expected, found = learner.model.expected, []
    if learner.samples:
        found.append(
            f"The robot drives {expected[SPEED_GAIN]:.0%} as fast as it is told to, and turns "
            f"{expected[TURN_GAIN]:.0%} as fast."
        )
    if learner.samples and on_hills:
        metre, radian = 100 * math.tan(math.radians(10)) * expected[[SLIDE_DRIVE, SLIDE_TURN]]
        found.append(
            f"On a slope of 10° it slides {round(metre, 1) + 0} cm downhill for each metre, and "
            f"{round(radian, 1) + 0} cm for each radian that it turns."
        )
    if widening.factor > 1 or widening.distance:
        found.append(
            f"After a miss, the bounds on slip are {widening.factor:.1f} times as wide as stated, "
            f"and {widening.distance:.2f} m more."
        )
    return tuple(found)
