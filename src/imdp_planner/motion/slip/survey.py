"""Bounds on the two fields over whole areas, for certificates and routes."""

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.grid import Grid
from imdp_planner.motion.slip.lattice import (
    AROUND,
    KNOT_STD,
    LARGEST_STD,
    Lattice,
    key,
    splines,
)
from imdp_planner.motion.slip.posterior import Finder, Posterior
from imdp_planner.motion.slip.terms import Vectors

SIZE, DEVIATION, LEVERAGE = range(3)
"""The figures of a field: of its estimate, of its variance, and as in ``Weights.leverages``."""

_CUTS = 3  # plots along the side of a lattice's square
_UNSEEN = np.array([[0.0, 0.0], [LARGEST_STD, LARGEST_STD], [0.0, 0.0]])
_MOST_PLOTS = 24  # along a box's side; a larger box gets the worst of all plots


def _control_points() -> Floats:
    """The knots' shares in the Bézier control points of each plot: (plots, 9, 9).

    On a plot a field is a convex mix of its control points, and each figure is a convex function,
    so its largest value at those bounds it everywhere on the plot.
    """
    halves = np.linspace(0, 1, 2 * _CUTS + 1)
    values = splines(*np.meshgrid(halves, halves, indexing="ij"))
    to_control = np.array([[1, 0, 0], [-0.5, 2, -0.5], [0, 0, 1]])
    plots = [
        np.einsum("ai,bj,ijk->abk", to_control, to_control, values[x : x + 3, y : y + 3])
        for x in range(0, 2 * _CUTS, 2)
        for y in range(0, 2 * _CUTS, 2)
    ]
    return np.reshape(plots, (-1, 9, 9))


_CONTROLS = _control_points()
_PAIRS = np.einsum("pci,pcj->pcij", _CONTROLS, _CONTROLS).reshape(-1, 81)


class Survey:
    """The figures of every plot that a sample has a say in. Results end in (figure, field)."""

    def __init__(self, lattice: Lattice, posterior: Posterior) -> None:
        self._side = lattice.spacing / _CUTS
        squares = np.unique(posterior.knots[:, None] - AROUND)
        self._finder = Finder(squares)
        places = posterior.places(squares[:, None] + AROUND).transpose(0, 2, 1)
        stored, weights = places >= 0, posterior.weights
        blocks = weights.covariance[places[..., None], places[..., None, :]].real
        both = stored[..., None] & stored[..., None, :]
        blocks = np.where(both, blocks, KNOT_STD**2 * np.eye(9))
        controls = _CONTROLS.reshape(-1, 9)
        figures = np.stack(
            [
                np.abs((weights.mean[places] * stored).reshape(-1, 9) @ controls.T),
                np.sqrt(np.clip(blocks.reshape(-1, 81) @ _PAIRS.T, 0, LARGEST_STD**2)),
                (np.abs(weights.gains).sum(axis=1)[places] * stored).reshape(-1, 9) @ controls.T,
            ]
        )
        plots = figures.reshape(3, len(squares), 2, _CUTS**2, 9).max(axis=-1).transpose(1, 3, 0, 2)
        self._table = np.concatenate([plots, np.broadcast_to(_UNSEEN, (1, _CUTS**2, 3, 2))])
        self._means = np.concatenate([weights.mean[places] * stored, np.zeros((1, 2, 9))])
        self.worst: Floats = self._table.max(axis=(0, 1))

    def within(self, lower: Floats, upper: Floats) -> Floats:
        """The largest figures in each box."""
        first, last = (np.floor(corner / self._side).astype(int) for corner in (lower, upper))
        counts = (last - first + 1).max(axis=0, initial=1)
        x, y = (
            np.minimum(first[:, [axis]] + np.arange(min(count, _MOST_PLOTS)), last[:, [axis]])
            for axis, count in enumerate(counts)
        )
        figures = self._plots(x[:, :, None], y[:, None, :]).max(axis=(1, 2))
        figures[(last - first >= _MOST_PLOTS).any(axis=1)] = self.worst
        return figures

    def cells(self, grid: Grid) -> tuple[Floats, Ints]:
        """The figures of the plots under a grid, and which of them holds each cell's centre."""
        (x, across), (y, up) = (
            np.unique(np.floor(line / self._side).astype(int), return_inverse=True)
            for line in _center_lines(grid)
        )
        plots = self._plots(x[:, None], y[None, :]).reshape(-1, 3, 2)
        return plots, (across[:, None] * len(y) + up).ravel()

    def cell_means(self, grid: Grid, field: int) -> Vectors:
        """A field's estimate at each cell's centre."""
        lines = np.meshgrid(*_center_lines(grid), indexing="ij")
        (x, across), (y, up) = (np.divmod(line.ravel() / self._side / _CUTS, 1) for line in lines)
        squares = self._finder.find(key(x.astype(int), y.astype(int)))
        return np.einsum("ij,ij->i", self._means[squares, field], splines(across, up))

    def _plots(self, x: Ints, y: Ints) -> Floats:
        squares = self._finder.find(key(x // _CUTS, y // _CUTS))
        return self._table[squares, x % _CUTS * _CUTS + y % _CUTS]


def _center_lines(grid: Grid) -> list[Floats]:
    sides = zip(grid.lower, grid.shape, strict=True)
    return [low + grid.cell_size * (np.arange(count) + 0.5) for low, count in sides]
