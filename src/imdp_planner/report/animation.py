"""A run as a looping GIF."""

import io
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image
from scipy.spatial import KDTree

from imdp_planner.formats.record import RunRecord
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.report import wording
from imdp_planner.report.drawing import ground, layers, scene
from imdp_planner.report.drawing.fonts import fonts_for
from imdp_planner.report.output import (
    AnyPath,
    with_suffix_among,
    write_file,
)
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.stretches import thin
from imdp_planner.report.style import COLOURS, UNCERTAINTY
from imdp_planner.report.world.hills import Hills

_WIDTH, _MARGIN, _HEADER, _LINE = 480, 16, 62, 19  # pixels
_LETTERS, _MAX_LINES = 66, 4  # of what was learned
_DOTS_PER_INCH = 100
_MAX_PICTURES = 60
_MAX_ARROWS = 150
_BLENDS, _SHADES = 64, 128  # colours for smooth edges and for the relief, besides the exact ones
_BANDS = 14  # of uncertainty: flat areas compress well
_PLAY_MS = 8000  # the whole run, without its pauses
_SLOWEST_MS, _CERTIFIED_MS = 350, 450  # the longest that a learning and a certified move show
_PAUSE_MS, _END_MS = 1600, 2500


def write_gif(record: RunRecord, path: AnyPath, *, outcome: str | None = None) -> Path:
    """Animate the run, pausing where a task is certified or blocked. A long run is sampled.

    An ``outcome``, such as the simulator's, replaces the record's in the last picture.

    Raises:
        InputError: If the record has no steps or is damaged, or the path cannot be written.
    """
    file, history = with_suffix_among(path, [".gif"]), History(record)
    ends = [task.steps[-1] for task in history.tasks]
    turns = {*thin(history.certifications, 3), *history.blockages, *ends}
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
    pictures = _with_one_palette(list(_Stage(history, moments, outcome).pictures()), history.hills)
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
        frames = sorted({f for f in map(history.frame_at, moments) if f is not None})
        self._most = history.scales(frames)
        sites = {history.site_at(index) for index in moments}
        pixels = {layer.name: layer for site in sites for layer in history.pixels(site)}
        keys = [
            *scene.move_keys(history),
            *scene.knowledge_keys(history, frames),
            *layers.area_keys(area for area in history.areas(0) if area.role == "avoid"),
            *ground.pixel_keys(list(pixels.values())),
        ]
        if history.shows_uncertainty:
            keys.append(Patch(color=UNCERTAINTY(0.85), label="uncertain drift"))
        if history.piloted:
            keys.append(Line2D([], [], color=COLOURS["route"], ls=":", label="route ahead"))
        lines = max(len(self._lesson_lines(index)) for index in moments)
        footer = _MARGIN + _LINE * (-(-len(keys) // 3) + lines)
        inner = _WIDTH - 2 * _MARGIN
        tall = round(inner * float(np.clip(history.plane.aspect, 0.1, 1.25)))
        height = _HEADER + tall + footer
        size = ((_WIDTH + 0.01) / _DOTS_PER_INCH, (height + 0.01) / _DOTS_PER_INCH)
        figure = Figure(figsize=size, dpi=_DOTS_PER_INCH, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        left = _MARGIN / _WIDTH
        self._axes = figure.add_axes((left, footer / height, 1 - 2 * left, tall / height))
        layers.frame_axes(self._axes, history.plane)
        self._axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        if history.hills is not None:
            ground.draw_hills(self._axes, history.hills)

        first, second, muted = 1 - 26 / height, 1 - 50 / height, COLOURS["muted"]
        self._title = figure.text(left, first, "", size=13, weight="bold", parse_math=False)
        self._formula = figure.text(left, second, "", size=10, color=muted, parse_math=False)
        self._counter = figure.text(1 - left, first, "", size=10, ha="right", color=muted)
        self._bound = figure.text(1 - left, second, "", size=10, ha="right", color=muted)
        self._lessons = figure.text(
            left, (footer - 7) / height, "", size=8.5, va="top", linespacing=1.4, parse_math=False
        )
        figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False, fontsize=8.5)

    def pictures(self) -> Iterator[Image.Image]:
        history, shown = self._history, None
        walls: list[Artist] = []
        for index in self._moments:
            if (site := history.site_at(index)) is not shown:
                for artist in walls:
                    artist.remove()
                drawn = [ground.draw_pixels(self._axes, layer) for layer in history.pixels(site)]
                shown, walls = site, [artist for layer in drawn for artist in layer]
            self._write_header(index)
            self._lessons.set_text("\n".join(self._lesson_lines(index)))
            artists = self._draw_world(index)
            with fonts_for(self._canvas.figure):
                self._canvas.draw()
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
            for artist in artists:
                artist.remove()

    def _lesson_lines(self, index: int) -> list[str]:
        text = wording.shorten(wording.learned(self._history.lessons(index)), 1000)
        return textwrap.wrap(text, _LETTERS, max_lines=_MAX_LINES, placeholder=" …")

    def _write_header(self, index: int) -> None:
        history, step = self._history, self._history.steps[index]
        title = "Task certified" if index in history.certifications else wording.activity(step)
        colour = "safe" if step.certified else "ink"
        if outcome := self._outcome if index == self._moments[-1] else step.outcome:
            title = wording.headline(outcome)
            colour = "reach" if outcome == Outcome.SATISFIED else "avoid"
        elif step.phase == Phase.BLOCKED:
            colour = "avoid"
        self._title.set(text=wording.shorten(title, 34), color=COLOURS[colour])
        layer = history.plane.caption(step.position)
        formula = wording.shorten(history.task_at(index).formula, 16 if layer else 32)
        self._formula.set_text(f"{formula}   {layer}")
        self._counter.set_text(
            f"lap {step.laps + (not step.outcome):,}" if step.laps else f"step {index:,}"
        )
        self._bound.set(
            text=wording.chance(history.claims[index].p_overall),
            weight="bold" if step.certified else "normal",
            color=COLOURS["safe" if step.certified else "muted"],
        )

    def _draw_world(self, index: int) -> list[Artist]:
        history, axes = self._history, self._axes
        plane, step = history.plane, history.steps[index]
        artists = layers.draw_areas(axes, history.areas(index))
        artists += scene.draw_knowledge(axes, history, index, self._most, _BANDS, _MAX_ARROWS)[0]
        if history.executing[index] and step.target is not None and not step.tube:
            artists.append(layers.draw_aim(axes, *plane.flatten([step.position, step.target])))
        artists += scene.draw_moves(axes, history, index)
        return [
            *artists,
            layers.draw_markers(axes, "blocking cell", plane.flatten(step.blocking_cells)),
            layers.draw_markers(axes, "robot", history.positions[index : index + 1]),
        ]


def _with_one_palette(pictures: list[Image.Image], hills: Hills | None) -> list[Image.Image]:
    """With shared colours, whatever stays the same between two pictures is stored once."""
    sample = np.vstack([np.asarray(pictures[i]) for i in thin(list(range(len(pictures))), 8)])
    learned = (
        Image.fromarray(sample).quantize(_BLENDS, Image.Quantize.MAXCOVERAGE).getpalette() or []
    )
    learned = learned[: 3 * _BLENDS]
    if hills is not None:
        learned += (Image.fromarray(hills.colours).quantize(_SHADES).getpalette() or [])[
            : 3 * _SHADES
        ]
    exact = [*map(to_rgb, COLOURS.values()), *UNCERTAINTY.resampled(_BANDS)(range(_BANDS))[:, :3]]
    colours = np.vstack([255 * np.array(exact), np.reshape(learned, (-1, 3))]).astype(np.uint8)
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
