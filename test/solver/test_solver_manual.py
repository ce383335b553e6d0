"""The manual's example runs as printed."""

import re
from pathlib import Path

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "solver.md"


def test_the_library_example_converges():
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(example, names)
    assert names["solution"].converged
