"""The model's equations, written once.

Each takes `math`: `pytensor.tensor` for the kernel, whose derivatives PyTensor derives, and for
PyMC, or `numpy` for simulation.

Density dependence takes d = ln(1 + c b N) / c from the log abundance, where c = -gamma is 1 for
Beverton-Holt and tends to 0 for Ricker. With z = ln(N / M) for a reference abundance M,

    d = slope * ln(1 + saturation * (e^z - centred)) / saturation,    saturation = c * slope

Uncentred (0), slope = b M. Centred (1), d is measured from its value at M, and slope is its
derivative there, b M / (1 + c b M). Then b = 0, b = infinity and gamma = 0 are all plain bounds,
and the ridge along which a and b trade off is gone.
"""

from math import log, pi
from typing import Any

HALF_LOG_2PI = 0.5 * log(2 * pi)
# The saturation of a Ricker curve: zero to rounding, but safe to divide by.
RICKER = 1e-30


def density_loss(z: Any, slope: Any, saturation: Any, centred: Any, math: Any) -> Any:
    return slope * math.log1p(saturation * (math.exp(z) - centred)) / saturation


def normal_nll(log_mean: Any, variance: Any, index: Any, math: Any) -> Any:
    """The negative log density of an index with normal error."""
    return _gaussian(math.exp(log_mean) - index, variance, math)


def lognormal_nll(log_mean: Any, variance: Any, log_index: Any, math: Any) -> Any:
    """The negative log density of the logarithm of an index with lognormal error."""
    return _gaussian(log_mean - log_index, variance, math)


def _gaussian(residual: Any, variance: Any, math: Any) -> Any:
    return 0.5 * (residual * residual / variance + math.log(variance)) + HALF_LOG_2PI
