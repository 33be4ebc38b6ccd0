"""One survey's columns: its index, its known error and its effort, in the rows that it uses."""

import numpy as np

from stagefit.core import portable_math
from stagefit.core.arrays import Bools, Floats
from stagefit.io.series_table import SeriesTable
from stagefit.lifecycle.equations.error_families import family_of
from stagefit.lifecycle.study.logged_indices import log_base, why_it_looks_logged
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import SurveySpec
from stagefit.lifecycle.study.survey_keys import error_column, known_error

_LIKELY_PERCENT = 5.0
_LARGEST_COUNT = 2.0**53
_LARGEST_LOG = 100.0


def check_combined_logs(reading: Reading, annual: SeriesTable, survey: SurveySpec) -> None:
    column = error_column(survey)
    for part in annual.owners(survey.index) if survey.logged else ():
        definition = part.table.definitions[survey.index]
        is_summed = "sum" in (definition.combine, definition.summary)
        if is_summed or (definition.combine and column and column != survey.se):
            message = (
                "logarithms can be combined only by their mean, and their errors only as an se."
            )
            reading.problems.error(part.table.place(column=survey.index), message)


def read_index(
    reading: Reading, annual: SeriesTable, survey: SurveySpec, used: Bools, gaps: Bools
) -> Floats:
    """The `gaps` are read too, in case one was not meant as a gap."""
    column, years, family = survey.index, reading.years, family_of(survey.error)
    index = annual.numbers(column, years, used | gaps)
    if survey.logged:
        too_large = np.abs(index) * log_base(survey) > _LARGEST_LOG
        annual.report(column, years, "is too large for a logarithm. Remove `logged`.", too_large)
        return portable_math.exp(np.where(too_large, np.nan, index) * log_base(survey))
    message = "has a negative index. If the column holds logarithms, set `logged: true`."
    annual.report(column, years, message, index < 0)
    names = [column, *(part.table.definitions[column].column for part in annual.owners(column))]
    if survey.logged is None and (reason := why_it_looks_logged(names, index)):
        reading.problems.warn(
            annual.place(column),
            f"this looks like the logarithm of an index, since {reason}. Say whether it is: give "
            "its survey `logged: true`, `logged: log10` or `logged: false`.",
        )
    if family.counts:
        message = "is not a whole count. For a catch per effort, give the catch and its `effort`."
        annual.report(column, years, message, (index > 0) & (index % 1 > 0))
        annual.report(column, years, "has a count too large to use.", index > _LARGEST_COUNT)
    elif survey.detection_limit is not None:
        return index
    elif not family.admits_zero or (known_error(survey) is not None and survey.cv):
        cause = "a cv gives it no error" if family.admits_zero else "it has no logarithm"
        message = f"has an index of zero, and {cause}. Leave it out, or use normal error and an se."
        if survey.error == "lognormal":
            message += (
                " To keep the zero, give a `detection_limit`, or for counts use `error: poisson` "
                "or `error: negative_binomial`."
            )
        annual.report(column, years, message, index == 0)
    elif used.any() and (index[used] == 0).all():
        reading.problems.error(annual.place(column), "every index is zero.")
    return index


def read_known_sd(
    reading: Reading, annual: SeriesTable, survey: SurveySpec, used: Bools, index: Floats
) -> Floats:
    stated, years = known_error(survey), reading.years
    is_se = survey.se not in (None, "")
    if stated is None or (isinstance(stated, str) and not annual.has(stated)):
        return np.zeros(len(used))
    if isinstance(stated, str):
        # Again, in case another index shares the column.
        annual.combine_as_error(stated, survey.index, is_cv=not is_se)
        column, given = stated, annual.numbers(stated, years, used)
        lacking = used & annual.missing(stated, years)
    else:
        column, given, lacking = survey.index, np.where(used, stated, np.nan), used & False
    kind, zero = "an se" if is_se else "a cv", index == 0
    if survey.detection_limit is not None:
        # A zero has no cv of its own, so its se is taken as that of an index at the limit.
        below = index < survey.detection_limit
        message = f"has an index of zero, which needs {kind} above zero: that of an index at the"
        annual.report(column, years, f"{message} limit.", zero & (lacking | (given <= 0)))
        index, lacking = np.where(zero, survey.detection_limit, index), lacking & ~zero
        message = f"has an index below the limit, which needs {kind} above zero."
        annual.report(column, years, message, below & ~zero & (given == 0))
    elif is_se:
        message = "has an index of zero with an se of zero, and no abundance is exactly zero."
        annual.report(
            column, years, f"{message} Leave it out, or give it an se.", zero & (given == 0)
        )
    advice = "If only some years have one, make those a survey of their own, with `years`."
    annual.report(column, years, f"has an index but lacks {kind}. {advice}", lacking)
    annual.report(column, years, f"has {kind} below zero.", given < 0)
    if isinstance(stated, str) and (given == 0).any():
        meaning = "only its `extra_sd`" if survey.extra_sd else "a census, with no error"
        reading.problems.warn(
            annual.place(column),
            f"{annual.named(years, given == 0, column)} has {kind} of 0, which is taken as "
            f"{meaning}. If 0 stands for an unknown error, give an estimate of it.",
        )
    if not is_se and (given > _LIKELY_PERCENT).any():
        reading.problems.warn(
            annual.place(column),
            f"a cv of {np.nanmax(given):g} is read as a ratio. For percentages, write 25% or 0.25. "
            "For standard errors, use the key `se`.",
        )
    if family_of(survey.error).absolute_sd:
        return np.where(used, given if is_se else given * index, 0.0)
    if survey.logged and is_se:
        return np.where(used, given * log_base(survey), 0.0)
    cv = given / index if is_se else given
    return np.where(used, cv if survey.log_sd == "cv" else np.sqrt(portable_math.log1p(cv**2)), 0.0)


def read_effort(
    reading: Reading, annual: SeriesTable, survey: SurveySpec, used: Bools
) -> Floats | None:
    """1 in the rows without a count."""
    column, years = survey.effort, reading.years
    if column is None or not annual.has(column):
        return None
    effort, lacking = annual.numbers(column, years, used), used & annual.missing(column, years)
    annual.report(column, years, "has a count but lacks its effort.", lacking)
    message = "has an effort of zero or less. Where there was no survey, leave the count empty."
    annual.report(column, years, message, effort <= 0)
    return np.where(effort > 0, effort, 1.0)
