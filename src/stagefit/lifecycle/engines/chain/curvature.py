"""An approximate Hessian in O(n p^2), which lets a fit converge in about ten steps from cold.

Each parameter moves the means of some links and indices. A Kalman filter on the linearised chain
whitens those movements, and their cross products are the Gauss-Newton Hessian. A variance enters
by the movement that it causes in the fitted errors, as in average-information REML.
"""

from stagefit.compiler.lanes import called_once, compiled, load, maximum, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.quantities import (
    is_on_index,
    packed_term,
    row,
    rows,
    terms,
    vectors,
)
from stagefit.lifecycle.engines.chain.records import Chain, Effects, Model, Sweep
from stagefit.lifecycle.engines.chain.sweeps import backward, entering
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
    across = spread(1.0)
    for k in backward(chain):
        predicted = load(effects.predicted_numerator, k)
        predicted = predicted / maximum(load(effects.predicted_denominator, k), 1.0)
        precision = load(at.information, k) / (1.0 + predicted * load(at.information, k))
        kalman = precision * predicted
        gain = load(at.gain, k) - load(at.gain, k) * kalman
        store(effects.innovation_precision, k, precision)
        store(effects.kalman_gain, k, kalman)
        store(effects.filter_gain, k, gain)
        store(effects.link_reach, k, across - across * kalman)
        store(effects.index_reach, k, -across * kalman)
        across *= gain
    store(effects.across, 0, across)


@compiled
def prepare_filter(chain: Chain, sweep: Sweep) -> None:
    """Call it just after an evaluation."""
    for block in range(chain.blocks):
        _variance_sensitivities(chain, sweep, block)
    _kalman_gains(chain, sweep, sweep.effects)


@compiled
def find_effects(model: Model, sweep: Sweep, j: int, value: float) -> None:
    """Those of parameter j, on the links, the indices and the innovations."""
    chain, effects, leaving = model.chain, sweep.effects, spread(0.0)
    for k in range(0, chain.nodes, LANES):
        store(effects.on_links, k, spread(0.0))
        store(effects.on_indices, k, spread(0.0))
    for number in terms(model, j):
        term = packed_term(model.library, number)
        target = effects.on_indices if is_on_index(term) else effects.on_links
        reach = effects.index_reach if is_on_index(term) else effects.link_reach
        sensitivity = row(sweep.sensitivity, chain, term.quantity)
        multiple = 1.0 if term.power == 1 else 2.0 * value
        for i in range(0, term.length, LANES):
            k = i * chain.blocks + term.block * LANES
            moved = multiple * load(sensitivity, k) * load(term.values, i)
            add(target, k, moved)
            leaving += moved * load(reach, k)
    on_state = entering(sweep.seams, load(effects.across, 0), leaving, True)
    for k in range(0, chain.nodes, LANES):
        on_link = load(effects.on_links, k)
        direct = on_link + load(effects.on_indices, k)
        innovation = load(sweep.linearised.gain, k) * on_state + direct
        store(row(effects.on_innovations, chain, j), k, innovation)
        added = on_link - load(effects.kalman_gain, k) * direct
        on_state = load(effects.filter_gain, k) * on_state + added


@compiled
def _cross_products(model: Model, effects: Effects, i: int, products: Floats) -> None:
    """Row i of the lower triangle, four entries at a time so that each load serves four sums."""
    chain, own = model.chain, row(effects.on_innovations, model.chain, i)
    for j in range(0, i + 1, 4):
        others = row(effects.on_innovations, chain, j)
        first = second = third = fourth = spread(0.0)
        for k in range(0, chain.nodes, LANES):
            weighted = load(effects.innovation_precision, k) * load(own, k)
            first += weighted * load(others, k)
            second += weighted * load(row(others, chain, 1), k)
            third += weighted * load(row(others, chain, 2), k)
            fourth += weighted * load(row(others, chain, 3), k)
        products[j], products[j + 1] = total(first), total(second)
        products[j + 2], products[j + 3] = total(third), total(fourth)


@called_once
def approximate_hessian(model: Model, sweep: Sweep, theta: Floats, hessian: Floats) -> None:
    """Its lower triangle, just after an evaluation at `theta`."""
    prepare_filter(model.chain, sweep)
    for j in range(model.size):
        find_effects(model, sweep, j, theta[j])
        _cross_products(model, sweep.effects, j, tail(hessian, j * model.width))
