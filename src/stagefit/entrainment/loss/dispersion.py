"""Estimates of tau, with each region and survey at its own mean density."""

import math
from typing import NamedTuple

import numpy as np

from stagefit.entrainment.loss.kernel import Kernel
from stagefit.entrainment.loss.types import Tows

_HIGHEST = 1e6


class Dispersion(NamedTuple):
    tau: float
    """By maximum likelihood. It runs low where a region has few tows in a survey."""
    tau_pearson: float
    """Pearson's chi-square over its degrees of freedom, which allows for the fitted means."""
    degrees_of_freedom: int


def estimate_tau(tows: Tows, kernel: Kernel) -> Dispersion:
    """NaN if no region has two tows and a fish in one survey."""
    cell = tows.cells
    mean = (np.bincount(cell, tows.catch) / np.bincount(cell, tows.sampled))[cell] * tows.sampled
    used = tows.replicated
    if not used.any():
        return Dispersion(math.nan, math.nan, 0)
    catch, mean = tows.catch[used], mean[used]
    freedom = len(catch) - len(np.unique(cell[used]))

    def nll(log_tau: float) -> float:
        return float(kernel.count(mean, catch, math.exp(log_tau)).sum())

    low, high = 0.0, math.log(_HIGHEST)
    while high - low > 1e-7:
        grid = np.linspace(low, high, 11)
        best = int(np.argmin([nll(log_tau) for log_tau in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 10)]
    pearson = float(np.sum((catch - mean) ** 2 / mean)) / freedom
    return Dispersion(round(math.exp(low), 4), pearson, freedom)
