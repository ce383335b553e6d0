"""What the planner claimed at each step of a record."""

from typing import Any, NamedTuple

from imdp_planner.formats.record_entries import Entry, StepEntry, TaskEntry

_CONFIDENCE = 0.99  # the default of version 1


class Claim(NamedTuple):
    """As in ``Status``.

    Attributes:
        round: Whether the sections of the step's tube are discs, or boxes.
    """

    p_overall: float
    guarantee: str
    round: bool


def find_claims(entries: list[Entry]) -> list[Claim]:
    """One for each step. Those of version 1 have no ``p_overall``, so theirs is derived."""
    claims, guarantee, round, refuted = [], "", False, False
    bounds_risk = 1.0
    for entry in entries:
        if isinstance(entry, TaskEntry):
            guarantee, bounds_risk = entry.guarantee, _bounds_risk(entry.parameters)
            round = entry.parameters.get("drift.model") == "slip"
        elif isinstance(entry, StepEntry):
            guarantee, p_overall = entry.guarantee or guarantee, entry.p_overall
            refuted |= entry.measurement is not None and not entry.measurement.kept
            if p_overall is None:
                p_overall = (
                    0.0 if entry.widenings or refuted else max(entry.p_lower - bounds_risk, 0.0)
                )
            claims.append(Claim(p_overall, guarantee, round))
    return claims


def _bounds_risk(parameters: dict[str, Any]) -> float:
    """The chance that the bounds fail. As in ``planning.guarantee``, which would load torch."""
    confidence = parameters.get("drift.confidence") or _CONFIDENCE
    if parameters.get("drift.beta") is not None or parameters.get("drift.paper_beta"):
        return 1.0
    return 1 - confidence if isinstance(confidence, float) and 0 < confidence < 1 else 1.0
