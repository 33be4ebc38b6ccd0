"""One start of a fit: descend from it, judge where that ends, and keep the better optimum.

A spike or a runaway optimum never beats a regular one. An optimum with an unbounded likelihood
does, and the fit is then not to be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from stagefit.compiler.lanes import compiled, inlined, tail
from stagefit.compiler.vectors import copy
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.engines.optimiser.descent import (
    GIVEN_UP,
    LAPLACE_SPIKE,
    LOOSE,
    NOT_CONVERGED,
    RUNAWAY,
    Iterate,
    Rivals,
    descend,
)
from stagefit.lifecycle.engines.optimiser.objective import (
    CONVERGED,
    approximate_hessian,
    evaluate,
    is_runaway,
    judge,
    restore_mode,
    save_mode,
    set_states,
)
from stagefit.lifecycle.engines.optimiser.records import Model, Search

NO_MODE, UNBOUNDED = int(Status.NO_MODE), int(Status.UNBOUNDED)
NOTHING_PINNED = np.int64(-1)  # For a plain int, Numba would compile each function again.
SAME_NLL = 0.01
_WELL_CLEAR_OF_SPIKE = 0.5


class Best(NamedTuple):
    """What the descents so far have found. Its parameters and states are in `Search`."""

    nll: float
    min_d: float
    status: int
    evaluations: int
    runaway_nll: float
    attained_nll: float
    """Of the best regular point that is no optimum: with a parameter pinned, or a stalled one."""
    has_spike: bool


@inlined
def is_optimum(status: int) -> bool:
    return status in (CONVERGED, UNBOUNDED)


@inlined
def best_nll(best: Best) -> float:
    return best.nll if is_optimum(best.status) else math.inf


@compiled
def set_start(model: Model, search: Search, start: int, found: bool) -> int:
    """Put a start from the library into `search.theta`. Returns how many parameters it sets."""
    count = 0
    for j in range(model.size):
        starts = tail(model.library.starts, model.entries[j] * model.library.start_count)
        is_set = not math.isnan(starts[start])
        search.theta[j] = starts[start] if is_set else search.best[j] if found else starts[0]
        count += is_set
    if count and found and 2 * count < model.size:
        restore_mode(model, search.best_mode)
    elif count:
        set_states(model, model.objective.guess)
    return count


@compiled
def begin(model: Model, search: Search) -> Iterate:
    """Evaluate at `search.theta`, and find the Hessian that a descent starts from."""
    nll, min_d = evaluate(model, search.theta, search.gradient, LOOSE)
    if nll == math.inf:
        return Iterate(nll, min_d, LAPLACE_SPIKE if min_d == 0.0 else NO_MODE, 1)
    approximate_hessian(model, search, search.theta)
    return Iterate(nll, min_d, CONVERGED, 1)


@compiled
def _judged(model: Model, search: Search, status: int) -> int:
    if status in (CONVERGED, NOT_CONVERGED):
        verdict = judge(model, search)
        if verdict != CONVERGED:
            return verdict
    if status == CONVERGED and is_runaway(model, search):
        return RUNAWAY
    return status


@compiled
def _keep_better(
    model: Model, search: Search, end: Iterate, attained_nll: float, best: Best
) -> Best:
    """Judge where a descent ended, and keep it if it beats the best so far."""
    status = _judged(model, search, end.status) if end.nll < math.inf else end.status
    stalled = status == NOT_CONVERGED and end.min_d > _WELL_CLEAR_OF_SPIKE
    if stalled and end.nll < attained_nll and not is_runaway(model, search):
        attained_nll = end.nll
    runaway_nll = min(end.nll, best.runaway_nll) if status == RUNAWAY else best.runaway_nll
    evaluations, found = best.evaluations + end.evaluations, is_optimum(best.status)
    better = end.nll < best.nll - 1e-6 if is_optimum(status) == found else not found
    seen = evaluations, runaway_nll, attained_nll, best.has_spike or status == LAPLACE_SPIKE
    if status == GIVEN_UP or not (better or best.nll == math.inf):
        return Best(best.nll, best.min_d, best.status, *seen)
    copy(search.theta, search.best, model.width)
    copy(search.hessian, search.best_hessian, model.size * model.width)
    save_mode(model, search.best_mode)
    return Best(end.nll, end.min_d, status, *seen)


@compiled
def descend_from(model: Model, search: Search, at: Iterate, pinned: int, best: Best) -> Best:
    """Descend, at first with the parameter `pinned` where it is, and keep the better optimum."""
    lead, attained_nll = best_nll(best), best.attained_nll
    # An optimum that is worse than a point already attained would not be trusted.
    to_beat = lead - SAME_NLL / 2 if lead < math.inf else attained_nll + SAME_NLL
    seen = best.runaway_nll < math.inf, best.has_spike
    if pinned != NOTHING_PINNED and at.status == CONVERGED:
        search.pinned[pinned] = 1.0
        reachable = lead if search.theta[pinned] == search.best[pinned] else math.inf
        rivals = Rivals(to_beat + model.effort.patience.handicap, reachable, *seen)
        at = descend(model, search, at, rivals)
        search.pinned[pinned] = 0.0
        if at.status == CONVERGED:
            if _judged(model, search, at.status) == CONVERGED:
                attained_nll = min(at.nll, attained_nll)
            approximate_hessian(model, search, search.theta)
    if at.status == CONVERGED:
        at = descend(model, search, at, Rivals(to_beat, lead, *seen))
    return _keep_better(model, search, at, attained_nll, best)
