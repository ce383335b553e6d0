"""A task laid over the true shapes of a world, and the exact check of a tube against it."""

import itertools
from typing import NamedTuple

import numpy as np

from imdp_planner.abstraction.task import make_task
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.geometry.sections import Sections, hull_corners
from imdp_planner.geometry.world import World
from imdp_planner.geometry.zones import make_zones
from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.formula import parse_task
from imdp_planner.motion.tubes import Tubes
from imdp_planner.safety.steps.margins import Margins

_SCREENED = np.linspace(0.2, 1.0, 5)[:, None, None]  # fractions of a move
_POINT = Margins()


class MoveStart(NamedTuple):
    """Where a move may start: anywhere in one section, in any of these stages."""

    section: Sections
    stages: tuple[int, ...]


class Checked(NamedTuple):
    """One row a move.

    Attributes:
        safe: Whether no path in its tube can violate the task.
        letters: The letters that it may end on.
    """

    safe: Bools
    letters: Bools


class TaskGeometry:
    """The pixels and the polygons as they are, with no grid in between.

    Attributes:
        world: The current one, grown by the margins. Its obstacles may change, but not its regions
            or its walls.
        margins: For the body and the localiser's error.
        atoms: The regions that the formula names.
        wanted: Those that it asks for somewhere.
        has_timed_rules: Whether a rule speaks of the next step. Standing breaks no other.
        zones: The parts of the world that the formula tells apart.
        task: The automaton, whose letters are the zones'.
        round: Whether the sections to be checked are balls.
        walls: Whether a tube may meet the world's edge. One that may slide as it turns must not:
            a wall that held the slide would move its end.
    """

    def __init__(self, formula: str, world: World, round: bool, margins: Margins = _POINT) -> None:
        world = margins.grow(world)
        self.world, self.round, self.margins = world, round, margins
        parsed = parse_task(formula, world.regions)
        self.atoms, self.wanted = parsed.atoms, parsed.wanted
        self.has_timed_rules = any(n.operator == "X" for term in parsed.breaches for n in term)
        regions = {name: world.regions[name] for name in sorted(self.atoms)}
        self.walls = world.walls and not round
        self.zones = make_zones(regions, world.grid, self.walls, round)
        self.task = make_task(formula, world.regions, list(map(Letter, self.zones.labels)))
        self._numbers = {labels: letter for letter, labels in enumerate(self.zones.labels)}
        self._readable: dict[tuple[int, ...], bool] = {}

    @property
    def all_boxes(self) -> bool:
        """Whether there are only boxes to check, which is quick."""
        return self.zones.all_boxes and not self.world.layers

    def letter(self, labels: frozenset[str], stage: int) -> int:
        """The letter of these regions.

        A point on the outlines of several has labels that no zone has. It counts as the worst of
        the zones whose labels are among them.
        """
        labels &= self.atoms
        if labels in self._numbers:
            return self._numbers[labels]
        letters = [letter for each, letter in self._numbers.items() if each < labels]
        letters = letters or list(self._numbers.values())
        most = max(len(self.zones.labels[letter]) for letter in letters)
        letters = [letter for letter in letters if len(self.zones.labels[letter]) == most]
        task = self.task
        return min(letters, key=lambda letter: task.covers[task.after(stage, letter)].sum())

    def sure_letter(self, position: Floats, stage: int) -> int | None:
        """What to read at a measured position: a letter no better for the task than the true one.

        The true origin may be on any letter within the localiser's error, so a goal counts only if
        all of those are in it. None says to read nothing, and so to stay in the stage.
        """
        task, own = self.task, self.letter(self.world.labels_at(position), stage)
        if not self.margins.error or stage >= task.stages:
            return own
        disc = Sections.point(position, self.round).widened(self.margins.error)
        return self._no_better_than(self.zones.letters_along(disc), stage)

    def _no_better_than(self, near: list[int], stage: int) -> int | None:
        """The same for an origin that may be on any of these; ``forbidden`` if nothing will do."""
        task, after = self.task, self.task.transitions[stage]
        if len({(after[letter], task.laps[stage, letter]) for letter in near}) == 1:
            return near[0]
        if fatal := [letter for letter in near if after[letter] == task.rejecting]:
            return fatal[0]
        shared = self._numbers.get(frozenset.intersection(*(self.zones.labels[n] for n in near)))
        idle = [letter for letter in near if not task.events[stage, letter]]
        for letter in (*idle, *([] if shared is None else [shared]), None, *near):
            state = stage if letter is None else after[letter]
            if state != task.rejecting and task.covers[after[near], state].all():
                return letter
        return task.forbidden

    def body_is_clear(self, path: list[Sections], stages: Bools) -> Bools:
        """For each row of a path, whether the body keeps in the world and off what is forbidden.

        ``stages`` has a row for each, and marks the stages whose rules count.
        """
        path = [each.widened(self.margins.total) for each in path]
        zones, transitions = self.zones, self.task.transitions[:, :-1]
        met = zones.by_letter(
            np.logical_or.reduce([zones.met(*p) for p in itertools.pairwise(path)])
        )
        reached = zones.by_letter(zones.reached(path[0]) | zones.reached(path[-1]))
        clear = np.all([each.within(self.world.grid) for each in path], axis=0)
        for stage in np.flatnonzero(stages.any(axis=0)).tolist():
            # A letter that leads to the stage may be stood on, even if the next step must leave.
            excused = reached & (transitions == stage).any(axis=0)
            fatal = met & ~excused & (transitions[stage] == self.task.rejecting)
            clear &= ~(stages[:, stage] & fatal.any(axis=1))
        return clear

    def successors(self, stages: tuple[int, ...], letters: Bools) -> tuple[int, ...]:
        """The stages after ending on one of the letters, but for those that finish."""
        rows = np.ix_(np.array(stages), np.flatnonzero(letters))
        return tuple(np.unique(self.task.transitions[rows][~self.task.finishing[rows]]).tolist())

    def check(self, start: MoveStart, tubes: Tubes) -> Checked:
        """Decide for each tube from the start whether it is safe."""
        safe = np.isfinite((tubes.bounds + tubes.slide_bounds).sum(axis=1))
        letters = np.zeros((len(tubes), len(self.zones.labels)), dtype=np.bool_)
        if not safe.any():
            return Checked(safe, letters)
        rows = np.flatnonzero(safe)
        path = _sections(start.section, tubes[rows])
        if not self.walls:
            safe[rows] = np.all([each.within(self.world.grid) for each in path[1:]], axis=0)
        origin = [each.widened(self.margins.error) for each in path]  # holds the true one
        letters[rows] = self.zones.by_letter(self.zones.reached(origin[-1]))
        truly = start._replace(section=start.section.widened(self.margins.error))
        safe[rows] &= self._obeys(truly, origin, letters[rows])
        if self.margins.error:
            safe[rows] &= self._can_be_read(start.stages, letters[rows])
        if self.margins.total:
            safe[rows] &= self.body_is_clear(path, self._stages_during(start, letters[rows]))
        if (left := safe[rows]).any():
            safe[rows[left]] = _passes(self.world, [each.rows(left) for each in path])
        return Checked(safe, letters)

    def screen(self, start: Floats, tubes: Tubes) -> Ints:
        """The tubes worth checking: a quick look drops most of those that meet an obstacle."""
        widths = tubes.bounds.min(axis=1)
        hopeful = np.isfinite(widths)
        for layer in () if self.walls else self.world.obstacles:
            if not layer.widths(start[None], round=True)[0]:
                continue
            points = start + _SCREENED * (tubes.ends - start)
            clearance = layer.widths(points.reshape(-1, 2), round=True).reshape(len(points), -1)
            bend = np.linalg.norm(tubes.slides, axis=1) * (1 - _SCREENED[:, 0])
            hopeful &= (clearance + bend + LENGTH_TOLERANCE > _SCREENED[:, 0] * widths).all(axis=0)
        return np.flatnonzero(hopeful)

    def _can_be_read(self, stages: tuple[int, ...], ends: Bools) -> Bools:
        """For each row of letters to end on, whether ``sure_letter`` will know what to read.

        It does not at the edge of a goal that also starts an obligation, for example.
        """
        readable = np.ones(len(ends), dtype=np.bool_)
        for row in np.flatnonzero(ends.sum(axis=1) > 1):
            letters = np.flatnonzero(ends[row]).tolist()
            for key in ((stage, *letters) for stage in stages):
                if key not in self._readable:
                    self._readable[key] = all(
                        self._no_better_than(list(near), key[0]) != self.task.forbidden
                        for near in (letters, *itertools.combinations(letters, 2))
                    )
                readable[row] &= self._readable[key]
        return readable

    def _stages_during(self, start: MoveStart, ends: Bools) -> Bools:
        """For each row of letters to end on, the stages that the move may begin or end in."""
        stages = np.zeros((len(ends), self.task.stages), dtype=np.bool_)
        for stage in start.stages:
            stages |= ends @ (
                self.task.transitions[stage, :-1, None] == np.arange(self.task.stages)
            )
            stages[:, stage] = True
        return stages

    def _obeys(self, start: MoveStart, path: list[Sections], ends: Bools) -> Bools:
        """The rule of ``Task.barriers``, for every path through the sections."""
        zones, task = self.zones, self.task
        legs = [zones.met(*pair) for pair in itertools.pairwise(path)]
        met = zones.by_letter(np.logical_or.reduce(legs))
        under = zones.by_letter(zones.reached(start.section))[0]
        obeys = np.ones(len(ends), dtype=np.bool_)
        for stage in start.stages:
            after = task.transitions[stage, :-1]
            # Of the letters under the start, the robot stands on one that can have led here.
            own = under & (task.transitions[:, :-1] == stage).any(axis=0)
            owns = np.flatnonzero(own if own.any() else under)
            blocking, effects, leavable = task.barriers(stage)
            obeys &= ~(ends & (after == task.rejecting)).any(axis=1)
            for letter in np.flatnonzero(blocking[owns, :-1].any(axis=0)).tolist():
                excused: Bools | bool = False
                if effects[letter] >= 0:  # the move must then end on the like of it
                    unlike = after != after[letter]
                    excused = ~(ends & unlike).any(axis=1)
                    if (traps := task.traps(stage)[letter, :-1]).any():
                        excused &= self._avoids(traps, owns, unlike, legs, path[-1])
                    if len(owns) == 1:  # or else not meet it at all, where it stays on its own
                        unlike[owns] = False
                        alone = ~(met & unlike).any(axis=1)
                        excused |= alone & self._leaves_once(legs, path[-1], owns, either=False)
                elif leavable[letter] and owns.tolist() == [letter]:
                    excused = self._leaves_once(legs, path[-1], owns)
                obeys &= ~met[:, letter] | excused
        return obeys

    def _avoids(
        self, traps: Bools, owns: Ints, unlike: Bools, legs: list[Bools], ends: Sections
    ) -> Bools:
        """Whether no path meets one of the traps after it has been off the ``unlike`` letters."""
        trapped = self.zones.by_letter(np.logical_or.reduce(legs)) & traps
        if len(owns) == 1 and unlike[owns[0]]:
            trapped[:, owns[0]] &= ~self._leaves_once(legs, ends, owns, either=False)
        return ~trapped.any(axis=1) | self._leaves_once(legs, ends, np.flatnonzero(unlike))

    def _leaves_once(
        self, legs: list[Bools], ends: Sections, letters: Ints, either: bool = True
    ) -> Bools:
        """A straight path cannot come back if what it leaves, or what it enters, is convex."""
        own, weights = np.isin(self.zones.letters, letters), np.where(self.zones.convex, 1, 2)
        once = (legs[-1] @ (weights * own) == 1) | (either & (legs[-1] @ (weights * ~own) == 1))
        for turn in legs[:-1]:
            once &= ~turn[:, ~own].any(axis=1)
        if self.walls and not self.zones.all_boxes:  # a wall bends it, which only boxes forgive
            once &= ends.within(self.world.grid)
        return once


