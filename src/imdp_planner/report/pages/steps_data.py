"""What the page of a run of steps draws, cut down to a size that a browser takes at once."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imdp_planner.planning.status import Phase
from imdp_planner.report import wording
from imdp_planner.report.drawing.scene import ROUTE_STEPS
from imdp_planner.report.pages.world_data import numbers, world_data
from imdp_planner.report.runs.history import History, Scales
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.runs.stretches import thin
from imdp_planner.report.world.plane import Plane

_MAX_PIXELS = 100_000  # of one frame; a larger world's cells are merged in blocks
_ALL_PIXELS = 4_000_000  # of all frames together
_ALL_CELLS = 8_000_000  # that are read for them
_MIN_FRAMES, _MAX_FRAMES = 8, 300
_SAFE_BIT = 128  # of a pixel's byte; the bits below it hold the uncertainty
_UNBOUNDED = _SAFE_BIT - 1
_END_MOVES = 5000  # so many of the first and of the last have their tubes
_MAX_MILESTONES, _MAX_LEGS = 200, 1000


def steps_data(history: History) -> dict[str, Any]:
    """Arrays of numbers have one entry for each step, unless they come with their own steps."""
    plane, steps, residuals = history.plane, history.steps, find_residuals(history)
    frames = _chosen_frames(history)
    scales = history.scales(frames)
    detailed = sorted({*range(len(steps))[:_END_MOVES], *range(len(steps))[-_END_MOVES:]})
    paths = history.true_paths
    return world_data(history, frames) | {
        "routeSteps": ROUTE_STEPS,
        "scales": scales._asdict(),
        "frames": [_frame(history, frame, scales) for frame in frames],
        "certifications": thin(history.certifications, _MAX_MILESTONES),
        "blockages": thin(history.blockages, _MAX_MILESTONES),
        "targets": [s.target and numbers(plane.flatten(s.target)[0], 3) for s in steps],
        "tubes": {index: _tube(history, index) for index in detailed if steps[index].tube},
        "paths": {index: numbers(paths[index], 3) for index in paths},
        "executing": history.executing.astype(int).tolist(),
        "activities": [wording.activity(step) for step in steps],
        "waits": {i: step.reason for i, step in enumerate(steps) if step.phase == Phase.BLOCKED},
        "laps": [step.laps for step in steps],
        "overall": [float(wording.lower_bound(claim.p_overall)) for claim in history.claims],
        "lower": [float(wording.lower_bound(step.p_lower)) for step in steps],
        "upper": [float(wording.upper_bound(step.p_upper)) for step in steps],
        "uncertainty": numbers(history.uncertainties),
        "blocking": {
            index: numbers(plane.flatten(step.blocking_cells))
            for index, step in enumerate(steps)
            if step.blocking_cells
        },
        "residuals": {
            "steps": residuals.steps.tolist(),
            "missed": numbers(residuals.missed.T),
            "allowed": numbers(residuals.allowed.T),
            "outside": [np.flatnonzero(axis).tolist() for axis in residuals.outside.T],
        },
    }


def _tube(history: History, index: int) -> dict[str, Any]:
    """Each section is its centre's x and y, and its half-widths along them."""
    sections = history.plane.flatten(history.steps[index].tube or ()).reshape(-1, 4)
    return {"round": history.claims[index].round, "sections": numbers(sections, 3)}


def _block(plane: Plane) -> int:
    """How many cells make a pixel's side. A canvas cannot be much more than 16,000 wide."""
    return math.ceil(max(math.sqrt(math.prod(plane.shape) / _MAX_PIXELS), max(plane.shape) / 4000))


def _chosen_frames(history: History) -> list[int]:
    plane = Plane(max((site.grid for site in history.sites), key=lambda grid: grid.size))
    pixels = math.prod(-(-side // _block(plane)) for side in plane.shape)
    affordable = min(_ALL_PIXELS // pixels, _ALL_CELLS // plane.grid.size)
    most = min(max(affordable, _MIN_FRAMES), _MAX_FRAMES)
    starts = [task.steps.start for task in history.tasks]
    turns = {*history.certifications, *history.blockages, *starts}
    return sorted(
        {*thin(history.frames, most), *thin(sorted(turns & {*history.frames}), most // 2)}
    )


def _frame(history: History, index: int, scales: Scales) -> dict[str, Any]:
    plane, view = Plane(history.site_at(index).grid), history.view(index)
    through, block = history.steps[index].position, _block(plane)
    # A merged pixel shows the worst of its cells.
    safe = _merge(plane.cut(view.safe, through), block, np.minimum)
    uncertainty = _merge(plane.cut(view.uncertainty, through), block, np.maximum)
    levels = np.ceil(np.clip(uncertainty / scales.uncertainty, 0, 1) * (_UNBOUNDED - 1))
    levels[np.isinf(uncertainty)] = _UNBOUNDED
    left, right, bottom, top = plane.extent
    centers = plane.grid.centers
    drifting, aiming = plane.arrow_cells(through), plane.arrow_cells(through, view.policy >= 0)
    drift = plane.flatten(view.drift[drifting]) / scales.drift
    visible = np.linalg.norm(drift, axis=1) > 0.05
    moves = plane.flatten(centers[view.policy[aiming]] - centers[aiming])
    lengths = np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-9)
    return {
        "step": index,
        "extent": plane.extent,
        "shape": safe.shape,
        "pixelSize": [
            block * (right - left) / plane.shape[0],
            (1 if plane.grid.dimension == 1 else block) * (top - bottom) / plane.shape[1],
        ],
        "arrowGap": plane.arrow_stride * plane.grid.cell_size,
        "pixels": _bytes(levels + _SAFE_BIT * safe),
        "unbounded": bool(np.isinf(uncertainty).any()),
        "learned": wording.learned(history.lessons(index)),
        "route": numbers(plane.legs(view.policy)[:_MAX_LEGS], 3) if history.piloted else None,
        "drift": _arrows(plane.flatten(centers[drifting])[visible], drift[visible]),
        "policy": _arrows(plane.flatten(centers[aiming]), 0.7 * moves / lengths),
    }


def _arrows(places: NDArray[Any], vectors: NDArray[Any]) -> dict[str, Any]:
    """The vectors are in hundredths of the gap between two arrows."""
    return {"places": numbers(places), "vectors": np.rint(100 * vectors).astype(int).tolist()}


def _merge(cells: NDArray[Any], block: int, worst: np.ufunc) -> NDArray[Any]:
    for axis in (0, 1):
        cells = worst.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return cells


def _bytes(pixels: NDArray[Any]) -> str:
    """Row by row, from the bottom."""
    return base64.b64encode(pixels.T.astype(np.uint8).tobytes()).decode()
