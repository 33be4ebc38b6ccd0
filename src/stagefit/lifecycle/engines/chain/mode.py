"""The mode of the states, by Newton's method in O(n).

With a multiplier lambda for each link, the mode solves

    x[k] = u[k] + shift[k] - d[k] - v[k] lambda[k]        lambda[k] = l'[k] + A[k+1] lambda[k+1]

A step is a backward and a forward sweep with the factors of the Riccati recursion

    P[k] = l''[k] - lambda[k+1] d''[k+1] + A[k+1]^2 P[k+1] / D[k+1]        D[k] = 1 + v[k] P[k]

No variance is ever divided by, so all of it stays exact at v = 0.
"""

from stagefit.compiler.lanes import compiled, inlined, largest, load, maximum, spread, store
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain import derivatives
from stagefit.lifecycle.engines.chain.quantities import index_inputs, loss_inputs, rows, vectors
from stagefit.lifecycle.engines.chain.records import NO_FAMILY, Chain, Model, NodeVector, Sweep
from stagefit.lifecycle.engines.heuristics import LONGEST_STEP, SINGULAR

_MOST_STEPS = 60


@inlined
def _linearise_link(chain: Chain, sweep: Sweep, form: int, block: int, k: int) -> None:
    at, values = sweep.linearised, rows(sweep.quantities, chain)
    loss = slope = curvature = spread(0.0)
    if form:
        inputs = loss_inputs(chain, sweep, block, k)
        loss, slope, curvature = derivatives.loss_for_step(form, inputs)
    multiplier, has_parent = load(sweep.mode.multiplier, k), load(chain.has_parent, k)
    mean = has_parent * load(sweep.mode.parent, k) - loss + load(values.shift, k)
    noise = -load(values.process_variance, k) * multiplier
    store(at.gain, k, has_parent - slope)
    store(at.loss_slope, k, slope)
    store(at.loss_curvature, k, curvature)
    store(at.link_curvature, k, multiplier * curvature)
    store(sweep.residual.multiplier, k, mean - load(sweep.mode.state, k) + noise)
    store(sweep.residual.parent, k, (has_parent - slope) * multiplier)


@inlined
def _linearise_index(chain: Chain, sweep: Sweep, family: int, k: int) -> None:
    slope = curvature = information = spread(0.0)
    if family != NO_FAMILY:
        inputs = index_inputs(chain, sweep, k)
        slope, curvature, information = derivatives.index_for_step(family, inputs)
    store(sweep.linearised.index_slope, k, slope)
    store(sweep.linearised.index_curvature, k, curvature)
    store(sweep.linearised.information, k, information)
    store(sweep.residual.state, k, slope - load(sweep.mode.multiplier, k))


@compiled
def _linearise(model: Model, sweep: Sweep) -> None:
    """The residuals of the mode's equations, and their derivatives, at the current states."""
    chain = model.chain
    for block in range(chain.blocks):
        form, family = model.form[block], chain.family[block]
        for k in vectors(chain, block):
            _linearise_link(chain, sweep, form, block, k)
            _linearise_index(chain, sweep, family, k)


@inlined
def _riccati_recursion(chain: Chain, sweep: Sweep, exact: bool) -> bool:
    """P as a numerator and a denominator, which keeps divisions off the recursion's path."""
    at, variance = sweep.linearised, rows(sweep.quantities, chain).process_variance
    index_curvature = at.index_curvature if exact else at.information
    from_child, denominator = 0.0, 1.0
    for position in range(chain.length - 1, -1, -1):
        k = chain.order[position]
        curvature = at.link_curvature[k] if exact else 0.0
        numerator = index_curvature[k] * denominator + from_child
        from_child = (at.gain[k] ** 2 - curvature * variance[k]) * numerator
        from_child -= curvature * denominator
        sweep.factors.numerator[k], sweep.factors.denominator[k] = numerator, denominator
        denominator = variance[k] * numerator + denominator
        if not 1e-100 < denominator < 1e100:
            if not denominator > 0.0:
                return False
            from_child, denominator = from_child / denominator, 1.0
    return True


@compiled
def _factorise(chain: Chain, sweep: Sweep, exact: bool) -> float:
    """The factors for Newton's step, or else for Gauss-Newton's. Returns the least D."""
    if not _riccati_recursion(chain, sweep, exact):
        return -1.0
    factors, variance = sweep.factors, rows(sweep.quantities, chain).process_variance
    most_damping = spread(0.0)
    for k in range(0, chain.nodes, LANES):
        precision = load(factors.numerator, k) / maximum(load(factors.denominator, k), 1e-300)
        damping = 1.0 / (1.0 + load(variance, k) * precision)
        store(factors.precision, k, precision)
        store(factors.damping, k, damping)
        store(factors.damped_gain, k, load(sweep.linearised.gain, k) * damping)
        most_damping = maximum(damping, most_damping)
    min_d = 1.0 / largest(most_damping)
    # A flat state's own D is huge even in a spike. Its first index stands in for its prior.
    for i in range(chain.flat_count):
        state, index = chain.flat_nodes[2 * i], chain.flat_nodes[2 * i + 1]
        min_d = min(min_d, factors.precision[state] / sweep.linearised.information[index])
    return min_d


