"""Factors' values: covariates filled, scaled and shifted, and their products."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stagefit.core import portable_math
from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.problems import listing, quoted
from stagefit.io.series_table import SeriesTable
from stagefit.io.spec import as_tuple
from stagefit.lifecycle.equations.error_families import FAMILIES
from stagefit.lifecycle.study.abundance_factors import rough_log_abundance
from stagefit.lifecycle.study.first_abundances import fitted_years
from stagefit.lifecycle.study.placement import acting_years, place_factors
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.removals import removal_columns
from stagefit.lifecycle.study.types import AgeSample, Factor, Survey, Transition

_ROUNDING = 1e-12
_LARGEST = 1e75  # the square of a square is still finite


@dataclass(frozen=True)
class Covariates:
    """The factors, with what it takes to give them other values."""

    factors: dict[str, Factor]
    """Parents before their products."""
    needed: dict[str, Bools]
    """The fitted rows in which each factor, or a product of it, acts."""
    used: dict[str, Bools]
    """Those, and the years after the last index, whose abundances are only forecast."""
    table: SeriesTable | None
    fills: dict[str, float]
    """What replaces each factor's missing values, before it is scaled."""
    fitted: Bools
    """(years,) Those that set a factor's scale: in a chain, from the first index to the last."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(f.column for f in self.factors.values() if f.column is not None))

    def with_products(
        self, changed: Mapping[str, Floats], others: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """`changed` values, and those of the squares and interactions that follow from them."""
        values = dict(changed)
        for name, factor in self.factors.items():
            if any(parent in values for parent in factor.parents):
                first, second = (values[p] if p in values else others[p] for p in factor.parents)
                values[name] = first * second
        return values


def read_factors(
    reading: Reading,
    transitions: dict[str, Transition],
    surveys: dict[str, Survey] | None,
    age_samples: dict[str, AgeSample],
) -> Covariates:
    """A factor with an error is left out."""
    placed = place_factors(reading)
    count = len(reading.years)
    observers: list[Survey | AgeSample] = [*(surveys or {}).values(), *age_samples.values()]
    scaling = fitted = fitted_years(count, observers, reading.spec.fixed)
    if reading.general:
        scaling, fitted = np.ones(count, dtype=bool), np.zeros(reading.row_count, dtype=bool)
        for observer in observers:
            fitted |= observer.observed
    acting = {n: acting_years(reading, f, transitions, surveys, fitted) for n, f in placed.items()}
    used = {
        name: acting_years(reading, factor, transitions, surveys, fitted, forecasts=True)
        for name, factor in placed.items()
    }
    needed, used = needed_years(placed, acting), needed_years(placed, used)
    result = Covariates({}, needed, used, _read_table(reading), {}, scaling)
    for name, factor in placed.items():
        if factor.abundance_of is not None:
            fixed, stage = reading.spec.fixed, factor.abundance_of
            values = rough_log_abundance(reading.row_years, fixed, surveys or {}, stage)
            result.factors[name] = replace(factor, values=values, sd=np.zeros(len(values)))
            continue
        if factor.parents:
            valued = _product(reading, factor, result.factors, acting[name])
        else:
            valued = _from_column(reading, factor, result)
        if valued and _check_varies(reading, valued, acting[name]):
            _check_random(reading, valued, transitions)
            result.factors[name] = valued
    return result


def needed_years(factors: dict[str, Factor], acting: dict[str, Bools]) -> dict[str, Bools]:
    """A factor needs a value wherever it acts, and wherever a product of it does."""
    needed = dict(acting)
    for name in reversed(factors):
        for parent in factors[name].parents:
            needed[parent] = needed[parent] | needed[name]
    return needed


def scaled(factor: Factor, raw: Floats) -> Floats:
    """As `Factor.scaled`, with NaN and no warning for a value that has none."""
    return factor.scaled(np.where(unscalable(factor, raw), np.nan, raw), portable_math)


def unscalable(factor: Factor, raw: Floats) -> Bools:
    return (raw >= 1) & (factor.scale == "log_survival")


def check_scalable(table: SeriesTable, factor: Factor, years: Ints, raw: Floats) -> None:
    message = "is 1 or more, but `scale: log_survival` takes a proportion lost, below 1."
    table.report(str(factor.column), years, message, unscalable(factor, raw))


def _read_table(reading: Reading) -> SeriesTable | None:
    spec, columns = reading.spec, []
    for name, factor in spec.factors.items():
        if factor.square_of is None and not factor.interaction_of and factor.abundance_of is None:
            columns += [factor.column or name] + ([factor.se] if isinstance(factor.se, str) else [])
    removals = removal_columns(reading)
    if not spec.covariates:
        advice = "a table: add `covariates: {file: ...}`."
        if columns:
            reading.error(("factors",), f"factors need {advice}")
        for name, given in removals.items():
            reading.error(("transitions", name, next(iter(given))), f"this column needs {advice}")
        return None
    columns += [column for given in removals.values() for column in given.values()]
    if not columns:
        return None
    errors = [
        (f.se, f.column or n, False) for n, f in spec.factors.items() if isinstance(f.se, str)
    ]
    return reading.tables.for_study_years("covariates", as_tuple(spec.covariates), columns, errors)


def _rule_for_gaps(table: SeriesTable, column: str) -> str | None:
    rules = (getattr(part.table.spec, "missing", None) for part in table.owners(column))
    return next(filter(None, rules), None)


def _from_column(reading: Reading, factor: Factor, covariates: Covariates) -> Factor | None:
    table, column, needed = covariates.table, str(factor.column), covariates.needed[factor.name]
    if table is None or not table.require(column):
        return None
    rule, years = _rule_for_gaps(table, column), reading.years[covariates.fitted]
    if reading.spec.structure == "pairs":
        years = np.setdiff1d(years, np.add(reading.spec.leave_out, factor.year_offset))
    shifted, used = reading.years + factor.year_offset, covariates.used[factor.name]
    place, in_study = table.place(column), table.numbers(column, years)
    check_scalable(table, factor, years, in_study)
    in_study = in_study[: len(years)] if table.is_shared(column) else in_study
    sample = known = in_study[~np.isnan(in_study)]
    if not len(known):
        if table.missing(column, years).all():
            causes = table.gap_causes(column, years)
            reading.problems.error(place, f"no study year has a value. {causes}".strip())
        return None
    read = used | reading.for_each_population(np.isin(shifted, years))
    raw, filled = table.numbers(column, shifted, read), np.nan_to_num(in_study, nan=known.mean())
    check_scalable(table, factor, shifted, raw)
    missing = table.missing(column, shifted) & read
    if rule is None:
        advice = "has no value. Add one, or set `missing: mean` or `random` under `covariates`."
        table.report(column, shifted, advice, missing & needed)
        if reading.spec.structure == "pairs" and (missing & needed).any():
            lacking = listing(reading.years[missing & needed], 100)
            message = f"to fit only the pairs that have {quoted(column)}, leave out [{lacking}]."
            reading.error(("leave_out",), message)
    else:
        covariates.fills[factor.name] = raw[missing] = float(known.mean())
        if (absent := used & ~table.has_rows(column, shifted)).any():
            message = (
                f"there is no row for {table.named(shifted, absent, column)}, so `missing: {rule}`"
            )
            reading.problems.warn(table.name, f"{message} fills it.")
    if reading.general:
        sample = filled
    elif rule is not None:
        # Years after the table's end do not count toward the scale, unless the factor acts in them.
        sample = filled[(years <= table.times(column)[-1]) | np.isin(years, shifted[needed])]
    if not (with_scale := _with_scale(reading, place, factor, known, sample)):
        return None
    factor, values = with_scale, scaled(with_scale, raw)
    if np.isnan(values[needed]).any() or unscalable(factor, known).any():
        return None
    sd = _measurement_sd(reading, table, factor, raw, needed & ~missing)
    if rule == "random":
        sd[needed & missing] = factor.scaled(known, portable_math).std(ddof=1)
    if table.is_shared(column) and sd.any():
        _refuse_random(reading, factor.name, replace(factor, sd=sd), "be shared by populations")
    if (unknown := used & np.isnan(values)).any():
        values[unknown] = factor.scaled(known, portable_math).mean()
        which = table.named(shifted, unknown, column)
        message = f"the forecasts after the last index take {which} at the mean."
        reading.problems.warn(place, message)
    return replace(factor, values=np.nan_to_num(values), sd=sd, measured=needed & ~missing)


def _with_scale(
    reading: Reading, place: str, factor: Factor, known: Floats, sample: Floats
) -> Factor | None:
    """With the centre and spread of `sample`, which is the `known` values and those filled in."""
    if np.abs(known).max() > _LARGEST:
        reading.problems.error(place, "the values are too large to use.")
    elif np.ptp(known) <= _ROUNDING * np.abs(known).max():
        message = f"the covariate is {known[0]:g} in every study year, so it can explain nothing."
        reading.problems.error(place, message)
    elif factor.scale == "standardize":
        return replace(factor, centre=float(sample.mean()), spread=float(sample.std(ddof=1)))
    elif factor.scale != "mean":
        return factor
    elif sample.mean() <= _ROUNDING * np.abs(sample).max():
        reading.error(
            ("factors", factor.name, "scale"),
            f"the mean of {quoted(factor.column)} is not above zero, so dividing by it would lose "
            "or reverse the factor's sign. Use `standardize` or `none`.",
        )
    else:
        return replace(factor, spread=float(sample.mean()))
    return None


def _measurement_sd(
    reading: Reading, table: SeriesTable, factor: Factor, raw: Floats, measured: Bools
) -> Floats:
    se, sd = reading.spec.factors[factor.name].se, np.zeros(len(raw))
    if isinstance(se, str):
        if table.require(se):
            years = reading.years + factor.year_offset
            sd = np.nan_to_num(table.numbers(se, years, measured))
            lacking = measured & table.missing(se, years)
            table.report(se, years, "has a covariate but lacks its se.", lacking)
            table.report(se, years, "has a negative se.", sd < 0)
    elif se is not None:
        sd[measured] = se
    # The delta method, which is exact for the linear scales.
    sd[measured] /= 1 - raw[measured] if factor.scale == "log_survival" else factor.spread
    return sd


def _product(
    reading: Reading, factor: Factor, factors: dict[str, Factor], acting: Bools
) -> Factor | None:
    if not all(parent in factors for parent in factor.parents):
        return None
    first, second = (factors[parent] for parent in factor.parents)
    for parent in (first, second):
        if parent.sd[acting].any():
            _refuse_random(reading, factor.name, parent, "be part of a square or an interaction")
    return replace(factor, values=first.values * second.values, sd=np.zeros(len(acting)))


def _check_varies(reading: Reading, factor: Factor, acting: Bools) -> bool:
    values = factor.values[acting]
    if not len(values) or np.ptp(values) > _ROUNDING * np.abs(values).max():
        return True
    message = f"{reading.where}it has the same value in every year in which it acts."
    reading.error(("factors", factor.name), message)
    return False


def _check_random(reading: Reading, factor: Factor, transitions: dict[str, Transition]) -> None:
    """Only a term that is linear in a Gaussian link can add a variance."""
    if not factor.sd.any():
        return
    if factor.acts_on == "b":
        _refuse_random(reading, factor.name, factor, "act on b")
    elif factor.survey is not None:
        family = FAMILIES.get(reading.spec.surveys[factor.survey].error)
        if not (family and family.gaussian_in_log):
            use = f"act on the q of {quoted(factor.survey)}, whose error is not lognormal"
            _refuse_random(reading, factor.name, factor, use)
    elif transitions[factor.stage].survival == "logistic":
        _refuse_random(reading, factor.name, factor, "act in a stage with logistic survival")


def _refuse_random(reading: Reading, name: str, random: Factor, use: str) -> None:
    years = np.unique(reading.row_years[random.sd > 0]) + random.year_offset
    measured = reading.spec.factors[random.name].se is not None
    remedy = "Remove its `se`." if measured else "Fill its gaps, or use `missing: mean`."
    reading.error(
        ("factors", name),
        f"{quoted(random.column)} is a random variable in {listing(years, 5)}, and a random "
        f"covariate can't {use}. {remedy}",
    )
