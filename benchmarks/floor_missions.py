"""Missions on level floors: a base, a clock and a judge that share no code with the planner."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import shapely
import yaml
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

SPARE = 0.15  # on each side of the robot (m)
GOAL = 0.6  # the side of a goal (m)
SPEED, TURN_RATE, STOP = 0.2, 1.0, 1.0  # m/s, rad/s, s
SHORTEST = 3.0  # mission (m)


class Floor:
    """A map's pixels, with row 0 at the bottom. Maps with a yaw are not read."""

    def __init__(self, path: Path) -> None:
        file = yaml.safe_load(path.read_text())
        grey = np.asarray(Image.open(path.parent / file["image"]).convert("L"))[::-1]
        self.blocked = np.pad(1 - grey / 255 > file["free_thresh"], 1, constant_values=True)
        self.size = file["resolution"]
        self.origin = np.array(file["origin"][:2]) - self.size
        rim = self.blocked & ndimage.binary_dilation(~self.blocked)
        corners = self.origin + self.size * np.argwhere(rim)[:, ::-1]
        self.walls = shapely.STRtree(shapely.box(*corners.T, *(corners + self.size).T))
        self.centers = self.origin + self.size * (np.indices(self.blocked.shape)[::-1].T + 0.5)
        self.centers = self.centers.transpose(1, 0, 2)
        # Exact: the nearest point of a pixel to another's centre is a corner or an edge's middle.
        halves = np.zeros(2 * np.array(self.blocked.shape) + 1, dtype=bool)
        halves[1::2, 1::2] = self.blocked
        halves = ndimage.binary_dilation(halves, np.ones((3, 3)))
        self.clearance = ndimage.distance_transform_edt(~halves)[1::2, 1::2] * self.size / 2

    def touches(self, shape: shapely.Geometry, radius: float) -> bool:
        return len(self.walls.query(shape, "dwithin", radius)) > 0

    def distances(self, clearance: float, start: tuple[int, int]) -> np.ndarray:
        """The length of the shortest way with this clearance (m), from one pixel to each."""
        free = self.clearance >= clearance
        numbers, edges = np.arange(free.size).reshape(free.shape), []
        for row, column in np.argwhere(np.ones((4, 7))) - [0, 3]:
            if math.gcd(row, column) == 1 and (row or column > 0):
                along = {(round(row * t), round(column * t)) for t in np.linspace(0, 1, 7)}
                open_ = np.all([np.roll(free, (-r, -c), (0, 1)) for r, c in along], axis=0)
                ends = np.roll(numbers, (-row, -column), (0, 1))[open_]
                edges.append((np.full(len(ends), math.hypot(row, column)), numbers[open_], ends))
        lengths, firsts, lasts = map(np.concatenate, zip(*edges, strict=True))
        graph = sparse.csr_matrix((lengths * self.size, (firsts, lasts)), shape=(free.size,) * 2)
        return dijkstra(graph, directed=False, indices=numbers[start]).reshape(free.shape)


floor_of = cache(Floor)


@dataclass(frozen=True)
class Mission:
    """``shortest`` is the length of the shortest way into the goal with room to spare (m)."""

    map: Path
    radius: float
    start: np.ndarray
    heading: float
    goal: np.ndarray
    shortest: float


def random_mission(
    path: Path,
    rng: np.random.Generator,
    radius: float | None = None,
    across: tuple | None = None,
    spare: float = SPARE,
) -> Mission:
    """With ``across``, a point and a direction, the start and the goal lie on either side."""
    floor, radius = floor_of(path), radius or rng.uniform(0.1, 0.22)
    free = floor.clearance >= radius + spare
    sides = (floor.centers - across[0]) @ across[1] if across else np.zeros(free.shape)
    starts = free & (sides < -0.5 if across else _indoors(floor, free))
    while True:
        start = tuple(rng.choice(np.argwhere(starts)))
        distances = floor.distances(radius + spare, start)
        goals = (
            np.isfinite(distances) & (distances > SHORTEST + GOAL) & (sides >= 0.5 * bool(across))
        )
        if goals.any():
            goal = floor.centers[tuple(rng.choice(np.argwhere(goals)))]
            inside = (np.abs(floor.centers - goal) <= GOAL / 2).all(axis=2)
            position, heading = floor.centers[start], rng.uniform(-math.pi, math.pi)
            box = np.concatenate([goal - GOAL / 2, goal + GOAL / 2])
            return Mission(path, radius, position, heading, box, distances[inside].min())


def door_mission(folder: Path, name: str, rng: np.random.Generator) -> Mission:
    """A wall at any angle across a room, with a door at any offset and little more than enough."""
    radius, angle, size = rng.uniform(0.1, 0.22), rng.uniform(0, math.pi), 0.05
    normal, middle = np.array([math.cos(angle), math.sin(angle)]), rng.uniform(2.0, 4.0, 2)
    points = (np.indices((120, 120)).T + 0.5) * size - middle
    through, along = points @ normal, points @ [-normal[1], normal[0]]
    thickness = rng.uniform(0.1, 0.4)
    for half in np.arange(radius + SPARE, 1.0, 0.005):
        wall = (np.abs(through) < thickness / 2) & (np.abs(along) > half)
        Image.fromarray(np.where(wall, 0, 254).astype(np.uint8)[::-1]).save(folder / f"{name}.png")
        description = {"image": f"{name}.png", "resolution": size, "origin": [0.0, 0.0, 0.0]}
        description |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
        (path := folder / f"{name}.yaml").write_text(yaml.safe_dump(description))
        parts, _ = ndimage.label(Floor(path).clearance >= radius + SPARE)
        ends = (parts[tuple(((middle + s * normal)[::-1] / size + 1).astype(int))] for s in (-1, 1))
        if len(set(ends)) == 1:
            break
    return random_mission(path, rng, radius, (middle, normal))


def _indoors(floor: Floor, free: np.ndarray) -> np.ndarray:
    """Within 2 m of a wall: some maps load their unexplored surroundings as free."""
    return free & (floor.clearance < 2.0)


class Base:
    """Turns on the spot, drives straight and falls short, with a noise on each axis.

    Attributes:
        seconds: A stop for each step, and the time to turn and to drive.
        collided: Whether it has met a blocked pixel.
    """

    def __init__(self, mission: Mission, rng: np.random.Generator, short: float, noise: float):
        self.position, self.heading = mission.start, mission.heading
        self.seconds, self.collided = 0.0, False
        self._mission, self._rng, self._short, self._noise = mission, rng, short, noise

    def drive(self, displacement: np.ndarray) -> None:
        direction = math.atan2(displacement[1], displacement[0])
        turn = abs(math.remainder(direction - self.heading, math.tau))
        self.seconds += STOP + math.hypot(*displacement) / SPEED + turn / TURN_RATE
        end = self.position + (1 - self._short) * displacement + self._rng.normal(0, self._noise, 2)
        self.collided |= self.meets(shapely.LineString([self.position, end]))
        self.position, self.heading = end, direction

    def meets(self, shape: shapely.Geometry) -> bool:
        return floor_of(self._mission.map).touches(shape, self._mission.radius)

    @property
    def arrived(self) -> bool:
        goal = self._mission.goal
        return bool(np.all((goal[:2] <= self.position) & (self.position <= goal[2:])))
