"""A comparison as tables, as sentences, and as plain values."""

import math
from dataclasses import asdict
from typing import Any

from imdp_planner.fitting.comparison import Comparison
from imdp_planner.fitting.forecast import Forecast
from imdp_planner.motion.slip.slopes import Slopes

_NAMES = {"wheels": "trusting the wheels", "place": "place", "slip": "slip"}


def held_out(found: Comparison) -> dict[str, Any]:
    """The proposal's coverage, and each model's figures; None for one that was not tried."""

    def figures(forecast: Forecast | None) -> dict[str, float] | None:
        if forecast is None:
            return None
        return {
            "error": forecast.error,
            "ratio": found.ratio(forecast),
            "bound": forecast.width,
            "coverage": forecast.coverage.share,
        }

    coverage = found.proposed.coverage
    return (
        asdict(coverage)
        | {"least_share": coverage.least_share, "best": found.best}
        | {name: figures(found.forecasts.get(name)) for name in _NAMES}
        | {"proposed": figures(found.proposed)}
    )


def findings(found: Comparison, slopes: Slopes) -> list[str]:
    """What was chosen and why, in whole sentences."""
    coverage, model = found.proposed.coverage, found.parameters["drift.model"]
    if found.best == "wheels":
        lines = [
            "There is nothing to learn from this log: no model predicts its held-out steps surely "
            f"better than trusting the wheels. drift.model {model} is proposed with no terrain, "
            "and with all of the error as noise."
        ]
    else:
        lines = [
            f"drift.model {model} predicts best: it leaves {found.ratio(found.proposed):.0%} of "
            "the error of trusting the wheels."
        ]
    if found.no_slip:
        lines.append(f"The slip model was not tried: {found.no_slip}")
    if found.slip is not None and found.best == "slip":
        if learned := found.slip.lessons(slopes):
            lines.append(f"The robot {'; '.join(learned)}.")
        beyond = "" if slopes.relief is None else " beyond the height map's slopes"
        lines.append(
            f"The error also depends on place{beyond}. drift.samples carries that part: remove "
            "it on another site."
            if found.slip.terrain
            else f"The log shows no terrain{beyond}, so none is proposed."
        )
    return [
        *lines,
        f"Held-out steps inside the proposed bounds (beta {coverage.beta:.3g}): "
        f"{coverage.inside} of {coverage.steps}, {_percent(coverage.share)}; "
        f"at least {_percent(coverage.least_share)} at 95% confidence.",
    ]


def comparison_table(found: Comparison) -> list[str]:
    rows = [("On held-out steps", "Error left", "Of the wheels'", "Bound", "Inside", "")]
    rows += [
        (
            _NAMES[name],
            f"{forecast.error:.3g} m",
            f"{found.ratio(forecast):.2f}",
            f"{forecast.width:.3g} m",
            _percent(forecast.coverage.share),
            "best" if name == found.best else "",
        )
        for name, forecast in found.forecasts.items()
    ]
    return _aligned(rows)


def parameter_table(found: Comparison) -> list[str]:
    """Those that the proposed model reads."""

    def text(value: Any) -> str:
        if isinstance(value, str | int | float):
            return f"{value:.3g}" if isinstance(value, float) else str(value)
        return f"[{', '.join(map(text, value))}]"

    if found.slip is not None:
        read = (item for item in found.parameters.items() if item[0] not in found.place.parameters)
        return _aligned([("Parameter", "Proposed"), *((key, text(value)) for key, value in read)])
    best = found.place.likeliest
    likeliest = {
        "noise.std": best.noises,
        "drift.std": best.stds,
        "drift.length_scale": best.length_scales,
    }
    rows = [(k, text(value), text(likeliest.get(k, ""))) for k, value in found.parameters.items()]
    return _aligned([("Parameter", "Proposed", "Likeliest"), *rows])


def _aligned(rows: list[Any]) -> list[str]:
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return ["".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _percent(share: float) -> str:
    """Rounded down, so that only a whole share reads as 100%."""
    return f"{math.floor(1000 * share) / 1000:.1%}"
