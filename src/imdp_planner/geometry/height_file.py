"""A height map's file: a survey such as a GeoTIFF, which has a scale, or an image, with none."""

import io
import logging
import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image
from scipy import ndimage

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.geotiff import Picture, Survey, read_raster
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.relief import Relief
from imdp_planner.scenario.maps import MAX_IMAGE_BYTES, MAX_PIXELS
from imdp_planner.scenario.text import read_bytes

_LOGGER = logging.getLogger(__name__)
_SMOOTHING_PASSES = 30
_WORLD_FILES = (".tfw", ".pgw", ".wld")  # beside an image, they say where it lies
_TINT = 16.5 / 255  # a pixel whose channels differ by more has a colour
_LUMA = (0.299, 0.587, 0.114)  # the brightness of red, green and blue
_SAME_PLACE = 1e-3  # m
_COARSE_STEP = 0.2  # the slope of one grey over one pixel, beyond which smoothing leaves too much


@dataclass(frozen=True, eq=False)
class HeightFile:
    """Make one with ``read_height_file``.

    Attributes:
        name: The parameter and the path, for messages.
        heights: As ``Relief`` takes them (m).
        corners: A survey's lower and upper corner (m). An image has none.
        step: The height of one grey of an 8-bit image (m), and otherwise 0.
        own_corner: Where a survey itself puts its lower corner (m), if it lies at (0, 0) only
            because no origin was given.
        is_local: Whether that corner is in a site's own coordinates, and not the globe's.
    """

    name: str
    heights: Floats
    corners: tuple[Floats, Floats] | None = None
    step: float = 0.0
    own_corner: Floats | None = None
    is_local: bool = False

    def relief(self, grid: Grid, *, smooth: bool = True) -> Relief:
        """The ground in a world.

        An image is stretched over the world, with its corner pixels on the world's corners and
        its top row at the largest y. ``smooth`` takes the stairs out of an 8-bit one.
        """
        if grid.dimension != 2:
            raise InputError(f"{self.name} needs a world with 2 axes, not {grid.dimension}.")
        if self.corners is not None:
            lower, upper = self.corners
            own = self.own_corner
            if not _overlaps(grid, lower, upper):
                raise InputError(
                    f"{self.name} runs from {lower.round(3).tolist()} to "
                    f"{upper.round(3).tolist()}, wholly outside the world. Move its lower corner "
                    "with world.height_origin"
                    + ("." if own is None else f": the file's own is {own.round(3).tolist()}.")
                )
            # Coordinates that are a site's own, or that lie in the world, are likely the world's.
            if own is not None and (self.is_local or _overlaps(grid, own, own + upper - lower)):
                _LOGGER.warning(
                    "%s has its own lower-left corner at %s, but is placed at [0.0, 0.0]. Set "
                    "world.height_origin to the one that is right.",
                    self.name,
                    own.round(3).tolist(),
                )
            return Relief(self.heights, lower, upper, centred=True)
        relief = Relief(self.heights, grid.lower, grid.upper)
        if not (smooth and self.step):
            return relief
        if (slope := self.step / relief.spacing.min()) > _COARSE_STEP:
            _LOGGER.warning(
                "%s has 8 bits, and one grey over one pixel is a slope of %.0f°. Its steps are "
                "smoothed, but its slopes stay rough. Save the heights with 16 bits.",
                self.name,
                math.degrees(math.atan(slope)),
            )
        smoothed = np.where(relief.known, _without_stairs(relief.nodes, self.step), np.nan)
        return Relief(smoothed, grid.lower, grid.upper)


