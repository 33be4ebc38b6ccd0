"""The negative log marginal likelihood and its exact gradient, as docs/engine.md derives them.

    nll = L + H        L = sum l + 1/2 sum v lambda^2 at the mode        H = 1/2 sum ln D

L is stationary at the mode. H is not, so its gradient takes the states' covariances, and one more
solve for the adjoint. Newton's untaken step is added to first order, so that a loose mode leaves
an error of only the step's square.
"""

import math
from typing import Any

from stagefit.compiler.lanes import (
    compiled,
    inlined,
    largest,
    load,
    maximum,
    spread,
    store,
    total,
)
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add, clear
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph.blocks import (
    collect_gradient,
    nodes,
    run,
    set_quantities,
    vectors,
)
from stagefit.lifecycle.engines.graph.mode import find_mode, is_gaussian, take_step
from stagefit.lifecycle.engines.graph.records import Context, PackedGraph, Sweep, Table
from stagefit.lifecycle.engines.graph.sweeps import carry_covariances, solve
from stagefit.lifecycle.engines.heuristics import half_log_determinant

# Where paths join, a mode can be about to vanish with no one D near 0. Its skew then soars, so that
# stands in for D: a skew of 5 sds is a spike.
_D_AT_UNIT_SKEW = 0.5
# At the top of a dome a state has no variance to first order, and its small shift is harmless.
_LEAST_VARIANCE = 0.04


@compiled
def clear_weights(graph: PackedGraph, table: Table) -> None:
    """The seven rows of weights follow each other."""
    clear(table.mean_weight, 7 * graph.positions)


@inlined
def _quadratic_model(graph: PackedGraph, sweep: Sweep) -> Any:
    """L at the end of Newton's step, and H where it starts."""
    value = spread(0.0)
    for k in range(LANES, graph.first_index, LANES):
        along_step = load(sweep.index_slope, k) * load(sweep.step.state, k)
        along_step += load(sweep.step.multiplier, k) * load(sweep.forcing.residual, k)
        value += 0.5 * along_step + load(graph.sample_weight, k) * load(sweep.mode.state, k)
    value += half_log_determinant(sweep.damping, graph.first_index)
    for k in range(graph.first_index, graph.positions, LANES):
        value += load(sweep.table.mean, k) * load(graph.is_real, k)
    return value


@inlined
def _weigh_curvatures(graph: PackedGraph, sweep: Sweep, block: int) -> None:
    """B enters H times lambda. That gives the derivative of H in lambda, and B's true weight."""
    table = sweep.table
    for k in vectors(graph, block):
        first, cross = load(table.first_curvature_weight, k), load(table.cross_curvature_weight, k)
        second, multiplier = load(table.second_curvature_weight, k), load(sweep.mode.multiplier, k)
        by_multiplier = first * load(table.first_curvature, k)
        by_multiplier += cross * load(table.cross_curvature, k)
        store(sweep.forcing.residual, k, by_multiplier + second * load(table.second_curvature, k))
        store(table.first_curvature_weight, k, first * multiplier)
        store(table.cross_curvature_weight, k, cross * multiplier)
        store(table.second_curvature_weight, k, second * multiplier)


@compiled
def _differentiate_determinant(context: Context) -> float:
    """Put the gradient of H in x and lambda into `forcing`. Returns its change along the step."""
    graph, sweep, table = context.graph, context.sweep, context.sweep.table
    clear(sweep.forcing.force, graph.first_index)
    clear(sweep.forcing.residual, graph.first_index)
    for block in range(graph.blocks):
        if block >= graph.link_blocks:
            for k in nodes(graph, block):
                table.first_curvature_weight[k] = 0.5 * sweep.state_variance[graph.first_parent[k]]
        if context.equations.is_linear[context.equation[block]]:
            continue
        if block < graph.link_blocks:
            _weigh_curvatures(graph, sweep, block)
        run(context, context.equations.by_parents, block, sweep.gradient)
        for k in nodes(graph, block):
            sweep.forcing.force[graph.first_parent[k]] += table.by_first[k]
            sweep.forcing.force[graph.second_parent[k]] += table.by_second[k]
    change = spread(0.0)
    for k in range(LANES, graph.first_index, LANES):
        in_multiplier = load(sweep.step.multiplier, k) - load(sweep.mode.multiplier, k)
        change += load(sweep.forcing.force, k) * load(sweep.step.state, k)
        change += load(sweep.forcing.residual, k) * in_multiplier
    return total(change)


