"""The HTML pages. Styles, scripts and data are inlined, so that a page asks for nothing else."""

import base64
import json
import zlib
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from matplotlib.colors import to_hex

from imdp_planner import __version__
from imdp_planner.report import page_data, wording
from imdp_planner.report.areas import ROLE_NAMES
from imdp_planner.report.endings import Ending
from imdp_planner.report.history import History
from imdp_planner.report.plane import AXIS_NAMES
from imdp_planner.report.residuals import find_residuals
from imdp_planner.report.style import COLOURS, UNCERTAINTY

if TYPE_CHECKING:
    from imdp_planner.report.campaign import Campaign

_NODE_SECTIONS = ("planner.", "driver.")


def run_page(history: History, endings: list[Ending]) -> str:
    """The page of one record."""
    data, residuals = page_data.run_data(history), find_residuals(history)
    if endings[-1].outcome != wording.UNFINISHED:
        data["activities"][-1] = wording.headline(endings[-1].outcome)
    parameters = history.tasks[-1].entry.parameters
    return _render(
        "run.html",
        ["world.js", "run.js"],
        data,
        name=history.record.path.name,
        endings=endings,
        last_step=len(history.steps) - 1,
        scales=data["scales"],
        roles={
            role: text
            for role, text in ROLE_NAMES.items()
            if any(area["role"] == role for areas in data["areaSets"] for area in areas)
        },
        has_forbidden=history.forbidden.any(),
        has_blocking=bool(data["blocking"]),
        has_certificate=bool(history.certifications),
        axes=AXIS_NAMES[: history.record.grid.dimension],
        samples=len(residuals.steps),
        outliers=int(residuals.outside.any(axis=1).sum()),
        parameters={
            key: value if isinstance(value, str) else json.dumps(value)
            for key, value in parameters.items()
            if not key.startswith(_NODE_SECTIONS)
        },
    )


def campaign_page(campaign: "Campaign") -> str:
    """The page of a folder of records."""
    steps = [row.learning_steps for row in campaign.rows]
    return _render(
        "campaign.html",
        ["campaign.js"],
        page_data.campaign_data(campaign.curves, steps),
        name=campaign.folder.resolve().name,
        campaign=campaign,
        summary=campaign.summary,
        fewest=min(steps),
        most=max(steps),
    )


def _render(template: str, scripts: list[str], data: dict[str, Any], **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    ramp = [to_hex(UNCERTAINTY(level)) for level in np.linspace(0, 1, 128)]
    text = json.dumps(data | {"colours": COLOURS, "ramp": ramp}, separators=(",", ":"))
    return environment.get_template(template).render(
        # In Base64 no name can close the element that holds the data.
        data=base64.b64encode(zlib.compress(text.encode())).decode(),
        script="\n".join(map(_asset, ["page.js", "chart.js", *scripts])),
        style=_asset("page.css"),
        colours=COLOURS,
        ramp=[*ramp[::16], ramp[-1]],
        version=__version__,
        wording=wording,
        **values,
    )


def _asset(name: str) -> str:
    return (files("imdp_planner.report") / "assets" / name).read_text(encoding="utf-8")
