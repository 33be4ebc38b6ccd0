"""Starts from nested models: pin a parameter at a bound or at zero, and then let it go."""

import math

from stagefit.compiler.lanes import called_once, inlined, tail
from stagefit.compiler.vectors import copy
from stagefit.lifecycle.engines.optimiser.objective import (
    restore_mode,
)
from stagefit.lifecycle.engines.optimiser.one_start import (
    Best,
    begin,
    descend_from,
    is_optimum,
    set_start,
)
from stagefit.lifecycle.engines.optimiser.records import MOST_NESTED, NESTED_LEVELS, Model, Search
from stagefit.lifecycle.engines.optimiser.steps import block_fixed, bounds, eliminate


@inlined
def _is_worth_pinning(model: Model, search: Search, j: int, value: float, best: Best) -> bool:
    """A second optimum seldom lies at a value that the best one firmly rules out."""
    if model.effort.nested_within == math.inf or not is_optimum(best.status):
        return True
    copy(search.best_hessian, search.hessian, model.size * model.width)
    block_fixed(model, search)
    search.downhill[j] = 1.0
    eliminate(model, search, 0.0)
    standard_error = math.sqrt(search.newton_move[j])
    return 0.0 < abs(search.best[j] - value) < model.effort.nested_within * standard_error


@called_once
def _from_nested_model(
    model: Model, search: Search, j: int, value: float, attempts: range, best: Best
) -> Best:
    """Pin a parameter at a value: from the neutral start, the best optimum, then scattered ones."""
    for attempt in attempts:
        found = is_optimum(best.status)
        if attempt != 1:
            start = model.library.first_scattered + attempt if attempt else 0
            set_start(model, search, start, found)
        elif found and search.best[j] != value:
            copy(search.best, search.theta, model.width)
            restore_mode(model, search.best_mode)
        else:
            continue
        search.theta[j] = value
        best = descend_from(model, search, begin(model, search), j, best)
    return best


@called_once
def from_nested_models(model: Model, search: Search, done: int, level: int, best: Best) -> Best:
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
