"""Fonts for the letters that a figure's own lacks, such as those of a Japanese marker name."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def add_fallbacks(figure: Figure) -> None:
    """Give each text the installed fonts that it needs, for wherever the figure is later drawn."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            lacking = frozenset(map(ord, text.get_text())) - _letters(own) - {ord("\n")}
            families = dict.fromkeys([*text.get_fontfamily(), *_families(lacking)])
            text.set_fontfamily(list(families))


@cache
def _letters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


@cache
def _families(letters: frozenset[int]) -> tuple[str, ...]:
    """Matplotlib's list of fonts may be older than a font, so the system is asked."""
    families = []
    for path, font in _installed() if letters else ():
        if found := {letter for letter in letters if font.get_char_index(letter)}:
            font_manager.fontManager.addfont(path)
            families.append(font.family_name)
            if not (letters := letters - found):
                break
    return tuple(families)


def _installed() -> Iterator[tuple[str, FT2Font]]:
    """Those that can be drawn at any size, the plainest first."""
    for path in sorted(font_manager.findSystemFonts(), key=_plainness):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if font.scalable and "LastResort" not in font.family_name.replace(" ", ""):
            yield path, font


def _plainness(path: str) -> tuple[bool, bool, str]:
    """TrueType outlines come first, since a PDF embeds those best."""
    name = Path(path).name.lower()
    styled = any(word in name for word in ("bold", "italic", "oblique", "serif", "mincho"))
    return styled, not name.endswith(".ttf"), path
