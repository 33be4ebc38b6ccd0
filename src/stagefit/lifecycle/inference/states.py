"""The uncertainty of a fit's states, and of anything computed from them and its parameters.

Given the parameters, the Laplace approximation makes the states' errors a Gaussian chain:

    dx[k] = gain[k] damping[k] dx[k-1] + Normal(0, variance[k] damping[k])

To that comes what the parameters' errors move, by the delta method. TMB's sdreport does the same.
"""

from dataclasses import dataclass

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.likelihood import Likelihood, Point
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.chain import Chain
from stagefit.lifecycle.model.dynamics import link_gain, link_mean


@dataclass(frozen=True)
class LogNormal:
    """Logarithms of estimates, and their standard errors."""

    mean: Floats
    se: Floats

    @np.errstate(over="ignore")
    def cells(self, at: int, name: str) -> dict[str, float]:
        """One estimate with its 95% interval, as cells of a table."""
        values = np.exp(self.mean[at] + np.array([0, -Z95, Z95]) * self.se[at])
        return dict(zip((name, "lower", "upper"), values.tolist(), strict=True))


def previous(chain: Chain, by_node: Floats) -> Floats:
    """The value at the node that each link leaves. Zero where a cohort starts."""
    result = np.zeros_like(by_node)
    result[..., chain.order[1:]] = by_node[..., chain.order[:-1]]
    return np.where(chain.carry > 0, result, 0.0)


def link_means(chain: Chain, values: Floats, x: Floats) -> Floats:
    return link_mean(chain, values, slice(None), previous(chain, x))


def link_gains(chain: Chain, values: Floats, x: Floats) -> Floats:
    return link_gain(chain, values, slice(None), previous(chain, x))


class Conditional:
    """The states' errors at given parameters. Arrays have an entry for each node."""

    def __init__(self, likelihood: Likelihood, point: Point) -> None:
        self.chain, self.point = likelihood.design.chain, point
        self.values = likelihood.fields(point.theta)
        self.variance = self.values[fields.VARIANCE]
        self.gain = link_gains(self.chain, self.values, point.x)
        # The states' variances obey the chain above, which is a quadratic in the damping.
        own, self.carried = point.x_variance, self.gain**2 * previous(self.chain, point.x_variance)
        with np.errstate(invalid="ignore", divide="ignore"):
            root = 2 * own / (self.variance + np.sqrt(self.variance**2 + 4 * self.carried * own))
        self.damping = np.where(self.variance > 0, root, 1.0)

    @property
    def noise_variance(self) -> Floats:
        return (self.damping - 1) ** 2 * self.carried + self.variance * self.damping

    def draw(self, random: np.random.Generator) -> Floats:
        errors = np.sqrt(self.variance * self.damping) * random.standard_normal(self.gain.size)
        for before, node in zip(self.chain.order, self.chain.order[1:], strict=False):
            errors[node] += self.gain[node] * self.damping[node] * errors[before]
        return self.point.x + errors


class Spread:
    """A fit, and the same fit nudged both ways along each axis of its parameters' covariance.

    Compute anything from `theta`, `values`, `x` and `noise`, which have a row for each of these
    points. Its first row is then the estimate, and `effects` turns the rest into errors.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, likelihood, centre = fit, fit.likelihood, fit.point.theta
        self.conditional = Conditional(likelihood, fit.point)
        self.chain, self.layout = likelihood.design.chain, likelihood.design.layout
        scale = np.sqrt(np.diagonal(fit.covariance))
        unit = np.where(scale > 0, scale, 1.0)
        sizes, axes = np.linalg.eigh(fit.covariance / np.outer(unit, unit))
        self.axes = (axes * np.sqrt(sizes.clip(0)) * scale[:, None]).T[sizes > 1e-14]
        room = np.minimum(centre - likelihood.lower, likelihood.upper - centre)
        reach = np.abs(self.axes) / np.where(room > 0, room, 1.0)
        self._steps = 1e-3 / np.maximum(1e-2 * reach.max(axis=1, initial=0), 1.0)
        moves = self.axes * self._steps[:, None]
        self.theta = np.vstack([centre, centre + moves, centre - moves])
        points = [likelihood.evaluate(theta, fit.point.x) for theta in self.theta]
        self.x = np.array([p.x if np.isfinite(p.nll) else p.x * np.nan for p in points])
        self.values = likelihood.fields(self.theta)
        self.noise = self.x - link_means(self.chain, self.values, self.x)

    def effects(self, results: Floats) -> Floats:
        """(axes, ...): what one standard error along each axis does to the results."""
        up, down = np.split(results[1:], 2)
        return ((up - down).T / (2 * self._steps)).T

    def errors(self, results: Floats, conditional_variance: Floats | float = 0.0) -> Floats:
        return np.sqrt((self.effects(results) ** 2).sum(axis=0) + conditional_variance)

    def abundances(self) -> LogNormal:
        """For each node."""
        return LogNormal(self.x[0], self.errors(self.x, self.fit.point.x_variance))


def stage_years(fit: Fit) -> list[tuple[str, int, int]]:
    """(stage, year, node) of each abundance."""
    return [
        (stage, int(year), int(node))
        for stage, nodes in fit.likelihood.design.layout.abundance.items()
        for year, node in zip(fit.study.years, nodes, strict=True)
        if node >= 0
    ]
