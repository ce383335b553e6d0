"""Heights in metres from a GeoTIFF or another surveyed raster, through rasterio."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from imdp_planner.arrays import Bools, Floats
from imdp_planner.errors import InputError
from imdp_planner.scenario.maps import MAX_PIXELS

_LOGGER = logging.getLogger(__name__)
# GDAL's names. It has others, such as VRT and WMS, whose files can point anywhere on the network.
_SURVEY_FORMATS = ["GTiff", "AAIGrid", "EHdr", "HFA"]
_PICTURE_FORMATS = ["PNG", "JPEG"]
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII_HEADER = re.compile(rb"(?i)\W*(ncols|nrows|[xy]ll|cellsize|d[xy]|nodata)")
_VOIDS = (-32768, -32767, -9999, 32767, 65535)  # what surveys write where they saw nothing
_HIGHEST = 30_000  # m; no ground in the solar system lies further from its datum
_COARSE_STEP = 0.1  # the slope of one step of whole-numbered heights, beyond which stairs matter
_UNITS = {  # the words for each length (m)
    1.0: "m metre meter",
    1000.0: "km kilometre kilometer",
    0.1: "dm decimetre decimeter",
    0.01: "cm centimetre centimeter",
    0.001: "mm millimetre millimeter",
    0.3048: "ft foot feet ftus usft",
    0.9144: "yd yard",
    0.0254: "inch inche",
}


class Survey(NamedTuple):
    """A raster that says how large its pixels are.

    Attributes:
        heights: As ``Relief`` takes them (m).
        size: That of the ground that they cover (m).
        corner: Its lower-left corner in the file's own coordinates, if those are true metres.
        is_local: Whether those coordinates are a site's own, and tied to no place on the globe.
    """

    heights: Floats
    size: Floats
    corner: Floats | None
    is_local: bool


class Picture(NamedTuple):
    """What Pillow would miss in a raster that has no scale. The top row comes first.

    Attributes:
        voids: The pixels with no data.
        channels: Grey, or red, green and blue, from 0 to 1, if the file has several bands of over
            8 bits. Pillow cuts those to 8.
    """

    voids: Bools
    channels: Floats | None


def read_raster(path: Path, content: bytes, name: str) -> Survey | Picture | None:
    """Read a raster with the files that belong beside it, such as a mask, a scale or a ``.prj``.

    Args:
        path: The file.
        content: Its bytes.
        name: What to call it in a message.

    Returns:
        None if it is in none of the formats that are read here.
    """
    import rasterio  # it takes a quarter of a second

    try:
        with _opened(path, content) as source:
            if source is None:
                return None
            if min(source.shape) < 2 or math.prod(source.shape) > MAX_PIXELS:
                raise InputError(
                    f"{name} has {source.width} x {source.height} pixels, and needs 2 x 2 to "
                    f"{MAX_PIXELS:,}. Cut out the site with 'rio clip IN OUT.tif --bounds ...'."
                )
            bands = _data_bands(source)
            if len(bands) > 2 and source.dtypes[0] not in ("uint8", "uint16"):
                raise InputError(
                    f"{name} has {source.count} bands. Keep that of the heights, as with: "
                    "rio stack IN OUT.tif --bidx 1"
                )
            if source.driver in _PICTURE_FORMATS or source.transform.is_identity or len(bands) > 2:
                return _picture(source, bands)
            if len(bands) == 2:
                _LOGGER.warning(
                    "%s has two bands, and only the first is read. If the second marks the voids, "
                    "say so: rio edit-info FILE --colorinterp 1=gray,2=alpha",
                    name,
                )
            if source.driver == "AAIGrid":
                _check_ascii_grid(content, math.prod(source.shape), name)
            return _survey(source, name)
    except (UnicodeDecodeError, rasterio.errors.CRSError):
        raise InputError(
            f"{name} has a coordinate system that cannot be read. Give it its EPSG code: "
            "gdal_translate -a_srs EPSG:CODE IN OUT.tif"
        ) from None
    except rasterio.errors.RasterioError:
        raise InputError(f"{name} is damaged or cut short. Copy or export it again.") from None


def write_geotiff(path: Path, heights: Floats, pixel: Floats) -> None:
    """Write heights (m), laid out as ``Relief`` takes them, on pixels of this size (m)."""
    import rasterio

    width, height = heights.shape
    transform = rasterio.Affine(pixel[0], 0, 0, 0, -pixel[1], height * pixel[1])
    profile = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": np.nan}
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", transform=transform, compress="deflate", **profile) as out:
            out.write(heights.T[::-1].astype(np.float32), 1)
        path.write_bytes(file.read())


@contextmanager
def _opened(path: Path, content: bytes) -> Iterator[Any]:
    """The raster, or None. A world file is passed over: an image is stretched over the world."""
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(GDAL_GEOREF_SOURCES="PAM,INTERNAL"):
        warnings.simplefilter("ignore")  # that it has no coordinates, or voids of two kinds
        try:
            source = rasterio.DatasetReader(path.absolute(), _SURVEY_FORMATS + _PICTURE_FORMATS)
        except rasterio.errors.RasterioIOError:
            if content.startswith(_TIFF_SIGNATURES):
                raise
            yield None
            return
        with source:
            yield source


def _check_ascii_grid(content: bytes, pixels: int, name: str) -> None:
    """GDAL takes a word for a height of 0, and lets a missing value shift all that follow."""
    count = 0
    for number, line in enumerate(content.splitlines(), start=1):
        if not count and _ASCII_HEADER.match(line):
            continue
        for value in line.strip(b"\x1a").replace(b",", b".").split():
            try:
                float(value)
            except ValueError:
                raise InputError(
                    f"{name}, line {number}: {value[:20].decode(errors='replace')!r} is no height. "
                    "Write the header's NODATA_value where there is no data."
                ) from None
            count += 1
    if count != pixels:
        raise InputError(
            f"{name} holds {count:,} heights, but ncols and nrows call for {pixels:,}. Export it "
            "again."
        )


def _data_bands(source: Any) -> list[int]:
    kinds = zip(source.indexes, source.colorinterp, strict=True)
    return [band for band, kind in kinds if band == 1 or kind.name != "alpha"]


def _declared_voids(source: Any) -> Bools:
    """By a mask, an alpha band or a value for no data. GDAL's own mask heeds only one of them."""
    bands = _data_bands(source)
    voids = (source.read_masks(bands) == 0).all(axis=0)
    for alpha in set(source.indexes) - set(bands):
        voids |= ~(source.read(alpha) > 0)
    if source.nodata is not None and len(bands) < 3:
        voids |= source.read(1) == source.nodata
    return voids


