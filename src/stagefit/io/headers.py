"""A sheet's header, which the wanted columns show. It may stand over several rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from stagefit.io import cells, dates, limits
from stagefit.io.cells import Cell, folded
from stagefit.io.files import composed
from stagefit.io.formats.sheet import Row, Sheet

_MOST_BESIDE = 2
"""Rows of a header above its main row, and below it."""
_BELOW_HEADER = 30
_BY_POSITION = re.compile(r"column ([1-9]\d{0,4})")


@dataclass(frozen=True)
class Header:
    levels: list[list[str]]
    """Its rows, of one length. A heading over several columns is repeated in each."""
    main: int = 0
    """The level with the most of the wanted names."""
    number: int = 0
    """The row of that level."""
    last: int = 0
    """The row of its lowest level."""
    is_commented: bool = False

    @property
    def width(self) -> int:
        return len(self.levels[0])

    @cached_property
    def names(self) -> list[str]:
        """For each column, the shortest name that stands for it alone, if there is one."""
        if len(self.levels) == 1:
            return self.levels[0]
        options = [[self.levels[self.main][at], *self._joined[at]] for at in range(self.width)]
        return [
            next((name for name in names if name and self.positions(name) == [at]), names[-1])
            for at, names in enumerate(options)
        ]

    def positions(self, name: str) -> list[int]:
        """The columns that a name may stand for. Its exact spelling goes before any other."""
        for index, key in zip(self._indices, (name, folded(name), _loosely(name)), strict=True):
            if key and (found := self._among([level.get(key, []) for level in index])):
                return found
        match = _BY_POSITION.fullmatch(folded(name))
        return [int(match[1]) - 1] if match and int(match[1]) <= self.width else []

    def _among(self, found: list[list[int]]) -> list[int]:
        """From a name's columns in each level, among joined names, and among whole names."""
        *by_level, joined, whole = found
        if whole:
            return whole
        # The rows above the main one may be titles, so they count only as a last resort.
        near = [positions for positions in by_level[self.main :] if positions]
        if not near:
            return joined or next(filter(None, reversed(by_level)), [])
        if all({*near[-1]} <= {*positions} for positions in near):
            return near[-1]
        return near[0] if self._has_units else sorted({at for each in near for at in each})

    @cached_property
    def _has_units(self) -> bool:
        """Whether the main row names each column, and those below are not other headers."""
        main, names = self.levels[self.main], [*filter(None, self.levels[self.main])]
        is_repeated = any(level[0] == main[0] for level in self.levels[self.main + 1 :])
        return len({*names}) == len(names) and not is_repeated

    def after_row_names(self) -> "Header":
        return replace(self, levels=[["", *level] for level in self.levels])

    @cached_property
    def _joined(self) -> list[list[str]]:
        """Each column's headings joined by spaces, from the fewest to all of them."""
        parts = [[*dict.fromkeys(filter(None, each))] for each in zip(*self.levels, strict=True)]
        return [
            [" ".join(p[at : at + n]) for n in range(2, len(p) + 1) for at in range(len(p) - n + 1)]
            or p[:1]
            or [""]
            for p in parts
        ]

    @cached_property
    def _indices(self) -> list[list[dict[str, list[int]]]]:
        """For each kind of spelling, name -> columns for each argument of `_among`."""
        levels = [*([[name] for name in level] for level in self.levels), self._joined]
        levels.append([names[-1:] for names in self._joined])
        indices: list[list[dict[str, list[int]]]] = []
        for spelling in (str, folded, _loosely):
            indices.append([{} for _ in levels])
            for index, level in zip(indices[-1], levels, strict=True):
                for at, names in enumerate(level):
                    for name in set(map(spelling, names)):
                        index.setdefault(name, []).append(at)
        return indices


def first_rows(sheet: Sheet) -> list[Row]:
    """Those among which a header is sought, and some more that show what it stands over."""
    rows = islice(sheet.rows(False), limits.HEADER_ROW + _BELOW_HEADER)
    return [(number, [cells.trimmed(cell) for cell in row]) for number, row in rows]


def find_header(rows: list[Row], wanted: Sequence[str], delimiter: str | None) -> Header | None:
    """Around the first row with the most of `wanted`, the first of which labels the rows."""
    names, best = {folded(name) for name in wanted}, (0, False, 0)
    for at, (_, row) in enumerate(rows[: limits.HEADER_ROW]):
        commented, row = _is_comment(row), _uncommented(row, delimiter)
        below = next((each for _, each in rows[at + 1 :] if not _is_comment(each)), [])
        # Split at its spaces, any sentence about the columns would name them.
        is_prose = commented and delimiter == " " and len(below) - len(row) not in (0, 1)
        stacked = [f"{a} {b}" for a, b in zip(row, below, strict=False) if a and cells.is_word(b)]
        count = 0 if is_prose else _count([*row, *stacked], names)
        best = max(best, (count, not commented, -at))
    return header_at(rows, -best[2], wanted[0], delimiter) if best[0] else None


