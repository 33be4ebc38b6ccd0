"""The likelihood without the Laplace approximation, by a forward filter on weighted points.

A link without noise moves the points. A link with noise spreads them onto a new grid, which spans
all that the earlier indices leave probable. The Laplace mode only says where the grid is finest, so
a spike, a second mode or a long tail is integrated like anything else. The grids are made finer and
wider until the result settles, and its last change is the estimate of its error.

That filter follows one abundance at a time, so it needs a chain. `particles` takes other graphs.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.equations.error_families import gaussian_nll
from stagefit.lifecycle.fitting.grids import Grids
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.fitting.particles import filtered_nll
from stagefit.lifecycle.fitting.plateaus import plateaus
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.model.dynamics import finite
from stagefit.lifecycle.study.types import Study

TOLERANCE = 0.002
UNCERTAIN = 0.1
"""In nll: an exact value with a larger error settles nothing."""
LARGE_ERROR = 0.5
"""In nll. It is one unit of AICc."""
# For each pass: the spacing in sds of the narrowest feature, and how far in log density it reaches.
_PASSES = ((1.0, 12.0), (0.7, 18.0), (0.4, 25.0), (0.2, 32.0), (0.1, 40.0))
# The curves and the normal family change over about this distance in log abundance.
_WIDEST_SPACING = 0.3
_MOST_POINTS = 40_000
_CHUNK = 256
_STANDARD_ERRORS = 3.0


class Exact(NamedTuple):
    nll: float
    error: float


def is_gaussian(study: Study, model: Candidate) -> bool:
    """Whether the Laplace approximation is exact."""
    surveys = [survey for survey in study.surveys.values() if survey.observed.any()]
    arriving = Counter(t.to for t in study.transitions.values() for _ in t.delays)
    return (
        all(study.forms[form].linear for form in model.density.values())
        and all(s.family.gaussian_in_log and not s.below_limit.any() for s in surveys)
        and all(arriving[stage] < 2 for stage in study.stages)
        and not any(sample.observed.any() for sample in study.age_samples.values())
        and not any(np.nan_to_num(r.added - r.removed).any() for r in study.removals.values())
    )


def integrate(likelihood: Likelihood, point: Point) -> Exact:
    """The nll at a point's parameters, with an estimate of its error."""
    if not likelihood.space.graph.is_chain:
        if not math.isfinite(point.nll):
            return Exact(math.nan, math.inf)
        if is_gaussian(likelihood.study, likelihood.candidate):
            return Exact(point.nll, 0.0)
        return Exact(*filtered_nll(likelihood, point))
    last, nodes = math.nan, _Nodes(likelihood, point)
    for spacing, depth in _PASSES:
        nll, unresolved = _Filter(nodes, spacing, depth).run()
        change, last = abs(nll - last), nll
        if change < TOLERANCE:
            break
    return Exact(nll, change + unresolved if math.isfinite(change) else math.inf)


def noise_in(study: Study, *values: Exact) -> float:
    """In nll, how far chance may move a sum or difference of these. A chain's have no chance."""
    return _STANDARD_ERRORS * math.hypot(*(v.error for v in values)) if study.general else 0.0


def why_uncertain(likelihood: Likelihood, point: Point) -> str:
    """A clause on why a general graph's exact likelihood has a large error."""
    study, doubts = likelihood.study, plateaus(likelihood.dynamics(point.theta), point)
    first = zip(study.first_abundances, likelihood.space.layout.first.tolist(), strict=True)
    if loose := [name for name, node in first if doubts.get(node, 0.0) > 0.2 * UNCERTAIN]:
        return (
            f"the data set no limit to {', '.join(loose)}, so the integral over a flat first "
            "abundance has no finite value"
        )
    return (
        "the abundances are too far from lognormal for the particle filter, as when an index with "
        "next to no error lies on a sum"
    )


def laplace_warning(likelihood: Likelihood, point: Point) -> Iterator[str]:
    if not is_gaussian(likelihood.study, likelihood.candidate):
        exact = integrate(likelihood, point)
        if abs(exact.nll - point.nll) > LARGE_ERROR + noise_in(likelihood.study, exact):
            yield (
                f"the Laplace approximation is off by {point.nll - exact.nll:.2f} here: the exact "
                f"nll is {exact.nll:.3f} (to about {max(exact.error, 0.001):.1g}). `stagefit run` "
                "checks whether that changes which model leads."
            )
        elif likelihood.study.general and not exact.error < UNCERTAIN:
            reason = why_uncertain(likelihood, point)
            yield f"the Laplace approximation could not be checked here: {reason}."


class _Nodes:
    """What every pass needs to know of the nodes, by node.

    Attributes:
        widths: of the narrowest feature that a grid has to follow anywhere.
        excess: how much worse the index fits at the mode than it would with no residual.
    """

    @np.errstate(all="ignore")
    def __init__(self, likelihood: Likelihood, point: Point) -> None:
        graph, dynamics = likelihood.space.graph, likelihood.dynamics(point.theta)
        self.graph, self.dynamics, self.point = graph, dynamics, point
        self.widths = np.minimum(np.sqrt(dynamics.process_variance), _WIDEST_SPACING)
        self.excess = [0.0] * graph.size
        for k in np.flatnonzero(graph.observed & (dynamics.process_variance > 0)).tolist():
            family, variance, index = graph.family(k), dynamics.error_variance[k], graph.index[k]
            residual = family.residual(point.x[k] + dynamics.log_q[k], variance, index)
            self.excess[k] = 0.5 * float(residual) ** 2
            # The least sd of the log abundance that the node's own index gives, near that index.
            _, high = family.interval(abs(index), variance, 2.0)
            own = 1 / math.sqrt(family.information(math.log(high), variance, np))
            self.widths[k] = min(self.widths[k], own)


