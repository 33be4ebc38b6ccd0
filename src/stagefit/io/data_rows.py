"""The rows of a grid that hold data, without the notes, totals and row names around them."""

import re
from collections import Counter
from itertools import pairwise

from stagefit.io import cells
from stagefit.io.cells import Cell
from stagefit.io.grids import Grid, Row
from stagefit.io.problems import Problems, listing, quoted

_SUMMARY = re.compile(r"(grand )?(totals?|sum|means?|average|median|min|max|sd)\b", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d_]{2}.*[ :]|[ :*].*[^\W\d_]{2}")


def data_rows(grid: Grid, wanted: list[int], name: str, problems: Problems) -> list[Row]:
    """Padded to the header's width. `wanted` are the positions of the columns that will be read."""
    rows = [row for row in _without_row_names(grid) if not _is_comment_or_header(row, grid)]
    rows = _without_notes(rows, wanted, name, problems)
    if grid.delimiter is not None:
        _check_lengths(grid, rows, name, problems)
    width = len(grid.header.cells)
    return [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]


def _without_row_names(grid: Grid) -> list[Row]:
    """R's write.table gives each row a name, and that column no header."""
    rows, width = grid.rows, len(grid.header.cells)
    longer = [row for row in rows if len(row.cells) == width + 1]
    if grid.delimiter is None or 2 * len(longer) <= len(rows):
        return rows
    names = [str(row.cells[0]) for row in longer]
    counted = all(n.isdecimal() and len(n) < 7 for n in names) and int(names[0]) < 1000
    # An extra cell that is always empty is only a delimiter at the end of the line.
    filled = any(row.cells[-1] for row in longer)
    if len(set(names)) < len(names) or not filled or not (counted or grid.quoted_first):
        return rows
    return [Row(n, found[1:] if len(found) > width else found) for n, found in rows]


def _is_comment_or_header(row: Row, grid: Grid) -> bool:
    first = str(row.cells[0])
    return (first.startswith("#") and first.upper() != "#N/A") or row.cells == grid.header.cells


def _without_notes(rows: list[Row], wanted: list[int], name: str, problems: Problems) -> list[Row]:
    """Drop notes, units and totals. A doubtful row stays, so that its cells are checked."""
    keyed = [at for at, row in enumerate(rows) if _has_key(row, wanted[0])]
    numeric = [any(cells.is_number(_cell(row, at)) for at in wanted) for row in rows]
    if not keyed or 2 * len(keyed) < sum(numeric):  # the first column holds names
        return [row for row in rows if not _is_lone_prose(row)]
    kept, with_key = [], set(keyed)
    for at, row in enumerate(rows):
        if at in with_key:
            kept.append(row)
        elif numeric[at]:
            label = next(str(cell) for cell in row.cells if cell != "")
            outside = not keyed[0] < at < keyed[-1]
            if _SUMMARY.match(label) or (outside and _PROSE.search(label[:200])):
                place = f"{name}, row {row.number}"
                problems.warn(place, f"{quoted(label)} is left out, as a note or total.")
            else:
                kept.append(row)
    return kept


def _has_key(row: Row, column: int) -> bool:
    """Whether the column holds something like a year, a date or a number."""
    key = _cell(row, column)
    if not isinstance(key, str) or cells.is_number(key) or any(cells.as_dates(key)):
        return True
    return key[:1].isdigit() and not _is_lone_prose(row)


def _check_lengths(grid: Grid, rows: list[Row], name: str, problems: Problems) -> None:
    width = len(grid.header.cells)
    named = max(at for at, heading in enumerate(grid.header.cells) if heading) + 1
    lengths = Counter(len(row.cells) for row in rows)
    usual = max(width, max(lengths, key=lengths.__getitem__, default=0))

    def too_long(row: Row) -> bool:
        # 1,234 without quotes pushes the rest along, and the last cell may be empty.
        suspect = grid.delimiter == "," and len(row.cells) > usual
        return any(row.cells[width:]) or (suspect and _has_split_number(row))

    if long := [row.number for row in rows if too_long(row)]:
        problems.error(
            f"{name}, row {listing(long)}",
            f"more cells than the header's {width}. A number or text that holds "
            f"{grid.delimiter!r} needs quotes around it.",
        )
    if short := [row.number for row in rows if len(row.cells) < named]:
        place, fault = f"{name}, row {listing(short)}", f"fewer cells than the header's {named}."
        if grid.delimiter == " ":  # An empty cell vanishes, and those after it move left.
            problems.error(place, f"{fault} Write NA for a gap.")
        else:
            problems.warn(place, f"{fault} The last ones are taken as missing.")


def _has_split_number(row: Row) -> bool:
    """Whether two of the row's cells could be the halves of one number."""
    return any(cells.is_number(f"{a},{b}") for a, b in pairwise(map(str, row.cells[1:])) if b)


def _cell(row: Row, at: int) -> Cell:
    return row.cells[at] if at < len(row.cells) else ""


def _is_lone_prose(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) == 1 and bool(_PROSE.search(str(filled[0])[:200]))
