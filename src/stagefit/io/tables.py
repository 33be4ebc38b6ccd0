"""Tables as people save them: CSV, TSV and xlsx, with titles, notes and local conventions."""

import copy
import hashlib
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Floats
from stagefit.core.errors import suggestion
from stagefit.io import cells, limits
from stagefit.io.cells import Cell, DateOrder, Mark
from stagefit.io.data_rows import data_rows
from stagefit.io.files import Unreadable, composed, locate, read_bytes
from stagefit.io.grids import Grid, folded, read_grid
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.spec import TableSpec

_MOST_PER_COLUMN = 10
_MISSING_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 888, 8888)


class Table:
    """Columns by name. A column that is absent, or a bad cell, goes to the study's problems."""

    def __init__(
        self,
        name: str,
        sha256: str,
        grid: Grid,
        spec: TableSpec,
        wanted: Sequence[str],
        problems: Problems,
    ) -> None:
        self.name = name if grid.sheet is None else f"{name}, sheet {quoted(grid.sheet)}"
        self.sha256 = sha256
        self._grid, self._decimal, self._problems = grid, spec.decimal, problems
        self._header = [composed(cells.as_text(cell)) for cell in grid.header.cells]
        self._folded = [folded(name) for name in self._header]
        self._wanted = [at for column in wanted for at in self._positions(column)]
        self._rows = data_rows(grid, self._wanted, self.name, problems)
        self._full_table = self

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in self._header if name)

    def has(self, column: str) -> bool:
        return bool(self._positions(column))

    def require(self, column: str, advice: str = "") -> bool:
        """Whether the table has the column, once. If not, that is an error."""
        positions = self._positions(column)
        if len(positions) == 1:
            return True
        if positions:
            where = listing(at + 1 for at in positions)
            message = f"the columns {where} are all called {quoted(column)}. Rename the others."
        else:
            message = f"there is no column {quoted(column)}. {suggestion(column, self.columns)}"
            if self._grid.guessed_encoding and not column.isascii():
                advice = "The file does not show its encoding: set `encoding`."
            message = f"{message} {advice}".strip()
        self._problems.error(f"{self.name}, row {self._grid.header.number}", message)
        return False

    def row_number(self, row: int) -> int:
        return self._rows[row].number

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """'file, row N, column C'. `row` counts the data from 0; N is as a spreadsheet shows it."""
        parts = [self.name]
        if row is not None:
            parts.append(f"row {self.row_number(row)}")
        if column is not None:
            parts.append(f"column {quoted(column)}")
        return ", ".join(parts)

    def take(self, rows: Iterable[int]) -> "Table":
        """Only these rows, so that cells in the others are not checked."""
        table = copy.copy(self)
        table._rows = [self._rows[row] for row in rows]
        return table

    def texts(self, column: str) -> list[str]:
        """An empty string where a value is missing."""
        found = self._cells(column)
        texts = ["" if cells.is_missing(c) else composed(cells.as_text(c)) for c in found]
        if self._grid.guessed_encoding and not all(text.isascii() for text in texts):
            self._problems.warn(
                self.place(column=column),
                f"the file does not show its encoding, and was read as "
                f"{self._grid.guessed_encoding}. If accented letters are wrong, set `encoding`.",
            )
        return texts

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing, or is not a number."""
        numbers = np.full(len(self), np.nan)
        faults = {}
        found = self._cells(column)
        marks = [cells.shown_mark(cell) for cell in found]
        usual = self._decimal or ("," if marks.count(",") > marks.count(".") else ".")
        for row, cell in enumerate(found):
            if marks[row] not in (None, usual):
                faults[row] = f"{quoted(cell)} is not a number if the decimal mark is '{usual}'."
            elif not cells.is_missing(cell):
                number = self._number(cell, self._decimal or marks[row])
                if isinstance(number, str):
                    faults[row] = f"{quoted(cell)} {number}"
                else:
                    numbers[row] = number
        self.report(column, faults)
        self._warn_of_codes(column, numbers)
        return numbers

    def dates(self, column: str, order: DateOrder | None = None) -> NDArray[np.datetime64]:
        """Days, with NaT where one is missing. `order` settles dates such as 1/2/2003."""
        found = self._cells(column)
        readings = [cells.as_dates(cell) for cell in found]
        if order is None:
            month_first = sum(mdy is not None and dmy is None for mdy, dmy in readings)
            day_first = sum(mdy is None and dmy is not None for mdy, dmy in readings)
            order = "dmy" if day_first > month_first else "mdy"
            doubtful = [row for row, (mdy, dmy) in enumerate(readings) if mdy != dmy]
            if doubtful and not month_first and not day_first:
                self._problems.error(
                    self.place(doubtful[0], column),
                    f"{quoted(found[doubtful[0]])} could have the day or the month first, and no "
                    "date in the column shows which. Set `date_order` to mdy or dmy, or write "
                    "the dates as 2003-12-31.",
                )
        dates = [reading[order == "dmy"] for reading in readings]
        faults = {}
        for row, cell in enumerate(found):
            if dates[row] is None and not cells.is_missing(cell):
                first = "day" if order == "dmy" else "month"
                fault = f"does not have the {first} first, as the column's dates should."
                if not any(readings[row]):
                    fault = "is not a date with a four-digit year, such as 2003-12-31."
                faults[row] = f"{quoted(cells.as_text(cell))} {fault}"
        self.report(column, faults)
        return np.array(dates, dtype="datetime64[D]")

    def report(self, column: str, faults: dict[int, str]) -> None:
        """An error for each row -> message, but not so many that they bury the other problems."""
        rows = sorted(faults)
        for row in rows[:_MOST_PER_COLUMN]:
            self._problems.error(self.place(row, column), faults[row])
        if rest := [self.row_number(row) for row in rows[_MOST_PER_COLUMN:]]:
            self._problems.error(self.place(column=column), f"likewise in rows {listing(rest)}.")

    def _positions(self, column: str) -> list[int]:
        exact = [at for at, name in enumerate(self._header) if name == column]
        key = folded(column)
        return exact or [at for at, name in enumerate(self._folded) if name == key]

    def _cells(self, column: str) -> list[Cell]:
        if not self.require(column):
            return [""] * len(self)
        [at] = self._positions(column)
        return [row.cells[at] for row in self._rows]

    def _number(self, cell: Cell, mark: Mark | None) -> float | str:
        """The number, or what is wrong with the cell."""
        number = cells.as_number(cell, mark or ".")
        if number is not None:
            comma = number if mark else cells.as_number(cell, ",")
            if comma == number or self._full_table._mark == ".":
                return number
            if comma is not None and self._full_table._mark == ",":
                return comma
            return (
                f"could be {number:g} or {comma:g}, and the table does not show which. "
                'Give its decimal mark: `decimal: "."` or `decimal: ","`.'
            )
        if self._grid.sheet is not None and str(cell).startswith("="):
            return "is a formula without a saved value. Open the workbook and save it again."
        return "is not a number. For a missing value, leave the cell empty or write NA."

    @cached_property
    def _mark(self) -> Mark | None:
        """The decimal mark for a number like 1,234. None if the table shows both, or neither."""
        for positions in (self._wanted, range(len(self._header))):
            marks = {cells.shown_mark(row.cells[at]) for row in self._rows for at in positions}
            if marks := marks - {None}:
                return marks.pop() if len(marks) == 1 else None
        # Programs that write decimal commas do not also put commas between cells.
        return "." if self._grid.delimiter == "," else None

    def _warn_of_codes(self, column: str, numbers: Floats) -> None:
        sizes = np.abs(numbers)
        coded = (sizes[:, None] == _MISSING_CODES).any(axis=1)
        others = numbers[~coded & ~np.isnan(numbers)]
        for code in sorted(set(numbers[coded])):
            rows = np.flatnonzero(numbers == code)
            apart = abs(code) > 3 * np.abs(others).max(initial=0)
            if apart or (code < 0 and (code <= -999 or code < 3 * others.min(initial=0))):
                more = f" (in {len(rows)} rows)" if len(rows) > 1 else ""
                self._problems.warn(
                    self.place(int(rows[0]), column),
                    f"{code:g}{more} looks like a code for a missing value, but is read as a "
                    "number. If it is missing, leave the cell empty or write NA.",
                )


def read_table(
    folder: Path, spec: TableSpec, columns: Iterable[str], problems: Problems
) -> Table | None:
    """The table, or None after an error. Its header is the row with the most of `columns`.

    Name the column of years or dates first: a row that has neither that nor a number is a note.
    A column that the table lacks is an error once it is read.
    """
    path = locate(folder, spec.file)
    name, wanted = os.path.normpath(path), list(dict.fromkeys(columns))
    try:
        content = read_bytes(path, limits.TABLE_BYTES)
        grid = read_grid(content, spec, wanted)
    except Unreadable as error:
        problems.error(name, str(error))
        return None
    table = Table(name, hashlib.sha256(content).hexdigest(), grid, spec, wanted, problems)
    if not len(table):
        problems.error(table.name, "there are no rows of data below the header.")
        return None
    return table
