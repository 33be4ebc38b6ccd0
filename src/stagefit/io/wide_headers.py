"""Headers that have years, or months, across the columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stagefit.io import cells, dates, limits
from stagefit.io.cells import Cell
from stagefit.io.formats.sheet import Row
from stagefit.io.headers import Header, header_at

_FEWEST = 3


def year_positions(row: Sequence[Cell]) -> list[int]:
    """The cells that are years, if they run in order as a header's would and no data's do."""
    found = {at: year.first for at, cell in enumerate(row) if (year := dates.as_year(cell))}
    found = {at: year for at, year in found.items() if 1000 <= year < 3000}
    steps = np.diff([year for year, _ in groupby(found.values())])
    is_run = len(steps) + 1 >= _FEWEST and abs(np.sign(steps).sum()) >= 0.8 * len(steps)
    return list(found) if is_run and np.median(np.abs(steps)) <= 5 else []


def month_positions(row: Sequence[Cell]) -> list[int]:
    found = [at for at, cell in enumerate(row) if dates.as_month(cell)]
    return found if len(found) >= _FEWEST else []


def header_of_years(rows: list[Row], key: str, delimiter: str | None) -> Header | None:
    for at, (_, row) in enumerate(rows[: limits.HEADER_ROW]):
        numbers = sum(map(cells.is_number, row))
        if (years := year_positions(row)) and 2 * len(years) > numbers:
            return _with_subheadings(
                header_at(rows[at : at + 1], 0, key, delimiter), rows[at + 1 :]
            )
    return None


def _with_subheadings(header: Header, below: list[Row]) -> Header:
    """Such as an index and its se under each year."""
    [upper], years = header.levels, year_positions(header.levels[0])
    number, lower = below[0] if below else (0, [])
    words = [cell for cell in lower[years[0] :] if cells.is_word(cell)]
    if len({*words}) < 2 or len(words) < len(lower[years[0] :]) - lower[years[0] :].count(""):
        return header
    upper = upper + [""] * (len(lower) - len(upper))
    for at in range(years[0] + 1, len(lower)):
        upper[at] = upper[at] or upper[at - 1] * (lower[at] != "")
    subheadings = [*map(cells.as_text, lower), *[""] * (len(upper) - len(lower))]
    return replace(header, levels=[upper, subheadings], last=number)
