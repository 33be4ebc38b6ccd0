"""A table with years or months across its columns, turned into one with a row for each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io.cell_column import CellColumn
from stagefit.io.cells import as_text, folded, loosely
from stagefit.io.grids import Grid, GridColumn
from stagefit.io.headers import Header
from stagefit.io.problems import listing, quoted

VALUE = "value"
"""The name of the column that then holds all the numbers."""


def lengthened(grid: Grid, across: list[int], time: str, wanted: Sequence[str]) -> Grid:
    """The headings at `across` become the column `time`.

    A heading under each year becomes a column of that name, or else a row whose label is one of
    `wanted` does. Without either, the numbers become the column `value`.
    """
    names, header = {folded(name): name for name in wanted}, grid.header
    others = [at for at in range(header.width) if at not in across]
    labels = {at: grid.columns[at].cells.map(loosely, object).tolist() for at in others}
    variable = max(others, key=lambda at: len(names.keys() & {*labels[at]}), default=None)
    headings, every_row = [header.levels[header.main][at] for at in across], np.arange(len(grid))
    sources = {VALUE: (every_row, across)}
    if len({*headings}) < len(headings) and header.main + 1 < len(header.levels):
        under = {(h, header.levels[-1][at]): at for h, at in zip(headings, across, strict=True)}
        headings = list(dict.fromkeys(headings))
        sources = {s: (every_row, [under.get((h, s), -1) for h in headings]) for _, s in under}
    elif variable is not None and names.keys() & {*labels[variable]}:
        others.remove(variable)
        keys = [labels[at] for at in others if folded(header.names[at]) in names]
        sources = {n: (r, across) for n, r in _rows_by_label(labels[variable], keys, names).items()}
    first = np.max([rows for rows, _ in sources.values()], axis=0).repeat(len(headings))
    times = CellColumn(headings, np.resize(np.arange(len(headings)), len(first)))
    columns = [GridColumn(times, np.full(len(first), header.number), times)]
    columns += [grid.columns[at].take(first, grid.row_numbers[first]) for at in others]
    columns += [_numbers(grid, positions, rows, times) for rows, positions in sources.values()]
    # The corner of such a table often says what runs across it.
    kept = ["" if folded(n := header.names[at]) == folded(time) else n for at in others]
    turned = Header([[time, *kept, *sources]], 0, header.number, header.last)
    advice = _advice(grid, variable, time) if len(headings) == len(across) else ""
    return replace(grid, header=turned, columns=columns, advice=advice)


def _rows_by_label(
    labels: Sequence[str], keys: list[Sequence[str]], names: dict[str, str]
) -> dict[str, Ints]:
    """Name -> its row, or -1, for each set of rows that belong together, such as a site's."""
    seen: Counter[tuple[str, ...]] = Counter()
    sets: dict[tuple[object, ...], dict[str, int]] = {}
    for row, (label, *key) in enumerate(zip(labels, *keys, strict=True)):
        if label in names:
            seen[label, *key] += 1
            sets.setdefault((seen[label, *key], *key), {})[label] = row
    return {
        names[label]: np.array([rows.get(label, -1) for rows in sets.values()])
        for label in dict.fromkeys(label for label, *_ in seen)
    }


def _numbers(grid: Grid, across: list[int], rows: Ints, times: CellColumn) -> GridColumn:
    columns = [grid.columns[at] for at in across]
    starts = np.cumsum([1, *(len(column.cells.values) for column in columns)])
    codes = np.column_stack([column.cells.codes[rows] for column in columns]) + starts[:-1]
    values = ["", *(value for column in columns for value in column.cells.values)]
    cells = CellColumn(
        values, np.where((rows[:, None] < 0) | (np.array(across) < 0), 0, codes).ravel()
    )
    remark = next((column.remark for column in columns if column.remark), "")
    return GridColumn(cells, grid.row_numbers[rows].repeat(len(across)), times, remark)


def _advice(grid: Grid, variable: int | None, time: str) -> str:
    advice = f"The table has a column for each {time}, so its numbers go by the name '{VALUE}'"
    labels = [] if variable is None else grid.columns[variable].cells.distinct()[0]
    if labels and time != "month":
        advice += f", or by a row's label, such as {listing(map(quoted, map(as_text, labels)), 5)}"
    return f"{advice}."
