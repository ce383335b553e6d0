"""The HTML pages of a run and of a campaign."""

import json
from typing import TYPE_CHECKING

from imdp_planner.report import wording
from imdp_planner.report.pages import page_data
from imdp_planner.report.pages.rendering import render
from imdp_planner.report.runs.curves import measure_of
from imdp_planner.report.runs.endings import Ending
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.world.areas import ROLE_NAMES
from imdp_planner.report.world.plane import AXIS_NAMES
from imdp_planner.report.world.sites import PIXEL_NAMES

if TYPE_CHECKING:
    from imdp_planner.report.runs.campaign import Campaign

_NODE_SECTIONS = ("planner.", "driver.")


def run_page(history: History, endings: list[Ending]) -> str:
    """The page of one record."""
    data, residuals = page_data.run_data(history), find_residuals(history)
    if endings[-1].outcome != wording.UNFINISHED:
        data["activities"][-1] = wording.headline(endings[-1].outcome)
    parameters = history.tasks[-1].entry.parameters
    maps = [layer for site in data["maps"] for layer in site["layers"]]
    names = {layer["name"] for layer in maps}
    return render(
        "run.html",
        ["maps.js", "world.js", "run.js"],
        data,
        name=history.record.path.name,
        endings=endings,
        last_step=len(history.steps) - 1,
        scales=data["scales"],
        roles={
            role: text
            for role, text in ROLE_NAMES.items()
            if any(area["role"] == role for area in data["areas"])
        },
        history=history,
        measure=measure_of(history),
        patrol=history.is_patrol(history.tasks[-1]),
        pixels={name: text for name, text in PIXEL_NAMES.items() if name in names},
        radius=max((layer["radius"] for layer in maps), default=0),
        has_tubes=bool(data["tubes"]),
        has_unbounded=any(frame["unbounded"] for frame in data["frames"]),
        has_lessons=any(frame["learned"] for frame in data["frames"]),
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
    return render(
        "campaign.html",
        ["campaign.js"],
        page_data.campaign_data(campaign.curves, steps),
        name=campaign.folder.resolve().name,
        campaign=campaign,
        summary=campaign.summary,
        measure=campaign.curves[0].measure,
        overall=[row.p_overall for row in campaign.rows],
        laps=[row.laps for row in campaign.rows],
        fewest=min(steps),
        most=max(steps),
    )
