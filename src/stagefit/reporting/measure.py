"""The size of text in a figure, for drawings that place their own."""

import textwrap
import warnings
from functools import lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from stagefit.reporting.plots import STYLE

# Letters are a little wider once they are fitted to pixels.
_SLACK = 1.03


@lru_cache(maxsize=4096)
def text_width(text: str, weight: str = "normal", style: Any = "normal") -> float:
    """Of one line, in inches."""
    font = FontProperties(family="DejaVu Sans", style=style, weight=weight, size=STYLE["font.size"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        points = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
    return _SLACK * points / 72


def wrap_to(text: str, inches: float, weight: str = "normal", style: str = "normal") -> list[str]:
    """The whole text, in lines no wider than this."""
    letters = len(text)
    while True:
        lines = textwrap.wrap(text, max(letters, 1), break_on_hyphens=False)
        widest = max((text_width(line, weight, style) for line in lines), default=0.0)
        if widest <= inches or letters <= 1:
            return lines
        letters = min(letters - 1, int(1.1 * max(map(len, lines)) * inches / widest))
