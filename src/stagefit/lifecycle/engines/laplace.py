"""The negative log marginal likelihood and its exact gradient.

    nll = sum l[k] + 1/2 sum v[k] lam[k]^2 + 1/2 sum ln D[k]

The first two sums are stationary at the mode. The last is not, so its gradient takes one reverse
sweep through the Riccati recursion, which yields the states' variances C, and one more solve
with the same factors. Newton's untaken step is added to first order, so that a loose mode
leaves an error of only the step's square.
"""

import math

from stagefit.compiler.lanes import compiled, load, log, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines import derivatives
from stagefit.lifecycle.engines.layout import Candidate, Model, Nodes, Work
from stagefit.lifecycle.engines.recursion import advance, find_mode, row, solve
from stagefit.lifecycle.model.chain import (
    CROWDING,
    ERROR_VARIANCE,
    LOG_Q,
    LOGISTIC_TERMS,
    LOGNORMAL,
    NORMAL,
    SATURATION,
    SHIFT,
    SLOPE,
    VARIANCE,
)


@compiled
def unpack(model: Model, term: int) -> tuple[int, int, int, int, Floats]:
    """A term's field, first node, length, power and values."""
    entry = tail(model.terms, 5 * term)
    return entry[0], entry[1], entry[2], entry[3], tail(model.values, entry[4])


@compiled
def prepare(model: Model, candidate: Candidate, work: Work) -> None:
    """Mark the blocks in which the candidate has density dependence."""
    for block in range(model.blocks):
        work.density_dependent[block] = 0.0
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        for term in range(model.term_starts[parameter], model.term_starts[parameter + 1]):
            field, start, _, _, _ = unpack(model, term)
            for block in range(model.blocks):
                if field == SLOPE and start == model.block_starts[block]:
                    work.density_dependent[block] = 1.0


@compiled
def _set_fields(model: Model, candidate: Candidate, work: Work, theta: Floats) -> None:
    for k in range(0, model.fields * model.nodes, LANES):
        store(work.field, k, load(model.base, k))
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        for term in range(model.term_starts[parameter], model.term_starts[parameter + 1]):
            field, start, length, power, values = unpack(model, term)
            target = tail(row(work.field, model, field), start)
            multiple = theta[j] if power == 1 else theta[j] * theta[j]
            for k in range(0, length, LANES):
                store(target, k, load(target, k) + multiple * load(values, k))
    for block in range(model.blocks):
        if model.logistic[block]:
            for source, destination, sign in LOGISTIC_TERMS:
                target = row(work.field, model, destination)
                for k in range(model.block_starts[block], model.block_starts[block + 1], LANES):
                    value, rate = derivatives.log_survival(load(row(work.field, model, source), k))
                    weight = sign * load(model.carry, k)
                    store(target, k, load(target, k) + weight * value)
                    store(row(work.lever, model, source), k, weight * rate)


@compiled
def _collect(
    model: Model, candidate: Candidate, work: Work, theta: Floats, gradient: Floats
) -> None:
    """The gradient in the parameters, from the gradient in the fields."""
    for block in range(model.blocks):
        if model.logistic[block]:
            for source, destination, _ in LOGISTIC_TERMS:
                for k in range(model.block_starts[block], model.block_starts[block + 1], LANES):
                    rate = load(row(work.lever, model, source), k)
                    for array in (work.field_gradient, work.lever):
                        onward = load(row(array, model, destination), k)
                        store(row(array, model, source), k, rate * onward)
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        slope = spread(0.0)
        for term in range(model.term_starts[parameter], model.term_starts[parameter + 1]):
            field, start, length, power, values = unpack(model, term)
            source_row = tail(row(work.field_gradient, model, field), start)
            part = spread(0.0)
            for k in range(0, length, LANES):
                part += load(source_row, k) * load(values, k)
            slope += part * (1.0 if power == 1 else 2.0 * theta[j])
        gradient[j] = total(slope)


@compiled
def _state_variances(model: Model, nodes: Nodes, work: Work) -> None:
    for k in range(0, model.nodes, LANES):
        own = load(row(work.field, model, VARIANCE), k) * load(nodes.damping, k)
        store(nodes.forward, k, own)
    carried = 0.0
    for position in range(model.length):
        k = model.order[position]
        nodes.variance_before[k] = carried
        carried = nodes.passed[k] ** 2 * carried + nodes.forward[k]
        nodes.variance[k] = carried


