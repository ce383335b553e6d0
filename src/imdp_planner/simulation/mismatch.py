"""Says when the simulated ground is not one that the planner's model allows."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from imdp_planner.geometry.world import World
from imdp_planner.scenario.parameters import Scenario, per_axis
from imdp_planner.simulation.height_map import HeightMap
from imdp_planner.simulation.rolling.run import PERIOD
from imdp_planner.simulation.site import true_relief, true_world

_LOGGER = logging.getLogger(__name__)
_PEAK = 3.0  # deviations: about the largest value of a drawn terrain
_IMPLAUSIBLE = 4.0  # deviations of the model
_ROUGHER = 1.5  # times the model's length scale over the ground's


def warn_of_mismatch(scenario: Scenario, world: World, seeds: Sequence[int] = ()) -> None:
    """Log the warnings of the first and the last of the seeds; by default of ``simulator.seed``."""
    ends = dict.fromkeys([*seeds[:1], *seeds[-1:]] or [scenario.simulator.seed])
    for warning in dict.fromkeys(w for s in ends for w in ground_warnings(scenario, world, s)):
        _LOGGER.warning("%s", warning)


def ground_warnings(scenario: Scenario, world: World, seed: int) -> tuple[str, ...]:
    """Each way in which the ground of this seed lies outside the guarantee, with its fix."""
    found = (
        mismatch(scenario, world, seed),
        _unmapped_voids(scenario, world),
        _other_hills(scenario, seed),
        _worse_than_stated(scenario),
    )
    return tuple(filter(None, found))


def mismatch(scenario: Scenario, world: World, seed: int) -> str:
    """The limits that the simulated ground breaks, and the fix. Empty if it breaks none."""
    settings, drift = scenario.simulator, scenario.drift
    if settings.start is None:  # nothing is simulated
        return ""
    if settings.plant == "physics":
        return _rover_mismatch(scenario, world, seed)
    if scenario.rolls:
        return ""
    if drift.model == "slip":
        return _slip_mismatch(scenario, world)
    faults = []
    if (relief := true_relief(scenario, world.grid, seed, smooth=False)) is not None:
        peaks = HeightMap(relief, settings).peaks
        ground = "simulator.height_map" if settings.hills is None else "simulator.hills"
        fix = "Lower simulator.slip or simulator.drift_limit"
    elif settings.terrain in ("flat", "model"):
        return ""
    else:
        peak = settings.drift_limit
        if settings.terrain != "rough":
            peak = min(peak, _PEAK * settings.drift_std)
        peaks = per_axis(peak, scenario.dimension)
        ground = f"simulator.terrain: {settings.terrain}"
        fix = "Set simulator.terrain: model to draw the ground from the model"
        longest = per_axis(drift.length_scale, scenario.dimension).max()
        if longest > _ROUGHER * settings.length_scale:
            faults.append(
                f"changes over {settings.length_scale:g} m (simulator.length_scale), where "
                f"drift.length_scale is {longest:g} m"
            )
    for key, value, factor in (("bound", drift.bound, 1.0), ("std", drift.std, _IMPLAUSIBLE)):
        stated = per_axis(value or np.inf, scenario.dimension)
        axis = int(np.argmax(peaks / stated))
        if peaks[axis] > factor * stated[axis]:
            faults.append(
                f"drifts by up to {peaks[axis]:.3g} m a step (see simulator.drift_limit), where "
                f"drift.{key} is {stated[axis]:g} m"
            )
            break
    if not faults:
        return ""
    return (
        f"The simulated ground ({ground}) breaks the planner's model: it {', and '.join(faults)}. "
        f"The guarantee does not cover it, and a run may end in model_mismatch. {fix}, or change "
        "the drift parameters to fit the ground."
    )


def _worse_than_stated(scenario: Scenario) -> str:
    """Where the simulated localiser or base of a rolling robot breaks what the planner is told."""
    settings, localisation = scenario.simulator, scenario.localisation
    pairs = (
        ("pose_error", settings.pose_error, "localisation.error", localisation.error),
        (
            "heading_error",
            settings.heading_error,
            "localisation.heading_error",
            localisation.heading_error,
        ),
        (
            "command_delay",
            settings.command_delay + PERIOD,
            "driver.latency",
            scenario.driver.latency,
        ),
    )
    faults = [
        f"simulator.{name} needs a {key} of {round(needed, 9):g}, not {stated:g}"
        for name, needed, key, stated in pairs
        if needed > stated + 1e-9
    ]
    if not (faults and scenario.rolls):
        return ""
    return f"The guarantee does not cover the simulated robot: {', and '.join(faults)}."


def _other_hills(scenario: Scenario, seed: int) -> str:
    settings = scenario.simulator
    if not (settings.hills and scenario.world.height_map) or seed == settings.seed:
        return ""
    return (
        "simulator.hills draws other hills for each seed, so world.height_map is wrong for all but "
        "one, and the guarantee does not cover the others. Unset it and drift.samples, and turn "
        "simulator.survey on."
    )


def _unmapped_voids(scenario: Scenario, world: World) -> str:
    settings = scenario.simulator
    if settings.start is None or settings.height_map is None:
        return ""
    relief = true_relief(scenario, world.grid, settings.seed, smooth=False)
    truth = true_world(scenario, world, relief)
    if not (truth.forbidden & ~world.forbidden).any():
        return ""
    start = ", simulator.start included" * truth.collides(settings.start, settings.start)
    return (
        f"simulator.height_map has no data for part of the world{start}. Entering that part is a "
        "violation, and the planner does not know of it. Set world.height_map to the same file, "
        "or move it with world.height_origin."
    )


def _slip_mismatch(scenario: Scenario, world: World) -> str:
    settings = scenario.simulator
    hilly = settings.hills is not None or settings.height_map is not None
    if settings.terrain == "model":
        if not hilly or settings.survey or world.relief is not None:
            return ""
        return (
            "The simulated ground has hills that the planner has no map of, so the guarantee "
            "covers only what slip.ground_drive and slip.ground_turn allow of them. Set "
            "world.height_map, or simulator.survey for simulator.hills."
        )
    if settings.terrain == "flat" and not hilly:
        return ""
    return (
        "The simulated ground pushes every step alike, however short, which breaks the slip "
        "model. The guarantee does not cover it, and a run may end in model_mismatch. Set "
        "simulator.terrain: model to draw the ground from the model, or simulator.plant: physics."
    )


def _rover_mismatch(scenario: Scenario, world: World, seed: int) -> str:
    """No model covers ground on which the rover cannot even stand."""
    settings, grid = scenario.simulator, world.grid
    holds = math.degrees(math.atan(settings.friction))
    mapped = world.relief is not None or settings.survey
    if mapped and (scenario.world.max_slope or 90) < holds:
        return ""
    relief = true_relief(scenario, grid, seed, smooth=True) or world.relief
    if relief is None:
        return ""
    slopes = relief.steepest(grid.centers - grid.cell_size / 2, grid.centers + grid.cell_size / 2)
    steepest = math.degrees(math.atan(slopes[np.isfinite(slopes)].max(initial=0.0)))
    if steepest < holds:
        return ""
    source = "world.height_map" if settings.hills is None else "simulator.survey"
    mapping = "" if mapped else f", and {source} so that the planner knows where they are"
    return (
        f"The simulated ground has slopes of {steepest:.0f}°, and simulator.friction holds the "
        f"rover on {holds:.0f}° at most. The guarantee does not cover its slide there. Set "
        f"world.max_slope below that{mapping}."
    )
