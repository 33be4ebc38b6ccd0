"""What every family of survey error has.

An index has the mean or median q N, whose logarithm is `log_mean`, and an error `variance`. The
methods that take `math` are graphs if it is `pytensor.tensor`, and numbers if it is `numpy`.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats


class ErrorFamily(ABC):
    """What every family has. The defaults are those of an error in ln(index)."""

    name: str
    absolute_sd = False
    """The sd is in the index's own units, and not that of its logarithm."""
    admits_zero = False
    gaussian_in_log = False
    """It is quadratic in ln N, so the Laplace approximation is exact for it."""
    needs_graph_engine = False
    """The chain engine's kernel leaves it out."""
    counts = False
    """Its indices are whole numbers."""
    censored = False
    """Its index is only a limit, and the engine takes its curvature for its information."""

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

    def probability_bounds(self, log_mean: Any, variance: Any, index: Any) -> tuple[Any, Any]:
        """P(Y < index) and P(Y <= index). The default holds if `residual` is standard normal."""
        from scipy.special import ndtr

        probability = ndtr(self.residual(log_mean, variance, index))
        return probability, probability

    def sd_at_unit_cv(self, index: Any) -> Any:
        """The sd that goes with a cv of about 1."""
        return index if self.absolute_sd else 1.0
