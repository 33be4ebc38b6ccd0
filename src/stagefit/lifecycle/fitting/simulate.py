"""Data simulated from a fitted model."""

from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.study.types import Study

COLLAPSE = 1e-6
"""A simulated population has collapsed if it falls below this share of the least fitted one."""


def simulate_states(fit: Fit, random: np.random.Generator) -> Floats:
    """Log abundances for each node, with new process errors, from the fitted first states.

    Every draw is kept. Drawing a collapsed population again would leave only the lucky ones.
    """
    space, dynamics = fit.likelihood.space, fit.likelihood.dynamics(fit.point.theta)
    noise, informed = np.zeros(space.graph.size), space.graph.informed
    noise[informed] = random.normal(0.0, np.sqrt(dynamics.process_variance[informed]))
    return dynamics.run(noise, {node: fit.point.x[node] for node in space.layout.first.tolist()})


def has_collapsed(fit: Fit, x: Floats) -> bool:
    informed = fit.likelihood.space.graph.informed
    return bool(x[informed].min() - fit.point.x[informed].min() < np.log(COLLAPSE))


def simulate_study(fit: Fit, random: np.random.Generator, x: Floats | None = None) -> Study:
    """The study with new indices in the same years, of the states `x` or of simulated ones.

    Each index keeps its coefficient of variation. A simulated population can be many times
    larger or smaller than the real one, and the real standard error would then make no sense.
    """
    x = simulate_states(fit, random) if x is None else x
    dynamics, surveys = fit.likelihood.dynamics(fit.point.theta), {}
    for name, survey in fit.study.surveys.items():
        seen = survey.observed
        nodes = fit.likelihood.space.layout.observation[name][seen]
        index, sd, variance = survey.index.copy(), survey.sd.copy(), dynamics.error_variance[nodes]
        if survey.family.absolute_sd:
            sd[seen] *= np.exp(x[nodes] - fit.point.x[nodes])
            variance = sd[seen] ** 2 + np.maximum(variance - survey.sd[seen] ** 2, 0.0)
        index[seen] = survey.family.draw(x[nodes] + dynamics.log_q[nodes], variance, random)
        surveys[name] = replace(survey, index=index, sd=sd)
    return replace(fit.study, surveys=surveys, formulations={}, simulated=True)
