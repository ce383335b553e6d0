"""The world cut along the outlines of some regions, into zones that each have one set of labels.

Nothing is rounded to a grid here. A zone's number is its *letter*, and each zone is made of closed
*pieces*. Questions about a whole lattice take the coordinates along each of its axes.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import numpy as np
import shapely

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid
from imdp_planner.geometry.regions import Region, subtract_box
from imdp_planner.geometry.sections import Sections, boxes_met, hull_corners, hulls

Labels = frozenset[str]
Axes = Sequence[Floats]

_FAR = 1e8  # beyond any world, even one in a map projection's coordinates (m)


class Zones(ABC):
    """Make them with ``make_zones``.

    Attributes:
        labels: Each letter's regions.
        letters: Each piece's letter.
        convex: Whether each piece is.
        all_boxes: Whether the pieces and the sections are.
    """

    convex: Bools
    all_boxes = False

    def __init__(self, owners: Sequence[Labels], grid: Grid, walls: bool) -> None:
        self.labels = sorted(set(owners), key=sorted)
        numbers = {labels: letter for letter, labels in enumerate(self.labels)}
        self.letters: Ints = np.array([numbers[labels] for labels in owners])
        self._walls = grid if walls else None

    def by_letter(self, pieces: Bools) -> Bools:
        """From a column for each piece to one for each letter."""
        return pieces @ (self.letters[:, None] == np.arange(len(self.labels)))

    def letters_along(self, way: Sections) -> list[int]:
        """Those that a path through the sections in turn may meet, or else the only section."""
        count = len(way.centers)
        first, last = way.rows(slice(max(count - 1, 1))), way.rows(slice(min(count - 1, 1), None))
        return np.unique(self.letters[self.met(first, last).any(axis=0)]).tolist()

    @abstractmethod
    def met(self, first: Sections, last: Sections) -> Bools:
        """For each pair of sections and each piece, whether a path between them may meet it."""

    @abstractmethod
    def reached(self, sections: Sections) -> Bools:
        """For each section and piece, whether a move that is headed there may end in it."""

    @abstractmethod
    def paint(self, axes: Axes) -> Ints:
        """A letter that holds each point of the lattice."""

    @abstractmethod
    def touched(self, grid: Grid, letters: Bools) -> Bools:
        """Whether each cell may overlap a zone of these letters, in the grid's shape."""

    @abstractmethod
    def distances(self, axes: Axes, letters: Bools, cap: float, round: bool) -> Floats:
        """About how wide a section fits at each point without meeting these letters, up to cap."""


def make_zones(regions: Mapping[str, Region], grid: Grid, walls: bool, round: bool) -> Zones:
    """The zones for sections that are balls if ``round``, and otherwise boxes.

    Without walls they cover all space, so that their letters do not depend on the world's size.
    """
    far = np.full(grid.dimension, _FAR)
    space = np.array([grid.lower, grid.upper] if walls else [-far, far])
    if round or any(region.polygon is not None for region in regions.values()):
        return _Polygons(regions, space, grid, walls)
    return _Boxes(regions, space, grid, walls)


def cut_zones(
    regions: Mapping[str, Region], space: Floats | None = None
) -> dict[Labels, shapely.MultiPolygon]:
    """The part of a box that lies in just each set of the regions; by default of the plane."""
    corners = (-_FAR, -_FAR, _FAR, _FAR) if space is None else space.ravel()
    zones = {Labels(): _solid(shapely.box(*corners))}
    for name, region in regions.items():
        parts: dict[Labels, shapely.Geometry] = {}
        shape = region.shape
        for labels, zone in zones.items():
            parts |= {labels: zone - shape, labels | {name}: zone & shape}
        zones = {labels: _solid(zone) for labels, zone in parts.items()}
        zones = {labels: zone for labels, zone in zones.items() if not zone.is_empty}
    return zones


