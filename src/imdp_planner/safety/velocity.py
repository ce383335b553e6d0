"""What a base is told to do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Velocity:
    """A velocity in the robot's own frame.

    Attributes:
        forward: Along its heading (m/s).
        sideways: To its left (m/s). Only a holonomic base has any.
        turn: Anticlockwise (rad/s).
    """

    forward: float = 0.0
    sideways: float = 0.0
    turn: float = 0.0


STILL = Velocity()
