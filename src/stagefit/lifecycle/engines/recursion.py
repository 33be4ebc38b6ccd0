"""The mode of the states, by Newton's method in O(n).

With multipliers lam, and A = carry - d', the mode solves

    x[k] = carry x[k-1] + shift - d - v lam[k]        lam[k] = l'[k] + A[k+1] lam[k+1]

A step is a backward and a forward sweep with the factors of the Riccati recursion

    P[k] = l''[k] - lam[k+1] d''[k+1] + A[k+1]^2 P[k+1] / D[k+1]        D[k] = 1 + v[k] P[k]

No variance is ever divided by, so all of it stays exact at v = 0.
"""

from stagefit.compiler.lanes import compiled, inlined, largest, load, maximum, spread, store, tail
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines import derivatives
from stagefit.lifecycle.engines.layout import Model, Nodes, Work
from stagefit.lifecycle.model.chain import (
    CROWDING,
    ERROR_VARIANCE,
    LOG_Q,
    LOGNORMAL,
    NORMAL,
    SATURATION,
    SHIFT,
    SLOPE,
    VARIANCE,
)

# Below this D the approximation has broken down, and the likelihood is not evaluated.
SINGULAR = 0.02
_LONGEST_STEP = 1.0
_MOST_STEPS = 60


@inlined
def row(array: Floats, model: Model, index: int) -> Floats:
    """One row of an array of shape (rows, nodes)."""
    return tail(array, index * model.nodes)


@compiled
def linearise(model: Model, nodes: Nodes, work: Work) -> None:
    """The residuals of the mode's equations, and their derivatives, at the current states."""
    for block in range(model.blocks):
        for k in range(model.block_starts[block], model.block_starts[block + 1], LANES):
            x, lam, carry = load(nodes.x, k), load(nodes.lam, k), load(model.carry, k)
            before = carry * load(nodes.before, k)
            d = d1 = d2 = l1 = l2 = fisher = spread(0.0)
            if work.density_dependent[block]:
                d, d1, d2 = derivatives.loss_for_step(
                    before + load(row(work.field, model, CROWDING), k),
                    load(row(work.field, model, SLOPE), k),
                    load(row(work.field, model, SATURATION), k),
                    load(model.centred, k),
                )
            family = model.families[block]
            if family in (NORMAL, LOGNORMAL):
                u = x + load(row(work.field, model, LOG_Q), k)
                w, y = load(row(work.field, model, ERROR_VARIANCE), k), load(model.data, k)
                if family == NORMAL:
                    l1, l2, l_uy = derivatives.normal_for_step(u, w, y)
                else:
                    l1, l2, l_uy = derivatives.lognormal_for_step(u, w, y)
                seen = load(model.observed, k)
                # The last is the expected value of l''.
                l1, l2, fisher = seen * l1, seen * l2, seen * l_uy * l_uy * w
            mean = before - d + load(row(work.field, model, SHIFT), k)
            store(nodes.gap, k, mean - x - load(row(work.field, model, VARIANCE), k) * lam)
            store(nodes.gain, k, carry - d1)
            store(nodes.d1, k, d1)
            store(nodes.d2, k, d2)
            store(nodes.bend, k, lam * d2)
            store(nodes.l1, k, l1)
            store(nodes.l2, k, l2)
            store(nodes.fisher, k, fisher)
            store(nodes.pull, k, l1 - lam)
            store(nodes.pull_before, k, (carry - d1) * lam)


@compiled
def factorise(model: Model, nodes: Nodes, work: Work, exact: bool) -> float:
    """P and 1/D for Newton's step, or else for Gauss-Newton's. Returns the least D."""
    variance = row(work.field, model, VARIANCE)
    curvature = nodes.l2 if exact else nodes.fisher
    # The recursion runs on numerators and denominators, which keeps divisions off its path.
    top, bottom = 0.0, 1.0
    for position in range(model.length - 1, -1, -1):
        k = model.order[position]
        bend = nodes.bend[k] if exact else 0.0
        precision = curvature[k] * bottom + top
        top = (nodes.gain[k] ** 2 - bend * variance[k]) * precision - bend * bottom
        nodes.precision[k] = precision
        nodes.denominator[k] = bottom
        bottom = variance[k] * precision + bottom
        if not 1e-100 < bottom < 1e100:
            if not bottom > 0.0:
                return -1.0
            top, bottom = top / bottom, 1.0
    most = spread(0.0)
    for k in range(0, model.nodes, LANES):
        ratio = load(nodes.precision, k) / maximum(load(nodes.denominator, k), 1e-300)
        damping = 1.0 / (1.0 + load(variance, k) * ratio)
        store(nodes.precision, k, ratio)
        store(nodes.damping, k, damping)
        store(nodes.passed, k, load(nodes.gain, k) * damping)
        most = maximum(damping, most)
    least = 1.0 / largest(most)
    # A flat state's own D is huge even in a spike. Its first index stands in for its prior.
    for i in range(model.flat_count):
        state, index = model.flat_nodes[2 * i], model.flat_nodes[2 * i + 1]
        least = min(least, nodes.precision[state] / nodes.fisher[index])
    return least


