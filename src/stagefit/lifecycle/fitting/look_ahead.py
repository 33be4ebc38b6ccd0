"""What the data still to come say about the states so far, to second order about the mode.

It only guides the particles. Their weights undo it, so an error here costs precision, not truth.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.filter_steps import Step, nodes_of
from stagefit.lifecycle.model.graph import NO_PARENT, AgeCounts

_NUDGE = 1e-4
# In a spike Laplace's variance is without limit. A guide's is at most the prior's over this,
_LEAST_DAMPING = 0.3
# and a flat first abundance's at most 1 over this.
_LEAST_PRECISION = 0.04
# An index is sharp if it gives this share of all that is known about its state within a step.
_SHARP = 0.9


@dataclass(frozen=True)
class Sharp:
    """A state that is not linear in a step's noise, and that its index all but fixes."""

    node: int
    loadings: Floats
    direction: Floats
    """The likeliest change in the draws that adds 1 to it."""
    share: float


@dataclass(frozen=True)
class Guide:
    """A step's noise is the mode's plus `units` x draws, where for errors e in `step.before`

        draws = offset + feedback e + root Normal(0, I)

    The later data's nll is about slope . e + e . curvature e / 2, for errors e in `step.after`.
    """

    step: Step
    units: Floats
    offset: Floats
    feedback: Floats
    root: Floats
    slope: Floats
    curvature: Floats
    sharp: Sharp | None


def index_nll(dynamics: Dynamics, nodes: int | np.ndarray, x: Floats) -> Floats:
    """At one observed node, or at several of `graph.alike`."""
    graph = dynamics.graph
    family = graph.family(nodes[0] if isinstance(nodes, np.ndarray) else nodes)
    datum = family.datum(graph.index[nodes])
    return family.nll(x + dynamics.log_q[nodes], dynamics.error_variance[nodes], datum, np)


def guides(dynamics: Dynamics, point: Point, steps: list[Step]) -> list[Guide]:
    return list(_Expansion(dynamics, point).backward(steps))[::-1]


