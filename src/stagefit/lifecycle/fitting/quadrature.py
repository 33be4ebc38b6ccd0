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
    last = math.nan
    for spacing, depth in _PASSES:
        nll, unresolved = _Filter(likelihood, point, spacing, depth).run()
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


class _Filter:
    """Points `x` with `log_weights` whose sum is the likelihood of the indices so far."""

    def __init__(self, likelihood: Likelihood, point: Point, spacing: float, depth: float) -> None:
        self.graph, self.dynamics = likelihood.space.graph, likelihood.dynamics(point.theta)
        self.point, self.spacing, self.depth = point, spacing, depth
        self.x, self.log_weights = np.zeros(1), np.zeros(1)
        self.unresolved = 0.0

    @np.errstate(all="ignore")
    def run(self) -> tuple[float, float]:
        """The nll, and a bound on what noise too small for any grid adds to its error."""
        graph, dynamics = self.graph, self.dynamics
        for k in np.flatnonzero(graph.informed).tolist():
            if not graph.has_parent[k]:
                self.x, self.log_weights = np.zeros(1), _log_sum(self.log_weights)[None]
            self.x = finite(dynamics.mean(k, self.x))
            if dynamics.process_variance[k] > 0:
                self._add_noise(k)
            if graph.observed[k]:
                family, log_mean = graph.family(k), self.x + dynamics.log_q[k]
                datum = family.datum(graph.index[k])
                self.log_weights -= family.nll(log_mean, dynamics.error_variance[k], datum, np)
        return graph.flat_prior_constant - float(_log_sum(self.log_weights)), self.unresolved

    def _add_noise(self, k: int) -> None:
        variance, mode = self.dynamics.process_variance[k], self.point.x[k]
        sd, order = math.sqrt(variance), np.argsort(self.x)
        means, log_weights = self.x[order], self.log_weights[order]
        low, high, radius = self._span(k, means, log_weights)
        widest = self.spacing * min(sd, _WIDEST_SPACING, self._index_width(k))
        if not (high - low) / widest < _MOST_POINTS:
            # The noise is then far smaller than the abundance's uncertainty, and acts only to first
            # order: as the shift that it has at the mode.
            self.x = self.x + self.point.noise[k]
            self.log_weights = self.log_weights - 0.5 * self.point.noise[k] ** 2 / variance
            self.unresolved += 0.5 * variance / self.point.x_variance[k]
            return
        narrowest = min(math.sqrt(self.point.x_variance[k]), 1.0)
        self.x, widths = _grid(low, high, mode, narrowest, widest, 0.5 * self.spacing)
        densities = np.full(self.x.size, -np.inf)
        for start in range(0, self.x.size, _CHUNK):
            part = self.x[start : start + _CHUNK]
            near = slice(*np.searchsorted(means, [part[0] - radius, part[-1] + radius]))
            if near.start < near.stop:
                logs = log_weights[near] - gaussian_nll(part[:, None] - means[near], variance, np)
                densities[start : start + _CHUNK] = _log_sum(logs)
        self.log_weights = densities + np.log(widths)

    def _span(self, k: int, means: Floats, log_weights: Floats) -> tuple[float, float, float]:
        """Where the new state is within `depth` of as probable as its mode, given the indices so
        far, and how far from its mean a point can matter."""
        variance, mode = self.dynamics.process_variance[k], self.point.x[k]
        at_mode = float(_log_sum(log_weights - 0.5 * (mode - means) ** 2 / variance))
        excess = self._excess_at(k, mode) if self.graph.observed[k] else 0.0
        floor = at_mode - excess - self.depth
        radii = np.sqrt(2 * variance * (log_weights - floor))
        low, high = np.fmin.reduce(means - radii), np.fmax.reduce(means + radii)
        if self.graph.observed[k]:
            least, most = self._index_span(k, float(_log_sum(log_weights)) - floor)
            low, high = max(low, least), min(high, most)
        # Later indices may pull the state to where the earlier ones make it improbable.
        margin = math.sqrt(2 * self.depth * min(self.point.x_variance[k], 1.0))
        low = max(np.fmin(low, mode - margin), mode - self.depth)
        high = min(np.fmax(high, mode + margin), mode + self.depth)
        to_mode = abs(self.point.noise[k]) + math.sqrt(2 * variance * self.depth)
        return low, high, float(np.fmax.reduce(radii, initial=to_mode))

    def _excess_at(self, k: int, x: float) -> float:
        """How much worse the index fits at `x` than it would with no residual."""
        log_mean, variance = x + self.dynamics.log_q[k], self.dynamics.error_variance[k]
        return 0.5 * self.graph.family(k).residual(log_mean, variance, self.graph.index[k]) ** 2

    def _index_span(self, k: int, excess: float) -> Floats:
        """The log abundances between which the index's excess misfit is less than this."""
        index, variance = self.graph.index[k], self.dynamics.error_variance[k]
        means = self.graph.family(k).interval(index, variance, np.sqrt(2 * excess))
        return np.log(means.clip(0)) - self.dynamics.log_q[k]

    def _index_width(self, k: int) -> float:
        """The least sd of the log abundance that the node's own index gives, near that index."""
        if not self.graph.observed[k]:
            return math.inf
        family, variance = self.graph.family(k), self.dynamics.error_variance[k]
        _, high = family.interval(abs(self.graph.index[k]), variance, 2.0)
        return 1 / math.sqrt(family.information(math.log(high), variance, np))


def _grid(
    low: float, high: float, centre: float, narrowest: float, widest: float, growth: float
) -> tuple[Floats, Floats]:
    """Points and their widths, which grow smoothly from growth x `narrowest` up to `widest`."""

    def count(offset: Floats) -> Floats:
        return offset / widest + np.arcsinh(offset / narrowest) / growth

    def density(offset: Floats) -> Floats:
        return 1 / widest + 1 / (growth * np.hypot(offset, narrowest))

    first, last = (math.asinh((end - centre) / narrowest) for end in (low, high))
    marks = narrowest * np.sinh(np.linspace(first, last, 64))
    counts = count(marks)
    wanted = np.arange(math.floor(counts[0]), math.ceil(counts[-1]) + 1)
    offsets = np.interp(wanted, counts, marks)
    for _ in range(3):
        offsets -= (count(offsets) - wanted) / density(offsets)
    return centre + offsets, 1 / density(offsets)


def _log_sum(logs: Floats) -> Floats:
    """ln of the sum of exp(logs), along the last axis."""
    top = np.fmax(logs.max(axis=-1), -1e300)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
