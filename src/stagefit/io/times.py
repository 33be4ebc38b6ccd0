"""The year or the date of each row of a table."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.io import cells, dates
from stagefit.io.cells import Cell, folded
from stagefit.io.dates import ORDERS, Date
from stagefit.io.problems import quoted
from stagefit.io.spec import as_tuple
from stagefit.io.tables import UNCALCULATED, Table
from stagefit.io.time_columns import date_columns, is_calendar_year, refuse_absent, year_column
from stagefit.io.windows import first_day_of, month_number, month_of, year_of

UNKNOWN = np.iinfo(np.int64).min
"""A time that could not be read. As a day, it is NumPy's NaT."""
LATEST_SHORT_YEAR = 2049
_WATER_YEAR = re.compile(r"\b(wy|w(at(er)?)?[ ._]?y(ea)?r)\b")
_CALENDAR_YEAR = re.compile(r"#? ?(cal(endar)?[ ._]?)?(y(ea)?r|y+)|column \d+")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_FIRST = {"mdy": "month", "dmy": "day", "ymd": "year"}


@dataclass
class Times:
    """Years, or days from the start of 1970."""

    column: str
    values: Ints
    faults: dict[int, str] = field(default_factory=dict)
    """Row -> why its time is unknown. The caller knows whether that row matters."""
    in_months: bool = False
    """The cells name whole months, each of which is given as its first day."""

    @property
    def has_one_date_a_month(self) -> bool:
        """Such records are monthly, whichever day that is."""
        days = np.unique(self.values[self.values != UNKNOWN])
        return len(days) > 1 and bool(np.diff(month_of(days)).all())

    def by_month(self) -> "Times":
        known = self.values != UNKNOWN
        firsts = first_day_of(month_of(self.values * known))
        return Times(self.column, np.where(known, firsts, UNKNOWN), self.faults, in_months=True)


def read_years(table: Table, expected: tuple[int, int] | None = None) -> Times | None:
    """None after an error. Two-digit years get a century unless the `expected` ones are small."""
    column = year_column(table)
    if column is None and date_columns(table):
        return _years_of(read_days(table))
    if column is None:
        refuse_absent(table, table.spec.year, "year", is_calendar_year)
        return None
    if not table.require(column):
        return None
    found = table.take(np.arange(min(len(table), 50))).cells(column).distinct()[0]
    if 2 * sum(not cells.is_number(c) and dates.is_date(c) for c in found) > len(found):
        return _years_of(_days_in(table, column))
    return _years_in(table, column, expected)


def read_days(table: Table) -> Times | None:
    """None after an error."""
    columns = date_columns(table)
    if not columns:
        refuse_absent(table, as_tuple(table.spec.date)[0], "date", dates.is_date)
    if not columns or not all([table.require(column) for column in columns]):
        return None
    return _days_in(table, columns[0]) if len(columns) == 1 else _days_from_parts(table, *columns)


def _years_of(days: Times | None) -> Times | None:
    if days is None:
        return None
    years = np.where(days.values == UNKNOWN, UNKNOWN, year_of(days.values))
    return Times(days.column, years, days.faults)


def _faults(
    table: Table, column: str, bad: Bools, what: str, cause: Callable[[Cell], str]
) -> dict[int, str]:
    rows = np.flatnonzero(bad)
    messages = (
        table.take(rows)
        .cells(column)
        .map(
            lambda cell: (
                f"the {what} is missing."
                if cells.is_gap(cell)
                else f"{quoted(cells.as_text(cell))} {cause(cell)}"
            ),
            object,
        )
    )
    return dict(zip(rows.tolist(), messages.tolist(), strict=True))


