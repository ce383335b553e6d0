import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
from PIL import Image
from rasterio import Affine

from imdp_planner import InputError
from imdp_planner.geometry.geotiff import write_geotiff
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.height_file import read_height_file
from imdp_planner.geometry.world import build_world

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PUBLIC = Path(__file__).parents[3] / "shared" / "data" / "heights"
GRID = Grid((0.0, 0.0), 1.0, (10, 6))
ROWS = np.arange(12, dtype=np.float32).reshape(3, 4)  # the first is the northernmost
METRES = Affine(2, 0, 500, 0, -3, 900)


def read(path, height_range=1.0, origin=None):
    return read_height_file("world.height_map", path, height_range, origin)


def tiff(path, rows=ROWS, transform=METRES, crs="EPSG:32633", units=None, **profile):
    shape = {"height": len(rows), "width": rows.shape[1], "count": 1, "dtype": rows.dtype}
    with rasterio.open(path, "w", "GTiff", transform=transform, crs=crs, **shape, **profile) as out:
        out.write(rows, 1)
        out.units = [units or ""]
    return path


@pytest.mark.parametrize(
    ("name", "size", "lowest", "highest", "voids"),
    [
        ("dem_moon.tif", (80.1, 80.1), -212.296, -205.440, 0),
        ("dem_nodata.dem", (9810, 14040), 682, 2932, 96),
        ("dem_squared.tif", (3140, 3984), 65.358, 318.441, 0),
        ("dem_unfinished.tif", (88500, 111080), -10, 1909, 282),
    ],
)
def test_public_height_maps_have_their_owners_figures(name, size, lowest, highest, voids):
    if not (PUBLIC / name).exists():
        pytest.skip("The public height maps are not beside this checkout.")
    file = read(PUBLIC / name)
    np.testing.assert_allclose(file.corners, [(0, 0), size], rtol=0.004)
    found = np.nanmin(file.heights), np.nanmax(file.heights), np.isnan(file.heights).sum()
    assert found == pytest.approx((lowest, highest, voids), abs=1e-3)


@pytest.mark.parametrize("south_up", [False, True])
def test_a_geotiff_keeps_its_scale_and_lies_at_the_origin_given(tmp_path, south_up):
    layout = (ROWS[::-1], Affine(2, 0, 500, 0, 3, 900)) if south_up else ()
    relief = read(tiff(tmp_path / "site.dem", *layout), 50.0, (1, -1)).relief(GRID)
    assert relief.upper.tolist() == [9, 8]
    assert relief.heights([[2, 0.5], [8, 0.5], [2, 6.5]]).tolist() == [8, 11, 0]


@pytest.mark.parametrize(("value", "declared"), [(-1, -1), (-32768, None), (-3e38, None)])
def test_voids_are_no_data_and_undeclared_ones_are_reported(tmp_path, caplog, value, declared):
    rows = np.where(ROWS == 5, np.float32(value), ROWS)
    file = read(tiff(tmp_path / "a.tif", rows, nodata=declared))
    assert np.argwhere(np.isnan(file.heights)).tolist() == [[1, 1]]
    assert ("no tag declares" in caplog.text) == (declared is None)


@pytest.mark.parametrize(
    ("crs", "transform", "pixel"),
    [
        ("EPSG:4326", Affine(1e-4, 0, 10, 0, -1e-4, 60), (5.58, 11.141)),  # a degree at 60° north
        ("EPSG:3857", Affine(2, 0, 0, 0, -2, 8399738), (1, 1)),  # 60° north too
        ("EPSG:2263", Affine(10, 0, 0, 0, -10, 0), (3.048, 3.048)),  # feet
    ],
)
def test_other_units_become_metres_on_the_ground(tmp_path, crs, transform, pixel):
    file = read(tiff(tmp_path / "a.tif", ROWS, transform, crs, units="ft"))
    np.testing.assert_allclose(file.corners[1] / (4, 3), pixel, rtol=1e-3)
    assert file.heights.max() == pytest.approx(11 * 0.3048)


@pytest.mark.parametrize(
    ("transform", "crs", "area"),
    [
        (Affine(0.1, 0, 5, 0, -0.1, 60), "EPSG:4326", 175_000 * 334_000),
        (Affine(1.6, 1.8, 500, 1.2, -2.4, 900), "EPSG:32633", 60 * 90),
    ],
)
def test_a_wide_or_rotated_map_is_refused_with_a_command_that_works(tmp_path, transform, crs, area):
    with pytest.raises(InputError) as refusal:
        read(tiff(tmp_path / "IN", np.ones((30, 30), "f4"), transform, crs))
    arguments = shlex.split(re.search("rio (warp.*)", str(refusal.value))[1])
    rio = [sys.executable, "-c", "from rasterio.rio.main import main_group; main_group()"]
    subprocess.run([*rio, *arguments], check=True, cwd=tmp_path)
    converted = read(tmp_path / "OUT.tif")
    known = np.isfinite(converted.heights)
    assert converted.corners[1].prod() * known.mean() == pytest.approx(area, rel=0.05)
    np.testing.assert_allclose(converted.heights[known], 1)


