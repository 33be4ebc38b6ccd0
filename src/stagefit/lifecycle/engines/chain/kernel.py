"""The functions that the optimiser calls. `engines.optimiser` says what each must do."""

from stagefit.compiler.lanes import inlined, load, store
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import clear, copy
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.chain import curvature, degeneracy, laplace
from stagefit.lifecycle.engines.chain.quantities import prepare_blocks, row, rows
from stagefit.lifecycle.engines.chain.records import Context, Model
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.engines.optimiser.callbacks import entry_points

_UNBOUNDED, _LAPLACE_SPIKE = int(Status.UNBOUNDED), int(Status.LAPLACE_SPIKE)


@inlined
def _model(context: Context, entries: Ints, size: int) -> Model:
    width = (size + LANES - 1) // LANES * LANES
    by_block = context.form, context.index_varies
    return Model(context.chain, context.library, size, width, entries, *by_block)


def _prepare(context: Context, entries: Ints, size: int) -> None:
    clear(context.memory, context.cleared)
    prepare_blocks(_model(context, entries, size), context.sweep)
    laplace.set_constant_sensitivities(context.chain, context.sweep)


def _start(context: Context, entries: Ints, size: int, x: Floats) -> None:
    """`x` has the states, and then their parents'."""
    copy(x, context.sweep.mode.state, 2 * context.chain.nodes)
    clear(context.sweep.mode.multiplier, context.chain.nodes)


def _evaluate(
    context: Context,
    entries: Ints,
    size: int,
    theta: Floats,
    gradient: Floats,
    tolerance: float,
    value: Floats,
) -> None:
    model = _model(context, entries, size)
    value[0], value[1] = laplace.evaluate(model, context.sweep, theta, gradient, tolerance)


def _hessian(context: Context, entries: Ints, size: int, theta: Floats, hessian: Floats) -> None:
    curvature.approximate_hessian(_model(context, entries, size), context.sweep, theta, hessian)


def _judge(context: Context, entries: Ints, size: int, theta: Floats, verdict: Ints) -> None:
    if degeneracy.has_zero_without_error(context.chain, context.sweep):
        verdict[0] = _UNBOUNDED
    elif degeneracy.rests_on_floor(context.chain, context.sweep):
        # With every first abundance integrated out, this takes an index at the very top of a
        # dome-shaped curve. That is a spike like any other, and no fault of the study.
        verdict[0] = _UNBOUNDED if context.chain.has_given_start else _LAPLACE_SPIKE


def _is_runaway(
    context: Context, entries: Ints, size: int, theta: Floats, suspects: Floats, verdict: Ints
) -> None:
    model = _model(context, entries, size)
    verdict[0] = degeneracy.is_runaway(model, context.sweep, theta, suspects)


def _report(context: Context, entries: Ints, size: int, states: Floats) -> None:
    """(3, nodes): x, its variance and the noise."""
    chain, sweep = context.chain, context.sweep
    copy(sweep.mode.state, states, chain.nodes)
    copy(sweep.variance, row(states, chain, 1), chain.nodes)
    variance = rows(sweep.quantities, chain).process_variance
    for k in range(0, chain.nodes, LANES):
        store(row(states, chain, 2), k, -load(variance, k) * load(sweep.mode.multiplier, k))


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
