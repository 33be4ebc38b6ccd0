"""A table's cells as numbers and labels, by the names that the study gives its columns."""

import copy
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import suggestion
from stagefit.io import cells, suspect_numbers
from stagefit.io.cell_column import CellColumn
from stagefit.io.cells import Cell, Mark, folded
from stagefit.io.definitions import Definitions
from stagefit.io.files import composed
from stagefit.io.formats.sheet import RECALCULATE
from stagefit.io.grids import Grid, GridColumn
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.spec import TableSpec, as_tuple

MOST_PER_COLUMN = 10
UNCALCULATED = f"is a formula without a saved value, since it was never calculated. {RECALCULATE}"
_AMBIGUOUS = (
    'and the table does not show which. Give its decimal mark: `decimal: "."` or `decimal: ","`.'
)


class Table:
    """Columns by name. A column that is absent, or a bad cell, goes to the study's problems.

    Only the cells that are asked for are checked.
    """

    def __init__(
        self,
        name: str,
        sha256: str,
        grid: Grid,
        spec: TableSpec,
        wanted: Sequence[str],
        misaligned: dict[str, Ints],
        problems: Problems,
    ) -> None:
        self.name, self.sha256, self.spec, self.problems = name, sha256, spec, problems
        self.grid, self.definitions = grid, Definitions(spec)
        self._wanted = [at for column in wanted for at in grid.header.positions(column)]
        self._misaligned = misaligned
        self._rows = np.arange(len(grid))
        self._full_table = self
        self._known_gaps: dict[str, NDArray[np.int8]] = {}
        self._gap_words = {folded(word) for word in as_tuple(spec.missing_values)}
        self._gap_codes = {cells.as_number(word, ".") for word in self._gap_words} - {None}

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that the study may use."""
        names = (name for name in self.grid.header.names if name)
        return (*(d.name for d in self.definitions.listed), *names)

    def has(self, column: str) -> bool:
        return bool(self._positions(column))

    def require(self, column: str, advice: str = "") -> bool:
        """Whether the table has the column, once. If not, that is an error."""
        positions, header = self._positions(column), self.grid.header
        if len(positions) == 1:
            return True
        heading = self.definitions[column].column
        if positions:
            names = [header.names[at] for at in positions]
            if len({*map(folded, names)}) < len(names):
                names = [f"column {at + 1}" for at in positions]
            message = (
                f"the columns {listing(at + 1 for at in positions)} are all called "
                f"{quoted(heading)}. Name the one that you mean: {listing(map(quoted, names))}."
            )
        else:
            known = filter(None, header.names if heading != column else self.columns)
            if self.grid.sheet.guessed_encoding and not heading.isascii():
                advice = "The file does not show its encoding: set `encoding`."
            parts = [f"there is no column {quoted(heading)}.", suggestion(heading, known)]
            message = " ".join(filter(None, [*parts, advice, self.grid.advice]))
        self.problems.error(self.name + f", row {header.number}" * bool(header.number), message)
        return False

    def row_number(self, row: int, column: str | None = None) -> int:
        """As a spreadsheet shows it."""
        return int(self._grid_column(column).row_numbers[self._rows[row]])

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """'file, row N, column C'. `row` counts the data from 0."""
        parts = [self.name]
        if row is not None:
            parts.append(f"row {self.row_number(row, column)}")
        if column is not None:
            heading = self.definitions[column].column
            for at in self._positions(column)[:1] if row is not None else ():
                if headings := self.grid.columns[at].headings:
                    heading = str(headings[int(self._rows[row])])
            parts.append(f"column {quoted(heading)}")
        return ", ".join(parts)

    def take(self, rows: Iterable[int] | Ints) -> "Table":
        """Only these rows, so that cells in the others are not checked."""
        table = copy.copy(self)
        table._rows = self._rows[rows if isinstance(rows, np.ndarray) else np.fromiter(rows, int)]
        return table

    def positions_in(self, table: "Table") -> Ints:
        """Where its rows are in a table that they were taken from, in order."""
        return np.searchsorted(table._rows, self._rows)

    def cells(self, column: str) -> CellColumn:
        if not self.require(column):
            return CellColumn([""], np.zeros(len(self), dtype=np.int32))
        return self.cells_at(self._positions(column)[0])

    def cells_at(self, position: int) -> CellColumn:
        return self.grid.columns[position].cells.take(self._rows)

    def texts(self, column: str) -> list[str]:
        """An empty string where a label is missing."""
        self.is_calculated(column)
        found, positions = self.cells(column).distinct()
        texts = [
            "" if cells.is_missing(c) or self._is_listed_gap(c) else composed(cells.as_text(c))
            for c in found
        ]
        if (guessed := self.grid.sheet.guessed_encoding) and not all(map(str.isascii, texts)):
            self.problems.warn(
                self.place(column=column),
                f"the file does not show its encoding, and was read as {guessed}. "
                "If accented letters are wrong, set `encoding`.",
            )
        return np.array(texts, dtype=object)[positions].tolist()

    def labels(self, column: str) -> list[str]:
        """As `texts`, where those that differ only in case or spacing take the commonest form."""
        texts, usual = self.texts(column), dict[str, str]()
        forms = {t: usual.setdefault(folded(t), t) for t, _ in Counter(texts).most_common()}
        return [forms[text] for text in texts]

    def missing(self, column: str) -> Bools:
        """Where a number is lacking. A cell that holds no number is an error, and not missing."""
        found = self.cells(column)
        # A series asks about the same cells many times.
        known = self._known_gaps.setdefault(column, np.full(len(found.values), -1, dtype=np.int8))
        new = np.unique(found.codes[known[found.codes] < 0])
        known[new] = [self._is_gap(found.values[code]) for code in new.tolist()]
        return known[found.codes] > 0

    def is_uncalculated(self, cell: Cell) -> bool:
        return self.grid.sheet.name is not None and str(cell).startswith("=")

    def is_calculated(self, column: str) -> bool:
        """Whether a column of labels has no formula without its value. If not, that is an error."""
        found = self.cells(column)
        rows = np.flatnonzero(found.map(self.is_uncalculated)).tolist()
        self.report(column, {row: f"{quoted(found[row])} {UNCALCULATED}" for row in rows})
        return not rows

    def _is_gap(self, cell: Cell) -> bool:
        if cell in cells.DASHES and self.spec.dash == "zero":
            return False
        return cells.is_gap(cell) or self._is_listed_gap(cell)

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing, or is not a number."""
        found = self.cells(column)
        distinct, positions = found.distinct()
        marks = [cells.shown_mark(cell) for cell in distinct]
        commas, points = (np.array([m == mark for m in marks])[positions].sum() for mark in ",.")
        usual: Mark = self.spec.decimal or ("," if commas > points else ".")
        read = [self._number(cell, mark, usual) for cell, mark in zip(distinct, marks, strict=True)]
        numbers = np.array([np.nan if isinstance(n, str) else n for n in read])[positions]
        bad = np.flatnonzero(np.array([isinstance(n, str) for n in read], dtype=bool)[positions])
        self.report(column, {row: str(read[positions[row]]) for row in bad.tolist()})
        for at in self._positions(column)[:1]:
            self._report_misaligned(self.grid.columns[at].row_numbers[self._rows])
            self._warn(column, suspect_numbers.codes_for_gaps(numbers))
            self._warn(column, suspect_numbers.marked_numbers(found, numbers))
            if remark := self.grid.columns[at].remark:
                self.problems.warn(self.place(column=column), remark)
        self.warn_of_dashes(column)
        return numbers

    def warn_of_dashes(self, column: str) -> None:
        if self.spec.dash is None and not self._gap_words & cells.DASHES:
            gaps, whole = self.take(np.flatnonzero(self.missing(column))), self._full_table
            doubts = suspect_numbers.dashes_for_zeros(gaps.cells(column), whole.cells(column))
            gaps._warn(column, doubts)

    def report(self, column: str, faults: dict[int, str]) -> None:
        """An error for each cause, but not so many that they bury the other problems."""
        by_cause: dict[str, list[int]] = {}
        for row in sorted(faults):
            general = (cause for cause in (UNCALCULATED, _AMBIGUOUS) if faults[row].endswith(cause))
            cause = next(general, faults[row])
            is_new = cause not in by_cause and len(by_cause) >= MOST_PER_COLUMN
            by_cause.setdefault("" if is_new else cause, []).append(row)
        numbers = self._grid_column(column).row_numbers[self._rows]
        for cause, rows in by_cause.items():
            others = listing(dict.fromkeys(numbers[rows[bool(cause) :]].tolist()))
            if cause:
                message = faults[rows[0]] + f" Likewise in row {others}." * bool(others)
                self.problems.error(self.place(rows[0], column), message)
            else:
                self.problems.error(self.place(column=column), f"likewise in rows {others}.")

    def _positions(self, column: str) -> list[int]:
        return self.grid.header.positions(self.definitions[column].column)

    def _grid_column(self, column: str | None) -> GridColumn:
        """The last, if there is none of this name."""
        positions = self._positions(column) if column else []
        return self.grid.columns[positions[0] if positions else -1]

    def _is_listed_gap(self, cell: Cell) -> bool:
        if not self._gap_words:
            return False
        number = cells.as_number(cell, self.spec.decimal or cells.shown_mark(cell) or ".")
        return folded(cell) in self._gap_words or number in self._gap_codes

    def _number(self, cell: Cell, shown: Mark | None, usual: Mark) -> float | str:
        """The number, NaN for a gap, or what is wrong with the cell."""
        if self._is_gap(cell):
            return np.nan
        if cell in cells.DASHES:
            return 0.0
        if shown not in (None, usual):
            return f"{quoted(cell)} is not a number if the decimal mark is '{usual}'."
        mark = self.spec.decimal or shown
        number = cells.as_number(cell, mark or ".")
        if number is None:
            if self.is_uncalculated(cell):
                return f"{quoted(cell)} {UNCALCULATED}"
            return (
                f"{quoted(cell)} is not a number. If it stands for a gap, list it under the "
                "table's `missing_values`."
            )
        is_plain = mark or not isinstance(cell, str) or cell.isdecimal()
        comma = number if is_plain else cells.as_number(cell, ",")
        if comma in (number, None) or self._full_table._mark == ".":
            return number
        if comma is not None and self._full_table._mark == ",":
            return comma
        return f"{quoted(cell)} could be {number:g} or {comma:g}, {_AMBIGUOUS}"

    @cached_property
    def _mark(self) -> Mark | None:
        """The decimal mark for a number like 1,234. None if the table shows both, or neither."""
        for positions in (self._wanted, range(self.grid.header.width)):
            found = (cell for at in positions for cell in self.cells_at(at).distinct()[0])
            if marks := set(map(cells.shown_mark, found)) - {None}:
                return marks.pop() if len(marks) == 1 else None
        # Programs that write decimal commas do not also put commas between cells.
        return "." if self.grid.sheet.delimiter == "," else None

    def _report_misaligned(self, row_numbers: Ints) -> None:
        for fault, numbers in self._misaligned.items():
            if np.isin(numbers, row_numbers).any():
                self.problems.error(f"{self.name}, row {listing(numbers.tolist())}", fault)

    def _warn(self, column: str, doubts: Iterable[suspect_numbers.Doubt]) -> None:
        for rows, kind, message in doubts:
            # A column is read many times, in parts, and each doubt is worth saying once.
            topic = (self.place(column=column), kind)
            self.problems.warn(self.place(int(rows.argmax()), column), message, topic)
