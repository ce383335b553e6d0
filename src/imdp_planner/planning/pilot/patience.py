"""Notices when the robot gets no further, and makes the place that holds it up dearer."""

import math

import numpy as np

from imdp_planner.motion.interface import Motion
from imdp_planner.planning.pilot.route import Place, Routes, Surcharge

_PROGRESS = 0.1  # of a full step's time
_FIRST_REVIEW = 4  # steps; each later review comes after twice as many
_NOTHING_TO_LEARN = 8  # steps after which a place that needs no samples is given up
_LEARNING_TRIAL = 32  # and after which the pace of learning is judged


def obstacle_near(routes: Routes, here: Place) -> Place:
    """The place that holds the robot up: the worst that needs samples nearby, or just ahead."""
    reach = routes.timing.reach
    for place in reversed(routes.blockers(here)):
        if np.linalg.norm(place.position - here.position) <= 2.5 * reach + place.clearance:
            return place
    stages, nodes = routes.way(here)
    ahead = min(round(reach / 2 / routes.lattice.spacing), len(nodes) - 1)
    return routes.place(stages[ahead], nodes[ahead])


class Patience:
    """Time lost at a place is charged to the routes through it, until another is quicker.

    Attributes:
        stalled: The steps since the robot last got further.
        surcharges: What each place has cost.
    """

    def __init__(self) -> None:
        self.stalled = 0
        self.surcharges: list[Surcharge] = []
        self._furthest: Place | None = None
        self._reviewed: tuple[Place, float] | None = None  # with the samples that it then needed

    @property
    def closed(self) -> list[Place]:
        """The places that have been given up."""
        return [place for place, seconds in self.surcharges if math.isinf(seconds)]

    @property
    def review_is_due(self) -> bool:
        return self.stalled >= _FIRST_REVIEW and self.stalled.bit_count() == 1

    def restart(self) -> None:
        """Count anew, as on other nodes."""
        self.stalled, self._furthest, self._reviewed = 0, None, None

    def forgive(self) -> None:
        """After a lap: what was learned in waiting has paid for the places that were passed."""
        self.surcharges = [each for each in self.surcharges if math.isinf(each.seconds)]
        self.restart()

    def note(self, routes: Routes, reached: Place) -> None:
        """Count a step that has got as far as this place."""
        furthest, gain = self._furthest, _PROGRESS * routes.timing.full_step
        if furthest is None or routes.time_at(reached) < routes.time_at(furthest) - gain:
            self.stalled, self._furthest, self._reviewed = 0, reached, None
        else:
            self.stalled += 1

    def review(
        self, routes: Routes, motion: Motion, place: Place, steps_left: int, patient: bool
    ) -> None:
        """Charge the place for the wait, or close it if waiting will not open it."""

        def needs(place: Place) -> float:
            return float(
                routes.samples_needed(motion, place.position, np.array([place.clearance]))[0]
            )

        hopeless = False
        if self._reviewed is not None:
            then, now = self._reviewed[1], needs(self._reviewed[0])
            if then == 0:
                hopeless = self.stalled >= (_LEARNING_TRIAL if patient else _NOTHING_TO_LEARN)
                hopeless &= needs(place) == 0
            elif self.stalled >= _LEARNING_TRIAL:
                hopeless = now * self.stalled / 2 > (then - now) * steps_left
        seconds = math.inf if hopeless else self.stalled / 2 * routes.timing.sample
        self.surcharges.append(Surcharge(place, seconds))
        self._reviewed = place, needs(place)
        if hopeless:
            self.restart()
