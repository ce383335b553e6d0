"""The forbidden pixels of a changing world for the page: each change is the pixels it flips."""

from typing import Any

import numpy as np

from imdp_planner.report.runs.stretches import thin
from imdp_planner.report.runs.timeline import Timeline
from imdp_planner.report.world.sites import Pixels, Site

_MAX_NUMBERS = 600_000  # of all changes together


def map_data(run: Timeline) -> list[dict[str, Any]]:
    """The layers of each site. If that is too much, of fewer sites, evenly spread."""
    every = [site.step for site in run.sites]
    waited = sorted({run.site_at(index).step for index in run.blockages})
    most = len(every)
    while True:
        steps = sorted({*thin(every, most), *thin(waited, most // 2)})
        data, size = _encode(run, [run.site_at(step) for step in steps], most > 3)
        if len(data) == len(steps):
            return data
        most = max(min(most // 2, int(len(data) * _MAX_NUMBERS / size)), 3)


def _encode(run: Timeline, sites: list[Site], limited: bool) -> tuple[list[dict[str, Any]], int]:
    """The sites that fit, and the numbers that they take with the first that does not."""
    data, size = [], 0
    before: dict[str, Pixels] = {}
    for site in sites:
        now = {layer.name: layer for layer in run.pixels(site)}
        layers = [_layer(layer, before.get(name)) for name, layer in now.items()]
        size, before = size + sum(len(layer["runs"]) for layer in layers), now
        if limited and size > _MAX_NUMBERS:
            break
        data.append({"step": site.step, "layers": layers})
    return data, size


def _layer(layer: Pixels, before: Pixels | None) -> dict[str, Any]:
    """``runs`` counts pixels, row by row: so many stay, so many flip, so many stay, and so on."""
    flips, fresh = layer.blocked, True
    if before is not None and (before.blocked.shape, before.origin) == (flips.shape, layer.origin):
        flips, fresh = flips ^ before.blocked, False
    edges = np.flatnonzero(np.diff(flips.ravel(), prepend=False, append=False))
    return {
        "name": layer.name,
        "shape": flips.shape,
        "size": layer.size,
        "origin": layer.origin,
        "radius": layer.radius,
        "fresh": fresh,
        "runs": np.diff(edges, prepend=0).tolist(),
    }