def header_at(rows: list[Row], at: int, key: str, delimiter: str | None) -> Header:
    """The header whose main row is this one. `key` is the column that labels the rows."""
    first = last = at
    block = {at: _uncommented(rows[at][1], delimiter)}
    # Where spaces part the cells, a blank one vanishes, and the rows do not line up.
    for _ in range(_MOST_BESIDE * (delimiter != " ")):
        if first and rows[first - 1][0] == rows[first][0] - 1 and _is_above(rows[first - 1][1]):
            first -= 1
            block[first] = rows[first][1]
        below = [row for _, row in rows[last + 1 : last + _BELOW_HEADER]]
        if len(below) > 1 and _continues([block[n] for n in sorted(block)], below, key):
            last += 1
            block[last] = below[0]
    # A title's delimiters make no columns. A workbook's rows end at their last filled cell.
    width = max(len(block[n]) for n in range(at if delimiter else first, last + 1))
    levels = [
        [composed(cells.as_text(cell)) for cell in _padded(block[n], width)] for n in sorted(block)
    ]
    return Header(_spread(levels), at - first, rows[at][0], rows[last][0], _is_comment(rows[at][1]))


def _loosely(name: Cell) -> str:
    return cells.loosely(cells.as_text(name).lstrip("# ").strip('"'))


def _count(row: list[Cell], names: set[str]) -> int:
    return len(names & {spelling(cell) for cell in row for spelling in (folded, _loosely)})


def _padded(row: list[Cell], width: int) -> list[Cell]:
    return row[:width] + [""] * (width - len(row))


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("#")


def _uncommented(row: list[Cell], delimiter: str | None) -> list[Cell]:
    """A # that spaces part from the first heading is no column."""
    return row[1:] if delimiter == " " and not str(row[0]).strip("#") and row[1:] else row


def _is_above(row: list[Cell]) -> bool:
    """Whether a row may group the columns. A title has only its first cell."""
    return not _is_comment(row) and any(cell != "" for cell in row[1:])


def _continues(header: list[list[Cell]], below: list[list[Cell]], key: str) -> bool:
    """Whether the first of the rows below a header is part of it, as one of units is."""
    width = max(map(len, [*header, below[0]]))
    row, *data = (_padded(each, width) for each in below)
    if _is_comment(row) or not any(cell != "" for cell in row[1:]):
        return False
    if folded(key) in map(folded, row):
        return True
    levels = [_padded(level, width) for level in header]
    keys = [at for level in levels for at, cell in enumerate(level) if folded(cell) == folded(key)]
    label, labels = row[(keys or [0])[0]], [each[(keys or [0])[0]] for each in data]
    if label != "" and (_is_time(label) or 2 * sum(map(_is_time, labels)) < len(labels)):
        return False
    if any(map(cells.is_number, row)):
        # Ages or stations, each under the heading that spans them.
        numbers = [at for at, cell in enumerate(row) if cells.is_number(cell)]
        return label == "" and any(levels[-1][at] in ("", levels[-1][at - 1]) for at in numbers)
    return any(
        cells.is_word(cell) and any(cells.is_number(each[at]) for each in data)
        for at, cell in enumerate(row)
    )


def _is_time(cell: Cell) -> bool:
    return dates.as_year(cell) is not None or any(dates.as_dates(cell))


def _spread(levels: list[list[str]]) -> list[list[str]]:
    """A heading also stands over the blank cells to its right, as far as they have one below."""
    for depth, level in enumerate(levels[:-1]):
        # If a heading of the groups also comes before the first, they do not start on their left.
        start, below = next((at for at, name in enumerate(level) if name), 0), levels[depth + 1]
        if {*below[:start]} & {*below[start:]} - {""}:
            continue
        for at in range(1, len(level)):
            is_new_group = any(above[at] != above[at - 1] for above in levels[:depth])
            if not level[at] and not is_new_group and _any_below(levels[depth + 1 :], at):
                level[at] = level[at - 1]
    return levels


def _any_below(levels: Iterable[list[str]], at: int) -> bool:
    """Whether both this column and the one before it have a lower heading."""
    return any(level[at] and level[at - 1] for level in levels)
