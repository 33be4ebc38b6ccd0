"""What impacts and scenarios both give: other values for the columns of the covariate table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.cells import folded
from stagefit.io.series_table import SeriesTable
from stagefit.lifecycle.study import other_removals
from stagefit.lifecycle.study.factors import (
    Covariates,
    check_scalable,
    scaled,
    unscalable,
)
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import StudyTableSpec
from stagefit.lifecycle.study.types import Factor


@dataclass
class Changes:
    """What an impact or a scenario gives, by row."""

    factors: dict[str, Floats] = field(default_factory=dict)
    removals: dict[tuple[str, str], Floats] = field(default_factory=dict)


def add_constant(
    reading: Reading, covariates: Covariates, keys: tuple[str, ...], raw: Floats, changes: Changes
) -> None:
    """The last of `keys` is the column."""
    factors = factors_of(reading, covariates, keys, keys[-1], removals=True)
    if any(unscalable(factor, raw).any() for factor in factors):
        reading.error(keys, "under `scale: log_survival` the value should be below 1.")
    changes.factors |= {factor.name: scaled(factor, raw) for factor in factors}
    changes.removals |= other_removals.constant(reading, keys, keys[-1], raw)


def add_harvest_rate(
    reading: Reading,
    keys: tuple[str, ...],
    rates: float | Mapping[str, float] | None,
    ones: Floats,
    changes: Changes,
) -> None:
    constants = other_removals.at_rates(reading, (*keys, "harvest_rate"), rates, changes.removals)
    changes.removals |= {use: value * ones for use, value in constants.items()}


def suits_study(reading: Reading, keys: tuple[str, ...], source: StudyTableSpec) -> bool:
    if source.population is not None and not reading.spec.populations:
        reading.error((*keys, "population"), "the study has no `populations`.")
        return False
    return True


def factors_of(
    reading: Reading,
    covariates: Covariates,
    keys: tuple[str, ...],
    column: str,
    removals: bool = False,
) -> list[Factor]:
    """The factors that use a column. It is an error if none is meant to, nor any of `removals`."""
    factors = reading.spec.factors.items()
    columns = [spec.column or name for name, spec in factors if spec.abundance_of is None]
    others = other_removals.columns_of_removals(reading) if removals else []
    if folded(column) not in map(folded, columns + others):
        kind = f"factor{' or removal' * bool(others)} with the column"
        reading.known(keys, kind, column, columns + others)
    users = covariates.factors.values()
    return [f for f in users if f.column is not None and folded(f.column) == folded(column)]


def annual_values(
    reading: Reading,
    covariates: Covariates,
    table: SeriesTable,
    factor: Factor,
    years: Ints,
    needed: Bools,
) -> Floats:
    column, shifted = str(factor.column), years + factor.year_offset
    own, fitted = table.meaning(column), covariates.table and covariates.table.meaning(column)
    if own and fitted and own != fitted:
        reading.problems.warn(
            table.place(column),
            f"this is the {own}, but the model is fitted to the {fitted}. Give both tables the "
            "same window, `summary` and `split_year`, and use means if one is monthly.",
        )
    raw = table.numbers(column, shifted)
    table.report(column, shifted, "needs a value.", needed & table.missing(column, shifted))
    check_scalable(table, factor, shifted, raw)
    return scaled(factor, raw)
