"""``imdp-planner export``, and Storm's answers on what it writes."""

import itertools
import json

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner.cli.main import main
from imdp_planner.formats.models import read_model
from imdp_planner.solver.product import build_product
from imdp_planner.solver.reachability import solve_reachability

SCENARIO = """
/**:
  ros__parameters:
    world: {lower: [0.0, 0.0], upper: [4.0, 3.0], cell_size: 1.0}
    regions:
      Goal: [3.0, 2.0, 4.0, 3.0]
      Haz: [1.0, 1.0, 2.0, 2.0,  3.0, 0.0, 4.0, 1.0]
    task: {formula: "!Haz U Goal", probability: 0.5}
    noise: {distribution: truncated_gaussian, std: 0.3, bound: 0.6}
    drift: {std: 0.1, length_scale: 1.75, beta: 2.0}
    exploration: {strategy: cycle}
    simulator: {start: [0.5, 1.5]}
"""


@pytest.fixture
def export(tmp_path):
    (tmp_path / "scenario.yaml").write_text(SCENARIO)

    def run(name, *options):
        paths = str(tmp_path / "scenario.yaml"), "--out", str(tmp_path / name)
        return CliRunner().invoke(main, ["export", *paths, *options])

    return run


@pytest.fixture
def samples(tmp_path):
    points = itertools.product(np.linspace(0.2, 3.8, 20), np.linspace(0.2, 2.8, 20))
    rows = [f"{x},{y},0.05,0,{x + 0.07},{y}" for x, y in points]
    (tmp_path / "log.csv").write_text("\n".join(["x,y,ux,uy,next_x,next_y", *rows]))
    return str(tmp_path / "log.csv")


def interval(path, nature="robust"):
    product = build_product(read_model(path), "!Haz U Goal")
    solution = solve_reachability(product.model, product.target, nature=nature, precision=1e-9)
    return solution.lower[product.model.initial], solution.upper[product.model.initial]


def test_both_formats_hold_the_same_model_over_the_cells(export, tmp_path):
    report = json.loads(export("model", "--format", "prism", "--json").stdout)
    assert export("model.drn").exit_code == 0
    assert report["files"] == [str(tmp_path / f"model.{end}") for end in ("tra", "lab", "sta")]
    prism, drn = read_model(tmp_path / "model.tra"), read_model(tmp_path / "model.drn")
    assert drn.initial == prism.initial == 1
    assert np.flatnonzero(drn.labels["Haz"]).tolist() == [4, 9]
    for name in ("successors", "lower", "upper"):
        assert np.array_equal(getattr(prism, name), getattr(drn, name))


def test_samples_narrow_the_exported_intervals(export, tmp_path, samples):
    export("prior.drn")
    export("learned.drn", "--samples", samples)
    assert interval(tmp_path / "learned.drn")[0] > interval(tmp_path / "prior.drn")[1]


def test_zero_lower_bounds_are_pointed_out(export):
    assert "add --min-lower" in export("model.drn").stdout


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("model.drn", ["--format", "prism"], "names a drn file"),
        ("", [], "is a folder"),
        ("scenario.yaml/model.drn", [], "cannot be written"),
    ],
)
def test_a_bad_output_path_exits_with_2(export, name, options, message):
    result = export(name, *options)
    assert result.exit_code == 2
    assert message in result.output


@pytest.mark.parametrize("nature", ["robust", "cooperative"])
@pytest.mark.parametrize("learned", [False, True])
def test_storm_agrees_on_an_exported_abstraction(export, tmp_path, samples, nature, learned):
    stormpy = pytest.importorskip("stormpy", minversion="2.0")
    options = ["--samples", samples] if learned else []
    assert export("model.drn", "--min-lower", "1e-9", *options).exit_code == 0
    model = stormpy.build_model_from_drn[stormpy.Interval](tmp_path / "model.drn")
    result = stormpy.model_checking(
        model,
        stormpy.parse_properties('Pmax=? [!"Haz" U "Goal"]')[0],
        uncertainty_resolution_mode=getattr(stormpy.UncertaintyResolutionMode, nature.upper()),
    )
    answer = result.get_value(model.initial_states[0])
    lower, upper = interval(tmp_path / "model.drn", nature)
    assert upper - lower <= 1e-6
    assert lower - 1e-4 <= answer <= upper  # Storm iterates from below and stops on a residual
