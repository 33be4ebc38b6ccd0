"""The negative log marginal likelihood and its exact gradient, as docs/engine.md derives them.

    nll = L + H        L = sum l + 1/2 sum v lambda^2 at the mode        H = 1/2 sum ln D

L is stationary at the mode. H is not, so its gradient takes the states' variances C, and one more
solve for the adjoint. Newton's untaken step is added to first order, so that a loose mode leaves
an error of only the step's square.
"""

import math
from typing import Any

from stagefit.compiler.lanes import called_once, compiled, inlined, load, spread, store, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain import derivatives
from stagefit.lifecycle.engines.chain.mode import find_mode, is_gaussian, take_step
from stagefit.lifecycle.engines.chain.quantities import (
    ARGUMENTS,
    collect_gradient,
    index_inputs,
    loss_inputs,
    row,
    rows,
    set_quantities,
    vectors,
)
from stagefit.lifecycle.engines.chain.records import NO_FAMILY, Chain, Model, NodeVector, Sweep
from stagefit.lifecycle.engines.chain.sweeps import find_variances, solve
from stagefit.lifecycle.engines.heuristics import half_log_determinant


@inlined
def _along_step(sweep: Sweep, gradient: NodeVector, k: int) -> Any:
    product = load(gradient.multiplier, k) * load(sweep.step.multiplier, k)
    product += load(gradient.state, k) * load(sweep.step.state, k)
    return product + load(gradient.parent, k) * load(sweep.step.parent, k)


@inlined
def _link_part(chain: Chain, sweep: Sweep, k: int) -> Any:
    """The links' share of L, and the derivatives of H in A and v."""
    multiplier, gain = load(sweep.mode.multiplier, k), load(sweep.linearised.gain, k)
    damping = load(sweep.factors.damping, k)
    damped_precision = load(sweep.factors.precision, k) * damping
    by_gain = load(sweep.parent_variance, k) * gain * damped_precision
    by_variance = 0.5 * (damped_precision - by_gain * gain * damped_precision)
    store(sweep.determinant_by_gain, k, by_gain)
    store(rows(sweep.gradient, chain).process_variance, k, by_variance)
    variance = load(rows(sweep.quantities, chain).process_variance, k)
    lagrangian = multiplier * (load(sweep.residual.multiplier, k) + 0.5 * variance * multiplier)
    return lagrangian + 0.5 * _along_step(sweep, sweep.residual, k)


@inlined
def _loss_part(chain: Chain, sweep: Sweep, form: int, block: int, k: int) -> None:
    """The derivatives of H through A and d'': in lambda, in u, and in the form's arguments."""
    kept = load(sweep.linearised.first_of_loss, k), load(sweep.linearised.second_of_loss, k)
    loss = derivatives.loss_for_gradient(form, loss_inputs(chain, sweep, block, k) + kept)
    half_variance = 0.5 * load(sweep.parent_variance, k)
    curvature = load(sweep.linearised.loss_curvature, k)
    by_curvature = -half_variance * load(sweep.mode.multiplier, k)
    by_gain = load(sweep.determinant_by_gain, k)
    store(sweep.determinant_gradient.multiplier, k, -half_variance * curvature)
    store(sweep.determinant_gradient.parent, k, by_curvature * loss[0] - by_gain * curvature)
    for i in range(ARGUMENTS):
        of_loss, of_slope, of_curvature = loss[3 * i + 1], loss[3 * i + 2], loss[3 * i + 3]
        by_argument = by_curvature * of_curvature - by_gain * of_slope
        store(row(rows(sweep.gradient, chain).form_arguments, chain, i), k, by_argument)
        store(row(rows(sweep.sensitivity, chain).form_arguments, chain, i), k, -of_loss)
        store(row(sweep.loss_slope_by_argument, chain, i), k, of_slope)


@inlined
def _index_part(chain: Chain, sweep: Sweep, family: int, varies: int, k: int) -> Any:
    """The indices' share of L, the derivative of H in x, and those of L + H in w."""
    kept = load(sweep.linearised.of_index, k), load(sweep.linearised.index_constant, k)
    nll, third, of_nll, of_slope, of_curvature = derivatives.index_for_gradient(
        family, index_inputs(chain, sweep, k) + kept
    )
    half_variance, step = 0.5 * load(sweep.variance, k), load(sweep.step.state, k)
    store(sweep.determinant_gradient.state, k, half_variance * third)
    if varies:
        by_variance = of_nll + of_slope * step + of_curvature * (half_variance + 0.5 * step * step)
        store(rows(sweep.gradient, chain).error_variance, k, by_variance)
        store(sweep.index_slope_by_variance, k, of_slope + of_curvature * step)
    return nll


