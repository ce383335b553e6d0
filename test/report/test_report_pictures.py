"""The figures, the GIF and the picture of a scenario."""

import math
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from imdp_planner.errors import InputError
from imdp_planner.formats.record import read_record
from imdp_planner.geometry.world import build_world
from imdp_planner.report import figures
from imdp_planner.report.animation import write_gif
from imdp_planner.report.drawing import fonts
from imdp_planner.report.scenario_plot import plot_scenario
from imdp_planner.report.style import COLOURS
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.scenario.maps import OccupancyMap

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

PARAMETERS = {
    "world.lower": [0, 0],
    "world.upper": [4, 4],
    "regions.Goal": [3, 3, 4, 4],
    "task.formula": "F Goal",
    "simulator.start": [0.5, 2.5],
}


def places(image, colour, tolerance=0.04):
    """The pixels of a colour, as shares of the picture's width and height from its lower left."""
    pixels = np.asarray(image.convert("RGB"))[::-1] / 255
    found = np.argwhere(abs(pixels - to_rgb(COLOURS[colour])).max(axis=2) < tolerance)
    return (found / pixels.shape[:2])[:, ::-1]


def test_the_gif_shows_the_uncertainty_shrink_and_pauses_at_certification(record, tmp_path):
    gif = Image.open(write_gif(read_record(record), tmp_path / "run.gif"))
    frames = [(each.convert("RGB"), each.info["duration"]) for each in ImageSequence.Iterator(gif)]
    pictures, durations = zip(*frames, strict=True)
    assert (gif.width, len(pictures), gif.info["loop"]) == (480, 5, 0)
    assert pictures[0].getpixel((0, 0)) == (255, 255, 255)
    brightness = [np.median(np.asarray(picture)[100:150, 250:400]) for picture in pictures]
    assert brightness[0] < brightness[1] < brightness[2]
    assert durations[3] > 3 * durations[2]
    assert len(places(pictures[3], "trail")) > len(places(pictures[0], "trail")) + 100


def test_the_gif_ends_on_the_outcome_that_it_is_given(record, tmp_path):
    gif = Image.open(write_gif(read_record(record), tmp_path / "run.gif", outcome="violated"))
    gif.seek(gif.n_frames - 1)
    title = gif.crop((0, 0, 300, 32))
    assert len(places(title, "avoid")) > 100
    assert len(places(title, "reach")) == 0


@pytest.mark.parametrize("shape", [(5,), (5, 3, 2), (40, 30)])
def test_worlds_of_other_shapes_show_their_goal_and_trail(shape, script, tmp_path):
    record = read_record(script(shape).run().save(tmp_path / "run.jsonl"))
    for plot in (figures.plot_world, figures.plot_safe_cycle):
        image = Image.open(plot(record, tmp_path / "figure.png"))
        assert places(image, "reach_fill", 0.06)[:, 0].max() > 0.75
        assert len(places(image, "trail")) > 100


def test_one_step_without_a_frame_or_a_plan_can_be_drawn(script, tmp_path):
    run = script().task().step(outcome="infeasible", total_uncertainty=None)
    record = read_record(run.save(tmp_path / "run.jsonl"))
    written = [
        figures.plot_learning([record], tmp_path / "learning.png"),
        figures.plot_safe_cycle(record, tmp_path / "cycle.png"),
        figures.plot_world(record, tmp_path / "world.png"),
        figures.plot_residuals(record, tmp_path / "residuals.png"),
        write_gif(record, tmp_path / "run.gif"),
    ]
    assert all(np.asarray(Image.open(path).convert("L")).std() > 5 for path in written)


def test_names_are_not_read_as_mathematics(script, tmp_path):
    name = r"$\oops{$ 目標"
    run = script(regions={name: (4, 0, 5, 1)}).run(f'F "{name}"', learning=1)
    record = read_record(run.save(tmp_path / "run.jsonl"))
    assert name in figures.plot_world(record, tmp_path / "world.svg").read_text("utf-8")
    assert Image.open(write_gif(record, tmp_path / "run.gif")).n_frames == 3


@pytest.mark.parametrize(("name", "missing"), [("ᶁ area", False), ("\U00030ede area", True)])
def test_a_letter_is_taken_from_another_font_or_the_missing_font_is_named(
    name, missing, script, tmp_path, monkeypatch, caplog
):
    """Matplotlib comes with a STIX font, which has a letter that its default one lacks."""
    stix = Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf")
    monkeypatch.setattr(fonts, "_installed", lambda: [str(stix)])
    record = read_record(script(regions={name: (4, 0, 5, 1)}).run().save(tmp_path / "run.jsonl"))
    drawn = figures.plot_world(record, tmp_path / "world.svg").read_text("utf-8")
    assert ("STIXGeneral" in drawn) != missing
    assert ("fonts-noto-cjk" in caplog.text) == missing


def test_no_records_are_refused(tmp_path):
    with pytest.raises(InputError, match="at least one run record"):
        figures.plot_learning([], tmp_path / "learning.png")


def test_a_scenario_shows_each_thing_in_its_place(tmp_path):
    scenario = scenario_from_parameters(PARAMETERS)
    world = build_world(scenario)
    safe = world.grid.centers[:, 0] < 1
    path = plot_scenario(scenario, world, tmp_path / "s.png", safe=safe, blocking_cells=[(3.5, 1)])
    image = Image.open(path)
    image = image.crop((0, 0, image.width, 0.88 * image.height))  # without the legend
    assert (places(image, "reach").min(axis=0) > 0.65).all()
    assert places(image, "safe")[:, 0].max() < 0.4
    x, y = places(image, "blocking").mean(axis=0)
    assert x > 0.8
    assert y < 0.4


def test_a_turned_keepout_mask_is_drawn_at_its_pose(tmp_path):
    scenario = scenario_from_parameters(PARAMETERS)
    # 2 m by 0.5 m; turned upright about (4, 0), it lies along the lower right edge.
    mask = OccupancyMap(np.full((5, 20), 100, dtype=np.int8), 0.1, (4.0, 0.0, math.pi / 2))
    world = build_world(scenario, keepout=mask)
    image = Image.open(plot_scenario(scenario, world, tmp_path / "s.png"))
    drawn = places(image.crop((0, 0, image.width, 0.88 * image.height)), "keepout")
    assert drawn[:, 0].min() > 0.8
    assert 0.4 < drawn[:, 1].max() < 0.6


@pytest.mark.parametrize(("name", "opening"), [("s.svg", b"<?xml"), ("s.PDF", b"%PDF")])
def test_the_suffix_chooses_the_format(name, opening, tmp_path):
    scenario = scenario_from_parameters(PARAMETERS)
    path = plot_scenario(scenario, build_world(scenario), tmp_path / name)
    assert path.read_bytes().startswith(opening)


@pytest.mark.parametrize(
    ("name", "message"), [("s.docx", r"\.png or \.svg or \.pdf"), ("folder.png", "Cannot write")]
)
def test_a_bad_path_is_refused_with_its_fix(name, message, tmp_path):
    (tmp_path / "folder.png").mkdir()
    scenario = scenario_from_parameters(PARAMETERS)
    with pytest.raises(InputError, match=message):
        plot_scenario(scenario, build_world(scenario), tmp_path / name)
