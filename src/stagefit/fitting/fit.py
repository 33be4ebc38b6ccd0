"""One fitted model: the object that every analysis starts from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stagefit.arrays import Bools, Floats
from stagefit.errors import StagefitError
from stagefit.fitting.fitter import STATUSES, TOO_MANY_PARAMETERS, TRUSTED, aicc
from stagefit.fitting.likelihood import Likelihood, Point
from stagefit.fitting.uncertainty import covariance
from stagefit.model import scales
from stagefit.model.candidate import Candidate, density_text
from stagefit.model.starts import THOROUGH
from stagefit.study.parameters import range_fault
from stagefit.study.types import Study

Z95 = 1.959963984540054
# What each status that is not to be trusted means.
ADVICE = {
    "not_converged": "The optimiser stopped short of an optimum from every start.",
    "laplace_spike": "Every start led to where the Laplace approximation breaks down, so its "
    "likelihood is an artefact. Try another form of density dependence.",
    "no_mode": "No abundances could be found that fit the indices. Check the fixed values.",
    "not_identified": "The data can't tell some of its parameters apart, such as one factor before "
    "and after a stage's density dependence where there is none.",
    "too_many_parameters": "It has too many parameters for the number of indices.",
    "saddle_point": "The optimiser stopped where the likelihood is level but not highest.",
}


@dataclass(frozen=True)
class Estimate:
    """A parameter on its natural scale, with its 95% Wald interval.

    The interval is symmetric in the logarithm for all but a factor's coefficient. `se` is NaN for
    a parameter that is fixed, on a bound, or not determined by the data.
    """

    estimate: float
    se: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model.

    The public members are `density`, `factors`, `k`, `n`, `nll`, `aicc`, `status`, `trusted`,
    `parameters` and `to_dict`.
    """

    study: Study
    candidate: Candidate
    point: Point
    k: int
    status: str
    parameters: Mapping[str, Estimate]
    covariance: Floats
    """Of the working parameters. Zero for those that are fixed or on a bound."""
    flat: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """(parameters, directions) in which the likelihood does not curve, on the working scale."""

    @property
    def density(self) -> dict[str, str]:
        return dict(self.candidate.density)

    @property
    def factors(self) -> list[str]:
        return list(self.candidate.factors)

    @property
    def n(self) -> int:
        return self.study.n

    @property
    def nll(self) -> float:
        return self.point.nll

    @property
    def aicc(self) -> float:
        return float(aicc(self.nll, self.k, self.n))

    @property
    def trusted(self) -> bool:
        return self.status in TRUSTED

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.study, self.candidate)

    def to_dict(self) -> dict[str, Any]:
        """The fit as it is written in JSON."""
        names = ("density", "factors", "k", "n", "nll", "aicc", "status")
        parameters = {name: asdict(estimate) for name, estimate in self.parameters.items()}
        return {name: getattr(self, name) for name in names} | {"parameters": parameters}

    def __repr__(self) -> str:
        density = density_text(self.density) or "no density dependence"
        factors = " ".join(self.factors) or "no factors"
        return f"<Fit {density}; {factors}; k={self.k}, AICc={self.aicc:.3f}, {self.status}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "likelihood"}


