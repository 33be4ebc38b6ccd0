"""The rules of thumb and the shortcuts that both engines' kernels share."""

import math
from typing import Any

from stagefit.compiler.lanes import compiled, inlined, load, log, spread
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats

SINGULAR = 0.02
"""Below this D the approximation has broken down, and the likelihood is not evaluated."""
LONGEST_STEP = 1.0
"""Of Newton's, in a log abundance."""
SHARE_OF_EFFECT = 0.1
"""A factor matters to a link or a prediction that gets this share of its nominal effect."""
SHARE_OF_YEARS = 0.25
"""A huge coefficient that matters in fewer is a runaway."""
SAFE_PRODUCT = 4 * LANES
"""A lane's product of the D in so many positions is far from overflow."""


@inlined
def half_log_determinant(damping: Floats, length: int) -> Any:
    """H, as lanes to be added up. It takes one log for each safe product."""
    value, product = spread(0.0), spread(1.0)
    for k in range(length - LANES, -1, -LANES):
        product *= load(damping, k)
        if k % SAFE_PRODUCT == 0:
            value, product = value - 0.5 * log(product), spread(1.0)
    return value


@compiled
def variance_scale(squares: float, gradient: float) -> float:
    """Takes the average information toward the expected, which is better far from the optimum."""
    expected = squares + 2.0 * gradient
    return math.sqrt(0.5 * min(max(expected / (squares + 1e-300), 0.02), 50.0))
