"""The world at one step, as the figures and the animation draw it."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from imdp_planner.report.drawing import layers
from imdp_planner.report.runs.history import History, Scales
from imdp_planner.report.style import COLOURS
from imdp_planner.report.world.plane import Plane

ROUTE_STEPS = 5
"""For so long after its frame, a route is taken to lie ahead."""

_MAX_TUBES = 40  # of the latest moves


def draw_knowledge(
    axes: Axes, history: History, index: int, most: Scales, bands: int, arrows: int
) -> tuple[list[Artist], AxesImage | None]:
    """What the planner knew at a step, and the picture of its uncertainty if that is drawn.

    In a piloted run the route ahead takes the place of the safe set.
    """
    if (frame := history.frame_at(index)) is None:
        return [], None
    view, plane = history.view(frame), Plane(history.site_at(frame).grid, arrows)
    through, image = history.steps[index].position, None
    uncertainty = plane.cut(view.uncertainty, through)
    artists = [layers.draw_drift(axes, plane, view, through, most.drift)]
    if history.shows_uncertainty:
        bounded = np.minimum(uncertainty, most.uncertainty)
        artists.append(
            image := layers.draw_uncertainty(axes, plane, bounded, most.uncertainty, bands)
        )
    if (unknown := np.isinf(uncertainty)).any():
        artists.append(layers.draw_cells(axes, plane, unknown, COLOURS["unbounded"], 0.6, 1))
    if not history.piloted:
        artists.append(layers.draw_safe_set(axes, plane, plane.cut(view.safe, through)))
    elif history.steps[index].target is not None and index - frame <= ROUTE_STEPS:
        artists.append(layers.draw_route(axes, plane.legs(view.policy)))
    return artists, image


def knowledge_keys(history: History, frames: list[int]) -> list[Artist]:
    keys = [layers.line_key("learned drift", "drift", ">")] if frames else []
    if frames and not history.piloted:
        keys.append(layers.line_key("safe set", "safe"))
    if any(np.isinf(history.view(frame).uncertainty).any() for frame in frames):
        keys.append(Patch(color=COLOURS["unbounded"], alpha=0.6, label="unknown ground"))
    return keys


def draw_moves(axes: Axes, history: History, last: int) -> list[Artist]:
    """All moves up to a step, the latest in their tubes, and the tube of the next."""
    tubes = history.tubes(range(max(0, last - _MAX_TUBES), last + 1))
    trail, paths = slice(last + 1), history.true_paths
    return [
        layers.draw_tubes(axes, tubes),
        *layers.draw_trail(axes, history.positions[trail], history.executing[trail], paths),
    ]


def move_keys(history: History) -> list[Artist]:
    kind, keys = "true path" if history.true_paths else "moves", []
    if not history.executing[history.moved].all():
        keys.append(layers.line_key(f"{kind}, learning", "trail", "o"))
    if history.executing[history.moved].any():
        keys.append(layers.line_key(f"{kind}, certified", "certified"))
    if any(step.tube for step in history.steps):
        keys.append(Patch(color=COLOURS["tube"], alpha=0.5, label="tube"))
    return keys
