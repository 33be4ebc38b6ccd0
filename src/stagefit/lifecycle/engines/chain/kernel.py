"""The kernel's one entry point. Importing this module compiles it."""

import math

from numba import cfunc, types

from stagefit.compiler.lanes import called_once, inlined, load, spread, store, tail
from stagefit.compiler.native import LANES, OPTIONS
from stagefit.compiler.records import RecordType
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.descent import CONVERGED, TIGHT
from stagefit.lifecycle.engines.chain.laplace import evaluate, set_constant_sensitivities
from stagefit.lifecycle.engines.chain.mode import copy_mode, set_states
from stagefit.lifecycle.engines.chain.optimiser import NO_MODE, minimise
from stagefit.lifecycle.engines.chain.quantities import find_forms, row, rows
from stagefit.lifecycle.engines.chain.records import (
    Batch,
    Chain,
    Library,
    Model,
    Search,
    Sweep,
    Workspace,
)
from stagefit.lifecycle.engines.chain.steps import bounds, copy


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
def _hessian(model: Model, sweep: Sweep, search: Search, hessian: Floats, columns: int) -> None:
    """Differences of the exact gradient around `search.best`."""
    for j in range(model.size):
        lower, upper = bounds(model, j)
        if lower == upper:
            continue
        ends = _difference_ends(model, j, search.best[j])
        for side in range(2):
            copy(search.best, search.trial, model.width)
            search.trial[j] = ends[side]
            copy_mode(model.chain, search.best_mode, sweep.mode)
            if evaluate(model, sweep, search.trial, search.trial_gradient, TIGHT)[0] == math.inf:
                search.trial_gradient[j] = math.nan
            for i in range(model.size):
                hessian[j * columns + i] += (2 * side - 1) * search.trial_gradient[i]
        for i in range(model.size):
            hessian[j * columns + i] /= ends[1] - ends[0]


@inlined
def _prepared(chain: Chain, library: Library, work: Workspace, batch: Batch, i: int) -> Model:
    entries, size = tail(batch.entries, i * batch.columns), 0
    while size < batch.columns and entries[size] >= 0:
        size += 1
    model = Model(chain, library, size, (size + LANES - 1) // LANES * LANES, entries, work.form)
    # Nothing may carry over from the model before, or results would depend on the batching.
    for k in range(0, work.cleared, LANES):
        store(work.memory, k, spread(0.0))
    find_forms(model)
    set_constant_sensitivities(chain, work.sweep)
    return model


@inlined
def _report_states(chain: Chain, sweep: Sweep, states: Floats) -> None:
    copy(sweep.mode.state, states, chain.nodes)
    copy(sweep.variance, row(states, chain, 1), chain.nodes)
    variance = rows(sweep.quantities, chain).process_variance
    for k in range(0, chain.nodes, LANES):
        store(row(states, chain, 2), k, -load(variance, k) * load(sweep.mode.multiplier, k))


@called_once
def _optimise(model: Model, sweep: Sweep, search: Search, batch: Batch, i: int) -> None:
    theta = tail(batch.theta, i * batch.columns)
    best = minimise(model, sweep, search, batch.starts, theta)
    batch.nll[i], batch.min_d[i], batch.runaway_nll[i] = best.nll, best.min_d, best.runaway_nll
    batch.status[i], batch.evaluations[i] = best.status, best.evaluations
    copy_mode(model.chain, search.best_mode, sweep.mode)
    for j in range(model.size):
        theta[j] = search.best[j]


@called_once
def _evaluate_exactly(model: Model, sweep: Sweep, search: Search, batch: Batch, i: int) -> None:
    for j in range(model.size):
        search.best[j] = batch.theta[i * batch.columns + j]
    gradient = tail(batch.gradient, i * batch.columns)
    nll, min_d = evaluate(model, sweep, search.best, gradient, TIGHT)
    copy_mode(model.chain, sweep.mode, search.best_mode)
    if not batch.optimise:
        batch.nll[i], batch.min_d[i], batch.evaluations[i] = nll, min_d, 1
        batch.status[i] = CONVERGED if nll < math.inf else NO_MODE


@called_once
def _fit_one(chain: Chain, library: Library, work: Workspace, batch: Batch, i: int) -> None:
    model, sweep, search = _prepared(chain, library, work, batch, i), work.sweep, work.search
    states = tail(batch.states, 3 * i * chain.nodes * batch.wants_states)
    set_states(chain, sweep.mode, chain.guess if math.isnan(states[0]) else states)
    if batch.optimise:
        _optimise(model, sweep, search, batch, i)
    if batch.wants_states or batch.wants_hessian or not batch.optimise:
        _evaluate_exactly(model, sweep, search, batch, i)
    if batch.wants_states:
        _report_states(chain, sweep, states)
    if batch.wants_hessian and batch.nll[i] < math.inf:
        hessian = tail(batch.hessian, i * batch.columns * batch.columns)
        _hessian(model, sweep, search, hessian, batch.columns)


@cfunc(types.void(*map(RecordType, (Chain, Library, Workspace, Batch))), **OPTIONS)
def fit(chain: Chain, library: Library, work: Workspace, batch: Batch) -> None:
    for i in range(batch.rows):
        _fit_one(chain, library, work, batch, i)
