"""The parameters as a flat table, for the loader, the ROS nodes and the reference page."""

import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from imdp_planner.scenario import values
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.section import Section

Kind = Literal[
    "flag", "integer", "number", "text", "path", "numbers", "corners", "per_axis", "named_lists"
]

LIMIT_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}

_KINDS: dict[frozenset[type], Kind] = {
    frozenset({bool}): "flag",
    frozenset({int}): "integer",
    frozenset({float}): "number",
    frozenset({str}): "text",
    frozenset({Path}): "path",
    frozenset({tuple}): "numbers",
    frozenset({float, tuple}): "per_axis",
    frozenset({dict}): "named_lists",
}


@dataclass(frozen=True)
class Declaration:
    """One parameter.

    Attributes:
        key: Its dotted name.
        type: ``numbers`` is a list; ``corners`` is one that may be written as Nav2's string of
            points; ``per_axis`` is one number for all axes or a list with one for each;
            ``named_lists`` stands for any number of keys ``<key>.<name>``, each a list.
        default: None where it is unset by default, or required.
        required: Whether a scenario must give it.
        limits: Bounds on a number, under ``gt``, ``ge``, ``lt`` and ``le``.
        choices: The allowed texts; empty where any is allowed.
        description: One or two sentences, with the unit.
    """

    key: str
    type: Kind
    default: Any
    required: bool
    limits: Mapping[str, float]
    choices: tuple[str, ...]
    description: str

    @property
    def allowed(self) -> str:
        """The limits or choices in words; empty where there are none."""
        limits = " and ".join(f"{LIMIT_WORDS[name]} {at:g}" for name, at in self.limits.items())
        return limits or ", ".join(self.choices)

    def convert(self, value: Any, base: Path) -> Any:
        """Give the value this parameter's type, or raise ``ValueError``. None means unset."""
        optional = self.default is None and not self.required and self.type != "named_lists"
        is_empty = (isinstance(value, str) or values.is_list(value)) and len(value) == 0
        if optional and (value is None or is_empty):  # ROS has no null, so empty stands for it
            return None
        if value is None:
            raise ValueError("has no value. Give one, or remove the line")
        if self.choices:
            return values.as_choice(value, self.choices)
        if self.type == "path":
            return values.as_path(value, base)
        if self.type == "per_axis":
            return values.as_numbers(value) if values.is_list(value) else values.as_number(value)
        return {
            "flag": values.as_flag,
            "integer": values.as_integer,
            "number": values.as_number,
            "text": values.as_text,
            "numbers": values.as_numbers,
            "corners": values.as_corners,
            "named_lists": values.as_numbers,
        }[self.type](value)


@cache
def declarations() -> tuple[Declaration, ...]:
    """Every parameter, in the order of the reference page."""
    return tuple(_declare_section(Scenario, ""))


def _declare_section(section: type[Section], prefix: str) -> Iterator[Declaration]:
    for name, field in section.model_fields.items():
        inner = field.annotation
        if get_origin(inner) is None and isinstance(inner, type) and issubclass(inner, Section):
            yield from _declare_section(inner, f"{prefix}{name}.")
        else:
            yield _declare(prefix + name, field)


def _declare(key: str, field: FieldInfo) -> Declaration:
    constraints = list(field.metadata)
    bases: set[type] = set()
    choices: tuple[str, ...] = ()
    pending: list[Any] = [field.annotation]
    while pending:
        annotation = pending.pop()
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin in (Union, types.UnionType):
            pending.extend(arguments)
        elif origin is Annotated:
            pending.append(arguments[0])
            constraints.extend(arguments[1:])
        elif origin is Literal:
            choices = arguments
            bases.add(str)
        elif annotation is not types.NoneType:
            bases.add(origin or annotation)
    extra: Any = field.json_schema_extra or {}
    return Declaration(
        key=key,
        type=extra.get("kind", _KINDS[frozenset(bases)]),
        default=None if field.is_required() or field.default_factory else field.default,
        required=field.is_required(),
        limits={
            name: getattr(constraint, name)
            for name in LIMIT_WORDS
            for constraint in constraints
            if hasattr(constraint, name)
        },
        choices=choices,
        description=field.description or "",
    )
