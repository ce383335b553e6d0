"""What the page of any run draws of its world and its tasks."""

import base64
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imdp_planner.report.pages.map_data import map_data
from imdp_planner.report.runs.timeline import Timeline


def world_data(run: Timeline, moments: Iterable[int] = ()) -> dict[str, Any]:
    """At the ``moments`` too, the robot may be in another layer of a world with more axes."""
    return {
        "extent": run.plane.extent,
        "strip": run.plane.grid.dimension == 1,
        "hills": _hills(run),
        "maps": map_data(run),
        "changes": [{"step": site.step} for site in run.sites],
        **_backdrops(run, moments),
        "tasks": [
            {"step": task.steps.start, "formula": task.formula, "wanted": task.probability}
            for task in run.tasks
        ],
        "positions": numbers(run.positions, 3),
    }


def numbers(values: ArrayLike, decimals: int = 4) -> Any:
    """Nested lists for JSON, with null for what is missing or too large to round."""
    with np.errstate(over="ignore"):
        array = np.asarray(values, dtype=np.float64).round(decimals)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def _backdrops(run: Timeline, moments: Iterable[int]) -> dict[str, Any]:
    """Each shape of a region once, and for each stretch of the run those that it shows."""
    starts = {*moments, *(t.steps.start for t in run.tasks), *(s.step for s in run.sites)}
    shapes: dict[str, int] = {}
    backdrops, before = [], None
    for index in sorted(starts):
        if (areas := run.areas(index)) is not before:
            texts = [json.dumps(vars(a) | {"rings": list(map(numbers, a.rings))}) for a in areas]
            shown = [shapes.setdefault(text, len(shapes)) for text in texts]
            caption, before = run.plane.caption(run.through(index)), areas
            backdrops.append({"step": index, "areas": shown, "caption": caption})
    return {"areas": list(map(json.loads, shapes)), "backdrops": backdrops}


def _hills(run: Timeline) -> dict[str, Any] | None:
    if (hills := run.hills) is None:
        return None
    return {
        "extent": hills.extent,
        "shape": hills.colours.shape[1::-1],
        "colours": base64.b64encode(hills.colours.tobytes()).decode(),
        "contours": [numbers(line, 2) for line in hills.contours],
    }
