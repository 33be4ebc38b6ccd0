"""Where each factor acts, and in which years. No table is read here."""

from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.io.problems import listing, quoted
from stagefit.lifecycle.study.cycle import ordered_timing
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import FactorSpec, TransitionSpec
from stagefit.lifecycle.study.transitions import check_transition
from stagefit.lifecycle.study.types import Factor, Survey, Transition

_COLUMN_KEYS = ("column", "scale", "year_offset", "se")


def parents_of(spec: FactorSpec) -> tuple[str, ...]:
    return (spec.square_of,) * 2 if spec.square_of is not None else spec.interaction_of or ()


def place_factors(reading: Reading) -> dict[str, Factor]:
    """The factors whose keys are valid, parents first, with their values still empty."""
    specs = reading.spec.factors
    waiting = {name: spec for name, spec in specs.items() if _check_parents(reading, name, spec)}
    placed: dict[str, Factor] = {}
    while ready := [n for n, s in waiting.items() if not waiting.keys() & set(parents_of(s))]:
        for name in ready:
            parents = parents_of(waiting.pop(name))
            if all(parent in placed for parent in parents):
                factor = _place(reading, name, placed[parents[0]] if parents else None)
                placed |= {name: factor} if factor else {}
    if waiting:
        message = f"{listing(map(quoted, waiting))} can't be worked out: a product needs itself."
        reading.error(("factors", next(iter(waiting))), message)
    return placed


def acting_years(
    reading: Reading,
    factor: Factor,
    transitions: dict[str, Transition],
    surveys: dict[str, Survey] | None,
    fitted: Bools,
    forecasts: bool = False,
) -> Bools:
    """The rows in which the factor's value enters the likelihood, or else `forecasts`."""
    count = reading.row_count
    if surveys is None and (factor.survey is not None or reading.spec.structure == "pairs"):
        return np.zeros(count, dtype=bool)  # unknown until the indices are corrected
    if surveys is not None and factor.survey is not None:
        return surveys[factor.survey].observed
    if reading.general:
        last = np.where(fitted | forecasts, reading.row_years, reading.years[0] - 1)
        last = last.reshape(-1, len(reading.years)).max(axis=1).repeat(len(reading.years))
        return reading.row_years + transitions[factor.stage].years <= last
    seen = np.zeros(count, dtype=bool)
    for survey in (surveys or {}).values():
        seen |= survey.observed & (survey.stage == factor.stage)
    if reading.spec.structure == "pairs":
        return seen
    if forecasts:
        fitted = seen = np.logical_or.accumulate(fitted)
    transition = transitions[factor.stage]
    event = transition.order.index("density" if factor.acts_on == "b" else factor.timing)
    ends_in_time = fitted & (np.arange(count) + transition.years <= np.flatnonzero(fitted)[-1])
    return ends_in_time | (seen & (event < transition.order.index("survey")))


def _check_parents(reading: Reading, name: str, spec: FactorSpec) -> bool:
    keys = ("factors", name)
    if spec.square_of is not None and spec.interaction_of:
        reading.error(keys, "give `square_of` or `interaction_of`, not both.")
        return False
    key = "interaction_of" if spec.interaction_of else "square_of"
    parents = parents_of(spec)
    for unwanted in (*_COLUMN_KEYS, "abundance_of") if parents else ():
        if unwanted in reading.written(*keys):
            message = f"a factor with `{key}` takes its values from its parents. Remove this key."
            reading.error((*keys, unwanted), message)
    factors = reading.spec.factors
    if not all([reading.known((*keys, key), "factor", p, factors) for p in parents]):
        return False
    if any(factors[parent].abundance_of is not None for parent in parents):
        message = "a factor with `abundance_of` can't be part of a square or an interaction."
        reading.error((*keys, key), message)
        return False
    return True


