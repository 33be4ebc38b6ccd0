"""Data simulated from a fitted model."""

from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.dynamics import run_chain
from stagefit.lifecycle.study.types import Study

COLLAPSE = 1e-6
"""A simulated population has collapsed if it falls below this share of the least fitted one."""


def simulate_states(fit: Fit, random: np.random.Generator) -> Floats:
    """Log abundances for each node, with new process errors, from the fitted first states.

    Every draw is kept. Drawing a collapsed population again would leave only the lucky ones.
    """
    design = fit.likelihood.design
    values = fit.likelihood.fields(fit.point.theta)
    noise, nodes = np.zeros(design.layout.size), _fitted_nodes(fit)
    noise[nodes] = np.sqrt(values[fields.VARIANCE, nodes]) * random.standard_normal(nodes.size)
    first = {node: fit.point.x[node] for node in design.layout.first.tolist()}
    return run_chain(design.chain, values, noise, first)


def has_collapsed(fit: Fit, x: Floats) -> bool:
    nodes = _fitted_nodes(fit)
    return bool(np.min(x[nodes] - fit.point.x[nodes].min()) < np.log(COLLAPSE))


def _fitted_nodes(fit: Fit) -> Ints:
    chain = fit.likelihood.design.chain
    return chain.order[chain.informed[chain.order] > 0]


def simulate_study(fit: Fit, random: np.random.Generator, x: Floats | None = None) -> Study:
    """The study with new indices in the same years, of the states `x` or of simulated ones.

    Each index keeps its coefficient of variation. A simulated population can be many times
    larger or smaller than the real one, and the real standard error would then make no sense.
    """
    x = simulate_states(fit, random) if x is None else x
    values = fit.likelihood.fields(fit.point.theta)
    surveys = {}
    for name, survey in fit.study.surveys.items():
        nodes = fit.likelihood.design.layout.observation[name][survey.observed]
        log_mean = x[nodes] + values[fields.LOG_Q, nodes]
        variance = values[fields.ERROR_VARIANCE, nodes]
        index, sd = survey.index.copy(), survey.sd.copy()
        errors = random.standard_normal(nodes.size)
        if survey.error == "normal":
            known = sd[survey.observed]
            scaled = known * np.exp(x[nodes] - fit.point.x[nodes])
            extra = np.maximum(variance - known**2, 0.0)
            sd[survey.observed] = scaled
            index[survey.observed] = np.exp(log_mean) + np.sqrt(scaled**2 + extra) * errors
        else:
            index[survey.observed] = np.exp(log_mean + np.sqrt(variance) * errors)
        surveys[name] = replace(survey, index=index, sd=sd)
    return replace(fit.study, surveys=surveys, formulations={}, simulated=True)
