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
from imdp_planner.planning.status import format_overall
from imdp_planner.report import figures as plots
from imdp_planner.report import wording
from imdp_planner.report.animation import write_gif
from imdp_planner.report.output import AnyPath, with_suffix_among, write_file
from imdp_planner.report.pages.page import campaign_page, run_page
from imdp_planner.report.runs.curves import learning_curve
from imdp_planner.report.runs.endings import find_endings
from imdp_planner.report.runs.history import History

_PAGE, _GIF = "report.html", "run.gif"


@dataclass(frozen=True)
class Report:
    """The files that were written.

    Attributes:
        findings: For a run, ``outcome`` and ``tasks``; for a campaign, ``summary`` and ``runs``.
            Both have ``p_overall``, which for a campaign is the least of its runs'.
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

    drawn = []
    if record is None:
        # Summing up runs loads the planner and torch, which one run's page has no use for.
        from imdp_planner.report.runs.campaign import read_campaign

        campaign = read_campaign(source, progress)
        text = campaign_page(campaign)
        findings: dict[str, Any] = {
            "p_overall": min(row.p_overall for row in campaign.rows),
            "summary": dataclasses.asdict(campaign.summary),
            "runs": [dataclasses.asdict(row) for row in campaign.rows],
        }
        curves, summary = campaign.curves, campaign.summary
        headline = (
            f"Probability of success {format_overall(findings['p_overall'])}, in the run with the "
            f"least. {summary.success.count:,} of {wording.count(summary.runs, 'run')} completed "
            "the task."
        )
        warned = bool(campaign.warnings)
        record = next(each for each in map(read_record, records) if each.steps)
        outcome = next(row.outcome for row in campaign.rows if row.record == record.path.name)
    else:
        history = History(record)
        endings = find_endings(history, read_verdicts(record.path.parent).get(record.path.name))
        text = run_page(history, endings)
        last, tasks = endings[-1], [dataclasses.asdict(each) for each in endings]
        outcome, laps = last.outcome, f", after {wording.count(last.laps, 'lap')}" * bool(last.laps)
        findings = {"p_overall": last.p_overall, "outcome": outcome, "tasks": tasks}
        headline = (
            f"Probability of success {format_overall(last.p_overall)}. "
            f"{wording.headline(outcome)}{laps}."
        )
        curves, warned = [learning_curve(history)], bool(last.warnings)
    if warned:
        headline += " The guarantee does not cover the simulated ground; the page says why."
    write_file(page, text.encode(errors="replace"))
    if figures is not None:
        drawn = [
            plots.plot_curves(curves, Path(figures, "learning.png")),
            plots.plot_safe_cycle(record, Path(figures, "safe_cycle.png")),
            plots.plot_world(record, Path(figures, "world.png"), outcome=outcome),
            plots.plot_residuals(record, Path(figures, "residuals.png")),
        ]
    return Report(page, drawn, gif and write_gif(record, gif, outcome=outcome), findings, headline)
