"""The kernel's one entry point. Importing this module compiles it."""

import math
from typing import Any

from numba import cfunc, types

from stagefit.compiler.lanes import compiled, tail
from stagefit.compiler.native import LANES, OPTIONS
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.descent import CONVERGED, TIGHT
from stagefit.lifecycle.engines.laplace import evaluate, prepare
from stagefit.lifecycle.engines.layout import Batch, Candidate, Model, Nodes, Work
from stagefit.lifecycle.engines.optimiser import NO_MODE, minimise
from stagefit.lifecycle.engines.recursion import keep_states, restore_states, row, set_states
from stagefit.lifecycle.engines.steps import copy

_TYPES = {
    int: types.int64,
    float: types.float64,
    Floats: types.CPointer(types.float64),
    Ints: types.CPointer(types.int64),
}


def _pointer_to(record: Any) -> Any:
    members = [_TYPES[kind] for kind in record.__annotations__.values()]
    return types.CPointer(types.BaseTuple.from_types(members, record))


@compiled
def _hessian(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, hessian: Floats, columns: int
) -> None:
    """Central differences of the exact gradient at `work.best`, one-sided at a bound."""
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        lower, upper = model.lower[parameter], model.upper[parameter]
        if lower == upper:
            continue
        size = 1e-5 * max(model.unit[parameter], work.best[j] if lower >= 0.0 else 0.0)
        # Near a bound the likelihood changes on the scale of the distance to it.
        room = min(work.best[j] - lower, upper - work.best[j])
        size = min(size, max(1e-2 * room, 1e-3 * size)) if room > 0.0 else size
        ends = (max(work.best[j] - size, lower), min(work.best[j] + size, upper))
        for side, gradient in enumerate((work.gradient, work.trial_gradient)):
            copy(work.best, work.trial, candidate.width)
            work.trial[j] = ends[side]
            restore_states(model, nodes, work.best_states)
            if evaluate(model, candidate, nodes, work, work.trial, gradient, TIGHT)[0] == math.inf:
                gradient[j] = math.nan
        for i in range(candidate.size):
            change = work.trial_gradient[i] - work.gradient[i]
            hessian[j * columns + i] = change / (ends[1] - ends[0])


@compiled
def _fit_one(model: Model, nodes: Nodes, work: Work, batch: Batch, i: int) -> None:
    chosen, theta = tail(batch.chosen, i * batch.columns), tail(batch.theta, i * batch.columns)
    size = 0
    while size < batch.columns and chosen[size] >= 0:
        size += 1
    candidate = Candidate(size, (size + LANES - 1) // LANES * LANES, chosen)
    # Nothing may carry over from the candidate before, or results would depend on the batching.
    for k in range(work.size):
        work.memory[k] = 0.0
    prepare(model, candidate, work)
    states = tail(batch.states, 3 * i * model.nodes * batch.wants_states)
    set_states(model, nodes, model.guess if math.isnan(states[0]) else states)

    if batch.optimise:
        best = minimise(model, candidate, nodes, work, batch.starts, theta)
        nll, least, outcome, evaluations = best.nll, best.min_d, best.outcome, best.evaluations
        batch.runaway_nll[i] = best.runaway_nll
        restore_states(model, nodes, work.best_states)
        for j in range(size):
            theta[j] = work.best[j]
    else:
        nll, least, outcome, evaluations = math.inf, -1.0, NO_MODE, 1
        for j in range(size):
            work.best[j] = theta[j]
    if batch.wants_states or batch.wants_hessian or not batch.optimise:
        gradient = tail(batch.gradient, i * batch.columns)
        exact, exact_least = evaluate(model, candidate, nodes, work, work.best, gradient, TIGHT)
        keep_states(model, nodes, work.best_states)
        if not batch.optimise:
            nll, least, outcome = exact, exact_least, CONVERGED if exact < math.inf else NO_MODE
    if batch.wants_states:
        copy(nodes.x, states, model.nodes)
        copy(nodes.variance, row(states, model, 1), model.nodes)
        copy(nodes.lam, row(states, model, 2), model.nodes)
    if batch.wants_hessian and nll < math.inf:
        hessian = tail(batch.hessian, i * batch.columns * batch.columns)
        _hessian(model, candidate, nodes, work, hessian, batch.columns)
    batch.nll[i], batch.min_d[i] = nll, least
    batch.outcome[i], batch.evaluations[i] = outcome, evaluations


@cfunc(types.void(*map(_pointer_to, (Model, Nodes, Work, Batch))), **OPTIONS)
def fit(model: Any, nodes: Any, work: Any, batch: Any) -> None:
    for i in range(batch[0].rows):
        _fit_one(model[0], nodes[0], work[0], batch[0], i)
