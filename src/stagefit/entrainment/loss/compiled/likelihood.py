"""The likelihood's terms, summed, and their derivatives carried to the parameters.

Arguments are bare addresses. A matrix is stored row after row, with the observations along each.
"""

import math
from functools import partial
from typing import Any

from stagefit.entrainment.loss.compiled import equations, inner

_ONE_BY_ONE = 8


@partial(inner, fastmath={"contract", "reassoc"})
def _dot(a: Any, a_start: int, b: Any, b_start: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[a_start + i] * b[b_start + i]
    return total


@inner
def _plus(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


@inner
def _count(
    reach: float, scale: float, y: float, tau: float, exposure: float, background: float
) -> Any:
    if tau == 1:
        return equations.count(reach, scale, background, exposure, y, 0.0)
    spacing = tau - 1
    terms = equations.count(reach, scale, background, math.log(tau) / spacing, 0.0, 0.0)
    for fish in range(int(min(y, _ONE_BY_ONE))):
        terms = _plus(terms, equations.count(reach, scale, background, 0.0, 1.0, fish * spacing))
    if y > _ONE_BY_ONE:
        shift = background + _ONE_BY_ONE * spacing
        terms = _plus(terms, equations.further(reach, scale, shift, y - _ONE_BY_ONE, spacing))
    return _plus(terms, (y * math.log(tau), 0.0, 0.0, 0.0, 0.0, 0.0))


@inner
def _logistic(logit: float) -> Any:
    value, first, second = equations.logistic(abs(logit))  # Reflected, lest exp overflow.
    return (value, first, second) if logit >= 0 else (value + logit, 1 - first, second)


def count(sizes: Any, given: Any, out: Any) -> None:
    n = sizes[0]
    for i in range(n):
        out[i] = _count(given[i], 0.0, given[n + i], given[2 * n + i], 1.0, 0.0)[0]


def log_logistic(sizes: Any, given: Any, out: Any) -> None:
    n = sizes[0]
    for i in range(n):
        out[i], out[n + i], _ = _logistic(given[i])


def log_escape(sizes: Any, given: Any, out: Any) -> None:
    n = sizes[0]
    for i in range(n):
        present = max(given[n + i], 1e-100)  # With nobody left, nobody is entrained.
        terms = equations.escape(min(given[i], present * (1 - 1e-15)), present, given[2 * n + i])
        out[i], out[n + i], out[2 * n + i], out[3 * n + i] = terms


def objective(
    sizes: Any,
    reach: Any,
    logged: Any,
    design: Any,
    day: Any,
    offset: Any,
    observed: Any,
    tau: Any,
    background: Any,
    x: Any,
    logs: Any,
    terms: Any,
    jacobian: Any,
    work: Any,
    out: Any,
) -> None:
    """`Problem` in kernel.py describes the arguments."""
    n, counted, days, level, size = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    first_efficiency, m = sizes[5], days + counted
    hessian = 1 + size

    # The logits: one a day, then one a count. `logs` has rows for the value and two derivatives.
    for i in range(m):
        work[i] = 0.0
    for p in range(level + 1, size):
        start, coefficient = (p - level - 1) * m, x[p]
        for i in range(m):
            work[i] += coefficient * design[start + i]
    last, found = math.nan, (0.0, 0.0, 0.0)
    for i in range(m):
        if i < days or i >= days + first_efficiency:
            if work[i] != last:
                last, found = work[i], _logistic(work[i])
            logs[i], logs[m + i], logs[2 * m + i] = found

    # Each row of the Jacobian is of the reach (for w) or of the scale (for the rest).
    for p in range(level + 1, size):
        start, so_far = (p - level - 1) * m, 0.0
        for d in range(days):
            so_far += logs[m + d] * design[start + d]
            work[d] = so_far
        for i in range(counted):
            own = logs[m + days + i] * design[start + days + i]
            jacobian[p * n + i] = work[int(day[i])] + own
    for i in range(n):
        jacobian[level * n + i] = i < counted
        terms[i] = reach[level * n + i]
    for p in range(level):
        slope = math.exp(x[p]) if logged[p] else 1.0
        w = slope if logged[p] else x[p]
        for i in range(p * n, p * n + n):
            jacobian[i] = slope * reach[i]
        for i in range(n):
            terms[i] += w * reach[p * n + i]

    so_far = 0.0
    for d in range(days):
        so_far += logs[d]
        work[d] = so_far
    out[0] = 0.0
    for i in range(n):
        scale, exposure = 0.0, 0.0
        if i < counted:
            scale, exposure = x[level] + offset[i] + work[int(day[i])] + logs[days + i], 1.0
        row = _count(terms[i], scale, observed[i], tau[i], exposure, exposure * background[0])
        terms[i], terms[n + i], terms[2 * n + i] = row[0], row[1], row[2]
        terms[3 * n + i], terms[4 * n + i], terms[5 * n + i] = row[3], row[4], row[5]
        out[0] += row[0]

    for p in range(size):
        of_scale = int(p >= level)
        out[1 + p] = _dot(jacobian, p * n, terms, (1 + of_scale) * n, n)
        for q in range(p + 1):
            if q == 0 or q == level:
                second = (3 + of_scale + int(q >= level)) * n
                for i in range(n):
                    work[i] = jacobian[p * n + i] * terms[second + i]
            out[hessian + p * size + q] = _dot(work, 0, jacobian, q * n, n)
        if p < level and logged[p]:
            out[hessian + p * size + p] += out[1 + p]

    # The logistic's own curvature. A day's survival acts on all counts from that day on.
    for d in range(days):
        work[d] = 0.0
    for i in range(counted):
        work[int(day[i])] += terms[2 * n + i]
        work[days + i] = terms[2 * n + i]
    for d in range(days - 2, -1, -1):
        work[d] += work[d + 1]
    for p in range(level + 1, size):
        start = (p - level - 1) * m
        for i in range(m):
            work[m + i] = work[i] * logs[2 * m + i] * design[start + i]
        for q in range(level + 1, p + 1):
            out[hessian + p * size + q] += _dot(work, m, design, (q - level - 1) * m, m)
    for p in range(size):
        for q in range(p):
            out[hessian + q * size + p] = out[hessian + p * size + q]
