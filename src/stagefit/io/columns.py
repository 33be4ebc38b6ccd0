"""Columns of a table, read with the usual checks: required, not negative, whole, unique."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import suggestion
from stagefit.io.grids import folded
from stagefit.io.problems import quoted
from stagefit.io.spec import DatedTableSpec
from stagefit.io.tables import Table

Dates = NDArray[np.datetime64]


def refuse_rows(table: Table, column: str, bad: Bools, message: str) -> None:
    """An error for each bad row. A column that the table lacks has had its error already."""
    if table.has(column) and bad.any():
        texts = table.texts(column)
        table.report(
            column,
            {row: f"{quoted(texts[row])} {message}" for row in np.flatnonzero(bad).tolist()},
        )


def required_texts(table: Table, column: str) -> list[str]:
    """The column's texts, none of which may be missing."""
    texts = table.texts(column)
    if table.has(column):
        table.report(column, {row: "is empty." for row, text in enumerate(texts) if not text})
    return texts


def nonnegative(
    table: Table,
    column: str,
    *,
    allow_missing: bool = False,
    allow_zero: bool = True,
    whole: bool = False,
) -> Floats:
    """Numbers that are not negative. NaN stands for a missing value, or for an error."""
    values = table.numbers(column)
    if not allow_missing and np.isnan(values).any():
        required_texts(table, column)
    too_low = values < 0 if allow_zero else values <= 0
    refuse_rows(table, column, too_low, "is negative." if allow_zero else "should be above zero.")
    fractional = (values % 1 > 0) & whole
    refuse_rows(table, column, fractional & ~too_low, "should be a whole number.")
    return np.where(too_low | fractional, np.nan, values)


def whole_numbers(table: Table, column: str, most: int = 9999) -> Ints:
    """Years or days. A cell with an error gives -1."""
    values = nonnegative(table, column, whole=True)
    refuse_rows(table, column, values > most, f"is beyond the limit of {most}.")
    return np.where(values <= most, values, -1).astype(np.int64)


def dates(table: Table, spec: DatedTableSpec) -> Dates:
    found = table.dates(spec.date, spec.date_order)
    if np.isnat(found).any():
        required_texts(table, spec.date)
    return found


def name_positions(table: Table, column: str, names: Sequence[str]) -> Ints:
    """Where each cell is among `names`, whatever its case. A cell with an error gives -1."""
    known = {folded(name): at for at, name in enumerate(names)}
    texts = required_texts(table, column)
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


def check_unique(table: Table, column: str, keys: Iterable[Hashable], what: str) -> None:
    """No two rows may share a key. None, -1 and a tuple with -1 come from errors, and pass."""
    first: dict[Hashable, int] = {}
    faults = {}
    for row, key in enumerate(keys):
        faulty = -1 in key if isinstance(key, tuple) else key in (None, -1)
        if not faulty and first.setdefault(key, row) != row:
            earlier = table.place(first[key]).rpartition(", ")[2]
            faults[row] = f"{earlier} has the same {what}. Keep one of them."
    table.report(column, faults)


def on_calendar(values: Floats, row_dates: Dates, calendar: Dates) -> Floats:
    """The values on the calendar's days, with NaN on a day that has no row."""
    by_day = dict(zip(row_dates.tolist(), values.tolist(), strict=True))
    return np.array([by_day.get(day, np.nan) for day in calendar.tolist()])
