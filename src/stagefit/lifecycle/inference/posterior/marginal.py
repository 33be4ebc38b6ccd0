"""The marginal likelihood as a PyTensor Op."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagefit.compiler.backend import import_pytensor
from stagefit.core.arrays import Floats
from stagefit.core.errors import StagefitError
from stagefit.lifecycle.engines.interface import SPIKE
from stagefit.lifecycle.fitting.estimates import Estimate
from stagefit.lifecycle.fitting.fit import Fit, start_from
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.study.parameters import natural_range, samples_first_abundances

import_pytensor()

import pytensor.tensor as pt  # noqa: E402
from pytensor.gradient import DisconnectedType  # noqa: E402
from pytensor.graph import Apply, Op  # noqa: E402


class MarginalLikelihood:
    """The log likelihood of a fit's model, with its states integrated out by Laplace.

    Call it with a PyTensor vector of natural values in the order of `names`, or with a mapping
    from those names to scalars. The result is a scalar with a gradient, such as `pm.Potential`
    takes. It is minus infinity outside the parameters' ranges, and in a spike.
    """

    def __init__(self, fit: Fit) -> None:
        fit = as_sampled(fit)
        self.names = free_names(fit)
        self._op: Any = _Marginal(fit)

    def __call__(self, values: Any) -> Any:
        if isinstance(values, Mapping):
            if set(values) != set(self.names):
                raise StagefitError(f"Give a value for each of: {', '.join(self.names)}.")
            values = pt.stack([values[name] for name in self.names])
        return self._op(values)[0]


def as_sampled(fit: Fit) -> Fit:
    """The fit with the parameters that its posterior has."""
    if not samples_first_abundances(fit.study):
        return fit
    study = replace(fit.study, initial="parameter")
    likelihood = Likelihood(study, fit.candidate)
    moved = dict(study.first_abundances.items() - fit.study.first_abundances.items())
    parameters = {
        n: Estimate(math.nan) if n in moved else fit.parameters[n] for n in likelihood.names
    }
    point = likelihood.evaluate(start_from(likelihood, fit))
    return replace(fit, study=study, point=point, k=likelihood.k, parameters=parameters)


def free_names(fit: Fit) -> list[str]:
    return [name for name in fit.likelihood.names if name not in fit.likelihood.space.fixed]


def with_fixed(fit: Fit, free: Floats) -> Floats:
    """All the natural values, from those of the free parameters along the last axis."""
    values = np.tile(list(fit.optimum.values()), (*free.shape[:-1], 1))
    values[..., fit.likelihood.lower < fit.likelihood.upper] = free
    return values


class _Marginal(Op):
    """Natural values -> the log likelihood and its gradient."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.states = fit.point.x if math.isfinite(fit.point.nll) else None
        ranges = [natural_range(fit.study, name, fit.density) for name in free_names(fit)]
        self.lower, self.upper = np.reshape(ranges, (-1, 2)).T
        sizes = [fit.parameters[name].se for name in free_names(fit)]
        self.least = 1e-2 * np.nan_to_num(sizes, nan=1e-8)

    def make_node(self, *inputs: Any) -> Apply:
        vector = pt.as_tensor_variable(inputs[0]).astype("float64")
        vector = pt.specify_shape(vector, self.lower.shape)
        return Apply(self, [vector], [pt.dscalar(), vector.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        value, gradient = self.evaluate(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def evaluate(self, free: Floats) -> tuple[float, Floats]:
        likelihood = self.fit.likelihood
        # The engine's gradient is exact. The change of scale is smooth enough for differences.
        steps = 1e-6 * np.maximum(np.abs(free), self.least)
        stepped = free + np.vstack([np.zeros(free.size), np.diag(steps), -np.diag(steps)])
        moved = likelihood.working(with_fixed(self.fit, stepped))
        if np.all((self.lower <= free) & (free <= self.upper)) and np.isfinite(moved).all():
            point = likelihood.evaluate(moved[0], self.states)
            if np.isfinite(point.nll) and point.min_d >= SPIKE:
                up, down = (moved[1:] @ point.gradient).reshape(2, -1)
                return -point.nll, (down - up) / (2 * steps)
        return -np.inf, np.zeros(free.size)

    def L_op(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        if not isinstance(gradients[1].type, DisconnectedType):
            raise NotImplementedError("The marginal likelihood has only a first derivative.")
        return [gradients[0] * outputs[1]]

    # PyTensor 3's name for it.
    pullback = L_op
