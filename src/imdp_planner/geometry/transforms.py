"""A tf tree without ROS, for the nodes and for bags.

It differs from tf2 in how it reads a localiser's *correction*, such as ``map`` to ``odom``.
Localisers date that ahead, AMCL by a second, so by its stamp a correction would count a second
late. Here it counts from its stamp or its arrival, whichever is first, and holds until the next.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from imdp_planner.errors import InputError
from imdp_planner.geometry.rigid import Transform
from imdp_planner.scenario.values import LARGEST_NUMBER

HISTORY = 10.0
"""How long a link's samples are kept (s)."""

MAX_LINKS = 500
MAX_SAMPLES = 1000
MAX_NAME = 255

_UNIT_TOLERANCE = 0.01  # of a quaternion's squared length, as in tf2
_SAME = 1e-9  # a repeated correction may differ by rounding
_LISTED_FRAMES = 20
_STAMP, _ARRIVAL = attrgetter("stamp"), attrgetter("arrival")


class TransformError(InputError):
    """A transform is malformed, or the tree cannot answer."""


class Link(NamedTuple):
    """One transform as it is published: the child's pose in its parent at a time (s)."""

    parent: str
    child: str
    stamp: float
    translation: Sequence[float]
    rotation: Sequence[float]

    @classmethod
    def from_message(cls, message: Any) -> "Link":
        """From a ``geometry_msgs/TransformStamped``, of rclpy or of a bag."""
        header, at, turn = message.header, message.transform.translation, message.transform.rotation
        return cls(
            header.frame_id,
            message.child_frame_id,
            header.stamp.sec + header.stamp.nanosec / 1e9,
            (at.x, at.y, at.z),
            (turn.x, turn.y, turn.z, turn.w),
        )


@dataclass(frozen=True)
class Located:
    """One frame in another.

    Attributes:
        transform: Its pose.
        stamp: When it was there (s); None if only static links lie between the two.
        oldest: The newest stamp of the link that has been silent longest, to time a localiser
            out by; None if all are static.
        corrected: When the corrections on the way last changed (s); None if there are none.
            Localisers repeat an old one under new stamps, so all motion since is the wheels' word.
        heard: As ``oldest``, but a correction that is dated ahead counts from its arrival.
    """

    transform: Transform
    stamp: float | None = None
    oldest: float | None = None
    corrected: float | None = None
    heard: float | None = None


@dataclass(slots=True)
class _Onset:
    """When a value first came. Its repeats share this, so it outlives the link's history."""

    stamp: float
    arrival: int
    counted_from: float | None = None


class _Sample(NamedTuple):
    stamp: float
    arrival: int  # counts the tree's inputs
    transform: Transform
    onset: _Onset


@dataclass(eq=False)
class _Edge:
    """A link's samples, in the order of their stamps and of their arrivals."""

    parent: str
    child: str
    static: bool
    samples: list[_Sample] = field(default_factory=list)
    latest: _Onset | None = None  # of the last sample that was news

    def insert(self, stamp: float, arrival: int, transform: Transform) -> None:
        samples = self.samples
        if self.static or (samples and stamp < samples[-1].stamp - HISTORY):
            samples.clear()  # the clock has started again
        index = bisect_left(samples, stamp, key=_STAMP)
        replaces = index < len(samples) and samples[index].stamp == stamp
        if replaces and _same(samples[index].transform, transform):
            return
        self.latest = _Onset(stamp, arrival)
        if index + replaces < len(samples):
            arrival = samples[index + replaces].arrival
        repeats = not replaces and index > 0 and _same(samples[index - 1].transform, transform)
        dated = math.inf if replaces else stamp  # a stamp that is used again dates nothing
        onset = samples[index - 1].onset if repeats else _Onset(dated, arrival)
        samples[index : index + replaces] = [_Sample(stamp, arrival, transform, onset)]
        expired = bisect_left(samples, samples[-1].stamp - HISTORY, key=_STAMP) - 1
        del samples[: max(0, expired, len(samples) - MAX_SAMPLES)]

    def interpolate(self, stamp: float) -> Transform:
        index = bisect_right(self.samples, stamp, key=_STAMP)
        before = self.samples[max(index - 1, 0)]
        if index in (0, len(self.samples)):
            return before.transform
        after = self.samples[index]
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        return before.transform.towards(after.transform, share)

    def in_force(self, stamp: float, wheels: "_Edge") -> _Sample:
        """The last correction that was dated by then, or came before the wheels moved on."""
        later = bisect_right(wheels.samples, stamp, key=_STAMP)
        if later == len(wheels.samples):
            return self.samples[-1]
        arrived = bisect_left(self.samples, wheels.samples[later].arrival, key=_ARRIVAL)
        count = max(arrived, bisect_right(self.samples, stamp, key=_STAMP))
        if not count:
            raise self.uncovered(stamp)
        return self.samples[count - 1]

    def dated(self, onset: _Onset) -> float:
        """When a correction began to count, by this link's stamps."""
        if onset.counted_from is None:
            index = bisect_left(self.samples, onset.arrival, key=_ARRIVAL)
            onset.counted_from = min(onset.stamp, self.samples[max(index - 1, 0)].stamp)
        return onset.counted_from

    def uncovered(self, stamp: float) -> TransformError:
        return TransformError(
            f"tf has {self.parent!r} to {self.child!r} from {self.samples[0].stamp:.3f} to "
            f"{self.samples[-1].stamp:.3f} s, but not at {stamp:.3f} s."
        )


