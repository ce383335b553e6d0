"""The HTML pages of a run and of a campaign."""

import json
import statistics
from typing import TYPE_CHECKING, Any

from imdp_planner.report import wording
from imdp_planner.report.pages.campaign_data import campaign_data
from imdp_planner.report.pages.drive_data import drive_data, drive_events
from imdp_planner.report.pages.rendering import render
from imdp_planner.report.pages.steps_data import steps_data
from imdp_planner.report.runs.curves import measure_of
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.endings import Ending
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.reading import Run
from imdp_planner.report.runs.residuals import find_residuals
from imdp_planner.report.world.areas import ROLE_NAMES
from imdp_planner.report.world.plane import AXIS_NAMES
from imdp_planner.report.world.sites import PIXEL_NAMES

if TYPE_CHECKING:
    from imdp_planner.report.runs.campaign import Campaign

_UNUSED_SECTIONS = {
    "steps": ("planner.", "rolling."),
    "drive": ("planner.", "noise.", "drift.", "slip.", "exploration."),
}


def run_page(run: Run, endings: list[Ending]) -> str:
    """The page of one record."""
    kind = "drive" if isinstance(run, Drive) else "steps"
    data, values = _of_drive(run) if isinstance(run, Drive) else _of_steps(run)
    finished = endings[-1].outcome != wording.UNFINISHED
    data["ending"] = wording.headline(endings[-1].outcome) if finished else None
    maps = [layer for site in data["maps"] for layer in site["layers"]]
    names, roles = {layer["name"] for layer in maps}, {area["role"] for area in data["areas"]}
    return render(
        f"{kind}.html",
        ["maps.js", "world.js", "replay.js", f"{kind}_world.js", f"{kind}.js"],
        data,
        name=run.record.path.name,
        run=run,
        endings=endings,
        last=endings[-1],
        patrol=run.is_patrol(run.tasks[-1]),
        roles={role: text for role, text in ROLE_NAMES.items() if role in roles},
        pixels={name: text for name, text in PIXEL_NAMES.items() if name in names},
        radius=max((layer["radius"] for layer in maps), default=0),
        parameters={
            key: value if isinstance(value, str) else json.dumps(value)
            for key, value in run.tasks[-1].entry.parameters.items()
            if not key.startswith(_UNUSED_SECTIONS[kind])
        },
        **values,
    )


def _of_drive(drive: Drive) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scripts' data, and the template's values."""
    return drive_data(drive), {
        "events": drive_events(drive),
        "has_lessons": any(roll.lessons for roll in drive.rolls),
        "has_blocking": any(roll.blocking_cells for roll in drive.rolls),
    }


def _of_steps(history: History) -> tuple[dict[str, Any], dict[str, Any]]:
    data, residuals = steps_data(history), find_residuals(history)
    return data, {
        "scales": data["scales"],
        "measure": measure_of(history),
        "has_tubes": bool(data["tubes"]),
        "has_unbounded": any(frame["unbounded"] for frame in data["frames"]),
        "has_lessons": any(frame["learned"] for frame in data["frames"]),
        "has_blocking": bool(data["blocking"]),
        "axes": AXIS_NAMES[: history.record.grid.dimension],
        "samples": len(residuals.steps),
        "outliers": int(residuals.outside.any(axis=1).sum()),
    }


def campaign_page(campaign: "Campaign") -> str:
    """The page of a folder of records."""
    efforts = [round(n) for n in campaign.column("seconds" if campaign.rolls else "learning_steps")]
    return render(
        "campaign.html",
        ["campaign.js"],
        campaign_data(campaign.curves, efforts, "seconds" if campaign.rolls else "learning steps"),
        name=campaign.folder.resolve().name,
        campaign=campaign,
        summary=campaign.summary,
        measure=campaign.curves[0].measure,
        median=statistics.median,
    )
