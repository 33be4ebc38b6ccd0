"""The states' errors in a general graph, from the factors that the kernel's sweep leaves."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.interface import Point, States
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.graph import NO_PARENT
from stagefit.lifecycle.model.one_step import predict


class Factors(NamedTuple):
    """Those of `sweeps`, by the graph's nodes."""

    damping: Floats
    # An entry for each node and neighbour
    nodes: Ints
    neighbours: Ints
    coupling: Floats


class GraphStates(States):
    """Each error is a weighted sum of earlier ones and new noise: one triangular system."""

    def __init__(self, dynamics: Dynamics, point: Point, factors: Factors) -> None:
        super().__init__(point)
        self._dynamics, self._factors = dynamics, factors
        self._noise_sd = np.sqrt(dynamics.process_variance * factors.damping)

    @cached_property
    def _system(self) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        dynamics, factors, size = self._dynamics, self._factors, self.mode.size
        children, sides = np.nonzero(dynamics.graph.parents != NO_PARENT)
        gains = np.nan_to_num(dynamics.gains(self.mode)) * factors.damping[:, None]
        pulls = dynamics.process_variance[factors.nodes] * factors.coupling
        rows = np.concatenate([np.arange(size), children, factors.nodes])
        columns = [np.arange(size), dynamics.graph.parents[children, sides], factors.neighbours]
        weights = np.concatenate([np.ones(size), -gains[children, sides], pulls])
        matrix = sparse.csc_array((weights, (rows, np.concatenate(columns))), shape=(size, size))
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def errors(self, normals: Floats) -> Floats:
        noise = (self._noise_sd * normals).reshape(-1, self.mode.size)
        return self._system.solve(noise.T).T.reshape(normals.shape)

    def _loadings(self, nodes: Ints) -> Floats:
        """(all nodes, these): the error in each of these, from each normal."""
        chosen = np.zeros((self.mode.size, nodes.size))
        chosen[nodes, np.arange(nodes.size)] = 1.0
        return self._noise_sd[:, None] * self._system.solve(chosen, trans="T")

    def covariance(self, nodes: Ints) -> Floats:
        loadings = self._loadings(nodes)
        return loadings.T @ loadings

    @cached_property
    def variance(self) -> Floats:
        variance, forecasts = self._point.x_variance.copy(), ~self._dynamics.graph.informed
        for nodes in np.array_split(np.flatnonzero(forecasts), 1 + forecasts.sum() // 256):
            variance[nodes] = (self._loadings(nodes) ** 2).sum(axis=0) if nodes.size else 0.0
        return variance

    def one_step_predictions(self) -> tuple[Floats, Floats]:
        return predict(self._dynamics, self.mode, self._point.noise, seed=0)[:2]
