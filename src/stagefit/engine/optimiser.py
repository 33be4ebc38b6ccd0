"""The search for a candidate's regular optimum: bounded quasi-Newton descents from several starts.

Where some D nears 0 the Laplace approximation breaks down, and its nll falls without bound.
Such a spike is not an optimum of the likelihood. A descent that heads into one is given up.
"""

import math

from stagefit.arrays import Floats
from stagefit.engine.curvature import approximate_hessian
from stagefit.engine.lanes import compiled, tail
from stagefit.engine.laplace import evaluate
from stagefit.engine.layout import Candidate, Model, Nodes, Outcome, Work
from stagefit.engine.recursion import keep_states, restore_states, set_states
from stagefit.engine.steps import bounded_step, copy, dot, eliminate, update_hessian

CONVERGED, BOUNDARY, NOT_CONVERGED, LAPLACE_SPIKE, NO_MODE, NOT_IDENTIFIED = map(int, Outcome)
_SAME_OPTIMUM = -1

SPIKE = 0.1
"""A point whose least D is below this is in a spike."""
TIGHT = 1e-7
"""The tolerance on the states for a likelihood that is exact to rounding."""
_MOST_STEPS = 200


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
def _line_search(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, value: float, slope: float
) -> tuple[float, float, float, int]:
    """Backtrack along `work.step` into `work.trial`: (nll, least D, share taken, evaluations)."""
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
                lower if moved <= lower + rounding else upper if moved >= upper - rounding else moved
            )
        tolerance = min(max(model.tune[0] * math.sqrt(-share * slope), 1e-5), model.tune[1])
        trial, least = evaluate(
            model, candidate, nodes, work, work.trial, work.trial_gradient, tolerance
        )
        if trial <= value + 1e-4 * share * slope + 1e-10:
            return trial, least, share, attempt
        restore_states(model, nodes, work.kept_states)
        parabola = -0.5 * slope * share / (trial - value - slope * share)
        share *= min(max(parabola, 0.15), 0.5)
    return math.inf, least, 0.0, 12


@compiled
def _descend(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, best: float, check: bool
) -> tuple[float, float, int, int]:
    """From `work.theta` to a local optimum: (nll, least D, outcome, evaluations)."""
    theta, width = work.theta, candidate.width
    value, least = evaluate(model, candidate, nodes, work, theta, work.gradient, model.tune[1])
    evaluations = 1
    if value == math.inf:
        return value, least, LAPLACE_SPIKE if least == 0.0 else NO_MODE, evaluations
    approximate_hessian(model, candidate, nodes, work, theta)
    identified, fresh = True, True
    if check:
        for j in range(candidate.size):
            work.held[j] = model.lower[candidate.chosen[j]] == model.upper[candidate.chosen[j]]
            work.move[j] = 0.0
        identified = eliminate(model, candidate, work, 0.0) > 1e-10
    for _ in range(_MOST_STEPS):
        slope = bounded_step(model, candidate, work)
        if -slope < model.tune[2]:
            return value, least, CONVERGED if identified else NOT_IDENTIFIED, evaluations
        if best < value and _near_best(candidate, work) < model.tune[3]:
            return value, least, _SAME_OPTIMUM, evaluations
        trial, trial_least, share, attempts = _line_search(
            model, candidate, nodes, work, value, slope
        )
        evaluations += attempts
        if trial == math.inf:
            # The value in hand came from a loose mode, and the Hessian may have drifted.
            value, least = evaluate(model, candidate, nodes, work, theta, work.gradient, TIGHT)
            if value == math.inf or not fresh:
                return value, least, LAPLACE_SPIKE if trial_least == 0.0 else NOT_CONVERGED, evaluations
            approximate_hessian(model, candidate, nodes, work, theta)
            fresh = False
            continue
        if value - trial > model.tune[4]:
            approximate_hessian(model, candidate, nodes, work, work.trial)
            if model.tune[5] > 0 and value - trial < model.tune[5]:
                update_hessian(candidate, work)
        else:
            update_hessian(candidate, work)
        copy(work.trial, theta, width)
        copy(work.trial_gradient, work.gradient, width)
        value, least = trial, trial_least
        if least < SPIKE:
            return value, least, LAPLACE_SPIKE, evaluations
    return value, least, NOT_CONVERGED, evaluations


@compiled
def _set_start(model: Model, candidate: Candidate, work: Work, start: int, found: bool) -> bool:
    """Put a start from the library into `work.theta`. False if it changes nothing here."""
    differs = False
    for j in range(candidate.size):
        starts = tail(model.starts, candidate.chosen[j] * model.start_count)
        own = not math.isnan(starts[start])
        work.theta[j] = starts[start] if own else work.best[j] if found else starts[0]
        differs = differs or own
    return differs or start == 0


@compiled
def minimise(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, starts: int, own_start: Floats
) -> tuple[float, float, int, int]:
    """The best optimum over the starts, left in `work.best` and `work.best_states`.

    The current states go with the caller's own start, which is tried first unless it is NaN.
    """
    best, best_least, best_outcome, evaluations = math.inf, -1.0, NO_MODE, 0
    for start in range(0 if math.isnan(own_start[0]) else -1, model.start_count):
        found = best_outcome == CONVERGED
        if (found and start >= starts) or best_outcome == NOT_IDENTIFIED:
            break
        if start < 0:
            for j in range(candidate.size):
                parameter = candidate.chosen[j]
                work.theta[j] = min(max(own_start[j], model.lower[parameter]), model.upper[parameter])
        elif not _set_start(model, candidate, work, start, found and model.tune[6] > 0):
            continue
        elif found and start > 0 and model.tune[6] > 0:
            restore_states(model, nodes, work.best_states)
        else:
            set_states(model, nodes, model.guess)
        value, least, outcome, spent = _descend(
            model, candidate, nodes, work, best if found else math.inf, start == 0
        )
        evaluations += spent
        if outcome == _SAME_OPTIMUM:
            continue
        regular = outcome in (CONVERGED, NOT_IDENTIFIED)
        if outcome == NOT_IDENTIFIED or (
            value < best - 1e-6 if regular == found else regular
        ) or (best == math.inf and not found):
            best, best_least, best_outcome = value, least, outcome
            copy(work.theta, work.best, candidate.width)
            copy(work.hessian, work.best_hessian, candidate.size * candidate.width)
            keep_states(model, nodes, work.best_states)
    for j in range(candidate.size):
        lower, upper = model.lower[candidate.chosen[j]], model.upper[candidate.chosen[j]]
        if best_outcome == CONVERGED and lower < upper and not lower < work.best[j] < upper:
            best_outcome = BOUNDARY
    return best, best_least, best_outcome, evaluations
