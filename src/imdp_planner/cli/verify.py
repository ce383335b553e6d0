"""``imdp-planner verify``: checks a saved plan again, with no planning code."""

from pathlib import Path

import click

from imdp_planner.cli.common import emit_json, json_option


@click.command("verify")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@json_option
def command(path: Path, as_json: bool) -> None:
    """Check that a plan's claims follow from what its file holds. Exits with 1 if they do not."""
    from imdp_planner.certificate.plan_file import verify_plan

    verdict = verify_plan(path)
    if as_json:
        emit_json({"verified": not verdict.faults} | verdict._asdict())
    elif verdict.faults:
        click.echo("\n".join(["The plan does not hold.", *verdict.faults]))
    else:
        click.echo(
            "The plan holds: its route keeps the body clear and completes the task, and its time "
            f"and its p_overall of {verdict.claimed:.4g} follow."
        )
    raise SystemExit(int(bool(verdict.faults)))
