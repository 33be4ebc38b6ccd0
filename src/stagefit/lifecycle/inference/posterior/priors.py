"""Weak default priors, and the study's own, on the natural scale."""

import math
from typing import Any

import numpy as np

from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model.reference import log_indices
from stagefit.lifecycle.study.parameters import kind_and_owner, natural_range
from stagefit.lifecycle.study.spec import PriorSpec


def prior_of(fit: Fit, name: str) -> PriorSpec:
    """Defaults take their scale from the sizes of the indices and covariates, not from the fit."""
    study, likelihood = fit.study, fit.likelihood
    known = study.parameters.get(name)
    for key in (name, known.shared if known else name):
        if key in study.posterior.priors:
            return study.posterior.priors[key]
    kind, owner = kind_and_owner(study, name)
    population = study.populations.index(known.population) if known and known.population else 0
    neutral = float(likelihood.neutral[likelihood.names.index(name)])
    if factor := study.factor_of(name):
        return _prior("normal", 0.0, 2 / study.factor_sd(factor))
    match kind:
        case "a" if study.transitions[owner].survival == "logistic":
            return PriorSpec(distribution="uniform", lower=0.0, upper=1.0)
        case "a" if study.general:
            return _prior("lognormal", neutral, math.hypot(3.0, *_powers(fit, owner, population)))
        case "rho" | "share":
            lower, upper = natural_range(study, name)
            return PriorSpec(distribution="uniform", lower=lower, upper=upper)
        case "size":
            return _prior("lognormal", math.log(10.0), 2.0)
        case _ if _is_of_formula(fit, kind, owner):
            return _prior("lognormal", neutral, 2.0)
        case _ if fit.is_per_animal(name):
            level = likelihood.space.mean_abundance(owner, population)
            return _prior("lognormal", -math.log(level), 2.0)
        case _ if kind in FORM_PARAMETERS:
            return _prior("normal", 0.0, 1.5)
        case "sd" if study.surveys[owner].family.absolute_sd:
            return _prior(
                "half_normal", None, float(np.exp(log_indices(study.surveys[owner]).mean()))
            )
        case "sigma" | "sigma_year" | "sigma_arrival" | "sd":
            return _prior("half_normal", None, 1.0)
    return _prior("lognormal", neutral, 3.0)


def _is_of_formula(fit: Fit, kind: str, owner: str) -> bool:
    form = fit.study.forms[fit.density.get(owner, "none")]
    return form.name not in FORMS and any(p.name == kind for p in form.parameters)


def _powers(fit: Fit, transition: str, population: int) -> list[float]:
    """ln N of each abundance that a transition raises to a power. Its ln a moves with that power
    by so much, and a prior that left no room for this would pull the power to zero."""
    study, reference = fit.study, fit.likelihood.space.references[population]
    factors = (study.factors[name] for name in fit.factors)
    stages = [f.abundance_of for f in factors if f.abundance_of and f.stage == transition]
    if fit.density.get(transition) == "gompertz":
        stages.append(study.transitions[transition].stage)
    return [float(reference.series[stage].mean()) for stage in stages]


def _prior(distribution: Any, mean: float | None, sd: float) -> PriorSpec:
    rounded = None if mean is None else round(mean, 1)
    return PriorSpec(distribution=distribution, mean=rounded, sd=float(f"{sd:.2g}"))


def support(fit: Fit, name: str, prior: PriorSpec) -> tuple[float, float]:
    lower, upper = natural_range(fit.study, name, fit.density)
    if prior.distribution in ("lognormal", "half_normal"):
        lower = max(lower, 0.0)
    lower = lower if prior.lower is None else max(lower, prior.lower)
    return lower, upper if prior.upper is None else min(upper, prior.upper)


def described(prior: PriorSpec) -> str:
    given = {key: getattr(prior, key) for key in ("mean", "sd", "lower", "upper")}
    arguments = ", ".join(f"{key} {value:g}" for key, value in given.items() if value is not None)
    return f"{prior.distribution}({arguments})"


def _family(pm: Any, prior: PriorSpec) -> tuple[Any, tuple[float | None, ...]]:
    return {
        "normal": (pm.Normal, (prior.mean, prior.sd)),
        "lognormal": (pm.LogNormal, (prior.mean, prior.sd)),
        "half_normal": (pm.HalfNormal, (prior.sd,)),
    }[prior.distribution]


def random_variable(pm: Any, label: str, prior: PriorSpec, lower: float, upper: float) -> Any:
    """In the current PyMC model, cut to the range from `lower` to `upper`."""
    if prior.distribution == "uniform":
        return pm.Uniform(label, lower, upper)
    family, arguments = _family(pm, prior)
    if (lower, upper) == (-math.inf if prior.distribution == "normal" else 0.0, math.inf):
        return family(label, *arguments)
    ends = {"lower": lower, "upper": upper}
    ends = {key: end for key, end in ends.items() if math.isfinite(end)}
    return pm.Truncated(label, family.dist(*arguments), **ends)


def log_density(pm: Any, prior: PriorSpec, value: Any) -> Any:
    """Within the prior's support, and apart from a constant."""
    if prior.distribution == "uniform":
        return 0.0
    family, arguments = _family(pm, prior)
    return pm.logp(family.dist(*arguments), value)