def _picture(source: Any, bands: list[int]) -> Picture:
    channels = None
    if source.count > 1 and source.dtypes[0] != "uint8":
        white = 65535 if "int" in source.dtypes[0] else 1
        channels = np.dstack(source.read(bands[:3] if len(bands) > 2 else [1])) / np.float64(white)
    return Picture(_declared_voids(source), channels)


def _survey(source: Any, name: str) -> Survey:
    from imdp_planner.geometry.projection import Projection, void_options

    transform = source.transform
    if transform.b or transform.d:
        raise InputError(
            f"{name} is rotated. Turn it north up: "
            f"rio warp IN OUT.tif --res {min(source.res):g}{void_options(source)}"
        )
    projection = Projection(source, name) if source.crs else None
    pixel = projection.pixel_size() if projection else np.array(source.res)
    if not all((pixel > 1e-6) & (pixel < 1e6)):
        raise InputError(f"{name} has pixels of {pixel.tolist()} m. Export it again.")
    unit = _height_unit(source.units[0] or "", projection, name)
    heights = _heights(source, unit, float(pixel.max()), name).T
    step = abs(source.scales[0] * unit) if "int" in source.dtypes[0] else 0.0
    if step > _COARSE_STEP * pixel.min():
        _LOGGER.warning(
            "%s holds its heights in steps of %g m, and one step over one pixel is a slope of "
            "%.0f°. Its slopes are stairs. Export the heights as floats, or in larger pixels.",
            name,
            step,
            math.degrees(math.atan(step / pixel.min())),
        )
    flipped = tuple(np.flatnonzero([transform.a < 0, transform.e < 0]).tolist())
    corner = np.reshape(source.bounds, (2, 2)).min(axis=0)
    return Survey(
        np.flip(heights, flipped),
        pixel * heights.shape,
        corner if tuple(pixel) == tuple(source.res) else None,
        projection is None or projection.is_local,
    )


def _height_unit(named: str, projection: Any, name: str) -> float:
    """The height (m) of a value of 1: by the band's unit, or else by the coordinate system."""
    sign = -1 if projection and projection.holds_depths else 1
    words = re.findall("[a-z]+", named.lower())
    for word in ["inch"] if words == ["in"] else words:
        for metres, spellings in _UNITS.items():
            if {word, word.removesuffix("s")} & set(spellings.split()):
                return sign * metres
    if projection and projection.height_unit:
        return sign * projection.height_unit
    if named or (projection and abs(projection.unit - 1) > 0.01):
        _LOGGER.warning(
            "%s %s. They are read as metres; if they are feet, say, run "
            "'rio edit-info FILE --bidx 1 --units ft'.",
            name,
            f"gives its heights in {named!r}, which is no known length"
            if named
            else "is not laid out in metres, and names no unit for its heights",
        )
    return sign


def _heights(source: Any, unit: float, pixel: float, name: str) -> Floats:
    raw = np.where(_declared_voids(source), np.nan, source.read(1).astype(np.float64))
    heights = (raw * source.scales[0] + source.offsets[0]) * unit
    voids = _undeclared_voids(raw, heights, pixel)
    if voids.any():
        _LOGGER.warning(
            "%s: %s pixels hold a value such as %g, which no tag declares as no data. They are "
            "taken as no data, and so as forbidden ground.",
            name,
            f"{np.count_nonzero(voids):,}",
            raw[voids][0],
        )
    heights[voids] = np.nan
    return heights


def _undeclared_voids(raw: Floats, heights: Floats, pixel: float) -> Bools:
    """The impossible heights, and the usual markers of a void.

    A marker can be a true height too, as 32767 is in millimetres. It is taken as one where the
    ground beside it leads up to it at 45° or less.
    """
    impossible, marked = np.abs(heights) > _HIGHEST, np.isin(raw, _VOIDS)
    sure = np.isfinite(heights) & ~marked & ~impossible
    for height in np.unique(heights[marked]):
        near = sure & (np.abs(heights - height) <= pixel)
        marked &= ~((heights == height) & ndimage.maximum_filter(near, 3))
    return impossible | marked
