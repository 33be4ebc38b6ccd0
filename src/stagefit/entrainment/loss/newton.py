"""Newton's method within bounds, and profile-likelihood limits found with it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.intervals import Z95
from stagefit.entrainment.loss.kernel import Box

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
Quantity = Callable[[Floats], tuple[float, Floats]]

_STEPS = 500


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


def minimize(objective: Objective, start: Floats, box: Box, tolerance: float = 1e-8) -> Optimum:
    """Damped Newton steps, until a full step promises less than `tolerance`."""
    x = box.clip(start)
    value, gradient, hessian = objective(x)
    damping = 0.0
    for _ in range(_STEPS):
        trial, promise, squares = box.step(x, gradient, hessian, damping)
        if not math.isfinite(value + promise) or damping > 1e15:
            break
        if abs(promise) < tolerance:
            # Rounding in a large value can hide so small a gain, and then the damping rises.
            slack = 100 * max(tolerance, 1e-12 * abs(value))
            if not damping or abs(box.step(x, gradient, hessian, 0.0)[1]) < slack:
                return Optimum(x, value, gradient, hessian, True)
        outcome = objective(trial)
        gain = value - outcome[0]
        if gain > 0 and math.isfinite(outcome[2].sum()):
            x, (value, gradient, hessian) = trial, outcome
            if gain > 0.5 * promise:
                damping = damping / 5 if damping > 1e-9 else 0.0
        else:
            damping = max(4 * damping, abs(promise) / max(squares, 1e-12), 1e-9)
    return Optimum(x, value, gradient, hessian, False)


def covariance(optimum: Optimum, free: Bools) -> Floats:
    """The inverse Hessian, with the parameters that are not free held. A flat direction is vast."""
    block = np.ix_(free, free)
    scale = np.sqrt(np.abs(optimum.hessian.diagonal()[free]) + 1e-10)
    scale = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(optimum.hessian[block] / scale)
    result = np.zeros_like(optimum.hessian)
    result[block] = (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T / scale
    return result


def profile_limit(
    objective: Objective,
    share: Quantity,
    optimum: Optimum,
    box: Box,
    side: int,
) -> float:
    """One end of the 95% profile-likelihood interval of a share, or NaN if it is not found.

    A spring pulls the share toward a target. Wherever that comes to rest is on the profile, so
    the target is moved until the root of the deviance is 1.96.
    """
    estimate, slope = share(optimum.x)
    inner = (optimum.x > box.lower) & (optimum.x < box.upper)
    spread = math.sqrt(max(float(slope @ covariance(optimum, inner) @ slope), 0))
    spread = min(max(spread, 0.01 * estimate * (1 - estimate), 1e-6), 0.1)
    stiffness = 10 / spread**2
    target = estimate

    def pulled(x: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = objective(x)
        level, slope = share(x)
        force = stiffness * (level - target)
        return (
            value + (level - estimate) * (force + stiffness * (estimate - target)) / 2,
            gradient + force * slope,
            hessian + stiffness * np.outer(slope, slope),
        )

    near, far = _Point(0.0, 0.0, estimate, optimum.x), None
    pull = 1.1 * Z95 * spread
    for attempt in range(60):
        target = estimate + side * pull
        rest = minimize(pulled, near.x, box, tolerance=1e-4)
        level = share(rest.x)[0]
        rise = objective(rest.x)[0] - optimum.value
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
