"""A scenario's monthly series, summarised into a factor's yearly values."""

import calendar

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.problems import listing
from stagefit.io.tables import Table
from stagefit.lifecycle.study.factors import scaled, unscalable
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import MonthlySpec, ScenarioSpec
from stagefit.lifecycle.study.types import Factor

ACRE_FEET_PER_CFS_DAY = 1.983


def month_rows(table: Table, source: ScenarioSpec) -> dict[int, int] | None:
    """Months since the January of year 0 -> row."""
    months = table.dates(source.date, source.date_order).astype("datetime64[M]")
    blank = [row for row, text in enumerate(table.texts(source.date)) if not text]
    faults = dict.fromkeys(blank, "the date is missing.")
    rows: dict[int, int] = {}
    for row in np.flatnonzero(~np.isnat(months)).tolist():
        first = rows.setdefault(int(months[row].astype(int)) + 1970 * 12, row)
        if first != row:
            faults[row] = f"{months[row]} is also in row {table.row_number(first)}."
    table.report(source.date, faults)
    return rows if len(rows) == len(table) else None


def monthly_values(
    reading: Reading,
    table: Table,
    rows: dict[int, int],
    spec: MonthlySpec,
    factor: Factor,
    years: Ints,
    needed: Bools,
) -> Floats:
    months = 12 * (years[:, None] + factor.year_offset) + np.array(spec.months) - 1
    present = np.isin(months, list(rows))
    part = table.take(rows[month] for month in months[present].tolist())
    series, written = np.full(months.shape, np.nan), present.copy()
    series[present] = part.numbers(spec.column)
    written[present] = [bool(text) for text in part.texts(spec.column)]
    if lacking := sorted(set(months[~written & needed[:, None]].tolist())):
        names = listing(f"{month // 12}-{month % 12 + 1:02}" for month in lacking)
        reading.problems.error(table.place(column=spec.column), f"a value is needed for {names}.")
    if spec.summary == "acre_feet":
        series *= ACRE_FEET_PER_CFS_DAY * np.vectorize(_days)(months)
    raw = series.mean(axis=1) if spec.summary == "mean" else series.sum(axis=1)
    if len(beyond := years[unscalable(factor, raw)] + factor.year_offset):
        message = f"the summary of {listing(beyond)} is 1 or more, which log_survival can't take."
        reading.problems.error(table.place(column=spec.column), message)
    return scaled(factor, raw)


def _days(month: int) -> int:
    return calendar.monthrange(month // 12, month % 12 + 1)[1]
