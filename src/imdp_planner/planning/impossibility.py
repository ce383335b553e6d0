"""Proofs that no controller with steps of a given length completes a task.

They round everything in the robot's favour: a cell counts as free if any of it may be, and carries
every label that touches it. So more room, a larger goal or less noise never makes one succeed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imdp_planner.arrays import Bools, Floats
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.zones import make_zones
from imdp_planner.motion.noise import Noise
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_MAX_STATES = 1_000_000  # cells times stages
_CELLS_A_STEP = 32
_ROUNDING = 1e-9


class Proof(NamedTuple):
    """An upper bound on the probability of success, and the centres (m) of cells in the way."""

    upper: float
    closed: bool  # whether no path at all leads there, however it is driven
    cells: Floats


def prove_impossible(
    geometry: TaskGeometry,
    stage: int,
    position: Floats,
    wanted: float,
    stride: float,
    noises: Sequence[Noise],
) -> Proof | None:
    """Show that the task is completed from here with less than the wanted probability.

    Args:
        geometry: The task and the world.
        stage: The task's, with the position read.
        position: The robot's (m).
        wanted: The probability.
        stride: The furthest that a step can take the robot along an axis (m), with its miss.
        noises: The noise on each axis, or none if its distribution is not known.
    """
    for size in (geometry.world.grid.cell_size / 2, 0.0):  # the finest may show a thinner wall
        raster = _Raster(geometry, size)
        reached, finished = raster.spread(stage, position, None, {})
        if not finished:
            return Proof(0.0, True, raster.barrier(reached))
    if not math.isfinite(stride):
        return None
    raster = _Raster(geometry, stride / _CELLS_A_STEP)
    steps = math.ceil(stride / raster.grid.cell_size) + 1
    if geometry.task.counts_steps and not raster.spread(stage, position, steps, {})[1]:
        return Proof(0.0, False, np.zeros((0, len(position))))
    if not noises:
        return None
    # A run that succeeds must survive the first step whose own chance of that is below the wanted.
    landings, upper = {}, 0.0
    for each in range(geometry.task.stages):
        survival, box = raster.survival(each, noises)
        enough = survival >= wanted - _ROUNDING
        upper = max(upper, float(survival[~enough].max(initial=0.0)) + _ROUNDING / 2)
        landings[each] = raster.unpad(ndimage.maximum_filter(enough, box))
    reached, finished = raster.spread(stage, position, steps, landings)
    return None if finished else Proof(upper, False, np.zeros((0, len(position))))


def _grow(cells: Bools, passable: Bools, steps: int | None) -> Bools:
    """With the passable cells that a path joins to them, within so many steps on each axis."""
    if not cells.any():
        return cells.copy()
    if steps is not None:
        return ndimage.binary_dilation(cells, np.ones([3] * cells.ndim, bool), steps, passable)
    parts, count = ndimage.label(passable | cells)
    return np.bincount(parts[cells], minlength=count + 1).astype(np.bool_)[parts]


class _Raster:
    def __init__(self, geometry: TaskGeometry, size: float) -> None:
        world, self._geometry = geometry.world.grid, geometry
        sides = world.upper - world.lower
        affordable = (sides.prod() * geometry.task.stages / _MAX_STATES) ** (1 / len(sides))
        size = max(affordable, size)
        self.grid = Grid(world.lower, size, tuple(math.ceil(s / size - 1e-9) for s in sides))
        self._free = np.ones(self.grid.shape, dtype=np.bool_)
        for layer in geometry.world.obstacles:
            self._free &= ~layer.fills(self.grid).reshape(self.grid.shape)
        self._touched: dict[bytes, Bools] = {}
        # The task's zones may run on past the world's edge, where no path can go round a region.
        regions = {name: geometry.world.regions[name] for name in sorted(geometry.atoms)}
        self._zones = make_zones(regions, world, True, geometry.round)
        numbers = {labels: letter for letter, labels in enumerate(geometry.zones.labels)}
        self._letters = [numbers.get(labels, -1) for labels in self._zones.labels]

    def touched(self, letters: Bools) -> Bools:
        if (key := letters.tobytes()) not in self._touched:
            own = np.append(letters, True)[self._letters]  # a sliver with no letter counts as any
            self._touched[key] = self._free & self._zones.touched(self.grid, own)
        return self._touched[key]

    def spread(
        self, stage: int, position: Floats, steps: int | None, landings: dict[int, Bools]
    ) -> tuple[Bools, bool]:
        """The cells that the robot may get to, and whether it may finish the task.

        A step covers at most ``steps`` cells on each axis, and ends among its stage's ``landings``.
        """
        task, shape = self._geometry.task, self.grid.shape
        # A robot may stand on labels on which it must not end another step, and has to leave them.
        fatal = task.transitions[:, :-1] == task.rejecting
        letter = self._geometry.letter(self._geometry.world.labels_at(position), stage)
        passed, first = np.zeros((2, *shape), dtype=np.bool_)
        first.flat[self.grid.cell_of(position)] = True
        fresh = {(stage, bool(fatal[stage, letter])): first}
        ends = dict(fresh)
        while fresh:
            stage, leaving = key = next(iter(fresh))
            after, starts = task.transitions[stage, :-1], fresh.pop(key)
            # A path that meets a label which makes the task harder has read it there and then.
            harder = ~task.covers[after, stage] & (not task.counts_steps)
            passable = self.touched(~fatal[stage] & ~harder)
            if leaving:
                own = self.touched(fatal[stage] & (task.transitions[:, :-1] == stage).any(axis=0))
                within = _grow(_grow(starts, own, steps), passable, steps)
                within &= _grow(starts, passable | own, steps)
            else:
                within = _grow(starts, passable, steps)
            passed |= within
            met = ndimage.binary_dilation(within) if harder.any() else within
            within &= landings.get(stage, True)
            for letter in np.flatnonzero(~fatal[stage]).tolist():
                only = np.arange(len(after)) == letter
                new = (met if harder[letter] else within) & self.touched(only)
                if not new.any():
                    continue
                if task.finishing[stage, letter] or task.rounds[stage, letter]:
                    return passed, True
                key = int(after[letter]), bool(fatal[after[letter], letter])
                if (new := new & ~ends.get(key, np.False_)).any():
                    ends[key], fresh[key] = ends.get(key, False) | new, fresh.get(key, False) | new
        return passed, False

    def survival(self, stage: int, noises: Sequence[Noise]) -> tuple[Floats, list[int]]:
        """The most likely that a step centred in each cell, also beyond the edge, is not fatal.

        Also gives the sides of the box of cells in which such a step may end.
        """
        task, size = self._geometry.task, self.grid.cell_size
        self._pads = [math.ceil(noise.bound / size) + 1 for noise in noises]
        fatal = ~self.touched(task.transitions[stage, :-1] != task.rejecting)
        pads = [(pad, pad) for pad in self._pads]
        if self._geometry.world.walls:
            doom = np.pad(fatal, pads, "edge").astype(np.float64)
        else:
            doom = np.pad(fatal, pads, constant_values=True).astype(np.float64)
        for axis, (noise, pad) in enumerate(zip(noises, self._pads, strict=True)):
            # The least chance of each cell, wherever in its own cell the step is centred.
            chances = np.diff(noise.cdf(np.arange(-pad - 1, pad + 2) * size))
            least = np.minimum(chances[:-1], chances[1:])
            doom = ndimage.correlate1d(doom, least, axis, mode="nearest")
        return 1 - doom, [2 * pad + 1 for pad in self._pads]

    def unpad(self, padded: Bools) -> Bools:
        return padded[tuple(slice(pad, -pad) for pad in self._pads)]

    def barrier(self, reached: Bools) -> Floats:
        """The cells that bound those reached, nearest first to where the task would end."""
        rim = self.grid.centers[(ndimage.binary_dilation(reached) & ~reached).ravel()]
        goal = self.touched(self._geometry.task.finishing[:, :-1].max(axis=0)).ravel()
        if not goal.any():
            return rim[:0]
        return rim[np.argsort(np.linalg.norm(rim - self.grid.centers[goal].mean(axis=0), axis=1))]
