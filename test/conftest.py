from functools import partial

import pytest

from imdp_planner import load_scenario
from imdp_planner.packaged import packaged_config


@pytest.fixture(scope="session")
def variant():
    """A packaged scenario with some parameters changed; ``a__b=1`` sets ``a.b``."""

    def load(name="case_study_assured", **changes):
        overrides = {key.replace("__", "."): value for key, value in changes.items()}
        return load_scenario(packaged_config(name), overrides)

    return load


IN_STEPS = {"driver__mode": "steps", "localisation__error": 0.0, "localisation__heading_error": 0.0}


@pytest.fixture(scope="session")
def stepping_robot(variant):
    """As ``variant``, for robot.yaml in steps and with exact poses."""
    return partial(variant, "robot", **IN_STEPS)


@pytest.fixture(scope="session")
def stepping_rover(variant):
    """Likewise for rover.yaml, whose rover is then a point."""
    return partial(variant, "rover", **IN_STEPS, world__footprint=None)
