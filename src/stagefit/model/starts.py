"""Where the descents start.

The first start is neutral. Each later one moves a few parameters of the best optimum so far,
toward a place where second optima were found to lie. A search tries the QUICK ones on every
model, and all of them on the leading models and wherever none of the quick ones succeeds.
"""

import random

import numpy as np

from stagefit.arrays import Floats

QUICK = 1
THOROUGH = 41


def starts(
    name: str, neutral: float, low: float | None = None, high: float | None = None
) -> Floats:
    """A parameter's value in each start. The later ones are spread between `low` and `high`."""
    values = np.full(THOROUGH, np.nan)
    values[0] = neutral
    if low is not None and high is not None:
        draws = random.Random(name)
        values[QUICK:] = [low + (high - low) * draws.random() for _ in values[QUICK:]]
    return values
