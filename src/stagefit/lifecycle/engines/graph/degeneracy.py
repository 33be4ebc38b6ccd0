"""Optima that are no estimates. Call each test just after an evaluation at the optimum."""

from stagefit.compiler.lanes import compiled
from stagefit.compiler.vectors import clear
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph.blocks import error_variances, nodes
from stagefit.lifecycle.engines.graph.curvature import add_movements, find_sensitivities
from stagefit.lifecycle.engines.graph.records import Context
from stagefit.lifecycle.engines.graph.sweeps import solve
from stagefit.lifecycle.engines.heuristics import SHARE_OF_EFFECT, SHARE_OF_YEARS
from stagefit.lifecycle.engines.interface import Status

_CONVERGED, _UNBOUNDED = int(Status.CONVERGED), int(Status.UNBOUNDED)
_LAPLACE_SPIKE = int(Status.LAPLACE_SPIKE)
# An index that is matched with no error left adds 1/2 to the slope of nll in ln(floor).
_SLOPE_IN_FLOOR = 0.25


@compiled
def judge(context: Context) -> int:
    """Whether only the floor under an error variance keeps the likelihood finite."""
    graph, slope = context.graph, 0.0
    for block in range(graph.link_blocks, graph.blocks):
        variance = error_variances(graph, context.sweep.quantities, block)
        gradient = error_variances(graph, context.sweep.gradient, block)
        for k in nodes(graph, block):
            if graph.is_zero[k] > 0.0 and variance[k] < 2.0 * graph.variance_floor[k]:
                return _UNBOUNDED
            slope += gradient[k] * graph.variance_floor[k]
    if slope > _SLOPE_IN_FLOOR:
        return _UNBOUNDED if graph.has_given_start else _LAPLACE_SPIKE
    return _CONVERGED


@compiled
def is_runaway(context: Context, entries: Ints, size: int, theta: Floats, suspects: Floats) -> bool:
    """Whether a huge coefficient, whose unit is in `suspects`, matters in only a few years.

    It matters where it moves a link's mean, and a fitted error or index has to make up for that.
    """
    graph, sweep = context.graph, context.sweep
    forcing, moved = sweep.forcing, sweep.adjoint
    find_sensitivities(context)
    for j in range(size):
        if not suspects[j]:
            continue
        clear(forcing.force, graph.positions)
        clear(forcing.residual, graph.positions)
        add_movements(context, entries[j], theta[j], forcing.residual, 1)
        solve(graph, sweep, forcing, moved)
        links, errors, least = 0, 0, SHARE_OF_EFFECT / suspects[j]
        for k in range(graph.first_index):
            links += abs(forcing.residual[k]) > least
            errors += abs(sweep.table.variance[k] * moved.multiplier[k]) > 0.5 * least
            errors += sweep.information[k] > 0.0 and abs(moved.state[k]) > 0.5 * least
        if min(links, errors) < SHARE_OF_YEARS * context.terms.reach[entries[j]]:
            return True
    return False