def _years_in(table: Table, column: str, expected: tuple[int, int] | None) -> Times:
    found, positions = table.cells(column).distinct()
    read = [dates.as_year(cell) for cell in found]
    last = table.spec.split_year == "last"
    years = np.array([year[last] if year else UNKNOWN for year in read], dtype=np.int64)
    place, known = table.place(column=column), years != UNKNOWN
    split = [at for at, year in enumerate(read) if year and year.first < year.last]
    if known.any() and (expected is None or expected[0] >= 1000):
        short = (years >= 0) & (years <= 100)
        if 2 * short.sum() > known.sum():
            years[short] = _with_century(years[short] % 100, expected)
            span = f"{years[short].min()} to {years[short].max()}"
            table.problems.warn(place, f"the years of two digits are read as {span}.")
    if split and table.spec.split_year is None:
        table.problems.warn(
            place,
            f"{quoted(found[split[0]])} is read as {years[split[0]]}, and the others likewise. "
            "Say which year is meant: add `split_year: first` or `split_year: last` to the table.",
        )
    values = years[positions]

    def cause(cell: Cell) -> str:
        if table.is_uncalculated(cell):
            return UNCALCULATED
        return "is not a whole year." if cells.is_number(cell) else "is not a year, such as 2004."

    return Times(column, values, _faults(table, column, values == UNKNOWN, "year", cause))


def _with_century(short: Ints, expected: tuple[int, int] | None = None) -> Ints:
    """The shortest run of years with these last digits: near the expected ones, or up to 2049."""
    present = np.unique(short)
    end = int(present[np.diff(present, append=present[0] + 100).argmax()])
    before = (end - short) % 100
    last = LATEST_SHORT_YEAR - (LATEST_SHORT_YEAR - end) % 100
    if expected is not None:
        last += 100 * round((np.mean(expected) - (last - before.max() / 2)) / 100)
    return last - before


def _day_numbers(found: list[Date | None]) -> Ints:
    parts = np.array([date or (1970, 0, 1) for date in found], dtype=np.int64).reshape(-1, 3)
    year, month, day = parts.T
    if (short := year < 100).any():
        year[short] = _with_century(year[short])
    days = first_day_of(month_number(year, month)) + np.maximum(day, 1) - 1
    return np.where(month > 0, days, UNKNOWN)


def _days_in(table: Table, column: str) -> Times | None:
    found, positions = table.cells(column).distinct()
    if found and all(map(_is_serial_number, found[:50])):
        found = _from_serial_numbers(table, column, found)
    distinct: dict[dates.Readings, int] = {}
    codes = np.array([distinct.setdefault(dates.as_dates(c), len(distinct)) for c in found], int)
    readings = {order: [each[at] for each in distinct] for at, order in enumerate(ORDERS)}
    days = {order: _day_numbers(each) for order, each in readings.items()}
    order, *rivals = [table.spec.date_order] if table.spec.date_order else _likely_orders(days)
    if rivals:
        row = int((days[order] != days[rivals[0]])[codes][positions].argmax())
        table.problems.error(
            table.place(row, column),
            f"{quoted(found[positions[row]])} could have the {_FIRST[rivals[0]]} or the "
            f"{_FIRST[order]} first, and no date in the column shows which. Set `date_order` to "
            f"{' or '.join([order, *rivals])}.",
        )
        return None
    whole_months = np.array([date is not None and not date.day for date in readings[order]], bool)
    in_months = 2 * whole_months.sum() > len(distinct)
    values = np.where(whole_months == in_months, days[order], UNKNOWN)[codes][positions]

    def cause(cell: Cell) -> str:
        if in_months or not dates.is_date(cell):
            return (
                f"is not a {'month, such as 2003-12' if in_months else 'date, such as 2003-12-31'}."
            )
        return f"does not have the {_FIRST[order]} first, as the column's dates should."

    faults = _faults(table, column, values == UNKNOWN, "date", cause)
    return Times(column, values, faults, bool(in_months))


def _is_serial_number(cell: Cell) -> bool:
    return 3000 < (cells.as_number(cell, ".") or 0) < 80_000


def _from_serial_numbers(table: Table, column: str, found: list[Cell]) -> list[Cell]:
    """A spreadsheet's dates that have lost their format."""
    read = [
        _SPREADSHEET_EPOCH + datetime.timedelta(int(cells.as_number(cell, ".") or 0))
        if _is_serial_number(cell)
        else cell
        for cell in found
    ]
    message = f"these are read as Excel's day numbers, so {cells.as_text(found[0])} is {read[0]}."
    table.problems.warn(table.place(column=column), message)
    return read


