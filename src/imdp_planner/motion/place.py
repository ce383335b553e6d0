"""The paper's model, x' = f(x) + u + g(x) + ν, whose drift g depends on place alone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.grid import Grid, format_point
from imdp_planner.geometry.world import World
from imdp_planner.learning.caution import ESCAPE_WIDENING, MAX_WIDENINGS, Caution, Finding
from imdp_planner.learning.confidence import BetaRule, DriftBounds
from imdp_planner.learning.learner import Learner
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.noise import make_noise, noise_spread
from imdp_planner.motion.tubes import Tubes
from imdp_planner.scenario.parameters import Scenario

_OUTLIER = 1e-7  # Gaussian noise this unlikely contradicts the model, if the confidence allows


@dataclass(frozen=True, eq=False)
class PlaceMotion:
    """Every move from a position misses by the same box. Its path is straight, within the margin.

    Attributes:
        drift: The estimate of g and its error bound.
        dynamics: The known f.
        spread: The half-widths (m) of the box that the noise leaves with a given probability.
    """

    drift: DriftBounds
    dynamics: Callable[[Floats], Floats]
    spread: Callable[[float], Floats]
    round = False
    _worst_errors: dict[tuple[int, ...], Floats] = field(default_factory=dict)
    _last: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def beta(self) -> float:
        return self.drift.beta

    def predict(
        self, position: Floats, heading: float | None, displacement: Floats, turn: float | None
    ) -> Tubes:
        estimate, error = self._at(position)
        ends = self.dynamics(position) + np.atleast_2d(displacement) + estimate
        return self._bowed(self.steer(position, ends, estimate, error + self.spread(0.0)))

    def aim(self, position: Floats, heading: float | None, targets: Floats, tail: float) -> Tubes:
        estimate, error = self._at(position)
        return self._bowed(self.steer(position, targets, estimate, error + self.spread(tail)))

    def _bowed(self, tubes: Tubes) -> Tubes:
        """The errors within ``drift.margin`` come in any pattern, so all of it may come at once."""
        margin = self.drift.margin
        return replace(tubes, slide_bounds=tubes.slide_bounds + margin) if margin else tubes

    def _at(self, position: Floats) -> tuple[Floats, Floats]:
        """A replan asks about one position many times."""
        if (key := position.tobytes()) not in self._last:
            self._last.clear()
            self._last[key] = self.drift.at(position)
        return self._last[key]

    def steer(self, position: Floats, targets: Floats, estimate: Floats, bound: Floats) -> Tubes:
        """The tubes of the controller u = c - f(x) - ĝ(x), for a given ĝ and bound."""
        zeros = np.zeros(targets.shape)
        displacements = targets - self.dynamics(position) - estimate
        return Tubes(displacements, zeros, zeros, targets, zeros + bound, self.round)

    def cover(
        self, centers: Floats, widths: Floats, targets: Floats, turns: Floats, tail: float
    ) -> Tubes:
        grid = self.drift.model.grid
        firsts, lasts = grid.indices_of(centers - widths), grid.indices_of(centers + widths) + 1
        boxes = [tuple(row) for row in np.hstack([firsts, lasts]).tolist()]
        worst = self._worst_errors  # many moves leave from one box
        for box in set(boxes) - worst.keys():
            errors = self.drift.errors_within(*np.reshape(box, (2, -1)))
            worst[box] = errors.reshape(-1, grid.dimension).max(axis=0)
        zeros, bounds = np.zeros(targets.shape), np.array([worst[box] for box in boxes])
        return self._bowed(
            Tubes(zeros, zeros, zeros, targets, bounds + self.spread(tail), self.round)
        )

    def cell_errors(self, lengths: Floats) -> Floats:
        return self.drift.cell_errors[:, None]

    def usual_widths(self, length: float, tail: float) -> Floats:
        return np.maximum.reduce(list((self.drift.usual_errors + self.spread(tail)).T))

    def samples_needed(self, cells: Ints, clearances: Floats, length: float, tail: float) -> Floats:
        drift, needed = self.drift, np.zeros(len(cells))
        for axis, spread in enumerate(self.spread(tail)):
            allowed = clearances - spread
            short = np.flatnonzero(drift.usual_errors[cells, axis] > allowed)
            more = drift.samples_needed(cells[short], axis, allowed[short])
            needed[short] = np.maximum(needed[short], more)
        return needed

    def cell_drifts(self) -> Floats:
        model = self.drift.model
        return self.drift.estimate(model.cell_means(), model.cell_deviation)


class PlaceLearner:
    """Learns g with one Gaussian process for each axis.

    Attributes:
        noises: The noise on each axis.
        gp: The samples and the GPs.
    """

    def __init__(
        self, scenario: Scenario, grid: Grid, dynamics: Callable[[Floats], Floats]
    ) -> None:
        self.noises = noises = make_noise(scenario.noise, grid.dimension)
        self._unbounded = unbounded = scenario.noise.distribution == "gaussian"
        rule = BetaRule(scenario.drift, scenario.max_steps, 1 / scenario.max_steps)
        outlier = min(_OUTLIER, rule.false_alarm) * unbounded
        self._spread = lru_cache(64)(lambda tail: noise_spread(noises, tail or outlier))
        self._dynamics = dynamics
        self._motion: tuple[tuple[float, int, Caution], PlaceMotion] | None = None
        self.gp = Learner(grid, rule, [noise.scale for noise in noises], self._spread(0.0))

    def __len__(self) -> int:
        return len(self.gp)

    @property
    def caution(self) -> Caution:
        return self.gp.caution

    @property
    def complaint(self) -> str:
        return self.gp.complaint

    def motion(self, share: float) -> PlaceMotion:
        key = share, len(self), self.caution
        if self._motion is None or self._motion[0] != key:
            self._motion = key, PlaceMotion(self.gp.bounds(share), self._dynamics, self._spread)
        return self._motion[1]

    def observe(self, sample: Samples, tube: Tubes, share: float) -> Finding:
        position = sample.positions[0]
        estimate = tube.ends[0] - self._dynamics(position) - tube.displacements[0]
        error = tube.bounds[0] - self._spread(0.0)
        return self.gp.observe(position, sample.drifts[0], estimate, error, share)

    def widen_for_escape(self) -> bool:
        old = self.caution
        if old.widenings < MAX_WIDENINGS:
            self.adopt(replace(old, beta=old.beta * ESCAPE_WIDENING, widenings=old.widenings + 1))
        return self.caution != old

    def extend(self, samples: Samples, vetted: bool = False) -> None:
        self.gp.extend(samples, vetted)

    def adopt(self, caution: Caution) -> None:
        self.gp.adopt(caution)

    def regrid(self, world: World) -> None:
        self.gp.regrid(world.grid)
        self._motion = None

    def assumptions(self) -> str:
        noise = "within noise.bound"
        if self._unbounded:
            noise = "Gaussian, with its neglected tails counted as failure"
        text = f"{self.gp.rule.describe()} The noise is taken to be {noise}."
        return text + " Any other error of a step is within drift.margin." * bool(
            self.gp.rule.drift.margin
        )

    def lessons(self) -> tuple[str, ...]:
        samples = self.gp.samples()
        if not len(samples):
            return ()
        mean, largest = format_point(samples.drifts.mean(axis=0)), np.abs(samples.drifts).max()
        return (f"drifts by {mean} m a step on average, and by up to {largest:.2g} m on an axis",)
