"""Compiling ahead of the first run, and keeping the result where the package is read-only."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import imdp_planner
from imdp_planner import loop_cache, warm_up

SOURCE = Path(imdp_planner.__file__).parent

LOOP = """
from numba import njit

@njit(cache=True)
def double(x):
    return 2 * x
"""
USE = """
import sys
from imdp_planner.loops.double import double
double(eval(sys.argv[1]))
print("compiled" if double.stats.cache_misses else "loaded")
"""
CALLER = """
from numba import njit
from imdp_planner.loops.double import double

@njit(cache=True)
def call(x):
    return double(x)
"""
CALL = """
from imdp_planner.caller import call
print(call(1), "compiled" if call.stats.cache_misses else "loaded")
"""
RUN_AFTER_WARM_UP = """
import sys
from numba.core.dispatcher import Dispatcher
from imdp_planner import Planner, load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.rolling.run import roll
from imdp_planner.simulation.survey import surveyed
from imdp_planner.warm_up import warm_up

def loops():
    modules = [module for name, module in sys.modules.items() if name.startswith("imdp_planner")]
    found = [each for m in modules for each in vars(m).values() if isinstance(each, Dispatcher)]
    return {(loop.__name__, signature) for loop in found for signature in loop.signatures}

warm_up()
ready = loops()
patrol = {"regions.Home": [0, 0, 2, 1], "task.formula": "G !Haz & G F Goal & G F Home"}
floor = {"planner.map_from_topic": False, "world.lower": [-1, -1], "world.upper": [3, 1]}
floor |= {"driver.mode": "steps", "localisation.error": 0.0, "localisation.heading_error": 0.0}
rolling = {"driver.mode": "rolling", "driver.base": "holonomic"}
problems = [(name, {}) for name in ("case_study", "case_study_fast", "delivery", "workshop")]
for name, changes in [*problems, ("case_study_assured", patrol), ("robot", floor)]:
    planner = Planner(load_scenario(packaged_config(name), {"exploration.max_steps": 40} | changes))
    position = planner.scenario.simulator.start
    while (command := planner.step(position)) is not None:
        position = command.target
for name, changes in [("rover", {"simulator.plant": "discrete"}), ("workshop", rolling)]:
    scenario = load_scenario(packaged_config(name), changes)
    with surveyed(scenario, build_world(scenario), 0) as (scenario, world):
        planner, start = Planner(scenario, world=world), scenario.simulator.start
    planner.plan(start, 0.0)
    planner.predict_drive(start, 0.0, [[0.3, 0.1]] * 5, 0.1)
    roll(planner, RollingRobot(scenario, world, 0), Localiser(scenario.simulator, 0), limit=4.0)
    planner.view()
assert ready and loops() == ready, {name for name, _ in loops() - ready}
"""


@pytest.fixture
def package(tmp_path):
    """The package's root with one small loop."""
    package = tmp_path / "site" / "imdp_planner"
    (package / "loops").mkdir(parents=True)
    for name in ("__init__.py", "loop_cache.py"):
        shutil.copy(SOURCE / name, package)
    (package / "loops" / "double.py").write_text(LOOP)
    return package


@pytest.fixture
def installation(package, tmp_path):
    """That package, built and then made read-only. Returns a runner."""
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()
    environment = {
        "PYTHONPATH": package.parent,
        "HOME": tmp_path / "home",
        "TMPDIR": tmp_path / "tmp",
    }
    as_a_user = []
    if os.getuid() == 0:  # who could write anywhere
        as_a_user = ["setpriv", "--bounding-set=-dac_override"]
        if not shutil.which("setpriv") or subprocess.run([*as_a_user, "true"]).returncode:
            pytest.skip("root cannot give up its right to write everywhere here")

    def run(argument, first=""):
        command = [*as_a_user, sys.executable, "-c", first + USE, argument]
        return subprocess.check_output(command, env=environment, text=True).strip()

    assert run("1") == "compiled"
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    yield run
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def test_a_read_only_installation_loads_what_was_built_and_caches_the_rest(installation):
    assert [installation(x) for x in ("1", "1.5", "1.5")] == ["loaded", "compiled", "loaded"]


def test_it_does_so_for_a_service_with_no_home(installation, tmp_path):
    (tmp_path / "home").chmod(0o555)
    assert installation("1", first="import numba") == "loaded"
    assert [installation(x) for x in ("1.5", "1.5")] == ["compiled", "loaded"]


def test_a_temporary_cache_that_others_can_write_is_not_used(installation, tmp_path):
    (tmp_path / "home").chmod(0o555)
    shared = tmp_path / "tmp" / f"imdp_planner-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert installation("1") == "loaded"
    assert not any(shared.iterdir())


@pytest.mark.parametrize("elsewhere", [False, True])
def test_an_update_keeps_no_loop_that_calls_a_changed_one(package, tmp_path, elsewhere):
    (package / "caller.py").write_text(CALLER)
    environment = {"PYTHONPATH": package.parent}
    if elsewhere:
        environment["NUMBA_CACHE_DIR"] = tmp_path / "cache"

    def run():
        return subprocess.check_output([sys.executable, "-c", CALL], env=environment, text=True)

    assert run() == "2 compiled\n"
    (package / "plain.py").write_text("# no loop in here")
    (package / "removed.py").symlink_to("nowhere.py")
    assert run() == "2 loaded\n"
    (package / "loops" / "double.py").write_text(LOOP.replace("2 *", "30 *"))
    assert run() == "30 compiled\n"


def test_every_file_with_a_compiled_loop_is_watched():
    loops = {path for path in SOURCE.rglob("*.py") if "import njit" in path.read_text("utf-8")}
    assert loops | {SOURCE / "solver" / "graph.py"} <= set(loop_cache._loop_sources(SOURCE))


def test_the_warm_up_leaves_the_packaged_scenarios_nothing_to_compile():
    """If this names a loop, add a problem that uses it to ``warm_up.py``."""
    child = subprocess.run(
        [sys.executable, "-c", RUN_AFTER_WARM_UP], capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr


def test_the_warm_up_runs_once_for_each_version_of_the_code(monkeypatch, tmp_path):
    runs = []
    monkeypatch.setattr(warm_up, "_PACKAGE", tmp_path)
    monkeypatch.setattr(warm_up, "_STAMP", tmp_path / "stamp")
    monkeypatch.setattr(warm_up, "warm_up", lambda: runs.append(None))
    for code in ("one", "one", "two", "two"):
        (tmp_path / "loop.py").write_text(code)
        warm_up.main()
    assert len(runs) == 2


def test_a_warm_up_that_cannot_run_does_not_fail_the_build():
    command = [sys.executable, "-S", "-m", "imdp_planner.warm_up"]  # -S hides every dependency
    child = subprocess.run(
        command, env={"PYTHONPATH": SOURCE.parent}, capture_output=True, text=True
    )
    assert child.returncode == 0
    assert "compiled at their first use" in child.stderr and "Traceback" not in child.stderr
