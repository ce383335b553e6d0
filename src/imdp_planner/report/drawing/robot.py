"""The robot's body and the lines that it follows, drawn on matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from numpy.typing import ArrayLike

from imdp_planner.arrays import Floats
from imdp_planner.report.drawing import layers
from imdp_planner.report.style import COLOURS
from imdp_planner.report.world.body import placed

_LINES = {
    "route": ("route", 1.5, (0, (3, 2))),
    "measured trail": ("trail", 2.6, "-"),
    "true trail": ("ink", 1.0, "-"),
}


def draw_body(axes: Axes, outline: Floats, pose: ArrayLike, colour: str = "ink") -> list[Artist]:
    """The outline at a pose, with a line from its origin to its front."""
    nose = placed(np.array([[0, 0], [outline[:, 0].max(), 0]]), pose)[0]
    body = Polygon(placed(outline, pose)[0], zorder=layers.ROBOT, **_look(colour))
    line = Line2D(*nose.T, color=COLOURS[colour], lw=1.3, zorder=layers.ROBOT)
    line.set(marker="o", markevery=[0], markersize=3 if len(outline) > 1 else 7)
    return [axes.add_patch(body), axes.add_line(line)]


def body_key(label: str, colour: str = "ink") -> Artist:
    return Patch(label=label, **_look(colour))


def draw_line(axes: Axes, kind: str, points: Floats) -> Line2D:
    """The ``route``, the ``measured trail`` or the ``true trail``. The result is its legend key."""
    line = line_key(kind)
    line.set_data(points[:, 0], points[:, 1])
    line.set(zorder=layers.TRAIL, clip_on=False, in_layout=False)
    return axes.add_line(line)


def line_key(kind: str) -> Line2D:
    colour, width, dashes = _LINES[kind]
    return Line2D([], [], color=COLOURS[colour], lw=width, ls=dashes, label=kind)


def _look(colour: str) -> dict[str, Any]:
    return {"fc": to_rgba(COLOURS[colour], 0.25), "ec": COLOURS[colour], "lw": 1.3}
