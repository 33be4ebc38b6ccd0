"""Other covariate values: those of impacts, and those of management scenarios."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.annual import AnnualTable
from stagefit.io.grids import folded
from stagefit.io.problems import listing, quoted
from stagefit.io.spec import YearTableSpec
from stagefit.lifecycle.study import limits
from stagefit.lifecycle.study.factors import (
    Covariates,
    check_scalable,
    needed_years,
    scaled,
    unscalable,
)
from stagefit.lifecycle.study.monthly import month_rows, monthly_values
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import ProjectionsSpec, ScenarioSpec
from stagefit.lifecycle.study.types import Factor, Impact, Projections, Transition


def read_impacts(reading: Reading, covariates: Covariates) -> dict[str, Impact]:
    fitted = {name: factor.values for name, factor in covariates.factors.items()}
    impacts = {}
    for name, spec in reading.spec.impacts.items():
        changed: dict[str, Floats] = {}
        for column, source in spec.replace.items():
            keys = ("impacts", name, "replace", column)
            factors = _factors_of(reading, covariates, keys, column)
            if reading.spec.populations:
                reading.error(keys, "this is not available with `populations`.")
                continue
            if isinstance(source, YearTableSpec):
                table = reading.annual(source, [column])
                if table and table.table.require(column):
                    for factor in factors:
                        needed = covariates.needed[factor.name]
                        changed[factor.name] = _annual_values(table, factor, reading.years, needed)
                continue
            raw = np.full(len(reading.years), source)
            if any(unscalable(factor, raw).any() for factor in factors):
                reading.error(keys, "under `scale: log_survival` the value should be below 1.")
            changed |= {factor.name: scaled(factor, raw) for factor in factors}
        values = covariates.with_products(changed, fitted)
        values = {f: np.where(np.isnan(value), fitted[f], value) for f, value in values.items()}
        impacts[name] = Impact(name, spec.remove, spec.fix, values)
    return impacts


def read_projections(
    reading: Reading, covariates: Covariates, transitions: Mapping[str, Transition]
) -> Projections | None:
    settings = reading.spec.projections
    if settings is None or not _check_settings(reading, settings):
        return None
    first, last = settings.years or reading.spec.years
    lead = sum(transition.years for transition in transitions.values())
    years = np.arange(first - lead, last + 1, dtype=np.int64)
    acting = {
        name: (first <= years) & (years + transitions[f.stage].years <= last)
        if f.survey is None
        else np.zeros(len(years), dtype=bool)
        for name, f in covariates.factors.items()
    }
    needed = needed_years(covariates.factors, acting)
    historical = _historical(reading, covariates, years)
    scenarios = {}
    for name, source in settings.scenarios.items():
        source = ScenarioSpec(file=source) if isinstance(source, str) else source
        changed = _read_scenario(reading, covariates, source, years, needed)
        if changed is not None:
            scenarios[name] = covariates.with_products(changed, historical)
            _check_changes(reading, covariates, name, scenarios[name])
    before, after = slice(lead), slice(lead, None)
    earlier = {name: _sliced(v, before) for name, v in [(None, historical), *scenarios.items()]}
    scenarios = {name: _sliced(values, after) for name, values in scenarios.items()}
    historical, types = _sliced(historical, after), _year_types(reading, years[after])
    return Projections(settings, years[after], historical, scenarios, types, earlier)


def _sliced(values: Mapping[str, Floats], years: slice) -> dict[str, Floats]:
    return {name: series[years] for name, series in values.items()}


def _factors_of(
    reading: Reading, covariates: Covariates, keys: tuple[str, ...], column: str
) -> list[Factor]:
    """The factors that use a column. It is an error if none is meant to."""
    columns = [spec.column or name for name, spec in reading.spec.factors.items()]
    if folded(column) not in map(folded, columns):
        reading.known(keys, "factor with the column", column, columns)
    users = covariates.factors.values()
    return [f for f in users if f.column is not None and folded(f.column) == folded(column)]


def _annual_values(table: AnnualTable, factor: Factor, years: Ints, needed: Bools) -> Floats:
    column, shifted = str(factor.column), years + factor.year_offset
    raw = table.numbers(column, shifted)
    table.report(column, shifted, "needs a value.", needed & table.missing(column, shifted))
    check_scalable(table, factor, shifted, raw)
    return scaled(factor, raw)


def _check_settings(reading: Reading, settings: ProjectionsSpec) -> bool:
    if reading.spec.populations:
        reading.error(("projections",), "these are not available with `populations`.")
        return False
    if reading.spec.structure == "pairs":
        message = "a projection needs a whole life cycle, not `structure: pairs`."
        reading.error(("projections",), message)
        return False
    if settings.reference is not None:
        keys = ("projections", "reference")
        reading.known(keys, "scenario", settings.reference, settings.scenarios)
    first, last = settings.years or reading.spec.years
    if not 0 <= last - first < limits.YEARS or max(abs(first), abs(last)) > limits.LAST_YEAR:
        message = f"should be a first and a last year, within the limit of {limits.YEARS:,} years."
        reading.error(("projections", "years"), message)
        return False
    for at, (start, end) in enumerate(settings.periods):
        if not first <= start <= end <= last:
            message = f"[{start}, {end}] is not a period within the years {first} to {last}."
            reading.error(("projections", "periods", at), message)
    valid = True
    for column, monthly in settings.monthly.items():
        months = monthly.months
        if not months or len(set(months)) < len(months) or max(map(abs, months)) > 120:
            message = "should be different months, such as [12, 13, 14] for December to February."
            reading.error(("projections", "monthly", column, "months"), message)
            valid = False
        elif (12, 1) in pairwise(months):
            message = "1 is the January before this December. For the next one, write 13."
            reading.error(("projections", "monthly", column, "months"), message)
    return valid


def _historical(reading: Reading, covariates: Covariates, years: Ints) -> dict[str, Floats]:
    values = {}
    for name, factor in covariates.factors.items():
        if factor.column is not None and covariates.table is not None:
            shifted = years + factor.year_offset
            raw = covariates.table.numbers(factor.column, shifted)
            # A missing value is filled only where the fitted model had it filled.
            acted = reading.years[covariates.needed[name]]
            filled = np.isin(shifted, reading.years[covariates.fitted]) | np.isin(years, acted)
            raw[np.isnan(raw) & filled] = covariates.fills.get(name, np.nan)
            values[name] = scaled(factor, raw)
    return covariates.with_products(values, {})


def _read_scenario(
    reading: Reading,
    covariates: Covariates,
    source: ScenarioSpec,
    years: Ints,
    needed: dict[str, Bools],
) -> dict[str, Floats] | None:
    """The values of the factors whose columns the scenario gives. None after an error."""
    assert reading.spec.projections is not None
    monthly = reading.spec.projections.monthly
    users = {c: _factors_of(reading, covariates, ("projections", "monthly", c), c) for c in monthly}
    series = [spec.column for spec in monthly.values()]
    table = reading.table(source, [source.date, source.year, *series, *covariates.columns])
    if table is None:
        return None
    if table.has(source.date) and monthly:
        rows = month_rows(table, source)
        if rows is None or not all([table.require(column) for column in series]):
            return None
        return {
            factor.name: monthly_values(
                reading, table, rows, monthly[column], factor, years, needed[factor.name]
            )
            for column, factors in users.items()
            for factor in factors
        }
    if not table.has(source.year):
        reading.problems.error(
            table.name,
            f"an annual scenario needs a column {quoted(source.year)}. A monthly one needs a "
            f"column {quoted(source.date)}, and `monthly` under `projections`.",
        )
        return None
    annual = reading.by_year(table, source.year)
    if annual is None or covariates.table is None:
        return None if reading.spec.factors else {}
    others = [column for column in table.columns if folded(column) != folded(source.year)]
    if unknown := [column for column in others if not covariates.table.table.has(column)]:
        message = f"the covariate table has no column {listing(map(quoted, unknown))}: left out."
        reading.problems.warn(table.name, message)
    return {
        name: _annual_values(annual, factor, years, needed[name])
        for name, factor in covariates.factors.items()
        if factor.column is not None and table.has(factor.column)
    }


def _check_changes(
    reading: Reading, covariates: Covariates, name: str, values: dict[str, Floats]
) -> None:
    spec, keys = reading.spec, ("projections", "scenarios", name)
    assert spec.projections is not None
    if len(covariates.factors) < len(spec.factors):
        return  # a factor that has an error may be the one that it changes
    model = spec.models.get(spec.projections.model)
    if not spec.factors:
        reading.warn(keys, "the study has no factor to change, so `scenarios` can be left out.")
    elif not values:
        message = f"it changes no factor: it has none of the columns {listing(covariates.columns)}."
        reading.error(keys, message)
    elif model and not any(f in model.factors or spec.factors[f].forced for f in values):
        reading.warn(keys, f"it changes no factor of the model {quoted(spec.projections.model)}.")


def _year_types(reading: Reading, years: Ints) -> tuple[str, ...]:
    spec = reading.spec.projections and reading.spec.projections.year_types
    table = reading.annual(spec, [spec.column]) if spec else None
    if not spec or table is None or not table.table.require(spec.column):
        return ()
    types = table.texts(spec.column, years)
    if unknown := [year for year, kind in zip(years, types, strict=True) if not kind]:
        message = f"no type for {listing(unknown)}: left out of the summaries by year type."
        reading.problems.warn(table.table.place(column=spec.column), message)
    return tuple(types)