class _Boxes(Zones):
    """For box regions and box sections, in any dimension."""

    all_boxes = True

    def __init__(
        self, regions: Mapping[str, Region], space: Floats, grid: Grid, walls: bool
    ) -> None:
        zones = {Labels(): space[None]}
        for name, region in regions.items():
            parts: dict[Labels, Floats] = {}
            for labels, outside in zones.items():
                inside = [outside[:0]]
                for box in region.boxes:
                    outside, cut = subtract_box(outside, box)
                    inside.append(cut)
                parts |= {labels: outside, labels | {name}: np.concatenate(inside)}
            zones = {labels: boxes for labels, boxes in parts.items() if len(boxes)}
        super().__init__([labels for labels, boxes in zones.items() for _ in boxes], grid, walls)
        boxes = np.concatenate(list(zones.values()))
        # What touches a wall is met by every path that slides to it, so it runs on through.
        at_wall = walls & (np.abs(boxes - space) <= LENGTH_TOLERANCE)
        self._boxes = np.where(at_wall, [[-_FAR], [_FAR]], boxes)
        self.convex = np.ones(len(boxes), dtype=np.bool_)

    def met(self, first: Sections, last: Sections) -> Bools:
        lower = np.minimum(first.lower, last.lower).min(axis=0) - LENGTH_TOLERANCE
        upper = np.maximum(first.upper, last.upper).max(axis=0) + LENGTH_TOLERANCE
        near = ((self._boxes[:, 0] <= upper) & (self._boxes[:, 1] >= lower)).all(axis=1)
        met = np.zeros((len(last.centers), len(near)), dtype=np.bool_)
        met[:, near] = boxes_met(first, last, self._boxes[near])
        if self._walls is not None and not last.within(self._walls).all():
            met[:, near] |= boxes_met(first, last.clipped(self._walls), self._boxes[near])
        return met

    def reached(self, sections: Sections) -> Bools:
        return _overlap(sections.lower, sections.upper, self._boxes)

    def paint(self, axes: Axes) -> Ints:
        painted = np.zeros([len(axis) for axis in axes], dtype=np.int32)
        for letter, box in zip(self.letters, self._boxes, strict=True):
            painted[_window(axes, *box)] = letter
        return painted

    def touched(self, grid: Grid, letters: Bools) -> Bools:
        touched, half = np.zeros(grid.shape, dtype=np.bool_), grid.cell_size / 2 - LENGTH_TOLERANCE
        for lower, upper in self._boxes[letters[self.letters]]:
            touched[_window(grid.axes, lower - half, upper + half)] = True
        return touched

    def distances(self, axes: Axes, letters: Bools, cap: float, round: bool) -> Floats:
        distances = np.full([len(axis) for axis in axes], cap)
        for lower, upper in self._boxes[letters[self.letters]]:
            window = _window(axes, lower - cap, upper + cap)
            along = np.ix_(*(axis[part] for axis, part in zip(axes, window, strict=True)))
            gaps = (np.maximum(a - x, x - b) for a, x, b in zip(lower, along, upper, strict=True))
            np.minimum(distances[window], reduce(np.maximum, gaps), out=distances[window])
        return np.maximum(distances, 0.0)


