"""What a step says about a model, and how far such findings have widened it."""

from dataclasses import dataclass
from enum import Enum, auto

MAX_WIDENINGS = 10
ESCAPE_WIDENING = 1.25
"""How much wider the bounds get when a move is stopped outside its tube."""


class Finding(Enum):
    """What a step says about the model."""

    CONSISTENT = auto()
    WIDENED = auto()  # the bounds were wrong, and have been widened
    MISMATCH = auto()  # no widening helps, and the sample is left out


@dataclass(frozen=True)
class Caution:
    """Factors on the configured model. They only ever move toward wider bounds."""

    length_scale: float = 1.0
    std: float = 1.0
    beta: float = 1.0
    widenings: int = 0
