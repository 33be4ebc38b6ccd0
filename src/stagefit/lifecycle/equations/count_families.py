"""The families of error for counts. `log_mean` includes the effort."""

from abc import abstractmethod
from typing import Any

import numpy as np

from stagefit.compiler.functions import log_factorial_excess, log_multichoose, stirling_point
from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.error_family import ErrorFamily

# Means between e^-690 and e^690 leave room for arithmetic.
_FARTHEST = 690.0
# NumPy refuses to draw a count from a mean near 2^63.
_LARGEST_DRAWN = 1e15


class _Count(ErrorFamily):
    admits_zero = needs_graph_engine = counts = True

    def datum(self, index: Any) -> Any:
        return index

    @abstractmethod
    def _misfit(self, log_mean: Any, variance: Any, count: Any, math: Any) -> Any:
        """The terms of `nll` that hold the mean."""

    @abstractmethod
    def _at_most(self, log_mean: Any, variance: Any, count: Any) -> Any:
        """P(Y <= count), for a count of 0 or more."""

    def _best_log_mean(self, count: Any) -> Any:
        return np.log(np.maximum(count, np.exp(-_FARTHEST)))

    @np.errstate(over="ignore")
    def residual(self, log_mean: Any, variance: Any, index: Any) -> Any:
        best, log_mean = self._best_log_mean(index), np.maximum(log_mean, -_FARTHEST)
        rise = self._misfit(log_mean, variance, index, np) - self._misfit(best, variance, index, np)
        return np.sign(best - log_mean) * np.sqrt(2 * np.maximum(rise, 0.0))

    def interval(self, index: Any, variance: Any, residual: float) -> Floats:
        ends = np.array([-_FARTHEST, _FARTHEST])
        near, far = self._best_log_mean(index), ends
        for _ in range(55):
            middle = (near + far) / 2
            within = np.abs(self.residual(middle, variance, index)) < residual
            near, far = np.where(within, middle, near), np.where(within, far, middle)
        means = np.where(far == ends, [0.0, np.inf], np.exp(far))
        return np.where(np.isnan(index + variance), np.nan, means)

    @np.errstate(over="ignore")
    def probability_bounds(self, log_mean: Any, variance: Any, index: Any) -> tuple[Any, Any]:
        below = self._at_most(log_mean, variance, np.maximum(index - 1, 0))
        return below * (index > 0), self._at_most(log_mean, variance, index)


def _draw_counts(mean: Floats, random: np.random.Generator) -> Floats:
    """Beyond the largest that is drawn, a count is its mean to seven digits."""
    drawable = mean < _LARGEST_DRAWN
    return np.where(drawable, random.poisson(np.where(drawable, mean, 0.0)), np.round(mean))


class Poisson(_Count):
    """It takes no notice of `variance`."""

    name = "poisson"

    def _misfit(self, log_mean: Any, variance: Any, count: Any, math: Any) -> Any:
        # Measuring the mean against the count keeps the terms of a large count small.
        point = stirling_point(count)
        miss = log_mean - math.log(point)
        return point * (math.exp(miss) - 1) - count * miss

    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        return self._misfit(log_mean, variance, datum, math) + log_factorial_excess(datum, math)

    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        return math.exp(log_mean)

    @np.errstate(over="ignore")
    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        return _draw_counts(np.exp(log_mean), random)

    def _at_most(self, log_mean: Any, variance: Any, count: Any) -> Any:
        from scipy.special import gammaincc

        return gammaincc(count + 1, np.exp(log_mean))


class NegativeBinomial(_Count):
    """`variance` is w = 1 / size, which must be above 0. A count's variance is mean + w mean^2."""

    name = "negative_binomial"

    def _misfit(self, log_mean: Any, variance: Any, count: Any, math: Any) -> Any:
        # count ln(1 + 1 / odds) + size ln(1 + odds), by whichever of the two odds is below 1.
        size, logit = 1 / variance, log_mean + math.log(variance)
        low = logit < 0
        shared = math.log1p(math.exp(math.where(low, logit, -logit)))
        return (count + size) * shared + math.where(low, -count, size) * logit

    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        ways = log_multichoose(1 / variance, datum, math)
        return self._misfit(log_mean, variance, datum, math) - ways

    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        return 1 / (math.exp(-log_mean) + variance)

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        log_mean, variance = np.broadcast_arrays(log_mean, np.maximum(variance, 1e-30))
        multiplier = random.gamma(1 / variance, variance)
        return _draw_counts(np.exp(log_mean + np.log(multiplier)), random)

    def _at_most(self, log_mean: Any, variance: Any, count: Any) -> Any:
        from scipy.special import betainc, betaincc, expit

        size, logit = 1 / variance, log_mean + np.log(variance)
        low, high = betaincc(count + 1, size, expit(logit)), betainc(size, count + 1, expit(-logit))
        return np.where(logit < 0, low, high)
