"""The mode of the states, by Newton's method. With a multiplier lambda for each link, it solves

x[k] = g[k] - v[k] lambda[k]        lambda[k] = l'[k] + the sum over its children of A lambda
"""

from stagefit.compiler.lanes import compiled, inlined, largest, load, maximum, spread, store, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import clear, copy
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.graph.blocks import nodes, run
from stagefit.lifecycle.engines.graph.records import Context, PackedGraph, Sweep
from stagefit.lifecycle.engines.graph.sweeps import factorise, solve
from stagefit.lifecycle.engines.heuristics import LONGEST_STEP, SINGULAR

_MOST_STEPS = 80
# A step takes a state at most this share of the way to where its removals would leave nothing.
_TOWARD_NOTHING = 0.75
# A flat state's own D is huge even in a spike, so it is judged as if its prior had this variance.
_FLAT_STAND_IN = 10.0


@compiled
def linearise(context: Context) -> None:
    graph, sweep, table = context.graph, context.sweep, context.sweep.table
    for k in range(LANES, graph.positions):
        table.first[k] = sweep.mode.state[graph.first_parent[k]]
        table.second[k] = sweep.mode.state[graph.second_parent[k]]
    for block in range(graph.blocks):
        run(context, context.equations.linearise, block, sweep.gradient)
    copy(graph.sample_weight, sweep.index_slope, graph.first_index)
    clear(sweep.index_curvature, graph.first_index)
    clear(sweep.information, graph.first_index)
    for block in range(graph.link_blocks, graph.blocks):
        for k in nodes(graph, block):
            node = graph.first_parent[k]
            sweep.index_slope[node] += table.first_gain[k]
            sweep.index_curvature[node] += table.first_curvature[k]
            sweep.information[node] += table.variance[k]
    copy(sweep.index_slope, sweep.forcing.force, graph.first_index)
    for k in range(LANES, graph.first_index, LANES):
        residual = load(table.mean, k) - load(sweep.mode.state, k)
        store(sweep.forcing.residual, k, residual * load(graph.is_real, k))


@inlined
def _least_d(graph: PackedGraph, sweep: Sweep) -> float:
    least = factorise(graph, sweep, sweep.index_curvature, sweep.mode.multiplier)
    for i in range(graph.flat_count if least > 0.0 else 0):
        k = graph.flat_nodes[i]
        least = min(least, _FLAT_STAND_IN * sweep.precision[k] / sweep.damping[k])
    return least


@inlined
def factorise_expected(graph: PackedGraph, sweep: Sweep) -> bool:
    """Gauss-Newton's factors, which exist wherever the equations have values."""
    return factorise(graph, sweep, sweep.information, graph.sample_size) > 0.0


@compiled
def take_step(graph: PackedGraph, sweep: Sweep, share: float) -> None:
    mode, step = sweep.mode, sweep.step
    for k in range(LANES, graph.first_index, LANES):
        state, multiplier = load(mode.state, k), load(mode.multiplier, k)
        lowest = state + _TOWARD_NOTHING * (load(graph.lowest_state, k) - state)
        store(mode.state, k, maximum(state + share * load(step.state, k), lowest))
        store(mode.multiplier, k, multiplier + share * (load(step.multiplier, k) - multiplier))


@inlined
def is_gaussian(context: Context) -> bool:
    """Whether one step reaches the mode from anywhere."""
    gaussian = True
    for block in range(context.graph.blocks):
        gaussian &= context.equations.is_linear[context.equation[block]] > 0
    return gaussian


@inlined
def _step_sizes(graph: PackedGraph, sweep: Sweep) -> tuple[float, float, float]:
    """The largest changes in a state, in a link's share of the precision, and in an index's slope.

    The first is NaN if any is.
    """
    in_state = in_curvature = in_slope = every = spread(0.0)
    for k in range(LANES, graph.first_index, LANES):
        state, curvature = abs(load(sweep.step.state, k)), abs(load(sweep.table.first_curvature, k))
        change = abs(load(sweep.step.multiplier, k) - load(sweep.mode.multiplier, k)) * curvature
        change = change / (10.0 + load(graph.sample_size, k) * curvature)
        in_state, in_curvature = maximum(in_state, state), maximum(in_curvature, change)
        in_slope = maximum(in_slope, state * load(sweep.information, k))
        every += state + change
    return largest(in_state) + 0.0 * total(every), largest(in_curvature), largest(in_slope)


@compiled
def find_mode(context: Context, tolerance: float) -> float:
    """Iterate until the next step is within `tolerance`, and leave that step untaken.

    Returns the least D at the mode, 0 if it is singular, or -1 if no mode was found.
    """
    graph, sweep, gaussian = context.graph, context.sweep, is_gaussian(context)
    for steps in range(_MOST_STEPS):
        linearise(context)
        min_d = _least_d(graph, sweep)
        regular = min_d > SINGULAR
        if not regular and not factorise_expected(graph, sweep):
            break
        solve(graph, sweep, sweep.forcing, sweep.step)
        length, in_curvature, in_slope = _step_sizes(graph, sweep)
        if not length >= 0.0:
            break
        # A long step onto an exact index would cost digits in the gradient.
        if in_slope < 1e4 and (gaussian or max(length, in_curvature) < tolerance):
            return min_d if regular else 0.0
        share = 1.0 if gaussian or length < LONGEST_STEP else LONGEST_STEP / length
        take_step(graph, sweep, share if steps < 16 else 0.5 * share)
    return -1.0


@compiled
def set_states(graph: PackedGraph, sweep: Sweep, x: Floats) -> None:
    """Any state that its removals would more than empty starts at the guess instead."""
    for k in range(LANES, graph.first_index):
        sweep.mode.state[k] = x[k] if x[k] > graph.lowest_state[k] else graph.guess[k]
    copy(graph.sample_size, sweep.mode.multiplier, graph.first_index)
