"""Regions that a formula leaves out, although their names say that they are to be avoided."""

import re
from collections.abc import Collection

from imdp_planner.logic.formula import parse_task

# Each must begin a word of the name, with the spaces between the words taken out.
_BEGINNINGS = (
    "avoid cliff danger ditch donot exclu forbid haz keepaway keepoff keepout nodriv noentry "
    "obstacle offlimit outofbound prohibit restrict stair trench unsafe"
)
_WHOLE_WORDS = "hole lake nogo nogoarea nogozone pit pond river wall"


def forbidding_names_left_out(formula: str, regions: Collection[str]) -> list[str]:
    """The regions such as ``NoGo`` or ``hazard_2`` that the formula does not name."""
    named = parse_task(formula, regions).atoms
    return [name for name in regions if name not in named and _sounds_forbidden(name)]


def _sounds_forbidden(name: str) -> bool:
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    phrases = {"".join(words[i : i + n]) for i in range(len(words)) for n in (1, 2, 3)}
    return any(
        phrase.startswith(tuple(_BEGINNINGS.split()))
        or phrase.removesuffix("s") in _WHOLE_WORDS.split()
        for phrase in phrases
    )
