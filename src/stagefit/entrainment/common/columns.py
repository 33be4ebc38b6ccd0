"""Columns of a table, with the checks that several of the entrainment tables need."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import suggestion
from stagefit.entrainment.common.spec import DatedTableSpec
from stagefit.entrainment.common.types import Dates
from stagefit.io.grids import folded
from stagefit.io.problems import quoted
from stagefit.io.tables import Table


def refuse(table: Table, column: str, bad: Bools, message: str) -> None:
    """An error for each bad row. A column that the table lacks has had its error already."""
    if table.has(column) and bad.any():
        texts = table.texts(column)
        table.report(
            column,
            {row: f"{quoted(texts[row])} {message}" for row in np.flatnonzero(bad).tolist()},
        )


def filled(table: Table, column: str) -> list[str]:
    """The column's texts, none of which may be missing."""
    texts = table.texts(column)
    if table.has(column):
        table.report(column, {row: "is empty." for row, text in enumerate(texts) if not text})
    return texts


def amounts(
    table: Table, column: str, *, gaps: bool = False, zero: bool = True, whole: bool = False
) -> Floats:
    """Numbers that are not negative. NaN stands for a gap, and for a cell with an error."""
    values = table.numbers(column)
    if not gaps and np.isnan(values).any():
        filled(table, column)
    low = values < 0 if zero else values <= 0
    refuse(table, column, low, "is negative." if zero else "should be above zero.")
    broken = (values % 1 > 0) & whole
    refuse(table, column, broken & ~low, "should be a whole number.")
    return np.where(low | broken, np.nan, values)


def whole_numbers(table: Table, column: str, most: int = 9999) -> Ints:
    """Years or days. A cell with an error gives -1."""
    values = amounts(table, column, whole=True)
    refuse(table, column, values > most, f"is beyond the limit of {most}.")
    return np.where(values <= most, values, -1).astype(np.int64)


def dates(table: Table, spec: DatedTableSpec) -> Dates:
    found = table.dates(spec.date, spec.date_order)
    if np.isnat(found).any():
        filled(table, spec.date)
    return found


def positions(table: Table, column: str, names: Sequence[str]) -> Ints:
    """Where each cell is among `names`, whatever its case. A cell with an error gives -1."""
    known = {folded(name): at for at, name in enumerate(names)}
    texts = filled(table, column)
    found = {text: known.get(folded(text), -1) for text in set(texts)}
    table.report(
        column,
        {
            texts.index(text): f"{quoted(text)} is not known here. {suggestion(text, names)}"
            for text, at in found.items()
            if text and at < 0
        },
    )
    return np.array([found[text] for text in texts], dtype=np.int64)


def once_each(table: Table, column: str, keys: Iterable[Hashable], what: str) -> None:
    """No two rows may share a key. None, -1 and a tuple with -1 come from errors, and pass."""
    first: dict[Hashable, int] = {}
    faults = {}
    for row, key in enumerate(keys):
        faulty = -1 in key if isinstance(key, tuple) else key in (None, -1)
        if not faulty and first.setdefault(key, row) != row:
            earlier = table.place(first[key]).rpartition(", ")[2]
            faults[row] = f"{earlier} has the same {what}. Keep one of them."
    table.report(column, faults)


def on_calendar(values: Floats, when: Dates, calendar: Dates) -> Floats:
    """The values on the calendar's days, with NaN on a day that has no row."""
    by_day = dict(zip(when.tolist(), values.tolist(), strict=True))
    return np.array([by_day.get(day, np.nan) for day in calendar.tolist()])


def by_year(table: Table, year: str, column: str) -> dict[int, float]:
    years = whole_numbers(table, year).tolist()
    once_each(table, year, years, "year")
    return dict(zip(years, amounts(table, column, gaps=True).tolist(), strict=True))
