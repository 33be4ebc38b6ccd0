"""The exact likelihood of a general graph, by a particle filter that looks ahead.

Each step's noise is drawn about as Laplace has it, given the particle's states so far and all the
data. The states then follow their true links. The weights carry Laplace's view of the data still to
come, so they stay even where it is right, and resampling is rare. Independent filters run side by
side, and their scatter is the error.
"""

import math
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.equations.error_families import gaussian_nll
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.fitting.look_ahead import Guide, Sharp, guides, index_nll
from stagefit.lifecycle.fitting.plateaus import plateaus
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.filter_steps import Datum, data_in_order, nodes_of, steps_of
from stagefit.lifecycle.model.graph import NO_PARENT, AgeCounts

GOAL = 0.03
"""In nll: the standard error at which no more particles are spent."""
_FILTERS = 16
# The defensive draws have this many times the guide's sd.
_WIDE = 2.5
_NUDGE = 1e-6


class _Effort(NamedTuple):
    particles: int
    """In each filter."""
    defensive: float
    """The share of draws that are wide."""
    trust: float
    """The power of the look-ahead in the weights."""


_EFFORTS = (_Effort(128, 0.03, 1.0), _Effort(1024, 0.15, 0.7))


@np.errstate(all="ignore")
def filtered_nll(likelihood: Likelihood, point: Point, seed: int = 0) -> tuple[float, float]:
    """The nll and its standard error."""
    dynamics, graph = likelihood.dynamics(point.theta), likelihood.space.graph
    steps = steps_of(graph, dynamics.process_variance, _indices_first(likelihood))
    plan = guides(dynamics, point, steps)
    for number, effort in enumerate(_EFFORTS):
        random = np.random.default_rng([seed, number])
        nll, error = _Particles(dynamics, point, effort, random).run(plan)
        if error < GOAL:
            break
    if not math.isfinite(nll + error):
        return math.nan, math.inf
    return nll + graph.flat_prior_constant, error + sum(plateaus(dynamics, point).values())


def _indices_first(likelihood: Likelihood) -> list[Datum]:
    """An age sample waits for its row's indices, since a sharp one needs noise left to draw."""
    graph, rows = likelihood.space.graph, likelihood.space.layout.rows
    last = {rows[node]: node for node in np.flatnonzero(graph.observed).tolist()}

    def place(datum: Datum) -> float:
        if isinstance(datum, AgeCounts):
            return max(datum.total, last.get(datum.row, 0)) + 0.5
        return datum

    return sorted(data_in_order(graph), key=place)


