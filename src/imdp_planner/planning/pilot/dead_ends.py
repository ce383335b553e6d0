"""Why the pilot cannot go on: where, how wide the passage is, and how wide it would have to be."""

import copy

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.grid import format_point
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.impossibility import Proof
from imdp_planner.planning.mission.navigator import (
    CANNOT_AVOID_A_STAGE,
    Note,
    Pose,
    list_points,
    make_note,
)
from imdp_planner.planning.pilot.lattice import RouteLattice
from imdp_planner.planning.pilot.route import MAX_SAMPLES, Place, Routes
from imdp_planner.safety.steps.margins import Margins
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_IMPASSABLE = "too steep, or has no data"
_COVER = "Fit a log from such slopes, or raise slip.known_slope if the robot has held them."
_SPREAD_OF_SAMPLES = 3  # few samples fall on the very spot that needs them


def impossible(routes: Routes, stage: int, position: Floats, wanted: float, proof: Proof) -> Note:
    if proof.closed:
        where = f": the way is closed at {list_points(proof.cells)}" if len(proof.cells) else ""
        missing = unusable_regions(routes.lattice.geometry)
        rule = " A label that sets the task back counts wherever a path passes over it."
        rule *= routes.lattice.geometry.task.can_get_harder
        reason = f"No path from here completes the task{where}{missing}.{rule}"
        return make_note(reason, proof.cells)
    if proof.upper == 0:
        reach = routes.timing.reach
        return Note(f"No steps of at most {reach:g} m complete the task within its count of steps.")
    passage = narrowest(routes, stage, position)
    return Note(
        f"Whatever the robot learns, the noise makes the task less likely than {wanted:g}. "
        f"{passage.reason}",
        passage.cells,
    )


def with_steep_ground(note: Note, routes: Routes, stage: int, position: Floats) -> Note:
    """Say so if impassable ground lies beside the first place in the way, or closes every way."""
    layer = routes.lattice.geometry.world.layers.get("impassable")
    if layer is None:
        return note
    first = np.array(note.cells[:1])
    if note.cells and layer.widths(first, round=True)[0] <= routes.timing.reach / 2:
        return Note(f"{note.reason} The ground there is {_IMPASSABLE}.", note.cells)
    if routes.widest().nearest(stage, position, routes.lattice.spacing) is not None:
        return note
    way = _widest_way_if_level(routes, stage, position)
    if not len(met := way[layer.widths(way, round=True) <= routes.lattice.spacing]):
        return note
    where = f"Every way crosses ground that is {_IMPASSABLE}, as at {format_point(met[0])}."
    return make_note(f"{note.reason} {where}", met[:1])


def with_margins(note: Note, margins: Margins) -> Note:
    """Say what the body and the localiser take from every passage."""
    if not margins.total:
        return note
    goals = f", and must end {margins.error:.3g} m inside a goal" * bool(margins.error)
    kept = f"The robot keeps {margins.total:.3g} m from all that is forbidden{goals}"
    return Note(f"{note.reason} {kept} (world.footprint, localisation.error).", note.cells)


def _widest_way_if_level(routes: Routes, stage: int, position: Floats) -> Floats:
    """Its points, if no ground were impassable; none if it would still be closed."""
    old, geometry = routes.lattice, copy.copy(routes.lattice.geometry)
    geometry.world = geometry.world.with_maps({"impassable": None})
    lattice = RouteLattice(geometry, old.spacing, old.cap, old.daring)
    widest = Routes(lattice, routes.motion, routes.tail, routes.timing).widest()
    if (start := widest.nearest(stage, position, old.spacing)) is None:
        return np.zeros((0, len(position)))
    return lattice.grid.centers[widest.way(start)[1]]


def unusable_regions(geometry: TaskGeometry) -> str:
    world, labels = geometry.world, geometry.zones.labels
    names = [
        name
        for name in sorted(geometry.wanted)
        if not (
            geometry.zones.touched(world.grid, np.array([name in each for each in labels])).ravel()
            & ~world.forbidden
        ).any()
    ]
    return f"; there is no free ground in {' or '.join(names)}" if names else ""


def narrowest(routes: Routes, stage: int, position: Floats) -> Note:
    """The narrowest place of the widest way, beside what a step needs once all is learned."""
    widest = routes.widest()
    start = widest.nearest(stage, position, routes.lattice.spacing)
    if start is None:
        return Note(f"There is no way on that is wider than {routes.lattice.spacing:.2g} m.")
    stages, nodes = widest.way(start)
    clearances = np.array(
        [routes.layers[s].clearances[n] for s, n in zip(stages, nodes, strict=True)]
    )
    # A robot that is close to a wall only has to leave it.
    leaving = int(np.argmax(np.append(np.diff(clearances) < 0, True)))
    index = leaving + int(np.argmin(clearances[leaving:]))
    note = _too_tight(routes, widest.place(stages[index], nodes[index]))
    return note or _worse_ground(routes, widest, stages[leaving:], nodes[leaving:])


