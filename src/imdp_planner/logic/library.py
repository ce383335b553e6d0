"""Loading Spot, which pip cannot supply on every platform."""

import platform
from importlib import import_module
from typing import Any

from imdp_planner.errors import InputError


def load_spot() -> Any:
    """The ``spot`` module, or an ``InputError`` that says how to install it."""
    try:
        spot = import_module("spot")
    except ImportError as error:
        raise InputError(
            f"Spot, which translates the task's formula, cannot be imported ({error}). On x86-64 "
            "Linux with Python 3.10 to 3.13, run `pip install spottl`. Elsewhere install `spot` "
            f"from conda-forge, or Spot's own packages. This is {platform.machine()} "
            f"{platform.system()} with Python {platform.python_version()}."
        ) from error
    if not hasattr(spot, "ltl_to_tgba_fm"):
        raise InputError(
            "The installed module `spot` is not the LTL library: the PyPI package of that name "
            "is unrelated. Run `pip uninstall spot`, then `pip install spottl`."
        )
    return spot
