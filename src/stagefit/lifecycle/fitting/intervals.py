"""An estimate with its Wald interval, on a scale that keeps to its range."""

import math
from dataclasses import dataclass

import numpy as np

from stagefit.core.intervals import Z95

_SIDES = np.array([-Z95, Z95])


@dataclass(frozen=True)
class Estimate:
    """A quantity on its natural scale, with its 95% Wald interval, which keeps to its range.

    `se` is NaN for a parameter that is fixed, on a bound, or not determined by the data.
    """

    estimate: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    @np.errstate(over="ignore")
    def from_log(cls, log_value: float, log_se: float) -> "Estimate":
        value, lower, upper = np.exp(log_value + np.array([0, -Z95, Z95]) * log_se).tolist()
        return cls(value, value * log_se, lower, upper)


@np.errstate(all="ignore")
def wald(value: float, se: float, scale: str, limits: tuple[float, float]) -> Estimate:
    """Symmetric on a `scale`: linear, log, logit or atanh."""
    centre = np.float64(value)
    if scale == "logit":
        ends = 1 / (1 + (1 / centre - 1) * np.exp(-_SIDES * se / (centre * (1 - centre))))
    elif scale == "atanh":
        ends = np.tanh(np.arctanh(centre) + _SIDES * se / (1 - centre**2))
    elif scale == "log":
        ends = centre * np.exp(_SIDES * se / centre)
    else:
        ends = centre + _SIDES * se
    return Estimate(value, se, *np.sort(ends).clip(*limits).tolist())
