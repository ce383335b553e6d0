"""What the pages' scripts draw, cut down to a size that a browser takes at once."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imdp_planner.report import wording
from imdp_planner.report.curves import Curve, median_curve
from imdp_planner.report.history import History, Scales, thin
from imdp_planner.report.plane import Plane
from imdp_planner.report.residuals import find_residuals

_MAX_PIXELS = 100_000  # of one frame; a larger world's cells are merged in blocks
_ALL_PIXELS = 4_000_000  # of all frames together
_ALL_CELLS = 8_000_000  # that are read for them
_MIN_FRAMES, _MAX_FRAMES = 8, 300
_CURVE_POINTS = 200_000  # of all a campaign's curves together
_SAFE_BIT = 128  # of a pixel's byte; the bits below it hold the uncertainty


def run_data(history: History) -> dict[str, Any]:
    """Arrays of numbers have one entry for each step, unless they come with their own steps."""
    plane, steps, residuals = history.plane, history.steps, find_residuals(history)
    block = _block(plane)
    frames = _chosen_frames(history, math.prod(-(-side // block) for side in plane.shape))
    scales = history.scales(frames)
    forbidden = _merge(plane.cut(history.forbidden, steps[0].position), block, np.maximum)
    area_sets: dict[int, list[dict[str, Any]]] = {}
    starts = sorted({*frames, *(task.steps.start for task in history.tasks)})
    for areas in map(history.areas, starts):
        area_sets[id(areas)] = area_sets.get(id(areas)) or [
            vars(area) | {"rings": [_numbers(ring) for ring in area.rings]} for area in areas
        ]
    left, right, bottom, top = plane.extent
    strip = plane.grid.dimension == 1
    return {
        "extent": plane.extent,
        "strip": strip,
        "pixels": forbidden.shape,
        "pixelSize": [
            block * (right - left) / plane.shape[0],
            (1 if strip else block) * (top - bottom) / plane.shape[1],
        ],
        "arrowGap": plane.arrow_stride * plane.grid.cell_size,
        "scales": scales._asdict(),
        "forbidden": _bytes(forbidden),
        "areaSets": list(area_sets.values()),
        "backdrops": [
            {
                "step": index,
                "areas": list(area_sets).index(id(history.areas(index))),
                "caption": plane.caption(steps[index].position),
            }
            for index in starts
        ],
        "frames": [_frame(history, frame, scales) for frame in frames],
        "tasks": [
            {"step": task.steps.start, "formula": task.formula, "wanted": task.probability}
            for task in history.tasks
        ],
        "certifications": history.certifications,
        "positions": _numbers(history.positions),
        "targets": [step.target and _numbers(plane.flatten(step.target)[0]) for step in steps],
        "executing": history.executing.astype(int).tolist(),
        "activities": [wording.activity(step) for step in steps],
        "lower": [float(wording.lower_bound(step.p_lower)) for step in steps],
        "upper": [float(wording.upper_bound(step.p_upper)) for step in steps],
        "uncertainty": _numbers([step.total_uncertainty for step in steps]),
        "blocking": {
            index: _numbers(plane.flatten(step.blocking_cells))
            for index, step in enumerate(steps)
            if step.blocking_cells
        },
        "residuals": {
            "steps": residuals.steps.tolist(),
            "missed": _numbers(residuals.missed.T),
            "allowed": _numbers(residuals.allowed.T),
            "outside": [np.flatnonzero(axis).tolist() for axis in residuals.outside.T],
        },
    }


def campaign_data(curves: list[Curve], learning_steps: list[int]) -> dict[str, Any]:
    counts, edges = _histogram(learning_steps)
    return {
        "curves": [_curve(curve, max(_CURVE_POINTS // len(curves), 20)) for curve in curves],
        "median": _curve(median_curve(curves), _CURVE_POINTS),
        "histogram": {"counts": counts.tolist(), "edges": edges.tolist()},
    }


def _histogram(values: list[int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """At most 30 bars, each over the same number of whole values."""
    width = (max(values) - min(values)) // 30 + 1
    return np.histogram(values, np.arange(min(values), max(values) + width + 1, width) - 0.5)


def _curve(curve: Curve, most: int) -> dict[str, Any]:
    kept = thin(list(range(len(curve.iterations))), most)
    return {name: _numbers(values[kept]) for name, values in vars(curve).items()}


def _block(plane: Plane) -> int:
    """How many cells make a pixel's side. A canvas cannot be much more than 16,000 wide."""
    return math.ceil(max(math.sqrt(math.prod(plane.shape) / _MAX_PIXELS), max(plane.shape) / 4000))


def _chosen_frames(history: History, pixels: int) -> list[int]:
    affordable = min(_ALL_PIXELS // pixels, _ALL_CELLS // history.record.grid.size)
    most = min(max(affordable, _MIN_FRAMES), _MAX_FRAMES)
    turns = {*history.certifications, *(task.steps.start for task in history.tasks)}
    return sorted(
        {*thin(history.frames, most), *thin(sorted(turns & {*history.frames}), most // 2)}
    )


def _frame(history: History, index: int, scales: Scales) -> dict[str, Any]:
    plane, view, through = history.plane, history.view(index), history.steps[index].position
    # A merged pixel shows the worst of its cells.
    safe = _merge(plane.cut(view.safe, through), _block(plane), np.minimum)
    uncertainty = _merge(plane.cut(view.uncertainty, through), _block(plane), np.maximum)
    levels = np.ceil(np.clip(uncertainty / scales.uncertainty, 0, 1) * (_SAFE_BIT - 1))
    centers = plane.grid.centers
    drifting, aiming = plane.arrow_cells(through), plane.arrow_cells(through, view.policy >= 0)
    drift = plane.flatten(view.drift[drifting]) / scales.drift
    visible = np.linalg.norm(drift, axis=1) > 0.05
    moves = plane.flatten(centers[view.policy[aiming]] - centers[aiming])
    lengths = np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-9)
    return {
        "step": index,
        "pixels": _bytes(levels + _SAFE_BIT * safe),
        "drift": _arrows(plane.flatten(centers[drifting])[visible], drift[visible]),
        "policy": _arrows(plane.flatten(centers[aiming]), 0.7 * moves / lengths),
    }


def _arrows(places: NDArray[Any], vectors: NDArray[Any]) -> dict[str, Any]:
    """The vectors are in hundredths of the gap between two arrows."""
    return {"places": _numbers(places), "vectors": np.rint(100 * vectors).astype(int).tolist()}


def _merge(cells: NDArray[Any], block: int, worst: np.ufunc) -> NDArray[Any]:
    for axis in (0, 1):
        cells = worst.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return cells


def _bytes(pixels: NDArray[Any]) -> str:
    """Row by row, from the bottom."""
    return base64.b64encode(pixels.T.astype(np.uint8).tobytes()).decode()


def _numbers(values: ArrayLike | list[float | None]) -> Any:
    """Nested lists for JSON, to four decimals, with null for what is missing."""
    array = np.asarray(values, dtype=np.float64).round(4)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()
