"""Information criteria and what is read from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stagefit.core.arrays import Floats

_EVIDENCE = ((2, "no credible evidence"), (4, "weak"), (7, "definite"), (10, "strong"))


def aicc(nll: Any, k: Any, n: int) -> Any:
    """Infinite where there are too few observations for k parameters."""
    spare = n - np.asarray(k) - 1
    return np.where(spare > 0, 2 * nll + 2 * k + 2 * k * (k + 1) / np.maximum(spare, 1), np.inf)


def weights(criterion: ArrayLike) -> Floats:
    """Akaike weights. A model whose criterion is not finite gets none."""
    values = np.asarray(criterion, dtype=float)
    finite = np.isfinite(values)
    result = np.zeros(values.shape)
    if finite.any():
        result[finite] = np.exp(-0.5 * (values[finite] - values[finite].min()))
        result /= result.sum()
    return result


def evidence(delta: float) -> str:
    """The label for a difference in AICc, after Maunder, Deriso and Hanson."""
    return next((label for limit, label in _EVIDENCE if delta <= limit), "very strong")


def combined(criterion: ArrayLike) -> float:
    """The value that one model would need, to have the weight of all these together."""
    return float(-2 * np.logaddexp.reduce(-0.5 * np.asarray(criterion, dtype=float)))
