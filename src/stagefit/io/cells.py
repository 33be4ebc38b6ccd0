"""What one cell says: a number, a label or nothing."""

import datetime
import math
import re
import unicodedata
from typing import Literal

Cell = str | float | datetime.date
"""Text, without spaces around it. Only a workbook or a data frame gives the other types."""
Mark = Literal[".", ","]

ACCOUNTING_DASH = "- "
"""A dash that was padded as Excel's Comma Style pads a zero. No other cell ends in a space."""
_PADDED_DASH = re.compile(r"\s*[$€£]?\s*-\s{2,}")
DASHES = frozenset(["-", "\u2013", "\u2014", "\u2212", "\uff0d", ACCOUNTING_DASH])
_MISSING = frozenset(["", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"]) | DASHES
# These are gaps only among numbers, since a place may be called NS or ND.
_GAP = re.compile(
    r"n[./]?[adsr]\.?|no ?(data|survey|sample|value|record|count|index|estimate)|none|missing|m"
    r"|not (sampled|surveyed|available|recorded|measured|counted|calculated|reported)"
    r"|unk(nown)?|\?+|\*+|[-\u2013\u2014]{2,}|\.{2,}|\u2026"
)
SUMMARY_WORDS = (
    r"(grand |sub-? ?)?totals?|sums?|means?|averages?|avg|median|min(imum)?|max(imum)?"
    r"|sd|st\.? ?dev|std|overall|all"
)
_SUMMARY = re.compile(rf"({SUMMARY_WORDS})[.:]?", re.IGNORECASE)

_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {chr(0xFEE0 + code): chr(code) for code in range(33, 127)}  # full-width forms
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
_RAISE = str.maketrans("0123456789+-()abcdefghijklmnoprstuvwxyz", _RAISED)
_MARK = f"[*\uff0a†‡§{_RAISED}]"
_FOOTNOTE = re.compile(rf" ?({_MARK}(,?{_MARK})*|\[\w{{1,2}}\]|(?<= )\w/)$")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<by>[{thousands} '])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?[0-9])(?P<whole>{whole})?(?:[{decimal}](?P<part>[0-9]*))?"
        r"(?:[eE](?P<power>[-+]?[0-9]{1,3}))?(?P<percent> ?%)?"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_ORDINARY = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?")


def trimmed(cell: Cell) -> Cell:
    if not isinstance(cell, str) or cell == ACCOUNTING_DASH:
        return cell
    if cell.endswith("  ") and _PADDED_DASH.fullmatch(cell[:40]):
        return ACCOUNTING_DASH
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def plain(text: str) -> str:
    """With ASCII in place of typographic and full-width signs."""
    return text if text.isascii() else text.translate(_PLAIN)


def raised(text: str) -> str:
    """A workbook's superscript as characters of its own, which can't pass for digits."""
    return text.translate(_RAISE)


def folded(name: Cell) -> str:
    """A name without regard to case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split())


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_missing(cell: Cell) -> bool:
    """Whether it says nothing, even as a label."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_gap(cell: Cell) -> bool:
    """Whether it says that a number is lacking."""
    if not isinstance(cell, str) or cell[:1].isdigit():
        return False
    text = plain(without_footnote(cell) or cell)
    return is_missing(cell) or is_missing(text) or bool(_GAP.fullmatch(text.lower()))


def is_summary(cell: Cell) -> bool:
    """Whether it is a label such as Total or Mean."""
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(loosely(cell[:40])))


def without_footnote(text: str) -> str:
    # The pattern would take quadratic time on a long run of marks.
    if text[-1:].isdecimal() or len(text) > 200:
        return text
    short = _FOOTNOTE.sub("", text)
    return text if short == "10" and text[2:3] in _RAISED[:12] else short  # a power of ten


def loosely(name: Cell) -> str:
    """As `folded`, and without a footnote mark."""
    return folded(without_footnote(as_text(name)))


def is_parenthesised(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[:1] in ("(", "\uff08")


def _bare(text: str) -> str:
    """A number's text without its footnote mark, and with a minus in place of parentheses."""
    text = plain(without_footnote(text))
    return f"-{text[1:-1].strip()}" if text[:1] == "(" and text[-1] == ")" else text


def as_number(cell: Cell, decimal: Mark) -> float | None:
    """The finite number that a cell holds, if it holds one with this decimal mark."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and math.isfinite(cell) else None
    if decimal == "." and _ORDINARY.fullmatch(cell):
        return float(cell)
    match = _NUMBERS[decimal].fullmatch(_bare(cell))
    if not match:
        return None
    whole = (match["whole"] or "0").replace(match["by"] or " ", "")
    power = int(match["power"] or 0) - (2 if match["percent"] else 0)
    number = float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def is_word(cell: Cell) -> bool:
    """Whether it is text that is neither a number nor a gap."""
    return isinstance(cell, str) and not is_gap(cell) and not is_number(cell)


def shown_mark(cell: Cell) -> Mark | None:
    """The decimal mark, if the cell is a number with only one of the two. 1,234 shows none."""
    if not isinstance(cell, str) or ("." not in (text := plain(cell)) and "," not in text):
        return None
    if _ORDINARY.fullmatch(text) and text[-4:-3] != ".":
        return "."
    point, comma = as_number(cell, ".") is not None, as_number(cell, ",") is not None
    return None if point == comma else "." if point else ","
