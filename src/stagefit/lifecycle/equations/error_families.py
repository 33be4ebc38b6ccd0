"""The families of survey error. Each is one class, listed at the end."""

from math import log, pi
from typing import Any

import numpy as np

from stagefit.compiler.functions import log_normal_cdf
from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.count_families import NegativeBinomial, Poisson
from stagefit.lifecycle.equations.error_family import ErrorFamily as ErrorFamily


def gaussian_nll(residual: Any, variance: Any, math: Any) -> Any:
    return 0.5 * (residual * residual / variance + math.log(variance)) + 0.5 * log(2 * pi)


_BOTH_SIDES = np.array([-1.0, 1.0])


class Normal(ErrorFamily):
    name = "normal"
    absolute_sd = admits_zero = True

    def datum(self, index: Any) -> Any:
        return index

    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        return gaussian_nll(math.exp(log_mean) - datum, variance, math)

    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        return math.exp(log_mean) * math.exp(log_mean) / variance

    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        return random.normal(np.exp(log_mean), np.sqrt(variance))

    def residual(self, log_mean: Any, variance: Any, index: Any) -> Any:
        return (index - np.exp(log_mean)) / np.sqrt(variance)

    def interval(self, index: Any, variance: Any, residual: float) -> Floats:
        return index + _BOTH_SIDES * residual * np.sqrt(variance)


class Lognormal(ErrorFamily):
    name = "lognormal"
    gaussian_in_log = True

    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        return gaussian_nll(log_mean - datum, variance, math)

    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        return 1 / variance

    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        return np.exp(random.normal(log_mean, np.sqrt(variance)))

    def residual(self, log_mean: Any, variance: Any, index: Any) -> Any:
        return (np.log(index) - log_mean) / np.sqrt(variance)

    def interval(self, index: Any, variance: Any, residual: float) -> Floats:
        return index * np.exp(_BOTH_SIDES * residual * np.sqrt(variance))


class BelowLimit(ErrorFamily):
    """A lognormal index of which we know only that it was below a limit, given as its `index`."""

    name = "below_limit"
    needs_graph_engine = censored = True

    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        return -log_normal_cdf((datum - log_mean) * math.exp(-0.5 * math.log(variance)), math)

    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        """The most that the curvature can be, which it nears far above the limit."""
        return 1 / variance

    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        """The index before it is held against the limit."""
        return Lognormal().draw(log_mean, variance, random)

    def residual(self, log_mean: Any, variance: Any, index: Any) -> Any:
        return -np.sqrt(2 * self.nll(log_mean, variance, np.log(index), np))

    def interval(self, index: Any, variance: Any, residual: float) -> Floats:
        from scipy.special import ndtri_exp

        highest = index * np.exp(-np.sqrt(variance) * ndtri_exp(-0.5 * residual**2))
        return np.where(_BOTH_SIDES > 0, highest, 0.0)

    def probability_bounds(self, log_mean: Any, variance: Any, index: Any) -> tuple[Any, Any]:
        below = np.exp(-self.nll(log_mean, variance, np.log(index), np))
        return np.zeros_like(below), below


_ALL = (
    Normal(),
    Lognormal(),
    Poisson(),
    NegativeBinomial(),
)
FAMILIES: dict[str, ErrorFamily] = {family.name: family for family in _ALL}
"""Those that a study file may name."""
BELOW_LIMIT = BelowLimit()
EVERY_FAMILY = FAMILIES | {BELOW_LIMIT.name: BELOW_LIMIT}


def family_of(error: str) -> ErrorFamily:
    """Of a survey's `error`. An index with none is a lognormal one whose variance is all but 0."""
    return FAMILIES["lognormal" if error == "none" else error]
