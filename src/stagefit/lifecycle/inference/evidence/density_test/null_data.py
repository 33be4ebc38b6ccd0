"""Data sets without density dependence, made so that the test keeps its error rate.

A plain simulation from the fitted model does not, for three reasons that are mended here.
"""

from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.fitting.simulate import has_collapsed, simulate_study
from stagefit.lifecycle.model.dynamics import finite
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.study.types import Study

_PROCESS_ERRORS = ("sigma", "sigma_year", "sigma_arrival")
# The rise in nll at one standard error from the estimates.
_ONE_ERROR = 0.5
# Process variances whose standard error is below this share of their mean are known well enough.
_WELL_KNOWN = 0.25
_LEAST_ADDED, _MOST_ADDED, _BISECTIONS = 1e-6, 4.0, 8


def with_more_process_error(null: Fit) -> Fit | None:
    """The null with its process variances one standard error higher, by the profile likelihood.

    A random walk can pass for a steady trend with survey error. Data simulated from that fit gain
    far less from density dependence than random walks do. None if the variances are well known.
    """
    variances = {n: null.optimum[n] ** 2 for n in null.estimated if _is_process_error(null, n)}
    if not variances:
        return None

    def raised(added: float) -> Fit | None:
        fixed = {name: float(np.sqrt(variance + added)) for name, variance in variances.items()}
        fit = fit_candidate(null.study, replace(null.candidate, fixed=fixed), null, starts=1)
        return fit if fit.trusted and fit.nll <= null.nll + _ONE_ERROR else None

    low, high = max(_WELL_KNOWN * np.mean([*variances.values()]), _LEAST_ADDED), _MOST_ADDED
    result = raised(low)
    for _ in range(_BISECTIONS if result else 0):
        middle = np.sqrt(low * high)
        if fit := raised(middle):
            low, result = middle, fit
        else:
            high = middle
    return result


def simulate(null: Fit, random: np.random.Generator) -> tuple[Study, bool]:
    """A study with new indices, and whether its population collapsed.

    A catch takes the share that it took in the fit. Real catches rise and fall with the stock,
    which feigns density dependence, and the real numbers would not follow a simulated stock.
    """
    study, layout, fitted = null.study, null.likelihood.space.layout, null.point.x
    dynamics = null.likelihood.dynamics(null.point.theta)
    noise = _noise(null, dynamics.process_variance, random)
    removed = {name: real.removed.astype(float) for name, real in study.removals.items()}
    catches, first, x = _catches(null), set(layout.first.tolist()), fitted.copy()
    for node in (node for node in range(x.size) if node not in first):
        if node in catches:
            real, row = study.removals[catches[node]], layout.rows[node]
            before = np.exp(x[dynamics.graph.parents[node, 0]])
            there = before * (1 - real.removed_share[row]) + real.added[row]
            left = np.exp(fitted[node]) / (np.exp(fitted[node]) + real.removed[row])
            removed[catches[node]][row], x[node] = there * (1 - left), finite(np.log(there * left))
        else:
            x[node] = finite(dynamics.expected(node, x) + noise[node])
    removals = {name: replace(real, removed=removed[name]) for name, real in study.removals.items()}
    return replace(simulate_study(null, random, x), removals=removals), has_collapsed(null, x)


def _noise(null: Fit, variances: Floats, random: np.random.Generator) -> Floats:
    """Where each population has its own a, its errors sum to zero, so it keeps its fitted trend.

    That trend already holds the chance drift of the real errors. Adding more makes the simulated
    trends too steep, which matters little in one population, but adds up over several.
    """
    study, space = null.study, null.likelihood.space
    informed = space.graph.informed
    noise = random.normal(0.0, np.sqrt(np.where(informed, variances, 0.0)))
    own = {p.population for n in null.estimated if (p := study.parameters.get(n)) and p.kind == "a"}
    if len(own - {None}) > 1:
        populations = space.layout.rows // study.years.size
        errors = (p for p in null.likelihood.parameters if _is_process_error(null, p.name))
        for error in errors:
            noisy = np.zeros_like(informed)
            for term in error.terms:
                noisy[term.nodes] |= informed[term.nodes] & (term.quantity == "process_variance")
            for population in np.unique(populations[noisy]):
                group = noisy & (populations == population)
                noise[group] -= noise[group].mean()
    return noise


def _catches(null: Fit) -> dict[int, str]:
    """The node that each catch in numbers leaves -> its transition."""
    study, space = null.study, null.likelihood.space
    if not isinstance(layout := space.layout, GeneralLayout):
        return {}
    return {
        node: name
        for name, real in study.removals.items()
        for population in study.population_numbers
        for node in layout.nodes("removal", name, population).tolist()
        if space.graph.informed[node] and real.removed[layout.rows[node]] > 0
    }


def _is_process_error(null: Fit, name: str) -> bool:
    described = null.study.parameters.get(name)
    return described is not None and described.kind in _PROCESS_ERRORS
