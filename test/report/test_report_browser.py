"""The pages in a real browser. No test may cause an error, or a request for anything else."""

import json
import shutil

import numpy as np
import pytest

from imdp_planner.report.style import COLOURS
from imdp_planner.report.writing import write_report

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")

HOSTILE = "</script><b>$x$ {{ 1 }} &amp;"


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since each new one starts a process."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path).new_page(offline=True)


@pytest.fixture
def visit(tab):
    troubles, opened = [], []
    listeners = {
        "console": lambda message: troubles.append(message.text),
        "pageerror": lambda error: troubles.append(str(error)),
        "request": lambda request: request.url in opened or troubles.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_report(run):
        opened.append(write_report(run).page.as_uri())
        tab.set_viewport_size({"width": 1280, "height": 720})
        tab.goto(opened[-1])
        tab.wait_for_function("() => 'ready' in document.body.dataset")
        return tab

    yield open_report
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert troubles == []


def picture(page):
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def colour_at(page, x, y):
    """The colour at a point of the world."""
    left, bottom, scale = json.loads(page.get_attribute("canvas", "data-origin"))
    pixel = [left + scale * x, bottom - scale * y]
    channels = page.evaluate(
        """([x, y]) => {
          const pen = new OffscreenCanvas(1, 1).getContext("2d");
          pen.drawImage(document.querySelector("canvas"), -x, -y);
          return [...pen.getImageData(0, 0, 1, 1).data];
        }""",
        list(map(round, pixel)),
    )
    return "#{:02x}{:02x}{:02x}".format(*channels)


def test_the_slider_moves_the_robot_the_layers_and_the_cursors(visit, record):
    page = visit(record)
    cursor = page.locator("#probability .cursor")
    assert colour_at(page, 4.5, 0.5) == COLOURS["ink"]
    late = colour_at(page, 3.2, 2.2), cursor.get_attribute("d")
    page.locator("#step").fill("0")
    assert colour_at(page, 0.5, 0.5) == COLOURS["ink"]
    assert colour_at(page, 4.5, 0.5) != COLOURS["ink"]
    assert colour_at(page, 3.2, 2.2) < late[0]  # darker
    assert cursor.get_attribute("d") != late[1]
    assert page.inner_text("#readout").startswith("Step 0 of 4")


def test_cells_are_drawn_where_they_lie(visit, script, tmp_path):
    page = visit(script(forbidden=[3 * 4 + 2]).run().save(tmp_path / "run.jsonl"))
    assert colour_at(page, 3.2, 2.2) == COLOURS["forbidden"]
    assert colour_at(page, 3.2, 1.2) != COLOURS["forbidden"]
    assert colour_at(page, 2.2, 3.2) != COLOURS["forbidden"]


def test_every_layer_can_be_switched(visit, script, tmp_path):
    run = script(forbidden=[7]).run(blocking_cells=[(2.5, 2.5)])
    page = visit(run.save(tmp_path / "run.jsonl"))
    boxes, before = page.locator("#layers input").all(), picture(page)
    assert len(boxes) == 8
    for box in boxes:
        box.press("Space")
        assert picture(page) != before, box.get_attribute("name")
        box.press("Space")
        assert picture(page) == before


def test_the_keyboard_alone_plays_and_steps(visit, record):
    page = visit(record)
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    page.keyboard.press("ArrowRight")
    assert "Step 1 of 4" in page.get_attribute("#step", "aria-valuetext")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#activity") == "Following the certified policy"
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    playwright.expect(page.locator("#activity")).to_have_text("Task complete")
    assert page.inner_text("#play") == "Play"


def test_a_click_on_a_chart_goes_to_that_step(visit, record):
    page = visit(record)
    page.click("#uncertainty")
    assert page.input_value("#step") == "2"


def test_hostile_names_stay_text(visit, script, tmp_path):
    formula = f'F "{HOSTILE}"'
    run = script(regions={HOSTILE: (4, 0, 5, 1)})
    run.run(formula).run(formula, outcome=HOSTILE, reason=HOSTILE)
    page = visit(run.save(tmp_path / "<b>&.jsonl"))
    assert page.text_content("#labels span") == HOSTILE
    assert page.text_content("header .formula") == formula
    assert page.text_content("#reason") == HOSTILE
    assert formula in page.text_content("#readout")
    assert page.locator("b").count() == 0


def test_a_residual_outside_its_bound_is_marked_and_counted(visit, script, tmp_path):
    run = script().task().step().step(missed=0.1).step(missed=-0.3, widenings=1)
    page = visit(run.save(tmp_path / "run.jsonl"))
    marks = [path.get_attribute("d").count("M") for path in page.locator(".outside").all()]
    assert marks == [1, 0]
    assert {"-0.2", "0.2"} < set(page.locator(".residuals text").all_text_contents())
    assert "failed on 1 move" in page.inner_text("main")


@pytest.mark.parametrize(("shape", "caption"), [((5,), "at 4.50 m"), ((5, 3, 2), "z = 0.5 m")])
def test_worlds_of_one_and_three_axes_have_a_residual_chart_for_each(
    shape, caption, visit, script, tmp_path
):
    page = visit(script(shape).run().save(tmp_path / "run.jsonl"))
    assert page.locator(".residuals svg").count() == len(shape)
    assert caption in page.inner_text("#readout")


def test_one_step_without_a_frame_or_a_plan_says_that_it_is_unfinished(visit, script, tmp_path):
    page = visit(script().task().step(total_uncertainty=None).save(tmp_path / "run.jsonl"))
    page.click("#play")
    assert "unfinished" in page.inner_text("h1")
    assert "not certified" in page.inner_text("#guarantee")


def test_a_campaign_shows_its_rates_and_a_line_for_each_run(visit, campaign):
    page = visit(campaign)
    assert page.inner_text("h1") == "3 of 4 runs completed the task"
    assert "19.4% to 99.4%" in page.inner_text(".figures")
    assert page.locator("#uncertainty path[opacity]").count() == 4
    assert "Grazed." in page.inner_text("#runs")


def test_both_pages_fit_a_narrow_window(visit, record, campaign):
    for run in (record, campaign):
        page = visit(run)
        page.set_viewport_size({"width": 320, "height": 600})
        page.wait_for_function("() => document.querySelector('svg').viewBox.baseVal.width < 320")
        assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_door_is_drawn_from_its_pixels_and_replayed_both_ways(visit, script, tmp_path):
    wall, door = script.pixels([2.4, 0, 2.6, 1.5], [2.4, 2.5, 2.6, 4]), [2.4, 1.5, 2.6, 2.5]
    run = script().world(map=wall).task(model="slip").move(0.5)
    run.world(map=wall, obstacles=script.pixels(door))
    run.move(0.5, phase="blocked", reason="The door is shut.", target=None, tube=None)
    run.world(map=wall, obstacles=script.pixels([1, 2, 1.4, 2.4])).move(0.5)
    run.world((7, 4), map=script.pixels(size=(7, 4))).move(0.5).frame()
    page = visit(run.save(tmp_path / "run.jsonl"))
    expected = {
        0: ["#000000", "map", "margin", "map"],  # clear
        1: ["obstacles", "map", "margin", "map"],
        2: ["#000000", "map", "margin", "map"],
        3: ["#000000"] * 4,
    }
    page.uncheck("[name=drift]")
    page.uncheck("[name=policy]")
    for step in (3, 2, 1, 0, 2, 1, 3):
        page.locator("#step").fill(str(step))
        seen = [colour_at(page, *at) for at in [(2.5, 2), (2.5, 3), (2.85, 3), (6, 2)]]
        assert seen == [COLOURS.get(name, name) for name in expected[step]], step
    page.click("#blocked")
    assert page.inner_text("#activity").startswith("Blocked")
    assert page.inner_text("#wait") == "The door is shut."


@pytest.mark.parametrize(("model", "cornered"), [("slip", False), ("place", True)])
def test_a_tube_ends_in_a_disc_or_a_box(model, cornered, visit, script, tmp_path):
    page = visit(script().task(model=model).move(1.5).save(tmp_path / "run.jsonl"))
    assert colour_at(page, 2.8, 0.5) != "#000000"
    assert (colour_at(page, 2.85, 0.85) != "#000000") == cornered


def test_lessons_relief_and_unknown_ground_are_shown(visit, script, tmp_path):
    run = script()
    x = run.grid.centers[:, 0]
    run.world(heights=x / 10, map=script.pixels()).task(model="slip").move(0.5).frame()
    run.move(1.5).frame(uncertainty=np.where(x > 3, 6e4, 0.25), lessons=("falls 8% short", HOSTILE))
    page = visit(run.save(tmp_path / "run.jsonl"))
    assert page.text_content("#learned") == f"The robot falls 8% short; {HOSTILE}."
    assert "Height 0.05 to 0.45 m" in page.inner_text("#layers")
    assert "0 to 0.5 m" in page.inner_text("#layers")
    late = [colour_at(page, x, 2.2) for x in (2.2, 3.7)]
    page.locator("#step").fill("0")
    assert colour_at(page, 2.2, 2.2) == late[0] != "#000000"
    assert colour_at(page, 3.7, 2.2) > late[1]  # lighter
    assert "short" not in page.inner_text("#learned")


def test_the_first_move_of_a_long_trail_stays_in_sight(visit, script, tmp_path):
    run = script().task().step(position=(0.5, 2.5)).step(position=(3.5, 2.5))
    run.lines += run.step(3.5).lines[-1:] * 2500
    page = visit(run.save(tmp_path / "run.jsonl"))
    assert any(colour_at(page, 2, 2.5 + dy) != "#000000" for dy in (0, 0.005, 0.01))


def test_a_rolling_run_is_replayed_by_its_time(visit, script, tmp_path):
    page = visit(script().drive(HOSTILE).save(tmp_path / "run.jsonl"))
    assert page.inner_text("#readout").startswith("16.0 s · measured at (4.00, 2.00) m")
    assert colour_at(page, 4.3, 2.1) != "#000000" == colour_at(page, 4.3, 2.3)  # the body
    page.locator("#step").fill("0.5")
    assert "probability ≥ 0.9 · about 6.0 s to go" in page.inner_text("#readout")
    assert colour_at(page, 4.3, 2.1) == colour_at(page, 2.9, 2.25) == "#000000"
    page.click("#broken")
    assert page.input_value("#step") == "2"
    assert colour_at(page, 2.9, 2.25) != "#000000" == colour_at(page, 2.9, 2.35)  # braking
    page.click("#events tr:has-text('Wait of 10.0 s') button")
    assert page.text_content("#wait") == HOSTILE
    page.locator("#step").fill("12.9")
    assert colour_at(page, 3.3, 1.5) == COLOURS["obstacles"]
    page.click("#play")
    playwright.expect(page.locator("#activity")).to_have_text("Rolling")
    assert colour_at(page, 3.3, 1.5) == "#000000"
    assert page.locator("b").count() == 0
    assert page.locator("#speed .rules").get_attribute("d").count("M") == 1


@pytest.mark.parametrize(("name", "shown"), [("Küche", False), ("\U0010fffc", True)])
def test_the_page_says_when_the_browser_lacks_a_letter(name, shown, visit, script, tmp_path):
    page = visit(script(regions={name: (4, 0, 5, 1)}).run().save(tmp_path / "run.jsonl"))
    assert page.is_visible("#font") == shown
