"""The folder that ``simulate --out`` writes: a record for each seed, and the referee's verdicts.

The verdicts overrule the records: the planner sees positions, but the referee sees the path.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from imdp_planner.errors import InputError, RecordError
from imdp_planner.scenario.text import read_text

FORMAT = "imdp_planner campaign"
VERSION = 1
RESULTS = "results.json"

_MAX_BYTES = 4 * 10**9  # of a million runs' results


class Verdict(BaseModel):
    """How one run ended."""

    seed: int
    outcome: str
    learning_steps: int = Field(ge=0)
    steps: int = Field(ge=0)
    p_lower: float = Field(allow_inf_nan=False)
    reason: str = ""
    p_overall: float = Field(0.0, allow_inf_nan=False)
    laps: int = Field(0, ge=0)
    warnings: tuple[str, ...] = ()
    robot_seconds: float | None = Field(None, ge=0, allow_inf_nan=False)
    distance: float | None = Field(None, ge=0, allow_inf_nan=False)
    least_room: float | None = Field(None, ge=0, allow_inf_nan=False)


class _Results(BaseModel):
    version: Literal[1]
    runs: list[Verdict]


def record_path(folder: Path, seed: int) -> Path:
    return folder / f"seed_{seed:04d}.jsonl"


def survey_path(record: Path) -> Path:
    """Where the height map of a run's random hills is kept."""
    return record.with_suffix(".tif")


def prepare_folder(folder: Path, seeds: Sequence[int]) -> None:
    """Make the folder for a campaign's files, unless that would overwrite an earlier one's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Name another."
        ) from None
    records = [record_path(folder, seed) for seed in seeds]
    for path in (folder / RESULTS, *records, *map(survey_path, records)):
        if path.exists():
            raise InputError(f"{path} exists already. Name another folder, or remove that one.")


def write_results(folder: Path, text: str) -> None:
    try:
        (folder / RESULTS).write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise RecordError(f"{folder / RESULTS} cannot be written: {error.strerror}.") from None


def read_verdicts(folder: Path) -> dict[str, Verdict]:
    """The verdicts by the name of their record; none if the folder has no campaign's results."""
    path = folder / RESULTS
    if not path.is_file():
        return {}
    text = read_text(path, limit=_MAX_BYTES, lenient=True)
    try:
        runs = _Results.model_validate_json(text).runs if FORMAT in text else []
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
        raise InputError(
            f"{path} is damaged, or of a later release ({cause}). Move it away to report the "
            "records alone."
        ) from None
    return {record_path(folder, run.seed).name: run for run in runs}
