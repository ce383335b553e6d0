"""The files named test_ros_*.py need rclpy and the built messages. The others need no ROS."""

import os
from importlib.util import find_spec

import pytest

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does; the nodes inherit it


class _NeedsRos(pytest.Module):
    def collect(self):
        pytest.skip("needs ROS 2 and the built package: run `make test`", allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    built = find_spec("rclpy") and find_spec("imdp_planner.msg")
    if module_path.name.startswith("test_ros_") and not built:
        return _NeedsRos.from_parent(parent, path=module_path)
    return None


@pytest.fixture(scope="module")
def shared(request, tmp_path_factory):
    """Runs the module's ``set_up`` once, for all its tests."""
    from ros_bench import Shared

    with Shared(tmp_path_factory, getattr(request.module, "set_up", None)) as stack:
        yield stack


@pytest.fixture
def bench(shared, tmp_path):
    """A bench for one test. The shared one ends first: its robot would compete for the GIL."""
    from ros_bench import open_bench

    shared.close()
    with open_bench(tmp_path) as opened:
        yield opened
