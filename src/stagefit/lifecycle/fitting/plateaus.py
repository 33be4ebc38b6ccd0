"""Flat first abundances that the data do not bound.

One that only enters a sum can vanish, and one behind a ceiling can be infinite, at a finite cost in
likelihood. The integral over its logarithm is then improper. A filter finds the part around the
mode, which is all that matters if the plateau beyond lies low enough.
"""

import numpy as np

from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.equations.error_families import gaussian_nll
from stagefit.lifecycle.fitting.look_ahead import index_nll
from stagefit.lifecycle.model.dynamics import Dynamics

# So much of a plateau counts, in log abundance.
_WIDTH = 10.0
# Below this variance a plateau is at most e^-25 of the peak.
_TIGHT = 0.02
# Two steps far down, and two far up.
_PUSHES = np.array([[-40.0, -60.0], [40.0, 60.0]])
# An nll that is level only because the states have reached their limits is above this.
_HOPELESS = 1e7


@np.errstate(all="ignore")
def plateaus(dynamics: Dynamics, point: Point) -> dict[int, float]:
    """Node -> about how much its plateau would lower the nll."""
    graph = dynamics.graph
    nodes = np.flatnonzero(graph.flat & graph.informed & (point.x_variance > _TIGHT))
    if not nodes.size:
        return {}
    noise = np.tile(np.where(graph.informed, point.noise, 0.0), (2, 2, nodes.size, 1))
    noise[..., np.arange(nodes.size), nodes] += _PUSHES[..., None]
    x, nll = dynamics.run(noise), np.zeros(noise.shape[:-1])
    for sample in graph.age_samples:
        nll += sample.nll(x)
    for alike in (alike for alike in graph.alike if graph.observed[alike[0]]):
        nll += index_nll(dynamics, alike, x[..., alike]).sum(axis=-1)
    level = (np.abs(nll[:, 1] - nll[:, 0]) < 0.01) & (nll[:, 0] < _HOPELESS)
    # To reach it is an error of 100%, or so, in the best known of the abundances that go along.
    along = (np.abs(x[:, 1] - x[:, 0]) > 1) & graph.informed
    variance = np.where(along, point.x_variance, np.inf).min(axis=-1)
    height = np.exp(-0.5 / variance - gaussian_nll(0.0, point.x_variance[nodes], np))
    doubts = np.log1p(_WIDTH * np.where(level, height, 0.0).sum(axis=0))
    return {
        node: doubt for node, doubt in zip(nodes.tolist(), doubts.tolist(), strict=True) if doubt
    }
