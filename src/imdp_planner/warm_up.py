"""``python -m imdp_planner.warm_up``: compiles every loop, so that no run has to.

A build runs it. It never fails, since a loop that it misses is compiled at its first use.
"""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

_PACKAGE = Path(os.path.abspath(__file__)).parent
_STAMP = _PACKAGE / "__pycache__" / f"warm_up.{sys.implementation.cache_tag}.txt"

_STEPS = 10
_RISKY = {"exploration.risk": 0.2, "task.probability": 0.7}
_PROBLEMS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("case_study_assured", {}),
    ("case_study_assured", {"noise.distribution": "gaussian", **_RISKY}),
    ("case_study_assured", {"dynamics.matrix": [0.98, 0.0, 0.0, 0.98], **_RISKY}),
    ("case_study", {"exploration.steps_per_iteration": 5}),
)


def warm_up() -> None:
    """Takes a few steps of each kind of problem on flat ground, solves a model, and rolls."""
    from imdp_planner import Planner, load_scenario
    from imdp_planner.packaged import packaged_config
    from imdp_planner.solver.warm_up import warm_up as warm_up_solver

    for name, overrides in _PROBLEMS:
        planner = Planner(load_scenario(packaged_config(name), overrides))
        position: Any = planner.scenario.simulator.start
        for _ in range(_STEPS):
            command = planner.step(position)
            if command is None:
                break
            position = command.target
    warm_up_solver(bounded=True)
    _roll()


def _roll() -> None:
    """A whole task on the level, and a plan on hills, whose log brings in the probability."""
    from imdp_planner import Planner, load_scenario
    from imdp_planner.geometry.world import build_world
    from imdp_planner.packaged import packaged_config
    from imdp_planner.simulation.run import simulate
    from imdp_planner.simulation.survey import surveyed

    simulate(load_scenario(packaged_config("demo")), 0)
    scenario = load_scenario(packaged_config("rover"))
    with surveyed(scenario, build_world(scenario), 0) as (scenario, world):
        planner = Planner(scenario, world=world)
    start: Any = scenario.simulator.start
    planner.plan(start, 0.0)
    planner.predict_drive(start, 0.0, [[0.2, 0.0]], 0.1)
    for tick in range(_STEPS):
        planner.drive(tick / 10, start, 0.0)


def main() -> None:
    try:
        if _STAMP.exists() and _STAMP.read_text() == _fingerprint():
            return
        print("Compiling any of the planner's loops that are not cached.", flush=True)
        warm_up()
        with suppress(OSError):
            _STAMP.write_text(_fingerprint())
    except Exception as error:
        print(f"The loops will be compiled at their first use instead: {error!r}", file=sys.stderr)


def _fingerprint() -> str:
    """Changes with the code, the compiler, the computer and the loops that are cached."""
    digest = hashlib.sha256(f"{version('numba')} {platform.uname()}".encode())
    digest.update(os.environ.get("NUMBA_CACHE_DIR", "").encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.nbi")]):
        digest.update(path.read_bytes() if path.exists() else b"")  # colcon leaves dead links
    return digest.hexdigest()


if __name__ == "__main__":
    main()
