"""Seeded worlds, formulas and settings for ``hostile.py``, with their true shapes."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from shapely import affinity

# A formula is a region's name, or a tuple of an operator and its operands.
SAFE = ("!", "Haz")
FORMULAS = {
    "reach": lambda n: ("U", SAFE, "A"),
    "sequence": lambda n: ("U", SAFE, ("&", "A", ("U", SAFE, "B"))),
    "both": lambda n: ("&", ("U", SAFE, "A"), ("U", SAFE, "B")),
    "either": lambda n: ("U", SAFE, ("|", "A", "B")),
    "order": lambda n: ("&", ("U", ("!", "B"), "A"), ("U", SAFE, "B")),
    "wash": lambda n: ("|", ("U", SAFE, "A"), ("F", ("&", "B", ("F", "A")))),
    "stay": lambda n: ("U", SAFE, ("&", "A", ("X", "A"))),
    "next": lambda n: ("X", "A"),
    "deadline": lambda n: ("&", ("F", n, "A"), ("U", SAFE, "A")),
    "guarded": lambda n: ("&", ("G", n, SAFE), ("F", "A")),
}
FIRST_STAGES = {"reach": "A", "sequence": "A", "both": "AB", "either": "AB", "order": "A"}
PATTERNS = ("reversed", "by place", "aimed")


def spell(formula) -> str:
    if isinstance(formula, str):
        return formula
    operator, *operands = formula
    if isinstance(operands[0], int):
        return f"{operator}[0:{operands[0]}] ({spell(operands[1])})"
    if len(operands) == 1:
        return f"{operator}({spell(operands[0])})"
    return f"({spell(operands[0])}) {operator} ({spell(operands[1])})"


@dataclass
class Shape:
    """Closed boxes, each a lower and an upper corner, and perhaps a polygon."""

    boxes: list = field(default_factory=list)
    polygon: shapely.Polygon | None = None

    def distance(self, point) -> float:
        gaps = [np.linalg.norm(point - np.clip(point, *box)) for box in self.boxes]
        if self.polygon is not None:
            gaps.append(self.polygon.distance(shapely.Point(point)))
        return min(gaps, default=np.inf)

    def cuts(self, start, end) -> list[float]:
        """The fractions of a segment at which it may enter or leave."""
        move = end - start
        moving = move != 0
        cuts = [t for box in self.boxes for t in ((box - start)[:, moving] / move[moving]).flat]
        if self.polygon is not None and moving.any():
            met = self.polygon.boundary & shapely.LineString([start, end])
            cuts += list((shapely.get_coordinates(met) - start) @ move / (move @ move))
        return [t for t in cuts if 0 < t < 1]


@dataclass
class Case:
    """One run's world, and what the planner is told of it.

    Attributes:
        kind: The formula's name in ``FORMULAS``.
        ground: What the drift is: a ``prior`` draw, an adversary within its ``limit``, of a known
            ``norm``, or ``slip``.
        pattern: That of the errors within the margin, from ``PATTERNS``.
        blocked: The pixels of the map and the mask, and what lies beyond the map.
        slope: The height map's gradient.
        gambles: Whether the way is about as wide as the noise, and the task allows a loss.
        keys: The scenario's parameters.
    """

    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    kind: str
    formula: tuple
    ground: str
    pattern: str
    keys: dict
    regions: dict[str, Shape] = field(default_factory=dict)
    blocked: shapely.Geometry | None = None
    slope: complex = 0j
    gambles: bool = False

    @property
    def walls(self) -> bool:
        return self.keys["world.boundary"] == "wall"

    def write(self, folder: Path) -> Path:
        keys = self.keys | {
            "world.lower": self.lower.tolist(),
            "world.upper": self.upper.tolist(),
            "task.formula": spell(self.formula),
        }
        for name, shape in self.regions.items():
            keys[f"regions.{name}"] = np.ravel(shape.boxes).tolist()
            if shape.polygon is not None:
                keys[f"polygons.{name}"] = np.ravel(shape.polygon.exterior.coords[:-1]).tolist()
        path = folder / "scenario.yaml"
        path.write_text(json.dumps({"/**": {"ros__parameters": keys}}))
        return path


def draw_case(rng, folder: Path) -> Case:
    """Its map, mask and height map go to the folder."""
    axes = pick(rng, {1: 1, 2: 8, 3: 0.7})
    ground = pick(rng, {"prior": 4, "limit": 4, "norm": 1.5, "slip": 2.5 * (axes == 2)})
    kind = pick(rng, dict.fromkeys(FORMULAS, 1) | {"reach": 3})
    lower = rng.integers(-3, 2, axes).astype(float)
    upper = lower + rng.integers(*{1: (5, 9), 2: (3, 6), 3: (2, 4)}[axes], axes)
    start = rng.uniform(lower + 0.4, upper - 0.4)
    keys = _settings(rng, axes, ground, kind)
    formula = FORMULAS[kind](int(rng.integers(3, 9)))
    case = Case(lower, upper, start, kind, formula, ground, str(rng.choice(PATTERNS)), keys)
    if ground in ("prior", "limit") and rng.random() < 0.2:
        case.gambles, case.keys = True, keys | _gambler(rng, axes, ground)
    if case.walls and rng.random() < 0.3:
        start[-1] = lower[-1] + rng.choice([0, 0.05])
    _lay_regions(rng, case)
    if axes == 2:
        _lay_maps(rng, case, folder)
    return case


def pick(rng, weights: dict):
    shares = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(weights), p=shares / shares.sum())]


def _settings(rng, axes: int, ground: str, kind: str) -> dict:
    keys = {
        "world.boundary": pick(rng, {"wall": 1, "unsafe": 1}),
        "exploration.reach": pick(rng, {1.0: 2, 0.8: 1, 1.4: axes < 3}),
        "exploration.max_iterations": 40,
        "exploration.max_steps": 120,
        "exploration.subdivide": 3 if axes == 3 else int(rng.integers(4, 7)),
        "drift.confidence": pick(rng, {0.999999: 3, 0.99: 1, 0.9: 0.5}),
        "drift.margin": pick(
            rng, {0.0: 1, rng.uniform(0.01, 0.04 if ground == "slip" else 0.1): 1}
        ),
        "task.probability": pick(rng, {1.0: 4, 0.95: 1, 0.8: 1, 0.6: 0.5}),
    }
    if kind in FIRST_STAGES and rng.random() < 0.2:
        keys["task.commit"] = "certified"
    if ground == "slip":
        return keys | _slip_settings(rng)
    keys["noise.distribution"] = pick(
        rng, {"uniform": 2, "triangular": 1, "truncated_gaussian": 1, "gaussian": 1}
    )
    bounds = rng.uniform(0.02, 0.16, pick(rng, {1: 3, axes: 1})) * np.ones(axes)
    keys["noise.bound"], keys["noise.std"] = bounds.tolist(), (bounds / rng.uniform(1, 3)).tolist()
    if keys["noise.distribution"] == "gaussian":
        keys["noise.std"] = (bounds / 3).tolist()
        keys["task.probability"] = min(keys["task.probability"], 0.95)
    if keys["task.probability"] < 1:
        gaussian = keys["noise.distribution"] == "gaussian"
        keys["exploration.risk"] = pick(rng, {0.0: 0.2 if gaussian else 2, 0.02: 1, 0.15: 1})
    if rng.random() < 0.12:
        keys["dynamics.matrix"] = (
            (np.eye(axes) + rng.normal(0, 0.05, (axes, axes))).ravel().tolist()
        )
    if axes < 3 and rng.random() < 0.04:
        keys |= {"exploration.strategy": "cycle", "exploration.steps_per_iteration": 15}
        keys |= {"exploration.max_iterations": 3, "exploration.subdivide": 3}
    if ground == "limit":  # no sample says anything of another place
        keys |= {"drift.std": 5.0, "drift.length_scale": 0.002, "drift.inducing_points": 0}
        return keys | {"drift.bound": rng.uniform(0.01, 0.15)}
    keys["drift.kernel"] = pick(rng, {"squared_exponential": 3, "matern52": 1, "matern32": 1})
    keys["drift.length_scale"] = pick(rng, {0.6: axes < 3, 1.5: 2, 3.0: 2})
    keys["drift.inducing_points"] = pick(rng, {0: 3, 250: axes < 3})
    keys["drift.std"] = rng.uniform(0.01, 0.07)
    if ground == "norm":
        keys["drift.rkhs_norm"] = pick(rng, {1.0: 1, 3.0: 1, 8.0: 1})
        keys["drift.std"] /= keys["drift.rkhs_norm"] ** 0.5
    return keys


def _gambler(rng, axes: int, ground: str) -> dict:
    """Most of a miss is noise, so that bounds below 1 are put to the test."""
    bound = rng.uniform(0.15, 0.3)
    return {
        "task.probability": pick(rng, {0.5: 1, 0.75: 1}),
        "exploration.risk": pick(rng, {0.0: 1, 0.2: 1}),
        "noise.distribution": pick(rng, {"uniform": 2, "triangular": 1, "truncated_gaussian": 1}),
        "noise.bound": [bound] * axes,
        "noise.std": [bound / 1.5] * axes,
        "drift.margin": pick(rng, {0.0: 1, 0.01: 1}),
        **({"drift.bound": 0.01} if ground == "limit" else {"drift.std": 0.003}),
    }


def _slip_settings(rng) -> dict:
    deviations = {"drive": 0.02, "reverse": 0.01, "sideways": 0.02, "steer": 0.005, "scrub": 0.003}
    deviations |= {"swing": 0.008, "creep": 0.005}
    deviations |= dict.fromkeys(("slope_drive", "slope_climb", "slope_turn"), 0.1)
    keys = {
        f"slip.{name}": [*rng.normal(0, 2 * most, 2).tolist(), most * rng.uniform(0.1, 1)]
        for name, most in deviations.items()
    }
    largest = {"ground_drive": 0.008, "ground_turn": 0.003, "patches": 0.008, "noise_floor": 0.006}
    largest |= {"noise_drive": 0.008, "noise_turn": 0.002}
    largest |= {"noise_slope_drive": 0.03, "noise_slope_turn": 0.03}
    return keys | {
        **{f"slip.{name}": most * rng.uniform(0.2, 1) for name, most in largest.items()},
        "drift.model": "slip",
        "slip.logged_steps": 1000,  # the plant is drawn from these very values
        "slip.known_slope": 8.0,
        "slip.length_scale": pick(rng, {0.7: 1, 1.5: 1}),
        "slip.correlation": pick(rng, {0.0: 1, 0.3: 1, 0.6: 1}),
        "slip.tail_degrees": pick(rng, {16.0: 1, 100.0: 1}),
        "driver.base": pick(rng, {"differential": 3, "holonomic": 1}),
    }


def _lay_regions(rng, case: Case) -> None:
    lower, upper, start, axes = case.lower, case.upper, case.start, len(case.start)
    polygons = axes == 2 and rng.random() < 0.4
    taken = []
    for name in [name for name in "AB" if name in spell(case.formula)]:
        for _ in range(50):
            center, half = rng.uniform(lower, upper), rng.uniform(0.2, 0.7, axes)
            if case.kind == "next":
                center = np.clip(start + rng.uniform(-0.8, 0.8, axes), lower, upper)
            if not case.walls:
                center = np.clip(center, lower + half, upper - half)
            shape = _blob(rng, center, half, polygons)
            if shape.distance(start) > 0 and all(shape.distance(other) > 0.3 for other in taken):
                break
        case.regions[name] = shape
        taken.append(center)
    if case.kind == "next":
        return
    hazard = case.regions["Haz"] = Shape()
    shapes = (
        [_gate(rng, case, taken[0])] if axes > 1 and (rng.random() < 0.6 or case.gambles) else []
    )
    for _ in range(rng.integers(1, 4)):
        shapes.append(_blob(rng, rng.uniform(lower, upper), rng.uniform(0.01, 0.5, axes), polygons))
    if axes == 1:  # a hazard between the stops would close the way
        span = np.min([start, *taken]), np.max([start, *taken])
        shapes = [shape for shape in shapes if not span[0] < shape.boxes[0][0, 0] < span[1]]
    for shape in shapes:
        if shape.distance(start) > 0.15 and min(map(shape.distance, taken)) > 0.2:
            hazard.boxes += shape.boxes
            hazard.polygon = hazard.polygon or shape.polygon


def _blob(rng, center, half, polygons: bool) -> Shape:
    if not (polygons and rng.random() < 0.7):
        return Shape([np.array([center - half, center + half])])
    count = rng.integers(4, 8)
    angles = (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count
    star = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.8, 1.6, (count, 1))
    return Shape([], affinity.rotate(shapely.Polygon(center + star * half), rng.uniform(0, 180)))


def _gate(rng, case: Case, goal) -> Shape:
    """A thin hazard across the way to the goal, with one gap that may be just wide enough."""
    across = np.abs(goal - case.start).argmax()
    along = (across + 1) % len(goal)
    halves = np.array([[case.lower, case.upper]] * 2)
    place = case.start[across] + rng.uniform(0.3, 0.7) * (goal - case.start)[across]
    halves[:, :, across] = place, place + pick(rng, {0.001: 1, 0.05: 1, 0.4: 1})
    keys = case.keys
    drift = keys.get("drift.bound", 2 * keys.get("drift.std", 0.05))
    miss = np.max(keys.get("noise.bound", 0.1)) + keys["drift.margin"] + drift
    gap = 2 * miss * (rng.uniform(0.8, 1.1) if case.gambles else rng.uniform(1, 2))
    edge = rng.uniform(case.lower[along] - 0.1, case.upper[along] - gap + 0.1)
    halves[0, 1, along], halves[1, 0, along] = edge, edge + gap
    return Shape([half for half in halves if half[1, along] - half[0, along] > 0.01])


def _lay_maps(rng, case: Case, folder: Path) -> None:
    layers, radius = [], pick(rng, {0.0: 1, rng.uniform(0.03, 0.2): 3})
    for key, chance in (("map", 0.2), ("keepout", 0.15)):
        if rng.random() < chance:
            layers.append(_pixels(rng, case, folder / f"{key}.yaml", radius))
            case.keys |= {f"world.{key}": f"{key}.yaml", "world.robot_radius": radius}
    if "world.map" in case.keys:
        case.keys["world.boundary"] = "unsafe"
        case.start[:] = np.maximum(case.start, case.lower + 0.01)
    if layers:
        case.blocked = shapely.union_all(layers)
    if case.ground == "slip" and rng.random() < 0.4:
        rise = rng.uniform(0.02, 0.13)
        Image.fromarray(np.array([[0, 65535]] * 2, np.uint16)).save(folder / "heights.png")
        height = rise * (case.upper - case.lower)[0]
        case.keys |= {"world.height_map": "heights.png", "world.height_range": height}
        case.slope = complex(rise)


def _pixels(rng, case: Case, path: Path, radius: float) -> shapely.Geometry:
    """Writes a Nav2 map that is turned about the world's middle, and gives what it blocks."""
    size, yaw = rng.uniform(0.06, 0.2), pick(rng, {0.0: 1, rng.uniform(-np.pi, np.pi): 2})
    reach = np.abs(case.start - (middle := (case.lower + case.upper) / 2))
    side = 2 * max(np.linalg.norm(reach) + radius + 0.3, (case.upper - middle).max())
    count = int(np.ceil(side / size))
    cos, sin = size * np.cos(yaw), size * np.sin(yaw)
    origin = middle - count / 2 * np.array([cos - sin, sin + cos])

    def placed(*corners):
        return affinity.affine_transform(shapely.box(*corners), [cos, -sin, sin, cos, *origin])

    is_map = path.stem == "map"
    greys, parts = np.full((count, count), 254, np.uint8), []
    if is_map:
        parts.append(placed(-count, -count, 2 * count, 2 * count) - placed(0, 0, count, count))
    for _ in range(rng.integers(2, 8)):
        first = rng.integers(0, count, 2)
        last = np.minimum(first + rng.permutation([1, rng.integers(1, count // 3)]), count)
        part = placed(*first, *last)
        if part.distance(shapely.Point(case.start)) > radius + 0.2:
            greys[first[1] : last[1], first[0] : last[0]] = pick(rng, {0: 2, 205: is_map})
            parts.append(part)
    Image.fromarray(greys[::-1]).save(path.with_suffix(".pgm"))
    header = {"image": f"{path.stem}.pgm", "resolution": size, "origin": [*origin.tolist(), yaw]}
    path.write_text(json.dumps(header | {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.1}))
    return shapely.union_all([shapely.Polygon(), *parts])
