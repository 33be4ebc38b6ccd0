"""Rows of a long table that are totals or means of the other rows of their year or date."""

import re
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io import cells
from stagefit.io.cells import Cell
from stagefit.io.tables import Table

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?")
# These may also be a method, an age class or initials, so the numbers have to bear them out.
_PERHAPS = re.compile(rf"\b({cells.SUMMARY_WORDS}|combined|both)\b")
_MOST_LABELS = 10_000


class Totals:
    """In each method, `runs` says which year or date each of the `rows` belongs to."""

    def __init__(self, table: Table, column: str) -> None:
        self._table, self._column = table, column

    def labelled(self, rows: Ints, runs: Ints) -> Bools:
        totals = np.zeros(len(rows), dtype=bool)
        for kinds in self._labels:
            found = kinds[rows] == 2
            if (doubtful := kinds[rows] == 1).any():
                is_summary = self._equal_the_rest(rows, runs, or_their_mean=True)
                found |= doubtful & (is_summary[doubtful].mean() > 0.5)
            totals |= found & (np.bincount(runs, ~found) > 0)[runs]
        return totals

    def unlabelled(self, rows: Ints, runs: Ints) -> Bools:
        """Those that are the sum of the others, if most years or dates have such a row."""
        sizes = np.bincount(runs)
        if not (sizes > 2).any() or sizes.max() > _MOST_LABELS:
            return np.zeros(len(rows), dtype=bool)
        found = self._equal_the_rest(rows, runs, or_their_mean=False) & (sizes > 2)[runs]
        return found & (2 * len(np.unique(runs[found])) > max((sizes > 2).sum(), 2))

    def _equal_the_rest(self, rows: Ints, runs: Ints, or_their_mean: bool) -> Bools:
        values: Floats = self._table.take(rows).cells(self._column).map(_number, float)
        rest, others = np.bincount(runs, values)[runs] - values, np.bincount(runs)[runs] - 1
        is_mean = np.isclose(values * others, rest, rtol=0.01) & or_their_mean
        return (np.isclose(values, rest, rtol=0.002) | is_mean) & (values != 0)

    @cached_property
    def _labels(self) -> list[Ints]:
        """For each column that has any: 2 in a row that it calls a total, and 1 if it may."""
        columns = (self._table.cells_at(at) for at in range(self._table.grid.header.width))
        # A column of many different cells holds measurements, and would be slow to search.
        labels = (column for column in columns if len(column.values) < _MOST_LABELS)
        return [kinds for column in labels if (kinds := column.map(_kind, np.int8)).any()]


def _kind(cell: Cell) -> int:
    words = cells.loosely(cell).replace("_", " ") if isinstance(cell, str) else ""
    if not words or len(words.split()) > 3:  # a remark
        return 0
    return 2 if _TOTAL.fullmatch(words) else int(bool(_PERHAPS.search(words)))


def _number(cell: Cell) -> float:
    return cells.as_number(cell, cells.shown_mark(cell) or ".") or 0.0
