"""The likelihood without the Laplace approximation, by a forward filter on weighted points.

A link without noise moves the points. A link with noise spreads them onto a new grid, which spans
all that the earlier indices leave probable. The Laplace mode only says where the grid is finest, so
a spike, a second mode or a long tail is integrated like anything else. The grids are made finer and
wider until the result settles, and its last change is the estimate of its error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.likelihood import Likelihood, Point
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.dynamics import EXTREME, link_mean
from stagefit.lifecycle.model.equations import lognormal_nll, normal_nll

TOLERANCE = 0.002
LARGE_ERROR = 0.5
"""In nll. It is one unit of AICc."""
# For each pass: the spacing in sds of the narrowest feature, and how far in log density it reaches.
_PASSES = ((1.0, 12.0), (0.7, 18.0), (0.4, 25.0), (0.2, 32.0), (0.1, 40.0))
# The curves and the normal family change over about this distance in log abundance.
_WIDEST_SPACING = 0.3
_MOST_POINTS = 40_000
_CHUNK = 256


class Exact(NamedTuple):
    nll: float
    error: float


def is_gaussian(likelihood: Likelihood) -> bool:
    """Whether the Laplace approximation is exact."""
    linear = set(likelihood.candidate.density.values()) <= {"none"}
    return linear and fields.NORMAL not in likelihood.design.chain.families


def integrate(likelihood: Likelihood, point: Point) -> Exact:
    """The nll at a point's parameters, with an estimate of its error."""
    last = math.nan
    for spacing, depth in _PASSES:
        nll, unresolved = _Filter(likelihood, point, spacing, depth).run()
        change, last = abs(nll - last), nll
        if change < TOLERANCE:
            break
    return Exact(nll, change + unresolved if math.isfinite(change) else math.inf)


def laplace_warning(likelihood: Likelihood, point: Point) -> Iterator[str]:
    if not is_gaussian(likelihood):
        exact = integrate(likelihood, point)
        if abs(exact.nll - point.nll) > LARGE_ERROR:
            yield (
                f"the Laplace approximation is off by {point.nll - exact.nll:.2f} here: the exact "
                f"nll is {exact.nll:.3f} (to about {max(exact.error, 0.001):.1g}). `stagefit run` "
                "checks whether that changes which model leads."
            )