@compiled
def solve(model: Model, nodes: Nodes, work: Work) -> None:
    """dx, dbefore and dlam for the right-hand sides `gap`, `pull` and `pull_before`."""
    variance = row(work.field, model, VARIANCE)
    for k in range(0, model.nodes, LANES):
        own = load(nodes.pull, k) + load(nodes.precision, k) * load(nodes.gap, k)
        store(nodes.forward, k, load(nodes.pull_before, k) + load(nodes.passed, k) * own)
    carried = 0.0
    for position in range(model.length - 1, -1, -1):
        k = model.order[position]
        nodes.backward[k] = carried
        carried = nodes.passed[k] * carried + nodes.forward[k]
    for k in range(0, model.nodes, LANES):
        pull = load(nodes.pull, k) + load(nodes.backward, k)
        store(nodes.backward, k, pull)
        moved = load(nodes.gap, k) - load(variance, k) * pull
        store(nodes.forward, k, moved * load(nodes.damping, k))
    carried = 0.0
    for position in range(model.length):
        k = model.order[position]
        nodes.dbefore[k] = carried
        carried = nodes.passed[k] * carried + nodes.forward[k]
    for k in range(0, model.nodes, LANES):
        before = load(nodes.dbefore, k)
        store(nodes.dx, k, load(nodes.passed, k) * before + load(nodes.forward, k))
        moved = load(nodes.gap, k) + load(nodes.gain, k) * before
        pull = load(nodes.backward, k) + load(nodes.precision, k) * moved
        store(nodes.dlam, k, pull * load(nodes.damping, k))


@compiled
def advance(model: Model, nodes: Nodes, share: float) -> None:
    for k in range(0, model.nodes, LANES):
        store(nodes.x, k, load(nodes.x, k) + share * load(nodes.dx, k))
        store(nodes.before, k, load(nodes.before, k) + share * load(nodes.dbefore, k))
        store(nodes.lam, k, load(nodes.lam, k) + share * load(nodes.dlam, k))


@compiled
def find_mode(model: Model, nodes: Nodes, work: Work, tolerance: float) -> float:
    """Iterate until the next step is within `tolerance`, and leave that step untaken.

    Returns the least D at the mode, 0 if it is singular, or -1 if no mode was found.
    """
    linear = True
    for block in range(model.blocks):
        linear = linear and not work.density_dependent[block] and model.families[block] != NORMAL
    for steps in range(_MOST_STEPS):
        linearise(model, nodes, work)
        least = factorise(model, nodes, work, True)
        regular = least > SINGULAR
        if not regular and not factorise(model, nodes, work, False) > 0.0:
            break
        solve(model, nodes, work)
        longest = error = stiffness = spread(0.0)
        for k in range(0, model.nodes, LANES):
            dx = abs(load(nodes.dx, k))
            longest = maximum(dx, longest)
            error = maximum(abs(load(nodes.dlam, k) * load(nodes.d2, k)), error)
            stiffness = maximum(dx * load(nodes.fisher, k), stiffness)
        length = largest(longest)
        # A long step onto an exact observation would cost digits in the gradient.
        if largest(stiffness) < 1e5 and (linear or max(length, 0.1 * largest(error)) < tolerance):
            return least if regular else 0.0
        share = 1.0 if linear or length < _LONGEST_STEP else _LONGEST_STEP / length
        advance(model, nodes, share if steps < 12 else 0.5 * share)
    return -1.0


@compiled
def set_states(model: Model, nodes: Nodes, x: Floats) -> None:
    before = 0.0
    for position in range(model.length):
        k = model.order[position]
        nodes.x[k], nodes.before[k], nodes.lam[k] = x[k], before, 0.0
        before = x[k]


@compiled
def keep_states(model: Model, nodes: Nodes, kept: Floats) -> None:
    for k in range(0, model.nodes, LANES):
        store(kept, k, load(nodes.x, k))
        store(row(kept, model, 1), k, load(nodes.before, k))
        store(row(kept, model, 2), k, load(nodes.lam, k))


@compiled
def restore_states(model: Model, nodes: Nodes, kept: Floats) -> None:
    for k in range(0, model.nodes, LANES):
        store(nodes.x, k, load(kept, k))
        store(nodes.before, k, load(row(kept, model, 1), k))
        store(nodes.lam, k, load(row(kept, model, 2), k))
