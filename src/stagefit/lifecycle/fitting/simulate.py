"""Data simulated from a fitted model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model.dynamics import Dynamics, finite
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.study.types import AgeSample, Removals, Study

COLLAPSE = 1e-6
"""A simulated population has collapsed if it falls below this share of the least fitted one."""


def successive_errors(space: ModelSpace, noisy: Bools) -> tuple[Ints, Ints, Ints]:
    """Among the `noisy` nodes: each error that the model takes for independent of its transition's
    last one, that last one, and the years between them. They are in order of time."""
    study, layout, series = space.study, space.layout, []
    for name, transition in study.transitions.items():
        if transition.process_error and not transition.autocorrelated:
            series += [layout.process_errors(name, p) for p in study.population_numbers]
        if transition.year_effect and isinstance(layout, GeneralLayout):
            series.append(layout.nodes("year_effect", name, 0))
    in_order = (nodes[np.argsort(layout.years[nodes])] for nodes in series)
    pairs = [pair for nodes in in_order for pair in pairwise(nodes[noisy[nodes]].tolist())]
    earlier, later = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return later, earlier, layout.years[later] - layout.years[earlier]


def simulate_states(fit: Fit, random: np.random.Generator, autocorrelation: float = 0.0) -> Floats:
    """Log abundances for each node, with new process errors, from the fitted first states.

    Every draw is kept. Drawing a collapsed population again would leave only the lucky ones.
    Where a removal would take all that there are, it takes the share that it took in the fit.
    """
    space, dynamics = fit.likelihood.space, fit.likelihood.dynamics(fit.point.theta)
    noise, informed = np.zeros(space.graph.size), space.graph.informed
    noise[informed] = random.standard_normal(informed.sum())
    sd = np.sqrt(dynamics.process_variance * informed)
    for later, earlier, years in zip(*successive_errors(space, sd > 0), strict=True):
        carried = autocorrelation**years
        noise[later] = carried * noise[earlier] + math.sqrt(1 - carried**2) * noise[later]
    noise *= sd
    fitted, first = fit.point.x, set(space.layout.first.tolist())
    x = fitted.copy()
    for node in range(space.graph.size):
        if node not in first:
            mean = dynamics.expected(node, x)
            if space.graph.link(node).name == "removal" and not np.isfinite(mean):
                parent = space.graph.parents[node, 0]
                mean = x[parent] + fitted[node] - fitted[parent]
            x[node] = finite(mean + noise[node])
    return x


def has_collapsed(fit: Fit, x: Floats) -> bool:
    """In a general life cycle, whether any stage of any population has."""
    study, space = fit.study, fit.likelihood.space
    groups = [np.arange(space.graph.size)]
    if study.general:
        rows = list(map(study.rows_of, study.population_numbers))
        groups = [nodes[of_one] for nodes in space.layout.abundance.values() for of_one in rows]
    informed = (nodes[(nodes >= 0) & space.graph.informed[nodes]] for nodes in groups)
    falls = (x[nodes].min() - fit.point.x[nodes].min() for nodes in informed if nodes.size)
    return any(fall < np.log(COLLAPSE) for fall in falls)


def has_smaller_removals(real: Study, simulated: Study) -> bool:
    """Whether the simulated population was ever too small for the real removals."""
    pairs = zip(real.removals.values(), simulated.removals.values(), strict=True)
    return any((ours.removed < theirs.removed).any() for theirs, ours in pairs)


def simulate_study(fit: Fit, random: np.random.Generator, x: Floats | None = None) -> Study:
    """The study with new indices in the same years, of the states `x` or of simulated ones.

    Each index keeps its coefficient of variation. A simulated population can be many times
    larger or smaller than the real one, and the real standard error would then make no sense.
    Counts keep their effort, and age samples their sizes. An index below its detection limit is 0.
    The removals are those that `x` could bear.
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
        if survey.detection_limit:
            index[index < survey.detection_limit] = 0.0
        surveys[name] = replace(survey, index=index, sd=sd)
    return replace(
        fit.study,
        surveys=surveys,
        age_samples=dict(_age_samples(fit, x, random)),
        removals=dict(_removals(fit, x, dynamics)),
        formulations={},
        simulated=True,
    )


def _age_samples(
    fit: Fit, x: Floats, random: np.random.Generator
) -> Iterator[tuple[str, AgeSample]]:
    counts = {name: sample.counts.astype(float) for name, sample in fit.study.age_samples.items()}
    for sample in fit.likelihood.space.graph.age_samples:
        weights, total = np.exp(x[sample.arrivals] - x[sample.arrivals].max()), sample.counts.sum()
        # An effective sample size need not be whole.
        size = max(round(total), 1)
        drawn = random.multinomial(size, weights / weights.sum())
        counts[sample.sample][sample.row] = drawn * (total / size)
    for name, real in fit.study.age_samples.items():
        yield name, replace(real, counts=counts[name])


def _removals(fit: Fit, x: Floats, dynamics: Dynamics) -> Iterator[tuple[str, Removals]]:
    layout, informed = fit.likelihood.space.layout, dynamics.graph.informed
    for name, real in fit.study.removals.items():
        assert isinstance(layout, GeneralLayout)
        removed = real.removed.astype(float)
        for population in fit.study.population_numbers:
            for node in layout.nodes("removal", name, population).tolist():
                if informed[node] and not np.isfinite(dynamics.expected(node, x)):
                    row, before = layout.rows[node], np.exp(x[layout.parents[node, 0]])
                    there = before * (1 - real.removed_share[row]) + real.added[row]
                    removed[row] = max(there - np.exp(x[node]), 0.0)
        yield name, replace(real, removed=removed)
