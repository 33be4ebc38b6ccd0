"""The optimiser's linear algebra: a Newton step within bounds, and the BFGS update."""

from stagefit.compiler.lanes import compiled, load, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.layout import Candidate, Model, Work

# Keeps the step finite along a flat direction, in units of each parameter's reach.
_RIDGE = 1e-3


@compiled
def copy(source: Floats, target: Floats, length: int) -> None:
    for j in range(0, length, LANES):
        store(target, j, load(source, j))


@compiled
def dot(a: Floats, b: Floats, width: int) -> float:
    product = spread(0.0)
    for j in range(0, width, LANES):
        product += load(a, j) * load(b, j)
    return total(product)


@compiled
def eliminate(model: Model, candidate: Candidate, work: Work, ridge: float) -> float:
    """Solve hessian x = move in place, for the parameters that are not held.

    Returns the least share of a parameter's curvature that the others leave unexplained.
    """
    size, width, matrix, move = candidate.size, candidate.width, work.factored, work.move
    copy(work.hessian, matrix, size * width)
    least = 1.0
    for j in range(size):
        if work.held[j]:
            continue
        pivot_row, diagonal = tail(matrix, j * width), work.hessian[j * width + j]
        least = min(least, pivot_row[j] / diagonal if diagonal > 0.0 else 0.0)
        reach = model.reach[candidate.chosen[j]]
        inverse = 1.0 / (
            max(pivot_row[j], 0.0) + 1e-13 * diagonal + ridge / (reach * reach) + 1e-300
        )
        for i in range(j + 1, size):
            share, target = pivot_row[i] * inverse, tail(matrix, i * width)
            move[i] -= share * move[j]
            for column in range(i - i % LANES, width, LANES):
                store(target, column, load(target, column) - share * load(pivot_row, column))
        pivot_row[j] = inverse
    for j in range(size - 1, -1, -1):
        move[j] = 0.0 if work.held[j] else move[j] * matrix[j * width + j]
        for i in range(j):
            move[i] -= matrix[i * width + j] * move[j]
    return least


@compiled
def bounded_step(model: Model, candidate: Candidate, work: Work) -> float:
    """Put into `work.step` the quadratic model's descent within the bounds.

    It walks along Newton's step, holds the first parameter to meet a bound, and solves again.
    Returns the slope of the likelihood along the step.
    """
    size, width, theta, step = candidate.size, candidate.width, work.theta, work.step
    for j in range(size):
        parameter = candidate.chosen[j]
        lower, upper = model.lower[parameter], model.upper[parameter]
        # A variance that jumped to zero at once could strand the fit in a poor optimum.
        gradual = 0.0 < model.shrinks_to[parameter] < theta[j]
        work.floor[j] = max(lower, 0.2 * theta[j]) if gradual else lower
        work.held[j] = (
            work.pinned[j] > 0.0
            or (theta[j] <= lower and work.gradient[j] >= 0.0)
            or (theta[j] >= upper and work.gradient[j] <= 0.0)
        )
        step[j] = 0.0
    for _ in range(size):
        for j in range(size):
            work.move[j] = -work.gradient[j] - dot(tail(work.hessian, j * width), step, width)
        eliminate(model, candidate, work, _RIDGE)
        share, blocked, bound = 1.0, -1, 0.0
        for j in range(size):
            limit = work.floor[j] if work.move[j] < 0.0 else model.upper[candidate.chosen[j]]
            room = limit - theta[j] - step[j]
            if abs(room) < share * abs(work.move[j]):
                share, blocked, bound = abs(room / work.move[j]), j, limit
        for j in range(size):
            step[j] += share * work.move[j]
        if blocked < 0:
            break
        step[blocked], work.held[blocked] = bound - theta[blocked], 1.0
    return dot(step, work.gradient, width)


@compiled
def update_hessian(candidate: Candidate, work: Work) -> None:
    """The BFGS update for the step to `work.trial`, with Powell's damping."""
    size, width = candidate.size, candidate.width
    step, change, predicted = work.step, work.change, work.move
    for j in range(size):
        step[j] = work.trial[j] - work.theta[j]
        change[j] = work.trial_gradient[j] - work.gradient[j]
    for j in range(size):
        predicted[j] = dot(tail(work.hessian, j * width), step, width)
    expected, found = dot(step, predicted, width), dot(step, change, width)
    if not expected > 1e-300:
        return
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        for j in range(size):
            change[j] = share * change[j] + (1.0 - share) * predicted[j]
        found = 0.2 * expected
    for j in range(size):
        target = tail(work.hessian, j * width)
        gained, lost = change[j] / found, predicted[j] / expected
        for i in range(0, width, LANES):
            update = gained * load(change, i) - lost * load(predicted, i)
            store(target, i, load(target, i) + update)
