"""Why a run cannot go on: the cells that block, and why."""

import numpy as np

from imdp_planner.abstraction.clearance import find_landing_limits, move_limits
from imdp_planner.arrays import Ints
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.world import World
from imdp_planner.logic.formula import parse_task
from imdp_planner.planning.exploration.blockers import Route
from imdp_planner.planning.exploration.routes import travel
from imdp_planner.planning.grid.synthesis import Synthesis
from imdp_planner.planning.mission.navigator import Note, list_points
from imdp_planner.scenario.parameters import Scenario

_MAX_CELLS = 12
_SPREAD_OF_SAMPLES = 3  # few samples fall on the very spot that needs them
_SCOPE = "This is about this grid and these controllers, not about what the robot could do."


def infeasible(synthesis: Synthesis, state: int, formula: str, wanted: float) -> Note:
    """Explain why no amount of learning would certify the task."""
    abstraction, best_case = synthesis.abstraction, synthesis.best_case
    if not best_case.live[state]:
        cells = _barrier(synthesis, state)
        where = f": the way is closed at {list_points(cells)}" if cells else ""
        where += _unusable_regions(abstraction.world, formula)
        return Note(f"No path over the grid's cells completes the task{where}. {_SCOPE}", cells)
    cells = _tight_spots(synthesis, state, wanted)
    return Note(
        f"Even with the drift known exactly, the task is less likely than {wanted:g}: "
        f"{_too_little_clearance(synthesis, cells)}. {_SCOPE}",
        cells,
    )


def unproven(synthesis: Synthesis, state: int, wanted: float) -> Note:
    """Explain that no policy was found, though none was ruled out."""
    cells = _tight_spots(synthesis, state, wanted)
    return Note(
        f"No safe move leads on: even for a drift known exactly, no policy was found that reaches "
        f"{wanted:g}, as {_too_little_clearance(synthesis, cells)}. {_SCOPE}",
        cells,
    )


def _too_little_clearance(synthesis: Synthesis, cells: tuple[tuple[float, ...], ...]) -> str:
    abstraction = synthesis.abstraction
    needed = 2 * float((abstraction.spread + abstraction.levels.errors[0]).max())
    where = f" near {list_points(cells)}" if cells else ""
    return f"a step needs a width of {needed:.2f} m in whole cells, and there is less{where}"


def _tight_spots(synthesis: Synthesis, state: int, wanted: float) -> tuple[tuple[float, ...], ...]:
    """The targets on the route of a robot without noise that the noise rules out."""
    abstraction, best_case = synthesis.abstraction, synthesis.best_case
    product = abstraction.product
    cells: tuple[tuple[float, ...], ...] = ()
    noiseless = best_case.ideal_with(state, 1.0)
    if noiseless is not None:
        route = Route(abstraction, noiseless, synthesis.plan, state, np.zeros(product.cells))
        noisy = abstraction.clearance(1 - wanted)
        limits = move_limits(
            product,
            noisy,
            find_landing_limits(product, noisy, best_case.live),
            route.states[:, None],
        )
        tight = limits[np.arange(len(limits)), route.moves] == 0
        targets = [product.target(*pair) for pair in zip(route.states, route.moves, strict=True)]
        cells = _centers(
            synthesis, np.array(targets, int)[tight if tight.any() else slice(-1, None)]
        )
    return cells


def hopeless(world: World, formula: str) -> Note:
    """Explain a formula that has failed before the first move."""
    return Note(
        f"No sequence of this world's cells satisfies the formula"
        f"{_unusable_regions(world, formula)}. "
        f"{_SCOPE}"
    )


def _unusable_regions(world: World, formula: str) -> str:
    wanted = sorted(parse_task(formula, world.regions).wanted)
    names = [name for name in wanted if not (world.inside[name] & ~world.forbidden).any()]
    return f"; no whole free cell lies in {' or '.join(names)}" if names else ""


def no_safe_move(synthesis: Synthesis, state: int) -> Note:
    """Explain why every move from the state may lead to a violation."""
    abstraction, game, bounds = synthesis.abstraction, synthesis.plan.game, synthesis.plan.bounds
    cell = state % abstraction.product.cells
    cells = _nearest_failing(synthesis, state)
    where = f" at {list_points(cells)}" if cells else ""
    where = where or ("" if abstraction.world.walls else " at the world's edge")
    if not synthesis.tails:
        return Note(
            f"Gaussian noise has no limit, and its far tails count as a violation{where}, so no "
            "move is safe without a risk to spend.",
            cells,
        )

    if game.levels[cell].min() == abstraction.levels.count:
        return Note(
            f"With the drift uncertain by {bounds.cell_errors[cell].max():.3g} m, a move may end "
            "in more cells than the planner can follow.",
            _centers(synthesis, np.array([cell])),
        )

    return Note(
        f"No move from {format_point(abstraction.world.grid.centers[cell])} is safe: with the "
        f"drift uncertain by {bounds.cell_errors[cell].max():.3g} m, each may lead, now or "
        f"later, to a violation{where}.",
        cells,
    )


