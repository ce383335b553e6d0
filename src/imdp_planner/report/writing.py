"""Writing the report of a record, or of a folder of records."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imdp_planner.errors import InputError
from imdp_planner.formats.campaign_folder import read_verdicts
from imdp_planner.formats.record import find_records, read_record
from imdp_planner.report import figures as plots
from imdp_planner.report.animation import write_gif
from imdp_planner.report.output import AnyPath, with_suffix_among, write_file
from imdp_planner.report.pages.page import campaign_page, run_page
from imdp_planner.report.runs.curves import Curve, learning_curve
from imdp_planner.report.runs.endings import Ending, find_endings
from imdp_planner.report.runs.ground_warnings import IF_SIMULATED
from imdp_planner.report.runs.reading import Run, read_run

_PAGE, _GIF = "report.html", "run.gif"
_LEADING = ("p_overall", "outcome", "seconds", "distance", "p_stated", "least_room", "basis")


@dataclass(frozen=True)
class Report:
    """The files that were written.

    Attributes:
        findings: For a run, ``outcome`` and ``tasks``; for a campaign, ``summary`` and ``runs``.
            Both have ``p_overall`` and ``p_stated``, which for a campaign are the least of its
            runs'. A run also has its last task's time, distance and least room.
        headline: The same in a sentence.
    """

    page: Path
    figures: list[Path]
    gif: Path | None
    findings: dict[str, Any]
    headline: str


def write_report(
    run: AnyPath,
    out: AnyPath | None = None,
    *,
    figures: AnyPath | None = None,
    gif: AnyPath | None = None,
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> Report:
    """Write the page of a run or a campaign, and the pictures that are asked for.

    Args:
        run: A record, or a folder. A folder with several records is a campaign.
        out: The page's .html file; by default beside the record. Anything else is taken as a
            folder, which gets the page, the figures and the GIF.
        figures: A folder for the PNG figures.
        gif: A .gif file for the animation. A campaign's is of its first run.
        progress: Wraps the list of a campaign's records as they are read, as tqdm does.

    Raises:
        InputError: If a record cannot be used, or a file cannot be written.
    """
    source = Path(run)
    records = find_records(source)
    if source.is_dir() and not records:
        raise InputError(
            f"{source} holds no run records. Make some with: imdp-planner simulate --out {source}"
        )
    record = None if len(records) > 1 else read_record(source)
    if out is None:
        page = source / _PAGE if record is None else record.path.with_suffix(".html")
    elif os.path.isdir(out) or Path(out).suffix.lower() not in (".html", ".htm"):
        page, figures, gif = Path(out, _PAGE), figures or out, gif or Path(out, _GIF)
    else:
        page = Path(out)
    if any(os.path.realpath(page) == os.path.realpath(path) for path in records):
        raise InputError(f"The page would replace the record {page}. Name another file for it.")
    gif = None if gif is None else with_suffix_among(gif, [".gif"])

    if record is None:
        # Summing up runs loads the planner and torch, which one run's page has no use for.
        from imdp_planner.report.runs.campaign import read_campaign

        campaign = read_campaign(source, progress)
        text, headline = campaign_page(campaign), " ".join(campaign.sentences)
        findings: dict[str, Any] = {
            "p_overall": min(campaign.column("p_overall")),
            "p_stated": min(campaign.column("p_stated")),
            "summary": dataclasses.asdict(campaign.summary),
            "runs": [dataclasses.asdict(row) for row in campaign.rows],
        }
        curves, warnings = campaign.curves, tuple(campaign.warnings)
        shown, last = campaign.first
    else:
        shown = read_run(record)
        endings = find_endings(shown, read_verdicts(record.path.parent).get(record.path.name))
        text, last = run_page(shown, endings), endings[-1]
        findings = {name: getattr(last, name) for name in _LEADING}
        findings["tasks"] = [dataclasses.asdict(each) for each in endings]
        headline = " ".join(last.sentences)
        curves, warnings = [learning_curve(shown)], last.warnings
    if not all(warning.startswith(IF_SIMULATED) for warning in warnings):
        headline += " The guarantee does not cover the simulated ground; the page says why."
    write_file(page, text.encode(errors="replace"))
    drawn = [] if figures is None else _draw_figures(shown, last, curves, Path(figures))
    gif = gif and write_gif(shown.record, gif, outcome=last.outcome)
    return Report(page, drawn, gif, findings, headline)


def _draw_figures(run: Run, ending: Ending, curves: list[Curve], folder: Path) -> list[Path]:
    record, learning = run.record, plots.plot_curves(curves, folder / "learning.png")
    world = plots.plot_ending(run, ending, folder / "world.png")
    if record.rolls:
        return [learning, world, plots.plot_drive(record, folder / "drive.png")]
    cycle = plots.plot_safe_cycle(record, folder / "safe_cycle.png")
    return [learning, cycle, world, plots.plot_residuals(record, folder / "residuals.png")]
