"""Each datum of a general graph against its prediction from the earlier ones.

A Kalman filter carries the nodes that are still awaited, with their links linearised at the mode.
A datum that is not normal in its state gets a quantile residual under its predictive distribution,
randomised if it is a count or a limit. It then gives that state its exact mean and variance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.filter_steps import Step, data_in_order, steps_of
from stagefit.lifecycle.model.graph import AgeCounts

# A state with a larger variance still rests on a flat first abundance, so nothing predicts it.
_UNKNOWN = 1e3
_PRIOR_POINTS = np.linspace(-9.0, 9.0, 241)
# Probabilities nearer to 0 or 1 than this are lost in rounding. It is a residual of 7.
_LEAST = 1e-12


class Predictions(NamedTuple):
    """NaN where there is no datum, or nothing to predict it from."""

    log_index: Floats
    residuals: Floats
    """Both by node."""
    shares: list[Floats]
    age_residuals: list[Floats]
    """Both by age, for each of `graph.age_samples`. The last age has no residual."""


class _Datum(NamedTuple):
    """As functions of one state."""

    nll: Callable[[Floats], Floats]
    probability_bounds: Callable[[Floats], tuple[Floats, Floats]]
    centre: float
    variance: float
    """About the state that fits it best, and its variance from this datum alone."""
    bounded: bool
    """It rules out both very low and very high states."""


@np.errstate(all="ignore")
def predict(dynamics: Dynamics, mode: Floats, noise: Floats, seed: int) -> Predictions:
    graph, kalman = dynamics.graph, _Filter(dynamics, mode, noise, seed)
    log_index, residuals = np.full((2, graph.size), np.nan)
    by_age = {}
    for step in steps_of(graph, dynamics.process_variance, data_in_order(graph)):
        kalman.advance(step)
        for datum in step.data:
            if isinstance(datum, AgeCounts):
                by_age[id(datum)] = kalman.take_ages(datum)
            else:
                log_index[datum], residuals[datum] = kalman.take_index(datum)
    ages = [by_age[id(sample)] for sample in graph.age_samples]
    return Predictions(log_index, residuals, [one[0] for one in ages], [one[1] for one in ages])


class _Filter:
    """The states' errors are `mean` + `root` Normal(0, I), with a row for each node of `place`.

    A square root keeps its digits between a flat first abundance and an exact index.
    """

    def __init__(self, dynamics: Dynamics, mode: Floats, noise: Floats, seed: int) -> None:
        self.dynamics, self.mode, self.noise = dynamics, mode, noise
        self.gains, self.random = np.nan_to_num(dynamics.gains(mode)), np.random.default_rng(seed)
        self.place: dict[int, int] = {}
        self.mean, self.root = np.zeros(0), np.zeros((0, 0))

    def advance(self, step: Step) -> None:
        kept, nodes = [self.place[node] for node in step.before], step.before + step.nodes
        root = self.root[kept]
        if root.shape[1] > 2 * len(kept):
            root = np.linalg.qr(root.T).R.T
        rows = step.loadings(self.dynamics.graph.parents, self.gains)
        loadings = np.array([rows[node] for node in nodes])
        earlier, new = np.split(loadings, [len(kept)], axis=1)
        self.mean = earlier @ self.mean[kept] - new @ self.noise[step.noisy]
        sds = np.sqrt(self.dynamics.process_variance[step.noisy])
        self.root = np.hstack([earlier @ root, new * sds])
        self.place = {node: at for at, node in enumerate(nodes)}

    def take_index(self, node: int) -> tuple[float, float]:
        """The log of its prediction, and its residual."""
        graph, at, variance = (
            self.dynamics.graph,
            self.place[node],
            self.dynamics.error_variance[node],
        )
        family, index = graph.family(node), graph.index[node]
        at_mode = self.mode[node] + self.dynamics.log_q[node]
        mean, loadings = at_mode + self.mean[at], self.root[at].copy()
        centre = math.log(index) if index > 0 else at_mode
        if family.gaussian_in_log:
            residual = self._take_normal(mean, loadings, centre, variance)
        else:
            datum = _Datum(
                lambda x: family.nll(x, variance, family.datum(index), np),
                lambda x: family.probability_bounds(x, variance, index),
                *(centre, 1 / family.information(centre, variance, np)),
                bounded=index > 0 and not family.censored,
            )
            residual = self._take(mean, loadings, datum)
        return (mean, residual) if loadings @ loadings < _UNKNOWN else (math.nan, math.nan)

    def take_ages(self, sample: AgeCounts) -> tuple[Floats, Floats]:
        """The predicted shares, and the residual of each age among those of that age or older."""
        from scipy.special import logsumexp, softmax

        places, x = [self.place[n] for n in sample.arrivals.tolist()], self.mode[sample.arrivals]
        known = (self.root[places] ** 2).sum(axis=1).max() < _UNKNOWN
        shares = softmax(x + self.mean[places]) if known else np.full(x.size, np.nan)
        residuals = np.full(x.size, np.nan)
        for age, count in enumerate(sample.counts[:-1].tolist()):
            if left := float(sample.counts[age:].sum()):
                weights, these = np.append(1.0, -softmax(x[age + 1 :])), places[age:]
                logit = x[age] - logsumexp(x[age + 1 :]) + weights @ self.mean[these]
                residuals[age] = self._take(
                    logit, weights @ self.root[these], _binomial(count, left)
                )
        return shares, residuals

    def _take_normal(self, mean: float, loadings: Floats, seen: float, variance: float) -> float:
        prior = float(loadings @ loadings)
        total = prior + variance
        self._update(loadings, prior / total * (seen - mean), prior * variance / total)
        return (seen - mean) / math.sqrt(total)

    def _take(self, mean: float, loadings: Floats, datum: _Datum) -> float:
        """Update a state with this mean and these loadings. Returns the datum's residual."""
        from scipy.special import ndtri

        if not loadings @ loadings < _UNKNOWN:
            if datum.bounded:
                self._take_normal(mean, loadings, datum.centre, datum.variance)
            return math.nan
        sd = max(math.sqrt(loadings @ loadings), 1e-7)
        z, widths = _cells((datum.centre - mean) / sd, math.sqrt(datum.variance) / sd)
        x, log_prior = mean + sd * z, np.log(widths) - 0.5 * z * z
        below, up_to = np.array(datum.probability_bounds(x)) @ _normalised(log_prior)
        posterior = _normalised(log_prior - datum.nll(x))
        shift = float(posterior @ z)
        self._update(loadings, sd * shift, sd**2 * float(posterior @ (z - shift) ** 2))
        return float(
            ndtri(np.clip(below + self.random.random() * (up_to - below), _LEAST, 1 - _LEAST))
        )

    def _update(self, loadings: Floats, shift: float, variance: float) -> None:
        """Move one state by `shift` and give it a new variance. The others follow it."""
        if (prior := loadings @ loadings) > 1e-13:
            gain = self.root @ loadings / prior
            self.mean += gain * shift
            self.root -= (1 - math.sqrt(variance / prior)) * np.outer(gain, loadings)


