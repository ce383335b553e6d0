"""Loading the compiled loops ahead of a measurement."""

from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.product import build_product
from imdp_planner.solver.reachability import solve_reachability


def warm_up(bounded: bool = False) -> None:
    """Imports Spot and loads the loops that a solve needs, compiling them the first time ever."""
    leak = {0: (0.9, 1.0), 1: (1e-4, 1e-3), 2: (1e-4, 1e-3)}
    decimals = {0: (0.7, 0.8), 2: (0.3, 0.4)}
    model = IntervalMDP.from_choices([[leak, decimals, {0: (1, 1)}], [], []], labels={"goal": [1]})
    product = build_product(model, "F goal")
    solve_reachability(product.model, product.target, precision=1e-18)
    if bounded:
        solve_reachability(product.model, product.target, horizon=2)