def _likely_orders(days: dict[dates.DateOrder, Ints]) -> list[dates.DateOrder]:
    """Those that fit the most cells and give different dates. One, unless the dates leave doubt."""
    known = {order: each[each != UNKNOWN] for order, each in days.items()}
    most = max(map(len, known.values()))
    orders = list({days[o].tobytes(): o for o in reversed(days) if len(known[o]) == most}.values())
    orders.sort(key=ORDERS.index)
    if "ymd" in orders and len(orders) > 1 and most:
        # Taking days for years scatters a record over three decades.
        spans = {order: np.ptp(known[order]) for order in orders}
        other = min(spans[order] for order in orders[:-1])
        orders = ["ymd"] if 3 * spans["ymd"] < other else orders
        orders = orders[:-1] if spans["ymd"] > 3 * other else orders
    # One cell that fits only the month first, and one only the day: those are reported as faults.
    is_mixed = len({(days[order] == UNKNOWN).tobytes() for order in orders}) > 1
    return orders[:1] if is_mixed else orders


def _days_from_parts(table: Table, year: str, month: str, day: str | None = None) -> Times | None:
    years = _years_in(table, year, None)
    month_cells = table.cells(month)
    months = month_cells.map(lambda cell: dates.as_month(cell) or 0, np.int64)
    days = np.ones(len(table)) if day is None else table.cells(day).map(_day_of_month, float)
    shift = _calendar_shift(table, year, month, months)
    if shift is None:
        return None
    count = month_number(np.clip(years.values, 0, 9999) + shift, months)
    values = first_day_of(count) + days.astype(np.int64) - 1
    fits = (days >= 1) & (values < first_day_of(count + 1))
    faults = {
        row: "the month or the day is not one of the calendar's."
        for row in np.flatnonzero((months == 0) | ~fits).tolist()
        if not re.fullmatch(rf"{cells.SUMMARY_WORDS}|annual", folded(month_cells[row]))
    }
    values[(months == 0) | ~fits | (years.values == UNKNOWN)] = UNKNOWN
    return Times(year, values, faults | years.faults, in_months=day is None)


def _day_of_month(cell: Cell) -> float:
    number = cells.as_number(cell, ".")
    return number if number is not None and number.is_integer() and 0 < number < 32 else 0


def _calendar_shift(table: Table, year: str, month: str, months: Ints) -> Ints | None:
    """What turns each row's label into its calendar year, where the label's year starts late."""
    split, start = table.spec.split_year, 1
    labels = table.cells(year).distinct()[0]
    is_split = any((label := dates.as_year(cell)) and label.first < label.last for cell in labels)
    if _WATER_YEAR.search(folded(year)) or any(folded(c).startswith("wy") for c in labels):
        split, start = split or "last", 10
    # In the file's order, one label's months pass from December to January.
    same = np.diff(table.cells(year).codes) == 0
    steps = np.diff(months)[same & (months[1:] > 0) & (months[:-1] > 0)]
    if is_split or ((steps == -11).any() and np.isin(steps, (0, 1, -11)).mean() > 0.95):
        firsts = months[np.append(True, ~same)]
        usual = int(np.bincount(firsts[firsts > 0], minlength=2).argmax())
        start, split = max(usual, 1), split or ("first" if is_split else None)
    if start > 1 and split is None:
        table.problems.error(
            table.place(column=year),
            f"a year's months run from {dates.MONTH_NAMES[start - 1]} past December. Say whether "
            "it is named for its start or its end: add `split_year: first` or `split_year: last`.",
        )
        return None
    if start == 1 and not _CALENDAR_YEAR.fullmatch(folded(year)):
        table.problems.warn(
            table.place(column=year), "with the months, these are read as calendar years."
        )
    return (months < start) - int(split == "last" and start > 1)
