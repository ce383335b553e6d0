"""Picking from long sequences."""

import numpy as np

from imdp_planner.arrays import Bools


def stretches(marked: Bools) -> list[list[int]]:
    """Where each unbroken run of marked items begins, and the index after its end."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()


def thin(items: list[int], most: int) -> list[int]:
    """At most so many of the items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return items
    return [items[place] for place in np.linspace(0, len(items) - 1, most).round().astype(int)]
