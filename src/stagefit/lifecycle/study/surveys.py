"""Surveys: the indices and age samples that the model uses, from the table of indices."""

from dataclasses import replace
from typing import Any

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.io.cells import folded
from stagefit.io.problems import listing, quoted
from stagefit.io.series_table import SeriesTable
from stagefit.io.spec import as_tuple
from stagefit.lifecycle.study.ages import check_age_keys, read_age_sample
from stagefit.lifecycle.study.indices import (
    check_combined_logs,
    read_effort,
    read_index,
    read_known_sd,
)
from stagefit.lifecycle.study.left_out import check_left_out, kept_rows
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.survey_keys import (
    catchability_of,
    check_index_keys,
    error_column,
    estimates_sd,
    known_error,
    spread_owner,
)
from stagefit.lifecycle.study.types import AgeSample, Survey, Transition


def read_surveys(
    reading: Reading, transitions: dict[str, Transition]
) -> tuple[dict[str, Survey] | None, dict[str, AgeSample]]:
    """None if an error leaves it unknown which indices there are."""
    spec, years = reading.spec, reading.years
    specs = {name: survey for name, survey in spec.surveys.items() if not survey.samples_ages}
    aged = {name: survey for name, survey in spec.surveys.items() if survey.samples_ages}
    valid = [check_index_keys(reading, name) for name in specs]
    valid += [check_age_keys(reading, name) for name in aged]
    check_left_out(reading)
    if not specs:
        reading.error(("surveys",), "age samples give no abundance. At least one index is needed.")
    if not specs or not all(survey.stage and survey.index for survey in specs.values()):
        return None, {}
    catchability = {name: catchability_of(reading, name) for name in specs}
    owners = {name: spread_owner(reading, name) for name in specs}
    columns = [c for s in specs.values() for c in (s.index, error_column(s), s.effort) if c]
    columns += [column for survey in aged.values() for column in survey.ages]
    # A heading may be a whole number, which YAML gives as the number.
    numbered = {n: f"{e:g}" for n, s in specs.items() if _is_whole(e := known_error(s))}
    errors = [(c, s.index, c != s.se) for s in specs.values() if (c := error_column(s))]
    annual = reading.tables.for_study_years(
        "indices", as_tuple(spec.indices), [*columns, *numbered.values()], errors
    )
    if annual is None or not _has_every_population(reading, annual):
        return None, {}
    for name, column in numbered.items():
        if annual.has(column):
            key: dict[str, Any] = {"se" if specs[name].se is not None else "cv": column}
            specs[name] = replace(specs[name], **key)
    for survey in specs.values():
        check_combined_logs(reading, annual, survey)
    valid += [annual.require(column) for column in columns]
    _warn_if_short(reading, annual)
    used, gaps = {}, {}
    for name, survey in specs.items():
        first, last = survey.years or spec.years
        within = reading.rows_within(survey.years) & kept_rows(reading, survey.stage, transitions)
        gaps[name] = within & annual.missing(survey.index, years)
        used[name] = within & ~gaps[name]
        if not used[name].any() and annual.require(survey.index) and first <= last:
            message = f"{quoted(survey.index)} has no value in the years of this survey and study."
            causes = annual.gap_causes(survey.index, years, gaps[name])
            reading.error(("surveys", name), f"{message} {causes}".strip())
    valid += [bool(mask.any()) for mask in used.values()]
    samples = {n: read_age_sample(reading, annual, n, transitions) for n in aged if all(valid)}
    _check_counted_once(reading, used | {name: s.observed for name, s in samples.items()})
    if spec.structure == "pairs" and all(valid):
        valid.append(_keep_pairs(reading, used, transitions[spec.stages[0]].years))
    surveys = {}
    for name, survey in specs.items():
        index = read_index(reading, annual, survey, used[name], gaps[name])
        sd = read_known_sd(reading, annual, survey, used[name], index)
        # A cell that is no number has its error already, and still counts toward n.
        index[used[name] & np.isnan(index)] = 1.0
        surveys[name] = Survey(
            name=name,
            stage=survey.stage,
            error=survey.error,
            index=index,
            sd=sd,
            estimates_sd=estimates_sd(survey),
            catchability=catchability[name],
            effort=read_effort(reading, annual, survey, used[name]),
            detection_limit=survey.detection_limit,
            sd_of=owners[name],
        )
    return (surveys, samples) if all(valid) else (None, {})


def _is_whole(error: float | str | None) -> bool:
    return isinstance(error, float) and error.is_integer()


def _has_every_population(reading: Reading, annual: SeriesTable) -> bool:
    populations, parts = reading.spec.populations, annual.parts
    if any(part.groups is None for part in parts):
        return True
    present = np.concatenate([part.groups for part in parts])
    if absent := [name for at, name in enumerate(populations) if at not in present]:
        place = parts[0].table.place(column=getattr(parts[0].table.spec, "population", None))
        message = f"there is no row for {listing(map(quoted, absent))}.{parts[0].hint}"
        reading.problems.error(place, message)
    return not absent


def _warn_if_short(reading: Reading, annual: SeriesTable) -> None:
    years, known = reading.years, annual.times()
    if len(known) and len(beyond := years[(years < known[0]) | (years > known[-1])]):
        message = f"the table does not reach {listing(beyond)}, so no survey is fitted there."
        reading.problems.warn(annual.name, message)


def _check_counted_once(reading: Reading, used: dict[str, Bools]) -> None:
    readers: dict[str, list[str]] = {}
    for name in used:
        survey = reading.spec.surveys[name]
        for column in survey.ages or (survey.index,):
            others = readers.setdefault(folded(column), [])
            for other in others:
                if len(both := np.unique(reading.row_years[used[name] & used[other]])):
                    reading.error(
                        ("surveys", name),
                        f"{quoted(other)} also reads {quoted(column)} in {listing(both)}, so "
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
