"""The families of survey error. Each is one class here, listed at the end.

An index has the mean or median q N, whose logarithm is `log_mean`, and an error `variance`. The
methods that take `math` are graphs if it is `pytensor.tensor`, and numbers if it is `numpy`.
"""

from abc import ABC, abstractmethod
from math import log, pi
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats


def gaussian_nll(residual: Any, variance: Any, math: Any) -> Any:
    return 0.5 * (residual * residual / variance + math.log(variance)) + 0.5 * log(2 * pi)


class ErrorFamily(ABC):
    """What every family has. The defaults are those of an error in ln(index)."""

    name: str
    absolute_sd = False
    """The sd is in the index's own units, and not that of its logarithm."""
    admits_zero = False
    gaussian_in_log = False
    """It is quadratic in ln N, so the Laplace approximation is exact for it."""

    def datum(self, index: Any) -> Any:
        """The index as the density takes it."""
        return np.log(index)

    @abstractmethod
    def nll(self, log_mean: Any, variance: Any, datum: Any, math: Any) -> Any:
        """The negative log density."""

    @abstractmethod
    def information(self, log_mean: Any, variance: Any, math: Any) -> Any:
        """The expected second derivative of `nll` in `log_mean`."""

    @abstractmethod
    def draw(self, log_mean: Floats, variance: Floats, random: np.random.Generator) -> Floats:
        """An index for each mean."""

    @abstractmethod
    def residual(self, log_mean: Any, variance: Any, index: Any) -> Any:
        """The signed root of twice the rise in `nll` from a perfect fit: a deviance residual."""

    @abstractmethod
    def interval(self, index: Any, variance: Any, residual: float) -> Floats:
        """The two means q N at which the index would have a residual of this size."""

    def sd_at_unit_cv(self, index: Any) -> Any:
        """The sd that goes with a cv of about 1."""
        return index if self.absolute_sd else 1.0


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


_ALL = (
    Normal(),
    Lognormal(),
)
FAMILIES: dict[str, ErrorFamily] = {family.name: family for family in _ALL}


def family_of(error: str) -> ErrorFamily:
    """Of a survey's `error`. An index with none is a lognormal one whose variance is all but 0."""
    return FAMILIES["lognormal" if error == "none" else error]
