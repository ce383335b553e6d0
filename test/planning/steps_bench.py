"""Small worlds of boxes, and a robot that drives exactly unless it is told otherwise."""

import numpy as np
import shapely

from imdp_planner import OccupancyMap, load_scenario

SLIP = {"drift.model": "slip", "slip.logged_steps": 100}
PLACE = {"noise.distribution": "uniform", "noise.bound": 0.01, "drift.bound": 0.02}


def hall(folder, formula, regions, more=SLIP):
    """6 m by 3 m."""
    path = folder / "hall.yaml"
    path.write_text("/**:\n  ros__parameters:\n    world.boundary: unsafe\n")
    keys = {"world.lower": [0, 0], "world.upper": [6, 3], "task.formula": formula}
    return load_scenario(path, keys | {f"regions.{n}": box for n, box in regions.items()} | more)


def mask(*boxes):
    data = np.zeros((60, 120), np.int8)
    for left, low, right, high in np.round(np.array(boxes) * 20).astype(int):
        data[low:high, left:right] = 100
    return OccupancyMap(data, 0.05, (0, 0, 0))


def drive(planner, start, steps=40, move=np.add):
    path = [np.array(start, float)]
    while len(path) <= steps and (command := planner.step(path[-1])) is not None:
        path.append(move(path[-1], command.displacement))
    return np.array(path)


def gap(path, box):
    return shapely.LineString([*path, path[-1]]).distance(shapely.box(*box))
