"""One survey's columns: its index, its known error and its effort, in the rows that it uses."""

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.io.annual import AnnualTable
from stagefit.lifecycle.equations.error_families import family_of
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import SurveySpec
from stagefit.lifecycle.study.survey_keys import error_column

_LIKELY_PERCENT = 5.0
_LARGEST_COUNT = 2.0**53


def read_index(reading: Reading, annual: AnnualTable, survey: SurveySpec, used: Bools) -> Floats:
    column, years, family = survey.index, reading.years, family_of(survey.error)
    index = annual.numbers(column, years, used)
    annual.report(column, years, "has a negative index.", index < 0)
    if family.counts:
        message = "is not a whole count. For a catch per effort, give the catch and its `effort`."
        annual.report(column, years, message, (index > 0) & (index % 1 > 0))
        annual.report(column, years, "has a count too large to use.", index > _LARGEST_COUNT)
    elif survey.detection_limit is not None:
        return index
    elif not family.admits_zero or survey.cv:
        cause = "a cv gives it no error" if family.admits_zero else "it has no logarithm"
        message = f"has an index of zero, and {cause}. Leave it out, or use normal error and an se."
        if survey.error == "lognormal":
            message += (
                " To keep the zero, give a `detection_limit`, or for counts use `error: poisson` "
                "or `error: negative_binomial`."
            )
        annual.report(column, years, message, index == 0)
    elif used.any() and (index[used] == 0).all():
        reading.problems.error(annual.table.place(column=column), "every index is zero.")
    return index


def read_known_sd(
    reading: Reading, annual: AnnualTable, survey: SurveySpec, used: Bools, index: Floats
) -> Floats:
    column, years = error_column(survey), reading.years
    if column is None or not annual.table.has(column):
        return np.zeros(len(used))
    kind, given = "an se" if survey.se else "a cv", annual.numbers(column, years, used)
    lacking, zero = used & annual.missing(column, years), np.zeros(len(used), dtype=bool)
    if survey.detection_limit is not None:
        # A zero has no cv of its own, so its se is taken as that of an index at the limit.
        zero, index = index == 0, np.where(index == 0, survey.detection_limit, index)
        message = f"has an index of zero, which needs {kind} above zero: that of an index at the"
        annual.report(column, years, f"{message} limit.", zero & (lacking | (given <= 0)))
    annual.report(column, years, f"has an index but lacks {kind}.", lacking & ~zero)
    annual.report(column, years, f"has {kind} of zero or less.", (given <= 0) & ~zero)
    if survey.cv and (given > _LIKELY_PERCENT).any():
        reading.problems.warn(
            annual.table.place(column=column),
            f"a cv of {np.nanmax(given):g} is read as a ratio. For percentages, write 25% or 0.25. "
            "For standard errors, use the key `se`.",
        )
    if family_of(survey.error).absolute_sd:
        return np.where(used, given if survey.se else given * index, 0.0)
    cv = given / index if survey.se else given
    return np.where(used, cv if survey.log_sd == "cv" else np.sqrt(np.log1p(cv**2)), 0.0)


def read_effort(
    reading: Reading, annual: AnnualTable, survey: SurveySpec, used: Bools
) -> Floats | None:
    """1 in the rows without a count."""
    column, years = survey.effort, reading.years
    if column is None or not annual.table.has(column):
        return None
    effort, lacking = annual.numbers(column, years, used), used & annual.missing(column, years)
    annual.report(column, years, "has a count but lacks its effort.", lacking)
    message = "has an effort of zero or less. Where there was no survey, leave the count empty."
    annual.report(column, years, message, effort <= 0)
    return np.where(effort > 0, effort, 1.0)
