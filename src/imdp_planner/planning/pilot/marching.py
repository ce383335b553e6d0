"""The least time to finish a task from every node and stage, by fast marching."""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.arrays import Bools, Floats, Ints


class CostGrid(NamedTuple):
    """The lattice as plain arrays. Stages that see it alike share a row of the last three.

    Attributes:
        strides: The shift in a node's number along each axis.
        transitions: The next stage, for each stage and letter.
        finishing: Whether that finishes the task or a lap.
        rows: Each stage's row.
        letters: Each node's letter.
        crossings: The time to drive across each node (s); infinite where no path may.
        stops: The time lost in ending a step there to change the stage; infinite where none can.
    """

    strides: Ints
    transitions: Ints
    finishing: Bools
    rows: Ints
    letters: Ints
    crossings: Floats
    stops: Floats


def march(costs: CostGrid) -> tuple[Floats, Ints]:
    """For each stage and node, the time (s) and the state that the way goes on to, or -1."""
    stages, nodes = len(costs.rows), costs.letters.shape[1]
    leads = np.zeros((stages, stages + 2), dtype=np.bool_)
    leads[np.arange(stages)[:, None], costs.transitions] = True
    np.fill_diagonal(leads, False)
    entered, left = np.nonzero(leads[:, :stages].T)
    times, following = np.full((stages, nodes), np.inf), np.full((stages, nodes), -1, np.int32)
    for stage, row in enumerate(costs.rows):
        ends = np.flatnonzero(costs.finishing[stage, costs.letters[row]])
        times[stage, ends] = costs.stops[row, ends]
    starts = np.searchsorted(entered, np.arange(stages + 1))
    seeds = np.flatnonzero(np.isfinite(times))
    _march(costs, starts, np.ascontiguousarray(left), seeds, times.ravel(), following.ravel())
    return times, following


@njit(cache=True, nogil=True)
def _march(
    costs: CostGrid, starts: Ints, earlier: Ints, seeds: Ints, times: Floats, following: Ints
) -> None:
    """``earlier[starts[s]:starts[s + 1]]`` are the other stages that can lead to stage s."""
    nodes, strides = costs.letters.shape[1], costs.strides
    settled, nearest = np.zeros(len(times), np.bool_), np.empty(len(strides))
    heap = [(times[state], state) for state in seeds]
    heapq.heapify(heap)
    while heap:
        time, state = heapq.heappop(heap)
        if settled[state]:
            continue
        settled[state] = True
        stage, node = state // nodes, state % nodes
        for index in range(starts[stage], starts[stage + 1]):
            before, row = earlier[index], costs.rows[earlier[index]]
            source, total = before * nodes + node, time + costs.stops[row, node]
            leads = costs.transitions[before, costs.letters[row, node]] == stage
            if leads and total < times[source]:
                times[source], following[source] = total, state
                heapq.heappush(heap, (total, source))
        for side in range(2 * len(strides)):
            shift = strides[side >> 1] * (1 - 2 * (side & 1))
            source, crossing = state + shift, costs.crossings[costs.rows[stage], node + shift]
            if settled[source] or crossing == np.inf:
                continue
            # |∇T| = 1 / speed, by differences toward the settled neighbours, soonest first.
            for axis in range(len(strides)):
                soonest = np.inf
                for other in (source - strides[axis], source + strides[axis]):
                    if settled[other] and times[other] < soonest:
                        soonest = times[other]
                rank = axis
                while rank > 0 and nearest[rank - 1] > soonest - time:
                    nearest[rank] = nearest[rank - 1]
                    rank -= 1
                nearest[rank] = soonest - time
            later, linear, square = np.inf, 0.0, -crossing * crossing
            for rank in range(len(strides)):
                if nearest[rank] >= later:
                    break
                linear, square = linear + nearest[rank], square + nearest[rank] ** 2
                later = (linear + max(linear**2 - (rank + 1) * square, 0.0) ** 0.5) / (rank + 1)
            if time + later < times[source]:
                if following[source] < 0 or following[source] // nodes != stage:
                    following[source] = state
                times[source] = time + later
                heapq.heappush(heap, (time + later, source))


@njit(cache=True, nogil=True)
def trace(following: Ints, state: int) -> Ints:
    """The states of the way from one on."""
    way = np.empty(len(following), np.int32)
    length = 0
    while state >= 0:
        way[length], state = state, following[state]
        length += 1
    return way[:length].copy()
