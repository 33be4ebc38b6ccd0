"""Other harvests and stocking: those of impacts, and those of management scenarios."""

from collections.abc import Mapping

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.cells import folded
from stagefit.io.problems import quoted
from stagefit.io.series_table import SeriesTable
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.removals import removal_columns
from stagefit.lifecycle.study.types import RemovalValues

_LARGEST = 1e100


def columns_of_removals(reading: Reading) -> list[str]:
    return list({c: None for given in removal_columns(reading).values() for c in given.values()})


def uses(reading: Reading, column: str) -> list[tuple[str, str]]:
    """The transition and the key of each removal that reads a column."""
    return [
        (name, key)
        for name, given in removal_columns(reading).items()
        for key, own in given.items()
        if folded(own) == folded(column)
    ]


def _faults(reading: Reading, column: str, values: Floats) -> dict[str, Bools]:
    is_share = any(key == "removed_share" for _, key in uses(reading, column))
    return {
        "is negative. A harvest and a stocking are both positive.": values < 0,
        "is a share above 1. For 25%, write 0.25.": (values > 1) & is_share,
        "is too large to use.": (values > _LARGEST) & (not is_share),
    }


def constant(reading: Reading, keys: Keys, column: str, values: Floats) -> RemovalValues:
    for message, wrong in _faults(reading, column, values).items():
        if wrong.any() and uses(reading, column):
            reading.error(keys, f"the value {message}")
    return dict.fromkeys(uses(reading, column), values)


def from_table(
    reading: Reading, table: SeriesTable, column: str, years: Ints, needed: Bools | None = None
) -> RemovalValues:
    if not uses(reading, column):
        return {}
    values = table.numbers(column, years)
    for message, wrong in _faults(reading, column, values).items():
        table.report(column, years, message, wrong)
    if needed is not None:
        blank = needed & table.missing(column, years)
        table.report(column, years, "needs a value. For none, write 0.", blank)
    return dict.fromkeys(uses(reading, column), values)


def recorded(reading: Reading, table: SeriesTable | None, years: Ints) -> RemovalValues:
    """Those of the covariate table. The study's own years are checked with its removals."""
    values: dict[tuple[str, str], Floats] = {}
    for column in columns_of_removals(reading):
        if table is not None and table.has(column):
            from_table(reading, table, column, np.setdiff1d(years, reading.years))
            values |= dict.fromkeys(uses(reading, column), table.numbers(column, years))
    return values


def at_rates(
    reading: Reading, keys: Keys, rates: float | Mapping[str, float] | None, others: RemovalValues
) -> dict[tuple[str, str], float]:
    """A `harvest_rate` as constant removals. `others` are those that are given beside it."""
    if rates is None:
        return {}
    harvests = {
        name: (reading.routes[name].stage, given.get("removed"), given.get("removed_share"))
        for name, given in removal_columns(reading).items()
        if given.keys() != {"added"}
    }
    if not harvests:
        reading.error(
            keys,
            "no transition has a harvest. Give one a `removed` or `removed_share` column, which "
            "may be all zeros.",
        )
        return {}
    constants: dict[tuple[str, str], float] = {}
    for name, rate in (
        rates if isinstance(rates, Mapping) else dict.fromkeys(harvests, rates)
    ).items():
        if reading.known((*keys, name), "harvested transition", name, harvests):
            # Transitions that take one column from one stage see the same catch.
            for alike in (other for other in harvests if harvests[other] == harvests[name]):
                constants |= {(alike, "removed_share"): rate, (alike, "removed"): 0.0}
    for name in dict.fromkeys(name for name, key in constants if (name, key) in others):
        reading.error(keys, f"the harvest of {quoted(name)} is also given by its column.")
    return constants