def test_written_heights_read_back_the_same(tmp_path):
    write_geotiff(tmp_path / "a.tif", ROWS, np.array([1.0, 1.0]))
    file = read(tmp_path / "a.tif")
    assert (file.heights == ROWS).all() and file.corners[1].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("name", "white", "kind"), [("a.png", 65535, "u2"), ("a.tif", 65535, "u2"), ("a.tif", 1, "f4")]
)
def test_an_image_is_stretched_over_the_world_with_its_top_row_north(tmp_path, name, white, kind):
    Image.fromarray(np.array([[white, 0], [0, 0]], kind)).save(tmp_path / name)
    relief = read(tmp_path / name, 2.0).relief(GRID)
    assert relief.heights([[0, 6], [0, 0], [5, 3]]).tolist() == [2, 0, 0.5]


def test_the_stairs_of_8_bits_are_smoothed_and_a_cliff_is_kept(tmp_path, caplog):
    x = np.linspace(0, 10, 401)
    grey = np.rint(255 * (0.03 * x + 0.5 * (x > 8))).astype(np.uint8)
    Image.fromarray(np.tile(grey, (60, 1))).save(tmp_path / "a.png")
    relief = read(tmp_path / "a.png").relief(GRID)
    slopes = relief.gradients(np.column_stack([x, np.ones_like(x)]))[:, 0]
    np.testing.assert_allclose(slopes[(x > 0.3) & (x < 7.5)], 0.03, atol=0.005)  # not 0 or 0.16
    assert slopes.max() > math.tan(math.radians(85)) and not caplog.text
    read(tmp_path / "a.png", 10.0).relief(GRID)
    assert "16 bits" in caplog.text


def test_unusable_files_are_refused_by_name(tmp_path):
    (tmp_path / "text.asc").write_text("ncols 4")
    (tmp_path / "cut.tif").write_bytes(tiff(tmp_path / "a.tif").read_bytes()[:-20])
    tiff(tmp_path / "void.tif", ROWS * np.nan)
    tiff(tmp_path / "line.tif", ROWS[:1])
    for name in ("text.asc", "cut.tif", "void.tif", "line.tif", "absent.png"):
        with pytest.raises(InputError, match=rf"world\.height_map.*{name}"):
            read(tmp_path / name)
    local = tiff(tmp_path / "local.tif", crs='LOCAL_CS["Gelande",UNIT["metre",1]]')
    assert read(local).corners[1].tolist() == [8, 9]
    local.write_bytes(local.read_bytes().replace(b"Gelande", "Gelände".encode("latin-1")))
    with pytest.raises(InputError, match="coordinate system"):
        read(local)
    with pytest.raises(InputError, match=r"world\.height_origin"):
        read(tmp_path / "a.tif", origin=(100, 0)).relief(GRID)


@pytest.mark.parametrize(("pixel", "stairs"), [(2, True), (30, False)])
def test_whole_metres_on_small_pixels_are_reported_as_stairs(tmp_path, caplog, pixel, stairs):
    read(tiff(tmp_path / "a.tif", ROWS.astype("i2"), Affine(pixel, 0, 500, 0, -pixel, 900)))
    assert ("slope of 27°" in caplog.text) == bool(caplog.text) == stairs


def test_what_is_not_read_of_a_file_or_its_parameters_is_reported(tmp_path, caplog):
    grey = np.tile(np.arange(0, 250, 25, dtype="u1"), (4, 1))
    Image.fromarray(grey).convert("RGB").save(tmp_path / "grey.png")
    read(tmp_path / "grey.png", 2.0), read(tiff(tmp_path / "a.tif"))
    assert not caplog.text
    Image.fromarray(np.dstack([grey, 255 - grey, 0 * grey])).save(tmp_path / "ramp.png")
    (tmp_path / "grey.pgw").write_text("2\n0\n0\n-2\n500\n900\n")
    read(tmp_path / "ramp.png"), read(tmp_path / "grey.png"), read(tmp_path / "a.tif", 2.0)
    for said, part in zip(caplog.messages, ["colour", "world file", "height_range"], strict=True):
        assert part in said


def test_several_bands_of_numbers_are_refused_with_the_command_that_keeps_one(tmp_path):
    profile = {"height": 3, "width": 4, "count": 3, "dtype": "float32", "transform": METRES}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", **profile) as out:
        out.write(np.array([ROWS] * 3))
    with pytest.raises(InputError, match=r"3 bands.*rio stack"):
        read(tmp_path / "a.tif")


