"""Whether a robot that has met an obstacle ran into it, in a world where obstacles also appear."""

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World


def ran_into(planned_in: World, now: World, start: Floats, path: tuple[Floats, Floats]) -> bool:
    """Whether a straight path meets an obstacle that was known at its move's start, and is still.

    A robot that had to back away from one is to blame only if its very origin gets into it.
    """
    for name, known in planned_in.layers.items():
        if (current := now.layers.get(name)) is None:
            continue
        if known.hit(start, start):
            known, current = known.grown(0.0), current.grown(0.0)
        if not known.hit(start, start) and known.hit(*path) and current.hit(*path):
            return True
    return False
