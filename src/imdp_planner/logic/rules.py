"""The rules of a formula, and what they still demand after the labels that the robot has met.

A *rule* is a conjunct that never asks for anything to be done in the end, such as
``G (Wet -> G !Ramp)``. Its state is itself a formula: what must hold from the next step on. After
``Wet`` that is ``G !Ramp`` and the rule. It is found by formula progression (Bacchus and Kabanza,
2000), and so needs no automaton, and means the same in any later task.
"""

import itertools
from collections.abc import Collection, Mapping
from functools import lru_cache

from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.expression import FALSE, TRUE, Expression, join, read_conjuncts

_FOR_EVER = ("G", "W", "R")
_IN_THE_END = ("F", "U", "M")
_TEMPORAL = (*_FOR_EVER, *_IN_THE_END, "X", "F[]", "G[]")

_Clause = frozenset[Expression]  # one of which must hold


def lasting_rules(formula: str, names: Collection[str]) -> list[Expression]:
    """What the formula demands of the way, whatever the goal.

    That is its rules, and what each ``U`` demands until it is met: ``!Door W Key`` of
    ``!Door U Key``. One that confines the robot, as ``Yard U Dock`` does, confines it for good to
    the regions that it names.
    """
    conjuncts, rules = read_conjuncts(formula, names), []
    wanted = join("&", conjuncts).names("atom")
    for part in conjuncts:
        if _is_rule(part):
            rules.append(part)
        elif part.operator in ("U", "M"):
            meanwhile = _without_goals(part.parts[0 if part.operator == "U" else 1])
            if frozenset() in _progress(meanwhile, Letter(frozenset())):
                regions = [Expression("atom", name=name) for name in part.names("atom")]
                rules.append(Expression("G", (join("|", regions),)))
            if part.names("!atom") & wanted:
                rules += filter(_is_rule, read_conjuncts(str(_without_goals(part)), names))
    return list(dict.fromkeys(rules))


def has_state(rule: Expression) -> bool:
    """Whether the past can change what it demands. It cannot for ``G !Haz``."""
    return rule.operator != "G" or rule.parts[0].uses(*_TEMPORAL)


class RuleMemory:
    """The state of each rule of the current task, which the next task inherits if it repeats it.

    Args:
        formula: The task's.
        names: The regions.
        earlier: The ``states`` of the task before.

    Attributes:
        atoms: The regions whose labels matter. If there are none, nothing need be read.
        formula_in_force: The formula with each inherited state in place of its rule.
    """

    def __init__(
        self, formula: str, names: Collection[str], earlier: Mapping[str, str] | None = None
    ) -> None:
        rules = list(filter(has_state, lasting_rules(formula, names)))
        self.atoms = join("&", rules).names("atom", "!atom")
        self._rules = rules
        self.restore(earlier or {})
        conjuncts, states = read_conjuncts(formula, names), self.states
        self.formula_in_force = formula
        if any(str(part) in states for part in conjuncts):
            texts = (states.get(str(part), str(part)) for part in conjuncts)
            self.formula_in_force = " & ".join(f"({text})" for text in texts)

    @property
    def states(self) -> dict[str, str]:
        """For each rule that the past has changed, what it now demands. Both are formulas."""
        now = {
            rule: join("&", [join("|", clause) for clause in clauses])
            for rule, clauses in self._states.items()
        }
        return {str(rule): str(state) for rule, state in now.items() if state != rule}

    def restore(self, states: Mapping[str, str]) -> None:
        """Take up the ``states`` that were saved, for the rules that this task has."""
        self._states = {rule: frozenset([frozenset([rule])]) for rule in self._rules}
        for rule in self._rules:
            if (text := states.get(str(rule))) is not None:
                parts = (part for part in read_conjuncts(text, self.atoms) if part != TRUE)
                self._states[rule] = frozenset(frozenset(part.split("|")) for part in parts)

    def read(self, letter: Letter) -> None:
        """The labels at the end of a step. A rule that they break begins afresh."""
        for rule, state in self._states.items():
            self._states[rule] = _after(rule, state, letter)

    def pass_over(self, letter: Letter) -> None:
        """Labels on the way to there. They can add demands, but meet none, and take no step."""
        for rule, state in self._states.items():
            lasting = (c for c in state if all(part.operator in _FOR_EVER for part in c))
            self._states[rule] = _simplified(state | _after(rule, frozenset(lasting), letter))


def _is_rule(part: Expression) -> bool:
    return part.uses(*_FOR_EVER) and not part.uses(*_IN_THE_END)


def _without_goals(part: Expression) -> Expression:
    """A weaker formula, in which nothing has to come."""
    if part.operator in ("F", "F[]", "X"):
        return TRUE
    parts = tuple(map(_without_goals, part.parts))
    if part.operator in ("&", "|"):
        return join(part.operator, parts)
    operator = {"U": "W", "M": "R"}.get(part.operator, part.operator)
    return part._replace(operator=operator, parts=parts)


@lru_cache(maxsize=4096)
def _after(rule: Expression, state: frozenset[_Clause], letter: Letter) -> frozenset[_Clause]:
    clauses = _progress(join("&", [join("|", clause) for clause in state]), letter)
    return _simplified(frozenset(clause or frozenset([rule]) for clause in clauses))


def _progress(part: Expression, letter: Letter) -> frozenset[_Clause]:
    """The clauses that must hold from the next step on, for the part to hold from this one."""
    operator, again = part.operator, _clauses(part)
    if not part.parts:
        holds = {
            "1": True,
            "0": False,
            "atom": part.name in letter.holds,
            "!atom": part.name not in letter.holds | letter.unsure,
        }
        return _clauses(TRUE if holds[operator] else FALSE)
    if part.steps:
        again = _clauses(part._replace(steps=part.steps - 1) if part.steps > 1 else part.parts[0])
    if operator == "X":
        return again
    now = [_progress(each, letter) for each in part.parts]
    if operator == "W":
        return _either(now[1], now[0] | again)
    if operator == "R":
        return now[1] | _either(now[0], again)
    now += [again] * (operator not in ("&", "|"))
    return _either(*now) if operator in ("|", "F[]") else frozenset().union(*now)


def _clauses(part: Expression) -> frozenset[_Clause]:
    if part.operator in ("&", "1"):
        return frozenset().union(*map(_clauses, part.parts))
    if part.operator in ("|", "0"):
        return _either(*map(_clauses, part.parts))
    return frozenset([frozenset([part])])


def _either(*options: frozenset[_Clause]) -> frozenset[_Clause]:
    return frozenset(frozenset().union(*chosen) for chosen in itertools.product(*options))


def _simplified(clauses: frozenset[_Clause]) -> frozenset[_Clause]:
    """Without the clauses that follow from another, such as the later of two deadlines."""
    kept: list[_Clause] = []
    for clause in sorted(clauses, key=sorted):
        if not any(_follows(clause, other) for other in kept):
            kept = [other for other in kept if not _follows(other, clause)] + [clause]
    return frozenset(kept)


def _follows(weak: _Clause, strong: _Clause) -> bool:
    return all(any(_implies(first, second) for second in weak) for first in strong)


def _implies(first: Expression, second: Expression) -> bool:
    if (first.operator, first.parts) != (second.operator, second.parts) or not first.steps:
        return first == second
    if first.operator == "X":
        return first.steps == second.steps
    return first.steps <= second.steps if first.operator == "F[]" else first.steps >= second.steps
