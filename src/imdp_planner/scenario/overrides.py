"""Overrides as they are typed on a command line."""

from typing import Any

from imdp_planner.errors import InputError
from imdp_planner.scenario.values import shown
from imdp_planner.scenario.yaml_file import parse_yaml


def parse_override(setting: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``. The value stays text, or a list of texts, for the loader to type.

    An empty value or ``null`` gives None, which unsets the parameter.
    """
    key, equals, text = (part.strip() for part in setting.partition("="))
    key = key.removesuffix(":")  # ROS writes KEY:=VALUE
    if not equals or not key:
        raise InputError(
            f"--set needs KEY=VALUE, as in task.probability=0.9, not {shown(setting)}."
        )
    if text in ("", "null", "~"):
        return key, None
    is_list = text.startswith("[") and key != "task.formula"
    is_quoted = text[0] in "'\"" and text[-1] == text[0] and text.count(text[0]) == 2
    if is_list:
        return key, parse_yaml(text, f"--set {key}")
    return key, text[1:-1] if is_quoted else text
