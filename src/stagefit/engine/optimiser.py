"""The search for a candidate's regular optimum: bounded quasi-Newton descents from several starts.

Where some D nears 0 the Laplace approximation breaks down, and its nll falls without bound.
Such a spike is not an optimum of the likelihood. A descent that heads into one is given up.

A restart is also given up if it leaves a regular optimum for a runaway one: see `model.starts`.
"""

import math

from stagefit.arrays import Floats
from stagefit.engine.curvature import approximate_hessian
from stagefit.engine.lanes import compiled, tail
from stagefit.engine.laplace import evaluate
from stagefit.engine.layout import SPIKE, Candidate, Model, Nodes, Outcome, Work
from stagefit.engine.recursion import keep_states, restore_states, set_states
from stagefit.engine.steps import bounded_step, copy, dot, eliminate, update_hessian

CONVERGED, BOUNDARY, NOT_CONVERGED, LAPLACE_SPIKE, NO_MODE, NOT_IDENTIFIED = map(int, Outcome)
_GIVEN_UP = -1

TIGHT = 1e-7
"""The tolerance on the states for a likelihood that is exact to rounding."""
_LOOSE = 0.05
_MOST_STEPS = 1000
# The rest are in units of nll. A descent ends when a step promises less than _LEVEL, or would end
# within _SAME_BASIN of a better optimum. After a step that gains _FAR, BFGS starts afresh.
_LEVEL, _SAME_BASIN, _FAR = 1e-6, 0.3, 0.3


@compiled
def _near_best(candidate: Candidate, work: Work) -> float:
    """How far the next iterate lies from the best optimum so far, in units of nll."""
    for j in range(candidate.size):
        work.change[j] = work.theta[j] + work.step[j] - work.best[j]
    distance = 0.0
    for j in range(candidate.size):
        pushed = dot(tail(work.best_hessian, j * candidate.width), work.change, candidate.width)
        distance += 0.5 * work.change[j] * pushed
    return distance


@compiled
def _has_run_away(model: Model, candidate: Candidate, theta: Floats) -> bool:
    far = False
    for j in range(candidate.size):
        far |= abs(theta[j]) > model.runaway[candidate.chosen[j]]
    return far


@compiled
def _line_search(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, value: float, slope: float
) -> tuple[float, float, int]:
    """Backtrack along `work.step` into `work.trial`: (nll, least D, evaluations)."""
    share = 1.0
    for j in range(candidate.size):
        share = min(share, model.reach[candidate.chosen[j]] / abs(work.step[j]))
    keep_states(model, nodes, work.kept_states)
    least = -1.0
    for attempt in range(1, 13):
        for j in range(candidate.size):
            moved = work.theta[j] + share * work.step[j]
            lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
            rounding = 1e-14 * abs(work.theta[j])
            work.trial[j] = (
                lower
                if moved <= lower + rounding
                else upper
                if moved >= upper - rounding
                else moved
            )
        tolerance = _LOOSE * min(max(math.sqrt(-share * slope), 2e-4), 1.0)
        trial, least = evaluate(
            model, candidate, nodes, work, work.trial, work.trial_gradient, tolerance
        )
        if trial <= value + 1e-4 * share * slope + 1e-10:
            return trial, least, attempt
        restore_states(model, nodes, work.kept_states)
        parabola = -0.5 * slope * share / (trial - value - slope * share)
        share *= min(max(parabola, 0.15), 0.5)
    return math.inf, least, 12


