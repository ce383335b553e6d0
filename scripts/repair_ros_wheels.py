"""Point the ROS wheels' CMake files at this Python's headers instead of their builder's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

BUILDER = r"/opt/python/cp\d+-cp\d+"
REPLACEMENTS = {
    rf"{BUILDER}/include/python[\d.]+": sysconfig.get_path("include"),
    rf"{BUILDER}/lib/python[\d.]+/site-packages/numpy/_?core/include": np.get_include(),
}

for path in Path(sys.prefix, "share").rglob("*.cmake"):
    text = repaired = path.read_text()
    for pattern, folder in REPLACEMENTS.items():
        repaired = re.sub(pattern, folder, repaired)
    if repaired != text:
        path.write_text(repaired)