def out_of_budget(synthesis: Synthesis, state: int, problem: str, setting: str) -> Note:
    """Explain what was still missing when the budget that ``setting`` names ran out."""
    route = _route(synthesis, state)
    if route is None:
        return Note(f"{problem}. Raise {setting}.")
    blockers = route.blockers(synthesis.values)
    cells = _centers(synthesis, blockers)
    return Note(
        f"{problem}. The drift is still uncertain by up to "
        f"{synthesis.plan.bounds.cell_errors[blockers].max():.3g} m at {list_points(cells)}, which "
        f"blocks the best route. Raise {setting}.",
        cells,
    )


def foresee(synthesis: Synthesis, state: int, scenario: Scenario) -> tuple[str, ...]:
    """Warn if even the cheapest route looks like more learning than the budget allows."""
    route = _route(synthesis, state)
    if route is None:
        return ()
    # A rough count: the samples at the one spot that needs the most.
    worst = int(np.argmax(route.samples))
    if route.samples[worst] < scenario.max_learning_steps / _SPREAD_OF_SAMPLES:
        return ()
    abstraction = synthesis.abstraction
    target = abstraction.product.target(route.states[worst], route.moves[worst])
    allowed = abstraction.levels.errors[route.limits[worst] - 1].max()
    return (
        f"The move to {format_point(abstraction.world.grid.centers[target])} leaves only "
        f"{allowed:.3g} m "
        f"for the drift's error, which takes {route.samples[worst]:.0f} or more samples there. "
        "The run may end as budget_exhausted.",
    )


def _route(synthesis: Synthesis, state: int) -> Route | None:
    if synthesis.ideal is None:
        return None
    penalty = np.zeros(synthesis.abstraction.product.cells)
    route = Route(synthesis.abstraction, synthesis.ideal, synthesis.plan, state, penalty)
    return route if len(route.states) else None


def _barrier(synthesis: Synthesis, state: int) -> tuple[tuple[float, ...], ...]:
    """The failing cells beside the part of the world within reach, nearest to a live cell first."""
    abstraction, best_case = synthesis.abstraction, synthesis.best_case
    product, clearance = abstraction.product, abstraction.clearance(1.0)
    landing_limits = find_landing_limits(product, clearance, product.possible)
    first = np.flatnonzero(move_limits(product, clearance, landing_limits, state))
    reached = np.append(
        travel(product, clearance, best_case.known, landing_limits, state, first)[0], state
    )
    stages, cells = np.divmod(reached[:, None], product.cells)
    beside = np.abs(abstraction.moves.offsets).sum(axis=1) == 1
    shifts = product.home[cells] + product.move_shifts[beside]
    barrier = np.unique(product.cell_at[shifts[product.arrive[stages, shifts] == product.failure]])
    barrier = barrier[barrier >= 0]
    onward = best_case.live[product.arrive[stages.max(), product.home]]
    if not onward.any():
        return ()
    centers = abstraction.world.grid.centers
    gaps = np.linalg.norm(centers[barrier] - centers[onward].mean(axis=0), axis=1)
    return _centers(synthesis, barrier[np.argsort(gaps)])


def _nearest_failing(synthesis: Synthesis, state: int) -> tuple[tuple[float, ...], ...]:
    product, centers = synthesis.abstraction.product, synthesis.abstraction.world.grid.centers
    stage, cell = divmod(state, product.cells)
    failing = np.flatnonzero(~synthesis.best_case.live[product.arrive[stage, product.home]])
    gaps = np.linalg.norm(centers[failing] - centers[cell], axis=1)
    return _centers(synthesis, failing[np.argsort(gaps, kind="stable")])


def _centers(synthesis: Synthesis, cells: Ints) -> tuple[tuple[float, ...], ...]:
    centers = synthesis.abstraction.world.grid.centers[cells[:_MAX_CELLS]]
    return tuple(map(tuple, centers.round(9).tolist()))
