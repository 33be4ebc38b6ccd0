"""What to tell a user whose table has several rows where one is needed."""

from typing import TYPE_CHECKING

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io import cells, dates
from stagefit.io.cell_column import CellColumn
from stagefit.io.problems import listing, quoted
from stagefit.io.tables import Table

if TYPE_CHECKING:
    from stagefit.io.keyed_rows import KeyedRows

MOST_COMPARED = 2000
_COMBINE = "`combine: sum` or `combine: mean`"


def repeat_message(
    keyed: "KeyedRows", keys: Ints, rows: Ints, runs: Ints, columns: list[str]
) -> tuple[str, str]:
    """A place and a message. `runs` gives each row's position in `keys`."""
    table, axis, sizes = keyed.table, keyed.axis, np.bincount(runs)
    repeated = np.flatnonzero(sizes > 1)
    first, second = rows[runs == repeated[0]][:2].tolist()
    message = (
        f"the {axis.unit} {axis.label(keys[repeated[0]], not keyed.shared)} is also in row "
        f"{table.row_number(first, columns[0])}"
    )
    others = len(np.unique(keys[repeated] // axis.size)) - 1
    message += f", and {others:,} more {axis.unit}s repeat." if others else "."
    sample = np.flatnonzero(sizes[runs] > 1)[:MOST_COMPARED]
    apart = telling_columns(table.take(rows[sample]), runs[sample], columns)
    is_across = table.grid.columns[0].headings is not None
    place = table.place(second, columns[0] if is_across else keyed.times.column)
    if hasattr(table.spec, "population") and keyed.shared and axis.groups:
        message += " If each population has its rows, set the key `population`."
    if not apart:
        return place, (
            f"{message} No column of labels tells these rows apart. If they are samples or "
            f"parts, add {_COMBINE} to the table. Otherwise check the file for a slip."
        )
    if not axis.in_days and any(_holds_times(name, found) for name, found in apart.items()):
        return place, (
            f"{message} The rows are dated records, so say how to summarise them, as in `columns: "
            f"{{spring: {{column: {table.definitions[columns[0]].column}, window: Mar to May}}}}`."
        )
    if all(_holds_times(name, found) for name, found in apart.items()):
        return place, f"{message} The rows have several times of day. Add {_COMBINE} to the table."
    example = ", ".join(f"{name}: {_as_label(found[0])}" for name, found in apart.items())
    labels = [
        f"{quoted(name)} ({listing(map(cells.as_text, found.distinct()[0]), 4)})"
        for name, found in apart.items()
    ]
    message += (
        f" The table is long: its rows differ by {' and '.join(labels)}. Choose rows with "
        f"`where: {{{example}}}`, or make one of them with {_COMBINE}."
    )
    return place, message


def telling_columns(table: Table, runs: Ints, used: list[str]) -> dict[str, CellColumn]:
    """The fewest columns of labels that part the rows of a run, each the plainest of its kind."""
    header, options = table.grid.header, {}
    taken = {at for name in used for at in header.positions(table.definitions[name].column)}
    for at, name in enumerate(header.names):
        found = table.cells_at(at)
        distinct, codes = found.distinct()
        numbers = [cells.as_number(cell, ".") for cell in distinct if not cells.is_gap(cell)]
        is_code = 2 * len(distinct) <= len(codes) and all(n and n % 1 == 0 for n in numbers)
        if name and at not in taken and (is_code or not any(map(cells.is_number, distinct))):
            options[name] = (found, codes, not is_code)
    chosen = {}
    while options:
        parted = {name: runs * MOST_COMPARED + codes for name, (_, codes, _) in options.items()}
        counts = {name: len(np.unique(each)) for name, each in parted.items()}
        best = max(options, key=lambda n: (counts[n], options[n][2], -options[n][1].max()))
        if counts[best] == len(np.unique(runs)):
            break
        chosen[best], runs = options.pop(best)[0], np.unique(parted[best], return_inverse=True)[1]
    return chosen


def _holds_times(name: str, found: CellColumn) -> bool:
    named = cells.folded(name) in ("month", "day", "time", "hour")
    return named or (not cells.is_number(found[0]) and any(dates.as_dates(found[0])))


def _as_label(cell: cells.Cell) -> str:
    text = cells.as_text(cell)
    return text if text.replace("_", "").replace(" ", "").isalnum() else repr(text)
