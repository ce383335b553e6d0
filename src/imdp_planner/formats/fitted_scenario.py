"""The scenario that a fit writes: the proposal in the user's scenario, or in a placeholder."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.step_table import format_step_table
from imdp_planner.formats.steps import Steps
from imdp_planner.motion.dynamics import make_dynamics
from imdp_planner.scenario.loader import apply_overrides, scenario_from_parameters
from imdp_planner.scenario.parameters import Scenario, per_axis
from imdp_planner.scenario.writer import format_scenario

PLACEHOLDER_NOTE = (
    "PLACEHOLDER: a log says nothing of hazards or goals. The world is only the box around the "
    "log, and the task 'true' is done at once, so this file moves no robot. Write your world, "
    "regions and task here, or fit again with --scenario YOUR_FILE."
)

_PLACEHOLDER_CELLS = 300_000  # the most, with each cell cut in four along each axis
_LONGER_STEP = 1.5
_SLIP_STRETCH = 2.0  # the slip model knows that longer steps err more, so it may reach further


def placeholder(steps: Steps) -> Scenario:
    """A scenario around the log that loads and checks, but has nothing for a robot to do."""
    lengths = _move_lengths(steps) or [1.0]
    size = steps.step_length or max(float(f"{np.median(lengths):.1g}"), 0.01)
    return box_around(steps.samples.positions, size, steps.frame_id)


def box_around(positions: Floats, size: float, frame_id: str | None) -> Scenario:
    """The same for any positions, with cells of this size (m)."""
    dimension = positions.shape[1]
    radius = _PLACEHOLDER_CELLS ** (1 / dimension) // 8
    cells = positions // size
    lower = np.maximum(cells.min(axis=0) - 2, cells[0] - radius)
    upper = np.minimum(cells.max(axis=0) + 3, cells[0] + radius)
    return scenario_from_parameters(
        {
            "world.lower": (lower * size).round(9),
            "world.upper": (upper * size).round(9),
            "world.cell_size": size,
            "world.boundary": "unsafe",
            "world.frame_id": frame_id,
            "task.formula": "true",
            "exploration.reach": size,
            "simulator.start": positions[0].round(3),
        }
    )


def merge(
    base: Scenario, steps: Steps, proposed: Mapping[str, Any], samples: Path, *, elsewhere: bool
) -> tuple[Scenario, list[str]]:
    """The scenario with the proposed parameters, and a note on each further change or caveat.

    ``elsewhere`` says that the log was driven on other ground than the scenario's.
    """
    changes: dict[str, Any] = {**proposed, "drift.samples": samples, "planner.record": None}
    changes.setdefault("slip.logged_tail_degrees", None)
    notes = []
    if base.planner.record is not None:
        notes.append("planner.record is left out: resuming the old run would count steps twice.")
    if base.drift.samples is not None and not steps.parameters:  # a record holds its warm start
        notes.append(f"drift.samples no longer names {base.drift.samples}.")
    if steps.frame_id not in (None, base.world.frame_id):
        changes["drift.samples"] = None
        notes.append(
            f"The log's frame is {steps.frame_id}, but the world's is {base.world.frame_id}. Its "
            "samples would lie in the wrong places, so drift.samples is not set."
        )
    elif elsewhere:
        changes["drift.samples"] = None
        notes.append(
            "The record was driven on another height map than the scenario's. Its samples belong "
            "to that ground, so drift.samples is not set."
        )
    if base.drift.rkhs_norm is not None:
        changes |= {"drift.rkhs_norm": None, "drift.paper_beta": None}
        notes.append("drift.rkhs_norm is left out: it was a norm under the old kernel.")
    slips = proposed["drift.model"] == "slip"
    if slips and base.drift.beta is not None:
        changes["drift.beta"] = None
        notes.append("drift.beta is left out: the slip model's bounds follow drift.confidence.")
    if base.drift.bound is not None and not slips:
        allowed = per_axis(base.drift.bound, base.dimension) + base.drift.margin
        if np.any(np.abs(steps.samples.drifts) > allowed + proposed["noise.bound"]):
            changes["drift.bound"] = None
            notes.append("drift.bound is left out: the log has steps that drift further.")
    longest = max(_move_lengths(steps), default=math.inf)
    stretch = _SLIP_STRETCH if slips else 1.0
    if steps.step_length is not None and (reach := stretch * steps.step_length) < base.reach:
        subdivide = max(base.subdivide, math.ceil(base.world.cell_size / reach - 1e-9))
        changes["exploration.reach"] = reach
        if base.exploration.subdivide or base.exploration.strategy == "cycle":
            changes["exploration.subdivide"] = subdivide
        notes.append(
            f"exploration.reach is lowered from {base.reach:g} m to {reach:g} m: the bounds were "
            f"fitted to steps of {steps.step_length:g} m, and longer steps err more."
        )
    elif base.reach > max(stretch, _LONGER_STEP) * longest:
        notes.append(
            f"exploration.reach is {base.reach:g} m, but the log's longest step is "
            f"{longest:.2g} m. Longer steps err more: lower the reach, or log longer steps."
        )
    return apply_overrides(base, changes), notes


def _move_lengths(steps: Steps) -> list[float]:
    """In the 1-norm, as the reach is measured."""
    lengths = np.abs(steps.moves).sum(axis=1)
    return lengths[np.isfinite(lengths)].tolist()


def samples_path(out: Path) -> Path:
    """Where the samples go, beside the parameter file."""
    return out.parent / f"{out.stem}_samples.csv"


def check_writable(out: Path, inputs: list[Path], *, force: bool) -> None:
    """Refuse, before any work, to replace a file that the user may want."""
    for path in (out, samples_path(out)):
        if not os.path.exists(path):
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give --out a file name, such as fitted.yaml.")
        if any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise InputError(f"Writing {path} would replace this fit's input. Give another --out.")
        if not force:
            raise InputError(f"{path} exists. Give another --out, or --force to replace it.")


def write_fitted(out: Path, scenario: Scenario, steps: Steps | None, comments: list[str]) -> None:
    """Write the parameter file, and beside it the samples if there are steps."""
    texts = {out: format_scenario(scenario, out.parent, comments)}
    if steps is not None:
        texts = {samples_path(out): format_step_table(steps, make_dynamics(scenario))} | texts
    _write_together(texts)


def _write_together(texts: Mapping[Path, str]) -> None:
    """Write every file in full before any takes the place of an old one."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}") for path in texts}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(texts[path], encoding="utf-8")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Give another --out."
        ) from None
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()
