"""What lies under a run, drawn on matplotlib axes: the relief and the forbidden pixels."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy import ndimage

from imdp_planner.arrays import Bools
from imdp_planner.report.style import COLOURS
from imdp_planner.report.world.hills import Hills
from imdp_planner.report.world.sites import PIXEL_NAMES, Pixels

_RELIEF, _CONTOURS, _MARGIN, _PIXELS = -1, 0.5, 2.5, 3.5  # among the orders of ``layers``
_FINE_SIDE = 1200  # the margin is found on about so many squares a side
_FAR = 1e3  # sides of a map


def draw_hills(axes: Axes, hills: Hills) -> None:
    axes.imshow(
        hills.colours,
        extent=hills.extent,
        origin="lower",
        interpolation="bilinear",
        zorder=_RELIEF,
    )
    lines = LineCollection(hills.contours, colors=COLOURS["contour"], lw=0.5, zorder=_CONTOURS)
    axes.add_collection(lines, autolim=False)


def draw_pixels(axes: Axes, layer: Pixels, colour: str = "") -> list[Artist]:
    """Fill the layer's squares at its pose, and the robot's radius around them."""
    x, y, yaw = layer.origin
    pose = Affine2D().rotate(yaw).translate(x, y) + axes.transData
    height, width = layer.size * np.array(layer.blocked.shape)

    def fill(marked: Bools, name: str, rim: float, zorder: float) -> Artist:
        palette = (255 * to_rgba_array([COLOURS[name]] * 2, alpha=[0, 1])).round().astype(np.uint8)
        return axes.imshow(
            palette[marked.astype(np.uint8)],
            extent=(-rim, width + rim, -rim, height + rim),
            origin="lower",
            transform=pose,
            zorder=zorder,
        )

    artists = [fill(layer.blocked, colour or layer.name, 0, _PIXELS)]
    if layer.radius:
        margin, rim = _margin(layer)
        artists.append(fill(margin, "margin", rim, _MARGIN))
    if layer.name == "map":
        edge = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        rings = (_FAR * (edge - 0.5), edge[::-1])
        beyond = Path.make_compound_path(*(Path(r * (width, height), closed=True) for r in rings))
        patch = PathPatch(beyond, transform=pose, fc=COLOURS["map"], lw=0, zorder=_PIXELS)
        patch.set_in_layout(False)
        artists.append(axes.add_artist(patch))
    return artists


def pixel_keys(layers: list[Pixels]) -> list[Artist]:
    names = {layer.name for layer in layers}
    keys: list[Artist] = [
        Patch(color=COLOURS[name], label=text)
        for name, text in PIXEL_NAMES.items()
        if name in names
    ]
    if any(layer.radius for layer in layers):
        keys.append(Patch(color=COLOURS["margin"], label="robot's radius"))
    return keys


def _margin(layer: Pixels) -> tuple[Bools, float]:
    """The finer squares that lie within the radius, and how far they reach past the layer (m)."""
    rim = min(math.ceil(layer.radius / layer.size), _FINE_SIDE)
    blocked = np.pad(layer.blocked, rim, constant_values=layer.name == "map")
    parts = min(max(_FINE_SIDE // max(blocked.shape), 1), 8)
    fine = blocked.repeat(parts, axis=0).repeat(parts, axis=1)
    if fine.any():
        fine = ndimage.distance_transform_edt(~fine) - 0.5 <= layer.radius * parts / layer.size
    return fine, rim * layer.size
