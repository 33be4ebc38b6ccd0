"""The tables of a posterior: its intervals, how well it was sampled, and predictive checks."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.quadrature import integrate
from stagefit.lifecycle.fitting.simulate import simulate_study
from stagefit.lifecycle.inference.analysis import Analysis
from stagefit.lifecycle.inference.posterior import COLUMNS, priors, sampling
from stagefit.lifecycle.inference.posterior.marginal import as_sampled
from stagefit.lifecycle.model.reference import log_indices
from stagefit.lifecycle.study.types import Study

R_HAT, ESS = 1.01, 400
# In nll: an error that varies by this much distorts a posterior.
_DISTORTING = 0.5
_OF_AGES = {
    "mean": "mean age",
    "trend": "trend in mean age",
    "year-to-year change": "year-to-year change in mean age",
}


def summarise(fit: Fit, data: Any, file: str) -> Analysis:
    fit = as_sampled(fit)
    draws, settings = sampling.draws_of(fit, data), fit.study.posterior
    by_name = dict(zip(sampling.variable_names(fit), np.moveaxis(draws, -1, 0), strict=True))
    summary = [_parameter(fit, name, values) for name, values in by_name.items()]
    few = sampling.thinned_fits(fit, draws, 20)
    errors, unchecked = _laplace_errors(few)
    row = {"chains": settings.chains, "draws": settings.draws, "tune": settings.tune, "file": file}
    quality = {
        "divergences": int(data["sample_stats"]["diverging"].sum()),
        "max_r_hat": np.max([parameter["r_hat"] for parameter in summary]),
        "min_ess_bulk": np.min([parameter["ess_bulk"] for parameter in summary]),
        "min_ess_tail": np.min([parameter["ess_tail"] for parameter in summary]),
        # A constant error would cancel from the posterior, so only its spread matters.
        "laplace_error_sd": np.std(errors) if errors else np.nan,
    }
    faults = list(_faults(quality, settings.chains * settings.draws))
    rows: dict[str, list[Row]] = {
        "posterior_summary": summary,
        "posterior_sampling": [row | quality | {"converged": not faults}],
        "posterior_predictive": list(_predictive(fit, data)),
        "posterior_checks": list(_checks(fit, draws)),
        "posterior_density": [row for item in by_name.items() for row in _density(*item)],
    }
    if errors and not quality["laplace_error_sd"] < _DISTORTING:
        faults.append(
            "the error of the Laplace approximation varies enough to distort the posterior."
        )
    if unchecked > len(few) / 10:
        faults.append(
            f"the Laplace approximation could not be checked at {unchecked} of {len(few)} draws."
        )
    # Among many populations, some would fail by chance.
    limit = 0.01 / len(fit.study.population_numbers)
    faults += [
        f"the {row['statistic']} of {row['survey']}"
        + (f" in {row['population']}" if "population" in row else "")
        + " is unlike that of simulated data."
        for row in rows["posterior_checks"]
        if not limit < row["p_value"] < 1 - limit
    ]
    return Analysis(COLUMNS, rows, tuple(faults))


def _laplace_errors(draws: list[Fit]) -> tuple[list[float], int]:
    """At each draw whose exact likelihood is known well enough, and how many others there are."""
    pairs = [(draw, integrate(draw.likelihood, draw.point)) for draw in draws]
    errors = [
        draw.nll - exact.nll
        for draw, exact in pairs
        if exact.error < _DISTORTING / 2 or not draw.study.general
    ]
    return errors, len(draws) - len(errors)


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
        | {"share_positive": (values > 0).mean() if fit.study.factor_of(name) else None}
        | {"prior": priors.described(priors.prior_of(fit, name))}
    )


def _quantiles(values: Floats) -> dict[str, float]:
    points = np.nanquantile(values, [0.5, 0.025, 0.975])
    return dict(zip(("median", "lower", "upper"), points.tolist(), strict=True))


def _against(observed: float, replicates: Floats) -> Row:
    return {
        "observed": observed,
        **_quantiles(replicates),
        # Counts tie, and a tie counts half.
        "p_value": ((replicates > observed).mean() + (replicates >= observed).mean()) / 2,
    }


def _predictive(fit: Fit, data: Any) -> Iterator[Row]:
    for name, label in sampling.survey_names(fit).items():
        survey, again = fit.study.surveys[name], data["posterior_predictive"][label].values[0]
        again = again.reshape(len(again), -1)
        for row in np.flatnonzero(survey.observed).tolist():
            compared = _against(survey.index[row], again[:, row])
            yield {"survey": name, **fit.study.row_cells(row), **compared}


def _checks(fit: Fit, draws: Floats) -> Iterator[Row]:
    """Features of each log index and mean age, against those of whole new histories."""
    study, random = fit.study, np.random.default_rng([fit.study.posterior.seed, 2])
    moved = sampling.thinned_fits(fit, draws, sampling.PREDICTIVE_DRAWS)
    studies = [study, *(simulate_study(draw, random) for draw in moved)]
    for name in (*study.surveys, *study.age_samples):
        rows = np.flatnonzero((study.surveys.get(name) or study.age_samples[name]).observed)
        if rows.size < 4:
            continue
        series = np.array([_series(one, name) for one in studies])
        for population in study.population_numbers:
            if (own := rows // study.years.size == population).sum() < 4:
                continue
            cells = {"survey": name, **study.population_cells(population)}
            for statistic, values in _features(series[:, own], study.row_years[rows[own]]).items():
                label = statistic if name in study.surveys else _OF_AGES[statistic]
                yield cells | {"statistic": label, **_against(values[0], values[1:])}


def _series(study: Study, name: str) -> Floats:
    """A survey's log indices, or an age sample's mean ages."""
    if name in study.surveys:
        return log_indices(study.surveys[name])
    sample = study.age_samples[name]
    counts = sample.counts[sample.observed]
    return counts @ np.array(study.transitions[sample.transition].delays) / counts.sum(axis=1)


def _features(series: Floats, years: Ints) -> dict[str, Floats]:
    centred, times = series - series.mean(axis=1, keepdims=True), years - years.mean()
    return {
        "mean": series.mean(axis=1),
        "trend": centred @ times / (times @ times),
        "year-to-year change": np.diff(series).std(axis=1),
    }


def _density(name: str, values: Floats) -> Iterator[Row]:
    """A histogram of the central 99%."""
    counts, edges = np.histogram(values, 30, tuple(np.quantile(values, [0.005, 0.995])))
    for count, low, high in zip(counts, edges, edges[1:], strict=False):
        yield {
            "parameter": name,
            "value": (low + high) / 2,
            "density": count / values.size / (high - low),
        }
