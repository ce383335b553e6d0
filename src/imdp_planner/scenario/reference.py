"""The parameter reference: ``python -m imdp_planner.scenario.reference > docs/parameters.md``."""

import inspect
import itertools
import json

from imdp_planner.scenario.declarations import Declaration, declarations
from imdp_planner.scenario.parameters import Scenario

_INTRODUCTION = """\
# Parameters

<!-- Generated: python -m imdp_planner.scenario.reference > docs/parameters.md -->

One ROS 2 parameter file sets these for the nodes, the command line and the library.
[Writing tasks](tasks.md) has the file's rules, and [Tuning](tuning.md) says how to choose the
values. A *per axis* parameter takes one number for all axes, or a list with one for each.
"""
_TYPE_WORDS = {
    "flag": "true or false",
    "numbers": "list of numbers",
    "corners": "list of numbers",
    "named_lists": "list of numbers",
    "per_axis": "per axis",
}


def reference_page() -> str:
    """The whole page, in Markdown."""
    lines = [_INTRODUCTION]
    by_section = sorted(declarations(), key=lambda declaration: "." in declaration.key)
    for section, members in itertools.groupby(by_section, lambda d: d.key.rpartition(".")[0]):
        lines.append(f"## {section or 'Top level'}\n")
        if section:
            lines.append(f"{inspect.getdoc(Scenario.model_fields[section].annotation)}\n")
        lines += ["| Parameter | Type | Default | Description |", "|---|---|---|---|"]
        lines += [*map(_row, members), ""]
    return "\n".join(lines)


def _row(declaration: Declaration) -> str:
    key = declaration.key + (".NAME" if declaration.type == "named_lists" else "")
    kind = _TYPE_WORDS.get(declaration.type, declaration.type)
    if declaration.choices:
        kind = ", ".join(f"`{choice}`" for choice in declaration.choices)
    elif declaration.limits:
        kind = f"{kind}, {declaration.allowed}"
    default = "required" if declaration.required else "unset"
    if declaration.default is not None:
        default = "`" + json.dumps(declaration.default).strip('"') + "`"
    description = declaration.description.replace("|", "\\|")
    return f"| `{key}` | {kind} | {default} | {description} |"


if __name__ == "__main__":
    print(reference_page(), end="")