def _sections(start: Sections, tubes: Tubes) -> list[Sections]:
    """The start, the section after the turn if the robot may slide, and the end."""
    first = start.repeated(len(tubes))
    path = [first, Sections(tubes.ends, tubes.bounds, tubes.round)]
    if tubes.slides.any() or tubes.slide_bounds.any():
        slid = Sections(
            first.centers + tubes.slides, first.widths + tubes.slide_bounds, tubes.round
        )
        path.insert(1, slid)
    return path


def passes_obstacles(world: World, start: Sections, tubes: Tubes) -> Bools:
    """Whether each tube from the start keeps clear of the world's forbidden pixels."""
    return _passes(world, _sections(start, tubes))


def _passes(world: World, path: list[Sections]) -> Bools:
    passes, here = np.ones(len(path[0].centers), dtype=np.bool_), path[0].centers[0]
    walls = world.grid if world.walls else None
    for layer in world.obstacles:
        # An obstacle may have appeared within the robot's radius. It must then back away.
        pressed = not path[0].widths.any() and layer.hit(here, here)
        for first, last in zip(path[-2::-1], path[:0:-1], strict=True):
            if not len(rows := np.flatnonzero(passes)):
                break
            corners = hull_corners(first.rows(rows), last.rows(rows), walls)
            if pressed:
                turns = hull_corners(path[0].rows(rows), path[-2].rows(rows), walls)
                landings = path[-1].rows(rows).outlines()
                passes[rows] = ~layer.blocks_escape(here, turns, corners, landings)
            else:
                passes[rows] = ~layer.blocks(corners)
    return passes


def holds_end(tube: Tubes, end: Floats) -> bool:
    """Whether a step ended within its tube, and so may be taken to have kept to it."""
    return bool(Sections(tube.ends, tube.bounds, tube.round).holds(end)[0])
