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
