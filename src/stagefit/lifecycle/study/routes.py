"""Where a study file's transitions lead, and whether they make more than a plain chain."""

from typing import NamedTuple

from stagefit.lifecycle.study.spec import StudySpec, TransitionSpec

REMOVAL_KEYS = ("removed_share", "removed", "added")
COUNT_ERRORS = ("poisson", "negative_binomial")


class Route(NamedTuple):
    stage: str
    to: str
    delays: tuple[int, ...]
    given: TransitionSpec


def leaving_stages(spec: StudySpec) -> tuple[str, ...]:
    """The stages that have a transition of their own name, unless the study drops it."""
    return spec.stages[:1] if spec.structure == "pairs" else spec.stages


def routes(spec: StudySpec) -> dict[str, Route]:
    """By transition, without those that lead nowhere or name a stage that does not exist."""
    found, stages = {}, spec.stages
    extra = [name for name in spec.transitions if name not in stages]
    for name in (*leaving_stages(spec), *extra):
        given = spec.transitions.get(name, TransitionSpec())
        stage = name if given.from_ is None else given.from_
        if stage not in stages or given.to == "none":
            continue
        to = _next_stage(spec, stage) if given.to is None else given.to
        if to in stages:
            default = int(stages.index(to) <= stages.index(stage))
            years = default if given.years is None else given.years
            found[name] = Route(stage, to, (years,) if isinstance(years, int) else years, given)
    return found


def general_keys(spec: StudySpec) -> list[tuple[str, ...]]:
    """The keys whose values one chain of stages with indices can't express."""
    keys: list[tuple[str, ...]] = [(key,) for key in ("populations", "forms") if getattr(spec, key)]
    for name, given in spec.transitions.items():
        own = name in spec.stages
        used = {
            "from": given.from_ not in (None, name) and given.to != "none",
            "to": own and given.to not in (None, _next_stage(spec, name)),
            "years": isinstance(given.years, tuple) and len(given.years) > 1,
            "process_error": given.process_error == "ar1",
            "arrival_error": given.arrival_error,
            "year_effect": given.year_effect,
        } | {key: getattr(given, key) is not None for key in REMOVAL_KEYS}
        keys += [("transitions", name, key) for key, value in used.items() if value]
    for name, survey in spec.surveys.items():
        used = {
            "error": survey.error in COUNT_ERRORS,
            "detection_limit": survey.detection_limit is not None,
            "ages": survey.samples_ages,
        }
        keys += [("surveys", name, key) for key, value in used.items() if value]
    abundances = [name for name, factor in spec.factors.items() if factor.abundance_of is not None]
    return keys + [("factors", name, "abundance_of") for name in abundances]


def _next_stage(spec: StudySpec, stage: str) -> str:
    return spec.stages[(spec.stages.index(stage) + 1) % len(spec.stages)]
