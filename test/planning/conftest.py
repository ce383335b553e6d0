import numpy as np
import pytest


class Robot:
    """A plant that shares no code with the package: a wavy drift, and uniform noise."""

    def __init__(self, scenario, seed=0, f=None, drift=None, noise=0.15):
        self.rng, self.world = np.random.default_rng(seed), scenario.world
        self.position = np.array(scenario.simulator.start)
        phase = self.rng.uniform(0, 6, len(self.position))
        self.drift = drift or (lambda x: 0.3 * np.sin(x[::-1] / 1.75 + phase))
        self.f, self.noise = f or (lambda x: x), noise
        self.trail, self.statuses, self.commands = [self.position], [], []

    def move(self, command):
        x = self.position
        x = (
            self.f(x)
            + command.displacement
            + self.drift(x)
            + self.rng.uniform(-self.noise, self.noise, len(x))
        )
        self.position = (
            np.clip(x, self.world.lower, self.world.upper) if self.world.boundary == "wall" else x
        )
        self.trail.append(self.position)
        self.commands.append(command)

    def drive(self, planner, until=lambda status: False):
        """Follow the planner to the end, or make one last move once ``until`` holds."""
        while (command := planner.step(self.position)) is not None:
            self.statuses.append(planner.status)
            self.move(command)
            if until(planner.status):
                break
        return planner.status

    def touched(self, boxes):
        """Whether the path between the steps ever entered one of the boxes."""
        trail = np.array(self.trail)
        points = np.linspace(trail[:-1], trail[1:], 60).reshape(-1, 1, trail.shape[1])
        boxes = np.reshape(boxes, (-1, 2, trail.shape[1]))
        return bool(((points > boxes[:, 0]) & (points < boxes[:, 1])).all(axis=2).any())


@pytest.fixture
def make_robot():
    return Robot