def fit(
    study: Study,
    density: Mapping[str, str] | None = None,
    factors: Iterable[str] = (),
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit one model, from many starts.

    Args:
        density: stage -> `none`, `beverton_holt`, `ricker` or `deriso_schnute`.
        factors: names from the study file. Forced factors join them.
        fixed: parameter -> the natural value that it is held at.
    """
    for name, value in (fixed or {}).items():
        if fault := range_fault(study, name, value) if math.isfinite(value) else "a number":
            raise StagefitError(
                f"{study.path or study.name}: {name} should be {fault}, not {value:g}."
            )
    return fit_candidate(study, Candidate.of(study, density, factors, fixed))


def fit_candidate(
    study: Study, candidate: Candidate, near: Fit | None = None, starts: int = THOROUGH
) -> Fit:
    """Fit from the first `starts` standard starts, and from the estimates of a similar fit."""
    likelihood = Likelihood(study, candidate)
    for name in candidate.fixed.keys() - likelihood.names:
        raise StagefitError(f"{study.path or study.name}: this model has no '{name}' to fix.")
    theta = None if near is None else start_from(likelihood, near)
    return describe(likelihood, likelihood.optimise(starts, theta))


def start_from(likelihood: Likelihood, near: Fit) -> Floats:
    """Working parameters like those of another fit. What that lacks starts at zero."""
    known = {name: value.estimate for name, value in near.parameters.items()}
    known |= likelihood.design.fixed
    values = np.array([known.get(name, 0.0) for name in likelihood.names])
    theta = likelihood.working(values)
    neutral = [likelihood.design.library[entry].starts[0] for entry in likelihood.entries]
    return np.where(np.isfinite(theta), theta, neutral)


def describe(likelihood: Likelihood, point: Point) -> Fit:
    """The fit at an optimum whose Hessian is known."""
    assert point.hessian is not None
    inside = likelihood.inside(point.theta)
    # With b at zero, gamma and the factors on b have no effect at all.
    inside &= np.abs(np.diagonal(point.hessian)) > 0
    matrix, flat, least = covariance(point.hessian, inside)
    status = point.status
    if likelihood.k >= likelihood.study.n - 1:
        status = STATUSES[TOO_MANY_PARAMETERS]
    elif status in TRUSTED and least < -1e-3:
        status = "saddle_point"
    estimates = _estimates(likelihood, point.theta, inside, matrix, flat, status in TRUSTED)
    parameters = dict(zip(likelihood.names, estimates, strict=True))
    study, candidate = likelihood.study, likelihood.candidate
    result = Fit(study, candidate, point, likelihood.k, status, parameters, matrix, flat)
    vars(result)["likelihood"] = likelihood
    return result


def natural_jacobian(likelihood: Likelihood, theta: Floats, inside: Bools) -> Floats:
    """(natural, working) derivatives, by central differences. Zero for what is not `inside`."""
    room = np.minimum(theta - likelihood.lower, likelihood.upper - theta)
    reach = [likelihood.design.library[entry].reach for entry in likelihood.entries]
    steps = np.where(inside, np.minimum(1e-6 * np.minimum(reach, 1.0), 1e-4 * room), 0.0)
    change = likelihood.natural(theta + np.diag(steps)) - likelihood.natural(theta - np.diag(steps))
    return np.nan_to_num(change.T) / np.where(inside, 2 * steps, 1.0)


@np.errstate(all="ignore")
def _estimates(
    likelihood: Likelihood, theta: Floats, inside: Bools, matrix: Floats, flat: Floats, sound: bool
) -> list[Estimate]:
    values = likelihood.natural(theta)
    jacobian = natural_jacobian(likelihood, theta, inside)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, matrix, jacobian))
    undetermined = np.abs(jacobian @ flat).sum(axis=1) > 1e-3 * errors
    # Where the curve has become a power law, a and b are both infinite.
    unbounded = {
        f"{name}[{stage}]"
        for stage, centred in likelihood.design.centred.items()
        for own, value, upper in zip(likelihood.names, theta, likelihood.upper, strict=True)
        if centred and own in (f"b[{stage}]", f"gamma[{stage}]") and value >= upper
        if own not in likelihood.design.fixed
        for name in "ab"
    }
    estimates = []
    for i, name in enumerate(likelihood.names):
        kind, value, se = scales.kind(likelihood.design, name), float(values[i]), float(errors[i])
        moves = inside[i] or (kind == "gamma" and theta[i] >= 0.5 and se > 0)
        if name in likelihood.design.fixed:
            value = likelihood.design.fixed[name]
            estimates.append(Estimate(value, math.nan, value, value))
        elif not (sound and moves) or undetermined[i] or name in unbounded:
            at_zero = kind != "factor" and value == 0
            estimates.append(Estimate(value, math.nan, 0.0 if at_zero else math.nan, math.nan))
        elif kind == "factor":
            estimates.append(Estimate(value, se, value - Z95 * se, value + Z95 * se))
        else:
            ends = value * np.exp(np.array([-Z95, Z95]) * se / np.float64(value))
            estimates.append(Estimate(value, se, float(ends.min()), float(ends.max())))
    return estimates
