"""Tells a run of steps from a rolling one."""

from imdp_planner.formats.record import RunRecord
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.history import History

Run = History | Drive


def read_run(record: RunRecord) -> Run:
    """Raises ``InputError`` if the record has no position, or is damaged."""
    return Drive(record) if record.rolls else History(record)


def has_position(record: RunRecord) -> bool:
    return bool(record.steps) or any(roll.calls for roll in record.rolls)
