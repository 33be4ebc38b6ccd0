"""One bounded quasi-Newton descent, from a start to a local optimum.

Where some D nears 0 the Laplace approximation breaks down, and its nll falls without bound.
Such a spike is not an optimum of the likelihood. A descent that heads into one is given up.

Descents race: most restarts lead back to the best optimum so far or to a worse one, and are given
up as soon as that is plain.
"""

import math
from typing import NamedTuple

from stagefit.compiler.lanes import called_once, compiled, inlined, tail
from stagefit.compiler.vectors import copy, dot
from stagefit.lifecycle.engines.interface import SPIKE, Status
from stagefit.lifecycle.engines.optimiser.objective import (
    CONVERGED,
    approximate_hessian,
    evaluate,
    is_runaway,
    restore_mode,
    save_mode,
)
from stagefit.lifecycle.engines.optimiser.records import Model, Search
from stagefit.lifecycle.engines.optimiser.steps import bounded_step, bounds, update_hessian

NOT_CONVERGED, LAPLACE_SPIKE = int(Status.NOT_CONVERGED), int(Status.LAPLACE_SPIKE)
RUNAWAY = int(Status.RUNAWAY)
GIVEN_UP = -1
"""How a descent ends that could find nothing better than what is known."""
_GOING_ON = -2

TIGHT = 1e-7
"""The tolerance on the states for a likelihood that is exact to rounding."""
LOOSE = 0.05
_MOST_STEPS, _MOST_FALSE_STOPS, _MOST_BACKTRACKS = 1000, 3, 12
# The rest are in units of nll. A descent ends when a step promises less than _LEVEL, or would end
# within _SAME_BASIN of a better optimum. After a step that gains _FAR, BFGS starts afresh.
_LEVEL, _SAME_BASIN, _FAR = 1e-6, 0.3, 0.3
_NEARLY_LEVEL = 1e-3
# The slope says little of what is to gain where the likelihood is level but not at its best.
_HIDDEN_GAIN = 1.0


class Iterate(NamedTuple):
    """Where a descent is. Its parameters are `search.theta`."""

    nll: float
    min_d: float
    status: int
    evaluations: int


class Rivals(NamedTuple):
    """What the earlier descents have found. An nll is infinite where there is none."""

    to_beat: float
    """The nll that this one must come below to matter."""
    reachable: float
    """That of the best optimum so far, if this one could end there."""
    has_runaway: bool
    has_spike: bool


@compiled
def _distance_from_best(model: Model, search: Search) -> float:
    """How far the next iterate lies from the best optimum so far, in units of nll."""
    offset, width, distance = search.from_best, model.width, 0.0
    for j in range(model.size):
        offset[j] = search.theta[j] + search.step[j] - search.best[j]
    for j in range(model.size):
        distance += 0.5 * offset[j] * dot(tail(search.best_hessian, j * width), offset, width)
    return distance


@compiled
def _is_steep(model: Model, search: Search) -> bool:
    """Whether one unit of a parameter that is free to move would change the nll by over 1."""
    steep = False
    for j in range(model.size):
        unit = model.library.unit[model.entries[j]]
        steep |= not search.blocked[j] and abs(search.gradient[j]) * unit > 1.0
    return steep


@compiled
def _is_held_back(model: Model, search: Search) -> bool:
    """Whether the step shrinks a variance as far as one step may, so that more is to come."""
    held = False
    for j in range(model.size):
        at_floor = search.theta[j] + search.step[j] <= (1 + 1e-9) * search.step_floor[j]
        held |= at_floor and search.step_floor[j] > bounds(model, j)[0]
    return held


@inlined
def _is_out_of_race(
    model: Model, search: Search, behind: float, steps: int, pace: float, slope: float
) -> bool:
    patience = model.effort.patience
    if steps >= patience.steps and behind > patience.horizon * pace:
        return True
    unpromising = steps > 0 and behind > _HIDDEN_GAIN - patience.optimism * slope
    return unpromising and not _is_held_back(model, search)


@called_once
def _propose_step(model: Model, search: Search, false_stops: int) -> tuple[float, int, int]:
    """(the slope along `search.step`, the status, `false_stops`)."""
    slope = bounded_step(model, search)
    if not -slope < _LEVEL:
        return slope, _GOING_ON, false_stops
    if not _is_steep(model, search):
        return slope, CONVERGED, false_stops
    # One wild step can leave BFGS believing in so much curvature that it stops anywhere.
    approximate_hessian(model, search, search.theta)
    slope = bounded_step(model, search)
    if -slope < _NEARLY_LEVEL:
        return slope, CONVERGED, false_stops
    return slope, _GOING_ON if false_stops < _MOST_FALSE_STOPS else NOT_CONVERGED, false_stops + 1


