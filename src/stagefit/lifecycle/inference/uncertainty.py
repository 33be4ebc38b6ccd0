"""The uncertainty of a fit's states, and of anything computed from them and its parameters.

To the states' errors at given parameters comes what the parameters' errors move, by the delta
method. TMB's sdreport does the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model.dynamics import from_parents


@dataclass(frozen=True)
class LogNormal:
    """Logarithms of estimates, and their standard errors."""

    mean: Floats
    se: Floats

    @np.errstate(over="ignore")
    def cells(self, at: int, name: str) -> dict[str, float]:
        """One estimate with its 95% interval, as cells of a table."""
        values = np.exp(self.mean[at] + np.array([0, -Z95, Z95]) * self.se[at])
        if self.mean[at] == -np.inf:
            values[0] = 0.0  # No animal is left, which has no standard error.
        return dict(zip((name, "lower", "upper"), values.tolist(), strict=True))


class Uncertainty:
    """A fit, and the same fit nudged both ways along each axis of its parameters' covariance.

    Compute anything from `theta`, `dynamics`, `x` and `noise`, which have a row for each of these
    points. Its first row is then the estimate, and `effects` turns the rest into errors.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, likelihood, centre = fit, fit.likelihood, fit.point.theta
        self.states = likelihood.states(fit.point)
        self.graph, self.layout = likelihood.space.graph, likelihood.space.layout
        scale = np.sqrt(np.diagonal(fit.covariance))
        unit = np.where(scale > 0, scale, 1.0)
        sizes, axes = np.linalg.eigh(fit.covariance / np.outer(unit, unit))
        self.axes = (axes * np.sqrt(sizes.clip(0)) * scale[:, None]).T[sizes > 1e-14]
        room = np.minimum(centre - likelihood.lower, likelihood.upper - centre)
        shares = np.abs(self.axes) / np.where(room > 0, room, 1.0)
        self._steps = 1e-3 / np.maximum(1e-2 * shares.max(axis=1, initial=0), 1.0)
        moves = self.axes * self._steps[:, None]
        self.theta = np.vstack([centre, centre + moves, centre - moves])
        points = [likelihood.evaluate(theta, fit.point.x) for theta in self.theta]
        self.x = np.array([p.x if np.isfinite(p.nll) else p.x * np.nan for p in points])
        self.dynamics = likelihood.dynamics(self.theta)
        self.noise = self.x - self.dynamics.means(self.x)

    @cached_property
    def _gains(self) -> Floats:
        return self.fit.likelihood.dynamics(self.theta[0]).gains(self.x[0])

    def noise_errors(self, state_errors: Floats) -> Floats:
        """What errors in the states, at the fitted parameters, do to `noise`."""
        return state_errors - from_parents(self.graph.parents, self._gains, state_errors)

    def effects(self, results: Floats) -> Floats:
        """(axes, ...): what one standard error along each axis does to the results."""
        up, down = np.split(results[1:], 2)
        return ((up - down).T / (2 * self._steps)).T

    def errors(self, results: Floats, conditional_variance: Floats | float = 0.0) -> Floats:
        return np.sqrt((self.effects(results) ** 2).sum(axis=0) + conditional_variance)

    def abundances(self) -> LogNormal:
        """For each node."""
        return LogNormal(self.x[0], self.errors(self.x, self.states.variance))


def stage_rows(fit: Fit) -> list[tuple[str, int, int]]:
    """(stage, row, node) of each abundance."""
    return [
        (stage, row, node)
        for stage, nodes in fit.likelihood.space.layout.abundance.items()
        for row, node in enumerate(nodes.tolist())
        if node >= 0
    ]


def stage_years(fit: Fit) -> list[tuple[str, int, int]]:
    """`stage_rows` with years for rows, and so without telling populations apart."""
    years = fit.study.row_years.tolist()
    return [(stage, years[row], node) for stage, row, node in stage_rows(fit)]
