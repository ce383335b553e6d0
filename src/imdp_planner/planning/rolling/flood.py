"""The least cost from one cell of a raster to the others, by fast marching."""

import math

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats, Ints, Singles

_UNSEEN, _SETTLED = -1, -2


class Flood:
    """It spreads only as far as it is asked to, and goes on from there when it is asked again.

    Args:
        crossings: The cost of crossing each cell. It is infinite where no way may, as on the rim.
        source: The cell that it spreads from.
    """

    def __init__(self, crossings: Floats, source: int) -> None:
        self._crossings, self._height = crossings.ravel(), crossings.shape[1]
        self._costs = np.full(crossings.size, np.inf, dtype=np.float32)
        self._places = np.full(crossings.size, _UNSEEN, dtype=np.int32)  # in the heap
        self._heap = np.empty(crossings.size, dtype=np.int32)
        self._costs[source], self._places[source], self._heap[0] = 0.0, 0, source
        self._waiting = 1

    def best_of(self, cells: Ints, extra: Floats) -> tuple[int, float]:
        """The cell whose cost is least with its extra, and that sum; infinite if none."""
        extras = np.full(len(self._costs), np.inf, dtype=np.float32)
        extras[cells] = extra
        best = float((self._costs[cells] + extra).min(initial=np.inf))
        self._spread(extras, best)
        totals = self._costs[cells] + extra
        return (int(cells[totals.argmin()]), float(totals.min())) if len(cells) else (-1, math.inf)

    def everywhere(self) -> Floats:
        """The cost of each cell."""
        self._spread(np.full(len(self._costs), np.inf, dtype=np.float32), math.inf)
        return self._costs.reshape(-1, self._height)  # type: ignore[return-value]

    def way_to(self, cell: int) -> Ints:
        """The cells from the source to one that has been reached."""
        return _descend(self._costs, self._height, cell)[::-1]

    def _spread(self, extras: Singles, best: float) -> None:
        arrays = self._crossings, self._costs, self._places, self._heap, extras
        self._waiting = _march(*arrays, self._height, self._waiting, best)


@njit(cache=True, nogil=True)
def _march(
    crossings: Floats,
    costs: Singles,
    places: Ints,
    heap: Ints,
    extras: Singles,
    height: int,
    waiting: int,
    best: float,
) -> int:
    """Settle cells, cheapest first, until none can beat the best. Returns the heap's new size."""
    while waiting and costs[heap[0]] < best:
        cell = heap[0]
        best, places[cell] = min(best, costs[cell] + extras[cell]), _SETTLED
        waiting -= 1
        moved, place = heap[waiting], 0
        while 2 * place + 1 < waiting:
            child = 2 * place + 1
            child += child + 1 < waiting and costs[heap[child + 1]] < costs[heap[child]]
            if costs[heap[child]] >= costs[moved]:
                break
            heap[place], places[heap[child]], place = heap[child], place, child
        if waiting:
            heap[place], places[moved] = moved, place
        for side in range(4):
            step, aside = (1, height) if side < 2 else (height, 1)
            other = cell + step * (1 - 2 * (side & 1))
            if places[other] == _SETTLED or crossings[other] == math.inf:
                continue
            # |∇cost| is the crossing, by differences toward this cell and a settled one aside.
            second, crossing = math.inf, crossings[other]
            for neighbour in (other - aside, other + aside):
                if places[neighbour] == _SETTLED:
                    second = min(second, costs[neighbour])
            gap, cost = costs[cell] - second, costs[cell] + crossing
            if abs(gap) < crossing:
                cost = (costs[cell] + second + math.sqrt(2 * crossing**2 - gap**2)) / 2
            if cost < costs[other]:
                costs[other], place = cost, places[other]
                if place == _UNSEEN:
                    place, waiting = waiting, waiting + 1
                while place and costs[heap[(place - 1) // 2]] > costs[other]:
                    parent = (place - 1) // 2
                    heap[place], places[heap[parent]], place = heap[parent], place, parent
                heap[place], places[other] = other, place
    return waiting


@njit(cache=True, nogil=True)
def _descend(costs: Singles, height: int, cell: int) -> Ints:
    way, length = np.empty(len(costs), np.int32), 0
    while cell >= 0:
        way[length], length = cell, length + 1
        steepest, following = 0.0, -1
        for right in range(-1, 2):
            for up in range(-1, 2):
                other = cell + right * height + up
                corners = min(costs[cell + right * height], costs[cell + up])
                if (right or up) and corners < math.inf:
                    fall = (costs[cell] - costs[other]) / math.hypot(right, up)
                    if fall > steepest:
                        steepest, following = fall, other
        cell = following
    return way[:length]
