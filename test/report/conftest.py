"""Records written by hand, so that each test knows what its picture must show."""

import json

import numpy as np
import pytest

from imdp_planner.formats.campaign_folder import FORMAT, VERSION, record_path, write_results
from imdp_planner.formats.record_entries import (
    FrameEntry,
    Header,
    LayerEntry,
    RecordedMap,
    RecordedMeasurement,
    RecordedRelief,
    RecordedWorld,
    RollEntry,
    StepEntry,
    TaskEntry,
    WorldEntry,
    pack,
)
from imdp_planner.geometry.grid import Grid


class Script:
    """A record in the making. Cells are 1 m, and the world starts at the origin."""

    def __init__(self, shape=(5, 4), regions=None, polygons=None, forbidden=()):
        self.grid = Grid((0.0,) * len(shape), 1.0, shape)
        if regions is None:
            rest = list(shape[1:])
            regions = {
                "Goal": (shape[0] - 1, *[0] * len(rest), shape[0], *[1] * len(rest)),
                "Haz": (1, *[side - 1 for side in rest], 2, *rest),
            }
        world = RecordedWorld(
            frame_id="map",
            lower=self.grid.lower,
            cell_size=1.0,
            shape=shape,
            walls=True,
            regions=regions,
            polygons=polygons or {},
            forbidden=pack(np.isin(np.arange(self.grid.size), forbidden), np.bool_),
        )
        self.lines = [Header(world=world)]

    def world(self, shape=None, heights=None, polygons=None, **maps):
        """Change the world. A map is its blocked pixels, of 0.1 m; the robot's radius is 0.3 m."""
        self.grid = Grid(self.grid.lower, 1.0, shape or self.grid.shape)
        layers = [self._map(name, blocked) for name, blocked in maps.items()]
        changes = {
            "shape": self.grid.shape,
            "forbidden": pack(np.ones(self.grid.size), np.bool_),
            "polygons": polygons or {},
            "robot_radius": 0.3,
            "maps": tuple(layers),
            "relief": None if heights is None else RecordedRelief(heights=pack(heights, "<f4")),
        }
        self.lines.append(WorldEntry(world=self.lines[0].world.model_copy(update=changes)))
        return self

    def layer(self, blocked, name="obstacles"):
        recorded = None if blocked is None else self._map(name, blocked)
        self.lines.append(LayerEntry(name=name, map=recorded, replaces=None))
        return self

    @staticmethod
    def _map(name, blocked):
        packed = pack(np.packbits(blocked), np.uint8)
        return RecordedMap(
            name=name, resolution=0.1, origin=(0, 0, 0), shape=blocked.shape, blocked=packed
        )

    def rolling(self, formula="G !Haz & F Goal", fresh=True, **parameters):
        """A task for a body of 0.8 m by 0.4 m."""
        self.task(formula, fresh)
        footprint = [0.4, 0.2, -0.4, 0.2, -0.4, -0.2, 0.4, -0.2]
        self.lines[-1].parameters.update({"world.footprint": footprint} | parameters)
        return self

    def roll(self, times, xs, y=2.0, heading=0.0, speed=0.5, **fields):
        """An entry with a call at each time and x."""
        defaults = {
            "calls": [(t, t, x, y, heading, speed, 0, 0) for t, x in zip(times, xs, strict=True)],
            "phase": "exploring",
            "reason": "",
            "margin": 0.5,
            "widening": (1, 0, 0, 0),
            **dict.fromkeys(["outcome", "heading", "route", "guarantee"]),
            **dict.fromkeys(["steps", "laps", "samples", "p_overall", "widenings"], 0),
            **dict.fromkeys(["blocking_cells", "readings", "may_touch", "learned"], ()),
            **dict.fromkeys(["surprises", "braking", "lessons"], ()),
        }
        self.lines.append(RollEntry(**defaults | fields))
        return self

    def drive(self, text="The door is shut."):
        """Along y = 2 for 3 m in 16 s, with a broken bound at 2 s, and a wait from 3 s to 13 s."""
        route = [(1, 2, 0, 0.5), (4, 2, 0, 0)]
        miss = {"stamp": 102, "missed": (0.01, -0.3, 0), "allowed": (0.1,) * 3, "seconds": 1}
        braking = [(2, 2, 0, 0.1, 0.1, 0), (2.5, 2, 0, 0.1, 0.1, 0)]
        self.rolling().roll([100], [1], route=route, p_overall=0.9, seconds_left=6)
        self.roll([101, 102], [1.5, 2], surprises=[miss], braking=braking, lessons=(text,))
        self.layer(self.pixels([3.2, 1, 3.4, 3]))
        self.roll([103], [2.5], speed=0, phase="blocked", reason=text)
        self.layer(None).roll([104, 113], [2.5, 2.5], p_overall=0.95, guarantee=text)
        return self.roll([114, 116], [3, 4], phase="done", outcome="satisfied", p_overall=0.99)

    @staticmethod
    def pixels(*boxes, size=(5, 4)):
        blocked = np.zeros((10 * size[1], 10 * size[0]), dtype=bool)
        for left, low, right, high in np.rint(10 * np.reshape(boxes, (-1, 4))).astype(int):
            blocked[low:high, left:right] = True
        return blocked

    def move(self, x, width=0.4, **fields):
        """A step of the default navigator, 1 m along x in a tube."""
        start, end = self.point(x), self.point(x + 1)
        tube = (start, (0, 0)), (start, (0, 0)), (end, (width, width))
        piloted = {"target": end, "tube": tube, "total_uncertainty": None, "p_overall": 0.0}
        return self.step(x, **piloted | fields)

    def task(self, formula="!Haz U Goal", fresh=True, probability=1.0, **drift):
        parameters = {"task.formula": formula, "task.probability": probability}
        parameters |= {f"drift.{name}": value for name, value in drift.items()}
        self.lines.append(
            TaskEntry(
                fresh=fresh,
                configured_formula=formula,
                configured_probability=1.0,
                parameters=parameters,
                guarantee="The noise is taken to be small.",
            )
        )
        return self

    def point(self, x):
        return (x,) + (0.5,) * (self.grid.dimension - 1)

    def step(self, x=0.5, missed=None, **fields):
        """``missed`` is the residual along x; 0.2 is allowed."""
        axes = self.grid.dimension
        measurement = None
        if missed is not None:
            residual = (missed,) + (0.0,) * (axes - 1)
            measurement = RecordedMeasurement(
                position=self.point(x),
                drift=residual,
                residual=residual,
                allowed=(0.2,) * axes,
                kept=True,
            )
        defaults = {
            "position": self.point(x),
            "measurement": measurement,
            "phase": "exploring",
            "reason": "",
            "blocking_cells": (),
            "p_upper": 1.0,
            "certified": False,
            "beta": 2.0,
            "total_uncertainty": 100.0,
            "caution": (1, 1, 1),
            **dict.fromkeys(["target", "displacement", "outcome", "expected_steps"]),
            **dict.fromkeys(["stage", "commands", "steps", "learning_steps", "iterations"], 0),
            **dict.fromkeys(["p_lower", "risk_spent", "confidence_spent", "widenings"], 0),
        }
        self.lines.append(StepEntry(**defaults | fields))
        return self

    def frame(self, safe_below=1.0, uncertainty=0.5, policy=None, lessons=()):
        """Cells left of ``safe_below`` are safe, and everything drifts and aims along x."""
        grid = self.grid
        self.lines.append(
            FrameEntry(
                safe=pack(grid.centers[:, 0] < safe_below, np.bool_),
                uncertainty=pack(np.broadcast_to(uncertainty, grid.size), "<f2"),
                drift=pack(np.tile(np.eye(grid.dimension)[0] / 10, (grid.size, 1)), "<f2"),
                policy=pack(np.full(grid.size, grid.size - 1 if policy is None else policy), "<i4"),
                lessons=lessons,
            )
        )
        return self

    def run(self, formula="!Haz U Goal", learning=3, **ending):
        """A task that learns while the safe set grows, is certified, and takes one more move."""
        self.task(formula)
        for done in range(learning):
            counts = dict.fromkeys(["steps", "learning_steps", "iterations"], done + 1)
            self.step(
                0.5 + 3 * done / learning,
                missed=0.1 if done else None,
                p_lower=done / learning,
                total_uncertainty=100.0 - done,
                **counts,
            ).frame(safe_below=1 + 3 * done / learning, uncertainty=0.5 / (1 + done))
        certified = {
            "steps": learning + 1,
            "learning_steps": learning,
            "iterations": learning,
            "p_lower": 1.0,
            "certified": True,
            "expected_steps": 1.5,
            "total_uncertainty": 50.0,
        }
        self.step(3.5, 0.1, phase="executing", target=self.point(4.5), **certified).frame(5, 0.1)
        done = {"phase": "done", "outcome": "satisfied", "reason": "The task is complete."}
        return self.step(4.5, 0.1, **certified | done | ending)

    def save(self, path):
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(line.model_dump_json() + "\n" for line in self.lines), "utf-8")
        return path


@pytest.fixture
def script():
    return Script


@pytest.fixture
def record(tmp_path):
    return Script().run().save(tmp_path / "run.jsonl")


@pytest.fixture
def campaign(tmp_path):
    """Four runs that the planner thinks satisfied. The referee knows that the first is not."""
    folder, runs = tmp_path / "campaign", []
    for seed, learning in enumerate([2, 3, 5, 9]):
        Script().run(learning=learning).save(record_path(folder, seed))
        verdict = {"outcome": "satisfied"} if seed else {"outcome": "violated", "reason": "Grazed."}
        runs.append(
            {"seed": seed, "learning_steps": learning, "steps": learning + 1, "p_lower": 1.0}
            | verdict
        )
    results = {"format": FORMAT, "version": VERSION, "runs": runs}
    write_results(folder, json.dumps(results))
    return folder
