"""The rules of thumb that both engines' kernels follow."""

import math

from stagefit.compiler.lanes import compiled

SINGULAR = 0.02
"""Below this D the approximation has broken down, and the likelihood is not evaluated."""
LONGEST_STEP = 1.0
"""Of Newton's, in a log abundance."""
SHARE_OF_EFFECT = 0.1
"""A factor matters to a link or a prediction that gets this share of its nominal effect."""
SHARE_OF_YEARS = 0.25
"""A huge coefficient that matters in fewer is a runaway."""


@compiled
def variance_scale(squares: float, gradient: float) -> float:
    """Takes the average information toward the expected, which is better far from the optimum."""
    expected = squares + 2.0 * gradient
    return math.sqrt(0.5 * min(max(expected / (squares + 1e-300), 0.02), 50.0))
