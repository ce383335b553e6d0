"""An interval Markov decision process, stored row by row."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError

SUM_TOLERANCE = 1e-9
"""Bounds whose sum misses 1 by less than this are accepted, and scaled to sum to 1."""


class InconsistentModelError(InputError):
    """A transition's interval, or the choice that starts with it, admits no distribution."""

    def __init__(self, problem: str, transition: int) -> None:
        super().__init__(problem)
        self.transition = transition


@dataclass(frozen=True, eq=False)
class IntervalMDP:
    """In each state a policy picks a choice, then nature picks a distribution within its bounds.

    Nature picks anew at every step. A state with no choice stays where it is for ever.

    Attributes:
        state_starts: State s has the choices ``state_starts[s]:state_starts[s + 1]``.
        choice_starts: Choice c has the transitions ``choice_starts[c]:choice_starts[c + 1]``.
        successors: The state that each transition leads to.
        lower: Each transition's least probability, which may be 0.
        upper: Each transition's greatest probability.
        initial: The state that a run starts in.
        labels: For each name, the states that carry it.

    Raises:
        InputError: If the arrays do not fit together, or a choice admits no distribution.
    """

    state_starts: Ints
    choice_starts: Ints
    successors: Ints
    lower: Floats
    upper: Floats
    initial: int = 0
    labels: dict[str, Bools] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # One type for each array, so that the kernels are compiled once.
        for name in ("state_starts", "choice_starts", "successors"):
            object.__setattr__(self, name, np.require(getattr(self, name), np.int64, ["C", "W"]))
        for name in ("lower", "upper"):
            object.__setattr__(self, name, np.require(getattr(self, name), np.float64, ["C", "W"]))
        self._check_shapes()
        self._check_intervals()

    @classmethod
    def from_choices(
        cls,
        states: Sequence[Sequence[Mapping[int, tuple[float, float]]]],
        initial: int = 0,
        labels: Mapping[str, Iterable[int]] | None = None,
    ) -> "IntervalMDP":
        """A model from each state's list of choices, each ``{successor: (lower, upper)}``."""
        choices = [choice for state in states for choice in state]
        bounds = np.array([pair for choice in choices for pair in choice.values()]).reshape(-1, 2)
        numbers = np.arange(len(states))
        return cls(
            starts_of(np.array([len(state) for state in states])),
            starts_of(np.array([len(choice) for choice in choices])),
            np.array([successor for choice in choices for successor in choice]),
            bounds[:, 0],
            bounds[:, 1],
            initial,
            {name: np.isin(numbers, list(members)) for name, members in (labels or {}).items()},
        )

    @property
    def states(self) -> int:
        return len(self.state_starts) - 1

    @property
    def choices(self) -> int:
        return len(self.choice_starts) - 1

    @property
    def transitions(self) -> int:
        return len(self.successors)

    @cached_property
    def choice_states(self) -> Ints:
        """The state that each choice belongs to."""
        return np.repeat(np.arange(self.states), np.diff(self.state_starts))

    @cached_property
    def transition_choices(self) -> Ints:
        """The choice that each transition belongs to."""
        return np.repeat(np.arange(self.choices), np.diff(self.choice_starts))

    def keep_choices(self, kept: Bools) -> "IntervalMDP":
        """The same states with only some of the choices."""
        transitions = np.repeat(kept, np.diff(self.choice_starts))
        return IntervalMDP(
            starts_of(kept)[self.state_starts],
            starts_of(np.diff(self.choice_starts)[kept]),
            self.successors[transitions],
            self.lower[transitions],
            self.upper[transitions],
            self.initial,
            self.labels,
        )

    def under_policy(self, policy: Ints) -> "IntervalMDP":
        """The interval Markov chain that is left when each state takes the policy's choice."""
        policy = np.asarray(policy)
        if policy.shape != (self.states,) or np.any(policy >= np.diff(self.state_starts)):
            raise InputError(
                f"policy must hold, for each of the {self.states} states, the index of one of "
                "its choices or -1."
            )
        kept = np.zeros(self.choices, dtype=np.bool_)
        kept[(self.state_starts[:-1] + policy)[policy >= 0]] = True
        return self.keep_choices(kept)

    def _check_shapes(self) -> None:
        if not _rises_to(self.choice_starts, self.transitions, least_step=1):
            raise InputError(
                f"choice_starts must rise strictly from 0 to the {self.transitions} transitions."
            )
        if not _rises_to(self.state_starts, self.choices, least_step=0):
            raise InputError(f"state_starts must rise from 0 to the {self.choices} choices.")
        if not self.successors.shape == self.lower.shape == self.upper.shape == (self.transitions,):
            raise InputError(
                f"successors, lower and upper must be vectors of one length, not "
                f"{self.successors.shape}, {self.lower.shape} and {self.upper.shape}."
            )
        if not 0 <= self.initial < self.states:
            raise InputError(f"initial is {self.initial}, but there are {self.states} states.")
        for name, members in self.labels.items():
            if np.shape(members) != (self.states,):
                raise InputError(
                    f"Label {name!r} must have shape ({self.states},), not {np.shape(members)}."
                )

    def _check_intervals(self) -> None:
        for index in np.flatnonzero((self.successors < 0) | (self.successors >= self.states))[:1]:
            raise InconsistentModelError(
                f"state {self.successors[index]} is missing: the states are 0 to {self.states - 1}",
                index,
            )
        valid = (self.lower >= 0) & (self.lower <= self.upper) & (self.upper <= 1 + SUM_TOLERANCE)
        for index in np.flatnonzero(~valid)[:1]:
            low, high = self.lower[index], self.upper[index]
            problem = "has its lower bound above its upper" if low > high else "is not in [0, 1]"
            raise InconsistentModelError(f"the interval [{low}, {high}] {problem}", index)
        least = np.add.reduceat(self.lower, self.choice_starts[:-1])
        most = np.add.reduceat(self.upper, self.choice_starts[:-1])
        for choice in np.flatnonzero((least > 1 + SUM_TOLERANCE) | (most < 1 - SUM_TOLERANCE))[:1]:
            state = self.choice_states[choice]
            raise InconsistentModelError(
                f"the probabilities of choice {choice - self.state_starts[state]} of state {state} "
                f"sum to between {least[choice]:.12g} and {most[choice]:.12g}, which excludes 1",
                self.choice_starts[choice],
            )


def starts_of(lengths: Ints | Bools) -> Ints:
    """Where each row starts, and the last one ends, given the rows' lengths."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    starts[1:] = np.cumsum(lengths)
    return starts


def _rises_to(starts: Ints, end: int, least_step: int) -> bool:
    if starts.ndim != 1 or len(starts) == 0:
        return False
    return bool(starts[0] == 0 and starts[-1] == end and np.all(np.diff(starts) >= least_step))
