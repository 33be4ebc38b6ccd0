"""The functions that the optimiser calls. `engines.optimiser` says what each must do."""

from stagefit.compiler.lanes import load, store, tail
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import clear, copy
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph import curvature, degeneracy, laplace
from stagefit.lifecycle.engines.graph.blocks import terms_of
from stagefit.lifecycle.engines.graph.mode import set_states
from stagefit.lifecycle.engines.graph.records import NO_EQUATION, Context
from stagefit.lifecycle.engines.optimiser.callbacks import entry_points


def _prepare(context: Context, entries: Ints, size: int) -> None:
    graph, terms = context.graph, context.terms
    clear(context.memory, context.cleared)
    for k in range(graph.positions):
        context.sweep.damping[k] = 1.0
    for block in range(graph.blocks):
        context.equation[block] = graph.plain_equation[block]
        # The floor under an index's variance is judged by its gradient, whatever the model.
        context.has_terms[block] = graph.has_floor[block]
    for j in range(size):
        for term in terms_of(terms, entries[j]):
            context.has_terms[terms.block[term]] = 1
            if terms.equation[term] != NO_EQUATION:
                context.equation[terms.block[term]] = terms.equation[term]
    curvature.assign_columns(context, entries, size)


def _start(context: Context, entries: Ints, size: int, x: Floats) -> None:
    set_states(context.graph, context.sweep, x)


def _evaluate(
    context: Context,
    entries: Ints,
    size: int,
    theta: Floats,
    gradient: Floats,
    tolerance: float,
    value: Floats,
) -> None:
    value[0], value[1] = laplace.evaluate(context, entries, size, theta, gradient, tolerance)


def _hessian(context: Context, entries: Ints, size: int, theta: Floats, hessian: Floats) -> None:
    curvature.approximate_hessian(context, entries, size, theta, hessian)


def _judge(context: Context, entries: Ints, size: int, theta: Floats, verdict: Ints) -> None:
    verdict[0] = degeneracy.judge(context)


def _is_runaway(
    context: Context, entries: Ints, size: int, theta: Floats, suspects: Floats, verdict: Ints
) -> None:
    verdict[0] = degeneracy.is_runaway(context, entries, size, theta, suspects)


def _report(context: Context, entries: Ints, size: int, states: Floats) -> None:
    """(3, positions): x, its variance and the noise."""
    graph, sweep = context.graph, context.sweep
    variance, noise = tail(states, graph.positions), tail(states, 2 * graph.positions)
    copy(sweep.mode.state, states, graph.first_index)
    copy(sweep.state_variance, variance, graph.first_index)
    for k in range(0, graph.first_index, LANES):
        store(noise, k, -load(sweep.table.variance, k) * load(sweep.mode.multiplier, k))
    for k in range(graph.first_index, graph.positions):
        states[k], variance[k] = states[graph.first_parent[k]], variance[graph.first_parent[k]]


ENTRY_POINTS = entry_points(
    Context,
    prepare=_prepare,
    start=_start,
    evaluate=_evaluate,
    approximate_hessian=_hessian,
    judge=_judge,
    is_runaway=_is_runaway,
    report=_report,
)
