"""Collects the samples of the slip model, and checks each against it."""

import heapq
import math
from dataclasses import replace

import numpy as np

from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, format_point
from imdp_planner.learning.caution import ESCAPE_WIDENING, Caution
from imdp_planner.learning.confidence import DEFAULT_CONFIDENCE
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.interface import Finding
from imdp_planner.motion.slip import wording
from imdp_planner.motion.slip.belief import Belief, repeats
from imdp_planner.motion.slip.motion import SlipMotion
from imdp_planner.motion.slip.slopes import ALLOWANCE, Site, Slopes, degrees_of, slope_of
from imdp_planner.motion.slip.tails import Betas, beta_for, betas_for, evidence
from imdp_planner.motion.slip.terms import Commands, Vectors, as_points, as_vectors, commands_of
from imdp_planner.motion.tubes import Tubes
from imdp_planner.scenario.parameters import Scenario

MAX_WIDENING = 8.0
"""The most by which contradictions may widen the bounds, all together."""
MARGIN_SAMPLES = 128
"""With ``drift.margin``, the latest samples that count, so that each one's pull can be kept."""

# How a move's chance of failure is shared out.
_END, _SLIDE_PART, _ALARM = 0.8, 0.05, 0.1

_CHECKED = 1000  # the latest of the samples that are given at once
_WITNESSES = 5  # steps on ground of a slope before it counts as covered
_LEAST_WIDENING, _MOST_WIDENING = 1.25, 4.0  # for one contradiction