class _Expansion:
    """The first two derivatives of each link and datum, at the mode."""

    def __init__(self, dynamics: Dynamics, point: Point) -> None:
        self.graph, self.variance = dynamics.graph, dynamics.process_variance
        self.noise, self.gains = point.noise, np.nan_to_num(dynamics.gains(point.x))
        self.slope, self.curvature = np.zeros((2, self.graph.size))
        self.bends = np.zeros((self.graph.size, 2, 2))
        for nodes in self.graph.alike:
            if self.graph.observed[nodes[0]]:
                nearby = point.x[nodes] + _NUDGE * np.array([[-1], [0], [1]])
                low, middle, high = index_nll(dynamics, nodes, nearby)
                self.slope[nodes] = (high - low) / (2 * _NUDGE)
                self.curvature[nodes] = (high - 2 * middle + low) / _NUDGE**2
            if not (self.graph.link(nodes[0]).linear and dynamics.form(nodes[0]).linear):
                self.bends[nodes] = _bends(dynamics, nodes, point.x)
        self.is_bent = np.abs(self.bends).max(axis=(1, 2)) > 1e-6
        self.bends *= self._multipliers()[:, None, None]

    def _multipliers(self) -> Floats:
        """The derivative of the data's nll in each link's mean."""
        graph, multipliers = self.graph, [*self.slope.tolist(), 0.0]
        for sample in graph.age_samples:
            for node, weight in zip(nodes_of(sample), _weights(sample), strict=True):
                multipliers[node] += weight
        parents, gains = graph.parents.tolist(), self.gains.tolist()
        for node in np.flatnonzero(graph.informed)[::-1].tolist():
            if self.variance[node] > 1e-4:
                multipliers[node] = -self.noise[node] / self.variance[node]
            for parent, gain in zip(parents[node], gains[node], strict=True):
                multipliers[parent] += gain * multipliers[node]
        return np.array(multipliers[:-1])

    def backward(self, steps: list[Step]) -> Iterator[Guide]:
        slope, curvature = np.zeros(0), np.zeros((0, 0))
        for step in reversed(steps):
            rows, count = step.loadings(self.graph.parents, self.gains), len(step.before)
            variance = self.variance[step.noisy]
            units = np.sqrt(variance.clip(max=1.0))
            scale, prior = np.concatenate([np.ones(count), units]), units**2 / variance
            first, second = self._derivatives(step, rows, slope, curvature)
            first, second = first * scale, second * np.outer(scale, scale)
            first[count:] += units * self.noise[step.noisy] / variance
            least = np.diag(np.maximum(_LEAST_DAMPING * prior, _LEAST_PRECISION))
            precision = _upturned(second[count:, count:] + np.diag(prior) - least) + least
            root = np.linalg.inv(np.linalg.cholesky(precision)).T
            pull, coupling = root.T @ first[count:], root.T @ second[count:, :count]
            sharp = self._sharp(step, rows, scale, root)
            # A quadratic that turns down would favour the wildest particles.
            ahead = slope, _upturned(curvature)
            yield Guide(step, units, -root @ pull, -root @ coupling, root, *ahead, sharp)
            slope = first[:count] - coupling.T @ pull
            curvature = second[:count, :count] - coupling.T @ coupling

    def _derivatives(
        self, step: Step, rows: dict[int, Floats], slope: Floats, curvature: Floats
    ) -> tuple[Floats, Floats]:
        """Of the nll of this step's data and the later ones, in its earlier states and noise."""
        shape = len(step.after), rows[NO_PARENT].size
        onward = np.array([rows[node] for node in step.after]).reshape(shape)
        first, second = slope @ onward, onward.T @ curvature @ onward
        for datum in step.data:
            if isinstance(datum, AgeCounts):
                first += _weights(datum) @ np.array([rows[node] for node in nodes_of(datum)])
            else:
                first += self.slope[datum] * rows[datum]
                second += self.curvature[datum] * np.outer(rows[datum], rows[datum])
        for node in step.nodes:
            if self.is_bent[node]:
                pair = np.array([rows[parent] for parent in self.graph.parents[node].tolist()])
                second += pair.T @ self.bends[node] @ pair
        return first, second

    def _sharp(
        self, step: Step, rows: dict[int, Floats], scale: Floats, root: Floats
    ) -> Sharp | None:
        if not self.is_bent[step.nodes].any():
            return None
        indices = np.array([datum for datum in step.data if isinstance(datum, int)], dtype=int)
        states, found = self.graph.parents[indices, 0], list[Sharp]()
        for node, state in zip(indices.tolist(), states, strict=True):
            loadings = rows[node] * scale
            spread = root.T @ loadings[len(step.before) :]
            share = (spread @ spread) * self.curvature[indices[states == state]].sum()
            if share > _SHARP:
                direction = root @ spread / (spread @ spread)
                found.append(Sharp(node, loadings, direction, min(share, 1.0)))
        return max(found, key=lambda sharp: sharp.share, default=None)


def _upturned(curvature: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(curvature)
    return (axes * sizes.clip(0)) @ axes.T


def _weights(sample: AgeCounts) -> Floats:
    """Its nll is linear in the states of its nodes."""
    return np.append(-sample.counts, sample.counts.sum())


def _bends(dynamics: Dynamics, nodes: np.ndarray, x: Floats) -> Floats:
    """(nodes, 2, 2): the second derivatives of their means in their parents' states."""
    parents = dynamics.graph.parents[nodes]
    first, second = np.where(parents == NO_PARENT, 0.0, x[parents]).T
    nudges = _NUDGE * np.array([-1.0, 0.0, 1.0])
    means = dynamics.mean(nodes, first + nudges[:, None, None], second + nudges[:, None])
    means = np.broadcast_to(means, (3, 3, nodes.size))
    cross = (means[2, 2] - means[2, 0] - means[0, 2] + means[0, 0]) / 4
    own = np.diff(means[:, 1], 2, axis=0)[0], np.diff(means[1], 2, axis=0)[0]
    return np.nan_to_num(np.array([[own[0], cross], [cross, own[1]]]).T / _NUDGE**2)