@compiled
def _value_and_partial_gradient(model: Model, sweep: Sweep) -> float:
    """The nll, and what of its gradient is known before the adjoint."""
    chain, value = model.chain, spread(0.0)
    for block in range(chain.blocks):
        form, family = model.form[block], chain.family[block]
        for k in vectors(chain, block):
            value += _link_part(chain, sweep, k)
            if form:
                _loss_part(chain, sweep, form, block, k)
            if family != NO_FAMILY:
                value += _index_part(chain, sweep, family, model.index_varies[block], k)
            value += _along_step(sweep, sweep.determinant_gradient, k)
    value += half_log_determinant(sweep.factors.damping, chain.nodes)
    return total(value) + chain.constant


@inlined
def _complete_link_gradient(chain: Chain, sweep: Sweep, form: int, k: int) -> None:
    gradient, at = rows(sweep.gradient, chain), sweep.linearised
    multiplier, adjoint = load(sweep.mode.multiplier, k), load(sweep.adjoint.multiplier, k)
    by_mean = multiplier + adjoint
    store(gradient.shift, k, by_mean)
    add(gradient.process_variance, k, -multiplier * (0.5 * multiplier + adjoint))
    if not form:
        return
    moved = load(sweep.step.parent, k) + load(sweep.adjoint.parent, k)
    by_density = load(sweep.determinant_gradient.parent, k) - load(at.link_curvature, k) * moved
    store(gradient.density_shift, k, by_density - by_mean * load(at.loss_slope, k))
    sensitivity = rows(sweep.sensitivity, chain)
    store(sensitivity.density_shift, k, -load(at.loss_slope, k))
    for i in range(ARGUMENTS):
        through_mean = by_mean * load(row(sensitivity.form_arguments, chain, i), k)
        through_slope = multiplier * moved * load(row(sweep.loss_slope_by_argument, chain, i), k)
        add(row(gradient.form_arguments, chain, i), k, through_mean - through_slope)


@inlined
def _complete_index_gradient(chain: Chain, sweep: Sweep, k: int) -> None:
    gradient, at = rows(sweep.gradient, chain), sweep.linearised
    adjoint = load(sweep.adjoint.state, k)
    moved = load(sweep.step.state, k) + adjoint
    by_log_q = load(at.index_slope, k) + load(at.index_curvature, k) * moved
    store(gradient.log_q, k, by_log_q + load(sweep.determinant_gradient.state, k))
    add(gradient.error_variance, k, load(sweep.index_slope_by_variance, k) * adjoint)


@compiled
def _complete_gradient(model: Model, sweep: Sweep) -> None:
    """Add the derivatives of L, and those of H through the mode's movement."""
    chain = model.chain
    for block in range(chain.blocks):
        form, index_varies = model.form[block], model.index_varies[block]
        for k in vectors(chain, block):
            _complete_link_gradient(chain, sweep, form, k)
            if index_varies:
                _complete_index_gradient(chain, sweep, k)


@compiled
def set_constant_sensitivities(chain: Chain, sweep: Sweep) -> None:
    sensitivity = rows(sweep.sensitivity, chain)
    for k in range(0, chain.nodes, LANES):
        store(sensitivity.shift, k, spread(1.0))
        store(sensitivity.log_q, k, spread(1.0))


@called_once
def evaluate(
    model: Model, sweep: Sweep, theta: Floats, gradient: Floats, tolerance: float
) -> tuple[float, float]:
    """(nll, least D), searching for the mode from the current states. nll is inf on failure."""
    set_quantities(model, sweep, theta)
    min_d = find_mode(model, sweep, tolerance)
    if not min_d > 0.0:
        return math.inf, min_d
    find_variances(model.chain, sweep)
    nll = _value_and_partial_gradient(model, sweep)
    take_step(model.chain, sweep, 1.0)
    if not is_gaussian(model):  # Otherwise H does not depend on the mode.
        solve(model.chain, sweep, sweep.determinant_gradient, sweep.adjoint)
    _complete_gradient(model, sweep)
    collect_gradient(model, sweep, theta, gradient)
    everything = nll
    for j in range(model.size):
        everything += gradient[j]
    return (nll, min_d) if math.isfinite(everything) else (math.inf, -1.0)
