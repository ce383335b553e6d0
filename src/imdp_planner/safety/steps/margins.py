"""How far a step keeps from all that is forbidden, for the body and for the localiser's error."""

from dataclasses import replace
from typing import NamedTuple

from imdp_planner.geometry.world import World
from imdp_planner.scenario.parameters import Scenario


class Margins(NamedTuple):
    """A tube holds the measured position, and these reach from there (m).

    Attributes:
        body: The radius of the circle around the footprint. It holds the body at any heading.
        error: The most by which the true origin is off.
    """

    body: float = 0.0
    error: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> "Margins":
        return cls(scenario.body_radius, scenario.localisation.error)

    @property
    def total(self) -> float:
        """How far from the measured position the body may be."""
        return self.body + self.error

    def grow(self, world: World) -> World:
        """The world as the measured position must keep clear of it. It may not touch a wall."""
        if not self.total:
            return world
        radius = max(world.robot_radius, self.body) + self.error
        core = self.total if self.body else 0.0  # a body that turns there may strike the obstacle
        layers = {name: layer.grown(radius, core) for name, layer in world.layers.items()}
        return replace(world, layers=layers, robot_radius=radius, walls=False)
