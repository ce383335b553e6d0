"""A continuous drive as a table, as loggers and spreadsheets save it."""

import numpy as np
import pytest
from rolling_bench import HEADER, known_drive, write_table

from imdp_planner.errors import InputError
from imdp_planner.formats.bags import BagOptions
from imdp_planner.formats.drives.reading import read_drive

ROWS = known_drive(0, 12.0)[20:]


@pytest.fixture
def read(tmp_path):
    def read(rows=ROWS, header=HEADER, change=str):
        path = write_table(tmp_path / "drive.csv", rows, header)
        path.write_bytes(change(path.read_text()).encode())
        return read_drive(path, BagOptions(), False)

    return read


def assert_is_the_drive(log):
    np.testing.assert_allclose(np.column_stack([log.stamps, log.poses]), ROWS[:, :4], atol=1e-5)
    np.testing.assert_allclose(log.velocities[:, [0, 2]], ROWS[:, 4:], atol=1e-5)
    assert log.commanded and len(log.unknown) == 2


@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda text: "\ufeffMy drive\r\n\r\n" + text.replace("\n", "\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").upper(),
    ],
    ids=["plain", "windows", "decimal commas", "tabs"],
)
def test_it_reads_the_same_however_it_is_saved(read, change):
    assert_is_the_drive(read(change=change))


def test_units_in_the_header_are_converted(read):
    header = "Time (ms),x (m),y [m],heading (deg),cmd forward (m/s),cmd turn (deg/s)"
    assert_is_the_drive(read(ROWS * [1e3, 1, 1, 180 / np.pi, 1, 180 / np.pi], header))


def test_poses_and_commands_may_have_rows_of_their_own(read):
    rows = np.repeat(ROWS, 2, axis=0)
    rows[::2, 1:4] = rows[1::2, 4:] = np.nan
    assert_is_the_drive(read(rows))


def test_a_pose_that_is_written_again_is_no_new_one(read):
    rows = ROWS.copy()
    rows[1::2, 1:4] = rows[::2, 1:4]
    np.testing.assert_allclose(read(rows).stamps, ROWS[::2, 0])


def test_a_gap_in_the_commands_is_unknown_and_a_long_one_lets_the_wheels_stand_in(read):
    rows, header = np.hstack([ROWS, ROWS[:, 4:] / 2]), HEADER + ",wheel_forward,wheel_turn"
    rows[10:20, 4:6] = np.nan
    log = read(rows, header)
    assert log.commanded and log.unknown[1] == pytest.approx([2.9, 4.0])
    rows[10:60, 4:6] = np.nan
    log = read(rows, header)
    assert not log.commanded and "the wheels are used" in log.warnings[0]
    assert (
        "both cmd_forward and cmd_turn" in read(rows, header.replace("cmd_turn", "w")).warnings[0]
    )


def test_a_table_of_steps_is_no_drive(read):
    assert read(header="x,y,ux,uy,next_x,next_y") is None
    assert read(header="time,x,y,heading,ux,uy") is None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"header": HEADER.replace("heading", "yaw")}, "line 1: the header lacks heading"),
        ({"header": HEADER.replace("cmd_turn", "omega")}, "lacks a velocity"),
        ({"header": "time,x,y,heading,v,omega"}, "lacks a velocity.*cmd_forward"),
        ({"header": HEADER + ",x"}, "x appears twice"),
        ({"header": HEADER.replace("x", "x (ft)")}, "x is in 'ft'. Convert it"),
        ({"rows": ROWS[:0]}, "fewer than two poses"),
        ({"rows": ROWS[:1]}, "fewer than two poses"),
        ({"rows": ROWS * [1, np.nan, 1, 1, 1, 1]}, "fewer than two poses"),
        ({"rows": ROWS * [1, 1, 1, 1, np.nan, 1]}, "or two velocities"),
        ({"rows": ROWS * [1e3, 1, 1, 1, 1, 1]}, r"time \(ms\)"),
        ({"rows": ROWS * [1, 1, 1, 180 / np.pi, 1, 1]}, r"heading \(deg\)"),
        ({"rows": np.vstack([ROWS, ROWS])}, "line 102: the time goes back"),
        ({"change": lambda text: text + "13,oops,0,0,0,0"}, "line 102: x is not a plain number"),
        ({"change": lambda text: text + "13,inf,0,0,0,0"}, "line 102: x is not a plain number"),
        ({"change": lambda text: text + ",1,0,0,0,0"}, "line 102: time is empty"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(read, given, message):
    with pytest.raises(InputError, match=message):
        read(**given)
