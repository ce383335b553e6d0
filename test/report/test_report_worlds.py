"""True pixels, changes of the world, tubes and true paths."""

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from imdp_planner.errors import InputError
from imdp_planner.formats.record import read_record
from imdp_planner.formats.trail import append_move, trail_path
from imdp_planner.report import figures
from imdp_planner.report.pages.map_data import map_data
from imdp_planner.report.runs.curves import TUBES, learning_curve
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.style import COLOURS
from imdp_planner.report.writing import write_report
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.simulation.run import simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    return lambda run: History(read_record(run.save(tmp_path / "run.jsonl")))


def area(image, colour):
    pixels = np.asarray(image.convert("RGB")) / 255
    return int((abs(pixels - to_rgb(COLOURS[colour])).max(axis=2) < 0.01).sum())


def test_the_radius_around_true_pixels_has_its_true_area(script, read, tmp_path):
    run = script().world(keepout=script.pixels([2, 1.5, 3, 2.5])).task().step()
    image = Image.open(figures.plot_world(read(run).record, tmp_path / "world.png"))
    assert area(image, "margin") / area(image, "keepout") == pytest.approx(
        4 * 0.3 + np.pi * 0.3**2, rel=0.06
    )
    assert area(image, "forbidden") < 2000  # the text; every cell is forbidden, but is not drawn


def test_a_growing_world_and_its_obstacle_and_goal_are_replayed(script, read, tmp_path):
    run = script().task().move(0.5).frame(2)
    run.world(obstacles=script.pixels([2, 2, 3, 3])).move(1.5, phase="blocked", tube=None)
    run.world((8, 4), polygons={"goal_pose": (6, 1, 7, 1, 7, 2)}, obstacles=script.pixels())
    history = read(run.task("F goal_pose").move(1.5).frame(7))
    assert history.plane.extent == (0, 8, 0, 4)
    assert [len(history.view(frame).safe) for frame in history.frames] == [20, 32]
    assert [a.name for i in (0, 2) for a in history.areas(i) if a.role == "reach"] == [
        "Goal",
        "goal_pose",
    ]
    gif = Image.open(write_report(history.record.path, tmp_path / "out").gif)
    shown = [area(each, "obstacles") > 1500 for each in ImageSequence.Iterator(gif)]
    assert shown == [False, True, False]


@pytest.mark.parametrize("flicker", [0, 3000])
def test_a_thousand_changes_make_a_small_page_of_exact_maps(flicker, script, read):
    run, random = script(shape=(30, 20)).task(), np.random.default_rng(0)
    for index in range(1000):
        x = index / 40
        pixels = script.pixels([x, 3, x + 1, 4], [0, 10, 25, 10.2], size=(30, 20))
        pixels.flat[random.integers(pixels.size, size=flicker)] = True
        run.world(map=pixels).move(0.5, phase="blocked" if index == 613 else "exploring")
    history = read(run)
    assert write_report(history.record.path).page.stat().st_size < 2_000_000
    sites, bits = map_data(history), np.zeros(200 * 300, dtype=bool)
    assert (len(sites) == 1000) == (flicker == 0)
    assert {0, 613, 999} <= {site["step"] for site in sites}
    for site in sites:
        for first, end in np.cumsum(site["layers"][0]["runs"]).reshape(-1, 2):
            bits[first:end] ^= True
        assert (bits == history.pixels(history.site_at(site["step"]))[0].blocked.ravel()).all()


def test_a_damaged_map_is_named_by_its_step(script, read):
    run = script().task().step().world(map=script.pixels()).step()
    path = read(run).record.path
    path.write_text(path.read_text().replace("[40,50]", "[41,50]"))
    with pytest.raises(InputError, match=r"damaged.*a map of step 1"):
        write_report(path)


def test_a_piloted_run_is_charted_by_its_tubes(script, read):
    curve = learning_curve(read(script().task().move(0.5, 0.4).move(1.5, 0.1)))
    assert (curve.measure, curve.uncertainty.tolist()) == (TUBES, [0.4, 0.1])


@pytest.mark.parametrize(("model", "cornered"), [("slip", False), ("place", True)])
def test_a_corner_is_in_a_box_but_not_in_a_disc(model, cornered, script, read):
    run = script().task(model=model).move(0.5).move(1.5, missed=0.15)
    taken = run.lines[-1].measurement.model_copy(update={"residual": (0.15, 0.18)})
    run.lines[-1] = run.lines[-1].model_copy(update={"measurement": taken})
    history = read(run)
    tube = shapely.Polygon(*history.tubes([0]))
    assert shapely.contains_xy(tube, [1.85, 1.85], [0.5, 0.85]).tolist() == [True, cornered]
    assert find_residuals(history).outside.tolist() == [[False, not cornered]]


def test_only_whole_paths_of_this_very_run_are_taken_as_true(script, read, tmp_path, caplog):
    record = tmp_path / "run.jsonl"
    append_move(record, 1, np.array([[0.5, 0.5], [0.6, 0.3], [1.5, 0.5]]))
    append_move(record, 2, np.array([[1.5, 0.5], [2.0, 2.0]]))
    with trail_path(record).open("a") as file:
        file.write('{"command":3,"pa')
    run = script().task().move(0.5, commands=1).move(1.5, commands=2).move(2.5, commands=3)
    assert list(read(run).true_paths) == [0]
    assert "damaged" in caplog.text
    resaved = "\ufeff" + trail_path(record).read_text().replace("\n", " \r\n\r\n")
    trail_path(record).write_bytes(resaved.replace(",", ", ").encode())
    assert list(read(run).true_paths) == [0]
    trail_path(record).write_text(trail_path(record).read_text().replace('n":1', 'n":2'))
    assert not read(run).true_paths
    assert "version 1" in caplog.text


def test_the_physics_rover_leaves_its_true_path_beside_its_record(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    scenario = scenario_from_parameters(
        {
            "world.lower": [0, 0],
            "world.upper": [5, 4],
            "regions.Goal": [3, 1, 4.5, 3],
            "task.formula": "F Goal",
            "drift.model": "slip",
            "slip.known_slope": 15,
            "simulator.start": [1, 2],
            "simulator.heading": 2.5,
            "simulator.plant": "physics",
            "simulator.hills": 12,
            "simulator.survey": True,
        }
    )
    run = simulate(scenario, 0, record=tmp_path / "run.jsonl")
    history = History(read_record(tmp_path / "run.jsonl"))
    assert list(history.true_paths) == list(range(run.steps))
    assert len(history.true_paths[0]) > 2  # it slides while it turns
    assert len(history.hills.contours) > 3
