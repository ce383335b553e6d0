"""``imdp-planner report``: draws a recorded run, or sums up a campaign."""

from functools import partial
from pathlib import Path

import click

from imdp_planner.cli.common import emit_json, json_option

_PATH = click.Path(path_type=Path)


@click.command("report", short_help="Draw a recorded run, or sum up a campaign.")
@click.argument("run", type=_PATH)
@click.option(
    "--out",
    type=_PATH,
    metavar="FILE.html|FOLDER",
    help="Where the page goes; by default beside the record. A folder also gets the figures and "
    "the GIF.",
)
@click.option("--figures", type=_PATH, metavar="FOLDER", help="Write the PNG figures here.")
@click.option("--gif", type=_PATH, metavar="FILE.gif", help="Write the animation here.")
@json_option
def command(
    run: Path, out: Path | None, figures: Path | None, gif: Path | None, as_json: bool
) -> None:
    """Write an HTML page of RUN that works offline.

    RUN is the record of a run, rolling or in steps, or a folder of them such as `simulate --out`
    writes. A folder with several records is summed up as a campaign.
    """
    from tqdm import tqdm

    from imdp_planner.report.writing import write_report

    progress = partial(tqdm, desc="Reading", unit="run", leave=False, disable=None, delay=1)
    report = write_report(run, out, figures=figures, gif=gif, progress=progress)
    if as_json:
        files = {"page": report.page, "figures": report.figures, "gif": report.gif}
        emit_json(files | report.findings)
        return
    click.echo(report.headline)
    for figure in report.figures:
        click.echo(f"Figure: {click.format_filename(figure)}")
    if report.gif is not None:
        click.echo(f"Animation: {click.format_filename(report.gif)}")
    click.echo(f"Report: {click.format_filename(report.page)}")
