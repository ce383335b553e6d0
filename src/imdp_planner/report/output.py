"""Writing pictures and pages to files, with a clear message where that fails."""

import io
import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from imdp_planner.errors import InputError
from imdp_planner.report.drawing.fonts import fonts_for

AnyPath = str | os.PathLike[str]

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 150


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size (inches) that needs no display."""
    figure = Figure(figsize=(width, height), layout="compressed")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: AnyPath) -> Path:
    """Write the figure in the format that the path's suffix names."""
    file = with_suffix_among(path, _FIGURE_SUFFIXES)
    return write_file(file, figure_bytes(figure, file.suffix[1:].lower()))


def figure_bytes(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    with fonts_for(figure):
        figure.savefig(content, format=format, dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return content.getvalue()


def with_suffix_among(path: AnyPath, suffixes: Sequence[str]) -> Path:
    """The path, or an ``InputError`` if it ends otherwise."""
    file = Path(path)
    if file.suffix.lower() not in suffixes:
        raise InputError(f"Cannot draw to {file}. End its name with {' or '.join(suffixes)}.")
    return file


def write_file(path: Path, content: bytes) -> Path:
    """Write the file, and any folders that lead to it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"Cannot write {path}: a file stands where its folder should be. Name another place."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Name another place."
        ) from None
    return path
