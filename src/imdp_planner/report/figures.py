"""Still figures of recorded runs. Each goes to a .png, .svg or .pdf file, whose path is returned.

All raise ``InputError`` if a record has no position, is damaged or is of the wrong kind, or if the
file cannot be written.
"""

from collections.abc import Iterable
from dataclasses import replace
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
from imdp_planner.planning.status import Outcome
from imdp_planner.report import wording
from imdp_planner.report.drawing import ground, layers, rolling, scene
from imdp_planner.report.output import AnyPath, new_figure, save_figure
from imdp_planner.report.runs.curves import ROOM, Curve, comparable, learning_curve, median_curve
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.endings import Ending, find_ending
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.reading import Run, read_run
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.style import COLOURS
from imdp_planner.report.world.plane import AXIS_NAMES, Plane

_MAX_NUMBERED_SIDE = 24  # cells; beyond it the numbers would not fit
_SAMPLE_MOVES = 40
_BLUES = LinearSegmentedColormap.from_list("iteration", ["#e3f1fb", "#3f9bd6"])


def plot_learning(records: Iterable[RunRecord], path: AnyPath) -> Path:
    """The paper's two plots: the uncertainty and the probability of success, a line a run.

    For rolling runs, the room to spare takes the place of the uncertainty.
    """
    return plot_curves([learning_curve(read_run(record)) for record in records], path)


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
    _include_zero(left)
    right.set_ylim(-0.04, 1.04)
    if median.measure != ROOM:
        look = {"color": COLOURS["muted"], "label": "while the bounds hold"}
        held = right.plot(median.times, median.p_lower, "--", **look)
        right.legend(handles=[layers.line_key("overall", "curve"), *held], frameon=False)
    if several:
        keys = [layers.line_key(f"each of {len(curves)} runs", "faint")]
        left.legend(handles=[*keys, layers.line_key("median", "curve")], frameon=False)
    return save_figure(figure, path)


def plot_safe_cycle(record: RunRecord, path: AnyPath) -> Path:
    """The paper's safe-cycle figure: when each cell became safe, and the last moves of learning.

    A cell's number is the iteration of the first frame that shows it safe, in the last task.
    """
    history = _steps_of(record, "no safe cells")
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
    """The end of a run: its whole trail, over the ground and what was planned and learned.

    An ``outcome``, such as the simulator's, replaces the record's in the title.
    """
    run = read_run(record)
    ending = find_ending(run, run.tasks[-1], None)
    return plot_ending(run, replace(ending, outcome=outcome or ending.outcome), path)


def plot_ending(run: Run, ending: Ending, path: AnyPath) -> Path:
    """As ``plot_world``, from a run that has been read already."""
    outcome, *claims = ending.sentences
    title = f"{wording.shorten(ending.formula, 60)}\n{wording.shorten(outcome, 70)}"
    figure, axes, keys = _world_figure(run, run.last, title)
    caption = [ending.reason * (ending.outcome != Outcome.SATISFIED), " ".join(claims)]
    if isinstance(run, Drive):
        rolling.draw_drive(axes, run, run.last)
        keys += [layers.marker_key("start"), *rolling.drive_keys(run)]
        caption.append(" ".join(run.rolls[-1].lessons))
    else:
        _draw_last_step(axes, run, keys, caption)
    if run.hills is not None:
        ground.draw_hills(axes, run.hills)
        caption.append(f"{run.hills.caption}.")
    layers.add_legend(axes, keys, "\n".join(filter(None, caption)))
    return save_figure(figure, path)


def plot_drive(record: RunRecord, path: AnyPath) -> Path:
    """A rolling run's speed, room and probability over time, with its waits and broken bounds."""
    drive = read_run(record)
    if not isinstance(drive, Drive):
        raise InputError(
            f"{record.path} is a run of steps, which records no times. Draw it with plot_world, "
            "plot_learning or plot_residuals."
        )
    figure = new_figure(9.0, 6.0)
    speed, room, chance = rows = figure.subplots(3, sharex=True)
    rolling.draw_courses(speed, room, chance, drive)
    titles = ("Speed (m/s)", "Room, up to 1 m", "Probability of success, for the rest of the task")
    for axes, title in zip(rows, titles, strict=True):
        axes.set_title(title, size=11, loc="left")
        _include_zero(axes)
        _tidy(axes, "Time (s)" if axes is chance else "")
        if axes.get_legend_handles_labels()[0]:
            _legend_above(axes)
    chance.set_ylim(-0.04, 1.04)
    return save_figure(figure, path)


def _draw_last_step(axes: Axes, history: History, keys: list[Artist], caption: list[str]) -> None:
    """Adds to the legend's keys and to the caption's lines."""
    plane, last, end = history.plane, history.steps[-1], history.last
    caption.append(wording.learned(history.lessons(end)))
    if not history.true_paths:
        caption.append("Moves are drawn as straight lines between the measured positions.")
    if (frame := history.frame_at(end)) is not None:
        most = history.scales([frame])
        _, image = scene.draw_knowledge(axes, history, end, most, 256, plane.max_arrows)
        if image is not None:
            axes.figure.colorbar(image, ax=axes, label="Uncertainty (m)", aspect=30, pad=0.02)
        keys += scene.knowledge_keys(history, [frame])
    scene.draw_moves(axes, history, end)
    keys += scene.move_keys(history)
    keys += [
        layers.draw_markers(axes, "start", history.positions[:1]),
        layers.draw_markers(axes, "robot", history.positions[-1:]),
    ]
    if last.blocking_cells:
        keys.append(layers.draw_markers(axes, "blocking cell", plane.flatten(last.blocking_cells)))


def plot_residuals(record: RunRecord, path: AnyPath) -> Path:
    """How far each move missed its target on each axis, against what the bounds allowed."""
    history = _steps_of(record, "only the misses that broke its bounds")
    residuals, dimension = find_residuals(history), record.grid.dimension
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
    _legend_above(rows[0])
    return save_figure(figure, path)


def _steps_of(record: RunRecord, lacking: str) -> History:
    if record.rolls:
        raise InputError(
            f"{record.path} is a rolling run, which records {lacking}. Draw it with plot_world, "
            "plot_drive or plot_learning."
        )
    return History(record)


def _include_zero(axes: Axes) -> None:
    lowest = axes.dataLim.ymin
    axes.set_ylim(bottom=lowest if -np.inf < lowest < 0 else 0)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _world_figure(run: Run, index: int, title: str) -> tuple[Figure, Axes, list[Artist]]:
    """Axes with the last forbidden pixels and the regions of a moment, and their legend keys."""
    plane, through = run.plane, run.through(index)
    pixels = run.pixels(run.sites[-1])
    width, height = layers.figure_size(
        plane, 8.0 if pixels or run.hills or run.record.rolls else 6.0
    )
    figure = new_figure(width + 1.0, height + 2.2)
    axes = figure.add_subplot()
    layers.frame_axes(axes, plane)
    for layer in pixels:
        ground.draw_pixels(axes, layer)
    layers.draw_areas(axes, run.areas(index))
    axes.set_title(f"{title}\n{plane.caption(through)}".strip(), size=11, parse_math=False)
    return figure, axes, layers.area_keys(run.areas(index)) + ground.pixel_keys(pixels)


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
