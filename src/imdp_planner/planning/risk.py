"""How the budget ``exploration.risk`` is shared out."""

from imdp_planner.scenario.parameters import Scenario

_SHARES = (1 / 30, 1 / 5, 1.0)


def risk_budget(scenario: Scenario) -> float:
    """What learning may spend. At least half of 1 - ``task.probability`` is left for the task."""
    return min(scenario.exploration.risk, (1 - scenario.task.probability) / 2)


def risk_tails(scenario: Scenario) -> list[float]:
    """The probabilities of a violation that one learning move may have, most cautious first."""
    sure = [] if scenario.noise.distribution == "gaussian" else [0.0]
    budget = risk_budget(scenario)
    return sure + [budget * share for share in _SHARES if budget > 0]
