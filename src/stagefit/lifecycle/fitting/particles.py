"""The exact likelihood of a general graph, by a particle filter that looks ahead.

Each step's noise is drawn about as Laplace has it, given the particle's states so far and all the
data. The states then follow their true links. The weights carry Laplace's view of the data still to
come, so they stay even where it is right, and resampling is rare. Independent filters run side by
side, and their scatter is the error.

Where Laplace is poor, more filters follow. The last draws half its noise from the prior and does
not look ahead, which finds modes that the guide would steer around.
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
# If Laplace is off by more than this, the filter that it guides may be too.
_SUSPECT = 0.3


class _Effort(NamedTuple):
    particles: int
    """In each filter."""
    wide: float
    blind: float
    """The shares of draws that are wide, and that are from the prior."""
    trust: float
    """The power of the look-ahead in the weights."""


class _Estimate(NamedTuple):
    nll: float
    error: float


_QUICK = _Effort(128, wide=0.005, blind=0.0, trust=1.0)
_CAREFUL = _Effort(512, wide=0.1, blind=0.0, trust=0.8)
_EXPLORING = _Effort(1024, wide=0.2, blind=0.5, trust=0.0)


@np.errstate(all="ignore")
def filtered_nll(likelihood: Likelihood, point: Point, seed: int = 0) -> tuple[float, float]:
    """The nll and its standard error, to which unbounded first abundances add their doubt."""
    dynamics, graph = likelihood.dynamics(point.theta), likelihood.space.graph
    steps = steps_of(graph, dynamics.process_variance, _indices_first(likelihood))
    plan, random = guides(dynamics, point, steps), np.random.default_rng(seed)
    # Small errors of both kinds pile up over many steps, and are then no sign of trouble.
    estimates, length = [], max(len(steps) / 100, 1.0)
    for effort, goal in ((_QUICK, GOAL), (_CAREFUL, 1.5 * GOAL), (_EXPLORING, math.inf)):
        estimates.append(_Particles(dynamics, point, effort, random).run(plan))
        best = _best(estimates)
        precise = best.error < goal * min(math.sqrt(length), 2.0)
        if precise and abs(best.nll - point.nll) < _SUSPECT * length:
            break
    return best.nll, best.error + sum(plateaus(dynamics, point).values())


def _best(estimates: list[_Estimate]) -> _Estimate:
    """A filter can miss much of the likelihood, but finds e^k times too much only once in e^k.

    So it is the most precise of those that no other is clearly below. The first is only a trial,
    since its weights may have a long tail that its error does not show.
    """

    def is_beaten(one: _Estimate) -> bool:
        return any(
            one.nll - other.nll > min(3 * math.hypot(one.error, other.error), 4.0)
            for other in estimates
        )

    later = [one for one in estimates[1:] if not is_beaten(one)]
    candidates = later if any(one.error < 2 * estimates[0].error for one in later) else estimates
    return min((one for one in candidates if not is_beaten(one)), key=lambda one: one.error)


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

    def run(self, plan: list[Guide]) -> _Estimate:
        nll, variance = self.dynamics.graph.flat_prior_constant, 0.0
        for number, guide in enumerate(plan):
            self._advance(guide)
            if guide.step.after:
                # The look-ahead costs the square of the states awaited, so many have it less often.
                if number % (1 + len(guide.step.after) // 12) == 0:
                    self._resample(guide)
                continue
            # What follows is independent of all this, so their errors add and do not multiply.
            top = self.log_weights.max()
            means = np.exp(self.log_weights - top).reshape(_FILTERS, -1).mean(axis=1)
            nll -= top + np.log(means.mean())
            error = means.std(ddof=1) / means.mean() / math.sqrt(_FILTERS)
            # That can't pass 1, however far apart the filters are.
            variance += (error if error < 0.4 else np.fmax(np.log(means).std(), 1.0)) ** 2
            self.log_weights = np.zeros(self.count)
        if not math.isfinite(nll + variance):
            return _Estimate(math.nan, math.inf)
        return _Estimate(float(nll), math.sqrt(variance))

    def _advance(self, guide: Guide) -> None:
        step, dynamics, point = guide.step, self.dynamics, self.point
        draws, log_density = self._draws(guide)
        change = np.log(guide.units).sum() - log_density
        if guide.sharp and not self.effort.blind:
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

    def _draws(self, guide: Guide) -> tuple[Floats, Floats]:
        """In opposite pairs, from a mixture, with their log density."""
        effort, noisy, pairs = self.effort, guide.step.noisy, self.count // 2
        half = self.random.standard_normal((len(noisy), pairs))
        normals = np.stack([half, -half], axis=-1).reshape(len(noisy), self.count)
        kinds = self.random.random(pairs).repeat(2)
        centre = guide.offset[:, None] + guide.feedback @ self.errors
        guided = normals * np.where(kinds < effort.wide, _WIDE, 1.0)
        draws, log_density = centre + guide.root @ guided, np.full(self.count, -np.inf)
        if effort.blind:
            flat, units = self.dynamics.graph.flat[noisy, None], guide.units[:, None]
            mean = np.where(flat, centre, -self.point.noise[noisy, None] / units)
            sd = np.sqrt(self.dynamics.process_variance[noisy, None]) / units
            sd = np.where(flat, _WIDE * np.linalg.norm(guide.root, axis=1)[:, None], sd)
            draws = np.where(kinds < 1 - effort.blind, draws, mean + sd * normals)
            guided = np.linalg.inv(guide.root) @ (draws - centre)
            log_density = math.log(effort.blind) - gaussian_nll(draws - mean, sd**2, np).sum(axis=0)
        squares, log_root = (guided * guided).sum(axis=0), np.log(guide.root.diagonal()).sum()
        for share, width in ((1 - effort.wide - effort.blind, 1.0), (effort.wide, _WIDE)):
            height = math.log(share) - log_root - len(noisy) * gaussian_nll(0.0, width**2, np)
            log_density = np.logaddexp(log_density, height - 0.5 * squares / width**2)
        return draws, log_density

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
        ahead = self.effort.trust * (ahead * self.errors).sum(axis=0)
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
