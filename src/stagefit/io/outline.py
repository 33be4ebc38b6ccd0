"""What a file holds, found with no study to say which columns are wanted."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.io import cells, dates, limits, wide
from stagefit.io.cells import Cell, folded
from stagefit.io.files import Unreadable, read_bytes
from stagefit.io.filters import filtered
from stagefit.io.formats import sheets_of
from stagefit.io.formats.sheet import Row, Sheet
from stagefit.io.headers import find_header, first_rows, header_at
from stagefit.io.opening import read_table
from stagefit.io.problems import Problems
from stagefit.io.repeated_rows import MOST_COMPARED, telling_columns
from stagefit.io.spec import TableSpec
from stagefit.io.tables import Table
from stagefit.io.time_columns import is_calendar_year
from stagefit.io.times import UNKNOWN, read_days, read_years
from stagefit.io.wide_headers import header_of_years, month_positions
from stagefit.io.windows import year_of

_YEAR_HEADING = re.compile(r"year|(?<![a-z])(yr|wy)(?![a-z])")
_NO_MEASUREMENT = re.compile(
    r"year|(?<![a-z])(yr|wy|month|day|date|time|week|doy|id|no|num|cd|code|lat|long?)(?![a-z])"
)


@dataclass(frozen=True)
class Outline:
    """One table of a file."""

    spec: TableSpec
    """The keys that read it as one row for each year or date."""
    is_dated: bool
    """It has records within the year."""
    years: Ints
    """Each row's."""
    numbers: dict[str, Floats]
    """The columns of measurements."""
    choices: dict[str, list[str]]
    """Each column of `spec.where` -> all its labels."""
    other_years: list[str]
    """Columns that `spec.year` could name instead."""


def outlines(file: Path) -> list[Outline]:
    """One for each sheet that has years or dates, and numbers."""
    try:
        content = read_bytes(file, limits.TABLE_BYTES)
        with sheets_of(content, None, all_pages=False) as sheets:
            guesses = [(s, g) for s in sheets if not s.hidden and (g := _guess(s, str(file)))]
    except Unreadable as error:
        raise StagefitError(f"{file}: {error}") from None
    if guesses and guesses[0][0].delimiter:
        # Spaces part the words of any header, so they are the delimiter only if no other is.
        guesses = [max(guesses, key=lambda each: (each[0].delimiter != " ", len(each[1][1])))]
    named = sum(sheet.name is not None for sheet in sheets) > 1
    found = [
        _outline(replace(spec, sheet=sheet.name if named else None), names, is_dated)
        for sheet, (spec, names, is_dated) in guesses
    ]
    if not any(each.numbers for each in found):
        raise StagefitError(
            f"{file}: no table with a header, years or dates, and numbers was "
            f"found in its first {limits.HEADER_ROW} rows."
        )
    return [each for each in found if each.numbers]


def _is_time(cell: Cell) -> bool:
    return is_calendar_year(cell) or _is_written_date(cell)


def _guess(sheet: Sheet, file: str) -> tuple[TableSpec, list[str], bool] | None:
    """The keys for its years or dates, its columns, and whether it is by date."""
    rows = [row for row in first_rows(sheet) if len(row[1]) > 1]
    if header := header_of_years(rows, "year", sheet.delimiter):
        labels = [name for name in header.names if name and not dates.as_year(name)]
        return TableSpec(file=file), [wide.VALUE, *labels], False
    is_data = [any(map(_is_time, r)) and sum(map(cells.is_number, r)) > 0 for _, r in rows]
    first = next((at for at in range(1, len(rows) - 1) if all(is_data[at : at + 2])), None)
    if first is None:
        # Years of two digits, or counted from 1, show only by their heading.
        header = find_header(rows, ["year"], sheet.delimiter)
        return (TableSpec(file=file), [*filter(None, header.names)], False) if header else None
    data = [row for _, row in rows[first : first + 20]]
    header = header_at(rows, _main_row(rows, first), "", sheet.delimiter)
    if len(data[0]) == header.width + 1 and data[0][-1] != "":
        header = header.after_row_names()
    columns = {
        name or f"column {at + 1}": [row[at] for row in data if at < len(row)]
        for at, name in enumerate(header.names)
    }
    days = [n for n, each in columns.items() if _mostly(each, _is_written_date)]
    years = [n for n, each in columns.items() if _mostly(each, is_calendar_year)]
    years.sort(key=lambda name: not _YEAR_HEADING.search(folded(name)))
    parts = [name for part in ("month", "day") for name in columns if folded(name) == part]
    if days:
        return TableSpec(file=file, date=days[0]), list(columns), True
    if not years:
        return None
    if parts and folded(parts[0]) == "month":
        return TableSpec(file=file, date=(years[0], *parts)), list(columns), True
    if len(month_positions(header.names)) > 5:
        return TableSpec(file=file, year=years[0]), [wide.VALUE], True
    return TableSpec(file=file, year=years[0]), list(columns), False


