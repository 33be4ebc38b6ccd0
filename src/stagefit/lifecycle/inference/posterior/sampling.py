"""NUTS on the parameters, with the states integrated out.

Sampling the states too would meet a funnel wherever a sigma nears zero, as it often does.
"""

import logging
import math
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.core import extras
from stagefit.core.arrays import Floats
from stagefit.core.errors import StagefitError
from stagefit.core.progress import counting
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.simulate import simulate_study
from stagefit.lifecycle.inference.analysis import require_trusted
from stagefit.lifecycle.inference.posterior import priors
from stagefit.lifecycle.inference.posterior.marginal import (
    MarginalLikelihood,
    as_sampled,
    free_names,
    with_fixed,
)
from stagefit.lifecycle.inference.posterior.shares import share_variables
from stagefit.lifecycle.inference.uncertainty import stage_rows

PREDICTIVE_DRAWS = 400
TITLE = "Sampling the posterior"


def sample_posterior(fit: Fit) -> Any:
    """ArviZ data, sampled with the study's `posterior` settings.

    Beside `posterior` and `sample_stats`, it has `observed_data`, and for a thinned set of draws
    `posterior_predictive` (the indices again) and `states` (the abundances).
    """
    extras.require("posterior", "Sampling a posterior")
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import pymc as pm

    require_trusted(fit)
    fit = as_sampled(fit)
    settings, marginal = fit.study.posterior, MarginalLikelihood(fit)
    if not marginal.names:
        raise StagefitError("Every parameter of this model is fixed, so it has no posterior.")
    labels, starts, variables = variable_names(fit), {}, {}
    logger = logging.getLogger("pymc")
    level = logger.level
    steps = settings.chains * (settings.tune + settings.draws)
    with pm.Model(), warnings.catch_warnings(), counting(steps, TITLE) as advance:
        for name, variable, start in share_variables(pm, fit, labels):
            variables[name], starts[labels[name]] = variable, start
        for name, label in labels.items():
            if name in variables:
                continue
            prior = priors.prior_of(fit, name)
            ends = priors.support(fit, name, prior)
            variables[name] = priors.random_variable(pm, label, prior, *ends)
            starts[label] = _start(fit, name, *ends)
        pm.Potential("stagefit likelihood", marginal(variables))
        # PyMC calls its dense mass matrix experimental, and Numba notes each call to Python.
        warnings.filterwarnings("ignore", ".*(experimental|object mode|Loop fusion)")
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        logger.setLevel(logging.CRITICAL)
        try:
            data = pm.sample(
                settings.draws,
                tune=settings.tune,
                chains=settings.chains,
                cores=1,
                init="jitter+adapt_full",
                initvals=starts,
                target_accept=0.9,
                nuts_sampler="pymc",
                random_seed=settings.seed,
                progressbar=False,
                callback=lambda **_: advance(),
                compute_convergence_checks=False,
                compile_kwargs={"mode": "NUMBA"},
            )
        finally:
            logger.setLevel(level)
    for name, group in _predictions(fit, draws_of(fit, data)).items():
        if hasattr(data, "add_groups"):
            with warnings.catch_warnings(action="ignore"):
                data.add_groups({name: group})
        else:
            data[name] = group
    return data


def variable_names(fit: Fit) -> dict[str, str]:
    """Each free parameter's name in PyMC: its own, unless NetCDF or ArviZ can't take that."""
    return {name: _label(fit, name, i) for i, name in enumerate(free_names(fit), 1)}


def survey_names(fit: Fit) -> dict[str, str]:
    return {name: _label(fit, name, i) for i, name in enumerate(fit.study.surveys, 1)}


def _label(fit: Fit, name: str, number: int) -> str:
    reserved = name in ("chain", "draw", *_row_axes(fit)) or "/" in name or "::" in name
    plain = name[0].isalnum() and not name.endswith(("__", " "))
    return name if plain and not reserved else f"variable {number}"


def _row_axes(fit: Fit) -> dict[str, Any]:
    populations = {"population": list(fit.study.populations)} if fit.study.populations else {}
    return populations | {"year": fit.study.years}


def draws_of(fit: Fit, data: Any) -> Floats:
    """(chains, draws, free parameters)."""
    return np.stack([data["posterior"][v].values for v in variable_names(fit).values()], axis=-1)


def thinned_fits(fit: Fit, draws: Floats, count: int) -> list[Fit]:
    """The fit, moved to each of so many evenly spaced draws."""
    flat = draws.reshape(-1, draws.shape[-1])
    rows = flat[np.linspace(0, len(flat) - 1, min(count, len(flat))).astype(int)]
    thetas = fit.likelihood.working(with_fixed(fit, rows))
    moved = [replace(fit, point=fit.likelihood.evaluate(theta, fit.point.x)) for theta in thetas]
    for draw in moved:
        vars(draw)["likelihood"] = fit.likelihood
    return moved


def _start(fit: Fit, name: str, lower: float, upper: float) -> float:
    """The estimate, or a typical value where that is on a bound or outside the prior."""
    fitted = fit.parameters[name]
    if lower < fitted.estimate < upper and fitted.se > 0:
        return fitted.estimate
    likelihood = fit.likelihood
    typical = float(likelihood.natural(likelihood.neutral)[likelihood.names.index(name)])
    if lower < typical < upper:
        return typical
    if math.isfinite(upper - lower):
        return (lower + upper) / 2
    return (
        lower + 0.1 * (abs(lower) or 1) if math.isfinite(lower) else upper - 0.1 * (abs(upper) or 1)
    )


def _predictions(fit: Fit, draws: Floats) -> dict[str, Any]:
    import xarray as xr

    study, random = fit.study, np.random.default_rng([fit.study.posterior.seed, 1])
    moved = thinned_fits(fit, draws, PREDICTIVE_DRAWS)
    states = np.array([fit.likelihood.states(draw.point).draw(random) for draw in moved])
    again = [simulate_study(draw, random, x) for draw, x in zip(moved, states, strict=True)]
    abundance = np.full((len(moved), len(study.stages), study.row_years.size), np.nan)
    for stage, row, node in stage_rows(fit):
        abundance[:, study.stages.index(stage), row] = np.exp(states[:, node])
    rows, labels = _row_axes(fit), survey_names(fit).items()
    drawn = {"chain": [0], "draw": np.arange(len(moved))}

    def dataset(axes: dict[str, Any], variables: dict[str, Any]) -> Any:
        shape = [len(values) for values in axes.values()]
        return xr.Dataset(
            {v: (tuple(axes), np.reshape(a, shape)) for v, a in variables.items()}, axes
        )

    return {
        "observed_data": dataset(rows, {v: study.surveys[s].index for s, v in labels}),
        "posterior_predictive": dataset(
            drawn | rows, {v: [one.surveys[s].index for one in again] for s, v in labels}
        ),
        "states": dataset(drawn | {"stage": list(study.stages)} | rows, {"abundance": abundance}),
    }


def netcdf_engine() -> str:
    """The extra has h5netcdf, which older Macs can install. An upgraded stagefit has netCDF4."""
    if extras.has("h5netcdf", "h5py"):
        return "h5netcdf"
    extras.require("netcdf", "Saving a posterior")
    return "netcdf4"


def as_netcdf(data: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "posterior.nc"
        data.to_netcdf(str(path), engine=netcdf_engine())
        return path.read_bytes()
