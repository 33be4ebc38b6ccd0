"""The checks of identifiability that hold only for one chain of stages."""

from collections.abc import Mapping

from stagefit.io.problems import listing, quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.study import variances
from stagefit.lifecycle.study.coverage import FEW
from stagefit.lifecycle.study.first_abundances import descendants, earliest_abundances
from stagefit.lifecycle.study.parameters import parameter_names
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Study, Survey


def surveys_of(study: Study, stage: str) -> list[Survey]:
    return [survey for survey in study.surveys.values() if survey.stage == stage]


def has_noise(study: Study, stage: str, fixed: Mapping[str, float]) -> bool:
    return study.transitions[stage].process_error and fixed.get(f"sigma[{stage}]") != 0


def check_levels(reading: Reading, study: Study) -> None:
    """Multiply a stage's abundance by a constant: can the free a's and q's make up for it?

    A fixed a, or a shared q, ties two stages' levels together. A known q, or a fixed first
    abundance, pins the level of its stage and of all that are tied to it.
    """
    groups = {stage: {stage} for stage in study.stages}
    pinned = set()
    ties = [(s, t.to) for s, t in study.transitions.items() if f"a[{s}]" in study.fixed]
    for survey in study.surveys.values():
        if isinstance(survey.catchability, str) and f"q[{survey.catchability}]" not in study.fixed:
            ties.append((survey.stage, study.surveys[survey.catchability].stage))
        else:
            pinned.add(survey.stage)
    for name, (stage, _) in study.first_abundances.items():
        if name in study.fixed:
            pinned.add(stage)
    for first, second in ties:
        merged = groups[first] | groups[second]
        groups.update(dict.fromkeys(merged, merged))
    for group in {frozenset(group): None for group in groups.values() if not group & pinned}:
        stages = [stage for stage in study.stages if stage in group]
        names = [name for name, survey in study.surveys.items() if survey.stage in group]
        ends = [s for s, t in study.transitions.items() if (s in group) != (t.to in group)]
        rates = [f"a[{stage}]" for stage in ends]
        hold = f'hold an a, as in `fixed: {{"{rates[0]}": 1}}`' if rates else ""
        if names:
            qs = dict.fromkeys(f"q[{study.surveys[name].catchability}]" for name in names)
            reading.error(
                ("surveys", names[0], "catchability"),
                f"{reading.where}{listing(qs)} can't be told apart from "
                f"{' and '.join(rates) or 'the abundance'}, because no survey of "
                f"{listing(map(quoted, stages))} has a known catchability. Give one a number"
                + (f", or {hold}." if hold else "."),
            )
        else:
            reading.error(
                ("stages", study.stages.index(stages[0])),
                f"{reading.where}{listing(map(quoted, stages))} has no survey, so only the product "
                f"of {' and '.join(rates)} can be estimated. Drop the stage, or {hold}.",
            )


def warn_of_late_start(reading: Reading, study: Study) -> None:
    earliest = earliest_abundances(study).values()
    moved = [
        f"`{name}` is {stage} in {study.years[at]}"
        for name, (stage, at) in study.first_abundances.items()
        if (stage, at) not in earliest
    ]
    if moved:
        reading.warn(
            ("years",),
            f"{reading.where}the model begins at the first index, so {listing(moved)}. Earlier "
            "abundances are not estimated.",
        )


def check_exact(reading: Reading, study: Study, fixed: Mapping[str, float], keys: Keys) -> None:
    """Between two exact observations of one cohort there has to be some process error."""
    exact = {s: [v for v in surveys_of(study, s) if v.exact.any()] for s in study.stages}
    clashes: dict[tuple[str, str], list[int]] = {}
    for first in study.first_states() if any(exact.values()) else ():
        last = None
        for stage, at in descendants(study, *first):
            transition = study.transitions.get(stage)
            for event in transition.order if transition else ("survey",):
                if event == "process_error" and has_noise(study, stage, fixed):
                    last = None
                for survey in exact[stage] if event == "survey" else ():
                    if survey.exact[at]:
                        if last is not None:
                            clashes.setdefault((last, survey.name), []).append(study.years[at])
                        last = survey.name
    for (earlier, later), years in clashes.items():
        reading.error(
            (*keys, later) if keys == ("surveys",) else keys,
            f"{reading.where}{quoted(later)} has no error, and no process error lies between it "
            f"and {quoted(earlier)}, which has none either ({listing(years, 5)}). No model can "
            "match both. Give one an error, or allow process error.",
        )


def check_variances(reading: Reading, study: Study) -> None:
    free = set(parameter_names(study, {})) - set(study.fixed)
    into = {transition.to: stage for stage, transition in study.transitions.items()}
    for stage in study.stages:
        sigmas = [f"sigma[{into.get(stage)}]", f"sigma[{stage}]"]
        if not surveys_of(study, stage) and free.issuperset(sigmas):
            reading.warn(
                ("stages", study.stages.index(stage)),
                f"{reading.where}{quoted(stage)} has no survey, so {' and '.join(sigmas)} can "
                "hardly be told apart. Consider `process_error: false` for one.",
            )
    for name, survey in study.surveys.items():
        keys = ("surveys", name)
        count = sum(s.observed.sum() for s in study.surveys.values() if s.spread_owner == name)
        sharing = [s for s in study.surveys.values() if s.catchability == name]
        if f"q[{name}]" in free and sum(s.observed.sum() for s in sharing) < FEW:
            reading.warn(keys, f"{reading.where}q[{name}] rests on fewer than {FEW} indices.")
        if f"sd[{name}]" not in free:
            continue
        if count < FEW:
            reading.warn(keys, f"{reading.where}sd[{name}] rests on fewer than {FEW} indices.")
        others = [s.observed for s in surveys_of(study, survey.stage) if s is not survey]
        sigma = f"sigma[{study.stages[0] if study.structure == 'pairs' else into[survey.stage]}]"
        if sigma not in free or variances.is_replicated(study, name):
            continue
        start = f"{reading.where}sd[{name}] can"
        if study.structure == "pairs" and survey.family.gaussian_in_log and not others:
            # Under density dependence the first stage's error is not quite a sum with the rest.
            summed = survey.stage == study.stages[1] or (
                study.transitions[survey.stage].density == "none" and study.initial == "random"
            )
            if summed:
                reading.error(
                    keys,
                    f"{start}'t be told apart from {sigma}: in independent pairs only the sum of "
                    "their squares shows. Give an se with no `extra_sd`, or `error: none`, or "
                    "set `process_error: false`.",
                )
                continue
        reading.warn(
            keys,
            f"{start} be told apart from {sigma} only weakly, because no other survey counts "
            f"{quoted(survey.stage)} in the same years. Look at their profile intervals.",
        )
