"""95% intervals."""

import math

LEVEL = 0.05
"""What a 95% interval leaves out. A test passes if its p-value is no larger."""
Z95 = 1.959963984540054


def wilson(times: int, trials: int) -> tuple[float, float, float]:
    """The share, and the ends of Wilson's 95% interval."""
    if not trials:
        return math.nan, math.nan, math.nan
    half = Z95 * math.sqrt(times * (trials - times) / trials + Z95**2 / 4)
    lower, upper = ((times + Z95**2 / 2 + end) / (trials + Z95**2) for end in (-half, half))
    return times / trials, max(lower, 0.0) if times else 0.0, min(upper, 1.0)