class _Polygons(Zones):
    """For any regions and sections, in two dimensions."""

    def __init__(
        self, regions: Mapping[str, Region], space: Floats, grid: Grid, walls: bool
    ) -> None:
        zones = cut_zones(regions, space)
        pieces = [(labels, part) for labels, zone in zones.items() for part in zone.geoms]
        super().__init__([labels for labels, _ in pieces], grid, walls)
        self._pieces = np.array([part for _, part in pieces])
        self._tree, self._outline = (
            shapely.STRtree(self._pieces),
            shapely.box(*space.ravel()).boundary,
        )
        shapely.prepare(self._pieces)
        labelled = [part for labels, part in pieces if labels]
        self._labelled = np.reshape([part.bounds for part in labelled], (-1, 2, 2))
        self.convex = shapely.covers(self._pieces, shapely.convex_hull(self._pieces))

    def met(self, first: Sections, last: Sections) -> Bools:
        lower, upper = np.minimum(first.lower, last.lower), np.maximum(first.upper, last.upper)
        if self._walls is not None:
            lower, upper = (
                np.minimum(lower, self._walls.upper),
                np.maximum(upper, self._walls.lower),
            )
        # Most paths are nowhere near a region, and so meet only what lies outside them all.
        near = _overlap(lower, upper, self._labelled).sum(axis=1) > 0
        met = ~near[:, None] & (self.letters == 0)
        if len(rows := np.flatnonzero(near)):
            shapes = hulls(hull_corners(first.rows(rows), last.rows(rows), self._walls))
            which, pieces = self._tree.query(shapes, "dwithin", LENGTH_TOLERANCE)
            met[rows[which], pieces] = True
        return met

    def reached(self, sections: Sections) -> Bools:
        return self.met(sections, sections)

    def paint(self, axes: Axes) -> Ints:
        painted = np.zeros([len(axis) for axis in axes], dtype=np.int32)
        for letter, piece in zip(self.letters, self._pieces, strict=True):
            if letter:
                window, x, y = _around(axes, piece, 0.0)
                painted[window][shapely.intersects_xy(piece, x, y)] = letter
        return painted

    def touched(self, grid: Grid, letters: Bools) -> Bools:
        reach = grid.cell_size * np.sqrt(0.5)
        axes = grid.axes
        if self._walls is not None:  # a cell that a wall cuts may have its centre beyond it
            axes = list(map(np.clip, axes, self._walls.lower, self._walls.upper))
        return self.distances(axes, letters, 2 * reach, round=True) <= reach

    def distances(self, axes: Axes, letters: Bools, cap: float, round: bool) -> Floats:
        distances = np.where(letters[self.paint(axes)], 0.0, cap)
        for start, end in self._edges(letters):
            window, x, y = _around(axes, shapely.LineString([start, end]), 1.5 * cap)
            x, y, (u, v) = x - start[0], y - start[1], end - start
            along = np.clip((x * u + y * v) / (u * u + v * v), 0.0, 1.0)
            widths = fitting_width(x - along * u, y - along * v, 0.0, round)
            np.minimum(distances[window], widths, out=distances[window])
        return distances

    def _edges(self, letters: Bools) -> Iterator[tuple[Floats, Floats]]:
        outline = shapely.union_all(self._pieces[letters[self.letters]]).boundary
        for line in shapely.get_parts(outline and outline - self._outline):
            if line is not None:
                yield from itertools.pairwise(shapely.get_coordinates(line))


def fitting_width(x: Floats, y: Floats, radius: float, round: bool) -> Floats:
    """The half-width of a section that keeps the radius from a wall whose nearest point is x, y."""
    distance = np.sqrt(x * x + y * y)
    width = np.maximum(distance - radius, 0.0)
    return width if round else width * distance / np.maximum(np.abs(x) + np.abs(y), 1e-12)


def _overlap(lower: Floats, upper: Floats, boxes: Floats) -> Bools:
    """For each row of corners and each of the boxes, whether the two have a point in common."""
    overlap = np.ones((len(lower), len(boxes)), dtype=np.bool_)
    for axis in range(lower.shape[1]):
        overlap &= lower[:, axis, None] <= boxes[:, 1, axis] + LENGTH_TOLERANCE
        overlap &= upper[:, axis, None] >= boxes[:, 0, axis] - LENGTH_TOLERANCE
    return overlap


def _solid(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the points, lines and slivers that cutting leaves."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    thick = shapely.area(parts) > LENGTH_TOLERANCE / 4 * shapely.length(parts)
    return shapely.MultiPolygon(list(parts[thick]))


def _window(axes: Axes, lower: Floats, upper: Floats) -> tuple[slice, ...]:
    return tuple(
        slice(axis.searchsorted(low), axis.searchsorted(high, "right"))
        for axis, low, high in zip(axes, lower, upper, strict=True)
    )


def _around(
    axes: Axes, shape: shapely.Geometry, margin: float
) -> tuple[tuple[slice, ...], Floats, Floats]:
    lower, upper = np.reshape(shape.bounds, (2, 2))
    window = _window(axes, lower - margin, upper + margin)
    return window, axes[0][window[0], None], axes[1][None, window[1]]
