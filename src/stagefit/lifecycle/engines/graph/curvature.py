"""An approximate Hessian, which lets a fit converge in about ten steps from cold.

Each parameter moves the means of some links and indices. One solve with Gauss-Newton's factors
gives the multipliers that resist such a movement, and their products with the other parameters'
movements are the Hessian. A variance enters by the movement that it causes in the fitted errors, as
in average-information REML. Eight parameters are solved for at once, and parameters of independent
populations share a lane.
"""

from stagefit.compiler.lanes import compiled, inlined, load, maximum, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add, clear
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph.blocks import (
    error_variances,
    multiple,
    nodes,
    run,
    terms_of,
    values_of,
    vectors,
)
from stagefit.lifecycle.engines.graph.laplace import clear_weights
from stagefit.lifecycle.engines.graph.mode import factorise_expected, is_gaussian, linearise
from stagefit.lifecycle.engines.graph.records import SHARED, Context
from stagefit.lifecycle.engines.graph.sweeps import solve_lanes
from stagefit.lifecycle.engines.heuristics import variance_scale


@compiled
def assign_columns(context: Context, entries: Ints, size: int) -> None:
    shared = 0
    for j in range(size):
        context.column[j] = shared
        shared += context.terms.component[entries[j]] == SHARED
    for component in range(context.graph.components):
        context.column_counts[component] = shared
    for j in range(size):
        component = context.terms.component[entries[j]]
        if component != SHARED:
            context.column[j] = context.column_counts[component]
            context.column_counts[component] += 1


@inlined
def _link_sensitivities(context: Context, block: int) -> None:
    graph, sweep, table = context.graph, context.sweep, context.sweep.table
    squares = slope = spread(0.0)
    for k in vectors(graph, block):
        squares += load(sweep.mode.multiplier, k) * load(sweep.mode.multiplier, k)
        slope += load(sweep.variance_slope, k)
    scale = variance_scale(total(squares), total(slope))
    for k in vectors(graph, block):
        store(table.mean_weight, k, spread(1.0))
        store(table.variance_weight, k, -scale * load(sweep.mode.multiplier, k))
    run(context, context.equations.by_quantities, block, sweep.sensitivity)


@inlined
def _index_sensitivities(context: Context, block: int) -> None:
    """The movement of an index's mean is that of its l', over its information."""
    graph, sweep, table = context.graph, context.sweep, context.sweep.table
    start, moved = graph.block_starts[block], error_variances(graph, sweep.sensitivity, block)
    for k in vectors(graph, block):
        weight = load(graph.is_real, k) / maximum(load(table.variance, k), 1e-300)
        store(table.first_gain_weight, k, weight)
    run(context, context.equations.by_quantities, block, sweep.sensitivity)
    squares = slope = spread(0.0)
    for k in vectors(graph, block):
        store(sweep.sensitivity, graph.quantity_starts[block] + k - start, spread(1.0))  # log_q
        squares -= load(moved, k) * load(table.first_gain, k)
        slope += load(error_variances(graph, sweep.gradient, block), k)
    scale = variance_scale(total(squares), total(slope))
    for k in vectors(graph, block):
        store(moved, k, scale * load(moved, k))


@compiled
def find_sensitivities(context: Context) -> None:
    """Call it just after an evaluation."""
    if is_gaussian(context):  # Only then may its last step have been a long one.
        linearise(context)
    clear_weights(context.graph, context.sweep.table)
    for block in range(context.graph.blocks):
        if context.has_terms[block] and block < context.graph.link_blocks:
            _link_sensitivities(context, block)
        elif context.has_terms[block]:
            _index_sensitivities(context, block)


@inlined
def add_movements(context: Context, entry: int, value: float, target: Floats, stride: int) -> None:
    """Add how far a parameter moves the mean at each position, to every `stride`th of `target`."""
    terms = context.terms
    for term in terms_of(terms, entry):
        block, (_, slope) = terms.block[term], multiple(terms.transform[term], value)
        moved = tail(target, context.graph.block_starts[block] * stride)
        sensitivity = tail(context.sweep.sensitivity, terms.quantity[term])
        for k in range(context.graph.block_sizes[block]):
            moved[k * stride] += slope * sensitivity[k] * values_of(terms, term)[k]


@compiled
def _respond(context: Context, entries: Ints, size: int, theta: Floats, first_column: int) -> None:
    """The multipliers that resist a vector of columns. An index's is the change in its l'."""
    graph, forcing, solution = context.graph, context.responses.forcing, context.responses.solution
    clear(forcing.force, LANES * graph.first_index)
    clear(forcing.residual, LANES * graph.positions)
    for j in range(size):
        lane = context.column[j] - first_column
        if 0 <= lane < LANES:
            add_movements(context, entries[j], theta[j], tail(forcing.residual, lane), LANES)
    information = context.sweep.table.variance
    for block in range(graph.link_blocks, graph.blocks):
        for k in nodes(graph, block) if context.has_terms[block] else range(0):
            force = information[k] * load(forcing.residual, k * LANES)
            add(forcing.force, graph.first_parent[k] * LANES, force)
    solve_lanes(graph, context.sweep, forcing, solution)
    for block in range(graph.link_blocks, graph.blocks):
        for k in nodes(graph, block) if context.has_terms[block] else range(0):
            moved = load(forcing.residual, k * LANES)
            moved += load(solution.state, graph.first_parent[k] * LANES)
            store(solution.multiplier, k * LANES, information[k] * moved)


@compiled
def _add_products(
    context: Context, entries: Ints, i: int, value: float, first_column: int, row: Floats
) -> None:
    """Add to row i of the Hessian its entries in the columns that have just responded."""
    graph, terms, products = context.graph, context.terms, context.sweep.scratch
    for term in terms_of(terms, entries[i]):
        block, product = terms.block[term], spread(0.0)
        resisting = tail(context.responses.solution.multiplier, graph.block_starts[block] * LANES)
        sensitivity = tail(context.sweep.sensitivity, terms.quantity[term])
        for k in range(graph.block_sizes[block]):
            product += (sensitivity[k] * values_of(terms, term)[k]) * load(resisting, k * LANES)
        store(products, 0, product * multiple(terms.transform[term], value)[1])
        for j in range(i + 1):
            lane, component = context.column[j] - first_column, terms.component[entries[j]]
            if 0 <= lane < LANES and (component == SHARED or component == graph.component[block]):
                row[j] += products[lane]


@compiled
def approximate_hessian(
    context: Context, entries: Ints, size: int, theta: Floats, hessian: Floats
) -> None:
    """Its lower triangle, just after an evaluation at `theta`."""
    width, columns = (size + LANES - 1) // LANES * LANES, 0
    for j in range(size):
        columns = max(columns, context.column[j] + 1)
    find_sensitivities(context)
    if not is_gaussian(context):
        factorise_expected(context.graph, context.sweep)
    clear(hessian, size * width)
    for first_column in range(0, columns, LANES):
        _respond(context, entries, size, theta, first_column)
        for i in range(size):
            _add_products(context, entries, i, theta[i], first_column, tail(hessian, i * width))
