"""The search for a model's best regular optimum, by descents from several starts.

Every descent is judged by where it ends. A spike or a runaway optimum never beats a regular one.
An optimum with an unbounded likelihood does, and the fit is then not to be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from stagefit.compiler.lanes import called_once, compiled, inlined, tail
from stagefit.compiler.vectors import copy
from stagefit.core.arrays import Floats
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
from stagefit.lifecycle.engines.optimiser.records import MOST_NESTED, NESTED_LEVELS, Model, Search
from stagefit.lifecycle.engines.optimiser.steps import bounds, eliminate

BOUNDARY, NO_MODE = int(Status.BOUNDARY), int(Status.NO_MODE)
UNBOUNDED, NOT_IDENTIFIED = int(Status.UNBOUNDED), int(Status.NOT_IDENTIFIED)
_NOTHING_PINNED = np.int64(-1)  # For a plain int, Numba would compile each function again.
_WELL_CLEAR_OF_SPIKE = 0.5
_SAME_NLL = 0.01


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


class Progress(NamedTuple):
    """How far a fit has gone through the library's starts."""

    next_start: int
    """-1 is the caller's."""
    first_nll: float
    """Of the optimum from the caller's start and the neutral one, or infinity."""
    identified: bool
    judged: bool
    """Whether `identified` is known. It is judged at a start where no b or sigma is zero."""


@inlined
def _is_optimum(status: int) -> bool:
    return status in (CONVERGED, UNBOUNDED)


@compiled
def _block_fixed(model: Model, search: Search) -> None:
    for j in range(model.size):
        lower, upper = bounds(model, j)
        search.blocked[j], search.downhill[j] = lower == upper, 0.0


@inlined
def _is_identified(model: Model, search: Search) -> bool:
    """Whether no parameter moves the states just as some others together do."""
    _block_fixed(model, search)
    return eliminate(model, search, 0.0) > 1e-10


@inlined
def _is_worth_pinning(model: Model, search: Search, j: int, value: float, best: Best) -> bool:
    """A second optimum seldom lies at a value that the best one firmly rules out."""
    if model.effort.nested_within == math.inf or not _is_optimum(best.status):
        return True
    copy(search.best_hessian, search.hessian, model.size * model.width)
    _block_fixed(model, search)
    search.downhill[j] = 1.0
    eliminate(model, search, 0.0)
    standard_error = math.sqrt(search.newton_move[j])
    return 0.0 < abs(search.best[j] - value) < model.effort.nested_within * standard_error


@compiled
def _set_start(model: Model, search: Search, start: int, found: bool) -> int:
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
def _begin(model: Model, search: Search) -> Iterate:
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
    evaluations, found = best.evaluations + end.evaluations, _is_optimum(best.status)
    better = end.nll < best.nll - 1e-6 if _is_optimum(status) == found else not found
    seen = evaluations, runaway_nll, attained_nll, best.has_spike or status == LAPLACE_SPIKE
    if status == GIVEN_UP or not (better or best.nll == math.inf):
        return Best(best.nll, best.min_d, best.status, *seen)
    copy(search.theta, search.best, model.width)
    copy(search.hessian, search.best_hessian, model.size * model.width)
    save_mode(model, search.best_mode)
    return Best(end.nll, end.min_d, status, *seen)


@inlined
def _lead(best: Best) -> float:
    return best.nll if _is_optimum(best.status) else math.inf


@compiled
def _descend_from(model: Model, search: Search, at: Iterate, pinned: int, best: Best) -> Best:
    """Descend, at first with the parameter `pinned` where it is, and keep the better optimum."""
    lead, attained_nll = _lead(best), best.attained_nll
    # An optimum that is worse than a point already attained would not be trusted.
    to_beat = lead - _SAME_NLL / 2 if lead < math.inf else attained_nll + _SAME_NLL
    seen = best.runaway_nll < math.inf, best.has_spike
    if pinned != _NOTHING_PINNED and at.status == CONVERGED:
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


