"""One bounded quasi-Newton descent, from a start to a local optimum.

Where some D nears 0 the Laplace approximation breaks down, and its nll falls without bound.
Such a spike is not an optimum of the likelihood. A descent that heads into one is given up.
"""

import math

from stagefit.compiler.lanes import compiled, tail
from stagefit.lifecycle.engines.curvature import approximate_hessian
from stagefit.lifecycle.engines.degeneracy import is_runaway
from stagefit.lifecycle.engines.laplace import evaluate
from stagefit.lifecycle.engines.layout import SPIKE, Candidate, Model, Nodes, Outcome, Work
from stagefit.lifecycle.engines.recursion import keep_states, restore_states
from stagefit.lifecycle.engines.steps import bounded_step, copy, dot, update_hessian

CONVERGED, NOT_CONVERGED = int(Outcome.CONVERGED), int(Outcome.NOT_CONVERGED)
LAPLACE_SPIKE = int(Outcome.LAPLACE_SPIKE)
GIVEN_UP = -1
"""How a descent ends that could find nothing better than what is known."""

TIGHT = 1e-7
"""The tolerance on the states for a likelihood that is exact to rounding."""
LOOSE = 0.05
_MOST_STEPS, _MOST_DOUBTS = 1000, 3
# The rest are in units of nll. A descent ends when a step promises less than _LEVEL, or would end
# within _SAME_BASIN of a better optimum. After a step that gains _FAR, BFGS starts afresh.
_LEVEL, _SAME_BASIN, _FAR = 1e-6, 0.3, 0.3
_NEARLY_LEVEL = 1e-3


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
def _is_steep(model: Model, candidate: Candidate, work: Work) -> bool:
    """Whether one unit of a parameter that is free to move would change the nll by over 1."""
    steep = False
    for j in range(candidate.size):
        steep |= not work.held[j] and abs(work.gradient[j]) * model.unit[candidate.chosen[j]] > 1.0
    return steep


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
        tolerance = LOOSE * min(max(math.sqrt(-share * slope), 2e-4), 1.0)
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
def descend(
    model: Model,
    candidate: Candidate,
    nodes: Nodes,
    work: Work,
    value: float,
    least: float,
    best: float,
    skip_runaway: bool,
) -> tuple[float, float, int, int]:
    """From an evaluation at `work.theta` to a local optimum: (nll, least D, outcome, count).

    It is given up if it is bound for the `best` optimum so far or, if asked, once it has run away.
    """
    theta, width = work.theta, candidate.width
    evaluations, doubts, fresh = 0, 0, True
    for _ in range(_MOST_STEPS):
        slope = bounded_step(model, candidate, work)
        if -slope < _LEVEL and _is_steep(model, candidate, work):
            # One wild step can leave BFGS believing in so much curvature that it stops anywhere.
            approximate_hessian(model, candidate, nodes, work, theta)
            slope, doubts = bounded_step(model, candidate, work), doubts + 1
            if -slope < _NEARLY_LEVEL:
                return value, least, CONVERGED, evaluations
            if doubts > _MOST_DOUBTS:
                return value, least, NOT_CONVERGED, evaluations
        if -slope < _LEVEL:
            return value, least, CONVERGED, evaluations
        if best < value and _near_best(candidate, work) < _SAME_BASIN:
            return value, least, GIVEN_UP, evaluations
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
        if skip_runaway and is_runaway(model, candidate, nodes, work):
            return value, least, GIVEN_UP, evaluations
    return value, least, NOT_CONVERGED, evaluations
