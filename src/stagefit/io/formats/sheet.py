"""What every file format is turned into: sheets of numbered rows."""

import datetime
import decimal
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stagefit.io import limits
from stagefit.io.cells import Cell, as_text, is_number
from stagefit.io.files import Unreadable
from stagefit.io.problems import listing

RECALCULATE = "Open the workbook, recalculate it and save it again."

Row = tuple[int, list[Cell]]
"""The line of a text file or the row of a sheet, and its cells."""


class Merge(NamedTuple):
    """A cell that is merged over several rows. Its column is counted from 0."""

    column: int
    first: int
    last: int


@dataclass(frozen=True)
class Sheet:
    """A worksheet, a data frame, or a text file as split by one delimiter."""

    rows: Callable[[bool], Iterator[Row]]
    """Those that are not blank. The argument is whether all will be read, and so checked."""
    name: str | None = None
    hidden: bool = False
    delimiter: str | None = None
    guessed_encoding: str | None = None
    is_quoted: Callable[[int], bool] = lambda line: False
    """Whether a line starts with a quote, as R's row names do."""
    remarks: dict[int, str] = field(default_factory=dict)
    """Column -> a warning for whoever takes numbers from it. Reading the rows fills it."""
    merges: list[Merge] = field(default_factory=list)
    """Those that have filled rows with a number. Reading the rows fills it."""


def check_size(rows: int, cells: int) -> None:
    if rows > limits.TABLE_ROWS or cells > limits.TABLE_CELLS:
        raise Unreadable(
            f"the table is beyond the limit of {limits.TABLE_ROWS:,} rows "
            f"or {limits.TABLE_CELLS:,} cells."
        )


def zero_formula_remark(rows: Sequence[int]) -> str:
    return (
        f"the formula in row {listing(rows)} is read as 0, which is also what one that was never "
        f"calculated holds. {RECALCULATE}"
    )


def as_cell(value: Any) -> Cell:
    """A value from a library that reads workbooks or data frames."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return "" if math.isnan(number := float(value)) else number
    return "" if value is None else str(value)


def filled_rows(rows: Iterable[Row], merges: Sequence[Merge], sheet: Sheet) -> Iterator[Row]:
    """The rows that are not blank, with a merged cell's value in each row that it covers."""
    waiting = sorted(merges, key=lambda merge: -merge.first)
    covering: dict[int, tuple[Merge, Cell]] = {}
    count = 0
    sheet.merges.clear()
    for number, cells in rows:
        count += len(cells)
        check_size(number, count)
        if not any(as_text(cell).strip() for cell in cells):
            continue
        for column, (merge, value) in list(covering.items()):
            if number > merge.last:
                del covering[column]
            else:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
                if is_number(value) and merge not in sheet.merges[-len(covering) :]:
                    sheet.merges.append(merge)
        while waiting and waiting[-1].first <= number:
            merge = waiting.pop()
            if merge.first == number and merge.column < len(cells):
                covering[merge.column] = merge, cells[merge.column]
        yield number, cells