@called_once
def _from_nested_model(
    model: Model, search: Search, j: int, value: float, attempts: range, best: Best
) -> Best:
    """Pin a parameter at a value: from the neutral start, the best optimum, then scattered ones."""
    for attempt in attempts:
        found = _is_optimum(best.status)
        if attempt != 1:
            start = model.library.first_scattered + attempt if attempt else 0
            _set_start(model, search, start, found)
        elif found and search.best[j] != value:
            copy(search.best, search.theta, model.width)
            restore_mode(model, search.best_mode)
        else:
            continue
        search.theta[j] = value
        best = _descend_from(model, search, _begin(model, search), j, best)
    return best


@called_once
def _from_nested_models(model: Model, search: Search, done: int, level: int, best: Best) -> Best:
    """The attempts that `level` of `Library.nested_starts` has beyond the level `done`."""
    for j in range(model.size):
        lower, upper = bounds(model, j)
        counts = tail(model.library.nested_starts, NESTED_LEVELS * model.entries[j])
        attempts = range(counts[done] if done >= 0 else 0, counts[level])
        for which in range(MOST_NESTED if lower < upper and counts[level] else 0):
            value = model.library.nested_at[MOST_NESTED * model.entries[j] + which]
            if not math.isnan(value) and _is_worth_pinning(model, search, j, value, best):
                best = _from_nested_model(model, search, j, value, attempts, best)
    return best


@inlined
def _start_count(model: Model) -> int:
    coefficients = 0
    for j in range(model.size):
        coefficients += model.library.runaway[model.entries[j]] < math.inf
    return model.effort.starts + model.effort.starts_per_coefficient * max(coefficients - 2, 0)


@called_once
def _from_starts(
    model: Model, search: Search, count: int, given: Floats, so_far: Progress, best: Best
) -> tuple[Progress, Best]:
    """Go on through the starts until `count` have been tried and, if it can be, one has succeeded."""
    start, first_nll, identified, judged = so_far
    while start < min(_start_count(model) + model.effort.starts_if_hard, model.library.start_count):
        found = _is_optimum(best.status)
        # More starts seldom mend a runaway. A search tries again from a nested model instead.
        settled = found or best.status == RUNAWAY or not identified
        if (settled or count < 0) and start >= max(count, 0):
            break
        if start < 0:
            for j in range(model.size):
                lower, upper = bounds(model, j)
                search.theta[j] = min(max(given[j], lower), upper)
        if start < 0 or _set_start(model, search, start, found):
            begun = _begin(model, search)
            if begun.nll < math.inf and start >= 0 and not judged:
                identified, judged = _is_identified(model, search), True
            best = _descend_from(model, search, begun, _NOTHING_PINNED, best)
        first_nll = _lead(best) if start <= 0 else first_nll
        start += 1
    return Progress(start, first_nll, identified, judged), best


@inlined
def _final_status(model: Model, search: Search, best: Best, identified: bool) -> int:
    if best.status != CONVERGED:
        return best.status
    if not identified:
        return NOT_IDENTIFIED
    if best.attained_nll < best.nll - _SAME_NLL:
        return NOT_CONVERGED
    for j in range(model.size):
        lower, upper = bounds(model, j)
        if lower < upper and not lower < search.best[j] < upper:
            return BOUNDARY
    return CONVERGED


@called_once
def minimise(model: Model, search: Search, given: Floats) -> Best:
    """The best optimum over the starts, left in `search.best` and `search.best_mode`.

    The current states go with the `given` start, which is tried first unless it is NaN.
    """
    best = Best(math.inf, -1.0, NO_MODE, 0, math.inf, math.inf, False)
    so_far = Progress(0 if math.isnan(given[0]) else -1, math.inf, True, False)
    count, level, done = _start_count(model), model.effort.nested_level, -1
    while True:
        so_far, best = _from_starts(model, search, count, given, so_far, best)
        if level <= done or not so_far.identified:
            break
        best = _from_nested_models(model, search, done, level, best)
        failed = not _is_optimum(best.status) and best.status != RUNAWAY
        # A model that has shown one unexpected optimum tends to have more.
        if not (failed or so_far.first_nll - _lead(best) > model.effort.surprise):
            break
        count, level, done = model.library.start_count, NESTED_LEVELS - 1, level
    status = _final_status(model, search, best, so_far.identified)
    return Best(best.nll, best.min_d, status, *best[3:])
