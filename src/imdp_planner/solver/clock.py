"""The clock that budgets are measured on. It stands still while Numba compiles.

Otherwise the first solve on a machine would spend its budget on the compiler, and stop early.
"""

import time

from numba.core import event

_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


def now() -> float:
    """Seconds since an arbitrary moment."""
    return time.perf_counter() - (_compiling.duration if _compiling.done else 0.0)