def read_height_file(
    key: str, path: Path, height_range: float | None, origin: ArrayLike | None = None
) -> HeightFile:
    """Read a survey or an image, whatever its suffix.

    Args:
        key: The parameter that names the file.
        path: The file.
        height_range: The height of an image's white over its black (m). None is 1 m, with a
            warning that it was not given.
        origin: Where a survey's lower-left corner lies (m); by default at (0, 0).
    """
    name = f"{key} {path}"
    try:
        content = read_bytes(path, limit=MAX_IMAGE_BYTES)
    except InputError as error:
        raise InputError(f"{key} cannot be used. {error}") from None
    found = read_raster(path, content, name)
    if isinstance(found, Survey):
        file = _placed(found, name, origin)
        if height_range not in (None, 1):
            _LOGGER.warning("%s has heights in metres, so height_range is not used.", name)
    else:
        brightness, step = _read_image(content, found, name)
        if height_range is None:
            height_range = 1.0
            _LOGGER.warning(
                "%s is an image, which has no scale, and its white is taken to be 1 m above its "
                "black. Every slope depends on that: set %s.",
                name,
                key.replace("height_map", "height_range"),
            )
        file = HeightFile(name, height_range * brightness[::-1].T, step=height_range * step)
        if any(os.path.exists(path.with_suffix(suffix)) for suffix in _WORLD_FILES):
            _LOGGER.warning(
                "%s is stretched over the world: the world file beside it is not read. To keep "
                "its scale, make a GeoTIFF with 'rio convert IN OUT.tif'.",
                name,
            )
    if not np.isfinite(file.heights).any():
        raise InputError(f"{name} has no data in any pixel. Export the heights again.")
    return file


def _placed(survey: Survey, name: str, origin: ArrayLike | None) -> HeightFile:
    lower = np.zeros(2) if origin is None else np.array(origin, dtype=np.float64)
    own = survey.corner
    if origin is not None or own is None or np.abs(own).max() < _SAME_PLACE:
        own = None
    corners = lower, lower + survey.size
    return HeightFile(name, survey.heights, corners, own_corner=own, is_local=survey.is_local)


def _overlaps(grid: Grid, lower: Floats, upper: Floats) -> bool:
    return all(upper > grid.lower) and all(lower < grid.upper)


def _read_image(content: bytes, picture: Picture | None, name: str) -> tuple[Floats, float]:
    """The brightness, from 0 to 1 and NaN in a void, and its step if that is coarse."""
    if picture is None or picture.channels is None:
        brightness, channels, step = _read_with_pillow(content, name)
    else:
        channels, step = picture.channels, 0.0
        brightness = channels @ _LUMA if channels.shape[2] == 3 else channels[..., 0]
    if picture is not None and picture.voids.shape == brightness.shape:
        brightness[picture.voids] = np.nan
    if np.any((np.ptp(channels, axis=2) > _TINT) & np.isfinite(brightness)):
        _LOGGER.warning(
            "%s is in colour, and only its brightness is read as height. If its colours stand for "
            "heights, export it in grey or as a GeoTIFF of one band.",
            name,
        )
    return brightness, step


def _read_with_pillow(content: bytes, name: str) -> tuple[Floats, Floats, float]:
    """The brightness, the channels that it is made of, and its step."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of large images and of odd tags
            image = Image.open(io.BytesIO(content))
        if min(image.size) < 2 or image.width * image.height > MAX_PIXELS:
            raise ValueError(f"it needs 2 x 2 to {MAX_PIXELS:,} pixels")
        if image.mode == "F" or image.mode.startswith("I"):
            deep = np.array(image, dtype=np.float64)
            deep[np.isin(deep, [image.info.get("transparency", np.nan), -32768, -9999])] = np.nan
            deep[np.abs(deep) > 1e30] = np.nan
            deep /= 1 if image.mode == "F" else 65535
            return deep, deep[..., None], 0.0
        grey = np.array(image.convert("L"), dtype=np.float64)
        channels = np.asarray(image.convert("RGBA"))
        grey[channels[..., 3] == 0] = np.nan
        return grey / 255, channels[..., :3] / np.float32(255), 1 / 255
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = "it is no image" if isinstance(error, Image.UnidentifiedImageError) else error
        raise InputError(
            f"{name} cannot be used ({cause}). Give a grey image, a GeoTIFF or an Esri ASCII grid; "
            "'rio convert IN OUT.tif' makes a GeoTIFF from other height formats."
        ) from None


def _without_stairs(heights: Floats, step: float) -> Floats:
    """Blur, but keep each height within the half step that rounding hid. Cliffs stay cliffs."""
    smooth, low, high = heights, heights - step / 2, heights + step / 2
    for _ in range(_SMOOTHING_PASSES):
        padded = np.pad(smooth, 1, mode="reflect", reflect_type="odd")
        smooth = np.clip(ndimage.uniform_filter(padded, 3)[1:-1, 1:-1], low, high)
    return smooth