@compiled
def _direct_part(model: Model, nodes: Nodes, work: Work) -> float:
    """The value, the gradient with the states held, and the adjoint's right-hand sides."""
    value = spread(0.0)
    slopes, levers = work.field_gradient, work.lever
    for block in range(model.blocks):
        for k in range(model.block_starts[block], model.block_starts[block + 1], LANES):
            lam, dlam = load(nodes.lam, k), load(nodes.dlam, k)
            dx, dbefore = load(nodes.dx, k), load(nodes.dbefore, k)
            half, half_before = 0.5 * load(nodes.variance, k), 0.5 * load(nodes.variance_before, k)
            gap, v = load(nodes.gap, k), load(row(work.field, model, VARIANCE), k)
            damping, gain = load(nodes.damping, k), load(nodes.gain, k)
            reduced = load(nodes.precision, k) * damping
            newton = gap * dlam + load(nodes.pull, k) * dx + load(nodes.pull_before, k) * dbefore
            value += lam * (gap + 0.5 * v * lam) + 0.5 * (newton - log(damping))
            by_gain = 2.0 * half_before * gain * reduced
            by_variance = 0.5 * (reduced - by_gain * gain * reduced - (lam + dlam) * (lam + dlam))
            store(row(slopes, model, VARIANCE), k, by_variance)
            store(row(levers, model, SHIFT), k, spread(1.0))
            store(row(levers, model, CROWDING), k, -load(nodes.d1, k))

            by_lam = by_before = by_x = spread(0.0)
            if work.density_dependent[block]:
                d3, s, zs, zzs, t, zt, zzt = derivatives.loss_for_gradient(
                    load(model.carry, k) * load(nodes.before, k)
                    + load(row(work.field, model, CROWDING), k),
                    load(row(work.field, model, SLOPE), k),
                    load(row(work.field, model, SATURATION), k),
                    load(model.centred, k),
                )
                by_bend = -half_before * lam
                by_lam = -half_before * load(nodes.d2, k)
                by_before = by_bend * d3 - by_gain * load(nodes.d2, k)
                store(row(slopes, model, SLOPE), k, by_bend * zzs - by_gain * zs)
                store(row(slopes, model, SATURATION), k, by_bend * zzt - by_gain * zt)
                store(row(levers, model, SLOPE), k, -s)
                store(row(levers, model, SATURATION), k, -t)
                store(nodes.d1_by_slope, k, zs)
                store(nodes.d1_by_saturation, k, zt)
            family = model.families[block]
            if family in (NORMAL, LOGNORMAL):
                u = load(nodes.x, k) + load(row(work.field, model, LOG_Q), k)
                w, y = load(row(work.field, model, ERROR_VARIANCE), k), load(model.data, k)
                if family == NORMAL:
                    l0, l3, by_w, uw, uuw = derivatives.normal_for_gradient(u, w, y)
                else:
                    l0, l3, by_w, uw, uuw = derivatives.lognormal_for_gradient(u, w, y)
                seen = load(model.observed, k)
                value += seen * l0
                by_x = seen * half * l3
                by_error = by_w + uw * dx + uuw * (half + 0.5 * dx * dx)
                store(row(slopes, model, ERROR_VARIANCE), k, seen * by_error)
                store(nodes.l1_by_error, k, seen * (uw + uuw * dx))
            value += by_lam * dlam + by_before * dbefore + by_x * dx
            store(row(slopes, model, LOG_Q), k, load(nodes.l1, k) + load(nodes.l2, k) * dx + by_x)
            store(row(slopes, model, CROWDING), k, by_before - load(nodes.bend, k) * dbefore)
            store(nodes.step_before, k, dbefore)
            store(nodes.gap, k, by_lam)
            store(nodes.pull, k, by_x)
            store(nodes.pull_before, k, by_before)
    return total(value) + model.constant


@compiled
def _indirect_part(model: Model, nodes: Nodes, work: Work) -> None:
    """Add to the gradient what comes through the mode's movement, from the adjoint solution."""
    slopes = work.field_gradient
    for block in range(model.blocks):
        for k in range(model.block_starts[block], model.block_starts[block + 1], LANES):
            lam, dlam = load(nodes.lam, k), load(nodes.dlam, k)
            dx, dbefore = load(nodes.dx, k), load(nodes.dbefore, k)
            moved = lam * (dbefore + load(nodes.step_before, k))
            store(row(slopes, model, SHIFT), k, lam + dlam)
            for field, change in (
                (VARIANCE, -lam * dlam),
                (CROWDING, -(lam + dlam) * load(nodes.d1, k) - load(nodes.bend, k) * dbefore),
                (LOG_Q, load(nodes.l2, k) * dx),
                (ERROR_VARIANCE, load(nodes.l1_by_error, k) * dx),
            ):
                store(row(slopes, model, field), k, load(row(slopes, model, field), k) + change)
            if work.density_dependent[block]:
                for field, d1_by in (
                    (SLOPE, nodes.d1_by_slope),
                    (SATURATION, nodes.d1_by_saturation),
                ):
                    change = (lam + dlam) * load(row(work.lever, model, field), k)
                    change += load(row(slopes, model, field), k) - moved * load(d1_by, k)
                    store(row(slopes, model, field), k, change)


@compiled
def evaluate(
    model: Model,
    candidate: Candidate,
    nodes: Nodes,
    work: Work,
    theta: Floats,
    gradient: Floats,
    tolerance: float,
) -> tuple[float, float]:
    """(nll, least D), searching for the mode from the current states. nll is inf on failure."""
    _set_fields(model, candidate, work, theta)
    least = find_mode(model, nodes, work, tolerance)
    if not least > 0.0:
        return math.inf, least
    _state_variances(model, nodes, work)
    value = _direct_part(model, nodes, work)
    advance(model, nodes, 1.0)
    solve(model, nodes, work)
    _indirect_part(model, nodes, work)
    _collect(model, candidate, work, theta, gradient)
    check = value
    for j in range(candidate.size):
        check += gradient[j]
    return (value, least) if math.isfinite(check) else (math.inf, -1.0)
