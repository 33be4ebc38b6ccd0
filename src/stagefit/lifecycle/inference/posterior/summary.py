"""The tables of a posterior: its intervals, how well it was sampled, and predictive checks."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.quadrature import integrate
from stagefit.lifecycle.fitting.simulate import simulate_study
from stagefit.lifecycle.inference.analysis import Analysis
from stagefit.lifecycle.inference.posterior import COLUMNS, priors, sampling
from stagefit.lifecycle.inference.posterior.marginal import as_sampled
from stagefit.lifecycle.model.reference import log_indices

R_HAT, ESS = 1.01, 400


def summarise(fit: Fit, data: Any, file: str) -> Analysis:
    fit = as_sampled(fit)
    draws, settings = sampling.draws_of(fit, data), fit.study.posterior
    by_name = dict(zip(sampling.variable_names(fit), np.moveaxis(draws, -1, 0), strict=True))
    summary = [_parameter(fit, name, values) for name, values in by_name.items()]
    few = sampling.thinned_fits(fit, draws, 20)
    row = {"chains": settings.chains, "draws": settings.draws, "tune": settings.tune, "file": file}
    quality = {
        "divergences": int(data["sample_stats"]["diverging"].sum()),
        "max_r_hat": np.max([parameter["r_hat"] for parameter in summary]),
        "min_ess_bulk": np.min([parameter["ess_bulk"] for parameter in summary]),
        "min_ess_tail": np.min([parameter["ess_tail"] for parameter in summary]),
        # A constant error would cancel from the posterior, so only its spread matters.
        "laplace_error_sd": np.std([f.nll - integrate(fit.likelihood, f.point).nll for f in few]),
    }
    faults = list(_faults(quality, settings.chains * settings.draws))
    rows: dict[str, list[Row]] = {
        "posterior_summary": summary,
        "posterior_sampling": [row | quality | {"converged": not faults}],
        "posterior_predictive": list(_predictive(fit, data)),
        "posterior_checks": list(_checks(fit, draws)),
        "posterior_density": [row for item in by_name.items() for row in _density(*item)],
    }
    if not quality["laplace_error_sd"] < 0.5:
        faults.append(
            "the error of the Laplace approximation varies enough to distort the posterior."
        )
    faults += [
        f"the {row['statistic']} of {row['survey']} is unlike that of simulated data."
        for row in rows["posterior_checks"]
        if not 0.01 < row["p_value"] < 0.99
    ]
    return Analysis(COLUMNS, rows, tuple(faults))


def _faults(quality: Row, draws: int) -> Iterator[str]:
    if not quality["max_r_hat"] < R_HAT:
        yield "the chains are not shown to agree (R-hat 1.01 or more). Raise `tune` and `draws`."
    if not min(quality["min_ess_bulk"], quality["min_ess_tail"]) >= ESS:
        yield f"the effective sample size is below {ESS}. Raise `draws`."
    # A chain now and then steps into a spike, or past the range of the arithmetic.
    if quality["divergences"] > 0.002 * draws:
        yield f"{quality['divergences']} draws diverged. A firmer prior on b or sigma may help."


def _parameter(fit: Fit, name: str, values: Floats) -> Row:
    with warnings.catch_warnings(action="ignore"):
        import arviz as az

        mixing = {"r_hat": float(az.rhat(values))}
        mixing["ess_bulk"] = float(az.ess(values, method="bulk"))
        mixing["ess_tail"] = float(az.ess(values, method="tail", prob=(0.05, 0.95)))
    return (
        {"parameter": name, "estimate": fit.parameters[name].estimate}
        | {"mean": values.mean(), "sd": values.std(ddof=1), **_quantiles(values), **mixing}
        | {"share_positive": (values > 0).mean() if name in fit.study.factors else None}
        | {"prior": priors.described(priors.prior_of(fit, name))}
    )


def _quantiles(values: Floats) -> dict[str, float]:
    points = np.nanquantile(values, [0.5, 0.025, 0.975])
    return dict(zip(("median", "lower", "upper"), points.tolist(), strict=True))


def _against(observed: float, replicates: Floats) -> Row:
    return {
        "observed": observed,
        **_quantiles(replicates),
        "p_value": (replicates >= observed).mean(),
    }


def _predictive(fit: Fit, data: Any) -> Iterator[Row]:
    for name, label in sampling.survey_names(fit).items():
        survey, again = fit.study.surveys[name], data["posterior_predictive"][label].values[0]
        for at in np.flatnonzero(survey.observed):
            year = int(fit.study.years[at])
            yield {"survey": name, "year": year, **_against(survey.index[at], again[:, at])}


def _checks(fit: Fit, draws: Floats) -> Iterator[Row]:
    """Features of each log index, against those of whole new histories. These can fail."""
    random = np.random.default_rng([fit.study.posterior.seed, 2])
    moved = sampling.thinned_fits(fit, draws, sampling.PREDICTIVE_DRAWS)
    studies = [fit.study, *(simulate_study(draw, random) for draw in moved)]
    for name, survey in fit.study.surveys.items():
        if survey.observed.sum() < 4:
            continue
        logs = np.array([log_indices(study.surveys[name]) for study in studies])
        centred = logs - logs.mean(axis=1, keepdims=True)
        years = fit.study.years[survey.observed] - fit.study.years[survey.observed].mean()
        for statistic, values in {
            "mean": logs.mean(axis=1),
            "trend": centred @ years / (years @ years),
            "year-to-year change": np.diff(logs).std(axis=1),
        }.items():
            yield {"survey": name, "statistic": statistic, **_against(values[0], values[1:])}


def _density(name: str, values: Floats) -> Iterator[Row]:
    """A histogram of the central 99%."""
    counts, edges = np.histogram(values, 30, tuple(np.quantile(values, [0.005, 0.995])))
    for count, low, high in zip(counts, edges, edges[1:], strict=False):
        yield {
            "parameter": name,
            "value": (low + high) / 2,
            "density": count / values.size / (high - low),
        }