def _is_written_date(cell: Cell) -> bool:
    """Of plain numbers only such as 20040131 count, and 2004-05 is rather a year than a month."""
    if cells.is_number(cell):
        return dates.is_date(cell) and cells.as_text(cell)[:2] in ("18", "19", "20")
    return any(dates.as_dates(cell)) and not dates.as_year(cell)


def _mostly(found: list[Cell], holds: Callable[[Cell], bool]) -> bool:
    return sum(map(holds, found)) > 0.8 * len(found)


def _main_row(rows: list[Row], first: int) -> int:
    """Of those just above the data, the one that heads the most columns."""
    above = range(max(first - 3, 0), first)
    width = len(rows[first][1])
    return max(above, key=lambda at: (sum(c != "" for c in rows[at][1][:width]), at))


def _outline(spec: TableSpec, names: list[str], is_dated: bool) -> Outline:
    problems = Problems()
    table = read_table(Path(), spec, names, problems, "date" if is_dated else "year")
    times = table and (read_days(table) if is_dated else read_years(table, (1900, 2030)))
    if table is None or not times:
        # Such as dates that could be in either order. The check of the draft then asks which.
        if is_dated and spec.date_order is None and "date_order" in "".join(problems.errors):
            unsettled = _outline(replace(spec, date_order="mdy"), names, is_dated)
            return replace(unsettled, spec=replace(unsettled.spec, date_order=None))
        problems.raise_if_any()
    assert table is not None and times
    table, keys = table.take(np.flatnonzero(timed := times.values != UNKNOWN)), times.values[timed]
    measured = [name for name in table.columns if _is_measurement(table, name, times.column)]
    spec, choices = _one_row_each(table, keys, measured)
    kept = filtered(table, spec.where) or table
    keys = keys[kept.positions_in(table)]
    spec = replace(spec, combine="mean") if len(np.unique(keys)) < len(keys) else spec
    years = year_of(keys) if is_dated else keys
    if is_dated and len(np.unique(years)) == len(years) and isinstance(spec.date, str):
        spec, is_dated = replace(spec, year=spec.date, date="date"), False
    numbers = {name: kept.numbers(name) for name in measured}
    varying = {n: v for n, v in numbers.items() if len(np.unique(v[~np.isnan(v)])) > 1}
    others = [n for n in table.columns if _YEAR_HEADING.search(folded(n)) and n != spec.year]
    return Outline(spec, is_dated, years, varying, choices, [] if is_dated else others)


def _is_measurement(table: Table, name: str, time: str) -> bool:
    header = table.grid.header
    is_own = len(header.positions(name)) == 1 and header.positions(name) != header.positions(time)
    if not is_own or _NO_MEASUREMENT.search(folded(name)):
        return False
    found = table.cells(name).distinct()[0][:1000]
    return sum(map(cells.is_number, found)) > 2 * sum(map(cells.is_word, found))


def _one_row_each(
    table: Table, keys: Ints, measured: list[str]
) -> tuple[TableSpec, dict[str, list[str]]]:
    """Of a long table, the rows of the labels that have the most values."""
    _, runs, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    sample = np.argsort(runs, kind="stable")
    sample = sample[sizes[runs[sample]] > 1][:MOST_COMPARED]
    if not len(sample) or not measured:
        return table.spec, {}
    apart = telling_columns(table.take(sample), runs[sample], measured)
    labels = {n: table.texts(n) for n, found in apart.items() if not _is_time(found[0])}
    filled = sum(~table.missing(name) for name in measured)
    counts: Counter[tuple[str, ...]] = Counter()
    for row, count in zip(zip(*labels.values(), strict=True), np.ravel(filled), strict=False):
        counts[row] += count * all(row)
    if not counts:
        return table.spec, {}
    where = dict(zip(labels, counts.most_common(1)[0][0], strict=True))
    choices = {name: sorted(set(texts) - {""}) for name, texts in labels.items()}
    return replace(table.spec, where=dict(where)), choices
