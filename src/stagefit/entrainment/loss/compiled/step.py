"""One damped Newton step within bounds. Arguments are bare addresses."""

import math
from typing import Any

from stagefit.entrainment.loss.compiled import compiled

_LONGEST = 3.0  # A longer step can land on the flat of a logistic, which has no way back.


@compiled
def _factor(n: int, matrix: Any, free: Any, factor: Any) -> None:
    """Cholesky's factor of the free part, whose diagonal is first raised as far as it has to be.

    The rule for raising it is that of Gill, Murray and Wright (1981).
    """
    for j in range(n):
        pivot = 1.0
        for i in range(j, n):
            value = 0.0
            if free[i] and free[j]:
                value = matrix[i * n + j]
                for k in range(j):
                    value -= factor[i * n + k] * factor[j * n + k]
                if i == j:
                    pivot = max(abs(value), 1e-10 + 1e-13 * abs(matrix[j * n + j]))
                else:
                    pivot = max(pivot, value * value / (abs(matrix[i * n + i]) + 1e-10))
            factor[i * n + j] = value
        if free[j]:
            matrix[j * n + j] += pivot - factor[j * n + j]
        factor[j * n + j] = math.sqrt(pivot)
        for i in range(j + 1, n):
            factor[i * n + j] /= factor[j * n + j]


@compiled
def _solve(
    n: int, matrix: Any, gradient: Any, free: Any, factor: Any, step: Any, move: Any
) -> None:
    """The move from `step` to the quadratic's minimum over the free parameters."""
    for i in range(n):
        value = 0.0
        if free[i]:
            value = -gradient[i]
            for k in range(n):
                value -= matrix[i * n + k] * step[k]
            for k in range(i):
                value -= factor[i * n + k] * move[k]
        move[i] = value / factor[i * n + i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            move[i] -= factor[k * n + i] * move[k]
        move[i] /= factor[i * n + i]


def newton_step(
    sizes: Any,
    lower: Any,
    upper: Any,
    x: Any,
    gradient: Any,
    hessian: Any,
    matrix: Any,
    factor: Any,
    free: Any,
    move: Any,
    step: Any,
    scalars: Any,
) -> None:
    """`scalars` holds the damping on entry, and the predicted decrease and squared length after."""
    n, damping = sizes[0], scalars[0]
    for _ in range(100):
        for i in range(n * n):
            matrix[i] = hessian[i]
        for i in range(n):
            matrix[i * n + i] += damping
            step[i] = 0.0
            at_bound = (x[i] <= lower[i]) if gradient[i] >= 0 else (x[i] >= upper[i])
            free[i] = not at_bound

        # Walk toward the minimum, fixing each parameter that meets its bound.
        for _ in range(n):
            _factor(n, matrix, free, factor)
            _solve(n, matrix, gradient, free, factor, step, move)
            fraction, blocked, edge = 1.0, -1, 0.0
            for i in range(n):
                to_bound = (lower[i] if move[i] < 0 else upper[i]) - x[i]
                if abs(to_bound - step[i]) < fraction * abs(move[i]):
                    fraction, blocked, edge = abs((to_bound - step[i]) / move[i]), i, to_bound
            for i in range(n):
                step[i] += fraction * move[i]
            if blocked < 0:
                break
            step[blocked], free[blocked] = edge, False

        longest = decrease = squared_length = 0.0
        for i in range(n):
            longest, squared_length = max(longest, abs(step[i])), squared_length + step[i] * step[i]
            decrease -= step[i] * gradient[i]
            for k in range(n):
                decrease -= step[i] * hessian[i * n + k] * step[k] / 2
        scalars[0], scalars[1] = decrease, squared_length
        if longest <= _LONGEST:
            return
        damping = max(4 * damping, abs(decrease) / (4 * squared_length), 1e-12)
