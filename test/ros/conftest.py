"""The files named test_ros_*.py need rclpy and the built messages. The others need no ROS."""

from importlib.util import find_spec

import pytest


class _NeedsRos(pytest.Module):
    def collect(self):
        pytest.skip("needs ROS 2 and the built package: run `make test`", allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    built = find_spec("rclpy") and find_spec("imdp_planner.msg")
    if module_path.name.startswith("test_ros_") and not built:
        return _NeedsRos.from_parent(parent, path=module_path)
    return None


def pytest_itemcollected(item):
    """A stalled machine trips the nodes' real time-outs, so these tests get a second try."""
    if item.path.name.startswith("test_ros_") and item.config.pluginmanager.has_plugin(
        "rerunfailures"
    ):
        item.add_marker(pytest.mark.flaky(reruns=1))


@pytest.fixture(scope="module")
def shared(request, tmp_path_factory):
    """Runs the module's ``set_up`` once, for all its tests."""
    from ros_bench import Shared

    with Shared(tmp_path_factory, request.module.set_up) as stack:
        yield stack


@pytest.fixture
def bench(tmp_path):
    from ros_bench import open_bench

    with open_bench(tmp_path) as opened:
        yield opened
