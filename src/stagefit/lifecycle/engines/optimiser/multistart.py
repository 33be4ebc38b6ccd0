"""The search for a model's best regular optimum, by descents from as many starts as it needs."""

import math
from typing import NamedTuple

from stagefit.compiler.lanes import called_once, inlined
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.engines.optimiser.descent import (
    NOT_CONVERGED,
    RUNAWAY,
)
from stagefit.lifecycle.engines.optimiser.nested import from_nested_models
from stagefit.lifecycle.engines.optimiser.objective import (
    CONVERGED,
)
from stagefit.lifecycle.engines.optimiser.one_start import (
    NO_MODE,
    NOTHING_PINNED,
    SAME_NLL,
    Best,
    begin,
    best_nll,
    descend_from,
    is_optimum,
    set_start,
)
from stagefit.lifecycle.engines.optimiser.records import NESTED_LEVELS, Model, Search
from stagefit.lifecycle.engines.optimiser.steps import block_fixed, bounds, eliminate

BOUNDARY, NOT_IDENTIFIED = int(Status.BOUNDARY), int(Status.NOT_IDENTIFIED)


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
def _is_identified(model: Model, search: Search) -> bool:
    """Whether no parameter moves the states just as some others together do."""
    block_fixed(model, search)
    return eliminate(model, search, 0.0) > 1e-10


@inlined
def _start_count(model: Model) -> int:
    coefficients = 0
    for j in range(model.size):
        coefficients += model.library.runaway[model.entries[j]] < math.inf
    return model.effort.starts + model.effort.starts_per_coefficient * coefficients


@called_once
def _from_starts(
    model: Model, search: Search, count: int, given: Floats, so_far: Progress, best: Best
) -> tuple[Progress, Best]:
    """Go on until `count` starts have been tried and one has succeeded, or the effort is spent."""
    start, first_nll, identified, judged = so_far
    most = min(_start_count(model) + model.effort.starts_if_hard, model.library.start_count)
    while start < most:
        found = is_optimum(best.status)
        # More starts seldom mend a runaway. A search tries again from a nested model instead.
        settled = found or best.status == RUNAWAY or not identified
        if (settled or count < 0) and start >= max(count, 0):
            break
        if start < 0:
            for j in range(model.size):
                lower, upper = bounds(model, j)
                search.theta[j] = min(max(given[j], lower), upper)
        if start < 0 or set_start(model, search, start, found):
            begun = begin(model, search)
            if begun.nll < math.inf and start >= 0 and not judged:
                identified, judged = _is_identified(model, search), True
            best = descend_from(model, search, begun, NOTHING_PINNED, best)
        first_nll = best_nll(best) if start <= 0 else first_nll
        start += 1
    return Progress(start, first_nll, identified, judged), best


@inlined
def _final_status(model: Model, search: Search, best: Best, identified: bool) -> int:
    if best.status != CONVERGED:
        return best.status
    if not identified:
        return NOT_IDENTIFIED
    if best.attained_nll < best.nll - SAME_NLL:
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
        best = from_nested_models(model, search, done, level, best)
        failed = not is_optimum(best.status) and best.status != RUNAWAY
        # A model that has shown one unexpected optimum tends to have more.
        if not (failed or so_far.first_nll - best_nll(best) > model.effort.surprise):
            break
        count, level, done = model.library.start_count, NESTED_LEVELS - 1, level
    status = _final_status(model, search, best, so_far.identified)
    return Best(best.nll, best.min_d, status, *best[3:])
