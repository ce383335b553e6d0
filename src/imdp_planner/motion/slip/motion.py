"""Tubes from the slip model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.motion.slip.belief import Belief, Design
from imdp_planner.motion.slip.envelope import Envelope, envelope_of
from imdp_planner.motion.slip.estimates import CellEstimates
from imdp_planner.motion.slip.gaps import LOOKS, widest_gaps
from imdp_planner.motion.slip.lattice import GROUND, PATCHES
from imdp_planner.motion.slip.tails import Betas
from imdp_planner.motion.slip.terms import (
    CREEP,
    SLOPE_CLIMB,
    SLOPE_DRIVE,
    SLOPE_TURN,
    SWING,
    TERMS,
    Commands,
    Vectors,
    as_points,
    as_vectors,
    bulge,
    noise_terms,
    probes_of,
    terms,
    turns_to_face,
)
from imdp_planner.motion.tubes import Tubes

AIM_TOLERANCE = 0.05
"""The part of its bound by which an aimed move's expected end may differ from the target."""

_CORRECTIONS = 5  # after each look at the ground
_SETTLED = 0.1  # of slip.noise_floor
_STRAGGLERS = 0.25  # of the moves
_CONTRACTION = 0.6  # aiming is sure to settle if each correction is at most this part of the last
_REGROWTHS = 4
_ASTRAY = 8.0  # times the wanted length: more than aiming that is sure to settle ever commands


