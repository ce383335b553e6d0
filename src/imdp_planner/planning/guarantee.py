"""What a run's bounds are worth: in words, and as one probability."""

from imdp_planner.learning.confidence import DEFAULT_CONFIDENCE
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.slip_parameters import LEAST_LOGGED_STEPS


def overall(scenario: Scenario, p_lower: float, widenings: int, drawn: float, logged: int) -> float:
    """``p_lower`` less the chance that its bounds fail; 0 where no confidence backs them.

    ``drawn`` is the sum of the moves' shares of 1 - ``drift.confidence``, and ``logged`` counts the
    samples that the run was given to start from.
    """
    if _is_guessed(scenario, logged):
        return 0.0
    drift = scenario.drift
    if drift.beta is not None or drift.paper_beta or widenings or _understates_tails(scenario):
        return 0.0
    return max(p_lower - drawn * (1 - (drift.confidence or DEFAULT_CONFIDENCE)), 0.0)


def guarantee(
    scenario: Scenario,
    learner: MotionLearner,
    risk: float,
    walls: bool,
    maps: bool,
    stands: bool,
    refuted: bool,
    logged: int,
) -> str:
    """The assumptions, and what follows from them.

    Args:
        scenario: The one in force.
        learner: Knows the model's own assumptions, and how often they have failed.
        risk: What learning may spend.
        walls: Whether the world has them.
        maps: Whether it has a map or a mask.
        stands: Whether the planner falls back on standing still.
        refuted: Whether a step has contradicted the model beyond repair.
        logged: How many samples the run was given to start from.
    """
    sentences = [learner.assumptions()]
    if refuted:
        sentences.insert(
            0, "The samples have refuted the model, so nothing is guaranteed. It read:"
        )
    elif widenings := learner.caution.widenings:
        often = "once" if widenings == 1 else f"{widenings} times"
        sentences.insert(
            0,
            f"The samples have contradicted the bounds {often}. "
            "They were widened to fit, so no confidence backs them any more, and what follows is "
            "only what would hold if the widened model were right.",
        )
    elif _understates_tails(scenario):
        sentences.insert(
            0,
            "A log showed heavier tails than these bounds allow for, so no confidence backs them "
            f"until slip.tail_degrees is lowered to {scenario.slip.logged_tail_degrees:g}. What "
            "follows is only what would hold if the tails were as stated.",
        )
    elif _is_guessed(scenario, logged):
        sentences.insert(
            0,
            "No log stands behind the slip parameters, so no confidence backs them until "
            "'imdp-planner fit' has read one, such as this run's record. What follows is only what "
            "would hold if they were right.",
        )
    sentences.append(_subject(scenario))
    if scenario.drift.margin and not stands:
        sentences.append("A step is taken to be straight: drift.margin counts only at its end.")
    if walls and not (scenario.body_radius or scenario.localisation.error):
        sentences.append("A robot that meets the world's edge is taken to slide along it.")
    if stands:
        sentences.append("A robot that is given no command is taken to stay where it is.")
    if scenario.drift.model == "slip" and scenario.driver.base == "holonomic":
        sentences.append("A base that is given no heading is taken to face along x.")
    if maps:
        sentences.append("Each step is checked against the map as it is known at that time.")
    if risk > 0:
        sentences.append(f"Learning may spend a risk of {risk:g}, which p_lower accounts for.")
    else:
        sentences.append("Under these assumptions no learning step can violate the task.")
    if scenario.task.commit == "certified":
        sentences.append("No stage is completed before the whole task is certified.")
    return " ".join(sentences)


def _subject(scenario: Scenario) -> str:
    """What the promise is about: the centre or the body, and the measured or the true pose."""
    world, error = scenario.world, scenario.localisation.error
    body = "the robot's centre"
    if world.footprint is not None:
        body = "the robot's whole footprint, and a goal counts by its origin"
    elif world.robot_radius:
        body += "; world.robot_radius keeps its body off the maps, but not out of regions"
    pose = "at the measured pose, since localisation.error is 0"
    if error:
        pose = f"at the true pose, if the measured position is never more than {error:g} m wrong"
    return f"The promise is about {body}. It holds {pose}."


def _is_guessed(scenario: Scenario, logged: int) -> bool:
    steps = max(logged, scenario.slip.logged_steps or 0)
    return scenario.drift.model == "slip" and steps < LEAST_LOGGED_STEPS


def _understates_tails(scenario: Scenario) -> bool:
    logged, stated = scenario.slip.logged_tail_degrees, scenario.slip.tail_degrees
    return scenario.drift.model == "slip" and logged is not None and logged < stated
