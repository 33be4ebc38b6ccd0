"""One candidate's likelihood, as a function of its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.lifecycle.engines.solver import Solutions
from stagefit.lifecycle.fitting.fitter import STATUSES, Fitter
from stagefit.lifecycle.model import scales
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.design import Design
from stagefit.lifecycle.model.dynamics import field_values, forecast
from stagefit.lifecycle.study.first_abundances import is_first_abundance
from stagefit.lifecycle.study.types import Study


@dataclass(frozen=True, eq=False)
class Point:
    """The likelihood at working parameters `theta`. States have an entry for each node."""

    theta: Floats
    nll: float
    status: str
    gradient: Floats
    hessian: Floats | None
    x: Floats
    """The mode of the log abundances."""
    x_variance: Floats
    """Their variances, given `theta`."""
    lam: Floats
    """The noise on the link into a node is -variance x lam."""
    min_d: float
    runaway_nll: float = math.inf
    """Of the best runaway optimum that the search for this point came upon."""


class Likelihood:
    """The Laplace likelihood of one candidate, on the optimiser's working scale.

    Vectors of parameters have an entry for each of `names`, fixed ones included.

    Attributes:
        lower, upper: the bounds on the working scale. They are equal for a fixed parameter.
        units, neutral: a change that matters, and the first start, on the working scale.
    """

    def __init__(self, study: Study, candidate: Candidate, kernels: Path | None = None) -> None:
        self.study, self.candidate = study, candidate
        self._fitter = Fitter(study, candidate.fixed, kernels)
        self.design = self._fitter.design
        self._row = Candidates.of(study, [candidate])
        self._chosen, slots = self._fitter.arrange(self._row)
        self.slots = np.sort(slots[0])
        self._to_engine = np.searchsorted(self.slots, slots[0])
        self._from_engine = np.argsort(self._to_engine)
        self.entries = self._chosen[0, self._from_engine]
        self.names = tuple(self.design.names[slot] for slot in self.slots)
        self.lower, self.upper = self._fitter.lower[self.entries], self._fitter.upper[self.entries]
        self.units = np.array([self.design.library[entry].unit for entry in self.entries])
        self.neutral = np.array([self.design.library[entry].starts[0] for entry in self.entries])
        self.k, self.n = int(self._fitter.count(self._chosen)[0]), self._fitter.n

    def evaluate(self, theta: Floats, x: Floats | None = None, hessian: bool = False) -> Point:
        """`nll` is infinite where no regular mode is found, from `x` or else from the indices."""
        theta = np.asarray(theta, dtype=float)[self._to_engine]
        x = None if x is None else self._fitter.fitted.part_of(x)
        return self._point(self._fitter.solver.evaluate(self._chosen, theta, x, hessian))

    def optimise(
        self,
        starts: int,
        theta: Floats | None = None,
        x: Floats | None = None,
        hessian: bool = True,
    ) -> Point:
        """The best optimum from `theta` and `x`, and from the first `starts` standard starts."""
        own = None if theta is None else np.nan_to_num(theta)[self._to_engine]
        x = None if x is None else self._fitter.fitted.part_of(x)
        return self._point(self._fitter.solver.fit(self._chosen, starts, own, x, hessian, True))

    def inside(self, theta: Floats) -> Bools:
        """Which parameters are off their bounds."""
        return self._fitter.inside(self.entries, theta)

    def sizes(self, theta: Floats) -> Floats:
        """A change that matters near `theta`: a unit, or a positive parameter's own size."""
        return np.maximum(self.units, np.where(self.lower >= 0, theta, 0.0))

    def natural(self, theta: Floats) -> Floats:
        """The natural values of one vector of working parameters, or of a row for each of many."""
        values = scales.natural(self.design, *self._by_slot(theta))
        return values[:, self.slots].reshape(np.shape(theta))

    def working(self, values: Floats) -> Floats:
        theta = scales.working(self.design, *self._by_slot(values))[:, self.slots]
        return np.where(self.lower < self.upper, theta, self.lower).reshape(np.shape(values))

    def steepness(self, values: Floats) -> Floats:
        """h for each transition, along the last axis, from natural values."""
        h = scales.steepness(self.design, *self._by_slot(values))
        return h.reshape(*np.shape(values)[:-1], -1)

    def log_production(self, values: Floats) -> Floats:
        """(rows, transitions): ln f(M) at each stage's mean index, from rows of natural values."""
        return scales.log_production(self.design, *self._by_slot(values))

    def fields(
        self,
        theta: Floats,
        design: Design | None = None,
        departures: Mapping[str, Floats] | None = None,
    ) -> Floats:
        """(..., FIELDS, nodes): the quantities of `model.chain` at working parameters.

        `design` is one from `altered`. Its slots may lie elsewhere, so they are found by name.
        """
        design = design or self.design
        entries = design.entries(self._row)[0]
        shared = [i for i, name in enumerate(self.names) if name in design.slot]
        library = [design.library[entries[design.slot[self.names[i]]]] for i in shared]
        theta = np.asarray(theta, dtype=float)[..., shared]
        return field_values(design.chain, library, theta, departures)

    def altered(self, study: Study) -> Design:
        """The design of a study with other covariates or years, on this one's working scale.

        With other years it has no first abundances of its own, and the caller gives them.
        """
        if study.years is self.study.years:
            return Design(study, self.candidate.fixed, self.design)
        fixed = {name: v for name, v in self.design.fixed.items() if not is_first_abundance(name)}
        return Design(replace(study, initial="random", fixed=fixed), None, self.design)

    def _by_slot(self, values: Floats) -> tuple[np.ndarray, Floats]:
        rows = np.atleast_2d(values)
        wide = np.full((len(rows), len(self.design.names)), np.nan)
        wide[:, self.slots] = rows
        return np.repeat(self._row.density, len(rows), axis=0), wide

    def _point(self, solved: Solutions) -> Point:
        order, fitted = self._from_engine, self._fitter.fitted
        x, variance, lam = fitted.in_whole(solved.states[0])
        if fitted.has_forecasts:
            forecast(self.design.chain, self.fields(solved.theta[0, order]), x, variance)
        return Point(
            solved.theta[0, order],
            float(solved.nll[0]),
            STATUSES[solved.outcome[0]],
            solved.gradient[0, order],
            solved.hessian[0][np.ix_(order, order)] if len(solved.hessian) else None,
            x=x,
            x_variance=variance,
            lam=lam,
            min_d=float(solved.min_d[0]),
            runaway_nll=float(solved.runaway_nll[0]),
        )
