"""What a raster's coordinate system says of the ground: its pixels and its heights in metres."""

import logging
import math
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import CRSError

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError

_LOGGER = logging.getLogger(__name__)
_DISTORTION = 0.01  # the share by which a length on the map may differ from that on the ground
_PROBE = 0.05  # of the raster's side: the distance over which its scale is measured
_WEB_MERCATOR = "Popular Visualisation Pseudo Mercator"


class Projection:
    """The coordinate system of a raster that is not rotated.

    Args:
        source: The open raster, which has one.
        name: What to call the file in a message.

    Raises:
        rasterio.errors.CRSError: If it cannot be read.
    """

    def __init__(self, source: Any, name: str) -> None:
        try:
            whole = CRS.from_wkt(source.crs.to_wkt(version="WKT2_2019"))
        except ProjError as error:
            raise CRSError(str(error)) from None
        parts: list[Any] = [
            part.source_crs if part.is_bound else part for part in whole.sub_crs_list or [whole]
        ]
        self._crs = parts[0]
        self._vertical = [
            axis for part in parts for axis in part.axis_info if axis.direction in ("up", "down")
        ]
        self._source, self._name = source, name

    @property
    def is_local(self) -> bool:
        """Whether it is a site's own, and tied to no place on the globe."""
        return not (self._crs.is_geographic or self._crs.is_projected)

    @property
    def unit(self) -> float:
        """That of its coordinates (m), or NaN where they are angles."""
        return (
            math.nan if self._crs.is_geographic else self._crs.axis_info[0].unit_conversion_factor
        )

    @property
    def height_unit(self) -> float | None:
        """That of the heights (m), if it has a vertical axis."""
        return self._vertical[0].unit_conversion_factor if self._vertical else None

    @property
    def holds_depths(self) -> bool:
        return any(axis.direction == "down" for axis in self._vertical)

    def pixel_size(self) -> Floats:
        """A pixel's width and height on the ground (m).

        A projection whose own lengths are true to 1%, as UTM's are, keeps them, so that they agree
        with poses and regions in its coordinates. Any other is scaled to be true at its centre.

        Raises:
            InputError: If no one scale is true to 1% all over the raster.
        """
        stated = np.array(self._source.res) * self.unit
        if self.is_local:
            return stated
        pixels = self._pixels_on_the_ground()
        if not np.isfinite(pixels).all():
            if self._crs.is_geographic:
                raise InputError(
                    f"{self._name} is said to be in degrees, but reaches beyond a pole. Give it "
                    "its true coordinate system: rio edit-info FILE --crs EPSG:CODE"
                )
            _LOGGER.warning(
                "%s lies outside its own projection, so its scale cannot be checked. Its "
                "coordinates are taken as lengths on the ground.",
                self._name,
            )
            return stated
        measured = np.linalg.norm(pixels[0], axis=0)
        # Web Mercator is no map of lengths, even near the equator where it comes close to one.
        has_lengths = not (self._crs.is_geographic or self._is_web_mercator)
        for size in [stated, measured] if has_lengths else [measured]:
            stretches = np.linalg.svd(pixels / size, compute_uv=False)
            if np.abs(stretches - 1).max() <= _DISTORTION:
                return size
        raise InputError(
            f"{self._name} is distorted by over {_DISTORTION:.0%} in its coordinate system, "
            f"{self._crs.name}. Convert it to true metres: {self._warp_command()}"
        )

    @property
    def _is_web_mercator(self) -> bool:
        return getattr(self._crs.coordinate_operation, "method_name", "") == _WEB_MERCATOR

    def _pixels_on_the_ground(self) -> Floats:
        """A pixel's two sides as the columns of a matrix (m east and north), at nine places.

        The first is the raster's centre, and the others lie around its edge.
        """
        shape = np.array([self._source.width, self._source.height])
        shares = 0.5, _PROBE, 1 - _PROBE
        places = np.array([(x, y) for x in shares for y in shares]) * shape
        geod = self._crs.get_geod()
        if self._is_web_mercator:  # it treats the ellipsoid as a sphere
            geod = Geod(a=geod.a, b=geod.a)

        def offsets(step: Floats) -> Floats:
            bearing, _, distance = geod.inv(*self._degrees(places), *self._degrees(places + step))
            angle = np.radians(bearing)
            return distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])

        steps = np.diag(_PROBE * shape)
        return np.stack([(offsets(s) - offsets(-s)) / (2 * s.sum()) for s in steps], axis=2)

    def _degrees(self, places: Floats) -> Floats:
        """The longitudes and the latitudes of places given as columns and rows."""
        geodetic, transform = self._crs.geodetic_crs, self._source.transform
        x, y = (places * (transform.a, transform.e) + (transform.c, transform.f)).T
        try:
            angles = Transformer.from_crs(self._crs, geodetic, always_xy=True).transform(x, y)
        except ProjError:  # a projection with no inverse
            return np.full((2, len(places)), np.nan)
        return np.degrees(np.multiply(angles, geodetic.axis_info[0].unit_conversion_factor))

    def _warp_command(self) -> str:
        """The command that projects the raster about its own centre."""
        centre = np.array([[self._source.width, self._source.height]]) / 2
        (longitude,), (latitude,) = self._degrees(centre)
        geod = self._crs.get_geod()
        projection = (
            f"+proj=aeqd +lat_0={latitude:.4f} +lon_0={longitude:.4f} +a={geod.a:.0f} "
            f"+f={geod.f:.9f}"
        )
        options = f"--dst-crs '{projection}' --resampling bilinear{void_options(self._source)}"
        return f"rio warp IN OUT.tif {options}"


def void_options(source: Any) -> str:
    """Options without which a warp would fill the new corners with ground at height 0."""
    if source.nodata is not None:
        return ""
    void = {"uint8": 255, "int8": -128, "uint16": 65535, "uint32": 65535}.get(
        source.dtypes[0], -32768
    )
    return f" --src-nodata {void} --dst-nodata {void}"
