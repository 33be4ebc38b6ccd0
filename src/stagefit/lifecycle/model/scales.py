"""Between the optimiser's working scale and the natural one.

Arrays are (models, slots), with NaN in the slots that a model leaves empty.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.candidate import BEVERTON_HOLT, DERISO_SCHNUTE
from stagefit.lifecycle.model.design import Design
from stagefit.lifecycle.model.equations import RICKER, density_loss


def kind(design: Design, name: str) -> str:
    """`initial`, `a`, `b`, `gamma`, `sigma`, `q`, `sd` or `factor`."""
    return "factor" if name in design.study.factors else name.partition("[")[0]


@np.errstate(all="ignore")
def natural(design: Design, density: NDArray[np.int8], theta: Floats) -> Floats:
    values = theta.copy()
    for i, name in enumerate(design.names):
        if kind(design, name) in ("initial", "q"):
            values[:, i] = np.exp(theta[:, i])
        elif kind(design, name) in ("sigma", "sd"):
            values[:, i] = np.sqrt(theta[:, i])
    for position, (stage, transition) in enumerate(design.study.transitions.items()):
        a, b, gamma = _slots(design, stage)
        slope, centred = _or_zero(theta[:, b]), design.centred[stage]
        saturation = _shape(design, stage, density[:, position], 0.0) * slope
        if f"gamma[{stage}]" not in design.fixed:
            saturation += _or_zero(theta[:, gamma])
            values[:, gamma] = np.where(slope > 0, -theta[:, gamma] / slope, np.nan)
        on_a, on_b = _centring(design, stage, theta)
        scaled_b = theta[:, b] / (1 - centred * saturation)
        values[:, b] = scaled_b * np.exp(-design.levels.entering[stage] - on_b)
        log_a = log_logistic(theta[:, a], np) if transition.survival == "logistic" else theta[:, a]
        # A centred loss is measured from the reference abundance, and a from no fish at all.
        log_a = log_a - density_loss(-np.inf, slope, saturation + RICKER, float(centred), np)
        values[:, a] = np.exp(log_a - on_a)
    return values


@np.errstate(all="ignore")
def working(design: Design, density: NDArray[np.int8], values: Floats) -> Floats:
    theta = values.copy()
    for i, name in enumerate(design.names):
        if kind(design, name) in ("initial", "q"):
            theta[:, i] = np.log(values[:, i])
        elif kind(design, name) in ("sigma", "sd"):
            theta[:, i] = values[:, i] ** 2
    for position, (stage, transition) in enumerate(design.study.transitions.items()):
        a, b, gamma = _slots(design, stage)
        centred = design.centred[stage]
        on_a, on_b = _centring(design, stage, values)
        c = _shape(design, stage, density[:, position], _free_shape(values[:, gamma]))
        scaled_b = values[:, b] * np.exp(design.levels.entering[stage] + on_b)
        theta[:, b] = scaled_b / (1 + centred * c * scaled_b)
        slope = _or_zero(theta[:, b])
        if f"gamma[{stage}]" not in design.fixed:
            theta[:, gamma] = np.where(density[:, position] == DERISO_SCHNUTE, c * slope, np.nan)
        if transition.survival == "logistic":
            theta[:, a] = np.log(values[:, a]) - np.log1p(-values[:, a])
        else:
            at_zero = density_loss(-np.inf, slope, c * slope + RICKER, float(centred), np)
            theta[:, a] = np.log(values[:, a]) + on_a + at_zero
    return theta


@np.errstate(all="ignore")
def log_production(
    design: Design, density: NDArray[np.int8], values: Floats, share: float = 1.0
) -> Floats:
    """(models, transitions): ln f(share x M) without factors. M is the stage's mean index."""
    result = np.empty(density.shape)
    for position, stage in enumerate(design.study.transitions):
        a, b, gamma = _slots(design, stage)
        c = _shape(design, stage, density[:, position], _free_shape(values[:, gamma]))
        abundance = share * design.levels.mean[stage]
        slope = _or_zero(values[:, b]) * abundance
        loss = density_loss(0.0, slope, c * slope + RICKER, 0.0, np)
        result[:, position] = np.log(values[:, a] * abundance) - loss
    return result


@np.errstate(all="ignore")
def steepness(design: Design, density: NDArray[np.int8], values: Floats) -> Floats:
    """(models, transitions): h = f(0.05 M) / f(M), which is 0.05 without density dependence."""
    values = values.copy()
    # a cancels, and may have overflowed.
    values[:, [design.slot[f"a[{stage}]"] for stage in design.study.transitions]] = 1.0
    low, high = (log_production(design, density, values, share) for share in (0.05, 1.0))
    return np.exp(low - high)


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _slots(design: Design, stage: str) -> tuple[int, ...]:
    return tuple(design.slot[f"{name}[{stage}]"] for name in ("a", "b", "gamma"))


def _free_shape(gamma: Floats) -> Floats:
    """c = -gamma. Where b is zero gamma has no value, and any will do."""
    return np.where(np.isnan(gamma), 1.0, -gamma)


def _shape(design: Design, stage: str, form: NDArray[np.int8], free: Any) -> Floats:
    """c = -gamma under each form, given its value where it is estimated."""
    gamma = design.fixed.get(f"gamma[{stage}]")
    return np.where(
        form == DERISO_SCHNUTE, free if gamma is None else -gamma, form == BEVERTON_HOLT
    )


def _centring(design: Design, stage: str, values: Floats) -> tuple[Floats, Floats]:
    """What centring the covariates has added to ln a and to ln b."""
    factors, coefficients = design.study.factors.values(), values[:, design.factor_slots]
    shifts = _or_zero(coefficients) * [design.means[f.name] * (f.stage == stage) for f in factors]
    on_a = [f.acts_on == "survival" for f in factors]
    on_b = [f.acts_on == "b" or f.timing == "before" for f in factors]
    return (shifts * on_a).sum(axis=1), (shifts * on_b).sum(axis=1)
