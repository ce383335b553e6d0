"""Certificates on an abstraction that is refined along the route.

Its cells are the sections in which moves may end. Every move starts anew from the measured
position, so from anywhere in one section a move surely ends in the next. That is an interval MDP
whose only intervals are [1 - tail, 1], and it loses nothing to a grid.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.motion.interface import Motion
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.mission.navigator import Odds, Pose
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.steering import Moves, Option, best_move
from imdp_planner.safety.steps.task_geometry import MoveStart, passes_obstacles

_IDLE_LINKS = 2  # in a row, to line up with a passage
_RETRIES = 8
_NARROWER = 0.7
_LOOK_AHEAD = 4  # links


class Break(NamedTuple):
    """The place from which a chain could not be continued."""

    place: Place


def landing(option: Option) -> MoveStart:
    """Where the move leaves the robot, unless it finishes the task."""
    tube = option.tube
    return MoveStart(Sections(tube.ends, tube.bounds, tube.round), option.stages)


def is_restful(routes: Routes, option: Option) -> bool:
    """Whether the robot may stand for ever, wherever the move ends."""
    rests = routes.lattice.geometry.task.rests
    return bool(rests[list(option.stages), :-1][:, option.letters].all())


def cover(motion: Motion, start: MoveStart, targets: Floats, tail: float) -> Tubes:
    """The tubes from anywhere in the start to each target, whatever the turn."""
    section = start.section.repeated(len(targets))
    turns = np.full(len(targets), np.pi)
    return motion.cover(section.centers, section.widths, targets, turns, tail)


class Chain:
    """Moves that are each safe from wherever the one before may end.

    Attributes:
        first: The move to make now.
        finishes: Whether they finish the task or a lap. If not, they end where the robot may stand.
        odds: That all of them end as planned.
    """

    def __init__(self, links: list[Option], motion: Motion, tail: float) -> None:
        self.first, *self._links = links
        self.finishes = not links[-1].stages
        self.odds = Odds(1 - tail * len(links), expected_steps=float(len(links)))
        self._proofs = [motion] * len(self._links)  # the model under which each link was checked
        self._tail, self._last = tail, landing(self.first)

    @property
    def moves_left(self) -> int:
        """The most that follow the one last given."""
        return len(self._links)

    def covers(self, position: Floats, stage: int) -> bool:
        """Whether the robot is where the last move was to leave it."""
        last = self._last
        return stage in last.stages and bool(last.section.holds(position)[0])

    def still_clear(self, world: World) -> bool:
        """Whether the links keep clear of the obstacles of a world that has changed."""
        start = self._last
        for link, proof in zip(self._links, self._proofs, strict=True):
            tube = cover(proof, start, link.tube.ends, self._tail)
            if not passes_obstacles(world, start.section, tube)[0]:
                return False
            start = landing(link)
        return True

    def take(
        self, routes: Routes, motion: Motion, pose: Pose, start: MoveStart, best: Option | None
    ) -> Tubes | None:
        """The next move: ``best`` if the chain can be rejoined from it, or else the next link."""
        if best is not None and self._rejoin(routes, motion, best):
            self._last = landing(best)
            return best.tube
        if not self._links:
            return None
        link, proof = self._links.pop(0), self._proofs.pop(0)
        self._last = landing(link)
        for model in (motion, proof):  # the second, if the bounds have since grown
            tube = model.aim(*pose, link.tube.ends, self._tail)
            miss = tube.bounds + np.linalg.norm(tube.ends - link.tube.ends)
            within = (miss <= link.tube.bounds + LENGTH_TOLERANCE / 4).all()
            if within and routes.lattice.geometry.check(start, tube).safe[0]:
                return tube
        return None

    def _rejoin(self, routes: Routes, motion: Motion, best: Option) -> bool:
        """Let a move take the place of one link or more, if it leads on to a later one."""
        if routes.tail > self._tail:
            return False
        if not best.stages:
            self._links, self._proofs = [], []
            return True
        geometry, start = routes.lattice.geometry, landing(best)
        later = self._links[1 : 1 + _LOOK_AHEAD]
        if not later:
            return False
        targets = np.concatenate([link.tube.ends for link in later])
        tubes = cover(motion, start, targets, self._tail)
        safe, letters = geometry.check(start, tubes)
        lengths = np.linalg.norm(targets - best.tube.ends, axis=1) + start.section.radii
        for index in np.flatnonzero(safe & (lengths <= routes.timing.reach))[::-1]:
            link = later[index]
            known = set(geometry.successors(start.stages, letters[index])) <= set(link.stages)
            if known and (tubes.bounds[index] <= link.tube.bounds).all():
                self._links, self._proofs = self._links[1 + index :], self._proofs[1 + index :]
                self._proofs[0] = motion
                return True
        return False


def _objection(routes: Routes, start: MoveStart, widest: float, moves: Moves) -> Floats:
    """To links that are too wide, and to those that may or may not change the stage."""
    changing = routes.lattice.geometry.task.events[start.stages[0], :-1]
    partly = moves.letters[:, changing].any(axis=1) & moves.letters[:, ~changing].any(axis=1)
    seconds = np.where(partly, routes.timing.full_step / 2, 0.0)
    return np.where(moves.tubes.bounds.max(axis=1) <= widest, seconds, np.inf)


def build_chain(
    routes: Routes, motion: Motion, first: Option, links: int, seconds: float, to_rest: bool
) -> Chain | Break:
    """Continue a move until the task is surely finished, within so many links and seconds.

    With ``to_rest``, it is enough to see one obligation through, to where the robot may stand.

    Where no link leads on from a section, the link before is made again with a narrower one.
    That is a shorter move, if the tubes are those of a robot that slips by the metre.
    """
    chain, widest, retries = [first], math.inf, _RETRIES
    stuck = first
    while chain[-1].stages and not (to_rest and _ends_an_obligation(routes, chain)):
        start, last = landing(chain[-1]), chain[-1]
        facing = (
            last.tube.ends[0] - chain[-2].tube.ends[0] if chain[1:] else first.tube.displacements[0]
        )
        tubes_to = partial(cover, motion, start, tail=routes.tail)
        link = best_move(
            routes, start, facing, tubes_to, partial(_objection, routes, start, widest)
        )
        if link is not None and not _is_idle(routes, chain, link):
            chain.append(link)
            widest = math.inf
            if len(chain) > links or sum(each.seconds for each in chain) + link.left > seconds:
                return Break(last.place)
            continue
        stuck = min(stuck, last, key=lambda option: option.left)
        if len(chain) == 1 or not retries or not motion.round:
            return Break(stuck.place)
        widest, retries = _NARROWER * float(chain.pop().tube.bounds.max()), retries - 1
    return Chain(chain, motion, routes.tail)


def _ends_an_obligation(routes: Routes, chain: list[Option]) -> bool:
    return [is_restful(routes, link) for link in chain[-2:]] == [False, True]


def _is_idle(routes: Routes, chain: list[Option], link: Option) -> bool:
    """Whether this link and the few before it have got no further."""
    earlier = min((each.left for each in chain[:-_IDLE_LINKS]), default=math.inf)
    best = min(each.left for each in (*chain[-_IDLE_LINKS:], link))
    return bool(link.stages) and best > earlier - routes.timing.stop / 4
