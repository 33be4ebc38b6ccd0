"""The states' errors along a chain. Given the parameters and all the indices, they follow

error[k] = gain[k] damping[k] error[k-1] + Normal(0, process_variance[k] damping[k])
"""

import math

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Point, States
from stagefit.lifecycle.model.dynamics import Dynamics, finite
from stagefit.lifecycle.model.graph import FLAT


class ChainStates(States):
    def __init__(self, dynamics: Dynamics, point: Point) -> None:
        super().__init__(point)
        self._dynamics, self._noise = dynamics, point.noise
        self._gain, added = dynamics.gains(point.x)[:, 0], dynamics.process_variance
        # The states' variances obey the recursion above, which is a quadratic in the damping.
        carried = self._gain**2 * np.roll(self.variance, 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            root = 2 * self.variance / (added + np.sqrt(added**2 + 4 * carried * self.variance))
        self._damping = np.where(added > 0, root, 1.0)

    def errors(self, normals: Floats) -> Floats:
        errors = np.sqrt(self._dynamics.process_variance * self._damping) * normals
        by_node, damped_gains = errors.T, self._gain * self._damping
        for k in np.flatnonzero(self._dynamics.graph.has_parent).tolist():
            by_node[k] += damped_gains[k] * by_node[k - 1]
        return errors

    def one_step_predictions(self) -> tuple[Floats, Floats]:
        """By a Kalman filter on the chain linearised at its mode."""
        dynamics, graph = self._dynamics, self._dynamics.graph
        log_mean = self.mode + dynamics.log_q
        predicted, residuals = np.full((2, graph.size), np.nan)
        mean = variance = 0.0  # of the state less its mode
        for k in np.flatnonzero(graph.informed).tolist():
            mean = self._gain[k] * mean - self._noise[k]
            variance = self._gain[k] ** 2 * variance + dynamics.process_variance[k]
            if not graph.observed[k]:
                continue
            family, index_at = graph.family(k), (log_mean[k], dynamics.error_variance[k])
            # The index as an observation of the state less its mode.
            error_variance = 1 / family.information(*index_at, np)
            seen = family.residual(*index_at, graph.index[k]) * math.sqrt(error_variance)
            total = variance + error_variance
            # Nothing predicts the first index of a flat first abundance.
            if variance < 1e-4 * FLAT:
                predicted[k], residuals[k] = log_mean[k] + mean, (seen - mean) / math.sqrt(total)
            mean += variance / total * (seen - mean)
            variance *= error_variance / total
        return predicted, residuals


@np.errstate(over="ignore", invalid="ignore")
def forecast(dynamics: Dynamics, x: Floats, variance: Floats) -> None:
    """Fill in the states after each cohort's last index, and their variances."""
    nodes = np.flatnonzero(~dynamics.graph.informed).tolist()
    for k in nodes:
        x[k] = finite(dynamics.expected(k, x))
    gains = dynamics.gains(x)[:, 0]
    for k in nodes:
        variance[k] = np.nan_to_num(gains[k] ** 2 * variance[k - 1]) + dynamics.process_variance[k]
