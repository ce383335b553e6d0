"""What the page of a campaign draws."""

from typing import Any

import numpy as np

from imdp_planner.report.pages.world_data import numbers
from imdp_planner.report.runs.curves import Curve, median_curve
from imdp_planner.report.runs.stretches import thin

_CURVE_POINTS = 200_000  # of all the curves together


def campaign_data(curves: list[Curve], efforts: list[int], unit: str) -> dict[str, Any]:
    """``efforts`` are what each run took, in the ``unit``. They make at most 30 bars."""
    width = (max(efforts) - min(efforts)) // 30 + 1
    edges = np.arange(min(efforts), max(efforts) + width + 1, width) - 0.5
    return {
        "curves": [_curve(curve, max(_CURVE_POINTS // len(curves), 20)) for curve in curves],
        "median": _curve(median_curve(curves), _CURVE_POINTS),
        "time": curves[0].measure.time,
        "histogram": {
            "counts": np.histogram(efforts, edges)[0].tolist(),
            "edges": edges.tolist(),
            "unit": unit,
        },
    }


def _curve(curve: Curve, most: int) -> dict[str, Any]:
    kept = thin(list(range(len(curve.times))), most)
    names = ("times", "uncertainty", "p_lower", "p_overall")
    return {name: numbers(getattr(curve, name)[kept]) for name in names}
