"""The layers of a picture of the world, drawn on matplotlib axes."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from imdp_planner.arrays import Bools, Floats
from imdp_planner.planning.view import View
from imdp_planner.report.runs.stretches import stretches
from imdp_planner.report.style import COLOURS, UNCERTAINTY
from imdp_planner.report.wording import shorten
from imdp_planner.report.world.areas import ROLE_NAMES, Area, Role
from imdp_planner.report.world.labels import MAX_LETTERS, Label
from imdp_planner.report.world.plane import Plane

_GROUND, _ARROWS, _FORBIDDEN, _AREAS, _SAFE, _LABELS, TRAIL, ROBOT = range(1, 9)
_MAX_GRID_LINES = 80
SWEEP_OPACITY = 0.3


def figure_size(plane: Plane, longest: float) -> tuple[float, float]:
    """The size (inches) of a picture of the world, kept from growing too narrow for its text."""
    aspect = float(np.clip(plane.aspect, 0.2, 1.6))
    return longest / max(aspect, 1), longest * min(aspect, 1)


def frame_axes(axes: Axes, plane: Plane) -> None:
    left, right, bottom, top = plane.extent
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)")
    axes.set_autoscale_on(False)
    if plane.grid.dimension == 1:
        axes.set_yticks([])
    else:
        axes.set_ylabel("y (m)")
    axes.tick_params(colors=COLOURS["muted"], labelsize=9)
    axes.spines[:].set_color(COLOURS["muted"])


def draw_grid(axes: Axes, plane: Plane, spacing: float, width: float) -> None:
    """Lines this far apart (m), unless they would be too many to tell apart."""
    left, right, bottom, top = plane.extent
    if max(right - left, top - bottom) / spacing <= _MAX_GRID_LINES:
        style = {"colors": to_rgba(COLOURS["muted"], 0.25), "lw": width, "zorder": _GROUND}
        axes.vlines(np.arange(left, right, spacing), bottom, top, **style)  # type: ignore[arg-type]
        if plane.grid.dimension > 1:
            axes.hlines(np.arange(bottom, top, spacing), left, right, **style)  # type: ignore[arg-type]


def draw_cells(
    axes: Axes,
    plane: Plane,
    cells: Bools,
    colour: str,
    opacity: float = 1.0,
    zorder: int = _FORBIDDEN,
) -> AxesImage:
    """Fill the marked cells, given by x and y."""
    pixels = np.zeros((*cells.T.shape, 4), dtype=np.float32)
    pixels[...] = to_rgba(colour)
    pixels[..., 3] = opacity * cells.T
    return axes.imshow(
        pixels, extent=plane.extent, origin="lower", interpolation="nearest", zorder=zorder
    )


def draw_uncertainty(
    axes: Axes, plane: Plane, values: Floats, most: float, bands: int
) -> AxesImage:
    return axes.imshow(
        values.T,
        extent=plane.extent,
        origin="lower",
        cmap=UNCERTAINTY.resampled(bands),
        vmin=0,
        vmax=most,
        interpolation="bicubic",
        interpolation_stage="data",
        zorder=0,
    )


def draw_areas(axes: Axes, areas: Iterable[Area]) -> list[Artist]:
    artists: list[Artist] = []
    for area in areas:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in area.rings))
        patch = PathPatch(outline, zorder=_AREAS)
        artists.append(axes.add_patch(_styled(patch, area.role)))
        if area.label is not None:
            artists.append(_write_label(axes, area.name, area.label, area.role))
    return artists


def _write_label(axes: Axes, name: str, label: Label, role: Role) -> Artist:
    across, up = label.side
    return axes.annotate(
        shorten(name, MAX_LETTERS),
        label.place,
        xytext=(4 * across, 4 * up),
        textcoords="offset points",
        parse_math=False,
        ha=("right", "center", "left")[across + 1],
        va=("top", "center", "bottom")[up + 1],
        size=9,
        color=COLOURS["ink"],
        zorder=_LABELS,
        annotation_clip=False,
        bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": COLOURS[role], "lw": 0.8},
    )


def draw_safe_set(axes: Axes, plane: Plane, safe: Bools) -> Artist:
    """Outline the marked cells, given by x and y."""
    left, right, bottom, top = plane.extent
    padded = np.pad(safe, 1)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])[:, None] + [[0, 0], [0, 1]]
    level = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])[:, None] + [[0, 0], [1, 0]]
    cell = np.array([right - left, top - bottom]) / safe.shape
    edges = LineCollection(
        list(np.concatenate([upright, level]) * cell + (left, bottom)),
        colors=COLOURS["safe"],
        linewidths=2 if max(safe.shape) <= 60 else 1,
        capstyle="projecting",
        zorder=_SAFE,
        clip_on=False,
    )
    return axes.add_collection(edges, autolim=False)


def draw_drift(axes: Axes, plane: Plane, view: View, through: ArrayLike, most: float) -> Artist:
    """Arrows along the learned drift. A drift of ``most`` (m) spans the gap between two."""
    cells = plane.arrow_cells(through)
    vectors = plane.flatten(view.drift[cells]) / most
    gap = plane.arrow_stride * plane.grid.cell_size
    return axes.quiver(
        *plane.flatten(plane.grid.centers[cells]).T,
        *(gap * vectors).T,
        color=COLOURS["drift"],
        alpha=0.55,
        minlength=0,
        minshaft=1.5,
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        width=0.0035,
        headwidth=4,
        zorder=_ARROWS,
    )


def draw_aim(axes: Axes, position: Floats, target: Floats) -> Artist:
    """An arrow for the certified move that the robot is about to make."""
    arrow = FancyArrowPatch(tuple(position), tuple(target), arrowstyle="-|>", mutation_scale=18)
    arrow.set(color=COLOURS["certified"], linewidth=2.4, zorder=TRAIL)
    return axes.add_patch(arrow)


def draw_route(axes: Axes, legs: Floats) -> Artist:
    lines = LineCollection(list(legs), colors=COLOURS["route"], lw=1.3, ls="--", zorder=_SAFE)
    return axes.add_collection(lines, autolim=False)


def draw_tubes(axes: Axes, outlines: list[Floats]) -> Artist:
    faint = min(1.0, 15 / max(len(outlines), 1))
    face, edge = (to_rgba(COLOURS["tube"], faint * opacity) for opacity in (0.2, 0.9))
    tubes = PolyCollection(outlines, facecolors=face, edgecolors=edge, lw=0.6, zorder=_SAFE)
    return axes.add_collection(tubes, autolim=False)


def draw_sweeps(axes: Axes, rings: list[Floats]) -> Artist:
    """As one even area, however they overlap."""
    area = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    colour = to_rgba(COLOURS["tube"], SWEEP_OPACITY)
    return axes.add_artist(PathPatch(area, fc=colour, lw=0, zorder=_SAFE, in_layout=False))


def draw_trail(
    axes: Axes, positions: Floats, executing: Bools, paths: Mapping[int, Floats]
) -> list[Artist]:
    """The moves between the positions: dotted with samples while learning, bold once certified.

    A move is a straight line, unless ``paths`` has its true one.
    """
    moves = [paths.get(i, positions[i : i + 2]) for i in range(len(positions) - 1)]
    certified = executing[: len(moves)]
    crowded = len(moves) > 400
    artists: list[Artist] = []
    for kind, chosen, width in (("trail", ~certified, 1.6), ("certified", certified, 1.8)):
        lines = LineCollection(
            [np.vstack(moves[first:end]) for first, end in stretches(chosen)],
            colors=COLOURS[kind],
            linewidths=0.5 if chosen.sum() > 400 else width,
            clip_on=False,
            in_layout=False,
            zorder=TRAIL,
            capstyle="round",
        )
        artists.append(axes.add_collection(lines, autolim=False))
    if not crowded:
        samples, stops = positions[:-1][~certified].T, positions[:-1][certified].T
        artists += axes.plot(*stops, "o", ms=3, color=COLOURS["certified"], zorder=TRAIL)
        artists += axes.plot(
            *samples, "o", ms=4.5, mfc=COLOURS["trail"], mec="white", mew=0.6, zorder=TRAIL
        )
    return artists


_MARKERS = {
    "start": ("s", 8, "white", COLOURS["ink"]),
    "robot": ("o", 11, COLOURS["ink"], "white"),
    "blocking cell": ("X", 9, COLOURS["blocking"], "white"),
    "in the way": ("X", 9, COLOURS["blocking"], "white"),
    "wait": ("D", 7, COLOURS["blocking"], "white"),
    "broken bound": ("X", 9, COLOURS["broken"], "white"),
    "may fail here": ("^", 9, COLOURS["broken"], "white"),
    "stop": ("o", 7, "white", COLOURS["route"]),
}


def draw_markers(axes: Axes, kind: str, points: Floats) -> Line2D:
    """Mark each point as one of the kinds above. The result is its legend key."""
    line = marker_key(kind)
    line.set(data=points.T[:2], zorder=ROBOT, clip_on=False, in_layout=False)
    return axes.add_line(line)


def marker_key(kind: str) -> Line2D:
    marker, size, face, edge = _MARKERS[kind]
    return Line2D([], [], ls="", marker=marker, ms=size, mfc=face, mec=edge, mew=1.3, label=kind)


def area_keys(areas: Iterable[Area]) -> list[Artist]:
    """A legend key for each role that the areas have."""
    roles = {area.role for area in areas}
    return [_styled(Patch(label=name), role) for role, name in ROLE_NAMES.items() if role in roles]


def line_key(label: str, colour: str, marker: str = "") -> Artist:
    return Line2D([], [], color=COLOURS[colour], lw=2, marker=marker, ms=4.5, label=label)


def add_legend(axes: Axes, keys: Sequence[Artist], caption: str = "") -> None:
    """Put the keys below the picture, and the caption below them."""
    if keys:
        below = axes.transAxes + ScaledTranslation(0, -0.5, axes.figure.dpi_scale_trans)
        legend = axes.legend(
            handles=keys,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=4,
            frameon=False,
            fontsize=9,
        )
        if caption:
            lines = "\n".join(textwrap.fill(shorten(line, 600), 95) for line in caption.split("\n"))
            place: dict[str, Any] = {"xycoords": legend, "ha": "center", "va": "top"}
            axes.annotate(lines, (0.5, 0), size=9, parse_math=False, in_layout=True, **place)


def _styled(patch: Patch, role: Role) -> Patch:
    patch.set(
        facecolor=to_rgba(COLOURS[f"{role}_fill"], 0.9),
        edgecolor=COLOURS[role],
        hatch="///" if role == "avoid" else None,
        linewidth=1.2,
    )
    return patch
