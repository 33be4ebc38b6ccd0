"""The yearly tables of a salvage study: past salvage rates, entrained shares and indices."""

import calendar
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.entrainment.salvage.spec import SharesSpec
from stagefit.entrainment.salvage.types import Rates
from stagefit.io import columns
from stagefit.io.problems import Problems, listing
from stagefit.io.spec import TableSpec
from stagefit.io.tables import Table, read_table

_MONTHS = {
    spelling.casefold(): n
    for n in range(1, 13)
    for spelling in (calendar.month_name[n], calendar.month_abbr[n], f"{n}", f"0{n}")
}


def read_rates(folder: Path, spec: TableSpec, problems: Problems) -> Rates | None:
    """`year, salvage_rate`, or with a `month` column a rate for each month."""
    before = len(problems.errors)
    table = read_table(folder, spec, ["year", "salvage_rate"], problems)
    if table is None:
        return None
    year = columns.whole_numbers(table, "year")
    rate = columns.nonnegative(table, "salvage_rate", allow_missing=True)
    by_month = table.has("month")
    month = _months(table) if by_month else np.zeros_like(year)
    keys = zip(year.tolist(), month.tolist(), strict=True)
    columns.check_unique(table, "year", keys, "year and month" if by_month else "year")
    if len(problems.errors) > before:
        return None

    years, months = np.unique(year), _season_order(month)
    rates = np.full((len(years), len(months)), np.nan)
    rates[np.searchsorted(years, year), [months.index(m) for m in month]] = rate
    absent = np.isnan(rates)
    if absent.all(axis=1).any():
        left_out = listing(years[absent.all(axis=1)])
        problems.warn(table.name, f"these years have no rate, and are left out: {left_out}.")
    for row in np.flatnonzero(absent.any(axis=1) & ~absent.all(axis=1)):
        lacking = listing(calendar.month_name[m] for m in np.array(months)[absent[row]])
        problems.error(
            table.name, f"{years[row]} has no rate for {lacking}. Write 0 for no salvage."
        )
    kept = ~absent.any(axis=1)
    result = Rates(years[kept], rates[kept], tuple(months) if by_month else ())
    check_rates(table.name, result, problems)
    return result


def check_rates(place: str, rates: Rates, problems: Problems) -> None:
    if len(rates.years) < 2:
        problems.error(place, "a take limit needs the salvage rates of at least two years.")
    if len(zero := rates.years[rates.rates.sum(axis=1) == 0]):
        problems.error(
            place,
            f"the salvage rate is 0 in {listing(zero)}, and the limit takes logarithms. "
            "Leave such a year out, or give it a small rate that you can defend.",
        )


def _months(table: Table) -> Ints:
    texts = columns.required_texts(table, "month")
    months = np.array([_MONTHS.get(text.casefold(), -1) for text in texts], dtype=np.int64)
    unknown = (months < 0) & np.array([bool(text) for text in texts])
    columns.refuse_rows(table, "month", unknown, "is not a month, such as 4 or April.")
    return months


def _season_order(month: Ints) -> list[int]:
    """A season starts after the longest break between its months: December may come first."""
    months = np.unique(month)
    breaks = np.diff(months, prepend=months[-1] - 12)
    return np.roll(months, -breaks.argmax()).tolist()


def read_shares(folder: Path, spec: SharesSpec, problems: Problems) -> dict[int, float]:
    table = read_table(folder, spec, [spec.year, spec.column], problems)
    if table is None:
        return {}
    shares = values_by_year(table, spec.year, spec.column)
    above = table.numbers(spec.column) > 1
    columns.refuse_rows(table, spec.column, above, "is above 1. Write a percentage as 35% or 0.35.")
    return {year: share for year, share in shares.items() if not np.isnan(share)}


def values_by_year(table: Table, year: str, column: str) -> dict[int, float]:
    years = columns.whole_numbers(table, year).tolist()
    columns.check_unique(table, year, years, "year")
    values = columns.nonnegative(table, column, allow_missing=True)
    return dict(zip(years, values.tolist(), strict=True))
