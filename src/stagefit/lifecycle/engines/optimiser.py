"""The search for a candidate's best regular optimum, by descents from several starts.

Every descent is judged by where it ends. A spike or a runaway optimum never beats a regular one.
An optimum with an unbounded likelihood does, and the fit is then not to be trusted.
"""

import math
from typing import NamedTuple

from stagefit.compiler.lanes import compiled, tail
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.curvature import approximate_hessian
from stagefit.lifecycle.engines.degeneracy import has_zero_without_error, is_runaway, rests_on_floor
from stagefit.lifecycle.engines.descent import (
    CONVERGED,
    GIVEN_UP,
    LAPLACE_SPIKE,
    LOOSE,
    NOT_CONVERGED,
    descend,
)
from stagefit.lifecycle.engines.laplace import evaluate
from stagefit.lifecycle.engines.layout import Candidate, Model, Nodes, Outcome, Work
from stagefit.lifecycle.engines.recursion import keep_states, restore_states, set_states
from stagefit.lifecycle.engines.steps import copy, eliminate
from stagefit.lifecycle.model.chain import MOST_NESTED
from stagefit.lifecycle.model.starts import QUICK

BOUNDARY, NO_MODE, RUNAWAY = int(Outcome.BOUNDARY), int(Outcome.NO_MODE), int(Outcome.RUNAWAY)
UNBOUNDED, NOT_IDENTIFIED = int(Outcome.UNBOUNDED), int(Outcome.NOT_IDENTIFIED)
_NOTHING_HELD = -1
_WELL_CLEAR_OF_SPIKE = 0.5


class Best(NamedTuple):
    """What the descents so far have found. Its parameters and states are in `Work`."""

    nll: float
    min_d: float
    outcome: int
    evaluations: int
    runaway_nll: float
    attained_nll: float
    """Of the best regular point that is no optimum: one with a parameter held, or a stalled one."""


@compiled
def _is_optimum(outcome: int) -> bool:
    return outcome in (CONVERGED, UNBOUNDED)


@compiled
def _is_identified(model: Model, candidate: Candidate, work: Work) -> bool:
    """Whether no parameter moves the chain just as some others together do."""
    for j in range(candidate.size):
        work.held[j] = model.lower[candidate.chosen[j]] == model.upper[candidate.chosen[j]]
        work.move[j] = 0.0
    return eliminate(model, candidate, work, 0.0) > 1e-10


@compiled
def _set_start(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, start: int, found: bool
) -> int:
    """Put a start from the library into `work.theta`. Returns how many parameters it sets."""
    count = 0
    for j in range(candidate.size):
        starts = tail(model.starts, candidate.chosen[j] * model.start_count)
        own = not math.isnan(starts[start])
        work.theta[j] = starts[start] if own else work.best[j] if found else starts[0]
        count += own
    if count and found and 2 * count < candidate.size:
        restore_states(model, nodes, work.best_states)
    elif count:
        set_states(model, nodes, model.guess)
    return count


@compiled
def _begin(model: Model, candidate: Candidate, nodes: Nodes, work: Work) -> tuple[float, float]:
    """(nll, least D) at `work.theta`, with the Hessian that a descent starts from."""
    value, least = evaluate(model, candidate, nodes, work, work.theta, work.gradient, LOOSE)
    if value < math.inf:
        approximate_hessian(model, candidate, nodes, work, work.theta)
    return value, least


@compiled
def _judged(model: Model, candidate: Candidate, nodes: Nodes, work: Work, outcome: int) -> int:
    if outcome in (CONVERGED, NOT_CONVERGED):
        if has_zero_without_error(model, work):
            return UNBOUNDED
        if rests_on_floor(model, work):
            # With every first abundance integrated out, this takes an index at the very top of a
            # dome-shaped curve. That is a spike like any other, and no fault of the study.
            return UNBOUNDED if model.has_given_start else LAPLACE_SPIKE
    if outcome == CONVERGED and is_runaway(model, candidate, nodes, work):
        return RUNAWAY
    return outcome


