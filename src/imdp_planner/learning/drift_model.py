"""The GP model of the drift over the whole world, one GP for each axis."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.grid import Grid
from imdp_planner.learning.kernels import Kernel
from imdp_planner.learning.posterior import Posterior, SparsePosterior
from imdp_planner.learning.samples import Samples
from imdp_planner.learning.tiles import Tile, Tiling, make_tiling

_BATCH = 256  # samples conditioned on at once, which keeps the cost linear in their number


@dataclass(frozen=True, eq=False)
class _Axes:
    """Axes with the same kernel and noise; their GPs differ in the mean alone."""

    axes: list[int]
    kernel: Kernel
    noise: float
    tiling: Tiling
    tiles: Mapping[Tile, Posterior]  # those that have heard a sample

    def predict(self, tile: Tile, points: Floats) -> tuple[Floats, Floats]:
        posterior = self.tiles.get(tile, self.tiling.prior)
        mean, deviation = posterior.predict(points - self.tiling.origin(tile))
        # Far from every sample, a sparse bound can exceed the prior's. The prior serves there.
        useful = deviation <= self.kernel.std
        return mean * useful[:, None], np.minimum(deviation, self.kernel.std)


@dataclass(frozen=True, eq=False)
class DriftModel:
    """An immutable posterior, so that a plan can keep the model that it was made with.

    Attributes:
        cell_deviation: For each cell and axis, a bound on σ(x) at every point of the cell (m).
        count: The number of samples learned.
    """

    grid: Grid
    groups: tuple[_Axes, ...]
    cell_deviation: Floats
    count: int = 0

    @classmethod
    def prior(
        cls,
        grid: Grid,
        kernels: Sequence[Kernel],
        noises: Sequence[float],
        inducing_points: int,
        weighed: bool = False,
    ) -> "DriftModel":
        """The model before any sample, from each axis's kernel and noise deviation.

        ``weighed`` makes its leverage tight, at a cost that grows with the samples.
        """
        shared: dict[tuple[Kernel, float], list[int]] = {}
        for axis, key in enumerate(zip(kernels, noises, strict=True)):
            shared.setdefault(key, []).append(axis)
        groups = tuple(
            _Axes(axes, *key, make_tiling(grid, *key, len(axes), inducing_points, weighed), {})
            for key, axes in shared.items()
        )
        return cls(grid, groups, np.tile([kernel.std for kernel in kernels], (grid.size, 1)))

    @property
    def sparse(self) -> bool:
        return all(isinstance(group.tiling.prior, SparsePosterior) for group in self.groups)

    @property
    def tile_count(self) -> int:
        return max(math.prod(group.tiling.counts) for group in self.groups)

    @property
    def information(self) -> float:
        """The largest log det(I + K/σ_ν²) of any tile and axis."""
        return max((p.information for g in self.groups for p in g.tiles.values()), default=0.0)

    def learn(self, samples: Samples) -> "DriftModel":
        """The model after these samples too."""
        if not len(samples):
            return self
        deviation = self.cell_deviation.reshape(*self.grid.shape, -1).copy()
        groups = []
        for group in self.groups:
            tiles, tiling = dict(group.tiles), group.tiling
            for tile, heard in tiling.listeners(samples.positions):
                positions = samples.positions[heard] - tiling.origin(tile)
                drifts = samples.drifts[heard][:, group.axes]
                posterior = tiles.get(tile, tiling.prior)
                for start in range(0, len(positions), _BATCH):
                    batch = slice(start, start + _BATCH)
                    posterior = posterior.condition(positions[batch], drifts[batch])
                tiles[tile] = posterior
                bound = np.minimum(tiling.cell_deviation(tile, posterior), group.kernel.std)
                deviation[tiling.window(tile)][..., group.axes] = bound[..., None]
            groups.append(replace(group, tiles=tiles))
        return DriftModel(
            self.grid,
            tuple(groups),
            deviation.reshape(self.cell_deviation.shape),
            self.count + len(samples),
        )

    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """The mean μ(x) and the deviation σ(x) on each axis."""
        mean, deviation = np.empty(len(point)), np.empty(len(point))
        for group in self.groups:
            means, deviations = group.predict(group.tiling.tile_of(point), point[None])
            for column, axis in enumerate(group.axes):
                mean[axis], deviation[axis] = means[0, column], deviations[0]
        return mean, deviation

    def mean(self, point: Floats, cell: int) -> Floats:
        """The mean of ``predict`` at a point of the cell; quicker once the cell is learned."""
        mean = np.empty(len(point))
        for group in self.groups:
            if self.cell_deviation.item(cell, group.axes[0]) >= group.kernel.std:
                return self.predict(point)[0]
            tile = group.tiling.tile_of_cell(cell)
            mean.put(group.axes, group.tiles[tile].mean(point - group.tiling.origin(tile)))
        return mean

    def leverage(self, point: Floats) -> Floats:
        """On each axis, the most that errors of 1 in the samples can move the mean at the point."""
        leverage = np.zeros(len(point))
        for group in self.groups:
            if (tile := group.tiling.tile_of(point)) in group.tiles:
                local = point[None] - group.tiling.origin(tile)
                leverage[group.axes] = group.tiles[tile].leverage(local)
        return leverage

    def cell_leverage(self, first: Ints, last: Ints) -> Floats:
        """A bound on that in each cell from the index ``first`` up to ``last``."""
        leverage = np.zeros((*(last - first), self.grid.dimension))
        for group in self.groups:
            size = np.array(group.tiling.cells)
            for tile in itertools.product(*map(range, first // size, (last - 1) // size + 1)):
                if tile in group.tiles:
                    corner = size * tile
                    low, high = np.maximum(first, corner), np.minimum(last, corner + size)
                    bound = group.tiling.cell_leverage(
                        group.tiles[tile], low - corner, high - corner
                    )
                    window = tuple(map(slice, low - first, high - first))
                    leverage[window][..., group.axes] = bound[..., None]
        return leverage

    def foretell(
        self, samples: Samples, margin: float, leeway: float
    ) -> tuple[Floats, "DriftModel"]:
        """How far each sample lies from what all before it predict, in deviations.

        What errors within ``margin`` (m), and a drift ``leeway`` deviations off, could explain
        is left out. Also gives the model after these
        samples, which serves for nothing but foretelling more.
        """
        surprises, groups = np.zeros(samples.drifts.shape), []
        for group in self.groups:
            tiles, tiling = dict(group.tiles), group.tiling
            homes = self.grid.indices_of(samples.positions) // tiling.cells
            for tile, heard in tiling.listeners(samples.positions):
                positions = samples.positions[heard] - tiling.origin(tile)
                drifts = samples.drifts[heard][:, group.axes]
                posterior = tiles.get(tile, tiling.prior).without_probes()
                factor, errors, tiles[tile] = posterior.foretell(positions, drifts)
                deviations = np.sqrt(np.maximum(1 - (group.noise / np.diag(factor)) ** 2, 0))
                excused = leeway * deviations
                if margin:
                    whitening = solve_triangular(factor, np.eye(len(factor)), lower=True)
                    excused += margin * np.abs(whitening) @ (1 + posterior.leverage(positions))
                errors = np.abs(errors) - excused[:, None]
                own = (homes[heard] == tile).all(axis=1)
                surprises[np.ix_(np.flatnonzero(heard)[own], group.axes)] = np.maximum(
                    errors[own], 0
                )
            groups.append(replace(group, tiles=tiles))
        return surprises, replace(self, groups=tuple(groups), count=self.count + len(samples))

    def cell_means(self) -> Floats:
        """The mean at each cell's centre."""
        means = np.zeros_like(self.cell_deviation)
        numbers = np.arange(self.grid.size).reshape(self.grid.shape)
        for group in self.groups:
            for tile in group.tiles:
                cells = numbers[group.tiling.window(tile)].ravel()
                means[cells[:, None], group.axes] = group.predict(tile, self.grid.centers[cells])[0]
        return means

    def variance_cut(self, sites: Floats, targets: Floats, pending: Floats) -> Floats:
        """For each site, the share of the targets' total variance that a sample there removes.

        ``pending`` is the position whose sample is on its way, and counts as taken. Only sites
        that the targets' tile hears can help.
        """
        cut, total = np.zeros(len(sites)), 0.0
        for group in self.groups:
            tiling = group.tiling
            tile = tiling.tile_of(targets.mean(axis=0))
            origin, posterior = tiling.origin(tile), group.tiles.get(tile, tiling.prior)
            heard = tiling.hears(tile, sites)
            points = np.vstack([pending, targets, sites[heard]]) - origin
            first = 1 + len(targets)
            cross = posterior.covariance(points, points[:first])
            variance = np.square(posterior.predict(points[first:])[1])
            if tiling.hears(tile, pending[None])[0]:
                gain = cross[:, 0] / math.sqrt(max(cross[0, 0], 0.0) + group.noise**2)
                cross = cross - np.outer(gain, gain[:first])
                variance = np.maximum(variance - np.square(gain[first:]), 0.0)
            cut[heard] += np.square(cross[first:, 1:]).sum(axis=1) / (variance + group.noise**2)
            total += float(np.trace(cross[1:first, 1:]))
        return cut / max(total, 1e-300)
