"""Special functions as graphs. `math` is `pytensor.tensor`, or `numpy` to get numbers."""

from typing import Any


def log_logistic(logit: Any, math: Any) -> Any:
    """ln(1 / (1 + e^-logit))."""
    return -math.log1p(math.exp(-logit))