def _too_tight(routes: Routes, place: Place) -> Note | None:
    """None if a step would fit there, given the samples."""
    tried = np.geomspace(1e-3, 1e2, 2000)
    fitting = tried[routes.samples_needed(routes.motion, place.position, tried) <= MAX_SAMPLES]
    if not len(fitting):
        needs = "the model says nothing of the ground there, which is steeper than any it has seen"
    elif fitting[0] <= place.clearance:
        return None
    else:
        needs = f"a step needs {_width(routes, fitting[0])} however well the ground is known"
    return make_note(
        f"The widest way {_passage(routes, place)}, and {needs}.", place.position[None]
    )


def _worse_ground(routes: Routes, widest: Routes, stages: Ints, nodes: Ints) -> Note:
    """The first place of a way where no step fits, although the narrowest would do."""
    widths = routes.widths[routes.lattice.cells[nodes]]
    if (unknown := np.isinf(widths)).any():
        place = widest.place(stages[np.argmax(unknown)], nodes[np.argmax(unknown)])
        return make_note(
            f"Every way crosses ground that is steeper than the samples cover, as at "
            f"{format_point(place.position)}. {_COVER}",
            place.position[None],
        )
    for place, width in zip(map(widest.place, stages, nodes), widths, strict=True):
        if width >= place.clearance and (note := _too_tight(routes, place)):
            return note
    return Note("No way on leaves a step the clearance that it needs.")


def given_up(routes: Routes, motion: Motion, place: Place, hold_stage: bool) -> Note:
    """Explain a passage at which the robot has waited in vain."""
    why = "Samples from where the robot can safely go do not open it."
    if routes.samples_needed(motion, place.position, np.array([place.clearance]))[0]:
        problem = _blocked(routes, motion, place)
    elif hold_stage:
        problem = (
            f"The way {_passage(routes, place)}. A single step fits, but a certificate must allow "
            "for wherever the step before may end."
        )
    else:
        problem, why = (
            f"No safe move leads on past {format_point(place.position)}.",
            "No other way is open.",
        )
    why = CANNOT_AVOID_A_STAGE if hold_stage else why
    return make_note(f"{problem} {why}", place.position[None])


def no_safe_move(routes: Routes, motion: Motion, pose: Pose, here: Place) -> Note:
    """Measure the most precise of the moves that would lead on."""
    lattice, layer, reach = routes.lattice, routes.layers[here.stage], routes.timing.reach
    nodes = lattice.near(pose.position, reach)
    nodes = np.append(nodes[routes.times[here.stage, nodes] < routes.time_at(here)], here.node)
    miss = motion.aim(*pose, lattice.positions(layer, nodes), routes.tail).bounds.max(axis=1).min()
    why = (
        f"a step on the way may miss by {miss:.3g} m or more, and nowhere within its reach of "
        f"{reach:g} m is there room for that and for the way there"
    )
    if np.isinf(miss):
        why = "the model can bound no step on the way, as on ground steeper than the samples cover"
    reason = f"No move from {format_point(pose.position)} is safe: {why}."
    return make_note(reason, pose.position[None])


def deadline(routes: Routes, motion: Motion, position: Floats) -> Note:
    reach = routes.timing.reach
    miss = motion.usual_widths(reach, routes.tail)[
        routes.lattice.geometry.world.grid.cell_of(position)
    ]
    reason = (
        f"No move from {format_point(position)} is sure to keep both clear and within the task's "
        f"count of steps, with steps of up to {reach:g} m that may miss by {miss:.3g} m."
    )
    return make_note(reason, position[None])


def out_of_budget(
    routes: Routes, motion: Motion, here: Place | None, problem: str, setting: str
) -> Note:
    blockers = routes.blockers(here) if here else []
    if not blockers:
        return Note(f"{problem}. Raise {setting}.")
    reason = f"{problem}. {_blocked(routes, motion, blockers[1])} Raise {setting}."
    return make_note(reason, np.array([place.position for place in blockers]))


def foresee(routes: Routes, here: Place, steps: int) -> tuple[str, ...]:
    """Warn if even the quickest route looks like more learning than so many steps."""
    for place in routes.blockers(here)[1:]:
        samples = routes.samples_needed(routes.motion, place.position, np.array([place.clearance]))[
            0
        ]
        if samples >= steps / _SPREAD_OF_SAMPLES:
            return (
                f"{_blocked(routes, routes.motion, place)} That takes {samples:.0f} or more "
                "samples there, so the run may end as budget_exhausted or no_safe_move.",
            )
    return ()


def _blocked(routes: Routes, motion: Motion, place: Place) -> str:
    cell = routes.lattice.cells[place.node]
    width = min(
        motion.usual_widths(routes.timing.reach * part, routes.tail)[cell] for part in (1, 1 / 8)
    )
    return (
        f"The way {_passage(routes, place)}, and a step there still needs {_width(routes, width)}."
    )


def _passage(routes: Routes, place: Place) -> str:
    least = "at least " if place.clearance >= routes.lattice.cap else ""
    return f"is {least}{_width(routes, place.clearance)} wide at {format_point(place.position)}"


def _width(routes: Routes, half: float) -> str:
    """A passage's width for the robot's centre, and between walls on a map."""
    radius = routes.lattice.geometry.world.robot_radius
    between = f" ({2 * (half + radius):.2f} m with the robot's body)" if radius else ""
    return f"{2 * half:.2f} m{between}"
