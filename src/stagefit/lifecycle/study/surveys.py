"""Surveys: the indices that the model uses, with their errors and catchabilities."""

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.errors import suggestion
from stagefit.io.annual import AnnualTable
from stagefit.io.grids import folded
from stagefit.io.problems import listing, quoted
from stagefit.lifecycle.equations.error_families import family_of
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import SurveySpec
from stagefit.lifecycle.study.types import Survey, Transition

_LIKELY_PERCENT = 5.0


def read_surveys(reading: Reading, transitions: dict[str, Transition]) -> dict[str, Survey] | None:
    """None if an error leaves it unknown which indices there are."""
    spec, years = reading.spec, reading.years
    valid = [_check_keys(reading, name, survey) for name, survey in spec.surveys.items()]
    catchability = {name: _catchability(reading, name) for name in spec.surveys}
    columns = [c for s in spec.surveys.values() for c in (s.index, _error_column(s)) if c]
    annual = reading.study_table(spec.indices, columns)
    if annual is None:
        return None
    _warn_if_short(reading, annual)
    valid += [annual.table.require(column) for column in columns]
    used = {}
    for name, survey in spec.surveys.items():
        first, last = survey.years or spec.years
        used[name] = (years >= first) & (years <= last) & ~annual.missing(survey.index, years)
        if not used[name].any() and annual.table.has(survey.index) and first <= last:
            message = f"{quoted(survey.index)} has no value in the years of this survey and study."
            reading.error(("surveys", name), message)
    valid += [bool(mask.any()) for mask in used.values()]
    _check_counted_once(reading, used)
    if spec.structure == "pairs" and all(valid):
        valid.append(_keep_pairs(reading, used, transitions[spec.stages[0]].years))
    surveys = {}
    for name, survey in spec.surveys.items():
        index, sd = np.full(len(years), np.nan), np.zeros(len(years))
        index[used[name]], sd[used[name]] = _read_indices(reading, annual, name, used[name])
        # A cell that is no number has its error already, and still counts toward n.
        index[used[name] & np.isnan(index)] = 1.0
        unknown_sd = survey.extra_sd or _error_column(survey) is None
        surveys[name] = Survey(
            name=name,
            stage=survey.stage,
            error=survey.error,
            index=index,
            sd=sd,
            estimates_sd=unknown_sd and survey.error != "none",
            catchability=catchability[name],
        )
    return surveys if all(valid) else None


def _error_column(survey: SurveySpec) -> str | None:
    return None if survey.error == "none" else survey.se or survey.cv or None


def _check_keys(reading: Reading, name: str, survey: SurveySpec) -> bool:
    keys = ("surveys", name)
    if survey.error != "none" and survey.se and survey.cv:
        reading.error((*keys, "cv"), "give `se` or `cv`, not both.")
    if folded(_error_column(survey) or "") == folded(survey.index):
        reading.error(keys, f"{quoted(survey.index)} can't be both the index and its error.")
    if survey.error == "none" and survey.extra_sd:
        reading.error((*keys, "extra_sd"), "a survey with `error: none` has no sd to estimate.")
    if family_of(survey.error).absolute_sd and survey.log_sd == "cv":
        reading.warn((*keys, "log_sd"), "this has no effect without `error: lognormal`.")
    if survey.years and survey.years[0] > survey.years[1]:
        reading.error((*keys, "years"), "the first year comes after the last.")
    return reading.known((*keys, "stage"), "stage", survey.stage, reading.spec.stages)


def _catchability(reading: Reading, name: str) -> float | str:
    """A known q, or the survey at the end of a line of sharing."""
    surveys, line = reading.spec.surveys, [name]
    while isinstance(q := surveys[line[-1]].catchability, str):
        keys = ("surveys", line[-1], "catchability")
        if q == "estimated":
            return line[-1]
        if q not in surveys:
            advice = suggestion(q, ["estimated", *surveys])
            reading.error(keys, f"{quoted(q)} is not a number, 'estimated' or a survey. {advice}")
            return 1.0
        if q in line:
            circle = sorted(line[line.index(q) :])
            message = (
                f"the sharing goes round in a circle ({listing(circle)}). Make one 'estimated'."
            )
            reading.error(("surveys", circle[0], "catchability"), message)
            return 1.0
        line.append(q)
    return float(q)