@inlined
def _largest_skew(graph: PackedGraph, sweep: Sweep) -> float:
    """The adjoint is how far each state's mean lies from its mode. This is the most, in sds."""
    squares = spread(1e-12)
    for k in range(LANES, graph.first_index, LANES):
        shift, variance = load(sweep.adjoint.state, k), load(sweep.state_variance, k)
        squares = maximum(squares, shift * shift / (variance + _LEAST_VARIANCE))
    return math.sqrt(largest(squares))


@inlined
def _add_link_weights(graph: PackedGraph, sweep: Sweep, block: int, gains_vary: bool) -> None:
    table, moved = sweep.table, sweep.adjoint.state
    for k in vectors(graph, block):
        multiplier, adjoint = load(sweep.step.multiplier, k), load(sweep.adjoint.multiplier, k)
        store(table.mean_weight, k, multiplier + adjoint)
        add(table.variance_weight, k, -multiplier * (0.5 * multiplier + adjoint))
        store(sweep.variance_slope, k, load(table.variance_weight, k))
    for k in range(graph.block_starts[block], graph.block_starts[block + 1] if gains_vary else 0):
        table.first_gain_weight[k] += sweep.step.multiplier[k] * moved[graph.first_parent[k]]
        table.second_gain_weight[k] += sweep.step.multiplier[k] * moved[graph.second_parent[k]]


@inlined
def _add_index_weights(graph: PackedGraph, sweep: Sweep, block: int) -> None:
    for k in nodes(graph, block):
        node = graph.first_parent[k]
        sweep.table.mean_weight[k] = 1.0
        sweep.table.first_gain_weight[k] = sweep.adjoint.state[node]
        sweep.table.first_curvature_weight[k] += 0.5 * sweep.step.state[node] ** 2


@compiled
def _differentiate_in_quantities(context: Context) -> None:
    """Add to the weights those of L, and those of H through the mode's movement."""
    graph, sweep = context.graph, context.sweep
    for k in range(LANES, graph.first_index, LANES):
        add(sweep.adjoint.state, k, load(sweep.step.state, k))
    for block in range(graph.blocks):
        if not context.has_terms[block]:
            continue
        if block < graph.link_blocks:
            gains_vary = context.equations.gains_vary[context.equation[block]] > 0
            _add_link_weights(graph, sweep, block, gains_vary)
        else:
            _add_index_weights(graph, sweep, block)
        run(context, context.equations.by_quantities, block, sweep.gradient)


@compiled
def evaluate(
    context: Context, entries: Ints, size: int, theta: Floats, gradient: Floats, tolerance: float
) -> tuple[float, float]:
    """(nll, least D), searching for the mode from the current states. nll is inf on failure."""
    graph, sweep = context.graph, context.sweep
    set_quantities(context, entries, size, theta)
    min_d = find_mode(context, tolerance)
    if not min_d > 0.0:
        return math.inf, min_d
    nll = total(_quadratic_model(graph, sweep)) + graph.constant
    clear_weights(graph, sweep.table)
    carry_covariances(graph, sweep)
    nll += _differentiate_determinant(context)
    if is_gaussian(context):
        clear(sweep.adjoint.state, 2 * graph.positions)
    else:
        solve(graph, sweep, sweep.forcing, sweep.adjoint)
        min_d = min(min_d, _D_AT_UNIT_SKEW / _largest_skew(graph, sweep))
    _differentiate_in_quantities(context)
    take_step(graph, sweep, 1.0)
    collect_gradient(context, entries, size, theta, gradient)
    everything = nll
    for j in range(size):
        everything += gradient[j]
    return (nll, min_d) if math.isfinite(everything) else (math.inf, -1.0)
