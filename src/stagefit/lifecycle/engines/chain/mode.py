"""The mode of the states, by Newton's method in O(n).

With a multiplier lambda for each link, the mode solves

    x[k] = u[k] + shift[k] - d[k] - v[k] lambda[k]        lambda[k] = l'[k] + A[k+1] lambda[k+1]

A step is a backward and a forward sweep with the factors of the Riccati recursion

    P[k] = l''[k] - lambda[k+1] d''[k+1] + A[k+1]^2 P[k+1] / D[k+1]        D[k] = 1 + v[k] P[k]
"""

from stagefit.compiler.lanes import compiled, inlined, largest, load, maximum, spread, store
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add
from stagefit.lifecycle.engines.chain import derivatives
from stagefit.lifecycle.engines.chain.quantities import index_inputs, loss_inputs, rows, vectors
from stagefit.lifecycle.engines.chain.records import NO_FAMILY, Chain, Model, Sweep
from stagefit.lifecycle.engines.chain.sweeps import factorise, solve
from stagefit.lifecycle.engines.heuristics import LONGEST_STEP, SINGULAR

_MOST_STEPS = 60


@inlined
def _linearise_link(chain: Chain, sweep: Sweep, form: int, block: int, k: int) -> None:
    at, values = sweep.linearised, rows(sweep.quantities, chain)
    multiplier, inherits = load(sweep.mode.multiplier, k), load(chain.inherits, k)
    loss = slope = spread(0.0)
    if form:
        inputs = loss_inputs(chain, sweep, block, k)
        loss, slope, curvature, first, second = derivatives.loss_for_step(form, inputs)
        store(at.first_of_loss, k, first)
        store(at.second_of_loss, k, second)
        store(at.loss_slope, k, slope)
        store(at.loss_curvature, k, curvature)
        store(at.link_curvature, k, multiplier * curvature)
    mean = inherits * load(sweep.mode.parent, k) - loss + load(values.shift, k)
    noise = -load(values.process_variance, k) * multiplier
    store(at.gain, k, inherits - slope)
    store(sweep.residual.multiplier, k, mean - load(sweep.mode.state, k) + noise)
    store(sweep.residual.parent, k, (inherits - slope) * multiplier)


@inlined
def _linearise_index(chain: Chain, sweep: Sweep, family: int, k: int) -> None:
    at, slope = sweep.linearised, spread(0.0)
    if family != NO_FAMILY:
        inputs = index_inputs(chain, sweep, k)
        slope, curvature, information, kept = derivatives.index_for_step(family, inputs)
        store(at.of_index, k, kept)
        store(at.index_slope, k, slope)
        store(at.index_curvature, k, curvature)
        store(at.information, k, information)
    store(sweep.residual.state, k, slope - load(sweep.mode.multiplier, k))


@compiled
def _linearise(model: Model, sweep: Sweep) -> None:
    """The residuals of the mode's equations, and their derivatives, at the current states.

    Those of a block with no form or no index stay as the zeros that the fit began with.
    """
    chain = model.chain
    for block in range(chain.blocks):
        form, family = model.form[block], chain.family[block]
        for k in vectors(chain, block):
            _linearise_link(chain, sweep, form, block, k)
            _linearise_index(chain, sweep, family, k)


@compiled
def take_step(chain: Chain, sweep: Sweep, share: float) -> None:
    for k in range(0, chain.nodes, LANES):
        add(sweep.mode.state, k, share * load(sweep.step.state, k))
        add(sweep.mode.parent, k, share * load(sweep.step.parent, k))
        add(sweep.mode.multiplier, k, share * load(sweep.step.multiplier, k))


@inlined
def is_gaussian(model: Model) -> bool:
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
    chain, at, gaussian = model.chain, sweep.linearised, is_gaussian(model)
    for steps in range(_MOST_STEPS):
        _linearise(model, sweep)
        min_d = factorise(chain, sweep, at.index_curvature, at.link_curvature)
        regular = min_d > SINGULAR
        # Failing that, Gauss-Newton's factors.
        if not regular and not factorise(chain, sweep, at.information, chain.zeros) > 0.0:
            break
        solve(chain, sweep, sweep.residual, sweep.step)
        length, in_curvature, in_slope = _step_sizes(chain, sweep)
        # A long step onto an exact index would cost digits in the gradient.
        if in_slope < 1e5 and (gaussian or max(length, 0.1 * in_curvature) < tolerance):
            return min_d if regular else 0.0
        share = 1.0 if gaussian or length < LONGEST_STEP else LONGEST_STEP / length
        take_step(chain, sweep, share if steps < 12 else 0.5 * share)
    return -1.0