class _Filter:
    """Points `x` with `log_weights` whose sum is the likelihood of the indices so far."""

    @np.errstate(all="ignore")
    def __init__(self, nodes: _Nodes, spacing: float, depth: float) -> None:
        self.graph, self.dynamics, self.point = nodes.graph, nodes.dynamics, nodes.point
        self.excess, self.depth = nodes.excess, depth
        narrowest = np.minimum(np.sqrt(self.point.x_variance), 1.0)
        self.grids = Grids(narrowest, spacing * nodes.widths, 0.5 * spacing)
        self.x, self.log_weights = np.zeros(1), np.zeros(1)
        self.unresolved = 0.0

    @np.errstate(all="ignore")
    def run(self) -> tuple[float, float]:
        """The nll, and a bound on what noise too small for any grid adds to its error."""
        graph, dynamics = self.graph, self.dynamics
        for k in np.flatnonzero(graph.informed).tolist():
            if not graph.has_parent[k]:
                self.x, self.log_weights = np.zeros(1), np.array([_log_sum(self.log_weights)])
            self.x = finite(dynamics.mean(k, self.x))
            if dynamics.process_variance[k] > 0:
                self._add_noise(k)
            if graph.observed[k]:
                family, log_mean = graph.family(k), self.x + dynamics.log_q[k]
                datum = family.datum(graph.index[k])
                self.log_weights -= family.nll(log_mean, dynamics.error_variance[k], datum, np)
        return graph.flat_prior_constant - _log_sum(self.log_weights), self.unresolved

    def _add_noise(self, k: int) -> None:
        variance, mode = float(self.dynamics.process_variance[k]), float(self.point.x[k])
        # From here on, distances are from the mode.
        order = self.x.argsort()
        means, log_weights = self.x[order] - mode, self.log_weights[order]
        low, high, radius = self._span(k, means, log_weights)
        if not (high - low) / self.grids.widest[k] < _MOST_POINTS:
            # The noise is then far smaller than the abundance's uncertainty, and acts only to first
            # order: as the shift that it has at the mode.
            self.x = self.x + self.point.noise[k]
            self.log_weights = self.log_weights - 0.5 * self.point.noise[k] ** 2 / variance
            self.unresolved += 0.5 * variance / self.point.x_variance[k]
            return
        offsets, log_widths = self.grids.between(k, low, high)
        self.x, self.log_weights = mode + offsets, log_widths - gaussian_nll(0.0, variance, math)
        for start in range(0, offsets.size, _CHUNK):
            part = offsets[start : start + _CHUNK]
            near = slice(*means.searchsorted((part[0] - radius, part[-1] + radius)).tolist())
            logs = _spread(means[near], log_weights[near], variance, part)
            self.log_weights[start : start + _CHUNK] += logs

    def _span(self, k: int, means: Floats, log_weights: Floats) -> tuple[float, float, float]:
        """Where the new state is within `depth` of as probable as its mode, given the indices so
        far, and how far from its mean a point can matter."""
        variance, depth = float(self.dynamics.process_variance[k]), self.depth
        at_mode = _log_sum(log_weights - means * means * (0.5 / variance))
        floor = at_mode - self.excess[k] - depth
        radii = np.sqrt(2 * variance * (log_weights - floor))
        low, high = np.fmin.reduce(means - radii), np.fmax.reduce(means + radii)
        if self.graph.observed[k]:
            least, most = self._index_span(k, _log_sum(log_weights) - floor).tolist()
            low, high = max(low, least), min(high, most)
        # Later indices may pull the state to where the earlier ones make it improbable.
        margin = math.sqrt(2 * depth * min(self.point.x_variance[k], 1.0))
        low = max(float(low) if low < -margin else -margin, -depth)
        high = min(float(high) if high > margin else margin, depth)
        to_mode = abs(self.point.noise[k]) + math.sqrt(2 * variance * depth)
        return low, high, float(np.fmax.reduce(radii, initial=to_mode))

    def _index_span(self, k: int, excess: float) -> Floats:
        """The distances from the mode between which the index's excess misfit is less than this."""
        index, variance = self.graph.index[k], self.dynamics.error_variance[k]
        means = self.graph.family(k).interval(index, variance, np.sqrt(2 * excess))
        return np.log(np.maximum(means, 0.0)) - (self.dynamics.log_q[k] + self.point.x[k])


def _spread(means: Floats, log_weights: Floats, variance: float, at: Floats) -> Floats:
    """ln of the weighted sum of exp(-(at - mean)^2 / 2 variance), for each of `at`."""
    logs = means[:, None] - at
    logs *= logs
    logs *= -0.5 / variance
    logs += log_weights[:, None]
    top = np.maximum.reduce(logs, initial=-1e300)
    logs -= top
    return top + np.log(np.add.reduce(np.exp(logs, out=logs)))


def _log_sum(logs: Floats) -> float:
    """ln of the sum of exp(logs)."""
    return float(np.logaddexp.reduce(logs))
