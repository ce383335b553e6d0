"""Other tools' example files, which are kept outside the repository, and their known values."""

from pathlib import Path

import pytest

from imdp_planner.formats.models import read_model
from imdp_planner.solver.product import build_product
from imdp_planner.solver.reachability import solve_reachability

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "imdp"
ROBOT = "intervalmdp_jl/multiObj_robotIMDP.tra"

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"the example models are not in {DATA}")


@pytest.mark.parametrize("nature", ["robust", "cooperative"])
@pytest.mark.parametrize(
    ("name", "formula", "horizon", "robust", "cooperative", "accuracy"),
    [
        ("storm/tiny-01.drn", "F target", None, 0.4, 0.5, 0),
        ("storm/tiny-02.drn", "F target", None, 2 / 9, 2 / 3, 0),
        ("storm/tiny-03.drn", "F target", None, 0.4, 0.6, 0),
        ("storm/tiny-03.drn", "F target", 3, 0.4, 0.6, 0),
        ("storm/tiny-03.drn", "F target", 1, 0.4, 0.6, 0),
        ("storm/tiny-04.drn", "F target", None, 1, 1, 0),
        ("storm/crowds-quotient-3-5.drn", "F observe0Greater1", None, 0.1383409, 0.1383409, 1e-6),
        ("storm/brp-16-2.drn", "F target", None, 0.0000164798, 0.0019271175, 1e-10),
        ("prism/robot.prism", "F goal1", None, 0.49, 0.51, 0),
        ("prism/robot.prism.tra", "!hazard U goal1", None, 0.1, 0.1, 0),
        ("prism/irobot.lab", "F goal1", None, 0.4, 0.6, 0),
        ("prism/dtmc_pctl.prism.tra", "X F init", None, 0.25, 0.25, 0),
        (ROBOT, "F reach", None, 0.8946630, 0.9999980, 1e-7),
        (ROBOT, "F reach", 50, 0.8205033, 0.9999980, 1e-7),
        (ROBOT, "F[0:50] reach", None, 0.8205033, 0.9999980, 1e-7),
    ],
)
def test_the_interval_holds_the_known_value(
    name, formula, horizon, robust, cooperative, accuracy, nature
):
    product = build_product(read_model(DATA / name), formula)
    solution = solve_reachability(
        product.model, product.target, nature=nature, horizon=horizon, precision=1e-9
    )
    value, start = robust if nature == "robust" else cooperative, product.model.initial
    assert solution.converged
    assert solution.lower[start] - accuracy <= value <= solution.upper[start] + accuracy