def ground_size(crs, transform, columns, rows):
    """By the chord between the middles of opposite sides, in coordinates about the Earth's core."""
    places = [(0, rows / 2), (columns, rows / 2), (columns / 2, 0), (columns / 2, rows)]
    x, y = zip(*(transform @ place for place in places), strict=True)
    ends = np.transpose(rasterio.warp.transform(crs, "EPSG:4978", x, y, [0] * 4))
    return np.linalg.norm(ends[::2] - ends[1::2], axis=1)


@pytest.mark.parametrize(
    ("crs", "x", "y", "pixel"),
    [
        ("EPSG:3857+3855", 2e6, -7e6, 2),  # Web Mercator, with a geoid
        ("ESRI:102100", 2e6, 7e6, 2),  # Web Mercator by another name
        ("EPSG:3395", 2e6, 9e6, 2),
        ("EPSG:4087", 1e6, 6e6, 2),  # stretched from east to west alone
        ("EPSG:6933", 1e6, 6e6, 2),  # true in area, and in neither length
        ("EPSG:3413", 0, -4e6, 2),  # polar stereographic, far from the pole
        ("EPSG:4326+5773", 10, 50, 1e-5),
        ("EPSG:4807", 1, 52, 1e-5),  # in grads
        ("+proj=merc +ellps=intl +towgs84=-87,-98,-121 +units=ft", 0, 2e7, 5),
    ],
)
def test_any_projection_gives_true_metres(tmp_path, crs, x, y, pixel):
    transform = Affine(pixel, 0, x, 0, -pixel, y)
    file = read(tiff(tmp_path / "a.tif", ROWS, transform, crs, units="m"))
    np.testing.assert_allclose(file.corners[1], ground_size(crs, transform, 4, 3), rtol=0.004)


def test_a_sheared_projection_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"distorted.*rio warp"):
        read(tiff(tmp_path / "a.tif", ROWS, Affine(2, 0, 4e6, 0, -2, 6e6), "ESRI:54008"))


@pytest.mark.parametrize(
    ("units", "crs", "metres"),
    [
        ("mm", "EPSG:32633", 0.001),
        ("Centimeters", "EPSG:32633", 0.01),
        ("US survey foot", "EPSG:32633", 0.3048),
        ("height in metres", "EPSG:32633", 1),
        ("in", "EPSG:32633", 0.0254),
        (None, "EPSG:32633+6360", 0.3048),  # heights in feet
        (None, "EPSG:32633+5715", -1),  # depths
    ],
)
def test_heights_become_metres_by_their_unit(tmp_path, caplog, units, crs, metres):
    file = read(tiff(tmp_path / "a.tif", crs=crs, units=units))
    assert file.heights[3, 0] == pytest.approx(11 * metres, rel=1e-5) and not caplog.text


@pytest.mark.parametrize(("units", "crs"), [("DN", "EPSG:32633"), (None, "EPSG:2263")])
def test_heights_of_a_doubtful_unit_are_metres_with_a_warning(tmp_path, caplog, units, crs):
    assert read(tiff(tmp_path / "a.tif", crs=crs, units=units)).heights.max() == 11
    assert "--units" in caplog.text


@pytest.mark.parametrize("kind", ["uint16", "float32"])
@pytest.mark.parametrize("transform", [METRES, None], ids=["survey", "image"])
def test_voids_of_every_kind_count_together(tmp_path, kind, transform):
    path = tmp_path / "site #2 (50%?).tif"
    profile = {"height": 3, "width": 4, "count": 2, "dtype": kind, "nodata": 7, "alpha": "yes"}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(path, "w", "GTiff", transform=transform, **profile) as out,
    ):
        out.write(np.array([ROWS, 255 * (ROWS != 5)], kind))
        out.write_mask(ROWS != 2)
    assert path.with_suffix(".tif.msk").exists()
    assert ROWS[np.isnan(read(path).heights.T[::-1])].tolist() == [2, 5, 7]


def test_a_scale_an_offset_and_a_void_in_the_file_beside_it_count(tmp_path):
    path = tiff(tmp_path / "a.tif", ROWS.astype("i2"))
    (tmp_path / "a.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>3</NoDataValue><Offset>100</Offset>'
        "<Scale>0.1</Scale></PAMRasterBand></PAMDataset>"
    )
    expected = np.where(ROWS == 3, np.nan, 100 + ROWS / 10)
    np.testing.assert_allclose(read(path).heights.T[::-1], expected, rtol=1e-6)


