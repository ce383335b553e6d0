"""How long the task would take from everywhere: driving, stopping, and learning where needed."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.pilot.lattice import Layer, RouteLattice
from imdp_planner.planning.pilot.marching import CostGrid, march, trace
from imdp_planner.planning.pilot.timing import StepTiming

MAX_SAMPLES = 1e4
"""A passage that takes more is closed."""
_LENGTHS = (1.0, 0.5, 0.25, 0.125)  # of the steps that routes reckon with, in reaches
_CRAMPED = 1.5  # the most that a metre with no room to turn costs besides (m)
_NEARNESS = 4.0  # how much further ``toward`` drives to get a metre nearer (m)
_CORRECTION = 0.25  # the part of a tube's width that is usually driven again
_MISSED_STOPS = 2.0  # what it costs to aim at the very edge of a region


class Place(NamedTuple):
    """A node on a route.

    Attributes:
        position: In metres.
        clearance: The half-width there (m).
    """

    stage: int
    node: int
    position: Floats
    clearance: float


class Surcharge(NamedTuple):
    """Time wasted at a place, which is charged to routes through it; infinite closes it."""

    place: Place
    seconds: float


class Routes:
    """The quickest way to finish from each node, in each stage.

    Args:
        lattice: The nodes.
        motion: What is known of how steps miss.
        tail: The probability with which the noise may leave a tube.
        timing: The prices.
        surcharges: What to add to them.

    Attributes:
        widths: For each cell of the world, the half-width of the most precise step (m).
        turning_widths: The same for a step that may begin with any turn.
        times: For each stage and node (s); infinite where there is no way.
    """

    def __init__(
        self,
        lattice: RouteLattice,
        motion: Motion,
        tail: float,
        timing: StepTiming,
        surcharges: Sequence[Surcharge] = (),
    ) -> None:
        self.lattice, self.motion, self.tail, self.timing = lattice, motion, tail, timing
        self._widths = [motion.usual_widths(timing.reach * part, tail) for part in _LENGTHS[:2]]
        if np.array_equal(self._widths[0], self._widths[1]):
            del self._widths[1:]
        else:
            self._widths += [motion.usual_widths(timing.reach * p, tail) for p in _LENGTHS[2:]]
        self.widths = self.turning_widths = self._widths[-1]
        if motion.round:
            self.turning_widths = motion.cell_errors(np.array([timing.reach / 2]))[:, 0, 0]
        self.layers = [lattice.layer(stage) for stage in range(lattice.geometry.task.stages)]
        distinct = list(dict.fromkeys(self.layers))
        paces, self._samples = zip(*map(self._paces, distinct), strict=True)
        crossings = np.array(paces) * lattice.spacing
        for place, seconds in surcharges:
            radius = max(timing.reach / 2, 1.5 * place.clearance)
            nodes = lattice.near(place.position, radius)
            nodes = nodes[
                self.layers[place.stage].clearances[nodes] <= place.clearance + 2 * lattice.spacing
            ]
            crossings[:, nodes] += seconds * lattice.spacing / radius
        self._survey(crossings, np.array(list(map(self._stops, distinct, crossings))))

    def toward(self, stage: int, point: Floats) -> "Routes":
        """Routes that get as near to the point as is worth it, without leaving the stage."""
        costs, other = self._costs, copy.copy(self)
        row, staying = costs.rows[stage], costs.transitions[stage] == stage
        crossings, stops = np.full((2, *costs.crossings.shape), np.inf)
        usable = staying[costs.letters[row]] & np.isfinite(costs.crossings[row])
        gaps = np.linalg.norm(self.lattice.grid.centers[usable] - point, axis=1)
        crossings[row, usable] = costs.crossings[row, usable]
        stops[row, usable] = _NEARNESS * gaps * self.timing.full_step / self.timing.reach
        finishing = np.zeros_like(costs.finishing)
        finishing[stage] = staying
        other._survey(crossings, stops, finishing)
        return other

    def widest(self) -> "Routes":
        """Routes that keep to the widest passages, whether or not a step fits them."""
        other, distinct = copy.copy(self), list(dict.fromkeys(self.layers))
        clearances = np.array([layer.clearances for layer in distinct])
        # So steep a price that the narrowest place outweighs all the rest of a way.
        crossings = (self.lattice.cap / np.maximum(clearances, 1e-9)) ** 6
        crossings[clearances == 0] = np.inf
        changing = np.array([layer.depths > 0 for layer in distinct])
        other._survey(crossings, np.where(changing, crossings, np.inf))
        return other

    def time_after(self, stage: int, nodes: Ints, letters: Bools) -> Floats:
        """The time left after a move to each node, which may end on these letters."""
        task, times = self.lattice.geometry.task, self.times
        after = np.where(task.finishing[stage], -1, task.transitions[stage])[:-1]
        left = times[stage, nodes]
        for following in np.unique(after[letters.any(axis=0)]).tolist():
            if following == stage:
                continue
            there = np.zeros(len(nodes))
            if following >= 0:
                there = times[following, nodes] if following < task.stages else there + np.inf
            surely = ~letters[:, after != following].any(axis=1)
            # A stage that is no better than this one may have no way on.
            worse = following >= 0 and not task.covers[following, stage]
            risked = letters[:, after == following].any(axis=1) & worse
            left = np.where(surely, there, np.where(risked, np.maximum(left, there), left))
        return left

    def directions(self, stage: int, nodes: Ints) -> Floats:
        """Where the way leads from each node, as a vector of any length."""
        times, strides = self.times[stage], self.lattice.strides
        here = times[nodes, None]
        down, up = times[nodes[:, None] - strides], times[nodes[:, None] + strides]
        fall = np.maximum(here - np.minimum(down, up), 0.0)
        return np.where(up < down, fall, -fall)

    def is_cramped(self, stage: int, nodes: Ints) -> Bools:
        """Whether there may be no room to turn at each node."""
        needed = np.minimum(self.turning_widths[self.lattice.cells[nodes]], self.lattice.cap)
        return self.layers[stage].clearances[nodes] < needed

    def time_at(self, place: Place) -> float:
        return float(self.times[place.stage, place.node])

    def place(self, stage: int, node: int) -> Place:
        layer = self.layers[stage]
        position = self.lattice.positions(layer, np.array([node]))[0]
        return Place(int(stage), int(node), position, float(layer.clearances[node]))

    def nearest(self, stage: int, point: Floats, radius: float) -> Place | None:
        """The node nearest to the point that has a way on, if there is one within the radius."""
        nodes = self.lattice.near(point, radius)
        nodes = nodes[np.isfinite(self.times[stage, nodes])]
        if not len(nodes):
            return None
        gaps = self.lattice.positions(self.layers[stage], nodes) - point
        return self.place(stage, nodes[np.argmin(np.square(gaps).sum(axis=1))])

    def way(self, start: Place) -> tuple[Ints, Ints]:
        """The stages and the nodes along the way from a place."""
        nodes = self.lattice.grid.size
        return np.divmod(trace(self._following.ravel(), start.stage * nodes + start.node), nodes)

    def blockers(self, start: Place) -> list[Place]:
        """The first place on the way that needs samples, and the one that needs most; or none."""
        stages, nodes = self.way(start)
        samples = np.zeros(len(nodes))
        for row, needed in enumerate(self._samples):
            samples = np.where(self._costs.rows[stages] == row, needed[nodes], samples)
        chosen = (np.argmax(samples > 0), np.argmax(samples)) if samples.any() else ()
        return [self.place(stages[index], nodes[index]) for index in chosen]

    def samples_needed(self, motion: Motion, position: Floats, clearances: Floats) -> Floats:
        """About how many steps near the position make the most precise step fit each clearance."""
        cells = np.full(len(clearances), self.lattice.geometry.world.grid.cell_of(position))
        length = self.timing.reach * _LENGTHS[len(self._widths) - 1]
        return motion.samples_needed(cells, clearances, length, self.tail)

    def _survey(self, crossings: Floats, stops: Floats, finishing: Bools | None = None) -> None:
        task, distinct = self.lattice.geometry.task, list(dict.fromkeys(self.layers))
        self._costs = CostGrid(
            self.lattice.strides,
            np.ascontiguousarray(task.transitions, dtype=np.int64),
            np.ascontiguousarray(task.finishing if finishing is None else finishing),
            np.array([distinct.index(layer) for layer in self.layers]),
            np.array([layer.letters for layer in distinct]),
            np.where([layer.passable for layer in distinct], crossings, np.inf),
            stops,
        )
        self.times, self._following = march(self._costs)

    def _paces(self, layer: Layer) -> tuple[Floats, Floats]:
        """Each node's time a metre (s/m) in steps of the best length, and the samples it needs."""
        timing, cells, clearances = self.timing, self.lattice.cells, layer.clearances
        paces, samples = np.full(len(cells), np.inf), np.zeros(len(cells))
        nodes = np.flatnonzero(clearances)
        for part, widths in zip(_LENGTHS, self._widths, strict=False):
            length, width = timing.reach * part, widths[cells[nodes]]
            tight = np.flatnonzero(width >= clearances[nodes])
            needed = np.zeros(len(nodes))
            needed[tight] = self.motion.samples_needed(
                cells[nodes[tight]], clearances[nodes[tight]], length, self.tail
            )
            needed[needed > MAX_SAMPLES] = np.inf
            driven = 1 + _CORRECTION * np.minimum(width, clearances[nodes]) / timing.reach
            pace = driven / timing.speed + timing.stop / length
            pace += needed * (timing.sample / timing.lesson_length)
            better = pace < paces[nodes]
            paces[nodes[better]], samples[nodes[better]] = pace[better], needed[better]
            nodes = nodes[tight]
        if self.motion.round:  # a way that keeps to the middle lines the robot up with a passage
            cramped = 1 - clearances / np.minimum(self.turning_widths[cells], self.lattice.cap)
            paces += _CRAMPED / timing.speed * np.maximum(cramped, 0.0)
        return paces, samples

    def _stops(self, layer: Layer, crossings: Floats) -> Floats:
        stops = np.full(len(crossings), np.inf)
        nodes = np.flatnonzero((layer.depths > 0) & np.isfinite(crossings))
        inside = np.minimum(layer.depths[nodes] / self.widths[self.lattice.cells[nodes]], 1.0)
        # A label that makes the task harder may be crossed only by ending wholly on it.
        sure = layer.passable[nodes] | (inside == 1)
        stops[nodes[sure]] = _MISSED_STOPS * self.timing.sample * (1 - inside[sure])
        return stops