def _binomial(count: float, total: float) -> _Datum:
    """As functions of the logit."""
    from scipy.special import betainc, expit

    def at_most(most: float, logit: Floats) -> Floats:
        if not 0 <= most < total:
            return np.full(logit.shape, float(most >= 0))
        return betainc(total - most, most + 1, expit(-logit))

    these, others = count + 0.5, total - count + 0.5
    return _Datum(
        lambda logit: total * np.logaddexp(0.0, logit) - count * logit,
        lambda logit: (at_most(count - 1, logit), at_most(count, logit)),
        *(math.log(these / others), 1 / these + 1 / others),
        bounded=0 < count < total,
    )


def _cells(centre: float, width: float) -> tuple[Floats, Floats]:
    """Midpoints and widths that resolve both a standard normal and a feature at `centre`."""
    ends = np.array([min(-9.0, centre - 9 * min(width, 1)), max(9.0, centre + 9 * min(width, 1))])
    low, high = np.arcsinh((ends - centre) / width)
    near = centre + width * np.sinh(np.linspace(low, high, 301))
    edges = np.unique(np.concatenate([_PRIOR_POINTS, near]))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _normalised(logs: Floats) -> Floats:
    weights = np.nan_to_num(np.exp(logs - np.nanmax(logs)))
    return weights / weights.sum()
