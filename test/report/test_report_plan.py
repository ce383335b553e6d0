"""The picture and the page of a plan."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from imdp_planner import report
from imdp_planner.geometry.world import build_world
from imdp_planner.report.scenario_plot import plot_scenario
from imdp_planner.report.style import COLOURS
from imdp_planner.scenario.loader import scenario_from_parameters

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SCENARIO = scenario_from_parameters(
    {
        "world.lower": [0, 0],
        "world.upper": [8, 4],
        "world.boundary": "unsafe",
        "world.footprint": [0.5, 0.2, -0.5, 0.2, -0.5, -0.2, 0.5, -0.2],
        "regions.Goal": [6, 1, 7, 2],
        "regions.Haz": [3, 0, 4, 2, 3, 2.7, 4, 4],
        "task.formula": "G !Haz & F Goal",
        "driver.mode": "rolling",
        "simulator.start": [1, 1.5],
    }
)
PLAN = {
    "formula": "G !Haz & F Goal",
    "p_overall": 0.93219,
    "wanted": 0.95,
    "seconds": 131.0,
    "length": 5.93,
    "route": [[1, 1.5], [2.5, 2.35], [3.5, 2.35], [4.5, 2.35], [6.5, 1.5]],
    "headings": [0.5, 0, 0, 0, -0.4],
    "speeds": [0.5, 0.3, 0.1, 0.5, 0],
    "stops": [4],
    "tightest": [
        {
            "position": [3.5, 2.35],
            "heading": 0.0,
            "beside": "<b>Haz",
            "room": 0.1499,
            "tolerated_slip": 0.11,
            "tolerated_pose_error": 0.06,
            "worst_logged_slip": slip,
        }
        for slip in (0.13, None)
    ],
    "assumptions": [{"text": "Poses are within 2 cm.", "basis": "trusted"}],
    "losses": [{"position": [2.8, 2.35], "probability": 0.05}],
    "advice": ["Log a longer drive."],
    "reason": "",
    "blocked": None,
}
NO_PLAN = (
    PLAN
    | {key: [] for key, value in PLAN.items() if isinstance(value, list)}
    | {"seconds": None, "length": None, "reason": "Too narrow.", "blocked": [3.5, 2.35, np.pi / 2]}
)


def size_of(path, colour):
    """The width and the height of all that has the colour, above the legend."""
    pixels = np.asarray(Image.open(path).convert("RGB")) / 255
    upper = pixels[: int(0.75 * len(pixels))]
    return np.ptp(np.argwhere(abs(upper - to_rgb(COLOURS[colour])).max(axis=2) < 0.01), axis=0)[
        ::-1
    ]


def test_the_page_of_a_plan_says_what_it_claims_and_never_rounds_up():
    page = report.plan_page(PLAN, SCENARIO, build_world(SCENARIO))
    for text in ("A route of 5.9 m in 2 min 11 s", "≥ 0.9321", "0.149 m", "below the 0.95"):
        assert text in page
    assert all(text in page for text in ("no log", "longer drive", "within 2 cm", "image/png"))
    assert "<b>" not in page and "<script" not in page


def test_with_no_route_the_reason_is_given_and_the_body_is_drawn_at_its_pose(tmp_path):
    page = report.plan_page(NO_PLAN)
    assert "There is no route" in page and "Too narrow." in page and "<dd>" not in page
    path = report.plot_plan(SCENARIO, build_world(SCENARIO), NO_PLAN, tmp_path / "plan.png")
    width, height = size_of(path, "blocking")
    assert height / width == pytest.approx(1.0 / 0.4, rel=0.06)


def test_the_picture_of_a_scenario_takes_a_route(tmp_path):
    path = plot_scenario(SCENARIO, build_world(SCENARIO), tmp_path / "s.png", route=PLAN["route"])
    width, height = size_of(path, "route")
    assert height / width == pytest.approx(0.85 / 5.5, rel=0.1)


def test_no_colour_has_two_meanings():
    assert len(set(COLOURS.values())) == len(COLOURS)
