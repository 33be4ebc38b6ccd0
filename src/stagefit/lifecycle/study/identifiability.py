"""Refuses a model that the surveys can't determine, and warns of one that they barely do."""

import numpy as np

from stagefit.io.problems import listing, quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.study import chain_checks, coverage, levels, variances
from stagefit.lifecycle.study.descent import Descent, labels
from stagefit.lifecycle.study.first_abundances import descendants, is_surveyed
from stagefit.lifecycle.study.parameters import parameter_names
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Study


def check_identifiable(reading: Reading, study: Study) -> None:
    if study.general:
        _check_general(reading, study)
    else:
        _check_chain(reading, study)


def _check_general(reading: Reading, study: Study) -> None:
    if not coverage.check_populations_seen(reading, study):
        return
    descent, factors = Descent(study), study.factors.values()
    always = descent.informed_departures(factor for factor in factors if factor.forced)
    ever = descent.informed_departures(factors)
    coverage.check_transitions_reached(reading, study, always, ever)
    coverage.check_surveys_reached(reading, study)
    coverage.check_factors_reached(reading, study, ever)
    coverage.check_first_abundances(reading, study, descent, ever)
    levels.check_levels(reading, study, always)
    _check_first_states(reading, study)
    variances.check_exact(reading, study, descent, study.fixed, ("surveys",))
    variances.check_variances(reading, study, descent)
    _warn_of_vanishing_sds(reading, study)
    _check_sample_size(reading, study)
    _warn_of_twins(reading, study)
    for name, model in study.models.items():
        if 0 in model.fixed.values():
            fixed = study.for_each_population(study.fixed) | study.for_each_population(model.fixed)
            variances.check_exact(reading, study, descent, fixed, ("models", name))


def _check_chain(reading: Reading, study: Study) -> None:
    chain_checks.check_levels(reading, study)
    _check_first_states(reading, study)
    chain_checks.warn_of_late_start(reading, study)
    chain_checks.check_exact(reading, study, study.fixed, ("surveys",))
    chain_checks.check_variances(reading, study)
    _warn_of_vanishing_sds(reading, study)
    _check_sample_size(reading, study)
    _warn_of_twins(reading, study)
    for name, model in study.models.items():
        if any(value == 0 and key.startswith("sigma[") for key, value in model.fixed.items()):
            chain_checks.check_exact(
                reading, study, {**study.fixed, **model.fixed}, ("models", name)
            )


def _check_first_states(reading: Reading, study: Study) -> None:
    unseen, inexact, exact = [], [], []
    surveys = {stage: chain_checks.surveys_of(study, stage) for stage in study.stages}
    for name, (stage, at) in study.first_abundances.items():
        [label] = labels(study, [(stage, at)])
        seen = (is_surveyed(study, *state) for state in descendants(study, stage, at))
        if not study.general and not any(seen) and name not in study.fixed:
            unseen.append(label)
        order = ("survey",) if study.general else study.transitions[stage].order
        before = order[: order.index("survey")]
        noisy = "process_error" in before and chain_checks.has_noise(study, stage, study.fixed)
        if any(s.exact[at] for s in surveys[stage]) and not noisy:
            exact.append(label)
            if not before:
                continue
        inexact.append(label)
    start = f"{reading.where}with `initial: {study.initial}`, "
    if study.initial == "observed" and inexact:
        reading.error(
            ("initial",),
            f"{start}each first abundance needs an index with `error: none`, from a survey that "
            f"comes first in its stage's order. There is none for {listing(inexact)}.",
        )
    elif unseen:
        message = f"{reading.where}no survey counts {listing(unseen)}, or any later generation."
        reading.error(("initial",), message)
    elif study.initial == "parameter" and exact:
        reading.error(
            ("initial",),
            f"{start}the likelihood has no bound, because an index with no error already "
            f"gives {listing(exact)}. Use `initial: observed` or `initial: random`.",
        )


def _warn_of_vanishing_sds(reading: Reading, study: Study) -> None:
    for name, survey in study.surveys.items():
        if not study.sd_can_vanish(survey, study.fixed):
            continue
        sd = f"sd[{survey.spread_owner}]"
        start = f"{reading.where}the likelihood has no bound as {sd} nears zero, because"
        if study.initial == "parameter" and not study.first_abundances.keys() <= study.fixed.keys():
            reading.warn(
                ("surveys", name),
                f"{start} the first abundance is a parameter and can match an index exactly. "
                "`initial: random` avoids that.",
            )
        if len(zeros := np.unique(study.row_years[(survey.index == 0) & ~survey.below_limit])):
            reading.warn(
                ("surveys", name),
                f"{start} the index is zero in {listing(zeros)}, and no abundance is. Give "
                "standard errors, or leave those years out and use `error: lognormal`.",
            )


def _check_sample_size(reading: Reading, study: Study) -> None:
    models: dict[Keys, tuple[str, set[str]]] = {
        ("surveys",): ("the smallest model", set(parameter_names(study, {})))
    }
    for name, model in study.models.items():
        names = set(parameter_names(study, model.density, model.factors))
        names -= study.for_each_population(model.fixed).keys()
        models["models", name] = ("this model", names)
    for keys, (which, names) in models.items():
        k = len(
            names - {*study.for_each_population(study.fixed), *study.flat_abundances(study.fixed)}
        )
        if study.n - k - 1 <= 0:
            reading.error(
                keys,
                f"{reading.where}too many parameters: {which} has K = {k} for n = {study.n} "
                "observations, and AICc needs n to be at least K + 2."
                + reading.problems.why_values_are_lost,
            )


def _warn_of_twins(reading: Reading, study: Study) -> None:
    seen: dict[tuple[object, ...], str] = {}
    for name, factor in study.factors.items():
        place = (factor.stage, factor.timing, factor.acts_on, factor.survey, factor.abundance_of)
        twin = seen.setdefault((*place, np.round(factor.values, 10).tobytes()), name)
        if twin != name and not any({twin, name} <= set(g) for g in study.alternatives):
            reading.warn(
                ("factors", name),
                f"it has the same values as {quoted(twin)} and acts in the same place, so no "
                "model can tell them apart. Drop one, or list them under `alternatives`.",
            )
