"""The transition intervals of the paper's Theorem 1, which factor by axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imdp_planner.abstraction.levels import Levels
from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.grid import Grid
from imdp_planner.motion.noise import Noise

FAR = 1e9
"""Stands for infinity as the outer edge of a cell (m), and keeps its midpoint a number."""


def axis_bounds(
    noise: Noise, spread: float, errors: tuple[Floats, Floats], edges: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The least and greatest P(ω + ν within ``edges``) over ω within ``errors``.

    The noise is cut at ±``spread``. As it is symmetric and unimodal, the probability is greatest
    at the ω nearest to the edges' midpoint, and least at an end of ω's range.
    """
    left, right = edges

    def probability(error: Floats) -> Floats:
        return noise.cdf(right - error, spread) - noise.cdf(left - error, spread)

    least = np.minimum(probability(errors[0]), probability(errors[1]))
    most = probability(np.clip((left + right) / 2, *errors))
    return np.minimum(least, most), most


def cell_edges(
    offsets: Ints, first: Ints, last: Ints, anchors: Ints, cell_size: float
) -> tuple[Floats, Floats]:
    """The edges of cells about a target of each anchor (m).

    The first and the last cell take all that lies beyond them, and cells further out are empty.
    """

    def lower_edge(cell: Ints) -> Floats:
        edge = (cell - (1 + anchors) / 2) * cell_size
        return np.where(cell <= first, -FAR, np.where(cell > last, FAR, edge))

    return lower_edge(offsets), lower_edge(offsets + 1)


@dataclass(frozen=True, eq=False)
class AxisIntervals:
    """One axis's factor of every interval, by anchor, level, target cell and offset from that.

    Attributes:
        offsets: The offsets, in cells.
        lower: The least probability of ending there.
        upper: The greatest.
    """

    offsets: Ints
    lower: Floats
    upper: Floats


def axis_intervals(
    grid: Grid, walls: bool, noises: Sequence[Noise], spread: Floats, levels: Levels
) -> list[AxisIntervals]:
    """With walls, an edge cell reaches to infinity; without, the first cell outside does."""
    factors, anchors = [], np.arange(levels.anchors)[:, None, None, None]
    for axis, (noise, size) in enumerate(zip(noises, grid.shape, strict=True)):
        radii = levels.radii(spread)[..., axis, None, None]
        errors = levels.errors[:, axis, None, None]
        offsets = np.arange(-radii.max(), radii.max() + 2)
        # Targets far from both ends are all alike.
        to_edges = np.column_stack([np.arange(size), np.arange(size)[::-1]]) + (not walls)
        gaps, gap_of = np.unique(np.minimum(to_edges, offsets[-1]), axis=0, return_inverse=True)
        first, last = -np.minimum(gaps[:, :1], radii), np.minimum(gaps[:, 1:], radii + anchors)
        edges = cell_edges(offsets, first, last, anchors, grid.cell_size)
        bounds = axis_bounds(noise, spread[axis], (-errors, errors), edges)
        factors.append(AxisIntervals(offsets, *(each[:, :, gap_of.ravel()] for each in bounds)))
    return factors


def total_uncertainty(
    factors: Sequence[AxisIntervals], anchors: Ints, levels: Ints, targets: Ints
) -> float:
    """The sum of upper minus lower bound over all successors of the given moves.

    Args:
        factors: The intervals of each axis.
        anchors: The anchor of each move's target.
        levels: The level of the cell that each move starts from.
        targets: Each move's target cell, as an index on each axis.
    """
    most, least = np.ones(len(levels)), np.ones(len(levels))
    for factor, along in zip(factors, targets.T, strict=True):
        most *= factor.upper.sum(axis=3)[anchors, levels, along]
        least *= factor.lower.sum(axis=3)[anchors, levels, along]
    return float((most - least).sum())
