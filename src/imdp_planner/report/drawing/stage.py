"""Draws the pictures of an animation on one figure, and packs them into a GIF."""

import io
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from scipy.spatial import KDTree

from imdp_planner.report import wording
from imdp_planner.report.drawing import ground, layers
from imdp_planner.report.drawing.fonts import fonts_for
from imdp_planner.report.runs.stretches import thin
from imdp_planner.report.runs.timeline import Timeline
from imdp_planner.report.style import COLOURS, UNCERTAINTY
from imdp_planner.report.world.hills import Hills

BANDS = 14
"""Of uncertainty: flat areas compress well."""

_WIDTH, _MARGIN, _HEADER, _LINE = 480, 16, 62, 19  # pixels
_LETTERS, _MAX_LINES = 66, 4  # of the caption
_DOTS_PER_INCH = 100
_BLENDS, _SHADES, _TINTS = 64, 112, 32  # colours for edges, the relief, and the relief in a tube


class Shot(NamedTuple):
    """One picture.

    Attributes:
        colour: The title's, as a key of ``COLOURS``.
        counter: How far the run has got, in words.
    """

    moment: int
    milliseconds: int
    title: str
    colour: str
    counter: str
    p_overall: float
    caption: str


def make_gif(
    run: Timeline, shots: list[Shot], keys: list[Artist], draw: Callable[[Axes, int], list[Artist]]
) -> bytes:
    """``draw`` adds what moves to the world of a moment, and ``keys`` are its legend."""
    pictures = _with_one_palette(list(_Stage(run, shots, keys).pictures(draw)), run.hills)
    content, durations = io.BytesIO(), [shot.milliseconds for shot in shots]
    pictures[0].save(
        content, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0
    )
    return content.getvalue()


class _Stage:
    def __init__(self, run: Timeline, shots: list[Shot], keys: list[Artist]) -> None:
        self._run, self._shots = run, shots
        sites = {run.site_at(shot.moment) for shot in shots}
        pixels = {layer.name: layer for site in sites for layer in run.pixels(site)}
        keys = [*keys, *layers.area_keys(run.areas(0)), *ground.pixel_keys(list(pixels.values()))]
        lines = max(len(_caption_lines(shot)) for shot in shots)
        footer = _MARGIN + _LINE * (-(-len(keys) // 3) + lines)
        inner = _WIDTH - 2 * _MARGIN
        tall = round(inner * float(np.clip(run.plane.aspect, 0.1, 1.25)))
        height = _HEADER + tall + footer
        size = ((_WIDTH + 0.01) / _DOTS_PER_INCH, (height + 0.01) / _DOTS_PER_INCH)
        figure = Figure(figsize=size, dpi=_DOTS_PER_INCH, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        left = _MARGIN / _WIDTH
        self._axes = figure.add_axes((left, footer / height, 1 - 2 * left, tall / height))
        layers.frame_axes(self._axes, run.plane)
        self._axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        if run.hills is not None:
            ground.draw_hills(self._axes, run.hills)

        first, second, muted = 1 - 26 / height, 1 - 50 / height, COLOURS["muted"]
        self._title = figure.text(left, first, "", size=13, weight="bold", parse_math=False)
        self._formula = figure.text(left, second, "", size=10, color=muted, parse_math=False)
        self._counter = figure.text(1 - left, first, "", size=10, ha="right", color=muted)
        self._chance = figure.text(1 - left, second, "", size=10, ha="right", color=muted)
        self._caption = figure.text(
            left, (footer - 7) / height, "", size=8.5, va="top", linespacing=1.4, parse_math=False
        )
        figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False, fontsize=8.5)

    def pictures(self, draw: Callable[[Axes, int], list[Artist]]) -> Iterator[Image.Image]:
        run, shown = self._run, None
        walls: list[Artist] = []
        for shot in self._shots:
            if (site := run.site_at(shot.moment)) is not shown:
                for artist in walls:
                    artist.remove()
                drawn = [ground.draw_pixels(self._axes, layer) for layer in run.pixels(site)]
                shown, walls = site, [artist for layer in drawn for artist in layer]
            self._write(shot)
            artists = layers.draw_areas(self._axes, run.areas(shot.moment))
            artists += draw(self._axes, shot.moment)
            with fonts_for(self._canvas.figure):
                self._canvas.draw()
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
            for artist in artists:
                artist.remove()

    def _write(self, shot: Shot) -> None:
        run = self._run
        self._title.set(text=wording.shorten(shot.title, 34), color=COLOURS[shot.colour])
        layer = run.plane.caption(run.through(shot.moment))
        formula = wording.shorten(run.task_at(shot.moment).formula, 16 if layer else 32)
        self._formula.set_text(f"{formula}   {layer}")
        self._counter.set_text(shot.counter)
        self._chance.set_text(wording.chance(shot.p_overall))
        self._caption.set_text("\n".join(_caption_lines(shot)))


def _caption_lines(shot: Shot) -> list[str]:
    text = wording.shorten(shot.caption, 1000)
    return textwrap.wrap(text, _LETTERS, max_lines=_MAX_LINES, placeholder=" …")


def _commonest(
    pixels: NDArray[np.uint8], count: int, method: Image.Quantize | None = None
) -> list[int]:
    """The red, green and blue of so many colours that stand for them all."""
    return (Image.fromarray(pixels).quantize(count, method).getpalette() or [])[: 3 * count]


def _with_one_palette(pictures: list[Image.Image], hills: Hills | None) -> list[Image.Image]:
    """With shared colours, whatever stays the same between two pictures is stored once."""
    sample = np.vstack([np.asarray(pictures[i]) for i in thin(list(range(len(pictures))), 8)])
    learned = _commonest(sample, _BLENDS, Image.Quantize.MAXCOVERAGE)
    if hills is not None:
        tube, share = 255 * np.array(to_rgb(COLOURS["tube"])), layers.SWEEP_OPACITY
        tinted = ((1 - share) * hills.colours + share * tube).astype(np.uint8)
        learned += _commonest(hills.colours, _SHADES) + _commonest(tinted, _TINTS)
    exact = [*map(to_rgb, COLOURS.values()), *UNCERTAINTY.resampled(BANDS)(range(BANDS))[:, :3]]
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
