"""The recursions along the chain, run in all its segments at once.

A segment can't start until the one before it has ended. So a first pass finds what each segment
does to any value that enters it, a few scalar steps carry the value from seam to seam, and a second
pass runs the recursion itself. No variance is ever divided by, so all of it stays exact at v = 0.
"""

from typing import Any

from stagefit.compiler.lanes import compiled, inlined, largest, load, maximum, spread, store
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.quantities import rows
from stagefit.lifecycle.engines.chain.records import Chain, NodeVector, Seams, Sweep
from stagefit.lifecycle.engines.heuristics import SAFE_PRODUCT


@inlined
def backward(chain: Chain) -> range:
    return range(chain.nodes - LANES, -1, -LANES)


@inlined
def entering(seams: Seams, gain: Any, added: Any, forward: bool) -> Any:
    """What enters each segment, if each turns a value y into gain y + added."""
    store(seams.crossing, 0, gain)
    store(seams.crossing, LANES, added)
    carried = 0.0
    for i in range(LANES):
        lane = i if forward else LANES - 1 - i
        seams.entering[lane] = carried
        carried = seams.crossing[lane] * carried + seams.crossing[LANES + lane]
    return load(seams.entering, 0)


@inlined
def _precision_entering(chain: Chain, sweep: Sweep, of_index: Floats, of_link: Floats) -> Any:
    """What the later segments add to P at each segment's last node.

    A segment turns y into (a y + b) / (c y + d), and so does each link in it.
    """
    variances = rows(sweep.quantities, chain).process_variance
    a, b, c, d = spread(1.0), spread(0.0), spread(0.0), spread(1.0)
    for k in backward(chain):
        variance, gain = load(variances, k), load(sweep.linearised.gain, k)
        curvature = load(of_link, k)
        kept = gain * gain - curvature * variance
        a, b = a + load(of_index, k) * c, b + load(of_index, k) * d
        a, c = kept * a - curvature * c, c + variance * a
        b, d = kept * b - curvature * d, d + variance * b
        if k % SAFE_PRODUCT == 0:
            scale = 1.0 / (abs(c) + abs(d))
            a, b, c, d = a * scale, b * scale, c * scale, d * scale
    crossing, carried = sweep.seams.crossing, 0.0
    store(crossing, 0, a)
    store(crossing, LANES, b)
    store(crossing, 2 * LANES, c)
    store(crossing, 3 * LANES, d)
    for lane in range(LANES - 1, -1, -1):
        sweep.seams.entering[lane] = carried
        numerator = crossing[lane] * carried + crossing[LANES + lane]
        carried = numerator / (crossing[2 * LANES + lane] * carried + crossing[3 * LANES + lane])
    return load(sweep.seams.entering, 0)


@compiled
def factorise(chain: Chain, sweep: Sweep, of_index: Floats, of_link: Floats) -> float:
    """P and D, from these values of l'' and lambda d''. Returns the least D, or else -1."""
    factors, variances = sweep.factors, rows(sweep.quantities, chain).process_variance
    from_child, negated = _precision_entering(chain, sweep, of_index, of_link), spread(-1.0)
    for k in backward(chain):
        precision, gain = load(of_index, k) + from_child, load(sweep.linearised.gain, k)
        pivot = 1.0 + load(variances, k) * precision
        damping = 1.0 / pivot
        from_child = gain * gain * precision * damping - load(of_link, k)
        store(factors.precision, k, precision)
        store(factors.damping, k, damping)
        store(factors.damped_gain, k, gain * damping)
        negated = maximum(-pivot, negated)
    # A NaN anywhere has reached the first node, and `largest` keeps one in the first lane.
    min_d = -largest(negated)
    if not min_d > 0.0:
        return -1.0
    # A flat state's own D is huge even in a spike. Its first index stands in for its prior.
    for i in range(chain.flat_count):
        state, index = chain.flat_nodes[2 * i], chain.flat_nodes[2 * i + 1]
        min_d = min(min_d, factors.precision[state] / sweep.linearised.information[index])
    return min_d


@compiled
def solve(chain: Chain, sweep: Sweep, gradient: NodeVector, solution: NodeVector) -> None:
    """Minus the inverse of the Lagrangian's Hessian, times a gradient."""
    factors, variances = sweep.factors, rows(sweep.quantities, chain).process_variance
    # Until the last pass, these hold what each node itself adds to the two sweeps.
    to_parent, to_child = solution.parent, solution.state
    carried, across = spread(0.0), spread(1.0)
    for k in backward(chain):
        gain = load(factors.damped_gain, k)
        here = load(gradient.state, k) + load(factors.precision, k) * load(gradient.multiplier, k)
        own = load(gradient.parent, k) + gain * here
        store(to_parent, k, own)
        carried, across = gain * carried + own, gain * across
    carried = entering(sweep.seams, across, carried, False)
    leaving, across = spread(0.0), spread(1.0)
    for k in backward(chain):
        gain, by_state = load(factors.damped_gain, k), load(gradient.state, k) + carried
        move = load(gradient.multiplier, k) - load(variances, k) * by_state
        own = move * load(factors.damping, k)
        store(factors.by_state, k, by_state)
        store(to_child, k, own)
        carried = gain * carried + load(to_parent, k)
        leaving, across = leaving + across * own, gain * across
    carried = entering(sweep.seams, across, leaving, True)
    for k in range(0, chain.nodes, LANES):
        mean = load(gradient.multiplier, k) + load(sweep.linearised.gain, k) * carried
        force = load(factors.by_state, k) + load(factors.precision, k) * mean
        store(solution.multiplier, k, force * load(factors.damping, k))
        store(solution.parent, k, carried)
        carried = load(factors.damped_gain, k) * carried + load(to_child, k)
        store(solution.state, k, carried)


@compiled
def find_variances(chain: Chain, sweep: Sweep) -> None:
    """C, at each node and at its parent."""
    factors, variances = sweep.factors, rows(sweep.quantities, chain).process_variance
    carried = spread(0.0)
    for _ in range(2):
        across = spread(1.0)
        for k in range(0, chain.nodes, LANES):
            store(sweep.parent_variance, k, carried)
            gain = load(factors.damped_gain, k) * load(factors.damped_gain, k)
            carried = gain * carried + load(variances, k) * load(factors.damping, k)
            store(sweep.variance, k, carried)
            across *= gain
        carried = entering(sweep.seams, across, carried, True)
