"""A run's numbers and outcome in plain words."""

import math
from collections.abc import Callable

import numpy as np

from imdp_planner.formats.record_entries import RecordedSurprise, RollEntry, StepEntry
from imdp_planner.planning.status import Outcome, Phase

UNFINISHED = "unfinished"
"""Stands for the outcome of a task whose record ends before it does."""

_HEADLINES = {
    Outcome.SATISFIED.value: "Task complete",
    Outcome.VIOLATED.value: "Task violated",
    Outcome.INFEASIBLE.value: "The task is infeasible",
    Outcome.NO_SAFE_MOVE.value: "No move is safe",
    Outcome.BUDGET_EXHAUSTED.value: "The budget ran out",
    Outcome.MODEL_MISMATCH.value: "The samples contradict the model",
    Outcome.CANCELLED.value: "Task cancelled",
    UNFINISHED: "The run is unfinished",
}
_ACTIVITIES = {
    Phase.EXPLORING.value: "Learning the drift",
    Phase.RETREATING.value: "Retreating to the safe set",
    Phase.EXECUTING.value: "Following the certified policy",
    Phase.BLOCKED.value: "Blocked: waiting for a way",
}
_ROLLING = {
    Phase.WAITING.value: "Waiting to start",
    Phase.EXPLORING.value: "Rolling",
    Phase.EXECUTING.value: "Rolling",
    Phase.RETREATING.value: "Backing out",
    Phase.BLOCKED.value: "Waiting",
}


def headline(outcome: str) -> str:
    return _HEADLINES.get(outcome, outcome)


def activity(status: StepEntry | RollEntry) -> str:
    """What the planner was doing."""
    names = _ROLLING if isinstance(status, RollEntry) else _ACTIVITIES
    return headline(status.outcome) if status.outcome else names.get(status.phase, status.phase)


def lower_bound(probability: float) -> str:
    """Four decimals, rounded down: 0.99999 is not certainty."""
    return _rounded(probability + 1e-12, math.floor)


def at_least(probability: float) -> str:
    bound = lower_bound(probability)
    return "= 1" if bound == "1" else f"≥ {bound}"


def overall(p_overall: float) -> str:
    return at_least(p_overall) if lower_bound(p_overall) != "0" else "unproven"


def chance(p_overall: float) -> str:
    """For a picture's caption."""
    return f"P(success) {overall(p_overall)}"


def backing(p_overall: float, p_lower: float, widenings: int) -> str:
    """How ``p_overall`` follows from ``p_lower``."""
    if p_overall > 0:
        held = lower_bound(p_lower)
        return (
            f"Overall, the probability of success is at least {lower_bound(p_overall)}: it is "
            f"{held if held == '1' else f'at least {held}'} while the bounds hold, and they fail "
            f"with a chance of at most {p_lower - p_overall:.4g}."
        )
    if widenings:
        return "No overall probability is proven, since the samples have contradicted the bounds."
    if p_lower >= 1:
        return "No overall probability is proven, since no confidence backs the bounds."
    return "No overall probability is proven."


def learned(lessons: tuple[str, ...]) -> str:
    """The lessons of steps, which are clauses, as a sentence."""
    return f"The robot {'; '.join(lessons)}." if lessons else ""


def upper_bound(probability: float) -> str:
    return _rounded(probability - 1e-12, math.ceil)


def _rounded(probability: float, direction: Callable[[float], int]) -> str:
    return f"{direction(min(max(probability, 0), 1) * 10_000) / 10_000:g}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 99.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60:,} h {minutes % 60} min"


def metres(length: float) -> str:
    return f"{length:,.1f} m"


def gap(length: float) -> str:
    """Rounded down to the millimetre, so that it never shows more room than there is."""
    return f"{np.floor(1000 * length + 1e-6) / 1000:.3f} m"


def room(least: float) -> str:
    return gap(least) if least < 1 else "1 m or more"


def broken_bound(surprise: RecordedSurprise) -> str:
    """The miss that went furthest beyond its bound."""
    ways = ("m along the way", "m sideways", "rad in heading")
    misses = zip(map(abs, surprise.missed), surprise.allowed, ways, strict=True)
    missed, allowed, way = max(misses, key=lambda miss: miss[0] / max(miss[1], 1e-9))
    return (
        f"In {surprise.seconds:.2g} s the pose missed its prediction by {missed:.3g} {way}, where "
        f"the bounds allowed {allowed:.3g}."
    )


def rolling_promise(stated: float, broken: int) -> str:
    chance = f"was at least {lower_bound(stated)}" if stated > 0 else "was not proven"
    bounds = (
        f"The bounds were broken {count(broken, 'time')}, and the guarantee did not hold then."
        if broken
        else "No pose that the planner saw broke its bounds."
    )
    return f"Before the robot set off, the probability of success {chance}. {bounds}"


def shorten(text: str, length: int) -> str:
    """The text on one line of at most this length, for a picture."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= length else f"{line[: length - 1]}…"


def patrol_promise(last: StepEntry) -> str:
    return (
        f"The robot has done {count(last.laps, 'lap')} in {count(last.steps, 'move')}, "
        f"{last.learning_steps:,} of them while learning. While a patrol goes on it has no end "
        "to certify, and each move is checked by itself."
    )


def promise(outcome: str, last: StepEntry, certified: StepEntry | None, wanted: float) -> str:
    """What was proven of a task, from its last step and the last at which it was certified."""
    if certified is None:
        if outcome == Outcome.SATISFIED:
            return "The robot completed the task while learning, before it had a certificate."
        return (
            f"The task was not certified. It asks for a probability of {wanted:g}; at the last "
            f"step, the probability was known to lie between {lower_bound(last.p_lower)} and "
            f"{upper_bound(last.p_upper)}."
        )
    bound, steps = lower_bound(certified.p_lower), certified.learning_steps
    when = f"After {count(steps, 'learning step')}" if steps else "With no need to learn,"
    odds = "probability 1" if bound == "1" else f"a probability of at least {bound}"
    text = (
        f"{when} the planner proved that its policy completes the task with {odds}, for every "
        "drift within its bounds."
    )
    if certified.expected_steps is not None:
        moves = count(math.ceil(certified.expected_steps - 1e-9), "move")
        text += f" On average that policy needs at most {moves}."
    if not last.certified:
        ended = ", and a learning move completed the task" if outcome == Outcome.SATISFIED else ""
        return f"{text} That certificate was later withdrawn{ended}."
    if outcome == Outcome.VIOLATED and bound == "1":
        return f"{text} The task was violated all the same, so one of the assumptions failed."
    return text
