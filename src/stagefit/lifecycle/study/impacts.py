"""The covariates, harvests and stocking of a study's impacts."""

import numpy as np

from stagefit.core import portable_math
from stagefit.lifecycle.study import other_removals
from stagefit.lifecycle.study.changes import (
    Changes,
    add_constant,
    add_harvest_rate,
    annual_values,
    factors_of,
    suits_study,
)
from stagefit.lifecycle.study.factors import (
    Covariates,
)
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import StudyTableSpec
from stagefit.lifecycle.study.types import Impact


def read_impacts(reading: Reading, covariates: Covariates) -> dict[str, Impact]:
    fitted = {name: factor.values for name, factor in covariates.factors.items()}
    impacts, ones = {}, np.ones(reading.row_count)
    for name, spec in reading.spec.impacts.items():
        changes = Changes()
        for column, source in spec.replace.items():
            keys = ("impacts", name, "replace", column)
            if column in reading.spec.factors and reading.spec.factors[column].abundance_of:
                if isinstance(source, StudyTableSpec) or source <= 0:
                    reading.error(keys, "should be an abundance above 0, since its log is used.")
                elif column in fitted:
                    changes.factors[column] = portable_math.log(source) * ones
            elif isinstance(source, StudyTableSpec):
                _impact_table(reading, covariates, keys, source, changes)
            else:
                add_constant(reading, covariates, keys, source * ones, changes)
        add_harvest_rate(reading, ("impacts", name), spec.harvest_rate, ones, changes)
        values = covariates.with_products(changes.factors, fitted)
        values = {f: np.where(np.isnan(value), fitted[f], value) for f, value in values.items()}
        impacts[name] = Impact(name, spec.remove, spec.fix, values, changes.removals)
    return impacts


def _impact_table(
    reading: Reading,
    covariates: Covariates,
    keys: tuple[str, ...],
    source: StudyTableSpec,
    changes: Changes,
) -> None:
    column, years = keys[-1], reading.years
    factors = factors_of(reading, covariates, keys, column, removals=True)
    if not suits_study(reading, keys, source):
        return
    table = reading.tables.by_population(f"impact-{keys[1]}-{column}", [source], [column])
    if table and table.require(column):
        for factor in factors:
            needed = covariates.needed[factor.name]
            changes.factors[factor.name] = annual_values(
                reading, covariates, table, factor, years, needed
            )
        own = covariates.table
        written = ~own.missing(column, years) if own and own.has(column) else None
        changes.removals |= other_removals.from_table(reading, table, column, years, written)
