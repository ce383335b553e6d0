"""Steps from any kind of log: a CSV table, a run record, or a rosbag2."""

import logging
import os
from pathlib import Path

from imdp_planner.errors import InputError
from imdp_planner.formats.bags import BagOptions, is_bag, read_bag
from imdp_planner.formats.record import is_record, read_record, require_same_feedback
from imdp_planner.formats.step_table import read_step_table
from imdp_planner.formats.steps import Steps
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics

_LOGGER = logging.getLogger(__name__)
_ARCHIVES = (".7z", ".bz2", ".gz", ".lz4", ".rar", ".tar", ".tgz", ".xz", ".zip", ".zst", ".zstd")


def read_samples(
    path: str | os.PathLike[str], dynamics: Dynamics | None = None, feedback: str | None = None
) -> Samples:
    """The samples of a CSV table or a run record, to start the planner from.

    Args:
        path: The log.
        dynamics: The known part f of a step, which the drifts are measured against. None is the
            identity, or a record's own matrix.
        feedback: The ``driver.feedback`` that a record must have been driven with.
    """
    if is_bag(Path(path)):
        raise InputError(
            f"{path} is a bag, which has no steps yet. Run 'imdp-planner fit' on it with --out, "
            "and use the samples that this writes."
        )
    steps = read_log(path, dynamics, feedback=feedback)
    for warning in steps.warnings:
        _LOGGER.warning("%s", warning)
    return steps.samples


def read_log(
    path: str | os.PathLike[str],
    dynamics: Dynamics | None = None,
    options: BagOptions | None = None,
    feedback: str | None = None,
) -> Steps:
    """Read a log of any kind. ``options`` apply to a bag."""
    path = Path(path)
    if path.suffix == ".bag" and path.is_file():
        raise InputError(f"{path} is a ROS 1 bag. Convert it with 'rosbags-convert' first.")
    if is_bag(path):
        return read_bag(path, options or BagOptions())
    if is_record(path):
        record = read_record(path)
        require_same_feedback(
            record, feedback or record.parameters.get("driver.feedback", "wheels")
        )
        samples = record.samples_under(dynamics)
        return Steps(samples, samples.commands[0], "a run record", parameters=record.parameters)
    if path.is_dir():
        raise InputError(
            f"{path} is a folder with no rosbag2 and no run record in it. Give a bag's folder, "
            "an .mcap or .db3 file, a run record, or a CSV file."
        )
    if path.suffix.lower() in _ARCHIVES and path.is_file():
        raise InputError(
            f"{path} is compressed or an archive. Unpack it, and give the bag, the run record or "
            "the table in it. Only a bag's .mcap.zst and .db3.zst files are read as they are."
        )
    return read_step_table(path, dynamics)
