"""The keys of an index survey: which go together, and what it shares with other surveys."""

from stagefit.core.errors import suggestion
from stagefit.io.cells import folded
from stagefit.io.problems import listing, quoted
from stagefit.lifecycle.equations.error_families import family_of
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import SurveySpec


def known_error(survey: SurveySpec) -> float | str | None:
    """Its se or cv: a number or a column."""
    if survey.error == "none" or family_of(survey.error).counts:
        return None
    return next((given for given in (survey.se, survey.cv) if given not in (None, "")), None)


def error_column(survey: SurveySpec) -> str | None:
    return given if isinstance(given := known_error(survey), str) else None


def estimates_sd(survey: SurveySpec) -> bool:
    has_sd = survey.error != "none" and not family_of(survey.error).counts
    return has_sd and (survey.extra_sd or known_error(survey) is None)


def check_index_keys(reading: Reading, name: str) -> bool:
    keys, survey = ("surveys", name), reading.spec.surveys[name]
    if lacking := [key for key in ("stage", "index") if not getattr(survey, key)]:
        for key in lacking:
            reading.error(keys, f"'{key}' is needed.")
        return False
    family = family_of(survey.error)
    if family.counts:
        for key in (key for key in ("se", "cv", "extra_sd") if _is_given(getattr(survey, key))):
            message = f"under `error: {survey.error}` the variance follows from the mean."
            reading.error((*keys, key), f"{message} Remove this key.")
    elif survey.effort is not None:
        message = "this needs `error: poisson` or `error: negative_binomial`."
        reading.error((*keys, "effort"), message)
    elif survey.error != "none" and _is_given(survey.se) and _is_given(survey.cv):
        reading.error((*keys, "cv"), "give `se` or `cv`, not both.")
    for column, role in ((error_column(survey), "error"), (survey.effort, "effort")):
        if folded(column or "") == folded(survey.index):
            reading.error(keys, f"{quoted(survey.index)} can't be both the index and its {role}.")
    if survey.logged and survey.error not in ("lognormal", "none"):
        reading.error((*keys, "logged"), "this needs `error: lognormal` or `error: none`.")
    if survey.detection_limit is not None and survey.error != "lognormal":
        reading.error((*keys, "detection_limit"), "this needs `error: lognormal`.")
    if survey.error == "none" and survey.extra_sd:
        reading.error((*keys, "extra_sd"), "a survey with `error: none` has no sd to estimate.")
    if (family.absolute_sd or family.counts) and survey.log_sd == "cv":
        reading.warn((*keys, "log_sd"), "this has no effect without `error: lognormal`.")
    if survey.years and survey.years[0] > survey.years[1]:
        reading.error((*keys, "years"), "the first year comes after the last.")
    return reading.known((*keys, "stage"), "stage", survey.stage, reading.spec.stages)


def _is_given(value: object) -> bool:
    return value is not None and value is not False and value != ""


def catchability_of(reading: Reading, name: str) -> float | str:
    """A known q, or the survey at the end of a line of sharing."""
    surveys, line = _index_surveys(reading), [name]
    while isinstance(q := surveys[line[-1]].catchability, str):
        keys = ("surveys", line[-1], "catchability")
        if q == "estimated":
            return line[-1]
        if q not in surveys:
            advice = suggestion(q, ["estimated", *surveys])
            reading.error(keys, f"{quoted(q)} is not a number, 'estimated' or a survey. {advice}")
            return 1.0
        if q in line:
            _refuse_circle(reading, line[line.index(q) :], "catchability", "Make one 'estimated'.")
            return 1.0
        line.append(q)
    return float(q)


def spread_owner(reading: Reading, name: str) -> str | None:
    """The other survey at the end of a line that shares an sd or a size, if there is one."""
    surveys, line = _index_surveys(reading), [name]
    while link := _shared_spread(reading, line[-1], surveys):
        key, other = link
        if other in line:
            _refuse_circle(reading, line[line.index(other) :], key, "Leave the key out of one.")
            return None
        line.append(other)
    return line[-1] if len(line) > 1 else None


def _shared_spread(
    reading: Reading, name: str, surveys: dict[str, SurveySpec]
) -> tuple[str, str] | None:
    """The key `sd` or `size` and the survey that it names, if the two can share that."""
    survey, link = surveys[name], None
    for key, other in (("sd", survey.sd), ("size", survey.size)):
        keys = ("surveys", name, key)
        if other is None:
            continue
        if other not in surveys:
            reading.error(
                keys,
                f"{reading.where}this names the survey whose {key} is shared, and there is no "
                f"survey {quoted(other)}. {suggestion(other, surveys.keys() - {name})} "
                + ("For a column of standard errors, use `se`. " if key == "sd" else "")
                + f'To set its value, use `fixed: {{"{key}[{name}]": ...}}`.',
            )
        elif lacking := [n for n in (name, other) if not _has_spread(surveys[n], key)]:
            reading.error(keys, f"{reading.where}{quoted(lacking[0])} estimates no {key} to share.")
        elif survey.error != surveys[other].error:
            reading.error(
                keys,
                f"{reading.where}the error of {quoted(other)} is {surveys[other].error} and this "
                f"survey's is {survey.error}, so their sds are on different scales.",
            )
        else:
            link = key, other
    return link


def _has_spread(survey: SurveySpec, key: str) -> bool:
    return estimates_sd(survey) if key == "sd" else survey.error == "negative_binomial"


def _index_surveys(reading: Reading) -> dict[str, SurveySpec]:
    return {name: s for name, s in reading.spec.surveys.items() if not s.samples_ages}


def _refuse_circle(reading: Reading, circle: list[str], key: str, advice: str) -> None:
    message = f"the sharing goes round in a circle ({listing(sorted(circle))}). {advice}"
    reading.error(("surveys", min(circle), key), message)
