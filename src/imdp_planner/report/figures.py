"""Still figures of recorded runs. Each goes to a .png, .svg or .pdf file, whose path is returned.

All raise ``InputError`` if a record has no steps or is damaged, or the file cannot be written.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.report import wording
from imdp_planner.report.drawing import ground, layers, scene
from imdp_planner.report.output import AnyPath, new_figure, save_figure
from imdp_planner.report.runs.curves import Curve, comparable, learning_curve, median_curve
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.style import COLOURS
from imdp_planner.report.world.plane import AXIS_NAMES, Plane

_MAX_NUMBERED_SIDE = 24  # cells; beyond it the numbers would not fit
_SAMPLE_MOVES = 40
_BLUES = LinearSegmentedColormap.from_list("iteration", ["#e3f1fb", "#3f9bd6"])


def plot_learning(records: Iterable[RunRecord], path: AnyPath) -> Path:
    """The paper's two plots: the uncertainty and the probability of success, a line a run."""
    return plot_curves([learning_curve(History(record)) for record in records], path)


def plot_curves(curves: list[Curve], path: AnyPath) -> Path:
    """As ``plot_learning``, from curves that have been read already."""
    if not curves:
        raise InputError("There is nothing to plot. Give at least one run record with steps.")
    figure = new_figure(9.0, 3.5)
    left, right = figure.subplots(1, 2)
    curves = comparable(curves)
    median, several = median_curve(curves), len(curves) > 1
    least = wording.overall(min(curve.p_overall[-1] for curve in curves))
    for axes, field, title in (
        (left, "uncertainty", median.measure.title),
        (right, "p_overall", f"Probability of success: {least}{' at worst' * several}"),
    ):
        faint = {"color": COLOURS["faint"], "lw": 1, "alpha": max(0.15, min(0.8, 12 / len(curves)))}
        for curve in curves if several else ():
            axes.plot(curve.times, getattr(curve, field), **faint)
        marker = "o" if len(median.times) <= 60 else ""
        values = getattr(median, field)
        axes.plot(median.times, values, color=COLOURS["curve"], lw=2, marker=marker, ms=3.5)
        axes.set_title(title, size=11, loc="left")
        _tidy(axes, median.measure.time.capitalize())
    left.set_ylim(bottom=0)
    right.set_ylim(-0.04, 1.04)
    held = right.plot(
        median.times, median.p_lower, "--", color=COLOURS["muted"], label="while the bounds hold"
    )
    right.legend(handles=[layers.line_key("overall", "curve"), *held], frameon=False)
    if several:
        keys = [layers.line_key(f"each of {len(curves)} runs", "faint")]
        left.legend(handles=[*keys, layers.line_key("median", "curve")], frameon=False)
    return save_figure(figure, path)


def plot_safe_cycle(record: RunRecord, path: AnyPath) -> Path:
    """The paper's safe-cycle figure: when each cell became safe, and the last moves of learning.

    A cell's number is the iteration of the first frame that shows it safe, in the last task.
    """
    history = History(record)
    plane, task = Plane(history.sites[-1].grid), history.tasks[-1]
    through = history.steps[task.steps.start].position
    first_safe = plane.cut(safe_since(history), through)
    became = "had room for a step" if history.piloted else "became safe"
    title = f"The iteration at which each cell {became}"
    figure, axes, keys = _world_figure(history, task.steps.start, title)
    latest = np.nanmax(first_safe, initial=1)
    image = axes.imshow(
        first_safe.T, extent=plane.extent, origin="lower", cmap=_BLUES, vmin=0, vmax=latest
    )
    image.set(interpolation="nearest", zorder=0)
    if max(plane.shape) <= _MAX_NUMBERED_SIDE:
        layers.draw_grid(axes, plane, plane.grid.cell_size, 0.6)
        _number_cells(axes, plane, first_safe)
    else:
        bar = figure.colorbar(image, ax=axes, label="Iteration", aspect=30, pad=0.02)
        bar.set_ticks(MaxNLocator(integer=True))
    learned = [i + 1 for i in task.steps[:-1] if not history.executing[i]]
    end = max(learned, default=task.steps.start)
    sample = slice(max(end - _SAMPLE_MOVES, task.steps.start), end + 1)
    layers.draw_trail(axes, history.positions[sample], history.executing[sample], {})
    keys += [
        Patch(color=_BLUES(0.5), label=became),
        layers.draw_markers(axes, "start", plane.flatten(through)),
        layers.line_key("last learning moves", "trail", "o"),
    ]
    layers.add_legend(axes, keys, wording.chance(history.claims[-1].p_overall))
    return save_figure(figure, path)


def safe_since(history: History) -> Floats:
    """For each cell of the last grid, the last task's iteration when it was first safe, or NaN."""
    grid = history.sites[-1].grid
    since = np.full(grid.size, np.nan)
    for frame in history.frames:
        if frame in history.tasks[-1].steps:
            safe, then = history.view(frame).safe, history.site_at(frame).grid
            cells = safe if then == grid else grid.cells_of(then.centers[safe])
            since[cells] = np.fmin(since[cells], history.iterations[frame])
    return since