@dataclass(frozen=True, eq=False)
class SlipMotion:
    """The slip model's ``Motion``. Its confidence covers the noise, so it ignores ``tail``.

    Attributes:
        belief: What is known.
        end_betas: For the section at a move's end.
        slide_betas: For each of the two parts of the section after its turn.
    """

    belief: Belief
    end_betas: Betas
    slide_betas: Betas

    @property
    def beta(self) -> float:
        return self.end_betas.heavy * self.belief.widening

    @property
    def round(self) -> bool:
        return True

    def predict(
        self, position: Floats, heading: float | None, displacement: Floats, turn: float | None
    ) -> Tubes:
        start, moves = complex(*position), as_vectors(np.reshape(displacement, (-1, 2)))
        if heading is None and (turn is None or not self.belief.turning):
            return self._tubes(self._commands(start, None, moves), known=False)
        if turn is None:
            return self._tubes(self._commands(start, heading, moves), known=True)
        heading = float(np.angle(moves[0])) - turn if heading is None else heading
        commands = Commands(np.array([start]), np.full(1, heading), moves, np.full(1, turn))
        return self._tubes(commands, known=True)

    def aim(self, position: Floats, heading: float | None, targets: Floats, tail: float) -> Tubes:
        """A target near which no command is expected to end gets infinite bounds."""
        start, goals = complex(*position), as_vectors(np.reshape(targets, (-1, 2)))
        moves, unsettled = goals - start, np.arange(len(goals))
        for _ in range(LOOKS):
            if not len(unsettled):
                break
            wanted = goals[unsettled] - start
            moves[unsettled], shifts = self._corrected(start, heading, moves[unsettled], wanted)
            unsettled = unsettled[shifts > _SETTLED * self.belief.slip.noise_floor]
        return self._tubes(self._commands(start, heading, moves), heading is not None, goals)

    def cover(
        self, centers: Floats, widths: Floats, targets: Floats, turns: Floats, tail: float
    ) -> Tubes:
        """For moves that are aimed with the heading known; a turn is the commanded one."""
        centers, targets = np.reshape(centers, (-1, 2)), np.reshape(targets, (-1, 2))
        widths = np.broadcast_to(widths[:, None] if np.ndim(widths) == 1 else widths, centers.shape)
        usable = np.isfinite(widths.sum(axis=1))
        widths = np.where(usable[:, None], widths, 0.0)
        turns = np.minimum(np.broadcast_to(turns, len(centers)), np.pi) * self.belief.turning
        gaps = np.abs(targets - centers)
        furthest = np.hypot(*(gaps + widths).T)
        lower, upper = np.minimum(centers - widths, targets), np.maximum(centers + widths, targets)

        # The commanded way differs from the straight one by the expected error, which depends on
        # the ground along it. Grow the box until it holds the error that it gives rise to.
        padding = np.zeros(len(centers))
        for _ in range(_REGROWTHS):
            box = lower - padding[:, None], upper + padding[:, None]
            envelope = envelope_of(self.belief, *box)
            slides, rate = turns * envelope.slide_rate(), envelope.drive_rate(turns)
            lengths = (furthest + slides) / (1 - np.minimum(rate, _CONTRACTION))
            errors = lengths - furthest
            if (held := errors <= padding).all():
                break
            padding = np.where(held, padding, 1.25 * errors)
        bounds = envelope.bound(lengths, turns, self.end_betas)
        slide_bounds = slides + envelope.slide_bound(turns, self.slide_betas)

        shortest = np.hypot(*np.maximum(gaps - widths, 0).T) - errors
        swerve = envelope.slide_rate() / np.maximum(shortest, 1e-9) + envelope.steer_rate()
        settles = rate + swerve * self.belief.turning <= _CONTRACTION
        slight = 2 * slides <= AIM_TOLERANCE * self.beta * self.belief.slip.noise_floor
        usable &= held & (settles | (slight & (rate <= _CONTRACTION)))
        contraction = np.minimum(rate + swerve, _CONTRACTION)
        misses = widest_gaps(self.belief, lengths, turns, *box) / (1 - contraction)
        misses += AIM_TOLERANCE * bounds
        bounds += misses
        starts, ends = as_vectors(centers), as_vectors(targets)
        around = np.hypot(*widths.T) + slide_bounds
        # The model reads the slopes along the commanded way, which may lie outside the tube.
        usable &= self.belief.known.holds(starts, around, ends, np.maximum(bounds, errors + misses))
        usable &= self.belief.slopes.beyond_edge(*box) <= self.belief.steepest
        return _round(ends - starts, np.zeros_like(ends), slide_bounds, ends, bounds, usable)

    def cell_errors(self, lengths: Floats) -> Floats:
        """With the noise. It takes the slope of the cell itself, and the fields at their worst."""
        belief = self.belief
        levels = np.linspace(0, belief.steepest, 33)
        envelope = Envelope(belief, levels, np.broadcast_to(belief.survey.worst, (33, 3, 2)))
        turns = np.full(len(levels), np.pi * belief.turning)
        table = np.full((len(levels) + 1, len(lengths), 2), np.inf)
        for column, length in enumerate(lengths):
            bounds = envelope.bound(np.full(len(levels), length), turns, self.end_betas)
            table[:-1, column] = bounds[:, None]
        return table[np.searchsorted(levels, belief.slopes.cells)]

    def usual_widths(self, length: float, tail: float) -> Floats:
        return self._estimates.widths(length)

    def samples_needed(self, cells: Ints, clearances: Floats, length: float, tail: float) -> Floats:
        return self._estimates.samples_needed(cells, clearances, length)

    def cell_drifts(self) -> Floats:
        return self._estimates.drifts()

    @cached_property
    def _estimates(self) -> CellEstimates:
        return CellEstimates(self.belief, self.end_betas)

    def _commands(self, start: complex, heading: float | None, moves: Vectors) -> Commands:
        """With no heading, the robot is taken to face each move already."""
        starts, turns = np.full(len(moves), start), np.zeros(len(moves))
        if heading is None:
            return Commands(starts, np.arctan2(moves.imag, moves.real), moves, turns)
        if self.belief.turning:
            turns = turns_to_face(moves, heading)
        return Commands(starts, np.full(len(moves), float(heading)), moves, turns)

    def _corrected(
        self, start: complex, heading: float | None, moves: Vectors, wanted: Vectors
    ) -> tuple[Vectors, Floats]:
        """Moves that better cancel their own expected error, on the ground under these.

        Also gives about how far each may still be off, on the ground under the new moves (m).
        """
        belief, slip, first = self.belief, self.belief.slip, moves
        probes = self._commands(start, heading, moves).probes
        downhill = belief.slopes.downhill(probes)
        knots, at_start, on_way = belief.lattice.shares(probes)
        mean = belief.posterior.mean_near(knots)
        fields = mean[TERMS:].reshape(-1, 2)
        slide, under_way = slip.ground_turn * (at_start[0] @ fields[:, GROUND]), on_way @ fields
        longest = _ASTRAY * (np.abs(wanted) + self.beta * slip.noise_floor)
        for _ in range(_CORRECTIONS):
            commands = self._commands(start, heading, moves)
            errors = terms(commands, downhill) @ mean[:TERMS] + slide * np.abs(commands.turns)
            errors += slip.ground_drive * np.abs(moves) * under_way[:, GROUND]
            errors += slip.patches * moves * under_way[:, PATCHES]
            before, moves = moves, wanted - errors
            changes = np.abs(moves - before)
            moves = np.where(np.abs(moves) > longest, wanted, moves)  # or it grows without end
            # A few moves may never settle, and the next look takes those by themselves.
            if np.mean(changes > _SETTLED * slip.noise_floor) < _STRAGGLERS:
                break
        shifts = np.abs(under_way) @ np.array([slip.ground_drive, slip.patches])
        shifts *= np.abs(moves - first)
        tilts = (belief.slopes.downhill(probes_of(probes[:, 0], moves)) - downhill)[:, 1:].mean(1)
        shifts += np.abs(tilts * moves) * np.abs(mean[[SLOPE_DRIVE, SLOPE_CLIMB]]).sum()
        return moves, np.maximum(changes, shifts)

    def _tubes(self, commands: Commands, known: bool, goals: Vectors | None = None) -> Tubes:
        """For commands from one start; ``known`` says whether their heading is the true one."""
        belief, starts, moves = self.belief, commands.starts, commands.moves
        if not len(commands):
            return _round(moves, moves, commands.turns, moves, commands.turns, moves == 0)
        design = belief.design(commands)
        expected = belief.expect_of(design)
        ends = starts + moves + expected.errors
        if known:
            slides, slide_bounds = self._slides(commands, design)
            bounds = belief.bounds(self.end_betas, expected)
        else:
            corners = as_points(starts), as_points(starts + moves)
            envelope = envelope_of(belief, np.minimum(*corners), np.maximum(*corners))
            lengths, turns = np.abs(moves), np.full(len(moves), np.pi * belief.turning)
            slides = np.zeros_like(moves)
            slide_bounds = turns * envelope.slide_rate()
            slide_bounds += envelope.slide_bound(turns, self.slide_betas)
            bounds = envelope.bound(lengths, turns, self.end_betas)
            bounds += envelope.unaimed(lengths, turns)
        usable = np.abs(design.downhill).max(axis=1) <= belief.steepest
        usable &= belief.known.holds(starts, np.zeros(len(starts)), starts + slides, slide_bounds)
        usable &= belief.known.holds(starts + slides, slide_bounds, ends, bounds)
        if goals is not None:
            misses = np.abs(ends - goals)
            if (off := usable & (misses > AIM_TOLERANCE * bounds)).any():
                hops = self._hops(commands[off], (misses + np.abs(expected.errors))[off])
                usable[off] = misses[off] <= AIM_TOLERANCE * bounds[off] + hops
        return _round(moves, slides, slide_bounds, ends, bounds, usable)

    def _hops(self, commands: Commands, around: Floats) -> Floats:
        """How far off aiming may stay, having tried commands so far around these (m)."""
        corners = as_points(commands.starts), as_points(commands.starts + commands.moves)
        box = np.minimum(*corners) - around[:, None], np.maximum(*corners) + around[:, None]
        gaps = widest_gaps(self.belief, np.abs(commands.moves), commands.turns, *box)
        return gaps / (1 - _CONTRACTION)

    def _slides(self, commands: Commands, design: Design) -> tuple[Vectors, Floats]:
        """Where the turns are expected to shift the robot, and a bound that holds all the way.

        A slide has two parts. The ground's, with the turn's noise, grows along a line. The
        robot's own follows an arc, and so needs room beside its chord.
        """
        belief, turns = self.belief, commands.turns
        weights = belief.posterior.near(design.knots)
        knots, at_start, _ = belief.lattice.shares(commands.starts[:1, None].repeat(2, axis=1))
        rates = np.zeros((3, design.rows.shape[1]), complex)  # ground; own, to the left; right
        rates[0, SLOPE_TURN] = design.downhill[0, 0]
        columns = TERMS + 2 * np.searchsorted(design.knots, knots) + GROUND
        rates[0, columns] = belief.slip.ground_turn * at_start[0]
        rates[1:, SWING], rates[1:, CREEP] = 1, (1, -1)
        none, slope = np.zeros(3), np.full(3, abs(design.downhill[0, 0]))
        noises = noise_terms(none, np.eye(3)[0], none, slope)[:, 1:] @ belief.noise[1:]
        radii = belief.radius(self.slide_betas, noises, weights.variances(rates))
        radii += belief.margin * weights.leverages(rates)
        means, own = rates @ weights.mean, np.where(turns >= 0, 1, 2)
        slides = means[0] * np.abs(turns) + means[own] * design.rows[:, SWING]
        bounds = np.abs(turns) * (radii[0] + radii[own]) + np.abs(means[own]) * bulge(turns)
        return slides, bounds + belief.margin


def _round(
    moves: Vectors,
    slides: Vectors,
    slide_bounds: Floats,
    ends: Vectors,
    bounds: Floats,
    usable: Bools,
) -> Tubes:
    first, last = np.where(usable, [slide_bounds, bounds], np.inf)[..., None].repeat(2, axis=-1)
    return Tubes(as_points(moves), as_points(slides), first, as_points(ends), last, round=True)
