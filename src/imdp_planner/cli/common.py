"""Options and output that the verbs share."""

import dataclasses
import enum
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import click


def _parse_overrides(
    context: click.Context, parameter: click.Parameter, settings: tuple[str, ...]
) -> dict[str, Any]:
    if not settings:
        return {}
    from imdp_planner.scenario.overrides import parse_override

    return dict(parse_override(setting) for setting in settings)


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else."
)

set_option = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_parse_overrides,
    help="Override a parameter, as in task.probability=0.95; KEY= unsets it. May be repeated.",
)


def emit_json(obj: Any) -> None:
    """Print strict JSON on standard output. Infinities and NaN become null."""
    click.echo(to_json(obj))


def to_json(obj: Any) -> str:
    return json.dumps(_plain(obj), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if hasattr(value, "tolist"):  # NumPy arrays and scalars, without importing NumPy
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(_plain(item) for item in value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
