"""Which columns of a table hold its years or dates."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stagefit.io import dates
from stagefit.io.cells import Cell, folded
from stagefit.io.problems import listing, quoted
from stagefit.io.spec import as_tuple
from stagefit.io.tables import Table

_UNNAMED = re.compile(r"|x|v1|\.\.\.1|x\.1|unnamed: 0|row\.?names?")


def year_column(table: Table) -> str | None:
    """The one that `year` names, or else an unnamed one that holds years, as R writes them."""
    return _column(table, table.spec.year, "year", is_calendar_year)


def date_columns(table: Table) -> tuple[str, ...]:
    """One of dates, or those of the year, the month and perhaps the day. Empty if none is found."""
    given = as_tuple(table.spec.date)
    if len(given) > 1:
        return given
    if column := _column(table, given[0], "date", dates.is_date):
        return (column,)
    if folded(given[0]) == "date" and table.has("month") and (year := year_column(table)):
        # Whole dates under another heading say more than a year and a month do.
        has_dates = next(_columns_of(table, dates.is_date), None) is not None
        if has_dates and not table.has("day") and table.spec.year == "year":
            return ()
        return (year, "month", *["day"] * table.has("day"))
    return ()


def is_calendar_year(cell: Cell) -> bool:
    return (year := dates.as_year(cell)) is not None and 1500 <= year.first <= 2500


def _columns_of(
    table: Table, holds: Callable[[Cell], bool], among: Iterable[int] | None = None
) -> Iterator[int]:
    sample = table.take(np.arange(min(len(table), 200)))
    for at in range(table.grid.header.width) if among is None else among:
        if len(sample) and sample.cells_at(at).map(holds).mean() > 0.8:
            yield at


def _column(table: Table, name: str, default: str, holds: Callable[[Cell], bool]) -> str | None:
    if table.has(name):
        return name
    if folded(name) not in (default, ""):
        return None
    headings = enumerate(table.grid.header.names)
    unnamed = (at for at, heading in headings if _UNNAMED.fullmatch(folded(heading)))
    found = list(_columns_of(table, holds, unnamed))
    return f"column {found[0] + 1}" if len(found) == 1 else None


def refuse_absent(table: Table, name: str, key: str, holds: Callable[[Cell], bool]) -> None:
    found = [table.grid.header.names[at] or f"column {at + 1}" for at in _columns_of(table, holds)]
    such = f", such as {listing(map(quoted, found))}" * bool(found)
    table.require(name, f"The `{key}` key names the column of {key}s{such}.")
