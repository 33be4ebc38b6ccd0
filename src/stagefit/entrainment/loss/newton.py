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
    """Damped Newton steps, until a full step's predicted decrease is below `tolerance`."""
    x = box.clip(start)
    value, gradient, hessian = objective(x)
    damping = 0.0
    for _ in range(_STEPS):
        trial, predicted, squared_length = box.step(x, gradient, hessian, damping)
        if not math.isfinite(value + predicted) or damping > 1e15:
            break
        if abs(predicted) < tolerance:
            # Rounding in a large value can hide so small a decrease. Then damping rises.
            slack = 100 * max(tolerance, 1e-12 * abs(value))
            if not damping or abs(box.step(x, gradient, hessian, 0.0)[1]) < slack:
                return Optimum(x, value, gradient, hessian, True)
        outcome = objective(trial)
        decrease = value - outcome[0]
        if decrease > 0 and math.isfinite(outcome[2].sum()):
            x, (value, gradient, hessian) = trial, outcome
            if decrease > 0.5 * predicted:
                damping = damping / 5 if damping > 1e-9 else 0.0
        else:
            damping = max(4 * damping, abs(predicted) / max(squared_length, 1e-12), 1e-9)
    return Optimum(x, value, gradient, hessian, False)


def covariance(optimum: Optimum, free: Bools) -> Floats:
    """The inverse Hessian of the free parameters. A flat direction gets a huge variance."""
    block = np.ix_(free, free)
    scale = np.sqrt(np.abs(optimum.hessian.diagonal()[free]) + 1e-10)
    scale = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(optimum.hessian[block] / scale)
    result = np.zeros_like(optimum.hessian)
    result[block] = (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T / scale
    return result


class _ProfilePoint(NamedTuple):
    distance: float
    """Of the penalty's target from the estimate."""
    root_deviance: float
    share: float
    x: Floats


def profile_limit(
    objective: Objective, share: Quantity, optimum: Optimum, box: Box, side: int
) -> float:
    """One end of the 95% profile-likelihood interval of a share, or NaN if it is not found.

    A quadratic penalty draws the share toward a target. The penalized optimum is on the profile,
    so the target is moved until the root of the deviance is 1.96.
    """
    estimate, slope = share(optimum.x)
    interior = (optimum.x > box.lower) & (optimum.x < box.upper)
    se = math.sqrt(max(float(slope @ covariance(optimum, interior) @ slope), 0))
    se = min(max(se, 0.01 * estimate * (1 - estimate), 1e-6), 0.1)
    near, far = _ProfilePoint(0.0, 0.0, estimate, optimum.x), None
    distance = 1.1 * Z95 * se
    for attempt in range(60):
        penalized = _penalized(objective, share, estimate, estimate + side * distance, 10 / se**2)
        found = minimize(penalized, near.x, box, tolerance=1e-4)
        rise = objective(found.x)[0] - optimum.value
        if rise < -1e-3:
            raise BetterOptimum(found.x)
        root = math.sqrt(2 * max(rise, 0))
        point = _ProfilePoint(distance, root, share(found.x)[0], found.x)
        if abs(root - Z95) < 0.02 and found.converged:
            return min(max(estimate + (point.share - estimate) * Z95 / root, 0), 1)
        near, far = (point, far) if root < Z95 else (near, point)
        if far is None:
            if distance > max(1e6 * se, 10):  # The movement allows no more extreme a share.
                return point.share
            distance *= min(Z95 / max(root, 1e-9), 8) if attempt < 2 else 3
        elif far.distance - near.distance < 1e-3 * far.distance:
            if far is point and not found.converged:
                break
            return far.share  # The profile jumps across the limit. Take the wider end.
        else:
            low, high = near.root_deviance, far.root_deviance
            fraction = (Z95 - low) / (high - low) if attempt < 4 else 0.5
            distance = near.distance + fraction * (far.distance - near.distance)
    return math.nan


def _penalized(
    objective: Objective, share: Quantity, estimate: float, target: float, weight: float
) -> Objective:
    """With weight (share - target)^2 / 2 added, less its value at the estimate."""

    def penalized(x: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = objective(x)
        current, slope = share(x)
        by_share = weight * (current - target)
        penalty = (current - estimate) * (by_share + weight * (estimate - target)) / 2
        curvature = weight * np.outer(slope, slope)
        return value + penalty, gradient + by_share * slope, hessian + curvature

    return penalized
