"""CSV logs, as programs and spreadsheets save them."""

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.formats.logs import read_log, read_samples
from imdp_planner.formats.step_table import format_step_table

HEADER = "x,y,ux,uy,next_x,next_y"
ROWS = "0.5,1.5,1.0,0.0,1.75,1.25\n1.75,1.25,0.0,-1.0,1.75,0.5\n"
CLEAN = f"{HEADER}\n{ROWS}"


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return tmp_path / "log.csv"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper().replace("\n", "\r\n").rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("-", "−"),
        CLEAN.replace("\n", ",,\n,,,,,,,\n\n"),
        f"sep=,\nRun of Monday, x axis first\n\n{CLEAN}# the end\n",
        f"X (m),Y [m],u_x,u_y,Next X,next-y\n{ROWS}",
        f"# {CLEAN}",
        f"{HEADER}\nm,m,(m),(m),[m],[m]\n{ROWS}",
        CLEAN.replace("\n1.75", f"\n{HEADER}\n1.75"),
        f'{HEADER}\n"0,5","1,5",1,0,"1,75","1,25"\n"1,75","1,25",0,-1,"1,75","5e-1"\n',
        'note,next_y,next_x,uy,ux,y,x,z\n"a,\nb",1.25,1.75,0,1,1.5,.5,9\n,.5,1.75,-1,0,1.25,1.75,9',
        "x,y,drift_x,drift_y\n0.5,1.5,0.25,-0.25\n1.75,1.25,0,0.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_way_of_saving_gives_the_same_samples(saved, text, encoding):
    samples = read_samples(saved(text, encoding))
    assert samples.positions.tolist() == [[0.5, 1.5], [1.75, 1.25]]
    assert samples.drifts.tolist() == [[0.25, -0.25], [0.0, 0.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (ROWS, "no header"),
        (HEADER, "no steps"),
        (CLEAN.replace("next_y", "ny"), "line 1: the header lacks next_y"),
        (CLEAN.replace("uy", "X"), "appears twice"),
        (CLEAN.replace("ux", "ux (mm)"), "not in metres"),
        (CLEAN.replace(".", ","), "line 2: 12 cells"),
        (CLEAN.replace("-1.0", "nan"), "line 3: uy is 'nan'"),
        (CLEAN.replace("-1.0", "1e400"), "line 3: uy .*past the limit"),
        (CLEAN.replace("-1.0", ""), "line 3: uy is empty"),
        (CLEAN + "1,2,3", "line 4: uy is empty"),
        (CLEAN.replace("-1.0", '"1,234"'), "line 3: .*one decimal mark"),
        (CLEAN + "Total,,,,,\n", "line 4: x is 'Total'"),
        (CLEAN + "#N/A,1,1,1,1,1\n", "line 4: x is '#N/A'"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_samples(saved(text))


@pytest.mark.parametrize(
    ("text", "drift"),
    [
        ("x,ux,next_x\n1,2,4", [1]),
        ("x,y,z,ux,uy,uz,next_x,next_y,next_z\n0,0,0,1,1,1,2,3,4", [1, 2, 3]),
    ],
)
def test_the_columns_give_the_dimension(saved, text, drift):
    assert read_samples(saved(text)).drifts.tolist() == [drift]


def test_drifts_are_measured_against_the_known_dynamics_and_written_back(saved):
    halve = (0.5 * np.eye(2)).dot
    steps = read_log(saved(CLEAN), halve)
    assert steps.samples.drifts[0].tolist() == [0.5, 0.5]
    assert format_step_table(steps, halve) == CLEAN
    with pytest.raises(InputError, match="has 2 axes"):
        read_samples(saved(CLEAN), np.eye(3).dot)