def _check_abundance(reading: Reading, name: str, spec: FactorSpec, transition: str) -> bool:
    keys = ("factors", name)
    unwanted = [key for key in reading.changed(spec, *keys) if key in _COLUMN_KEYS]
    unwanted += ["scale"] * ("scale" in reading.written(*keys))
    for key in (key for key in unwanted if (key, spec.scale) != ("scale", "none")):
        message = (
            "with `abundance_of` the covariate is that year's ln N, unscaled. Remove this key."
        )
        reading.error((*keys, key), message)
    if spec.acts_on != "survival":
        reading.error((*keys, "acts_on"), "a factor with `abundance_of` acts only on survival.")
    elif reading.routes[transition].given.survival == "logistic":
        message = f"a factor with `abundance_of` can't act in {quoted(transition)}, whose survival"
        reading.error(keys, f"{reading.where}{message} is logistic.")
    else:
        stages = reading.spec.stages
        return reading.known((*keys, "abundance_of"), "stage", str(spec.abundance_of), stages)
    return False


def _place(reading: Reading, name: str, parent: Factor | None) -> Factor | None:
    keys = ("factors", name)
    spec, written = reading.spec.factors[name], reading.written(*keys)
    if parent:
        inherited = {k: getattr(parent, k) for k in ("timing", "acts_on") if k not in written}
        spec = replace(spec, **inherited)
        if spec.acts_on == "q":
            spec = replace(spec, survey=spec.survey or parent.survey)
        else:
            spec = replace(spec, stage=spec.stage or parent.stage)
    if spec.bounded and spec.sign == "any":
        reading.error((*keys, "bounded"), "this needs `sign: positive` or `sign: negative`.")
    assert isinstance(spec.year_offset, int), "a list of them has become a family"
    if abs(spec.year_offset) > len(reading.years) + 100:
        reading.error((*keys, "year_offset"), "this is a number of years, such as 1 or -1.")
        return None
    stage = _stage(reading, name, spec)
    abundance = None if parent else spec.abundance_of
    if stage is None or not (abundance is None or _check_abundance(reading, name, spec, stage)):
        return None
    derived = parent is not None or abundance is not None
    order = reading.spec.transitions.get(stage, TransitionSpec()).order
    timing = (spec.acts_on == "survival" and ordered_timing(order)) or spec.timing
    if timing != spec.timing and "timing" in written:
        message = f"{reading.where}the stage's `order` puts all its factors {timing} density."
        reading.warn((*keys, "timing"), message)
    return Factor(
        name=name,
        stage=stage,
        values=np.empty(0),
        sd=np.empty(0),
        column=None if derived else name if spec.column is None else spec.column,
        timing=timing,
        acts_on=spec.acts_on,
        survey=spec.survey,
        sign=spec.sign,
        bounded=spec.bounded,
        forced=spec.forced,
        scale="none" if derived else spec.scale,
        year_offset=spec.year_offset,
        parents=parents_of(spec),
        abundance_of=abundance,
    )


def _stage(reading: Reading, name: str, spec: FactorSpec) -> str | None:
    keys, surveys = ("factors", name), reading.spec.surveys
    if spec.acts_on != "q":
        if spec.survey is not None:
            reading.error((*keys, "survey"), "only a factor with `acts_on: q` has a survey.")
        elif spec.stage is None:
            reading.error(keys, "'stage' is needed.")
        elif check_transition(reading, (*keys, "stage"), spec.stage):
            return spec.stage
    elif spec.survey is None:
        reading.error(keys, "with `acts_on: q`, 'survey' is needed.")
    elif reading.known((*keys, "survey"), "survey", spec.survey, surveys):
        stage = surveys[spec.survey].stage
        if surveys[spec.survey].samples_ages:
            reading.error((*keys, "survey"), "an age sample has no catchability.")
            return None
        if spec.stage in (None, stage):
            return stage
        reading.error((*keys, "stage"), f"{quoted(spec.survey)} is a survey of {quoted(stage)}.")
    return None
