"""Between the optimiser's working scale and the natural one.

Arrays are (models, slots), with NaN in the slots that a model leaves empty. `density` is
(models, transitions), as in `Candidates`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORMS, DensityForm, WorkingScale
from stagefit.lifecycle.model.candidate import CODED_FORMS, FORM_CODES
from stagefit.lifecycle.model.space import ModelSpace

Forms = NDArray[np.int8]


@dataclass(frozen=True)
class _Curves:
    """One transition, in those models that give it one form."""

    position: int
    stage: str
    logistic: bool
    form: DensityForm
    rows: Ints
    a: int
    slots: list[int]
    """Of the form's parameters."""
    scale: WorkingScale
    centring: Floats
    """What centring the covariates has added to ln a."""

    def arguments(self, theta: Floats) -> Floats:
        return (theta[self.rows][:, self.slots] @ self.form.loadings(self.scale)).T

    def loss(self, arguments: Sequence[Floats] | Floats, log_abundance: float) -> Floats:
        return self.form.loss(self.scale.density(log_abundance), *arguments)

    def log_survival(self, theta: Floats, log_abundance: float) -> Floats:
        """ln(f / N) without factors."""
        working = theta[self.rows, self.a]
        log_a = log_logistic(working, np) if self.logistic else working
        return log_a - self.centring - self.loss(self.arguments(theta), log_abundance)

    def put(self, target: Floats, columns: Sequence[Floats]) -> None:
        for slot, column in zip(self.slots, columns, strict=True):
            target[self.rows, slot] = column


def _curves(space: ModelSpace, density: Forms, values: Floats) -> Iterator[_Curves]:
    """`values` may be on either scale, since only the factors' coefficients are read."""
    coefficients = np.nan_to_num(values[:, space.factor_slots])
    for position, (stage, transition) in enumerate(space.study.transitions.items()):
        on_a, on_b = (coefficients * space.centring[stage][:, None]).sum(axis=-1)
        for code in set(density[:, position].tolist()):
            form, scale = CODED_FORMS[code], space.scales[stage]
            rows = np.flatnonzero(density[:, position] == code)
            yield _Curves(
                *(position, stage, transition.survival == "logistic", form, rows),
                a=space.slot[f"a[{stage}]"],
                slots=[space.slot[f"{parameter.name}[{stage}]"] for parameter in form.parameters],
                scale=replace(scale, log_reference=scale.log_reference + on_b[rows]),
                centring=on_a[rows],
            )


def _slots_of(space: ModelSpace, *kinds: str) -> list[int]:
    return [i for i, kind in enumerate(space.kinds) if kind in kinds]


@np.errstate(all="ignore")
def natural(space: ModelSpace, density: Forms, theta: Floats) -> Floats:
    values = theta.copy()
    logs, squares = _slots_of(space, "initial", "q"), _slots_of(space, "sigma", "sd")
    values[:, logs], values[:, squares] = np.exp(theta[:, logs]), np.sqrt(theta[:, squares])
    for curves in _curves(space, density, theta):
        form = curves.form
        curves.put(values, form.natural(curves.scale, *curves.arguments(theta)))
        log_a = curves.log_survival(theta, form.log_abundance_without_loss)
        values[curves.rows, curves.a] = np.exp(log_a)
        for parameter, slot in zip(form.parameters, curves.slots, strict=True):
            if parameter.name in curves.scale.fixed:
                values[curves.rows, slot] = curves.scale.fixed[parameter.name]
    return values


@np.errstate(all="ignore")
def working(space: ModelSpace, density: Forms, values: Floats) -> Floats:
    """The inverse of `natural`, for the parameters that are not fixed."""
    theta = values.copy()
    logs, squares = _slots_of(space, "initial", "q"), _slots_of(space, "sigma", "sd")
    theta[:, logs], theta[:, squares] = np.log(values[:, logs]), values[:, squares] ** 2
    for curves in _curves(space, density, values):
        form, a = curves.form, values[curves.rows, curves.a]
        arguments = form.working(curves.scale, *values[curves.rows][:, curves.slots].T)
        curves.put(theta, arguments)
        offset = curves.centring + curves.loss(arguments, form.log_abundance_without_loss)
        theta[curves.rows, curves.a] = np.log(a) + (-np.log1p(-a) if curves.logistic else offset)
    return theta


@np.errstate(all="ignore")
def from_special_cases(space: ModelSpace, density: Forms, simpler: Forms, theta: Floats) -> Floats:
    """Working parameters under `density`, for the curves that `theta` gives under `simpler`."""
    result = theta.copy()
    for general in _curves(space, density, theta):
        for name, known in general.form.special_cases.items():
            form = FORMS[name]
            slots = [space.slot[f"{p.name}[{general.stage}]"] for p in form.parameters]
            values = form.natural(general.scale, *theta[general.rows][:, slots].T)
            named = dict(zip((p.name for p in form.parameters), values, strict=True)) | dict(known)
            ordered = [named[parameter.name] for parameter in general.form.parameters]
            arguments = np.transpose(general.form.working(general.scale, *ordered))
            was = simpler[general.rows, general.position] == FORM_CODES[name]
            result[general.rows[was, None], general.slots] = arguments[was]
    return result


@np.errstate(all="ignore")
def log_production(space: ModelSpace, density: Forms, theta: Floats, share: float = 1.0) -> Floats:
    """(models, transitions): ln f(share x M) without factors. M is the stage's mean index."""
    result = np.empty(density.shape)
    for curves in _curves(space, density, theta):
        log_abundance = np.log(share * space.reference.mean[curves.stage])
        log_survival = curves.log_survival(theta, log_abundance)
        result[curves.rows, curves.position] = log_abundance + log_survival
    return result


@np.errstate(all="ignore")
def steepness(space: ModelSpace, density: Forms, theta: Floats) -> Floats:
    """(models, transitions): h = f(0.05 M) / f(M), which is 0.05 without density dependence."""
    low, high = (log_production(space, density, theta, share) for share in (0.05, 1.0))
    return np.exp(low - high)
