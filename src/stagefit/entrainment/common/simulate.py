"""What both simulators of example data use."""

import numpy as np

from stagefit.core.arrays import Floats


def ar1_series(rng: np.random.Generator, days: int, correlation: float) -> Floats:
    """A standard normal series with this correlation from one day to the next."""
    series = rng.normal(size=days)
    for day in range(1, days):
        series[day] = correlation * series[day - 1] + np.sqrt(1 - correlation**2) * series[day]
    return series
