"""Harvest and stocking: covariate columns that change an abundance as it leaves its stage."""

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.io.series_table import SeriesTable
from stagefit.lifecycle.study.descent import Descent
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.routes import REMOVAL_KEYS
from stagefit.lifecycle.study.types import Removals, Study

_LARGEST = 1e100


def removal_columns(reading: Reading) -> dict[str, dict[str, str]]:
    """Transition -> key -> column, for the transitions that have any."""
    given = {
        name: {key: c for key in REMOVAL_KEYS if (c := getattr(route.given, key)) is not None}
        for name, route in reading.routes.items()
    }
    return {name: columns for name, columns in given.items() if columns}


def read_removals(reading: Reading, table: SeriesTable | None, study: Study) -> dict[str, Removals]:
    given, removals = removal_columns(reading), {}
    if table is None or not given:
        return {}
    departures = Descent(study).informed_departures(study.factors.values())
    for name, columns in given.items():
        values = {key: np.zeros(reading.row_count) for key in REMOVAL_KEYS}
        for key, column in columns.items():
            if table.require(column):
                values[key] = _read(reading, table, study, name, column, departures[name])
        if column := columns.get("removed_share", ""):
            share, years = values["removed_share"], reading.years
            message = "has a share above 1. For a percentage, write 25% or 0.25."
            table.report(column, years, message, share > 1)
            message = "has a share of 1 with nothing added, which leaves no animal."
            table.report(
                column, years, message, (share == 1) & (values["added"] <= values["removed"])
            )
        removals[name] = Removals(**values, columns=columns)
    return removals


def _read(
    reading: Reading, table: SeriesTable, study: Study, name: str, column: str, needed: Bools
) -> Floats:
    years = reading.years
    values, blank = table.numbers(column, years), table.missing(column, years)
    message = "has no value. A gap in a removal or an addition is never filled: for none, write 0."
    table.report(column, years, message, blank & needed)
    table.report(column, years, "is negative. `removed` and `added` are both positive.", values < 0)
    table.report(column, years, "is too large to use.", values > _LARGEST)
    arrives = reading.row_years + study.transitions[name].years <= years[-1]
    if (unknown := blank & arrives & ~needed).any():
        reading.problems.warn(
            table.place(column),
            f"there is no value for {table.named(years, unknown, column)}, which is taken as 0. "
            "No index depends on it, but the abundances that follow do.",
        )
    return np.nan_to_num(values).clip(0, _LARGEST)
