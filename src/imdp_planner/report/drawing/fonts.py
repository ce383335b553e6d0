"""Finds a font for the letters that matplotlib's own lacks, such as Chinese and Japanese ones."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_LOGGER = logging.getLogger(__name__)


@contextlib.contextmanager
def fonts_for(figure: Figure) -> Iterator[None]:
    """Draw the figure within this. A letter that no font has is named once, in a warning."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(_families(frozenset(c for c in text.get_text() if not c.isascii())))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _families(letters: frozenset[str]) -> list[str]:
    """The default font, and installed ones for what it lacks."""
    default = font_manager.findfont(font_manager.FontProperties())
    families, missing = [FT2Font(default).family_name], letters - _letters_of(default, letters)
    for path in _installed() if missing else ():
        if found := _letters_of(path, missing):
            font_manager.fontManager.addfont(path)  # its own list misses fonts that are new
            families.append(FT2Font(path).family_name)
            if not (missing := missing - found):
                break
    if missing:
        _LOGGER.warning(
            "No installed font has the letters %s, so the picture shows boxes for them. For "
            "Chinese, Japanese and Korean, install Noto Sans CJK (apt install fonts-noto-cjk).",
            " ".join(sorted(missing)[:12]),
        )
    return families


@cache
def _installed() -> list[str]:
    """Those without serifs come first."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("Sans" not in path, path))


def _letters_of(path: str, letters: frozenset[str]) -> frozenset[str]:
    """None of a font that is damaged, or holds only bitmaps."""
    with contextlib.suppress(OSError, RuntimeError):
        if (font := FT2Font(path)).scalable:
            return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
    return frozenset()
