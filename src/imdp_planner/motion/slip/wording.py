"""What the slip model assumes and what it has learned, in plain words."""

import math

import numpy as np

from imdp_planner.learning.confidence import DEFAULT_CONFIDENCE
from imdp_planner.motion.slip import terms
from imdp_planner.motion.slip.belief import Belief
from imdp_planner.motion.slip.lattice import GROUND, PATCHES
from imdp_planner.motion.slip.slopes import degrees_of
from imdp_planner.motion.slip.survey import SIZE
from imdp_planner.scenario.parameters import Scenario

REFIT = "Run 'imdp-planner fit' on a log of this robot to set the slip parameters"

_SURE = 2.0  # deviations from zero
_NOTABLE = 0.002
_TURNS_LITTLE = 0.5  # a share for each radian that only a base that barely turns can show

_PHRASES = {
    terms.DRIVE: ("goes {:%} too far", "falls {:%} short", "veers {:%} to the {side}", ""),
    terms.REVERSE: (
        "goes a further {:%} too far",
        "falls a further {:%} short",
        "veers a further {:%} {way}",
        " in reverse",
    ),
    terms.SIDEWAYS: ("goes {:%} too far", "falls {:%} short", "veers {:%} {way}", " sideways"),
    terms.STEER: (
        "goes {:%} further",
        "goes {:%} less far",
        "veers {:%} to the {side}",
        " for each radian turned to the left, and the opposite to the right",
    ),
    terms.SCRUB: (
        "goes {:%} further",
        "goes {:%} less far",
        "veers {:%} to the {side}",
        " for each radian turned",
    ),
    terms.SWING: (
        "swings {} m forward",
        "swings {} m back",
        "swings {} m to the {side}",
        " for each radian turned to the left, and the opposite to the right",
    ),
    terms.CREEP: (
        "creeps {} m forward",
        "creeps {} m back",
        "creeps {} m to the {side}",
        " for each radian turned",
    ),
    terms.SLOPE_DRIVE: (
        "slides {} m downhill",
        "slides {} m uphill",
        "slides {} m across the hill",
        " for each metre driven on a slope of 1",
    ),
    terms.SLOPE_CLIMB: (
        "loses {} m",
        "gains {} m",
        "strays {} m aside",
        " for each metre climbed, and the opposite downhill",
    ),
    terms.SLOPE_TURN: (
        "slides {} m downhill",
        "slides {} m uphill",
        "slides {} m across the hill",
        " for each radian turned on a slope of 1",
    ),
}
"""For a weight that is positive, negative and sideways; and what follows each."""


def lessons(belief: Belief) -> tuple[str, ...]:
    """Each part of a weight that is surely not zero, and what is known of the ground."""
    own, slip, found = belief.own, belief.slip, []
    deviations = belief.widening * np.sqrt(np.maximum(own.covariance.diagonal().real, 0))
    for term, (positive, negative, aside, condition) in _PHRASES.items():
        if term >= terms.SLOPE_DRIVE and belief.slopes.relief is None:
            continue
        weight = complex(own.mean[term])
        side, way = ("left", "anticlockwise") if weight.imag > 0 else ("right", "clockwise")
        along = positive if weight.real > 0 else negative
        for phrase, size in ((along, abs(weight.real)), (aside, abs(weight.imag))):
            if size > max(_SURE * deviations[term], _NOTABLE):
                found.append(_quantified(phrase + condition, size).format(side=side, way=way))
    sizes = belief.survey.worst[SIZE]
    if sizes[GROUND] > 1:
        pushes = sizes[GROUND] * np.array([slip.ground_drive, slip.ground_turn])
        found.append(
            f"is pushed, in places, by up to {_brief(pushes[0])} m for each metre driven and "
            f"{_brief(pushes[1])} m for each radian turned"
        )
    if sizes[PATCHES] > 1:
        percent = _brief(100 * sizes[PATCHES] * slip.patches)
        found.append(f"slips by up to {percent}% more or less from place to place")
    if belief.slopes.relief is not None:
        found.append(f"knows slopes of up to {degrees_of(belief.steepest):.0f}°")
    return tuple(found)


def assumptions(scenario: Scenario, belief: Belief) -> str:
    drift, slip = scenario.drift, scenario.slip
    worth = (
        f"Beta = {drift.beta:g} backs no stated confidence that the robot stays within them."
        if drift.beta is not None
        else f"With confidence {drift.confidence or DEFAULT_CONFIDENCE:g} it stays within all of "
        "them for the whole run, if the robot and the ground are a draw from the slip parameters "
        "(a Bayesian statement), it slides evenly through a turn and errs evenly along a drive, "
        f"and its noise has tails no heavier than Student's t with {slip.tail_degrees:g} degrees "
        f"of freedom and correlates by at most {slip.correlation:g} from step to step. That is "
        "proven for moves that are fixed ahead, or noise that is Gaussian and independent, and "
        "tested otherwise."
    )
    ground = (
        "There is no height map, so slopes count only as far as slip.ground_drive and "
        "slip.ground_turn allow."
        if belief.slopes.relief is None
        else "The height map is taken as true, and no tube touches ground steeper than "
        f"{degrees_of(belief.steepest):.0f}°."
    )
    return f"The probabilities assume the tubes of the slip model. {worth} {ground}"


def _quantified(phrase: str, size: float) -> str:
    if size > _TURNS_LITTLE and "{:%}" in phrase and "each radian" in phrase:
        phrase, size = phrase.replace("each radian", "each tenth of a radian"), size / 10
    return phrase.replace("{:%}", f"{_brief(100 * size)}%").replace("{}", _brief(size))


def _brief(value: float) -> str:
    """To two digits, with no exponent."""
    digits = 1 - math.floor(math.log10(value)) if value > 0 else 0
    return np.format_float_positional(round(value, digits), trim="-")
