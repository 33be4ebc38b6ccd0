"""Checks of the settings that name things: selection, models, impacts, priors and fixed values."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from stagefit.io.problems import listing, quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.forms import named_forms
from stagefit.lifecycle.study.parameter_names import of_each_population
from stagefit.lifecycle.study.parameters import (
    kind_and_owner,
    parameter_names,
    possible_names,
    range_fault,
    samples_first_abundances,
    shares_fault,
)
from stagefit.lifecycle.study.placement import parents_of
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import ModelSpec, PriorSpec
from stagefit.lifecycle.study.transitions import check_transition
from stagefit.lifecycle.study.types import Study

_ONLY_FOR = {
    "stop_above": "pairwise",
    "draws": "stochastic",
    "factors_per_stage": "stochastic",
    "within": "all_subsets",
}
_PRIOR_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "half_normal": ("sd",),
    "uniform": ("lower", "upper"),
}


def check_references(reading: Reading) -> None:
    """The checks that need no table."""
    spec = reading.spec
    _check_selection(reading)
    for at, group in enumerate(spec.alternatives):
        _check_factors(reading, ("alternatives", at), group)
        if len(group) < 2:
            reading.error(("alternatives", at), "a list of alternatives needs two factors or more.")
    forced = [name for name, factor in spec.factors.items() if factor.forced]
    _check_together(reading, ("factors", *forced[:1]), forced, "every model")
    for name, model in spec.models.items():
        for stage in model.density:
            check_transition(reading, ("models", name, "density", stage), stage)
        _check_factors(reading, ("models", name, "factors"), model.factors)
        _check_together(reading, ("models", name), [*forced, *model.factors], "this model")
    for name, impact in spec.impacts.items():
        if impact.remove != "all":
            _check_factors(reading, ("impacts", name, "remove"), impact.remove)
        for factor in impact.fix:
            reading.known(("impacts", name, "fix", factor), "factor", factor, spec.factors)
        if not impact.remove and not impact.replace and impact.harvest_rate is None:
            reading.error(("impacts", name), "it changes nothing. Give `remove` or `replace`.")
    models = ["final", "alternative", *spec.models]
    if spec.projections:
        reading.known(("projections", "model"), "model", spec.projections.model, models)
    if spec.bootstrap:
        reading.known(("bootstrap", "model"), "model", spec.bootstrap.model, models)
    for at, name in enumerate(spec.posterior.models or ()):
        reading.known(("posterior", "models", at), "model", name, models)
    for name, prior in spec.posterior.priors.items():
        _check_prior(reading, ("posterior", "priors", name), prior)


def check_parameters(reading: Reading, study: Study) -> None:
    """The names and ranges of fixed values and priors."""
    possible = dict.fromkeys(possible_names(study, reading.spec))
    _check_fixed(reading, study, ("fixed",), study.fixed, possible)
    for name, model in study.models.items():
        keys = ("models", name)
        own = parameter_names(study, model.density, model.factors)
        shared = [study.parameters[p].shared for p in own if p in study.parameters]
        parameters = dict.fromkeys(own + shared)
        _check_fixed(reading, study, (*keys, "fixed"), model.fixed, parameters, model)
        for factor in (study.factors[f] for f in model.factors if f in study.factors):
            if factor.acts_on == "b" and f"b[{factor.stage}]" not in parameters:
                form = model.density.get(factor.stage, study.transitions[factor.stage].density)
                lack = "density dependence" if form == "none" else "parameter b"
                reading.error(
                    keys,
                    f"{quoted(factor.name)} acts on b, but the model has no {lack} "
                    f"in {quoted(factor.stage)}.",
                )
    for name, impact in study.impacts.items():
        fix = {factor: value for factor, value in impact.fix.items() if factor in study.factors}
        _check_fixed(reading, study, ("impacts", name, "fix"), fix, possible)
    sampled = replace(study, initial="parameter") if samples_first_abundances(study) else study
    for name, prior in study.posterior.priors.items():
        with_priors = set(possible_names(sampled, reading.spec)) - set(sampled.flat_abundances(()))
        if reading.known(("posterior", "priors", name), "parameter", name, sorted(with_priors)):
            _check_support(reading, study, name, prior)


def _check_selection(reading: Reading) -> None:
    selection = reading.spec.selection
    if selection.scenarios == {}:
        reading.error(("selection", "scenarios"), "list at least one, or leave this key out.")
    for name, forms in (selection.scenarios or {}).items():
        for stage in forms:
            check_transition(reading, ("selection", "scenarios", name, stage), stage)
    if len(set(selection.density_forms)) < len(selection.density_forms):
        reading.error(("selection", "density_forms"), "a form is listed twice.")
    for key, method in _ONLY_FOR.items():
        if key in reading.written("selection") and selection.method != method:
            message = f"{reading.where}this has no effect without `method: {method}`."
            reading.warn(("selection", key), message)


def _check_factors(reading: Reading, keys: Keys, names: tuple[str, ...]) -> None:
    seen = set()
    for at, name in enumerate(names):
        if reading.known((*keys, at), "factor", name, reading.spec.factors) and name in seen:
            reading.error((*keys, at), f"{quoted(name)} is listed twice.")
        seen.add(name)


def _check_together(reading: Reading, keys: Keys, names: list[str], subject: str) -> None:
    factors = reading.spec.factors
    for group in reading.spec.alternatives:
        if len(both := [name for name in dict.fromkeys(group) if name in names]) > 1:
            message = f"{subject} would hold {listing(map(quoted, both))}, which are alternatives."
            reading.error(keys, message)
    for name in (name for name in names if name in factors):
        for parent in parents_of(factors[name]):
            if parent in factors and parent not in names:
                message = f"{subject} would hold {quoted(name)} without its term {quoted(parent)}."
                reading.error(keys, message)


def _check_fixed(
    reading: Reading,
    study: Study,
    keys: Keys,
    fixed: Mapping[str, float],
    names: Collection[str],
    model: ModelSpec | None = None,
) -> None:
    for name, value in fixed.items():
        place = (*keys, name)
        if name not in names and _is_first_share(study, name):
            message = (
                "the first delay's share is what the others leave. Fix those, or list `shares`."
            )
            reading.error(place, message)
        elif reading.known(place, "parameter of this model" if model else "parameter", name, names):
            densities = [model.density] if model else _densities_with(reading, study, name)
            faults = [range_fault(study, name, value, density) for density in densities]
            if fault := next(filter(None, faults), None):
                advice = " A formula and a built-in form both have this name. Rename the formula's."
                reading.error(
                    place, f"should be {fault}, not {value:g}." + advice * (not all(faults))
                )
    if fixed and (fault := shares_fault(study, {**study.fixed, **fixed} if model else fixed)):
        reading.error(keys, fault)


def _is_first_share(study: Study, name: str) -> bool:
    estimated = (t for t in study.transitions.values() if t.shares is None)
    firsts = (p for t in estimated for p in of_each_population(study, "share", t.name, t.delays[0]))
    return any(name in (str(first), first.shared) for first in firsts)


def _densities_with(reading: Reading, study: Study, name: str) -> list[Mapping[str, str]]:
    """Each form that has this parameter: those that the study names, if there are any."""
    kind, owner = kind_and_owner(study, name)
    having = [n for n, form in study.forms.items() if any(p.name == kind for p in form.parameters)]
    named = {
        form for keys, form in named_forms(reading.spec) if "density_forms" in keys or owner in keys
    }
    return [{owner: form} for form in [n for n in having if n in named] or having[:1]] or [{}]


def _check_prior(reading: Reading, keys: Keys, prior: PriorSpec) -> None:
    wanted = _PRIOR_KEYS[prior.distribution]
    if lacking := [f"'{key}'" for key in wanted if getattr(prior, key) is None]:
        reading.error(keys, f"a {prior.distribution} prior needs {' and '.join(lacking)}.")
    for key in ("mean", "sd"):
        if key not in wanted and getattr(prior, key) is not None:
            reading.error((*keys, key), f"a {prior.distribution} prior has no '{key}'.")
    if prior.lower is not None and prior.upper is not None and prior.lower >= prior.upper:
        reading.error(keys, "'lower' should be below 'upper'.")


def _check_support(reading: Reading, study: Study, name: str, prior: PriorSpec) -> None:
    """Refuse a prior that gives no weight to any value that the parameter can take."""
    lower = -1e300 if prior.lower is None else prior.lower
    upper = 1e300 if prior.upper is None else prior.upper
    if prior.distribution in ("lognormal", "half_normal"):
        lower = max(lower, 0.0)
    # Every range ends at zero or at an upper bound, so one of these lies in any overlap.
    inside = [v for v in (-1e-300, 1e-300, lower + 1e-12 * abs(lower)) if lower < v < upper]
    densities = _densities_with(reading, study, name)
    faults = [range_fault(study, name, value, density) for density in densities for value in inside]
    if faults and all(faults):
        message = f"the prior has no weight where the parameter is {faults[0]}."
        reading.error(("posterior", "priors", name), message)
