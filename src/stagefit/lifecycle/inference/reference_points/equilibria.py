"""Where a life cycle comes to rest, without a harvest and under the one that yields most."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Bools, Floats
from stagefit.lifecycle.inference.reference_points.cycle import Cycle, Kept
from stagefit.lifecycle.inference.reference_points.growth import dominant_root

_NUDGE, _LONGEST_STEP, _MOST_STEPS = 1e-6, 2.0, 50
# No equilibrium is sought further than this from the usual log abundance.
_FURTHEST = 50.0
_STARTS = np.linspace(-14.0, 8.0, 45)
# The logits of the harvest rates that are tried first: up to 99.99%.
_RATES = np.linspace(-12.0, 9.0, 85)


@dataclass(frozen=True)
class System:
    """Stages that settle together. Any other stays where it is put, and sends them no animals."""

    cycle: Cycle
    stages: Sequence[int]

    def _nudged(self, x: Floats) -> Floats:
        """x, and x with each stage raised a little, along a new first axis."""
        nudges = np.vstack([np.zeros(x.shape[-1]), _NUDGE * np.eye(x.shape[-1])[self.stages]])
        return x + nudges.reshape(len(nudges), *[1] * (x.ndim - 1), -1)

    def _excess(self, x: Floats, kept: Kept | None) -> tuple[Floats, Floats]:
        """ln(arrivals / abundance) of each stage, and minus its derivatives."""
        x = self._nudged(x)
        totals = np.full(x.shape, -np.inf)
        for route in self.cycle.among(self.stages):
            for arriving in self.cycle.arrivals(route, x, kept):
                totals[..., route.target] = np.logaddexp(totals[..., route.target], arriving)
        excess = (totals - x)[..., self.stages]
        return excess[0], np.moveaxis(excess[0] - excess[1:], 0, -1) / _NUDGE

    def settle(self, start: Floats, kept: Kept | None = None) -> tuple[Floats, Bools]:
        """The equilibrium that Newton's method finds from each start, or NaN.

        Also whether it is a threshold, which a population moves steadily away from.
        """
        sets = (self.cycle.dynamics.log_q.shape[:-1], *map(np.shape, (kept or {}).values()))
        x = start + np.zeros((*np.broadcast_shapes(*sets), 1))
        for steps in count():
            excess, slopes = self._excess(x, kept)
            determinant = np.linalg.det(slopes)
            lost = ~(np.abs(determinant) > 1e-7)
            lost |= np.abs(x - self.cycle.typical).max(axis=-1) > _FURTHEST
            slopes[lost], excess[lost] = np.eye(len(self.stages)), np.nan
            step = np.linalg.solve(slopes, excess[..., None])[..., 0]
            size = np.abs(step).max(axis=-1, keepdims=True)
            x[..., self.stages] += step / np.maximum(size / _LONGEST_STEP, 1.0)
            if steps == _MOST_STEPS or not (size > 1e-9).any():
                break
        return np.where(size <= 1e-9, x, np.nan), determinant < 0

    def equilibria(self) -> tuple[list[Floats], list[Floats]]:
        """The resting points and the thresholds, each from the smallest to the largest."""
        scatter = np.random.default_rng(0).normal(0, 2, (_STARTS.size, len(self.stages)))
        starts = np.tile(self.cycle.typical, (2 * _STARTS.size, 1))
        starts[:, self.stages] += np.vstack([_STARTS[:, None] + 0 * scatter, scatter])
        points, thresholds = (result[:, 0] for result in self.settle(starts[:, None]))
        found: tuple[list[Floats], list[Floats]] = ([], [])
        for at in np.argsort(points[:, self.stages].sum(axis=1)).tolist():
            x, alike = points[at], found[int(thresholds[at])]
            if np.isfinite(x).all() and not any(np.abs(x - seen).max() < 1e-5 for seen in alike):
                alike.append(x)
        return found

    def is_stable(self, x: Floats, kept: Kept | None = None) -> bool:
        """Whether a small disturbance of an equilibrium dies away."""
        terms, nudged = [], self._nudged(x[None])
        for route in self.cycle.among(self.stages):
            arrivals = self.cycle.arrivals(route, nudged, kept)
            for delay, arriving in zip(route.delays, arrivals, strict=True):
                slopes = np.exp(arriving[0] - x[route.target]) * (arriving[1:] - arriving[0])
                pairs = zip(self.stages, slopes / _NUDGE, strict=True)
                terms += [(route.target, s, delay, slope) for s, slope in pairs if slope.any()]
        return not terms or bool(dominant_root(terms)[0] < 1)


@dataclass(frozen=True)
class Harvest:
    """A constant share of one stage, taken as it enters these transitions. Rates are logits."""

    system: System
    stage: int
    transitions: Sequence[str]

    def kept(self, rate: Floats) -> Kept:
        return dict.fromkeys(self.transitions, log_logistic(-rate, np))

    def _log_yield(self, start: Floats, rate: Floats) -> tuple[Floats, Floats]:
        x, threshold = self.system.settle(start, self.kept(rate))
        return np.where(threshold, np.nan, x[..., self.stage] + log_logistic(rate, np)), x

    def best_rate(self, unharvested: Floats) -> tuple[float, Floats]:
        """Roughly, with its equilibrium. Infinite if the yield never falls, and NaN if none."""
        rates, start = _RATES, unharvested
        for _ in range(4):
            yields, x = self._log_yield(start, rates[:, None])
            if np.isnan(yields).all():
                return np.nan, start
            best = int(np.nanargmax(yields))
            if rates is _RATES and best == rates.size - 1:
                return np.inf, x[best, 0]
            start, rate = x[best, 0], float(rates[best])
            rates = rate + (rates[1] - rates[0]) * np.linspace(-1, 1, 33)
        return rate, start

    def maximum(self, rate: float, start: Floats) -> Floats:
        """(parameter sets, 3): ln S, logit U and ln MSY, from a rate that is nearly the best."""
        best, gap = np.full(len(self.system.cycle.dynamics.log_q), rate), 1e-3
        for _ in range(2):
            (low, middle, high), _ = self._log_yield(start, best + gap * np.c_[[-1.0, 0.0, 1.0]])
            curvature = 2 * middle - low - high
            best = best + np.where(curvature > 0, gap * (high - low) / (2 * curvature), np.nan)
        log_yield, _ = self._log_yield(start, best)
        return np.column_stack([log_yield - best, best, log_yield])

    def maximum_or_limit(self, unharvested: Floats) -> Floats:
        """(3,): `maximum` for one set of parameters, or its limit where every animal is taken."""
        rate, x = self.best_rate(unharvested)
        if rate == np.inf:
            return np.array([-np.inf, np.inf, x[self.stage]])
        return self.maximum(rate, x)[0]
