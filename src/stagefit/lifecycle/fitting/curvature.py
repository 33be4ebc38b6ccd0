"""What the likelihood near an optimum determines, how well, and what it leaves open."""

from collections.abc import Callable

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.fitting.standard_errors import FLAT, scaled_hessian

Quantities = Callable[[Floats], Floats]
"""(points, parameters) on the working scale -> (points, quantities)."""

# A parameter that curves the nll less than this has a standard error of over 30 of its units.
_NO_EFFECT = 1e-3
# Finite differences can't tell a smaller curvature from none, so such a direction is walked along.
_DOUBTFUL = 1e-3


class Curvature:
    """The Hessian at an optimum, sorted out. Vectors are on the working scale.

    Attributes:
        idle: the free parameters that no longer affect the likelihood.
        inside: those that do, and are off their bounds. The others get no variance.
        flat: (parameters, directions) along which the likelihood does not change.
        least: the least curvature, with the Hessian scaled to a unit diagonal.
    """

    def __init__(self, likelihood: Likelihood, point: Point) -> None:
        assert point.hessian is not None
        self.likelihood, self.point = likelihood, point
        free, curvatures = likelihood.lower < likelihood.upper, np.abs(np.diagonal(point.hessian))
        units = likelihood.sizes(point.theta)
        off_bounds = likelihood.inside(point.theta)
        # A bound that the gradient does not press on may be the end of a flat ridge.
        movable = off_bounds | (free & (point.gradient**2 < 1e-4 * curvatures + 1e-9 / units**2))
        self.idle = movable & (curvatures * units**2 < _NO_EFFECT)
        self.inside = off_bounds & ~self.idle
        sizes, directions = self._axes(self.inside)
        curved = sizes > FLAT
        self.covariance = (directions[:, curved] / sizes[curved]) @ directions[:, curved].T
        self.least = float(sizes.min(initial=1.0))
        self.flat = directions[:, ~curved]
        if (movable & ~self.idle & ~self.inside).any():
            sizes, directions = self._axes(movable & ~self.idle)
            self.flat = np.column_stack([self.flat, directions[:, sizes == 0]])

    def jacobian(self, quantities: Quantities) -> Floats:
        """(quantities, parameters), by central differences. Zero for what is not `inside`."""
        return jacobian(self.likelihood, self.point.theta, self.inside, quantities)

    @np.errstate(all="ignore")
    def spread(self, slopes: Floats) -> Floats:
        """Standard errors by the delta method, from a `jacobian`."""
        return np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=1))

    @np.errstate(all="ignore")
    def errors(self, quantities: Quantities) -> tuple[Floats, Bools]:
        """Standard errors, and which quantities a flat direction moves."""
        errors, theta = self.spread(self.jacobian(quantities)), self.point.theta
        undetermined = np.zeros(errors.size, dtype=bool)
        for direction in self.flat.T:
            step = 1e-3 * np.clip(self._room(direction), -1, 1)
            here, there = quantities(np.array([theta, theta + step * direction]))
            undetermined |= np.abs(there - here) > 1e-2 * abs(step) * errors
        return errors, undetermined

    def _axes(self, among: Bools) -> tuple[Floats, Floats]:
        """Curvatures, and their directions in units of each parameter's own standard error."""
        assert self.point.hessian is not None
        matrix, scale = scaled_hessian(self.point.hessian, among)
        sizes, vectors = np.linalg.eigh(matrix)
        directions = vectors * (scale * among)[:, None]
        for i in np.flatnonzero(np.abs(sizes) < _DOUBTFUL):
            direction = directions[:, i] * (np.abs(vectors[:, i]) > 2e-3)
            if abs(sizes[i]) <= FLAT or self._is_level(direction):
                sizes[i], directions[:, i] = 0.0, direction
        return sizes, directions

    def _is_level(self, direction: Floats) -> bool:
        step = float(np.clip(0.9 * self._room(direction), -30, 30))
        here, there = (
            self.likelihood.evaluate(self.point.theta + length * direction, self.point.x).nll
            for length in (0.0, step)
        )
        return abs(step) >= 1 and abs(there - here) < 1e-5 * abs(step)

    @np.errstate(all="ignore")
    def _room(self, direction: Floats) -> float:
        """The longest multiple of a direction, of either sign, that keeps within the bounds."""
        bounds = np.array([self.likelihood.lower, self.likelihood.upper])
        ends = ((bounds - self.point.theta) / direction)[:, direction != 0]
        back, forth = ends.min(axis=0).max(initial=-np.inf), ends.max(axis=0).min(initial=np.inf)
        return float(forth if forth >= -back else back)


def small_steps(likelihood: Likelihood, theta: Floats, among: Bools) -> Floats:
    """For central differences. Zero for what is not `among`."""
    room = np.minimum(theta - likelihood.lower, likelihood.upper - theta)
    return np.where(among, np.minimum(1e-6 * likelihood.sizes(theta), 1e-4 * room), 0.0)


@np.errstate(invalid="ignore")
def jacobian(likelihood: Likelihood, theta: Floats, among: Bools, quantities: Quantities) -> Floats:
    steps = small_steps(likelihood, theta, among)
    change = quantities(theta + np.diag(steps)) - quantities(theta - np.diag(steps))
    return np.nan_to_num(change.T) / np.where(among, 2 * steps, 1.0)
