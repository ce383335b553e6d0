"""A scenario as the text of a parameter file."""

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from imdp_planner.scenario.parameters import Scenario


class _Dumper(yaml.SafeDumper):
    """Writes mappings as blocks, and each list on one line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS reads no aliases


_Dumper.add_representer(
    tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def format_scenario(scenario: Scenario, folder: Path, comments: Iterable[str] = ()) -> str:
    """The parameters that were given, without defaults, for a file that is saved in ``folder``."""

    def relative(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: relative(item) for key, item in value.items()}
        return os.path.relpath(value, folder.resolve()) if isinstance(value, Path) else value

    given = relative(scenario.model_dump(exclude_unset=True, exclude_none=True))
    document = {"/**": {"ros__parameters": {"version": scenario.version} | given}}
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in comments)
    heading = "".join(f"# {line}\n" for text in printable for line in textwrap.wrap(text, 98))
    return heading + yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100
    )