def test_a_marker_is_a_height_on_a_slope_that_passes_it_and_a_void_elsewhere(tmp_path):
    rows = np.tile(32767 + 100 * np.arange(-3, 17), (5, 1)).astype("u2")
    rows[2, 17] = 32767
    file = read(tiff(tmp_path / "a.tif", rows, Affine(0.5, 0, 0, 0, -0.5, 0), units="mm"))
    assert np.argwhere(np.isnan(file.heights)).tolist() == [[17, 2]]


@pytest.mark.parametrize("bands", [2, 3, 4])
def test_an_image_keeps_its_16_bits_with_colour_or_transparency(tmp_path, caplog, bands):
    layers = [ROWS] * (1 if bands == 2 else 3) + [65535 * (ROWS != 5)] * (bands != 3)
    with rasterio.open(tmp_path / "a.png", "w", "PNG", 4, 3, bands, dtype="uint16") as out:
        out.write(np.array(layers, "u2"))
    expected = np.where((ROWS == 5) & (bands != 3), np.nan, ROWS)
    np.testing.assert_allclose(read(tmp_path / "a.png", 65535).heights.T[::-1], expected)
    assert not caplog.text


@pytest.mark.parametrize(
    ("driver", "name"), [("AAIGrid", "a.asc"), ("EHdr", "a.bil"), ("HFA", "a.img")]
)
def test_other_survey_formats_read_as_their_geotiff_does(tmp_path, driver, name):
    path = tiff(tmp_path / "a.tif", ROWS, Affine(1e-4, 0, 10, 0, -1e-4, 60), "EPSG:4326", nodata=5)
    rasterio.shutil.copy(path, tmp_path / name, driver=driver)
    geotiff, other = read(path), read(tmp_path / name)
    np.testing.assert_array_equal(other.heights, geotiff.heights)
    np.testing.assert_allclose(other.corners, geotiff.corners, rtol=1e-6)


def test_a_file_that_only_points_to_others_is_not_followed(tmp_path):
    rasterio.shutil.copy(tiff(tmp_path / "a.tif"), tmp_path / "a.vrt", driver="VRT")
    with pytest.raises(InputError, match="rio convert"):
        read(tmp_path / "a.vrt")


def test_a_tiff_with_a_world_file_stays_an_image(tmp_path, caplog):
    Image.fromarray(ROWS).save(tmp_path / "a.tif")
    (tmp_path / "a.tfw").write_text("2\n0\n0\n-2\n500\n900\n")
    assert read(tmp_path / "a.tif").corners is None and "world file" in caplog.text


@pytest.mark.parametrize(
    ("crs", "x", "origin", "warned"),
    [
        (None, -40, None, True),
        (None, -40, (0, 0), False),
        (None, 0, None, False),
        ("+proj=tmerc +lat_0=50 +lon_0=8", -4, None, True),
        ("EPSG:32633", 500_000, None, False),
    ],
)
def test_a_survey_is_not_moved_in_silence(tmp_path, caplog, crs, x, origin, warned):
    read(tiff(tmp_path / "a.tif", ROWS, Affine(2, 0, x, 0, -3, 9), crs), 1, origin).relief(GRID)
    assert (f"[{x:.1f}, 0.0]" in caplog.text) == ("height_origin" in caplog.text) == warned


def test_a_world_in_the_surveys_coordinates_is_told_the_origin_to_set(tmp_path):
    with pytest.raises(InputError, match=r"height_origin: the file's own is \[500.0, 891.0\]"):
        read(tiff(tmp_path / "a.tif")).relief(Grid((500.0, 891.0), 1.0, (8, 9)))


@pytest.mark.parametrize("given", [{}, {"world__height_range": 1.0}])
def test_an_image_is_not_taken_as_a_metre_high_in_silence(tmp_path, caplog, variant, given):
    Image.fromarray(ROWS.astype("u2")).save(tmp_path / "a.png")
    build_world(variant(world__height_map=tmp_path / "a.png", **given))
    assert ("world.height_range" in caplog.text) == (not given)


@pytest.mark.parametrize(
    ("value", "message"), [("NA", "line 7: 'NA' is no height"), ("", "5 heights"), ("1 1", "7 h")]
)
def test_an_ascii_grid_with_a_word_or_a_wrong_count_is_refused(tmp_path, value, message):
    text = "NCOLS 3\nNROWS 2\nxllcenter 1\nyllcenter 1\ncellsize 2\n1.5 2 3\n4 {} 6\n"
    (path := tmp_path / "a.asc").write_text(text.format("5,5"), newline="\r\n")
    assert read(path).heights.tolist() == [[4, 1.5], [5.5, 2], [6, 3]]
    path.write_text(text.format(value))
    with pytest.raises(InputError, match=message):
        read(path)
