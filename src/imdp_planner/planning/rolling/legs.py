"""The order in which to visit the task's zones, and the way from each stop to the next."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import shapely

from imdp_planner.arrays import Floats
from imdp_planner.planning.rolling.ways import Target, Ways
from imdp_planner.safety.rolling.rules import Progress, Stop

_STOP = 0.5  # m of way that a stop is worth


class Leg(NamedTuple):
    """A way across the raster that ends in a stop.

    Attributes:
        points: From its start to its end (m).
        avoided: The groups that it keeps off.
        progress: The task's at its start.
        stop: What its end does for the task.
    """

    points: Floats
    avoided: list[int]
    progress: Progress
    stop: Stop


class _Option(NamedTuple):
    name: tuple[frozenset[int], int]  # the zones, and which of their parts
    target: Target
    avoided: list[int]
    stop: Stop


class LegSearch:
    """Dijkstra's search over the task's progress and the place of the last stop."""

    def __init__(self, ways: Ways) -> None:
        self._ways, self._surroundings = ways, ways.surroundings
        self._targets: dict[tuple[frozenset[int], bool], list[Target]] = {}
        self._found: dict[tuple[object, ...], tuple[Floats, float] | None] = {}

    def find(self, progress: Progress, start: Floats) -> list[Leg] | None:
        """The cheapest legs that complete the task, or a patrol's lap; None if none do."""
        order, settled = itertools.count(), set()
        heap: list[tuple[float, int, Stop, object, tuple[_Option, ...]]] = [
            (0.0, 0, Stop(progress), None, ())
        ]
        entries: dict[object, Floats] = {None: start}
        while heap:
            cost, _, stop, place, options = heapq.heappop(heap)
            if stop.done or stop.lap:
                return self._legs(progress, start, options, entries)
            if (stop.progress, place) in settled:
                continue
            settled.add((stop.progress, place))
            for option in self._options(stop.progress):
                if (way := self._way(entries[place], option)) is not None:
                    # To rank orders, each target is left from where it was first entered.
                    entries.setdefault(option.name, way[0][-1])
                    following = option.stop, option.name, (*options, option)
                    heapq.heappush(heap, (cost + way[1] + _STOP, next(order), *following))
        return None

    def _legs(
        self, progress: Progress, start: Floats, options: tuple[_Option, ...], entries: dict
    ) -> list[Leg]:
        """Each goal is entered where that suits the leg, unless the next leg cannot leave there."""
        for free in (True, False):
            legs: list[Leg] = []
            for option in options:
                if not free:
                    kept = (option.target.points == entries[option.name]).all(axis=1)
                    target = Target(*(column[kept] for column in option.target))
                    option = option._replace(target=target, name=(option.name[0], -1))
                before = legs[-1].stop.progress if legs else progress
                if (way := self._way(legs[-1].points[-1] if legs else start, option)) is None:
                    break
                legs.append(Leg(way[0], option.avoided, before, option.stop))
            else:
                break
        return legs

    def _way(self, start: Floats, option: _Option) -> tuple[Floats, float] | None:
        then = self._surroundings.forbidden(option.stop.progress)
        key = *start.tolist(), option.name, *map(tuple, (option.avoided, then))
        if key not in self._found:
            self._found[key] = self._ways.way(option.avoided, start, option.target, then)
        return self._found[key]

    def _options(self, progress: Progress) -> Iterator[_Option]:
        """Every stop that changes the progress. On the way, zones that harm it are avoided."""
        surroundings, rules = self._surroundings, self._surroundings.rules
        forbidden = surroundings.forbidden(progress)
        harmful, by_effect = [], defaultdict(list)
        for zone in range(surroundings.hazards.zones):
            if zone not in forbidden:
                touched = rules.touch(progress, [zone])
                harmful += [zone] * (touched != progress)
                if (stop := rules.stop(touched, [zone])) != Stop(progress):
                    by_effect[stop, stop != Stop(touched)].append(zone)
        for (stop, must_hold), zones in by_effect.items():
            key = frozenset(zones), must_hold
            if key not in self._targets:
                areas = list(surroundings.zones.values())
                shape = shapely.union_all([areas[zone].shape for zone in zones])
                self._targets[key] = self._ways.targets(shape, must_hold)
            avoided = [*forbidden, *(zone for zone in harmful if zone not in zones)]
            for part, target in enumerate(self._targets[key]):
                yield _Option((key[0], part), target, avoided, stop)