class TransformTree:
    """The frames of ``/tf`` and ``/tf_static``. Call it from one thread at a time.

    Leading slashes are ignored. Memory is bounded: past ``MAX_LINKS``, the moving link that has
    been silent longest is forgotten.

    Args:
        namespace: The robot's. A frame that is asked for and was never seen is looked for under
            it, so that ``base_link`` finds ``rover/base_link``, and never another robot's.
    """

    def __init__(self, namespace: str = "") -> None:
        parts = [part for part in namespace.split("/") if part]
        self._prefixes = ["", *("/".join(parts[first:]) + "/" for first in range(len(parts)))]
        self._edges: dict[str, _Edge] = {}  # by child, the most recently heard last
        self._arrivals = 0

    @property
    def frames(self) -> set[str]:
        return {edge.parent for edge in self._edges.values()}.union(self._edges)

    def add(self, link: Link, *, static: bool = False) -> None:
        """Take one transform, in the order of arrival. A child has its latest parent.

        Raises:
            TransformError: If it is malformed or closes a loop. Nothing has changed then.
        """
        parent, child = link.parent.lstrip("/"), link.child.lstrip("/")
        edge = self._edges.get(child)
        try:
            transform = _checked(link)
            if edge is None or (edge.parent, edge.static) != (parent, static):
                self._admit(parent, child)
                edge = _Edge(parent, child, static)
        except ValueError as error:
            names = f"{parent[:MAX_NAME]!r} to {child[:MAX_NAME]!r}"
            raise TransformError(f"The transform from {names} {error}.") from None
        self._arrivals += 1
        edge.insert(link.stamp, self._arrivals, transform)
        self._edges.pop(child, None)
        self._edges[child] = edge

    def add_message(self, message: Any, *, static: bool = False) -> list[str]:
        """Take a ``tf2_msgs/TFMessage``. Returns what is wrong with each transform left out."""
        problems = []
        for stamped in message.transforms:
            try:
                self.add(Link.from_message(stamped), static=static)
            except TransformError as error:
                problems.append(str(error))
        return problems

    def forget(self) -> None:
        """Drop all but the static links, after the clock went backwards."""
        self._edges = {child: edge for child, edge in self._edges.items() if edge.static}

    def ancestors(self, frame: str) -> list[str]:
        """The frame's parent, that one's, and so on."""
        return [edge.parent for edge in self._ancestry(self._resolve(frame))]

    def path(self, target: str, source: str) -> list[str]:
        """The child frames of the links between two frames. Other links cannot affect them."""
        return [edge.child for side in self._between(target, source) for edge in side]

    def lookup(self, target: str, source: str, stamp: float | None = None) -> Located:
        """The pose of ``source`` in ``target``, as of ``base_link`` in ``map``.

        Args:
            target: The frame of the answer.
            source: The frame to locate.
            stamp: The time (s). By default the wheels' latest, with the newest correction.

        Raises:
            TransformError: If a link is missing, or the wheels' link does not cover the time.
        """
        sides = self._between(target, source)
        moving = [[edge for edge in side if not edge.static] for side in sides]
        wheels = [_wheels(side) for side in moving]
        clocks = [edge for edge in wheels if edge is not None]
        if stamp is None and clocks:
            stamp = min(edge.samples[-1].stamp for edge in clocks)
        poses, changes, heard = [], [], []
        for side, clock in zip(sides, wheels, strict=True):
            pose, corrects = Transform(), False
            for edge in side:
                if edge.static or clock is None or stamp is None:
                    step = edge.samples[-1].transform
                elif corrects:
                    correction = edge.in_force(stamp, clock)
                    step = correction.transform
                    changes.append(clock.dated(correction.onset))
                    heard.append(clock.dated(edge.latest or correction.onset))
                elif edge is clock and not edge.samples[0].stamp <= stamp <= edge.samples[-1].stamp:
                    raise edge.uncovered(stamp)
                else:
                    step = edge.interpolate(stamp)
                pose, corrects = step @ pose, corrects or edge is clock
            poses.append(pose)
        transform = poses[0].inverse() @ poses[1]
        stamps = [edge.samples[-1].stamp for side in moving for edge in side]
        if not stamps:
            return Located(transform)
        oldest, corrected = min(stamps), max(changes, default=None)
        return Located(
            transform, oldest if stamp is None else stamp, oldest, corrected, min([oldest, *heard])
        )

    def _admit(self, parent: str, child: str) -> None:
        """Make room for a new link, or raise a ``ValueError``."""
        if not (0 < len(parent) <= MAX_NAME and 0 < len(child) <= MAX_NAME):
            raise ValueError(f"needs two frame names, of at most {MAX_NAME} characters")
        if child in (parent, *(edge.parent for edge in self._ancestry(parent))):
            raise ValueError("would close a loop. Each frame has one parent: stop its publisher")
        if child not in self._edges and len(self._edges) >= MAX_LINKS:
            quietest = next((edge for edge in self._edges.values() if not edge.static), None)
            if quietest is None:
                raise ValueError(f"passes the limit of {MAX_LINKS} links")
            del self._edges[quietest.child]

    def _ancestry(self, frame: str) -> list[_Edge]:
        edges = []
        while (edge := self._edges.get(frame)) is not None:
            edges.append(edge)
            frame = edge.parent
        return edges

    def _between(self, target: str, source: str) -> tuple[list[_Edge], list[_Edge]]:
        """The links from each frame up to the nearest ancestor that they share."""
        target, source = self._resolve(target), self._resolve(source)
        first, second = self._ancestry(target), self._ancestry(source)
        roots = first[-1].parent if first else target, second[-1].parent if second else source
        if roots[0] != roots[1]:
            raise TransformError(self._missing(target, source, roots[1]))
        while first and second and first[-1] is second[-1]:
            del first[-1], second[-1]
        return first, second

    def _resolve(self, frame: str) -> str:
        name = frame.lstrip("/")
        if name in self._edges or len(self._prefixes) == 1:
            return name
        frames = self.frames
        return next((prefix + name for prefix in self._prefixes if prefix + name in frames), name)

    def _missing(self, target: str, source: str, root: str) -> str:
        frames = self.frames
        if not frames:
            return f"tf has no link from {target!r} to {source!r}: no transform has arrived."
        problem = f"tf has no link from {target!r} to {root!r}"
        if source not in frames:
            problem = f"tf has no frame {source!r} to locate in {target!r}"
        elif root != source:
            problem += f", which {source!r} hangs from"
        nearest = sorted(frames, key=lambda frame: (len(self._ancestry(frame)), frame))
        more = len(frames) - _LISTED_FRAMES
        listing = ", ".join(nearest[:_LISTED_FRAMES]) + (f" and {more} more" if more > 0 else "")
        return f"{problem}. The frames seen are {listing}."


