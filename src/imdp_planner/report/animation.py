"""A run as a looping GIF."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image
from scipy.spatial import KDTree

from imdp_planner.formats.record import RunRecord
from imdp_planner.planning.status import Outcome
from imdp_planner.report import layers, wording
from imdp_planner.report.history import History, thin
from imdp_planner.report.output import (
    AnyPath,
    missing_glyphs_allowed,
    with_suffix_among,
    write_file,
)
from imdp_planner.report.plane import Plane
from imdp_planner.report.style import COLOURS, UNCERTAINTY

_WIDTH, _MARGIN, _HEADER, _FOOTER = 480, 16, 62, 58  # pixels
_DOTS_PER_INCH = 100
_MAX_PICTURES = 60
_LONG_TRAIL, _SHORT_TRAIL = 200, 30  # moves
_MAX_ARROWS = 150
_BLENDS = 56  # colours for smooth edges, besides the exact ones
_BANDS = 14  # of uncertainty: flat areas compress well
_PLAY_MS = 8000  # the whole run, without its pauses
_SLOWEST_MS, _CERTIFIED_MS = 350, 450  # the longest that a learning and a certified move show
_PAUSE_MS, _END_MS = 1600, 2500


def write_gif(record: RunRecord, path: AnyPath, *, outcome: str | None = None) -> Path:
    """Animate the run, pausing where a task is certified. A long run is sampled evenly.

    An ``outcome``, such as the simulator's, replaces the record's in the last picture.

    Raises:
        InputError: If the record has no steps or is damaged, or the path cannot be written.
    """
    file, history = with_suffix_among(path, [".gif"]), History(record)
    turns = {*history.certifications, *(task.steps[-1] for task in history.tasks)}
    every = list(range(len(history.steps)))
    certified = np.flatnonzero(history.executing).tolist()
    most = _MAX_PICTURES // 4
    moments = sorted(
        {*thin(every, _MAX_PICTURES), *thin(certified, most), *thin(sorted(turns), most)}
    )
    pace = min(_PLAY_MS // len(moments) // 10 * 10, _SLOWEST_MS)
    durations = [
        _PAUSE_MS if i in turns else min(2 * pace, _CERTIFIED_MS) if history.executing[i] else pace
        for i in moments
    ]
    durations[0], durations[-1] = max(durations[0], _PAUSE_MS // 2), _END_MS
    with missing_glyphs_allowed():
        pictures = _with_one_palette(list(_Stage(history, moments, outcome).pictures()))
    content = io.BytesIO()
    pictures[0].save(
        content, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0
    )
    return write_file(file, content.getvalue())


class _Stage:
    """One figure, on which the moments are drawn in turn."""

    def __init__(self, history: History, moments: list[int], outcome: str | None) -> None:
        self._history, self._moments = history, moments
        self._outcome = outcome or history.steps[-1].outcome
        frames = {history.frame_at(index) for index in moments}
        self._most = history.scales(frame for frame in frames if frame is not None)
        inner = _WIDTH - 2 * _MARGIN
        tall = round(inner * float(np.clip(history.plane.aspect, 0.1, 1.25)))
        height = _HEADER + tall + _FOOTER
        size = ((_WIDTH + 0.01) / _DOTS_PER_INCH, (height + 0.01) / _DOTS_PER_INCH)
        self._figure = figure = Figure(figsize=size, dpi=_DOTS_PER_INCH, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        left = _MARGIN / _WIDTH
        self._axes = figure.add_axes((left, _FOOTER / height, 1 - 2 * left, tall / height))
        layers.frame_axes(self._axes, history.plane)
        self._axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        if history.forbidden.any():
            forbidden = history.plane.cut(history.forbidden, history.steps[0].position)
            layers.draw_cells(self._axes, history.plane, forbidden, COLOURS["forbidden"])

        first, second, muted = 1 - 26 / height, 1 - 50 / height, COLOURS["muted"]
        self._title = figure.text(left, first, "", size=13, weight="bold", parse_math=False)
        self._formula = figure.text(left, second, "", size=10, color=muted, parse_math=False)
        self._counter = figure.text(1 - left, first, "", size=10, ha="right", color=muted)
        self._bound = figure.text(1 - left, second, "", size=10, ha="right", color=muted)
        keys = [
            Patch(color=UNCERTAINTY(0.85), label="uncertain drift"),
            layers.line_key("learned drift", "drift", ">"),
            layers.line_key("learning moves", "learning", "o"),
            layers.line_key("certified moves", "executing"),
            layers.line_key("safe set", "safe"),
            *layers.area_keys(area for area in history.areas(0) if area.role == "avoid"),
        ]
        figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False, fontsize=9)

    def pictures(self) -> Iterator[Image.Image]:
        for index in self._moments:
            self._write_header(index)
            artists = self._draw_world(index)
            self._canvas.draw()
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
            for artist in artists:
                artist.remove()

    def _write_header(self, index: int) -> None:
        history, step = self._history, self._history.steps[index]
        title = "Task certified" if index in history.certifications else wording.activity(step)
        colour = "safe" if step.certified else "ink"
        if outcome := self._outcome if index == self._moments[-1] else step.outcome:
            title = wording.headline(outcome)
            colour = "reach" if outcome == Outcome.SATISFIED else "avoid"
        self._title.set(text=wording.shorten(title, 34), color=COLOURS[colour])
        layer = history.plane.caption(step.position)
        formula = wording.shorten(history.task_at(index).formula, 16 if layer else 36)
        self._formula.set_text(f"{formula}   {layer}")
        self._counter.set_text(f"step {index:,}")
        self._bound.set(
            text=f"P(success) {wording.at_least(step.p_lower)}",
            weight="bold" if step.certified else "normal",
            color=COLOURS["safe" if step.certified else "muted"],
        )

    def _draw_world(self, index: int) -> list[Artist]:
        history, axes = self._history, self._axes
        plane = Plane(history.record.grid, _MAX_ARROWS)
        step = history.steps[index]
        artists = layers.draw_areas(axes, history.areas(index))
        if (frame := history.frame_at(index)) is not None:
            view = history.view(frame)
            uncertainty = plane.cut(view.uncertainty, step.position)
            most = self._most
            artists.append(
                layers.draw_uncertainty(axes, plane, uncertainty, most.uncertainty, _BANDS)
            )
            artists.append(layers.draw_safe_set(axes, plane, plane.cut(view.safe, step.position)))
            artists.append(layers.draw_drift(axes, plane, view, step.position, most.drift))
        if history.executing[index] and step.target is not None:
            artists.append(layers.draw_aim(axes, *plane.flatten([step.position, step.target])))
        # Where pictures lie far apart, each has a new trail, and long ones would only flicker.
        length = _LONG_TRAIL if len(history.steps) <= 2 * _LONG_TRAIL else _SHORT_TRAIL
        trail = slice(max(index - length, 0), index + 1)
        artists += layers.draw_trail(axes, history.positions[trail], history.executing[trail])
        return [
            *artists,
            layers.draw_markers(axes, "blocking cell", plane.flatten(step.blocking_cells)),
            layers.draw_markers(axes, "robot", history.positions[index : index + 1]),
        ]


def _with_one_palette(pictures: list[Image.Image]) -> list[Image.Image]:
    """With shared colours, whatever stays the same between two pictures is stored once."""
    sample = np.vstack([np.asarray(pictures[i]) for i in thin(list(range(len(pictures))), 8)])
    learned = (
        Image.fromarray(sample).quantize(_BLENDS, Image.Quantize.MAXCOVERAGE).getpalette() or []
    )
    exact = [*map(to_rgb, COLOURS.values()), *UNCERTAINTY.resampled(_BANDS)(range(_BANDS))[:, :3]]
    colours = np.vstack([255 * np.array(exact), np.reshape(learned, (-1, 3))[:_BLENDS]]).astype(
        np.uint8
    )
    # Pillow's own mapping to a palette is approximate, and would turn white into grey.
    nearest, indexed = KDTree(colours), []
    for picture in pictures:
        codes = np.asarray(picture.convert("RGBX")).view("<u4")[..., 0]
        distinct, places = np.unique(codes, return_inverse=True)
        _, entries = nearest.query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])
        image = Image.fromarray(np.asarray(entries, dtype=np.uint8)[places].reshape(codes.shape))
        image.putpalette(colours.tobytes())
        indexed.append(image)
    return indexed