class _Particles:
    """`errors` is (nodes still awaited, particles): their states less the mode."""

    def __init__(
        self, dynamics: Dynamics, point: Point, effort: _Effort, random: np.random.Generator
    ) -> None:
        self.dynamics, self.point, self.effort, self.random = dynamics, point, effort, random
        self.parents, self.count = dynamics.graph.parents.tolist(), _FILTERS * effort.particles
        self.errors, self.log_weights = np.zeros((0, self.count)), np.zeros(self.count)

    def run(self, plan: list[Guide]) -> tuple[float, float]:
        nll = variance = 0.0
        for guide in plan:
            self._advance(guide)
            if guide.step.after:
                self._resample(guide)
                continue
            # What follows is independent of all this, so their errors add and do not multiply.
            top = self.log_weights.max()
            means = np.exp(self.log_weights - top).reshape(_FILTERS, -1).mean(axis=1)
            nll -= top + np.log(means.mean())
            variance += means.var(ddof=1) / means.mean() ** 2 / _FILTERS
            self.log_weights = np.zeros(self.count)
        return float(nll), math.sqrt(variance)

    def _advance(self, guide: Guide) -> None:
        step, dynamics, point = guide.step, self.dynamics, self.point
        normals, log_density = self._normals(len(step.noisy))
        draws = guide.offset[:, None] + guide.feedback @ self.errors + guide.root @ normals
        change = np.log(guide.units * guide.root.diagonal()).sum() - log_density
        if guide.sharp:
            draws, log_jacobian = self._aim(guide, guide.sharp, draws)
            change += log_jacobian
        noise = self._noise(guide, draws)
        change -= gaussian_nll(noise, dynamics.process_variance[step.noisy, None], np).sum(axis=0)
        x = self._states(guide, noise)
        for datum in step.data:
            if isinstance(datum, AgeCounts):
                *arrivals, total = (x[node] for node in nodes_of(datum))
                change -= datum.counts @ (total - np.array(arrivals)) + datum.constant
            else:
                change -= index_nll(dynamics, datum, x[datum])
        errors = np.array([x[node] - point.x[node] for node in step.after]).reshape(-1, self.count)
        # A particle ends where more are removed than there are.
        alive = np.isfinite(self.log_weights + change + errors.sum(axis=0))
        self.errors = np.where(alive, errors, 0.0)
        self.log_weights = np.where(alive, self.log_weights + change, -np.inf)

    def _normals(self, size: int) -> tuple[Floats, Floats]:
        """Draws in opposite pairs, a few of them wide, and their log density."""
        share, half = self.effort.defensive, self.random.standard_normal((size, self.count // 2))
        half *= np.where(self.random.random(self.count // 2) < share, _WIDE, 1.0)
        narrow, wide = (gaussian_nll(half, v, np).sum(axis=0) for v in (1.0, _WIDE**2))
        log_density = np.logaddexp(math.log1p(-share) - narrow, math.log(share) - wide)
        return np.stack([half, -half], axis=-1).reshape(size, self.count), log_density.repeat(2)

    def _noise(self, guide: Guide, draws: Floats) -> Floats:
        return self.point.noise[guide.step.noisy, None] + guide.units[:, None] * draws

    def _states(self, guide: Guide, noise: Floats) -> dict[int, Floats]:
        step = guide.step
        x = dict(zip(step.before, self.point.x[step.before, None] + self.errors, strict=True))
        x[NO_PARENT], added = np.zeros(self.count), dict(zip(step.noisy, noise, strict=True))
        for node in step.nodes:
            first, second = self.parents[node]
            mean = self.dynamics.mean(node, x[first], x[second])
            x[node] = mean + added[node] if node in added else mean
        return x

    def _aim(self, guide: Guide, sharp: Sharp, draws: Floats) -> tuple[Floats, Floats]:
        """Move the draws until a sharp index's state is where the linear links would have put it.

        It is a change of variables, so the log of its Jacobian comes too.
        """
        aim = self.point.x[sharp.node] + sharp.loadings @ np.vstack([self.errors, draws])

        def miss(move: Floats) -> Floats:
            noise = self._noise(guide, draws + np.outer(sharp.direction, move))
            state = self._states(guide, noise)[sharp.node]
            return sharp.share * (state - aim) + (1 - sharp.share) * move

        move = np.zeros(self.count)
        for _ in range(12):
            missed = miss(move)
            slope = (miss(move + _NUDGE) - missed) / _NUDGE
            arrived = (np.abs(missed) < 1e-6) & (slope > 0)
            if (arrived | ~(slope > 1e-3)).all():
                break
            move -= np.where(arrived, 0.0, missed / slope).clip(-2.0, 2.0)
        return draws + np.outer(sharp.direction, move), np.where(arrived, -np.log(slope), -np.inf)

    def _resample(self, guide: Guide) -> None:
        """Systematically, in each filter, if the weights with their look-ahead are uneven."""
        ahead = guide.slope[:, None] + 0.5 * guide.curvature @ self.errors
        ahead = self.effort.trust * np.einsum("ij,ij->j", ahead, self.errors)
        logs = (self.log_weights - ahead).reshape(_FILTERS, -1)
        top, size = logs.max(axis=1, keepdims=True), self.effort.particles
        weights = np.exp(np.where(top > -np.inf, logs - top, 0.0))
        totals = weights.sum(axis=1, keepdims=True)
        if np.mean(totals[:, 0] ** 2 / (weights**2).sum(axis=1)) > 0.5 * size:
            return
        marks = np.floor(weights.cumsum(axis=1) / totals * size + self.random.random((_FILTERS, 1)))
        marks[:, -1] = size
        copies = np.diff(marks.clip(max=size).astype(int), axis=1, prepend=0)
        chosen = np.arange(self.count).repeat(copies.ravel())
        self.errors = self.errors[:, chosen]
        self.log_weights = (top + np.log(totals / size)).repeat(size) + ahead[chosen]