class SlipLearner:
    """The slip model's ``MotionLearner``. It keeps what the samples taught, and not the samples."""

    def __init__(self, scenario: Scenario, world: Site) -> None:
        self.caution = Caution()
        self.complaint = ""
        self._scenario, self._slip = scenario, scenario.slip
        self._failure = 1 - (scenario.drift.confidence or DEFAULT_CONFIDENCE)
        self._belief = Belief.prior(
            scenario.slip,
            Slopes(world.relief, world.grid),
            turning=scenario.driver.base != "holonomic",
            margin=scenario.drift.margin,
        )
        self._count = 0
        self._steepest = [slope_of(scenario.slip.known_slope)] * _WITNESSES  # a heap
        self._latest: list[tuple[Commands, Vectors]] = []
        self._evidence, self._suspects = 0.0, (0, 0.0)  # their number and their squared misses
        self._motion: SlipMotion | None = None

    def __len__(self) -> int:
        return self._count

    def motion(self, share: float) -> SlipMotion:
        betas = self._betas(_END * share), self._betas(_SLIDE_PART * share)
        last = self._motion
        if last is None or last.belief is not self._belief or last.end_betas != betas[0]:
            last = self._motion = SlipMotion(self._belief, *betas)
        return last

    def observe(self, sample: Samples, tube: Tubes, share: float) -> Finding:
        commands, errors = self._read(sample)
        miss = as_points(commands.starts + commands.moves + errors)[0] - tube.ends[0]
        length, allowed = math.hypot(*miss), float(tube.bounds[0, 0]) + LENGTH_TOLERANCE
        place, needed = format_point(sample.positions[0]), 0.0
        if length > allowed:
            needed = length / allowed
            self.complaint = (
                f"the step from {place} missed its target by {length:.3g} m, and {allowed:.3g} m "
                "was allowed"
            )
        elif np.isfinite(commands.turns[0]):
            needed = self._alarm(float(self._belief.surprises(commands, errors)[0]), share)
            if needed:
                self.complaint = f"the steps near {place} miss their targets by more than predicted"
        if needed and not self._widen(needed, _MOST_WIDENING):
            self.complaint += f". {wording.REFIT}"
            return Finding.MISMATCH
        self._keep(commands, errors)
        return Finding.WIDENED if needed else Finding.CONSISTENT

    def widen_for_escape(self) -> bool:
        return self._widen(ESCAPE_WIDENING, _MOST_WIDENING)

    def extend(self, samples: Samples, vetted: bool = False) -> None:
        if not len(samples):
            return
        commands, errors = self._read(samples)
        told = np.flatnonzero(np.isfinite(commands.turns))
        share = 1 / self._scenario.max_steps
        if len(told) and not vetted:
            prior = replace(self._belief.forgotten(), widening=MAX_WIDENING)
            misses = prior.surprises(commands[told], errors[told])
            if misses.max() > beta_for(self._failure * share, self._slip.tail_degrees):
                worst = told[misses.argmax()]
                raise InputError(
                    "The earlier samples contradict the model: the step from "
                    f"{format_point(samples.positions[worst])} erred by "
                    f"{format_point(samples.drifts[worst])} m, which is "
                    f"{MAX_WIDENING * misses.max():.0f} deviations. {wording.REFIT}, or start "
                    "without these samples."
                )
        self._keep(commands, errors)
        if len(told := told[-_CHECKED:]):
            misses = self._belief.surprises(commands[told], errors[told])
            if sum(map(self._weigh, misses.tolist())) > self._threshold(share):
                self.complaint = "the earlier samples miss by more than the slip parameters allow"
                needed = math.sqrt(np.mean(misses**2) / 2)
                if not self._widen(needed, MAX_WIDENING):
                    raise InputError(
                        f"The earlier samples contradict the model: they miss by {needed:.0f} "
                        f"times what it allows. {wording.REFIT}, or start without these samples."
                    )

    def adopt(self, caution: Caution) -> None:
        """One factor on every deviation leaves the estimate as it is, so nothing is relearned."""
        self.caution = caution
        self._belief = replace(self._belief, widening=caution.beta * caution.std)
        self._evidence, self._suspects = 0.0, (0, 0.0)

    def regrid(self, world: Site) -> None:
        self._belief = replace(self._belief, slopes=Slopes(world.relief, world.grid))

    def assumptions(self) -> str:
        return wording.assumptions(self._scenario, self._belief)

    def lessons(self) -> tuple[str, ...]:
        return wording.lessons(self._belief)

    def _betas(self, share: float) -> Betas:
        if (fixed := self._scenario.drift.beta) is not None:
            return Betas(fixed, fixed)
        return betas_for(self._failure * share, self._slip.tail_degrees)

    def _read(self, samples: Samples) -> tuple[Commands, Vectors]:
        commands = commands_of(samples, self._belief.turning)
        return commands, as_vectors(samples.drifts)

    def _weigh(self, miss: float) -> float:
        """Correlated steps count as fewer."""
        return evidence(miss, self._slip.tail_degrees) / repeats(self._slip.correlation)

    def _threshold(self, share: float) -> float:
        """By Ville's inequality, evidence ever adds up to log(1/p) with a chance of at most p."""
        return -math.log(self._failure * share * _ALARM)

    def _alarm(self, miss: float, share: float) -> float:
        """A CUSUM test for misses twice as large as stated. Gives their ratio if it fires, or 0."""
        self._evidence += self._weigh(miss)
        if self._evidence <= 0:
            self._evidence, self._suspects = 0.0, (0, 0.0)
            return 0.0
        count, squares = self._suspects = self._suspects[0] + 1, self._suspects[1] + miss**2
        if self._evidence < self._threshold(share):
            return 0.0
        return math.sqrt(squares / (2 * count))

    def _widen(self, needed: float, most: float) -> bool:
        beta = self.caution.beta * max(needed, _LEAST_WIDENING)
        if needed > most or beta > MAX_WIDENING:
            return False
        self.adopt(replace(self.caution, beta=beta, widenings=self.caution.widenings + 1))
        return True

    def _keep(self, commands: Commands, errors: Vectors) -> None:
        """A step whose turn nothing tells is counted, but teaches nothing."""
        self._count += len(commands)
        told = np.isfinite(commands.turns)
        commands, errors = commands[told], errors[told]
        if not len(commands):
            return
        belief = self._belief
        slopes = np.abs(belief.slopes.downhill(commands.probes)).max(axis=1)
        for slope in np.sort(slopes[commands.moves != 0])[-_WITNESSES:].tolist():
            heapq.heappushpop(self._steepest, slope)
        if belief.margin:
            rows = range(max(len(commands) - MARGIN_SAMPLES, 0), len(commands))
            self._latest += [(commands[np.array([row])], errors[[row]]) for row in rows]
            del self._latest[:-MARGIN_SAMPLES]
            commands = Commands.joined([command for command, _ in self._latest])
            errors = np.concatenate([error for _, error in self._latest])
            belief = belief.forgotten()
        steepest = slope_of(degrees_of(self._steepest[0]) + ALLOWANCE)
        self._belief = replace(belief.taught(commands, errors), steepest=steepest)