@compiled
def solve(chain: Chain, sweep: Sweep, gradient: NodeVector, solution: NodeVector) -> None:
    """Minus the inverse of the Lagrangian's Hessian, times a gradient."""
    factors, variance = sweep.factors, rows(sweep.quantities, chain).process_variance
    for k in range(0, chain.nodes, LANES):
        here = load(gradient.state, k) + load(factors.precision, k) * load(gradient.multiplier, k)
        store(factors.to_parent, k, load(gradient.parent, k) + load(factors.damped_gain, k) * here)
    carried = 0.0
    for position in range(chain.length - 1, -1, -1):
        k = chain.order[position]
        factors.from_child[k] = carried
        carried = factors.damped_gain[k] * carried + factors.to_parent[k]
    for k in range(0, chain.nodes, LANES):
        by_state = load(gradient.state, k) + load(factors.from_child, k)
        move = load(gradient.multiplier, k) - load(variance, k) * by_state
        store(factors.to_child, k, move * load(factors.damping, k))
    carried = 0.0
    for position in range(chain.length):
        k = chain.order[position]
        solution.parent[k] = carried
        carried = factors.damped_gain[k] * carried + factors.to_child[k]
    for k in range(0, chain.nodes, LANES):
        parent = load(solution.parent, k)
        store(solution.state, k, load(factors.damped_gain, k) * parent + load(factors.to_child, k))
        mean = load(gradient.multiplier, k) + load(sweep.linearised.gain, k) * parent
        by_state = load(gradient.state, k) + load(factors.from_child, k)
        multiplier = (by_state + load(factors.precision, k) * mean) * load(factors.damping, k)
        store(solution.multiplier, k, multiplier)


@compiled
def take_step(chain: Chain, sweep: Sweep, share: float) -> None:
    for k in range(0, chain.nodes, LANES):
        add(sweep.mode.state, k, share * load(sweep.step.state, k))
        add(sweep.mode.parent, k, share * load(sweep.step.parent, k))
        add(sweep.mode.multiplier, k, share * load(sweep.step.multiplier, k))


@inlined
def _is_gaussian(model: Model) -> bool:
    """Whether one step reaches the mode from anywhere."""
    gaussian = True
    for block in range(model.chain.blocks):
        family = model.chain.family[block]
        gaussian &= derivatives.form_is_linear(model.form[block])
        gaussian &= family == NO_FAMILY or derivatives.family_is_gaussian(family)
    return gaussian


@inlined
def _step_sizes(chain: Chain, sweep: Sweep) -> tuple[float, float, float]:
    """The largest changes in a state, in a link's curvature, and in an index's slope."""
    in_state = in_curvature = in_slope = spread(0.0)
    for k in range(0, chain.nodes, LANES):
        state = abs(load(sweep.step.state, k))
        curvature = load(sweep.step.multiplier, k) * load(sweep.linearised.loss_curvature, k)
        in_state, in_curvature = maximum(state, in_state), maximum(abs(curvature), in_curvature)
        in_slope = maximum(state * load(sweep.linearised.information, k), in_slope)
    return largest(in_state), largest(in_curvature), largest(in_slope)


@compiled
def find_mode(model: Model, sweep: Sweep, tolerance: float) -> float:
    """Iterate until the next step is within `tolerance`, and leave that step untaken.

    Returns the least D at the mode, 0 if it is singular, or -1 if no mode was found.
    """
    chain, gaussian = model.chain, _is_gaussian(model)
    for steps in range(_MOST_STEPS):
        _linearise(model, sweep)
        min_d = _factorise(chain, sweep, True)
        regular = min_d > SINGULAR
        if not regular and not _factorise(chain, sweep, False) > 0.0:
            break
        solve(chain, sweep, sweep.residual, sweep.step)
        length, in_curvature, in_slope = _step_sizes(chain, sweep)
        # A long step onto an exact index would cost digits in the gradient.
        if in_slope < 1e5 and (gaussian or max(length, 0.1 * in_curvature) < tolerance):
            return min_d if regular else 0.0
        share = 1.0 if gaussian or length < LONGEST_STEP else LONGEST_STEP / length
        take_step(chain, sweep, share if steps < 12 else 0.5 * share)
    return -1.0


@compiled
def set_states(chain: Chain, mode: NodeVector, x: Floats) -> None:
    parent = 0.0
    for position in range(chain.length):
        k = chain.order[position]
        mode.state[k], mode.parent[k], mode.multiplier[k] = x[k], parent, 0.0
        parent = x[k]