@inlined
def _set_trial(model: Model, search: Search, share: float) -> None:
    """A share of the step, put exactly on any bound that it is within rounding of."""
    for j in range(model.size):
        (lower, upper), rounding = bounds(model, j), 1e-14 * abs(search.theta[j])
        moved = search.theta[j] + share * search.step[j]
        below_upper = upper if moved >= upper - rounding else moved
        search.trial[j] = lower if moved <= lower + rounding else below_upper


@called_once
def _line_search(
    model: Model, search: Search, nll: float, slope: float
) -> tuple[float, float, int]:
    """Backtrack along `search.step` into `search.trial`: (nll, least D, evaluations)."""
    share, min_d = 1.0, -1.0
    for j in range(model.size):
        share = min(share, model.library.max_step[model.entries[j]] / abs(search.step[j]))
    save_mode(model, search.mode_at_theta)
    for attempt in range(1, _MOST_BACKTRACKS + 1):
        _set_trial(model, search, share)
        tolerance = LOOSE * min(max(math.sqrt(-share * slope), 2e-4), 1.0)
        trial, min_d = evaluate(model, search.trial, search.trial_gradient, tolerance)
        if trial <= nll + 1e-4 * share * slope + 1e-10:
            return trial, min_d, attempt
        restore_mode(model, search.mode_at_theta)
        parabola = -0.5 * slope * share / (trial - nll - slope * share)
        share *= min(max(parabola, 0.15), 0.5)
    return math.inf, min_d, _MOST_BACKTRACKS


@called_once
def _move_to_trial(model: Model, search: Search, gained: float) -> None:
    if gained > _FAR:
        approximate_hessian(model, search, search.trial)
    else:
        update_hessian(model, search)
    copy(search.trial, search.theta, model.width)
    copy(search.trial_gradient, search.gradient, model.width)


@compiled
def descend(model: Model, search: Search, start: Iterate, rivals: Rivals) -> Iterate:
    """From an evaluation at `search.theta` to a local optimum.

    It is given up if it is bound for the best optimum so far, or has no hope of beating that. A
    runaway optimum could not win, so only the first is followed, to be reported.
    """
    (nll, min_d, _, evaluations), false_stops, restarted = start, 0, False
    patience, pace = model.effort.patience, 0.0
    for steps in range(_MOST_STEPS):
        slope, status, false_stops = _propose_step(model, search, false_stops)
        if status != _GOING_ON:
            return Iterate(nll, min_d, status, evaluations)
        if rivals.reachable < nll and _distance_from_best(model, search) < _SAME_BASIN:
            return Iterate(nll, min_d, GIVEN_UP, evaluations)
        if _is_out_of_race(model, search, nll - rivals.to_beat, steps, pace, slope):
            return Iterate(nll, min_d, GIVEN_UP, evaluations)
        trial, trial_min_d, attempts = _line_search(model, search, nll, slope)
        evaluations += attempts
        if trial == math.inf:
            # The value in hand came from a loose mode, and the Hessian may have drifted.
            nll, min_d = evaluate(model, search.theta, search.gradient, TIGHT)
            if nll == math.inf or restarted:
                status = LAPLACE_SPIKE if trial_min_d == 0.0 else NOT_CONVERGED
                return Iterate(nll, min_d, status, evaluations)
            approximate_hessian(model, search, search.theta)
            restarted = True
            continue
        _move_to_trial(model, search, nll - trial)
        nll, min_d, pace = trial, trial_min_d, max(nll - trial, patience.memory * pace)
        is_ahead = steps >= patience.steps and nll < rivals.to_beat
        if min_d < (patience.known_spike if rivals.has_spike and is_ahead else SPIKE):
            return Iterate(nll, min_d, LAPLACE_SPIKE, evaluations)
        watched = rivals.has_runaway or evaluations > patience.runaway_evaluations
        if watched and is_runaway(model, search):
            return Iterate(nll, min_d, GIVEN_UP if rivals.has_runaway else RUNAWAY, evaluations)
    return Iterate(nll, min_d, NOT_CONVERGED, evaluations)
