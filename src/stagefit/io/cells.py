"""What one cell says: a number, a date or nothing."""

import datetime
import math
import re
from typing import Literal

Cell = str | float | datetime.date
"""Text, without spaces around it. Only a workbook gives the other types."""
Mark = Literal[".", ","]
DateOrder = Literal["mdy", "dmy"]

_MISSING = frozenset(["", ".", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "<na>", "nan", "null"])
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {chr(0xFEE0 + code): chr(code) for code in range(33, 127)}  # full-width forms
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<by>[{thousands} '])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?[0-9])(?P<whole>{whole})?(?:[{decimal}](?P<part>[0-9]*))?"
        r"(?:[eE](?P<power>[-+]?[0-9]{1,3}))?(?P<percent> ?%)?"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}

_ORDINARY = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?")

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
}
_TIME = re.compile(
    r"(t|,? +)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3}|[-+]\d\d(:?\d\d)?)?$", re.ASCII
)
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})",
        r"(?P<d>\d\d?)[-/ ]?(?P<m>[a-z]{3,9})\.?[-/ ]?(?P<y>\d{4})",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4})", re.ASCII)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def as_number(cell: Cell, decimal: Mark) -> float | None:
    """The finite number that a cell holds, if it holds one with this decimal mark."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and math.isfinite(cell) else None
    if decimal == "." and _ORDINARY.fullmatch(cell):
        return float(cell)
    match = _NUMBERS[decimal].fullmatch(cell if cell.isascii() else cell.translate(_PLAIN))
    if not match:
        return None
    whole = (match["whole"] or "0").replace(match["by"] or " ", "")
    power = int(match["power"] or 0) - (2 if match["percent"] else 0)
    number = float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def shown_mark(cell: Cell) -> Mark | None:
    """The decimal mark, if the cell is a number with only one of the two. 1,234 shows none."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    if _ORDINARY.fullmatch(cell) and cell[-4:-3] != ".":
        return "."
    point, comma = as_number(cell, ".") is not None, as_number(cell, ",") is not None
    return None if point == comma else "." if point else ","


def as_dates(cell: Cell) -> tuple[datetime.date | None, datetime.date | None]:
    """The date read with the month first, and with the day first. Most forms give one date."""
    if isinstance(cell, datetime.date):
        return cell, cell
    text = as_text(cell).lower()[:60]
    if ":" in text or not text.isascii():
        text = _TIME.sub("", text.translate(_PLAIN))
    if match := _EITHER_ORDER.fullmatch(text):
        first, second, year = match.groups()
        return _date(year, first, second), _date(year, second, first)
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            date = _date(match["y"], match["m"], match["d"])
            return date, date
    return None, None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(int(year), int(_MONTH_NUMBERS.get(month, month)), int(day))
    except ValueError:
        return None