def plot_world(record: RunRecord, path: AnyPath, *, outcome: str | None = None) -> Path:
    """The end of a run: its trail and its tubes, over the ground and what was learned of it.

    An ``outcome``, such as the simulator's, replaces the record's in the title.
    """
    history = History(record)
    plane, last = history.plane, history.steps[-1]
    end = len(history.steps) - 1
    title = wording.headline(outcome or last.outcome or wording.UNFINISHED)
    laps = f", {wording.count(last.laps, 'lap')}" if last.laps else ""
    formula = wording.shorten(history.tasks[-1].formula, 50)
    chance = wording.chance(history.claims[-1].p_overall)
    figure, axes, keys = _world_figure(history, end, f"{title}{laps}: {formula}\n{chance}")
    caption = [wording.learned(history.lessons(end))]
    if history.hills is not None:
        ground.draw_hills(axes, history.hills)
        caption.append(f"{history.hills.caption}.")
    if not history.true_paths:
        caption.append("Moves are drawn as straight lines between the measured positions.")
    if (frame := history.frame_at(end)) is not None:
        most = history.scales([frame])
        _, image = scene.draw_knowledge(axes, history, end, most, 256, plane.max_arrows)
        if image is not None:
            figure.colorbar(image, ax=axes, label="Uncertainty (m)", aspect=30, pad=0.02)
        keys += scene.knowledge_keys(history, [frame])
    scene.draw_moves(axes, history, end)
    keys += scene.move_keys(history)
    keys += [
        layers.draw_markers(axes, "start", history.positions[:1]),
        layers.draw_markers(axes, "robot", history.positions[-1:]),
    ]
    if last.blocking_cells:
        keys.append(layers.draw_markers(axes, "blocking cell", plane.flatten(last.blocking_cells)))
    layers.add_legend(axes, keys, "\n".join(filter(None, caption)))
    return save_figure(figure, path)


def plot_residuals(record: RunRecord, path: AnyPath) -> Path:
    """How far each move missed its target on each axis, against what the bounds allowed."""
    residuals, dimension = find_residuals(History(record)), record.grid.dimension
    figure = new_figure(9.0, 0.9 + 1.7 * dimension)
    rows = figure.subplots(dimension, sharex=True, sharey=True, squeeze=False)[:, 0]
    steps, size = residuals.steps, 4 if len(residuals.steps) < 500 else 1
    for axis, axes in enumerate(rows):
        missed, allowed = residuals.missed[:, axis], residuals.allowed[:, axis]
        outside = residuals.outside[:, axis]
        band = {"color": COLOURS["tube"], "alpha": 0.3, "lw": 0, "label": "allowed"}
        axes.fill_between(steps, -allowed, allowed, step="mid", **band)
        axes.plot(steps, missed, "o", ms=size, color=COLOURS["curve"], label="residual")
        axes.plot(steps[outside], missed[outside], "X", color=COLOURS["broken"], label="outside")
        axes.set_ylabel(f"{AXIS_NAMES[axis]} (m)")
        _tidy(axes, "Step" if axis == dimension - 1 else "")
    rows[0].set_title("Residuals against their bounds", size=11, loc="left")
    rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    return save_figure(figure, path)


def _world_figure(history: History, index: int, title: str) -> tuple[Figure, Axes, list[Artist]]:
    """Axes with the last forbidden pixels and the regions of a step, and their legend keys."""
    plane, through = history.plane, history.steps[index].position
    pixels = history.pixels(history.sites[-1])
    width, height = layers.figure_size(plane, 8.0 if pixels or history.hills else 6.0)
    figure = new_figure(width + 1.0, height + 2.2)
    axes = figure.add_subplot()
    layers.frame_axes(axes, plane)
    for layer in pixels:
        ground.draw_pixels(axes, layer)
    layers.draw_areas(axes, history.areas(index))
    axes.set_title(f"{title}\n{plane.caption(through)}".strip(), size=11, parse_math=False)
    return figure, axes, layers.area_keys(history.areas(index)) + ground.pixel_keys(pixels)


def _number_cells(axes: Axes, plane: Plane, numbers: Floats) -> None:
    """Each number goes in its cell's corner, clear of the region's name and of the trail."""
    left, right, bottom, top = plane.extent
    roomy = max(numbers.shape) <= 10
    within = (0.08, 0.92) if roomy else (0.5, 0.5)
    for column, row in np.argwhere(np.isfinite(numbers)):
        axes.text(
            left + (column + within[0]) * (right - left) / numbers.shape[0],
            bottom + (row + within[1]) * (top - bottom) / numbers.shape[1],
            f"{numbers[column, row]:.0f}",
            ha="left" if roomy else "center",
            va="top" if roomy else "center",
            size=13 if roomy else 6.5,
            color=COLOURS["ink"],
            zorder=6.5,
        )


def _tidy(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color=COLOURS["rule"])
    axes.set_axisbelow(True)
