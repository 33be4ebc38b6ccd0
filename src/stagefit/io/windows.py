"""Windows of the year, such as `Dec 1 to Feb 28`, over which dated records are summarised."""

import calendar
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io.dates import MONTH_NAMES, as_month
from stagefit.io.problems import quoted

_ENDS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<m>[a-z]+\.?|\d\d?)",
        r"(?P<m>[a-z]+\.?) ?(?P<d>\d\d?)",
        r"(?P<d>\d\d?) ?(?P<m>[a-z]+\.?)",
        r"(?P<m>\d\d)-(?P<d>\d\d)",
    )
]


class Window(NamedTuple):
    """Months are counted from the January of the year in which it ends: 0 is a December before."""

    first_month: int = 1
    last_month: int = 12
    first_day: int = 1
    last_day: int = 31
    """Or the month's last day, if that comes sooner."""

    @property
    def in_whole_months(self) -> bool:
        return self.first_day == 1 and self.last_day == 31

    @property
    def label(self) -> str:
        """Such as Mar-May or Dec15-Feb10, for a name."""
        return "-".join(self._ends).replace(" ", "")

    def __str__(self) -> str:
        if self.first_month < 1 <= self.last_month:
            return " of the year before to ".join(self._ends)
        text = " to ".join(self._ends)
        if self.last_month < 1:
            return f"{text} of the year before"
        return f"{text} of the year after" if self.last_month > 12 else text

    @property
    def _ends(self) -> list[str]:
        first, last = (MONTH_NAMES[(m - 1) % 12][:3] for m in self[:2])
        if self.in_whole_months:
            return [first] if self.first_month == self.last_month else [first, last]
        return [f"{first} {self.first_day}", f"{last} {min(self.last_day, _days(self.last_month))}"]

    def a_year_later(self) -> "Window":
        return self._replace(first_month=self.first_month + 12, last_month=self.last_month + 12)

    def days(self, years: Ints) -> tuple[Ints, Ints]:
        """Each year's first day and the day after its last, counted from 1970."""
        first, last = (month_number(years, month) for month in self[:2])
        stop = np.minimum(first_day_of(last) + self.last_day, first_day_of(last + 1))
        return first_day_of(first) + self.first_day - 1, stop

    def runs(self, months: int) -> Iterator["Window"]:
        """Every run of so many whole months within it."""
        for first in range(self.first_month, self.last_month - months + 2):
            yield Window(first, first + months - 1)


def month_number(years: Ints, months: Ints | int) -> Ints:
    """Counted from 0 in January 1970, as NumPy counts them."""
    return 12 * (years - 1970) + months - 1


def first_day_of(months: Ints) -> Ints:
    """Both are counted from the start of 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def month_of(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def year_of(days: Ints) -> Ints:
    return month_of(days) // 12 + 1970


def parse_window(text: str) -> Window:
    """Raises a ValueError whose message is for the user."""
    parts = re.split(r" to |(?<!\d) ?[-\u2013] ?| ?[-\u2013] ?(?!\d)", text.lower().strip())
    ends = [_end(part.strip()) for part in parts]
    if len(ends) > 2 or not (ends[0] and ends[-1]) or (len(ends) == 1 and ends[0][1]):
        raise ValueError(
            f"{quoted(text)} is not a window. Write it like `Mar to May`, `Dec 15 to Feb 10` "
            "or `Apr`."
        )
    (first, first_day), (last, last_day) = ends[0], ends[-1]
    first_day, last_day = first_day or 1, last_day if 0 < last_day < _days(last) else 31
    crosses = (first, first_day) > (last, last_day)
    return Window(first - 12 * crosses, last, first_day, last_day)


def _end(text: str) -> tuple[int, int] | None:
    """A month and a day, which is 0 if none is given."""
    for pattern in _ENDS:
        if (match := pattern.fullmatch(text)) and (month := as_month(match["m"])):
            day = match.groupdict().get("d")
            if day is None or 1 <= int(day) <= _days(month):
                return month, int(day or 0)
    return None


def _days(month: int) -> int:
    """In a leap year."""
    return calendar.monthrange(2000, (month - 1) % 12 + 1)[1]
