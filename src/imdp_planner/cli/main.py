"""The ``imdp-planner`` command: finds the verb, and turns failures into messages."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from imdp_planner import __version__
from imdp_planner.errors import InputError, PlannerError

VERBS = ("plan", "verify", "simulate", "check", "solve", "export", "fit", "report")

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # as a shell reports SIGINT


class _Verbs(click.Group):
    """Loads ``imdp_planner.cli.<verb>:command`` when the verb is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in VERBS:
            return None
        return import_module(f"{__package__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _warnings_on_stderr():
                result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except PlannerError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:
            # Python flushes standard output once more on exit, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(EXIT_FAILURE)


class _WarningHandler(logging.Handler):
    """Prints each distinct warning once: a campaign loads the same map for every run."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = f"{record.levelname.capitalize()}: {record.getMessage()}"
        if message not in self._seen:
            self._seen.add(message)
            click.echo(message, err=True)


@contextmanager
def _warnings_on_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("imdp_planner"), _WarningHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@click.group("imdp-planner", cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="imdp-planner")
def main() -> None:
    """Learn how the terrain pushes a robot, safely, until its task can be certified.

    Exits with 0 on success, 1 on any other outcome, and 2 on bad input.
    """