def _wheels(moving: list[_Edge]) -> _Edge | None:
    """Of the moving links above a frame, the one that says when it was where.

    By REP 105 that hangs from ``odom``, and those above it are corrections.
    """
    odometry = [edge for edge in moving if is_odom(edge.parent)]
    return next(iter(odometry or [edge for edge in moving if not is_odom(edge.child)]), None)


def is_odom(frame: str) -> bool:
    """Whether a frame is the wheels' own, by its name."""
    return "odom" in frame.rpartition("/")[2]


def _checked(link: Link) -> Transform:
    if not all(map(math.isfinite, (link.stamp, *link.translation, *link.rotation))):
        raise ValueError("holds NaN or infinity")
    if max(map(abs, link.translation)) > LARGEST_NUMBER:
        raise ValueError(f"is longer than {LARGEST_NUMBER:g} m")
    length = math.hypot(*link.rotation)
    if abs(length * length - 1) > _UNIT_TOLERANCE:
        raise ValueError(f"has a quaternion of length {length:.3g}, not 1")
    x, y, z = map(float, link.translation)
    i, j, k, w = (float(part) / length for part in link.rotation)
    return Transform((x, y, z), (i, j, k, w))


def _same(first: Transform, second: Transform) -> bool:
    return (
        math.dist(first.translation + first.rotation, second.translation + second.rotation) < _SAME
    )
