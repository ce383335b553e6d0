"""Waypoints all over the world, each with its clearance. They guide routes, and prove nothing."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.neighbourhood import box_offsets
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_NODES_A_REACH = (24, 12, 5, 3)  # by dimension
_USUAL_STATES = 400_000  # nodes times stages
MAX_STATES = 4_000_000


@dataclass(frozen=True, eq=False)
class Layer:
    """The nodes as one stage of the task sees them.

    Attributes:
        spots: Which of its cell's points each node stands on: the clearest. So a node lies on the
            middle of every passage, at any offset and angle.
        letters: The letter there.
        clearances: The half-width of the widest section that fits there (m).
        depths: The same for a section that stays on letters which change the stage; 0 off them.
        passable: Whether a path may run over the letter.
    """

    spots: Ints
    letters: Ints
    clearances: Floats
    depths: Floats
    passable: Bools


def usual_spacing(geometry: TaskGeometry, reach: float) -> float:
    """Fine enough for moves at any angle, and coarser where the world is large (m)."""
    grid = geometry.world.grid
    volume = max(geometry.task.stages, 1) * grid.size * grid.cell_size**grid.dimension
    affordable = min((volume / _USUAL_STATES) ** (1 / grid.dimension), reach / 4)
    least = (volume / MAX_STATES) ** (1 / grid.dimension)
    usual = reach / _NODES_A_REACH[grid.dimension - 1]
    if (occupancy := geometry.world.occupancy) is not None:  # doors do not widen with the reach
        usual = min(usual, max(2 * occupancy.resolution, usual / 2))
    return max(usual, affordable, least)


class RouteLattice:
    """One node for each cell of a grid of its own, which has a border of dead cells.

    Args:
        geometry: The task and the world.
        spacing: The side of those cells (m).
        cap: More clearance than this makes no difference (m).
        daring: Whether a move may end on labels that make the task harder.

    Attributes:
        cells: The cell of the world's grid at each node.
    """

    def __init__(self, geometry: TaskGeometry, spacing: float, cap: float, daring: bool) -> None:
        self.geometry, self.spacing, self.cap, self.daring = geometry, spacing, cap, daring
        world = geometry.world.grid
        sides = world.upper - world.lower
        shape = tuple(math.ceil(side / spacing - 1e-9) + 2 for side in sides)
        self.grid = Grid(tuple(low - spacing for low in world.lower), spacing, shape)
        self.strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)
        # Each cell offers its centre, its corners and the middles between those.
        self._axes = [
            np.clip(low + spacing * np.arange(-2, 2 * size - 1) / 2, low, high)
            for low, high, size in zip(world.lower, world.upper, shape, strict=True)
        ]
        offers = itertools.product((1, 0, 2), repeat=len(shape))
        self._offers = np.array(sorted(offers, key=lambda offer: -offer.count(1)))
        along = zip(self.grid.axes, world.lower, world.shape, strict=True)
        indices = [
            np.clip((x - low) // world.cell_size, 0, n - 1).astype(int) for x, low, n in along
        ]
        self.cells: Ints = np.arange(world.size).reshape(world.shape)[np.ix_(*indices)].ravel()
        self._layers: dict[bytes, Layer] = {}

    def layer(self, stage: int) -> Layer:
        task = self.geometry.task
        after = task.transitions[stage, :-1]
        # Under a deadline every step makes the task harder, and that is no reason to stay.
        harder = ~task.covers[after, stage] & (not task.counts_steps)
        shunned = (after == task.rejecting) | (harder & (not self.daring))
        changing = task.events[stage, :-1] & ~shunned
        # The way goes on past a goal that the next step must leave.
        shunned &= ~(task.transitions[:, :-1] == stage).any(axis=0) | (after != task.rejecting)
        fatal = shunned & (after == task.rejecting) & bool(self.geometry.margins.body)
        key = np.array([harder, shunned, fatal, changing]).tobytes()
        if key not in self._layers:
            self._layers[key] = self._make_layer(harder, shunned, fatal, changing)
        return self._layers[key]

    def positions(self, layer: Layer, nodes: Ints) -> Floats:
        """Where these nodes stand (m)."""
        indices = np.unravel_index(nodes, self.grid.shape)
        offers = self._offers[layer.spots[nodes]].T
        return np.column_stack(
            [axis[2 * i + o] for axis, i, o in zip(self._axes, indices, offers, strict=True)]
        )

    def near(self, point: Floats, radius: float) -> Ints:
        """The nodes that may stand within the radius of the point, and a few more."""
        indices = self.grid.indices_of(point) + self._ball(round(radius / self.spacing + 0.5))
        inner = ((indices > 0) & (indices < np.array(self.grid.shape) - 1)).all(axis=1)
        return indices[inner] @ self.strides

    def _ball(self, radius: int) -> Ints:
        if radius not in self._balls:
            offsets = box_offsets(np.full(self.grid.dimension, radius))
            self._balls[radius] = offsets[np.linalg.norm(offsets, axis=1) <= radius + 0.75]
        return self._balls[radius]

    @cached_property
    def _balls(self) -> dict[int, Ints]:
        return {}

    @cached_property
    def _letters(self) -> Ints:
        return self.geometry.zones.paint(self._axes)

    @cached_property
    def _free_clearances(self) -> Floats:
        """The clearance that the obstacles and the world's edge leave at each point on offer."""
        world, shape = self.geometry.world, [len(axis) for axis in self._axes]
        clearances = np.full(shape, self.cap + self.geometry.margins.total)
        if not self.geometry.walls:
            sides = zip(world.grid.lower, np.ix_(*self._axes), world.grid.upper, strict=True)
            clearances = reduce(
                np.minimum, (np.minimum(x - a, b - x) for a, x, b in sides), clearances
            )
        if total := self.geometry.margins.total:
            clearances = np.maximum(clearances - total, 0.0)
        for layer in world.obstacles:
            points = np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=-1).reshape(-1, 2)
            widths = layer.widths(points, self.geometry.round, self.cap)
            clearances = np.minimum(clearances, widths.reshape(shape))
        return clearances

    def _make_layer(self, harder: Bools, shunned: Bools, fatal: Bools, changing: Bools) -> Layer:
        geometry = self.geometry

        def distances(letters: Bools, margin: float = geometry.margins.error) -> Floats:
            found = geometry.zones.distances(self._axes, letters, self.cap + margin, geometry.round)
            return np.maximum(found - margin, 0.0) if margin else found

        clearances = np.minimum(self._free_clearances, distances(shunned))
        if fatal.any():
            clearances = np.minimum(clearances, distances(fatal, geometry.margins.total))
        depths = np.minimum(distances(~changing), clearances)
        merits = np.where(depths > 0, self.cap + depths + clearances, clearances).astype(np.float32)
        shape = self.grid.shape
        best, spots = np.full(shape, -1, np.float32), np.zeros(shape, np.uint8)
        for spot, offer in enumerate(self._offers):
            merit = merits[tuple(slice(o, o + 2 * n, 2) for o, n in zip(offer, shape, strict=True))]
            spots[merit > best + 1e-6] = spot
            np.maximum(best, merit, out=best)
        centers = np.ix_(*(2 * np.arange(size) for size in shape))
        chosen = tuple(c + offers[spots] for c, offers in zip(centers, self._offers.T, strict=True))
        inner = np.pad(np.ones([size - 2 for size in shape], dtype=np.bool_), 1)
        # A cell that a wall may cut is closed, however much clearance one side of it has.
        inner &= clearances[tuple(center + 1 for center in centers)] > 0.51 * self.spacing
        letters = self._letters[chosen].ravel()
        return Layer(
            spots.ravel(),
            letters,
            (clearances[chosen] * inner).ravel(),
            depths[chosen].ravel(),
            ~harder[letters],
        )
