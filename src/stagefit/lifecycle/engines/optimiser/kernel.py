"""The optimiser's one entry point. Importing this module compiles it."""

import math

from numba import cfunc, types

from stagefit.compiler.lanes import called_once, inlined, tail
from stagefit.compiler.native import LANES, OPTIONS
from stagefit.compiler.records import RecordType
from stagefit.compiler.vectors import clear, copy
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.optimiser.descent import TIGHT
from stagefit.lifecycle.engines.optimiser.multistart import minimise
from stagefit.lifecycle.engines.optimiser.objective import (
    CONVERGED,
    evaluate,
    prepare,
    report,
    restore_mode,
    save_mode,
    set_states,
)
from stagefit.lifecycle.engines.optimiser.one_start import NO_MODE
from stagefit.lifecycle.engines.optimiser.records import (
    Batch,
    Library,
    Model,
    Objective,
    Search,
    Workspace,
)
from stagefit.lifecycle.engines.optimiser.steps import bounds


@inlined
def _difference_ends(model: Model, j: int, value: float) -> tuple[float, float]:
    """Either side of a parameter's value, or one side of a bound."""
    lower, upper = bounds(model, j)
    size = 1e-5 * max(model.library.unit[model.entries[j]], value if lower >= 0.0 else 0.0)
    # Near a bound the likelihood changes on the scale of the distance to it.
    room = min(value - lower, upper - value)
    size = min(size, max(1e-2 * room, 1e-3 * size)) if room > 0.0 else size
    return max(value - size, lower), min(value + size, upper)


@called_once
def _hessian(model: Model, search: Search, hessian: Floats, columns: int) -> None:
    """Differences of the exact gradient around `search.best`."""
    for j in range(model.size):
        lower, upper = bounds(model, j)
        if lower == upper:
            continue
        ends = _difference_ends(model, j, search.best[j])
        for side in range(2):
            copy(search.best, search.trial, model.width)
            search.trial[j] = ends[side]
            restore_mode(model, search.best_mode)
            if evaluate(model, search.trial, search.trial_gradient, TIGHT)[0] == math.inf:
                search.trial_gradient[j] = math.nan
            for i in range(model.size):
                hessian[j * columns + i] += (2 * side - 1) * search.trial_gradient[i]
        for i in range(model.size):
            hessian[j * columns + i] /= ends[1] - ends[0]


@inlined
def _prepared(
    objective: Objective, library: Library, work: Workspace, batch: Batch, i: int
) -> Model:
    entries, size = tail(batch.entries, i * batch.columns), 0
    while size < batch.columns and entries[size] >= 0:
        size += 1
    width = (size + LANES - 1) // LANES * LANES
    model = Model(objective, library, batch.effort, size, width, entries)
    # Nothing may carry over from the model before, or results would depend on the batching.
    clear(work.memory, work.cleared)
    prepare(model)
    return model


@called_once
def _optimise(model: Model, search: Search, batch: Batch, i: int) -> None:
    theta = tail(batch.theta, i * batch.columns)
    best = minimise(model, search, theta)
    batch.nll[i], batch.min_d[i], batch.runaway_nll[i] = best.nll, best.min_d, best.runaway_nll
    batch.status[i], batch.evaluations[i] = best.status, best.evaluations
    batch.attained_nll[i] = best.attained_nll
    restore_mode(model, search.best_mode)
    for j in range(model.size):
        theta[j] = search.best[j]


@called_once
def _evaluate_exactly(model: Model, search: Search, batch: Batch, i: int) -> None:
    for j in range(model.size):
        search.best[j] = batch.theta[i * batch.columns + j]
    gradient = tail(batch.gradient, i * batch.columns)
    nll, min_d = evaluate(model, search.best, gradient, TIGHT)
    save_mode(model, search.best_mode)
    if not batch.optimise:
        batch.nll[i], batch.min_d[i], batch.evaluations[i] = nll, min_d, 1
        batch.status[i] = CONVERGED if nll < math.inf else NO_MODE


@called_once
def _fit_one(objective: Objective, library: Library, work: Workspace, batch: Batch, i: int) -> None:
    model, search = _prepared(objective, library, work, batch, i), work.search
    set_states(model, batch.x)
    if batch.optimise:
        _optimise(model, search, batch, i)
    if batch.report_length or batch.wants_hessian or not batch.optimise:
        _evaluate_exactly(model, search, batch, i)
    if batch.report_length:
        report(model, tail(batch.reports, i * batch.report_length))
    if batch.wants_hessian and batch.nll[i] < math.inf:
        hessian = tail(batch.hessian, i * batch.columns * batch.columns)
        _hessian(model, search, hessian, batch.columns)


@cfunc(types.void(*map(RecordType, (Objective, Library, Workspace, Batch))), **OPTIONS)
def fit(objective: Objective, library: Library, work: Workspace, batch: Batch) -> None:
    for i in range(batch.rows):
        _fit_one(objective, library, work, batch, i)
