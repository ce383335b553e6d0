"""Steps from any kind of log: a CSV table, a run record, or a rosbag2."""

import os
from pathlib import Path

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.bags import BagOptions, is_bag, read_bag
from imdp_planner.formats.record import RunRecord, is_record, read_record
from imdp_planner.formats.record_entries import SamplesEntry, StepEntry
from imdp_planner.formats.step_table import Dynamics, read_step_table
from imdp_planner.formats.steps import Steps
from imdp_planner.learning.samples import Samples


def read_samples(path: str | os.PathLike[str], dynamics: Dynamics | None = None) -> Samples:
    """The samples of a CSV table or a run record, to start the planner from.

    Args:
        path: The log.
        dynamics: The known part f of a step, which a table's drifts are measured against.
            None is the identity.
    """
    if is_bag(Path(path)):
        raise InputError(
            f"{path} is a bag, which has no steps yet. Run 'imdp-planner fit' on it with --out, "
            "and use the samples that this writes."
        )
    return read_log(path, dynamics).samples


def read_log(
    path: str | os.PathLike[str],
    dynamics: Dynamics | None = None,
    options: BagOptions | None = None,
) -> Steps:
    """Read a log of any kind. ``options`` apply to a bag."""
    path = Path(path)
    if path.suffix == ".bag" and path.is_file():
        raise InputError(f"{path} is a ROS 1 bag. Convert it with 'rosbags-convert' first.")
    if is_bag(path):
        return read_bag(path, options or BagOptions())
    if is_record(path):
        record = read_record(path)
        return Steps(
            record.samples, _commanded(record), "a run record", parameters=record.parameters
        )
    if path.is_dir():
        raise InputError(
            f"{path} is a folder with no rosbag2 and no run record in it. Give a bag's folder, "
            "an .mcap or .db3 file, a run record, or a CSV file."
        )
    return read_step_table(path, dynamics)


def _commanded(record: RunRecord) -> Floats:
    """The move behind each of the record's samples. Those that the run was given have none."""
    unknown = (np.nan,) * record.grid.dimension
    moves, last = [], unknown
    for entry in record.entries:
        if isinstance(entry, SamplesEntry):
            moves += [unknown] * len(entry.positions)
        elif isinstance(entry, StepEntry):
            if entry.measurement and entry.measurement.kept:
                moves.append(last)
            last = entry.displacement or unknown
    return np.reshape(moves, (-1, len(unknown)))
