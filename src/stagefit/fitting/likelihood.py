"""One candidate's likelihood, as a function of its parameters."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stagefit.arrays import Bools, Floats
from stagefit.engine.solver import Solutions
from stagefit.fitting.fitter import STATUSES, Fitter
from stagefit.model import scales
from stagefit.model.candidate import Candidate, Candidates
from stagefit.model.design import Design
from stagefit.model.dynamics import field_values
from stagefit.study.types import Study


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


class Likelihood:
    """The Laplace likelihood of one candidate, on the optimiser's working scale.

    Vectors of parameters have an entry for each of `names`, fixed ones included.

    Attributes:
        lower, upper: the bounds on the working scale. They are equal for a fixed parameter.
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
        self.k = int(self._fitter.count(self._chosen)[0])

    def evaluate(self, theta: Floats, x: Floats | None = None, hessian: bool = False) -> Point:
        """`nll` is infinite where no regular mode is found, from `x` or else from the indices."""
        theta = np.asarray(theta, dtype=float)[self._to_engine]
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
        return self._point(self._fitter.solver.fit(self._chosen, starts, own, x, hessian, True))

    def inside(self, theta: Floats) -> Bools:
        """Which parameters are off their bounds."""
        return self._fitter.inside(self.entries, theta)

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

    def fields(self, theta: Floats, design: Design | None = None) -> Floats:
        """(..., FIELDS, nodes): the quantities of `model.chain` at working parameters."""
        design = design or self.design
        library = [design.library[entry] for entry in self.entries]
        return field_values(design.chain, library, np.asarray(theta, dtype=float))

    def altered(self, study: Study) -> Design:
        """The design of a study with other covariates or years, on this one's working scale."""
        return Design(study, self.candidate.fixed, self.design)

    def _by_slot(self, values: Floats) -> tuple[np.ndarray, Floats]:
        rows = np.atleast_2d(values)
        wide = np.full((len(rows), len(self.design.names)), np.nan)
        wide[:, self.slots] = rows
        return np.repeat(self._row.density, len(rows), axis=0), wide

    def _point(self, solved: Solutions) -> Point:
        order = self._from_engine
        return Point(
            solved.theta[0, order],
            float(solved.nll[0]),
            STATUSES[solved.outcome[0]],
            solved.gradient[0, order],
            solved.hessian[0][np.ix_(order, order)] if len(solved.hessian) else None,
            x=solved.states[0, 0],
            x_variance=solved.states[0, 1],
            lam=solved.states[0, 2],
            min_d=float(solved.min_d[0]),
        )
