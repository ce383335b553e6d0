"""How the budget ``exploration.risk`` is shared out."""

from imdp_planner.scenario.parameters import Scenario

_SHARES = (1 / 30, 1 / 5, 1.0)
_FUTILE_SAMPLES = 15  # after each this many, exploration takes the next larger share
_HEAD_START = 0.2  # of the budget; the rest comes free as the learning steps go by


def risk_budget(scenario: Scenario) -> float:
    """What learning may spend. At least half of 1 - ``task.probability`` is left for the task."""
    return min(scenario.exploration.risk, (1 - scenario.task.probability) / 2)


def risk_tails(scenario: Scenario) -> list[float]:
    """The probabilities of a violation that one learning move may have, most cautious first."""
    budget = risk_budget(scenario)
    if scenario.noise.distribution != "gaussian":
        return [0.0] + [budget * share for share in _SHARES if budget > 0]
    lasting = min(1 / max(scenario.max_learning_steps, 1), _SHARES[0] / 2)
    return [budget * share for share in (lasting, *_SHARES) if budget > 0]


def boldness(scenario: Scenario, steps: int, spent: float, futile: int) -> int:
    """The first of ``risk_tails`` to try: a later one if learning stalls, and the budget lasts."""
    pace = _HEAD_START + (1 - _HEAD_START) * steps / max(scenario.max_learning_steps, 1)
    if spent >= pace * risk_budget(scenario):
        return 0
    usual = int(scenario.noise.distribution == "gaussian")
    return min(usual + futile // _FUTILE_SAMPLES, len(_SHARES))