@compiled
def _finish(
    model: Model,
    candidate: Candidate,
    nodes: Nodes,
    work: Work,
    begun: tuple[float, float],
    held: int,
    thorough: bool,
    best: Best,
) -> Best:
    """Descend, at first with the parameter `held` where it is, and keep the better optimum."""
    (value, least), found = begun, _is_optimum(best.outcome)
    evaluations, attained_nll = best.evaluations + 1, best.attained_nll
    # A runaway optimum could not win, so it is followed to its end only to be reported.
    skip_runaway = best.runaway_nll < math.inf or (found and not thorough)
    outcome = CONVERGED if value < math.inf else LAPLACE_SPIKE if least == 0.0 else NO_MODE
    if held != _NOTHING_HELD and outcome == CONVERGED:
        work.pinned[held] = 1.0
        value, least, outcome, spent = descend(
            model, candidate, nodes, work, value, least, math.inf, skip_runaway
        )
        work.pinned[held] = 0.0
        evaluations += spent
        if outcome == CONVERGED and _judged(model, candidate, nodes, work, outcome) == CONVERGED:
            attained_nll = min(value, attained_nll)
    if outcome == CONVERGED:
        if held != _NOTHING_HELD:
            approximate_hessian(model, candidate, nodes, work, work.theta)
        value, least, outcome, spent = descend(
            model,
            candidate,
            nodes,
            work,
            value,
            least,
            best.nll if found else math.inf,
            skip_runaway,
        )
        evaluations += spent
    if value < math.inf:
        outcome = _judged(model, candidate, nodes, work, outcome)
    stalled = outcome == NOT_CONVERGED and least > _WELL_CLEAR_OF_SPIKE and value < attained_nll
    if stalled and not is_runaway(model, candidate, nodes, work):
        attained_nll = value
    runaway_nll = min(value, best.runaway_nll) if outcome == RUNAWAY else best.runaway_nll
    better = value < best.nll - 1e-6 if _is_optimum(outcome) == found else not found
    if outcome == GIVEN_UP or not (better or best.nll == math.inf):
        return Best(best.nll, best.min_d, best.outcome, evaluations, runaway_nll, attained_nll)
    copy(work.theta, work.best, candidate.width)
    copy(work.hessian, work.best_hessian, candidate.size * candidate.width)
    keep_states(model, nodes, work.best_states)
    return Best(value, least, outcome, evaluations, runaway_nll, attained_nll)


@compiled
def _from_nested_models(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, thorough: bool, best: Best
) -> Best:
    """Hold each parameter at each `nested_at`: from the best optimum, neutral, then scattered."""
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        free = model.lower[parameter] < model.upper[parameter]
        for which in range(MOST_NESTED):
            value = model.nested_at[MOST_NESTED * parameter + which]
            tries = int(model.nested_starts[2 * parameter + thorough])
            for attempt in range(tries if free and not math.isnan(value) else 0):
                found = _is_optimum(best.outcome)
                if attempt > 0:
                    start = 0 if attempt == 1 else QUICK + attempt
                    _set_start(model, candidate, nodes, work, start, found)
                elif found and work.best[j] != value:
                    copy(work.best, work.theta, candidate.width)
                    restore_states(model, nodes, work.best_states)
                else:
                    continue
                work.theta[j] = value
                begun = _begin(model, candidate, nodes, work)
                best = _finish(model, candidate, nodes, work, begun, j, thorough, best)
    return best


@compiled
def minimise(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, starts: int, own_start: Floats
) -> Best:
    """The best optimum over the starts, left in `work.best` and `work.best_states`.

    The current states go with the caller's own start, which is tried first unless it is NaN.
    Identifiability is judged at the library's first start, where no b or sigma is zero.
    """
    best = Best(math.inf, -1.0, NO_MODE, 0, math.inf, math.inf)
    identified, judged, thorough = True, False, starts == model.start_count
    for start in range(0 if math.isnan(own_start[0]) else -1, model.start_count):
        found = _is_optimum(best.outcome)
        # More starts seldom mend a runaway. A search tries again from a nested model instead.
        settled = found or best.outcome == RUNAWAY or not identified
        if (settled or starts < 0) and start >= max(starts, 0):
            break
        if start < 0:
            for j in range(candidate.size):
                lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
                work.theta[j] = min(max(own_start[j], lower), upper)
        elif not _set_start(model, candidate, nodes, work, start, found):
            continue
        begun = _begin(model, candidate, nodes, work)
        if begun[0] < math.inf and start >= 0 and not judged:
            identified, judged = _is_identified(model, candidate, work), True
        best = _finish(model, candidate, nodes, work, begun, _NOTHING_HELD, thorough, best)
    if starts >= QUICK and identified:
        failed = not _is_optimum(best.outcome) and best.outcome != RUNAWAY
        best = _from_nested_models(model, candidate, nodes, work, thorough or failed, best)
    outcome = best.outcome
    if outcome == CONVERGED and not identified:
        outcome = NOT_IDENTIFIED
    elif outcome == CONVERGED and best.attained_nll < best.nll - 0.01:
        outcome = NOT_CONVERGED
    for j in range(candidate.size):
        lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
        if outcome == CONVERGED and lower < upper and not lower < work.best[j] < upper:
            outcome = BOUNDARY
    return Best(
        best.nll, best.min_d, outcome, best.evaluations, best.runaway_nll, best.attained_nll
    )
