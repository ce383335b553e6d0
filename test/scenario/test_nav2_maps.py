"""Maps load as Nav2's map server loads them."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imdp_planner.errors import InputError
from imdp_planner.scenario.maps import OccupancyMap, load_map

PUBLIC = Path(__file__).parents[3] / "shared" / "data" / "maps"
needs_public_maps = pytest.mark.skipif(not PUBLIC.is_dir(), reason=f"{PUBLIC} is absent")

GREYS = np.array([[0, 50, 100], [150, 205, 254]], dtype=np.uint8)
TRINARY = [[-1, -1, 0], [100, 100, -1]]  # the image's bottom row first
FIELDS = {
    "resolution": 0.05,
    "origin": "[-1, 2.0, 0]",
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def load(tmp_path):
    def load(picture=None, suffix="png", saving=None, **changes):
        if not isinstance(picture, bytes):
            (picture or Image.fromarray(GREYS)).save(tmp_path / f"map.{suffix}", **saving or {})
        else:
            (tmp_path / f"map.{suffix}").write_bytes(picture)
        fields = {"image": f"map.{suffix}"} | FIELDS | changes
        lines = [f"{key}: {value}\n" for key, value in fields.items() if value is not None]
        (tmp_path / "map.yaml").write_text("".join(lines))
        return load_map(tmp_path / "map.yaml")

    return load


@needs_public_maps
@pytest.mark.parametrize(
    ("name", "free", "occupied", "unknown"),
    [
        ("nav2_bringup/depot", 179481, 5947, 0),
        ("nav2_bringup/depot_keepout", 154215, 31213, 0),
        ("nav2_bringup/tb3_sandbox", 7903, 870, 138683),
        ("nav2_bringup/warehouse", 1422292, 30951, 230801),
        ("nav2_bringup/warehouse_keepout", 1388265, 66742, 229037),
        ("nav2_map_server/testmap", 71, 29, 0),
        ("ros1_map_server/testmap2", 88, 56, 0),
    ],
)
def test_public_maps_have_the_expected_pixels(name, free, occupied, unknown):
    counts = load_map(PUBLIC / f"{name}.yaml").counts()
    assert counts == {"free": free, "occupied": occupied, "unknown": unknown}


@needs_public_maps
@pytest.mark.parametrize("suffix", ["pgm", "bmp"])
def test_nav2s_test_map_is_the_same_in_every_format(load, suffix):
    reference = load_map(PUBLIC / "nav2_map_server/testmap.yaml")
    assert reference.origin == (2.0, 3.0, 1.0)
    other = load(image=PUBLIC / f"nav2_map_server/testmap.{suffix}")
    assert np.array_equal(other.data, reference.data)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        ("L", "pgm"),
        ("L", "bmp"),
        ("L", "tiff"),
        ("P", "gif"),
        ("P", "png"),
        ("RGB", "png"),
        ("RGB", "ppm"),
        ("RGBA", "png"),
        ("LA", "png"),
    ],
)
def test_every_image_type_gives_the_same_grid(load, mode, suffix):
    assert load(Image.fromarray(GREYS).convert(mode), suffix).data.tolist() == TRINARY


@pytest.mark.parametrize("suffix", ["png", "tiff"])
def test_sixteen_bit_greys_are_scaled_not_clipped(load, suffix):
    assert load(Image.fromarray(GREYS.astype(np.uint16) * 257), suffix).data.tolist() == TRINARY


@pytest.mark.parametrize("white", [100, 1000, 65535])
def test_a_pgm_is_read_against_its_own_white(load, white):
    greys = np.rint(GREYS / 255 * white).astype(int)
    text = f"P2\n# a comment\n3 2\n{white}\n{' '.join(map(str, greys.ravel()))}\n"
    assert load(text.encode(), "pgm").data.tolist() == TRINARY


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"negate": 1}, [[-1, 100, 100], [0, -1, -1]]),
        ({"negate": "true"}, [[-1, 100, 100], [0, -1, -1]]),
        ({"mode": "scale"}, [[48, 1, 0], [100, 100, 91]]),
        ({"mode": "Raw", "negate": 1}, [[-1, -1, -1], [0, 50, 100]]),
        ({"free_thresh": 0, "occupied_thresh": 1}, [[-1, -1, -1], [100, -1, -1]]),
        ({"made_by": "slam"}, TRINARY),
    ],
)
def test_modes_and_thresholds_follow_nav2(load, changes, expected):
    assert load(**changes).data.tolist() == expected


def test_any_transparency_is_unknown(load):
    alpha = np.array([[254, 255, 255], [255, 255, 0]], dtype=np.uint8)
    expected = [[-1, -1, -1], [-1, 100, -1]]
    assert load(Image.fromarray(np.dstack([GREYS, alpha]))).data.tolist() == expected
    assert load(saving={"transparency": 254}).data.tolist() == [[-1, -1, -1], [100, 100, -1]]


def test_unexplored_grey_that_loads_as_free_gives_a_warning(load, caplog):
    load()
    assert not caplog.records
    assert load(free_thresh=0.25).data[0, 1] == 0
    assert "1 pixels of grey 205" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"resolution": None}, "lacks resolution"),
        ({"resolution": 0}, "resolution must be"),
        ({"resolution": "0,05"}, "line 2: resolution .*decimal point"),
        ({"resolution": None, "Resolution": 0.05}, r"Did you mean resolution\?"),
        ({"Mode": "raw"}, r"Did you mean mode\?"),
        ({"mode": "trinery"}, r"Did you mean trinary\?"),
        ({"origin": "[0, 0]"}, "x, y and yaw"),
        ({"origin": "[0, .nan, 0]"}, "finite"),
        ({"free_thresh": 25}, "between 0 and 1"),
        ({"free_thresh": 0.7}, "must be below occupied_thresh"),
        ({"image": "other.pgm"}, r"other\.pgm: no such file"),
        ({"picture": b"words"}, "is not a PGM"),
        ({"picture": b"P5\n30 20\n255\n\0\0"}, "is damaged"),
        ({"picture": b"P5\n9000 9000\n255\n"}, "limit of 50,000,000 pixels"),
        ({"picture": b"P5\n90000 90000\n255\n"}, "limit of 50,000,000 pixels"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(load, arguments, message):
    with pytest.raises(InputError, match=message):
        load(**arguments)


def test_a_resolution_from_a_message_is_the_files_again():
    grid = OccupancyMap(np.zeros((1, 1), np.int8), float(np.float32(0.05)), (0.0, 0.0, 0.0))
    assert grid.resolution == 0.05
