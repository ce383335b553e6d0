"""Reading and writing interval models, in the format that the path names."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from imdp_planner.errors import InputError
from imdp_planner.formats import drn, prism
from imdp_planner.formats.model_writing import labels_of, tidy
from imdp_planner.solver.model import IntervalMDP

Format = Literal["drn", "prism"]

_PRISM_SUFFIXES = (".tra", ".lab", ".sta")


def read_model(path: str | os.PathLike[str]) -> IntervalMDP:
    """Reads a ``.drn`` file, or the PRISM files named by one of them or by their common stem.

    Raises:
        InputError: With the line, if a file is malformed, inconsistent or too large.
    """
    path = Path(path)
    if path.suffix.lower() == ".drn":
        return drn.read_drn(path)
    transitions, labels = (_existing_sibling(path, suffix) for suffix in (".tra", ".lab"))
    if path.suffix.lower() not in _PRISM_SUFFIXES and not os.path.exists(transitions):
        raise InputError(
            f"{path} is not a model file. Give Storm's .drn file, or PRISM's .tra file with its "
            ".lab file beside it."
        )
    return prism.read_prism(transitions, labels)


def format_of(path: Path, wanted: Format | None = None) -> Format:
    """The format to write: ``wanted``, or the one that the suffix names, or else DRN."""
    suffix = path.suffix.lower()
    named: Format | None = "prism" if suffix in _PRISM_SUFFIXES else None
    named = "drn" if suffix == ".drn" else named
    if wanted and named and wanted != named:
        raise InputError(f"{path} names a {named} file, but the format is {wanted}. Change one.")
    if not path.name or os.path.isdir(path):
        raise InputError(f"{path} is a folder; give the path of a file, such as model.drn.")
    return wanted or named or "drn"


def write_model(
    model: IntervalMDP,
    path: str | os.PathLike[str],
    *,
    format: Format | None = None,
    min_lower: float = 0.0,
) -> list[Path]:
    """Writes a model, with every digit of its bounds, and returns the files written.

    Args:
        model: The model.
        path: A file, to whose name the format's suffix is added if it has none.
        format: By default the one that the suffix names, or else DRN.
        min_lower: What lower bounds of 0 become, for tools that refuse them; see ``tidy``.
    """
    path = Path(path)
    chosen = format_of(path, format)
    model = tidy(model, min_lower)
    labels_of(model)  # refuses a bad name before any file is touched
    if chosen == "drn":
        texts = {_sibling(path, ".drn"): drn.format_drn(model)}
    else:
        texts = {
            _sibling(path, ".tra"): prism.format_transitions(model),
            _sibling(path, ".lab"): prism.format_labels(model),
            _sibling(path, ".sta"): prism.format_states(model),
        }
    for file, pieces in texts.items():
        write_pieces(file, pieces)
    return list(texts)


def write_pieces(path: Path, pieces: Iterable[str]) -> None:
    """Writes a text file, and its folder if need be, or raises an ``InputError``."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(pieces)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _sibling(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    if path.suffix.lower() in _PRISM_SUFFIXES:
        return path.with_suffix(suffix)
    return Path(f"{path}{suffix}")


def _existing_sibling(path: Path, suffix: str) -> Path:
    sibling = _sibling(path, suffix)
    capitals = sibling.with_suffix(suffix.upper())
    return capitals if os.path.exists(capitals) and not os.path.exists(sibling) else sibling
