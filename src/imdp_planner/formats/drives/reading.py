"""A continuous drive from any kind of log."""

from pathlib import Path

from imdp_planner.formats.bags import BagOptions, is_bag
from imdp_planner.formats.drives.bag import read_drive_bag
from imdp_planner.formats.drives.record import read_drive_record
from imdp_planner.formats.drives.table import is_drive_table, read_drive_table
from imdp_planner.formats.record import is_record, read_record
from imdp_planner.motion.rolling.drive_log import DriveLog


def read_drive(path: Path, options: BagOptions, bags_too: bool) -> DriveLog | None:
    """None if the log holds steps instead. A bag counts as a drive only with ``bags_too``."""
    if is_bag(path):
        return read_drive_bag(path, options) if bags_too else None
    if is_record(path):
        record = read_record(path)
        return read_drive_record(record) if record.rolls else None
    if path.is_file() and path.suffix != ".bag" and is_drive_table(path):
        return read_drive_table(path)
    return None
