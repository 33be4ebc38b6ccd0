"""Weak default priors, and the study's own, on the natural scale."""

import math
from typing import Any

import numpy as np

from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model.reference import log_indices
from stagefit.lifecycle.study.parameters import kind_and_owner, natural_range
from stagefit.lifecycle.study.spec import PriorSpec


def prior_of(fit: Fit, name: str) -> PriorSpec:
    """Defaults take their scale from the sizes of the indices and covariates, not from the fit."""
    study, likelihood = fit.study, fit.likelihood
    if name in study.posterior.priors:
        return study.posterior.priors[name]
    kind, owner = kind_and_owner(study, name)
    neutral = likelihood.neutral[likelihood.names.index(name)]
    match kind:
        case "factor":
            return _prior("normal", 0.0, 2 / study.factor_sd(study.factors[name]))
        case "a" if study.transitions[owner].survival == "logistic":
            return PriorSpec(distribution="uniform", lower=0.0, upper=1.0)
        case _ if fit.is_per_animal(name):
            return _prior("lognormal", -math.log(likelihood.space.mean_abundance(owner)), 2.0)
        case _ if kind in FORM_PARAMETERS:
            return _prior("normal", 0.0, 1.5)
        case "sd" if study.surveys[owner].family.absolute_sd:
            return _prior(
                "half_normal", None, float(np.exp(log_indices(study.surveys[owner]).mean()))
            )
        case "sigma" | "sd":
            return _prior("half_normal", None, 1.0)
    return _prior("lognormal", float(neutral), 3.0)


def _prior(distribution: Any, mean: float | None, sd: float) -> PriorSpec:
    rounded = None if mean is None else round(mean, 1)
    return PriorSpec(distribution=distribution, mean=rounded, sd=float(f"{sd:.2g}"))


def support(fit: Fit, name: str, prior: PriorSpec) -> tuple[float, float]:
    lower, upper = natural_range(fit.study, name)
    if prior.distribution in ("lognormal", "half_normal"):
        lower = max(lower, 0.0)
    lower = lower if prior.lower is None else max(lower, prior.lower)
    return lower, upper if prior.upper is None else min(upper, prior.upper)


def described(prior: PriorSpec) -> str:
    given = {key: getattr(prior, key) for key in ("mean", "sd", "lower", "upper")}
    arguments = ", ".join(f"{key} {value:g}" for key, value in given.items() if value is not None)
    return f"{prior.distribution}({arguments})"


def random_variable(pm: Any, label: str, prior: PriorSpec, lower: float, upper: float) -> Any:
    """In the current PyMC model, cut to the range from `lower` to `upper`."""
    if prior.distribution == "uniform":
        return pm.Uniform(label, lower, upper)
    family, arguments = {
        "normal": (pm.Normal, (prior.mean, prior.sd)),
        "lognormal": (pm.LogNormal, (prior.mean, prior.sd)),
        "half_normal": (pm.HalfNormal, (prior.sd,)),
    }[prior.distribution]
    if (lower, upper) == (-math.inf if prior.distribution == "normal" else 0.0, math.inf):
        return family(label, *arguments)
    ends = {"lower": lower, "upper": upper}
    ends = {key: end for key, end in ends.items() if math.isfinite(end)}
    return pm.Truncated(label, family.dist(*arguments), **ends)