@compiled
def _descend(
    model: Model,
    candidate: Candidate,
    nodes: Nodes,
    work: Work,
    value: float,
    least: float,
    best: float,
) -> tuple[float, float, int, int]:
    """From an evaluation at `work.theta` to a local optimum: (nll, least D, outcome, count)."""
    theta, width = work.theta, candidate.width
    evaluations, fresh = 0, True
    wary = best < math.inf and not _has_run_away(model, candidate, work.best)
    for _ in range(_MOST_STEPS):
        if wary and _has_run_away(model, candidate, theta):
            return value, least, _GIVEN_UP, evaluations
        slope = bounded_step(model, candidate, work)
        if -slope < _LEVEL:
            return value, least, CONVERGED, evaluations
        if best < value and _near_best(candidate, work) < _SAME_BASIN:
            return value, least, _GIVEN_UP, evaluations
        trial, trial_least, attempts = _line_search(model, candidate, nodes, work, value, slope)
        evaluations += attempts
        if trial == math.inf:
            # The value in hand came from a loose mode, and the Hessian may have drifted.
            value, least = evaluate(model, candidate, nodes, work, theta, work.gradient, TIGHT)
            if value == math.inf or not fresh:
                outcome = LAPLACE_SPIKE if trial_least == 0.0 else NOT_CONVERGED
                return value, least, outcome, evaluations
            approximate_hessian(model, candidate, nodes, work, theta)
            fresh = False
            continue
        if value - trial > _FAR:
            approximate_hessian(model, candidate, nodes, work, work.trial)
        else:
            update_hessian(candidate, work)
        copy(work.trial, theta, width)
        copy(work.trial_gradient, work.gradient, width)
        value, least = trial, trial_least
        if least < SPIKE:
            return value, least, LAPLACE_SPIKE, evaluations
    return value, least, NOT_CONVERGED, evaluations


@compiled
def _is_identified(model: Model, candidate: Candidate, work: Work) -> bool:
    """Whether no parameter moves the chain just as some others together do."""
    for j in range(candidate.size):
        work.held[j] = model.lower[candidate.chosen[j]] == model.upper[candidate.chosen[j]]
        work.move[j] = 0.0
    return eliminate(model, candidate, work, 0.0) > 1e-10


@compiled
def _set_start(model: Model, candidate: Candidate, work: Work, start: int, found: bool) -> int:
    """Put a start from the library into `work.theta`. Returns how many parameters it sets."""
    count = 0
    for j in range(candidate.size):
        starts = tail(model.starts, candidate.chosen[j] * model.start_count)
        own = not math.isnan(starts[start])
        work.theta[j] = starts[start] if own else work.best[j] if found else starts[0]
        count += own
    return count


@compiled
def minimise(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, starts: int, own_start: Floats
) -> tuple[float, float, int, int]:
    """The best optimum over the starts, left in `work.best` and `work.best_states`.

    The current states go with the caller's own start, which is tried first unless it is NaN.
    Identifiability is judged at the library's first start, where no b or sigma is zero.
    """
    best, best_least, best_outcome, evaluations = math.inf, -1.0, NO_MODE, 0
    identified, judged = True, False
    for start in range(0 if math.isnan(own_start[0]) else -1, model.start_count):
        found = best_outcome == CONVERGED
        if (found or not identified or starts < 0) and start >= max(starts, 0):
            break
        if start < 0:
            for j in range(candidate.size):
                lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
                work.theta[j] = min(max(own_start[j], lower), upper)
        else:
            changed = _set_start(model, candidate, work, start, found)
            if not changed:
                continue
            if found and 2 * changed < candidate.size:
                restore_states(model, nodes, work.best_states)
            else:
                set_states(model, nodes, model.guess)
        value, least = evaluate(model, candidate, nodes, work, work.theta, work.gradient, _LOOSE)
        outcome, spent = LAPLACE_SPIKE if least == 0.0 else NO_MODE, 0
        if value < math.inf:
            approximate_hessian(model, candidate, nodes, work, work.theta)
            if start >= 0 and not judged:
                identified, judged = _is_identified(model, candidate, work), True
            value, least, outcome, spent = _descend(
                model, candidate, nodes, work, value, least, best if found else math.inf
            )
        evaluations += spent + 1
        regular = outcome == CONVERGED
        better = value < best - 1e-6 if regular == found else regular
        if outcome != _GIVEN_UP and (better or best == math.inf):
            best, best_least, best_outcome = value, least, outcome
            copy(work.theta, work.best, candidate.width)
            copy(work.hessian, work.best_hessian, candidate.size * candidate.width)
            keep_states(model, nodes, work.best_states)
    if best_outcome == CONVERGED and not identified:
        best_outcome = NOT_IDENTIFIED
    for j in range(candidate.size):
        lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
        if best_outcome == CONVERGED and lower < upper and not lower < work.best[j] < upper:
            best_outcome = BOUNDARY
    return best, best_least, best_outcome, evaluations
