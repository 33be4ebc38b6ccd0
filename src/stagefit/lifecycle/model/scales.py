"""Between the optimiser's working scale and the natural one.

Arrays are (models, slots), with NaN in the slots that a model leaves empty. `density` is
(models, transitions), as in `Candidates`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import DensityForm, WorkingScale
from stagefit.lifecycle.model.candidate import form_codes
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.study.parameter_names import ParameterName, name_in

Forms = NDArray[np.int8]
_IN_LOG, _SQUARED = ("initial", "q"), ("sigma", "sigma_year", "sigma_arrival", "sd")


@dataclass(frozen=True)
class _Curves:
    """One transition of one population, in those models that give it one form."""

    position: int
    transition: str
    population: int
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

    def loss(self, theta: Floats, log_abundance: Any) -> Floats:
        return self.form.loss(self.scale.density(log_abundance), *self.arguments(theta))

    def log_survival(self, theta: Floats, loss: Floats) -> Floats:
        """ln(f / N) without factors."""
        working = theta[self.rows, self.a]
        return (log_logistic(working, np) if self.logistic else working) - self.centring - loss

    def put(self, target: Floats, columns: Sequence[Floats]) -> None:
        for slot, column in zip(self.slots, columns, strict=True):
            target[self.rows, slot] = column


def _curves(space: ModelSpace, density: Forms, values: Floats) -> Iterator[_Curves]:
    """`values` may be on either scale, since only the factors' coefficients are read."""
    coefficients = np.nan_to_num(values[:, space.factor_slots])
    forms = list(space.graph.forms.values())
    for position, (name, transition) in enumerate(space.study.transitions.items()):
        for population, scale in enumerate(space.scales[name]):
            on_a, on_b = (coefficients * space.centring[name, population][:, None]).sum(axis=-1)
            for code in set(density[:, position].tolist()):
                form, rows = forms[code], np.flatnonzero(density[:, position] == code)
                yield _Curves(
                    *(position, name, population, transition.survival == "logistic", form, rows),
                    a=space.slot[name_in(space.study, population, "a", name)],
                    slots=_form_slots(space, form, name, population),
                    scale=replace(scale, log_reference=scale.log_reference + on_b[rows]),
                    centring=on_a[rows],
                )


def _form_slots(
    space: ModelSpace, form: DensityForm, transition: str, population: int
) -> list[int]:
    names = (name_in(space.study, population, p.name, transition) for p in form.parameters)
    return [space.slot[name] for name in names]


def _free_shares(space: ModelSpace, values: Floats) -> Iterator[tuple[list[int], float]]:
    """Each set's free slots in turn, and what its fixed shares leave. These go into `values`."""
    sets: dict[ParameterName, list[str]] = {}
    for name, described in space.study.parameters.items():
        if described.kind == "share":
            sets.setdefault(described._replace(delay=None), []).append(name)
    for names in sets.values():
        fixed = {space.slot[name]: space.fixed[name] for name in names if name in space.fixed}
        values[:, list(fixed)] = list(fixed.values())
        yield (
            [space.slot[name] for name in names if name not in space.fixed],
            1 - sum(fixed.values()),
        )


def _slots_of(space: ModelSpace, *kinds: str) -> list[int]:
    return [i for i, kind in enumerate(space.kinds) if kind in kinds]


@np.errstate(all="ignore")
def natural(space: ModelSpace, density: Forms, theta: Floats) -> Floats:
    values = theta.copy()
    logs, squares, sizes = (_slots_of(space, *kinds) for kinds in (_IN_LOG, _SQUARED, ["size"]))
    values[:, logs], values[:, squares] = np.exp(theta[:, logs]), np.sqrt(theta[:, squares])
    values[:, sizes] = 1 / theta[:, sizes]
    for slots, free in _free_shares(space, values):
        log_left = np.cumsum(log_logistic(-theta[:, slots], np), axis=1)
        values[:, slots] = free * np.exp(log_left + theta[:, slots])
    for curves in _curves(space, density, theta):
        form, arguments = curves.form, curves.arguments(theta)
        curves.put(values, form.natural(curves.scale, *arguments))
        log_a = curves.log_survival(theta, form.log_a_offset(curves.scale, *arguments))
        values[curves.rows, curves.a] = np.exp(log_a)
        for parameter, slot in zip(form.parameters, curves.slots, strict=True):
            if parameter.name in curves.scale.fixed:
                values[curves.rows, slot] = curves.scale.fixed[parameter.name]
    return values


@np.errstate(all="ignore")
def working(space: ModelSpace, density: Forms, values: Floats) -> Floats:
    """The inverse of `natural`, for the parameters that are not fixed."""
    theta = values.copy()
    logs, squares, sizes = (_slots_of(space, *kinds) for kinds in (_IN_LOG, _SQUARED, ["size"]))
    theta[:, logs], theta[:, squares] = np.log(values[:, logs]), values[:, squares] ** 2
    theta[:, sizes] = 1 / values[:, sizes]
    for slots, free in _free_shares(space, theta):
        theta[:, slots] = np.log(values[:, slots] / (free - np.cumsum(values[:, slots], axis=1)))
    for curves in _curves(space, density, values):
        form, a = curves.form, values[curves.rows, curves.a]
        arguments = form.working(curves.scale, *values[curves.rows][:, curves.slots].T)
        curves.put(theta, arguments)
        offset = curves.centring + form.log_a_offset(curves.scale, *arguments)
        theta[curves.rows, curves.a] = np.log(a) + (-np.log1p(-a) if curves.logistic else offset)
    return theta


@np.errstate(all="ignore")
def from_special_cases(space: ModelSpace, density: Forms, simpler: Forms, theta: Floats) -> Floats:
    """Working parameters under `density`, for the curves that `theta` gives under `simpler`."""
    result = theta.copy()
    for general in _curves(space, density, theta):
        for name, known in general.form.special_cases.items():
            form = space.graph.forms[name]
            slots = _form_slots(space, form, general.transition, general.population)
            values = form.natural(general.scale, *theta[general.rows][:, slots].T)
            named = dict(zip((p.name for p in form.parameters), values, strict=True)) | dict(known)
            ordered = [named[parameter.name] for parameter in general.form.parameters]
            arguments = np.transpose(general.form.working(general.scale, *ordered))
            was = simpler[general.rows, general.position] == form_codes(space.study)[name]
            result[general.rows[was, None], general.slots] = arguments[was]
    return result


@np.errstate(all="ignore")
def log_production(space: ModelSpace, density: Forms, theta: Floats) -> Floats:
    """(models, transitions, populations): ln f(M) without factors. M is the mean index."""
    result = np.empty((*density.shape, len(space.references)))
    for curves in _curves(space, density, theta):
        log_abundance = np.log(space.mean_abundance(curves.transition, curves.population))
        log_output = log_abundance + curves.log_survival(theta, curves.loss(theta, log_abundance))
        result[curves.rows, curves.position, curves.population] = log_output
    return result


@np.errstate(all="ignore")
def steepness(space: ModelSpace, density: Forms, theta: Floats) -> Floats:
    """(models, transitions, populations): h = f(0.05 M) / f(M), or 0.05 with no b."""
    result = np.empty((*density.shape, len(space.references)))
    for curves in _curves(space, density, theta):
        mean = space.mean_abundance(curves.transition, curves.population)
        losses = curves.loss(theta, np.log([[0.05 * mean], [mean]]))
        low, high = np.broadcast_to(losses, (2, curves.rows.size))
        result[curves.rows, curves.position, curves.population] = 0.05 * np.exp(high - low)
    return result
