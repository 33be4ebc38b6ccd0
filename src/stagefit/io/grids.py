"""A file as columns of cells. The columns that are wanted show its delimiter, sheet and header."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile, islice, zip_longest
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.core.errors import suggestion
from stagefit.io import limits
from stagefit.io.cell_column import CellColumn, ColumnBuilder
from stagefit.io.cells import Cell, as_text, folded, trimmed
from stagefit.io.files import Unreadable
from stagefit.io.formats import sheets_of
from stagefit.io.formats.sheet import Row, Sheet, check_size
from stagefit.io.headers import Header, find_header, first_rows
from stagefit.io.problems import listing, quoted
from stagefit.io.spec import TableSpec
from stagefit.io.wide_headers import header_of_years

_ROWS_AT_A_TIME = 500


class GridColumn(NamedTuple):
    cells: CellColumn
    row_numbers: Ints
    """The line of a text file, or the row of a sheet, in which each cell stands."""
    headings: CellColumn | None = None
    """What each cell stands under, where the file has years or months across its columns."""
    remark: str = ""
    """A warning for whoever takes numbers from it."""

    def take(self, rows: Ints, row_numbers: Ints) -> "GridColumn":
        return self._replace(cells=self.cells.take(rows), row_numbers=row_numbers)


@dataclass(frozen=True)
class Grid:
    header: Header
    columns: list[GridColumn]
    """Of the rows below the header that are not blank."""
    sheet: Sheet
    too_wide: set[int] = field(default_factory=set)
    """The rows of text that have a filled cell beyond the header's width."""
    lengths: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Each row's number of cells."""
    advice: str = ""
    """For a message about a column that it lacks."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def row_numbers(self) -> Ints:
        return self.columns[0].row_numbers

    def row(self, row: int) -> list[Cell]:
        return [column.cells[row] for column in self.columns]


class _Candidate(NamedTuple):
    found: int
    sheet: Sheet
    header: Header
    rows: list[Row]


def read_grid(content: bytes, spec: TableSpec, wanted: Sequence[str], by_year: bool) -> Grid:
    """The first of `wanted` labels the rows. If that is `by_year`, the years may run across."""
    with sheets_of(content, spec.encoding, not all(map(str.isascii, wanted))) as sheets:
        usable = _named(sheets, spec.sheet) or [sheet for sheet in sheets if not sheet.hidden]
        found = [c for sheet in usable if (c := _candidate(sheet, wanted, by_year))]
        hidden = [sheet.name for sheet in sheets if sheet.hidden and spec.sheet is None]
        advice = (
            f"The hidden sheet {listing(map(quoted, hidden))} is read only if `sheet` names it."
        )
        advice *= bool(hidden)
        if not found:
            first = first_rows(usable[0]) if usable else []
            raise Unreadable(f"{_no_header(wanted, first)} {advice}".strip())
        best = max(
            found,
            key=lambda c: (c.found, not c.header.is_commented, _has_only_row_names(c, wanted[0])),
        )
        rivals = [c.sheet.name for c in found if c.found == best.found and c.sheet.name is not None]
        if len(rivals) > 1:
            names = listing(map(quoted, rivals))
            raise Unreadable(f"the sheets {names} all have these columns. Choose one with `sheet`.")
        header = best.header.after_row_names() if _has_row_names(best, wanted[0]) else best.header
        return replace(_grid_below(best.sheet, header), advice=advice)


def _grid_below(sheet: Sheet, header: Header) -> Grid:
    rows, width = dropwhile(lambda row: row[0] <= header.last, sheet.rows(True)), header.width
    builders = [ColumnBuilder() for _ in range(width)]
    numbers: list[Ints] = []
    lengths, too_wide = [], set()
    while batch := list(islice(rows, _ROWS_AT_A_TIME)):
        lines, cells = zip(*batch, strict=True)
        check_size(len(numbers) * _ROWS_AT_A_TIME, len(numbers) * _ROWS_AT_A_TIME * width)
        lengths.append(np.fromiter(map(len, cells), np.int64))
        if sheet.delimiter:
            for at in np.flatnonzero(lengths[-1] > width).tolist():
                if any(map(trimmed, cells[at][width:])):
                    too_wide.add(len(numbers) * _ROWS_AT_A_TIME + at)
        numbers.append(np.array(lines, dtype=np.int64))
        columns = zip_longest(*cells, fillvalue="")
        for builder in builders:
            builder.extend(next(columns, [""] * len(batch)))
    empty = np.zeros(0, dtype=np.int64)
    row_numbers, remarks = np.concatenate([empty, *numbers]), _remarks(sheet, header)
    built = [
        GridColumn(builder.column(), row_numbers, remark=remarks.get(at, ""))
        for at, builder in enumerate(builders)
    ]
    return Grid(header, built, sheet, too_wide, np.concatenate([empty, *lengths]))


def _remarks(sheet: Sheet, header: Header) -> dict[int, str]:
    merged: dict[int, dict[str, None]] = {}
    for merge in (merge for merge in sheet.merges if merge.first > header.last):
        merged.setdefault(merge.column, {})[f"{merge.first} to {merge.last}"] = None
    remarks = {
        column: f"a number is merged over rows {listing(spans)}, and is read as each one's value."
        for column, spans in merged.items()
    }
    return remarks | {
        c: f"{text} {remarks.get(c, '')}".strip() for c, text in sheet.remarks.items()
    }


def _named(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return []
    titles = {sheet.name: sheet for sheet in sheets if sheet.name is not None}
    if not titles:
        raise Unreadable("`sheet` is given, but this is not an xlsx, xls, ods or rda file.")
    named = [name] if name in titles else [t for t in titles if folded(t) == folded(name)]
    if not named:
        raise Unreadable(f"there is no sheet {quoted(name)}. {suggestion(name, titles)}")
    return [titles[title] for title in named]


def _candidate(sheet: Sheet, wanted: Sequence[str], by_year: bool) -> _Candidate | None:
    rows = first_rows(sheet)
    header = find_header(rows, wanted, sheet.delimiter)
    found = sum(bool(header.positions(name)) for name in wanted) if header else 0
    if by_year and not (header and found > 1 and header.positions(wanted[0])):
        across = header_of_years(rows, wanted[0], sheet.delimiter)
        if across and (not header or header.number >= across.number or found < 2):
            labels = {folded(cell) for _, row in rows for cell in row}
            return _Candidate(1 + len(labels & {*map(folded, wanted[1:])}), sheet, across, rows)
    return _Candidate(found, sheet, header, rows) if header else None


def _no_header(wanted: Sequence[str], rows: list[Row]) -> str:
    if not rows:
        return "the table is empty."
    limit = f" A header must be in the first {limits.HEADER_ROW} rows."
    return (
        f"no row names any of the columns {listing(map(quoted, wanted))}. "
        f"The table starts with {quoted(', '.join(map(as_text, rows[0][1])))}."
    ) + limit * (len(rows) > limits.HEADER_ROW)


def _has_only_row_names(candidate: _Candidate, key: str) -> bool:
    return not candidate.header.positions(key) and _has_row_names(candidate, key)


def _has_row_names(candidate: _Candidate, key: str) -> bool:
    """R's write.table gives each row a name, and that column no header."""
    _, sheet, header, first = candidate
    rows = [row for row in first if row[0] > header.last]
    longer = [cells for _, cells in rows if len(cells) == header.width + 1]
    if sheet.delimiter is None or 2 * len(longer) <= len(rows):
        return False
    names = [str(cells[0]) for cells in longer]
    counted = all(n.isdecimal() and len(n) < 7 for n in names) and int(names[0]) < 1000
    # An extra cell that is always empty is only a delimiter at the end of the line.
    filled = any(cells[-1] for cells in longer)
    is_key = not header.positions(key)
    return (
        len(set(names)) == len(names)
        and filled
        and (counted or is_key or sheet.is_quoted(rows[0][0]))
    )