class _Filter:
    """Points `x` with `log_weights` whose sum is the likelihood of the indices so far."""

    def __init__(self, likelihood: Likelihood, point: Point, spacing: float, depth: float) -> None:
        self.chain, self.point = likelihood.design.chain, point
        self.values, self.spacing, self.depth = likelihood.fields(point.theta), spacing, depth
        self.normal = np.repeat(self.chain.families, np.diff(self.chain.block_starts))
        self.normal = self.normal == fields.NORMAL
        self.x, self.log_weights = np.zeros(1), np.zeros(1)
        self.unresolved = 0.0

    @np.errstate(all="ignore")
    def run(self) -> tuple[float, float]:
        """The nll, and a bound on what noise too small for any grid adds to its error."""
        chain = self.chain
        for k in chain.order[chain.informed[chain.order] > 0].tolist():
            if not chain.carry[k]:
                self.x, self.log_weights = np.zeros(1), _log_sum(self.log_weights)[None]
            self.x = np.fmin(np.fmax(link_mean(chain, self.values, k, self.x), -EXTREME), EXTREME)
            if self.values[fields.VARIANCE, k] > 0:
                self._add_noise(k)
            if chain.observed[k]:
                self.log_weights = self.log_weights - self._misfit(k, self.x)
        return chain.constant - float(_log_sum(self.log_weights)), self.unresolved

    def _misfit(self, k: int, x: Floats) -> Floats:
        family = normal_nll if self.normal[k] else lognormal_nll
        log_q, variance = self.values[[fields.LOG_Q, fields.ERROR_VARIANCE], k]
        return family(x + log_q, variance, self.chain.data[k], np)

    def _add_noise(self, k: int) -> None:
        variance, mode = self.values[fields.VARIANCE, k], self.point.x[k]
        sd, order = math.sqrt(variance), np.argsort(self.x)
        means, log_weights = self.x[order], self.log_weights[order]
        low, high, reach = self._span(k, means, log_weights)
        widest = self.spacing * min(sd, _WIDEST_SPACING, self._index_width(k))
        if not (high - low) / widest < _MOST_POINTS:
            # The noise is then far smaller than the abundance's uncertainty, and acts only to first
            # order: as the shift that it has at the mode.
            self.x = self.x - variance * self.point.lam[k]
            self.log_weights = self.log_weights - 0.5 * variance * self.point.lam[k] ** 2
            self.unresolved += 0.5 * variance / self.point.x_variance[k]
            return
        narrowest = min(math.sqrt(self.point.x_variance[k]), 1.0)
        self.x, widths = _grid(low, high, mode, narrowest, widest, 0.5 * self.spacing)
        densities = np.full(self.x.size, -np.inf)
        for start in range(0, self.x.size, _CHUNK):
            part = self.x[start : start + _CHUNK]
            near = slice(*np.searchsorted(means, [part[0] - reach, part[-1] + reach]))
            if near.start < near.stop:
                logs = log_weights[near] - lognormal_nll(part[:, None], variance, means[near], np)
                densities[start : start + _CHUNK] = _log_sum(logs)
        self.log_weights = densities + np.log(widths)

    def _span(self, k: int, means: Floats, log_weights: Floats) -> tuple[float, float, float]:
        """Where the new state is within `depth` of as probable as its mode, given the indices so
        far, and how far from its mean a point can matter."""
        variance, mode = self.values[fields.VARIANCE, k], self.point.x[k]
        at_mode = float(_log_sum(log_weights - 0.5 * (mode - means) ** 2 / variance))
        excess = self._excess_at(k, mode) if self.chain.observed[k] else 0.0
        floor = at_mode - excess - self.depth
        reaches = np.sqrt(2 * variance * (log_weights - floor))
        low, high = np.fmin.reduce(means - reaches), np.fmax.reduce(means + reaches)
        if self.chain.observed[k]:
            least, most = self._index_span(k, float(_log_sum(log_weights)) - floor)
            low, high = max(low, least), min(high, most)
        # Later indices may pull the state to where the earlier ones make it improbable.
        margin = math.sqrt(2 * self.depth * min(self.point.x_variance[k], 1.0))
        low = max(np.fmin(low, mode - margin), mode - self.depth)
        high = min(np.fmax(high, mode + margin), mode + self.depth)
        pulled = variance * abs(self.point.lam[k]) + math.sqrt(2 * variance * self.depth)
        return low, high, float(np.fmax.reduce(reaches, initial=pulled))

    def _excess_at(self, k: int, x: float) -> float:
        """How much worse the index fits at `x` than it would with no residual."""
        constant = lognormal_nll(0.0, self.values[fields.ERROR_VARIANCE, k], 0.0, np)
        return float(self._misfit(k, np.array(x)) - constant)

    def _index_span(self, k: int, excess: float) -> Floats:
        """The log abundances between which the index's excess misfit is less than this."""
        log_q, variance = self.values[[fields.LOG_Q, fields.ERROR_VARIANCE], k]
        ends = self.chain.data[k] + np.array([-1, 1]) * np.sqrt(2 * variance * excess)
        return (np.log(ends.clip(0)) if self.normal[k] else ends) - log_q

    def _index_width(self, k: int) -> float:
        """The sd of the log abundance that the node's own index gives."""
        sd, index = math.sqrt(self.values[fields.ERROR_VARIANCE, k]), self.chain.data[k]
        if not self.chain.observed[k]:
            return math.inf
        return sd / (abs(index) + 2 * sd) if self.normal[k] else sd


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
