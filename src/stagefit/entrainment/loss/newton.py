"""Newton's method within bounds, and profile-likelihood limits found with it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagefit.arrays import Bools, Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
Quantity = Callable[[Floats], tuple[float, Floats]]

Z95 = 1.959963984540054
_STEPS = 500
_LONGEST_STEP = 3.0  # A longer one can land on the flat of a logistic, which has no way back.


class Optimum(NamedTuple):
    x: Floats
    value: float
    gradient: Floats
    hessian: Floats
    converged: bool


class BetterOptimum(Exception):
    """A profile has passed below the optimum that it started from."""

    def __init__(self, x: Floats) -> None:
        self.x = x


def minimize(
    objective: Objective, start: Floats, lower: Floats, upper: Floats, tolerance: float = 1e-8
) -> Optimum:
    """Damped Newton steps, until a full step promises less than `tolerance`."""
    x = np.clip(start, lower, upper)
    value, gradient, hessian = objective(x)
    damping = 0.0
    for _ in range(_STEPS):
        if not np.isfinite(hessian).all():
            break
        room = lower - x, upper - x
        step, promise = _step(gradient, hessian, *room, damping)
        if promise < tolerance:
            # Rounding in a large value can hide so small a gain, and then the damping rises.
            slack = max(tolerance, 1e-12 * abs(value))
            if not damping or _step(gradient, hessian, *room, 0.0)[1] < 100 * slack:
                return Optimum(x, value, gradient, hessian, True)
            if damping > 1e12:
                break
        trial = np.clip(x + step, lower, upper)
        outcome = objective(trial)
        gain = value - outcome[0]
        if gain > 0 and np.isfinite(outcome[2]).all():
            x, (value, gradient, hessian) = trial, outcome
            if gain > 0.5 * promise:
                damping = damping / 5 if damping > 1e-9 else 0.0
        else:
            damping = max(4 * damping, abs(promise) / max(float(step @ step), 1e-12), 1e-9)
    return Optimum(x, value, gradient, hessian, False)


def _step(
    gradient: Floats, hessian: Floats, least: Floats, most: Floats, damping: float
) -> tuple[Floats, float]:
    """A step downhill within bounds, and the fall that it promises."""
    free = ~(((least == 0) & (gradient >= 0)) | ((most == 0) & (gradient <= 0)))
    positive = np.zeros_like(hessian)
    block = np.ix_(free, free)
    positive[block] = _positive(hessian[block])
    while True:
        step = _bounded_solve(positive, damping, gradient, least, most, free.copy())
        longest = float(np.abs(step).max())
        promise = -float(gradient @ step + step @ positive @ step / 2)
        if longest <= _LONGEST_STEP and promise >= 0:
            return step, promise
        damping = max(4 * damping, abs(promise) / (4 * float(step @ step)), 1e-12)


def _positive(hessian: Floats) -> Floats:
    """The Hessian, with any negative curvature turned positive and none left at zero."""
    hessian = hessian + np.diag(1e-10 + 1e-13 * np.abs(hessian.diagonal()))
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.abs(hessian.diagonal()) + 1e-10)
        scale = np.outer(scale, scale)
        values, vectors = np.linalg.eigh(hessian / scale)
        return (vectors * np.maximum(np.abs(values), 1e-12)) @ vectors.T * scale
    return hessian


def _bounded_solve(
    hessian: Floats, damping: float, gradient: Floats, least: Floats, most: Floats, free: Bools
) -> Floats:
    """Walk toward the quadratic's minimum, holding each parameter that meets its bound."""
    hessian = hessian + damping * np.eye(len(gradient))
    step = np.zeros_like(gradient)
    while free.any():
        move = np.zeros_like(step)
        move[free] = -np.linalg.solve(hessian[free][:, free], (gradient + hessian @ step)[free])
        edge = np.where(move < 0, least, most)
        crossing = np.flatnonzero(np.abs(move) > np.abs(edge - step))
        if not len(crossing):
            return step + move
        shares = (edge - step)[crossing] / move[crossing]
        first = crossing[shares.argmin()]
        step += shares.min() * move
        step[first], free[first] = edge[first], False
    return step


def covariance(optimum: Optimum, free: Bools) -> Floats:
    """The inverse Hessian, with the parameters that are not free held."""
    block = np.ix_(free, free)
    result = np.zeros_like(optimum.hessian)
    result[block] = np.linalg.inv(_positive(optimum.hessian[block]))
    return result


def profile_limit(
    objective: Objective,
    share: Quantity,
    optimum: Optimum,
    lower: Floats,
    upper: Floats,
    side: int,
) -> float:
    """One end of the 95% profile-likelihood interval of a share, or NaN if it is not found.

    A spring pulls the share toward a target. Wherever that comes to rest is on the profile, so
    the target is moved until the root of the deviance is 1.96.
    """
    estimate, slope = share(optimum.x)
    inner = (optimum.x > lower) & (optimum.x < upper)
    spread = math.sqrt(max(float(slope @ covariance(optimum, inner) @ slope), 0))
    spread = min(max(spread, 0.01 * estimate * (1 - estimate), 1e-6), 0.1)
    stiffness = 10 / spread**2
    target = estimate

    def pulled(x: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = objective(x)
        level, slope = share(x)
        force = stiffness * (level - target)
        return (
            value + force * (level - target) / 2,
            gradient + force * slope,
            hessian + stiffness * np.outer(slope, slope),
        )

    near, far = _Point(0.0, 0.0, estimate, optimum.x), None
    pull = 1.1 * Z95 * spread
    for attempt in range(60):
        target = estimate + side * pull
        rest = minimize(pulled, near.x, lower, upper, tolerance=1e-4)
        level = share(rest.x)[0]
        rise = rest.value - stiffness * (level - target) ** 2 / 2 - optimum.value
        if rise < -1e-3:
            raise BetterOptimum(rest.x)
        point = _Point(pull, math.sqrt(2 * max(rise, 0)), level, rest.x)
        if abs(point.root - Z95) < 0.02 and rest.converged:
            return min(max(estimate + (level - estimate) * Z95 / point.root, 0), 1)
        if point.root < Z95:
            near = point
        else:
            far = point
        if far is None:
            if pull > 1e6 * spread and pull > 10:  # The movement allows no more extreme a share.
                return level
            pull *= min(Z95 / max(point.root, 1e-9), 8) if attempt < 2 else 3
        elif far.pull - near.pull < 1e-3 * far.pull:
            if far.x is point.x and not rest.converged:
                break
            return far.level  # The profile jumps across the limit. Take the wider end.
        else:
            between = (Z95 - near.root) / (far.root - near.root) if attempt < 4 else 0.5
            pull = near.pull + between * (far.pull - near.pull)
    return math.nan


class _Point(NamedTuple):
    pull: float
    root: float
    level: float
    x: Floats