def _warn_if_short(reading: Reading, annual: AnnualTable) -> None:
    years = reading.years
    beyond = years[(years < min(annual.rows)) | (years > max(annual.rows))]
    if len(beyond):
        message = f"the table does not reach {listing(beyond)}, so no survey is fitted there."
        reading.problems.warn(annual.table.name, message)


def _check_counted_once(reading: Reading, used: dict[str, Bools]) -> None:
    readers: dict[str, list[str]] = {}
    for name, survey in reading.spec.surveys.items():
        others = readers.setdefault(folded(survey.index), [])
        for other in others:
            if len(both := reading.years[used[name] & used[other]]):
                reading.error(
                    ("surveys", name),
                    f"{quoted(other)} also reads {quoted(survey.index)} in {listing(both)}, so "
                    "those indices would count twice. Give each survey its own `years`.",
                )
        others.append(name)


def _keep_pairs(reading: Reading, used: dict[str, Bools], delay: int) -> bool:
    """Drop each index whose partner in the other stage is missing. False if none is left."""
    spec, count = reading.spec, len(reading.years)
    seen = {stage: np.zeros(count, dtype=bool) for stage in spec.stages}
    for name, survey in spec.surveys.items():
        seen[survey.stage] |= used[name]
    first, second = spec.stages
    whole = seen[first][: count - delay] & seen[second][delay:]
    paired = {first: np.pad(whole, (0, delay)), second: np.pad(whole, (delay, 0))}
    for name, survey in spec.surveys.items():
        used[name] &= paired[survey.stage]
        if whole.any() and not used[name].any():
            reading.error(("surveys", name), "none of its indices belongs to a complete pair.")
    if not whole.any():
        message = f"no index of {quoted(first)} has one of {quoted(second)} to pair with."
        reading.error(("structure",), message)
    return all(mask.any() for mask in used.values())


def _read_indices(
    reading: Reading, annual: AnnualTable, name: str, used: Bools
) -> tuple[Floats, Floats]:
    """The index and its known sd, in the years used."""
    survey, years = reading.spec.surveys[name], reading.years[used]
    index, family = annual.numbers(survey.index, years), family_of(survey.error)
    annual.report(survey.index, years[index < 0], "has a negative index.")
    if not family.admits_zero or survey.cv:
        cause = "a cv gives it no error" if family.admits_zero else "it has no logarithm"
        message = f"has an index of zero, and {cause}. Leave it out, or use normal error and an se."
        annual.report(survey.index, years[index == 0], message)
    elif len(years) and (index == 0).all():
        reading.problems.error(annual.table.place(column=survey.index), "every index is zero.")
    column = _error_column(survey)
    if column is None or not annual.table.has(column):
        return index, np.zeros(len(years))
    kind = "an se" if survey.se else "a cv"
    given = annual.numbers(column, years)
    annual.report(column, years[annual.missing(column, years)], f"has an index but lacks {kind}.")
    annual.report(column, years[given <= 0], f"has {kind} of zero or less.")
    if survey.cv and (given > _LIKELY_PERCENT).any():
        reading.problems.warn(
            annual.table.place(column=column),
            f"a cv of {np.nanmax(given):g} is read as a ratio. For percentages, write 25% or 0.25. "
            "For standard errors, use the key `se`.",
        )
    with np.errstate(all="ignore"):
        if family.absolute_sd:
            return index, given if survey.se else given * index
        cv = given / index if survey.se else given
        return index, cv if survey.log_sd == "cv" else np.sqrt(np.log1p(cv**2))
