"""The work that goes block by block: from parameters to quantities and back, and the equations."""

from typing import Any

from stagefit.compiler.calls import call
from stagefit.compiler.derivatives import derivative, lane_function, tensor
from stagefit.compiler.functions import log_logistic
from stagefit.compiler.lanes import compiled, inlined, load, spread, tail, total
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add, copy
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph.records import (
    LINEAR,
    LOG_SHARE,
    SQUARE,
    Context,
    PackedGraph,
    Terms,
)

_logit = tensor.dscalar("logit")
_log_share = log_logistic(_logit, tensor)
_log_share_and_slope = lane_function(
    "log_share", [_logit], [_log_share, derivative(_log_share, _logit)]
)


@inlined
def padded_size(graph: PackedGraph, block: int) -> int:
    return graph.block_starts[block + 1] - graph.block_starts[block]


@inlined
def vectors(graph: PackedGraph, block: int) -> range:
    """The first position of each vector in a block."""
    return range(graph.block_starts[block], graph.block_starts[block + 1], LANES)


@inlined
def nodes(graph: PackedGraph, block: int) -> range:
    """The positions in a block, without its padding."""
    return range(graph.block_starts[block], graph.block_starts[block] + graph.block_sizes[block])


@inlined
def terms_of(terms: Terms, entry: int) -> range:
    return range(terms.starts[entry], terms.starts[entry + 1])


@inlined
def error_variances(graph: PackedGraph, quantities: Floats, block: int) -> Floats:
    """That row of an index's block, to be read by position."""
    row = graph.quantity_starts[block] + padded_size(graph, block)
    return tail(quantities, row - graph.block_starts[block])


@compiled
def multiple(transform: int, parameter: float) -> tuple[float, float]:
    """What a term multiplies its values by, and the derivative of that."""
    if transform == LINEAR:
        return parameter, 1.0
    if transform == SQUARE:
        return parameter * parameter, 2.0 * parameter
    sign = 1.0 if transform == LOG_SHARE else -1.0
    value, slope = _log_share_and_slope(spread(sign * parameter))
    return total(value) / LANES, sign * total(slope) / LANES


@inlined
def run(context: Context, functions: Ints, block: int, results: Floats) -> None:
    """Call a block's equation. `functions` is one of the arrays of `Equations`."""
    graph, start = context.graph, context.graph.quantity_starts[block]
    call(
        functions[context.equation[block]],
        tail(context.sweep.table.first, graph.block_starts[block]),
        graph.positions,
        padded_size(graph, block),
        tail(context.sweep.quantities, start),
        tail(results, start),
    )


@compiled
def set_quantities(context: Context, entries: Ints, size: int, theta: Floats) -> None:
    graph, terms, quantities = context.graph, context.terms, context.sweep.quantities
    copy(graph.base, quantities, graph.quantity_starts[graph.blocks])
    for j in range(size):
        for term in terms_of(terms, entries[j]):
            factor, _ = multiple(terms.transform[term], theta[j])
            target, values = tail(quantities, terms.quantity[term]), values_of(terms, term)
            for k in range(0, padded_size(graph, terms.block[term]), LANES):
                add(target, k, factor * load(values, k))


@inlined
def values_of(terms: Terms, term: int) -> Floats:
    return tail(terms.values, terms.value_starts[term])


@compiled
def collect_gradient(
    context: Context, entries: Ints, size: int, theta: Floats, gradient: Floats
) -> None:
    """The gradient in the parameters, from that in the quantities."""
    terms = context.terms
    for j in range(size):
        slope: Any = spread(0.0)
        for term in terms_of(terms, entries[j]):
            by_quantity, part = tail(context.sweep.gradient, terms.quantity[term]), spread(0.0)
            for k in range(0, padded_size(context.graph, terms.block[term]), LANES):
                part += load(by_quantity, k) * load(values_of(terms, term), k)
            slope += part * multiple(terms.transform[term], theta[j])[1]
        gradient[j] = total(slope)
