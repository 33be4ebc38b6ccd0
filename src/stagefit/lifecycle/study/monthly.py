"""A scenario's monthly series, summarised into a factor's yearly values."""

import calendar

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.problems import listing
from stagefit.io.series_table import SeriesTable
from stagefit.io.windows import first_day_of
from stagefit.lifecycle.study.factors import scaled, unscalable
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import MonthlySpec
from stagefit.lifecycle.study.types import Factor

ACRE_FEET_PER_CFS_DAY = 1.983


def monthly_values(
    reading: Reading,
    table: SeriesTable,
    spec: MonthlySpec,
    factor: Factor,
    years: Ints,
    needed: Bools,
) -> Floats:
    months = 12 * (years[:, None] + factor.year_offset) + np.array(spec.months) - 1
    days, positions = np.unique(first_day_of(months.ravel() - 1970 * 12), return_inverse=True)
    series = table.numbers(spec.column, days)[positions].reshape(months.shape)
    missing = table.missing(spec.column, days)[positions].reshape(months.shape)
    if lacking := sorted(set(months[missing & needed[:, None]].tolist())):
        names = listing(f"{month // 12}-{month % 12 + 1:02}" for month in lacking)
        reading.problems.error(table.place(spec.column), f"a value is needed for {names}.")
    if spec.summary == "acre_feet":
        series *= ACRE_FEET_PER_CFS_DAY * np.vectorize(_days)(months)
    raw = series.mean(axis=1) if spec.summary == "mean" else series.sum(axis=1)
    if len(beyond := years[unscalable(factor, raw)] + factor.year_offset):
        message = f"the summary of {listing(beyond)} is 1 or more, which log_survival can't take."
        reading.problems.error(table.place(spec.column), message)
    return scaled(factor, raw)


def _days(month: int) -> int:
    return calendar.monthrange(month // 12, month % 12 + 1)[1]
