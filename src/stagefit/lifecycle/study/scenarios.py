"""The covariates, harvests and stocking of a study's projections and their scenarios."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.cells import folded
from stagefit.io.problems import listing, quoted
from stagefit.io.series import Axis
from stagefit.io.spec import as_tuple
from stagefit.io.time_columns import date_columns, year_column
from stagefit.lifecycle.study import limits, other_removals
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
    needed_years,
    scaled,
)
from stagefit.lifecycle.study.monthly import monthly_values
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import ProjectionsSpec, ScenarioSpec
from stagefit.lifecycle.study.types import Projections, RemovalValues, Transition


def read_projections(
    reading: Reading, covariates: Covariates, transitions: Mapping[str, Transition]
) -> Projections | None:
    settings = reading.spec.projections
    if settings is None or not _check_settings(reading, settings):
        return None
    first, last = settings.years or reading.spec.years
    lead = sum(transition.years for transition in transitions.values())
    if reading.general:
        lead = max([1, *(delay for t in transitions.values() for delay in t.delays)])
    years = np.arange(first - lead, last + 1, dtype=np.int64)
    rows = reading.for_each_population(years)
    acting = {
        name: (first <= rows) & (rows + transitions[f.stage].years <= last)
        if f.survey is None
        else np.zeros(len(rows), dtype=bool)
        for name, f in covariates.factors.items()
    }
    needed = needed_years(covariates.factors, acting)
    historical = _historical(reading, covariates, years)
    scenarios = {}
    removals: dict[str | None, RemovalValues]
    removals = {None: other_removals.recorded(reading, covariates.table, years)}
    for name, source in settings.scenarios.items():
        source = ScenarioSpec(file=source) if isinstance(source, str) else source
        keys, errors = ("projections", "scenarios", name), len(reading.problems.errors)
        changes = _read_scenario(reading, covariates, keys, source, years, rows >= first, needed)
        if changes is None:
            continue
        for column, value in source.replace.items():
            constant = Changes()
            add_constant(
                reading, covariates, (*keys, "replace", column), value + 0.0 * rows, constant
            )
            if (
                constant.factors.keys() & changes.factors
                or constant.removals.keys() & changes.removals
            ):
                reading.error((*keys, "replace", column), "the scenario's table gives this too.")
            changes.removals |= constant.removals
            for factor, values in constant.factors.items():
                # A constant does not undo what is on record from before the first year.
                known = historical.get(factor, np.nan * rows)
                changes.factors[factor] = np.where((rows < first) & ~np.isnan(known), known, values)
        add_harvest_rate(reading, keys, source.harvest_rate, np.ones(rows.size), changes)
        scenarios[name] = covariates.with_products(changes.factors, historical)
        removals[name] = changes.removals
        if not changes.removals and (source.file or errors == len(reading.problems.errors)):
            _check_changes(reading, covariates, name, scenarios[name])
    before, after = rows < first, rows >= first
    earlier = {name: _sliced(v, before) for name, v in [(None, historical), *scenarios.items()]}
    scenarios = {name: _sliced(values, after) for name, values in scenarios.items()}
    historical, types = _sliced(historical, after), _year_types(reading, years[lead:])
    recorded = other_removals.recorded(reading, covariates.table, reading.years)
    return Projections(
        settings, years[lead:], historical, scenarios, types, earlier, removals, recorded
    )


def _sliced(values: Mapping[str, Floats], rows: Bools) -> dict[str, Floats]:
    return {name: series[rows] for name, series in values.items()}


def _check_settings(reading: Reading, settings: ProjectionsSpec) -> bool:
    if reading.spec.structure == "pairs":
        message = "a projection needs a whole life cycle, not `structure: pairs`."
        reading.error(("projections",), message)
        return False
    _check_followed(reading, settings)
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


def _check_followed(reading: Reading, settings: ProjectionsSpec) -> None:
    spec, keys = reading.spec, ("projections", "stage")
    named = (settings.stage,) if isinstance(settings.stage, str) else settings.stage or ()
    for stage in named:
        known = reading.known(keys, "stage", stage, spec.stages)
        if known and not reading.general and stage != spec.stages[-1]:
            reading.error(
                keys, f"a single chain follows its last stage, {quoted(spec.stages[-1])}."
            )
    for name in settings.threshold if isinstance(settings.threshold, dict) else ():
        names = [
            *spec.populations,
            *(named or (spec.stages if reading.general else spec.stages[-1:])),
        ]
        reading.known(
            ("projections", "threshold", name), "population or followed stage", name, names
        )


def _historical(reading: Reading, covariates: Covariates, years: Ints) -> dict[str, Floats]:
    values = {}
    for name, factor in covariates.factors.items():
        if factor.column is not None and covariates.table is not None:
            shifted = years + factor.year_offset
            raw = covariates.table.numbers(factor.column, shifted)
            # A missing value is filled only where the fitted model had it filled.
            acted = reading.row_years[covariates.needed[name]]
            filled = np.isin(shifted, reading.years[covariates.fitted]) | np.isin(years, acted)
            raw[np.isnan(raw) & reading.for_each_population(filled)] = covariates.fills.get(
                name, np.nan
            )
            values[name] = scaled(factor, raw)
    return covariates.with_products(values, {})


def _read_scenario(
    reading: Reading,
    covariates: Covariates,
    keys: tuple[str, ...],
    source: ScenarioSpec,
    years: Ints,
    projected: Bools,
    needed: dict[str, Bools],
) -> Changes | None:
    """What the scenario's table gives, if it has one. None after an error."""
    assert reading.spec.projections is not None
    monthly = reading.spec.projections.monthly
    users = {c: factors_of(reading, covariates, ("projections", "monthly", c), c) for c in monthly}
    if not source.file:
        if source.replace or source.harvest_rate is not None:
            return Changes()
        reading.error(keys, "'file' is needed, or else `replace` or `harvest_rate`.")
        return None
    name, series = f"scenario-{keys[-1]}", [spec.column for spec in monthly.values()]
    removals = other_removals.columns_of_removals(reading)
    table = reading.tables.table(source, [*series, *covariates.columns, *removals])
    if table is None or not suits_study(reading, keys, source):
        return None
    is_summarised = any(definition.window for definition in table.definitions.listed)
    if date_columns(table) and monthly and not is_summarised:
        if source.population is not None:
            reading.error((*keys, "population"), "a monthly table applies to all populations.")
            return None
        by_month = reading.tables.series(name, [table], series, Axis(in_days=True, in_months=True))
        if by_month is None or not all([by_month.require(column) for column in series]):
            return None
        values = {
            f.name: monthly_values(
                reading, by_month, monthly[column], f, years, needed[f.name][: years.size]
            )
            for column, factors in users.items()
            for f in factors
        }
        return Changes({name: reading.for_each_population(v) for name, v in values.items()})
    if not year_column(table) and not is_summarised:
        reading.problems.error(
            table.name,
            f"an annual scenario needs a column {quoted(source.year)}. A monthly one needs a "
            f"column {listing(map(quoted, as_tuple(source.date)))}, and `monthly` under "
            "`projections`. For daily records, give the table the covariates' `columns`.",
        )
        return None
    axis = Axis(groups=reading.spec.populations)
    annual = reading.tables.series(name, [table], [*covariates.columns, *removals], axis)
    if annual is None:
        return None
    changes = Changes()
    if covariates.table is None:
        return None if reading.spec.factors or removals else changes
    labels = [source.year, *as_tuple(source.date), *as_tuple(source.population), *source.where]
    named = [definition.name for definition in table.definitions.listed] or table.columns
    others = [column for column in named if folded(column) not in map(folded, labels)]
    if unknown := [column for column in others if not covariates.table.has(column)]:
        message = f"the covariate table has no column {listing(map(quoted, unknown))}: left out."
        reading.problems.warn(table.name, message)
    for name, factor in covariates.factors.items():
        if factor.column is not None and annual.has(factor.column):
            changes.factors[name] = annual_values(
                reading, covariates, annual, factor, years, needed[name]
            )
    for column in filter(annual.has, removals):
        changes.removals |= other_removals.from_table(reading, annual, column, years, projected)
    return changes


