"""An approximate Hessian in O(n p^2), which lets a fit converge in about ten steps from cold.

Each parameter moves the means of some links and indices. A Kalman filter on the linearised chain
whitens those movements, and their cross products are the Gauss-Newton Hessian. A variance enters
by the movement that it causes in the fitted errors, as in average-information REML.
"""

from stagefit.compiler.lanes import called_once, compiled, load, maximum, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.quantities import (
    is_on_index,
    packed_term,
    rows,
    term_row,
    terms,
    vectors,
)
from stagefit.lifecycle.engines.chain.records import Chain, Effects, Model, Sweep
from stagefit.lifecycle.engines.heuristics import variance_scale


@compiled
def _variance_sensitivities(chain: Chain, sweep: Sweep, block: int) -> None:
    gradient, sensitivity = rows(sweep.gradient, chain), rows(sweep.sensitivity, chain)
    error_variance = rows(sweep.quantities, chain).error_variance
    process_squares = process_slope = error_squares = error_slope = spread(0.0)
    for k in vectors(chain, block):
        multiplier, has_parent = load(sweep.mode.multiplier, k), load(chain.has_parent, k)
        process_squares += multiplier * multiplier * has_parent
        process_slope += load(gradient.process_variance, k) * has_parent
        information = load(sweep.linearised.information, k)
        movement = load(sweep.index_slope_by_variance, k) / maximum(information, 1e-300)
        store(sensitivity.error_variance, k, movement)
        error_squares += movement * movement * information * load(error_variance, k)
        error_slope += load(gradient.error_variance, k)
    process_scale = variance_scale(total(process_squares), total(process_slope))
    error_scale = variance_scale(total(error_squares), total(error_slope))
    for k in vectors(chain, block):
        store(sensitivity.process_variance, k, -process_scale * load(sweep.mode.multiplier, k))
        store(sensitivity.error_variance, k, error_scale * load(sensitivity.error_variance, k))


@compiled
def _direct_effects(model: Model, sweep: Sweep, effects: Effects, theta: Floats) -> None:
    """Those on the indices go into `on_innovations`, which the filter then completes."""
    chain, width = model.chain, model.width
    for i in range(0, chain.nodes * width, LANES):
        store(effects.on_links, i, spread(0.0))
        store(effects.on_innovations, i, spread(0.0))
    for j in range(model.size):
        for number in terms(model, j):
            term = packed_term(model.library, number)
            matrix = effects.on_innovations if is_on_index(term) else effects.on_links
            column = tail(matrix, term.block * LANES * width + j)
            sensitivity = term_row(sweep.sensitivity, chain, term)
            multiple = 1.0 if term.power == 1 else 2.0 * theta[j]
            for i in range(0, term.length, LANES):
                k = i * chain.blocks
                for lane in range(LANES):
                    moved = sensitivity[k + lane] * term.values[i + lane]
                    column[(k + lane) * width] += multiple * moved


@compiled
def _kalman_gains(chain: Chain, sweep: Sweep, effects: Effects) -> None:
    at, variance = sweep.linearised, rows(sweep.quantities, chain).process_variance
    numerator, denominator = 0.0, 1.0
    for position in range(chain.length):
        k = chain.order[position]
        numerator = at.gain[k] ** 2 * numerator + variance[k] * denominator
        effects.predicted_numerator[k], effects.predicted_denominator[k] = numerator, denominator
        denominator += at.information[k] * numerator
        if denominator > 1e100:
            numerator, denominator = numerator / denominator, 1.0
    for k in range(0, chain.nodes, LANES):
        predicted = load(effects.predicted_numerator, k)
        predicted = predicted / maximum(load(effects.predicted_denominator, k), 1.0)
        precision = load(at.information, k) / (1.0 + predicted * load(at.information, k))
        store(effects.innovation_precision, k, precision)
        store(effects.kalman_gain, k, precision * predicted)


@compiled
def _filter_effects(model: Model, sweep: Sweep, effects: Effects) -> None:
    for j in range(0, model.width, LANES):
        on_state = spread(0.0)
        for position in range(model.chain.length):
            k = model.chain.order[position]
            at = k * model.width + j
            on_link = load(effects.on_links, at)
            direct = on_link + load(effects.on_innovations, at)
            kalman, gain = effects.kalman_gain[k], sweep.linearised.gain[k]
            store(effects.on_innovations, at, gain * on_state + direct)
            on_state = (gain - gain * kalman) * on_state + (on_link - kalman * direct)


@compiled
def find_effects(model: Model, sweep: Sweep, effects: Effects, theta: Floats) -> None:
    """Call it just after an evaluation at `theta`."""
    for block in range(model.chain.blocks):
        _variance_sensitivities(model.chain, sweep, block)
    _direct_effects(model, sweep, effects, theta)
    _kalman_gains(model.chain, sweep, effects)
    _filter_effects(model, sweep, effects)


@compiled
def _cross_products(model: Model, effects: Effects, hessian: Floats) -> None:
    """The lower triangle, four rows at a time so that each load serves four sums."""
    width = model.width
    for i in range(0, model.size, 4):
        for j in range(0, i + 1, LANES):
            first = second = third = fourth = spread(0.0)
            for k in range(model.chain.nodes):
                if effects.innovation_precision[k] > 0.0:
                    on_innovation = tail(effects.on_innovations, k * width)
                    weighted = effects.innovation_precision[k] * load(on_innovation, j)
                    first += on_innovation[i] * weighted
                    second += on_innovation[i + 1] * weighted
                    third += on_innovation[i + 2] * weighted
                    fourth += on_innovation[i + 3] * weighted
            store(hessian, i * width + j, first)
            store(hessian, (i + 1) * width + j, second)
            store(hessian, (i + 2) * width + j, third)
            store(hessian, (i + 3) * width + j, fourth)


@called_once
def approximate_hessian(model: Model, sweep: Sweep, theta: Floats, hessian: Floats) -> None:
    """Its lower triangle, just after an evaluation at `theta`."""
    find_effects(model, sweep, sweep.effects, theta)
    _cross_products(model, sweep.effects, hessian)
