"""The picture and the page of a plan, made before the robot moves.

A plan is a dict with these keys. Lengths are in metres, and angles in radians.

- ``formula``; ``p_overall``, and the probability that is ``wanted``; ``seconds`` and ``length``.
- ``route``: points, each with one of the ``headings`` and ``speeds``. ``stops`` index into it.
- ``tightest``: places, each with its ``position``, ``heading``, what it is ``beside``, its
  ``room``, ``tolerated_slip``, ``tolerated_pose_error`` and ``worst_logged_slip`` (or None).
- ``assumptions``: each a ``text`` and a ``basis``: ``measured``, ``watched`` or ``trusted``.
- ``losses``: each a ``position`` and the ``probability`` that is lost there.
- ``advice``: sentences.
- ``reason``: why there is no route, if there is none, and the pose that is ``blocked`` (or None).
"""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.report import wording
from imdp_planner.report.drawing import layers, robot
from imdp_planner.report.output import AnyPath, figure_bytes, save_figure
from imdp_planner.report.pages.rendering import render
from imdp_planner.report.scenario_plot import scenario_figure
from imdp_planner.report.style import COLOURS, SPEED
from imdp_planner.report.world.body import body_outline
from imdp_planner.scenario.parameters import Scenario

_MAX_LOSSES = 10  # the largest are marked and listed


def plot_plan(scenario: Scenario, world: World, plan: dict[str, Any], path: AnyPath) -> Path:
    """Draw the route by its speed, with its stops, and the body at its tightest places.

    Raises:
        InputError: If the path is not of a .png, .svg or .pdf file, or cannot be written.
    """
    title = f"{_headline(plan)}: {wording.shorten(plan['formula'], 50)}"
    if len(plan["route"]):
        title += f"\n{wording.chance(plan['p_overall'])}"
    return save_figure(_figure(scenario, world, plan, title, plan["reason"]), path)


def plan_page(
    plan: dict[str, Any], scenario: Scenario | None = None, world: World | None = None
) -> str:
    """An HTML page that needs no other file. Given the scenario and its world, it has a picture."""
    picture = ""
    if scenario is not None and world is not None:
        content = figure_bytes(_figure(scenario, world, plan, "", ""), "png")
        picture = base64.b64encode(content).decode()
    return render(
        "plan.html",
        name="a plan",
        plan=plan,
        headline=_headline(plan),
        routed=bool(len(plan["route"])),
        losses=_largest_losses(plan),
        picture=picture,
    )


def _headline(plan: dict[str, Any]) -> str:
    if not len(plan["route"]):
        return "There is no route"
    return f"A route of {wording.metres(plan['length'])} in {wording.duration(plan['seconds'])}"


def _largest_losses(plan: dict[str, Any]) -> list[dict[str, Any]]:
    losses = [loss for loss in plan["losses"] if loss["probability"] > 0]
    return sorted(losses, key=lambda loss: -loss["probability"])[:_MAX_LOSSES]


def _figure(
    scenario: Scenario, world: World, plan: dict[str, Any], title: str, caption: str
) -> Figure:
    route = np.reshape(plan["route"], (-1, 2))
    figure, axes, keys, relief = scenario_figure(scenario, world, route)
    outline = body_outline(scenario.world.footprint, world.robot_radius)
    if len(route):
        _draw_speeds(axes, route, np.abs(plan["speeds"]))
        keys.append(layers.draw_markers(axes, "start", route[:1]))
    elif scenario.simulator.start is not None:
        keys.append(layers.draw_markers(axes, "start", np.array([scenario.simulator.start])))
    if len(plan["stops"]):
        keys.append(layers.draw_markers(axes, "stop", route[list(plan["stops"])]))
    keys += _draw_tightest(axes, outline, plan["tightest"])
    if losses := _largest_losses(plan):
        places = np.array([loss["position"] for loss in losses])
        keys.append(layers.draw_markers(axes, "may fail here", places))
    if plan["blocked"] is not None:
        robot.draw_body(axes, outline, plan["blocked"], "blocking")
        keys.append(robot.body_key("the body, where it is blocked", "blocking"))
    axes.set_title(title, parse_math=False, size=11, color=COLOURS["ink"])
    layers.add_legend(axes, keys, f"{caption}\n{relief}".strip())
    return figure


def _draw_speeds(axes: Axes, route: Floats, speeds: Floats) -> None:
    legs = list(np.stack([route[:-1], route[1:]], axis=1))
    lines = LineCollection(legs, cmap=SPEED, lw=3, capstyle="round", zorder=layers.TRAIL)
    lines.set(array=(speeds[:-1] + speeds[1:]) / 2, clim=(0, speeds.max() or 1))
    axes.add_collection(lines, autolim=False)
    axes.figure.colorbar(lines, ax=axes, label="Speed along the route (m/s)", aspect=30, pad=0.02)


def _draw_tightest(axes: Axes, outline: Floats, places: list[dict[str, Any]]) -> list[Artist]:
    for number, place in enumerate(places, start=1):
        robot.draw_body(axes, outline, (*place["position"], place["heading"]))
        axes.annotate(
            str(number),
            tuple(place["position"]),
            xytext=(16, 20 if number % 2 else -20),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            zorder=layers.ROBOT,
            bbox={"boxstyle": "circle,pad=0.25", "fc": "white", "ec": COLOURS["ink"], "lw": 0.8},
            arrowprops={"arrowstyle": "-", "color": COLOURS["ink"], "lw": 0.8},
        )
    return [robot.body_key("the body, at a tight place")] if places else []