def _check_changes(
    reading: Reading, covariates: Covariates, name: str, values: dict[str, Floats]
) -> None:
    spec, keys = reading.spec, ("projections", "scenarios", name)
    assert spec.projections is not None
    if len(covariates.factors) < len(spec.factors):
        return  # a factor that has an error may be the one that it changes
    model = spec.models.get(spec.projections.model)
    columns = covariates.columns + other_removals.columns_of_removals(reading)
    if not columns:
        reading.warn(keys, "the study has no factor to change, so `scenarios` can be left out.")
    elif not values:
        message = f"it changes no factor: it has none of the columns {listing(columns)}."
        reading.error(keys, message)
    elif model and not any(f in model.factors or spec.factors[f].forced for f in values):
        reading.warn(keys, f"it changes no factor of the model {quoted(spec.projections.model)}.")


def _year_types(reading: Reading, years: Ints) -> tuple[str, ...]:
    spec = reading.spec.projections and reading.spec.projections.year_types
    if not spec:
        return ()
    tables = [reading.tables.table(spec, [spec.column])]
    table = reading.tables.series("year_types", tables, [spec.column], Axis())
    if table is None or not table.require(spec.column):
        return ()
    types = table.texts(spec.column, years)
    if unknown := [year for year, kind in zip(years, types, strict=True) if not kind]:
        message = f"no type for {listing(unknown)}: left out of the summaries by year type."
        reading.problems.warn(table.place(spec.column), message)
    return tuple(types)
