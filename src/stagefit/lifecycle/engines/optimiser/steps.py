"""The optimiser's linear algebra: a Newton step within bounds, and the BFGS update."""

from stagefit.compiler.lanes import compiled, inlined, load, spread, store, tail
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import add, dot
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.optimiser.records import Model, Search

# Keeps the step finite along a flat direction, in units of each parameter's longest step.
_RIDGE = 1e-3


@inlined
def bounds(model: Model, j: int) -> tuple[float, float]:
    return model.library.lower[model.entries[j]], model.library.upper[model.entries[j]]


@compiled
def block_fixed(model: Model, search: Search) -> None:
    """Make ready to `eliminate` all the free parameters, with no right-hand side."""
    for j in range(model.size):
        lower, upper = bounds(model, j)
        search.blocked[j], search.downhill[j] = lower == upper, 0.0


@compiled
def eliminate(model: Model, search: Search, ridge: float) -> float:
    """Solve hessian x newton_move = downhill, for the parameters that are not blocked.

    Returns the least share of a parameter's curvature that the others leave unexplained.
    """
    size, width, matrix, downhill = model.size, model.width, search.eliminated, search.downhill
    # Until it is solved for, a parameter's move holds the inverse of its pivot.
    move, least = search.newton_move, 1.0
    for j in range(size):
        # Each row is finished in registers, from the rows above it.
        remaining = 0.0
        for column in range(j - j % LANES, width, LANES):
            entries, remaining = load(search.hessian, j * width + column), downhill[j]
            for i in range(j):
                share = matrix[i * width + j] * move[i]
                entries -= share * load(matrix, i * width + column)
                remaining -= share * downhill[i]
            store(matrix, j * width + column, entries)
        downhill[j], move[j] = remaining, 0.0
        if search.blocked[j]:
            continue
        pivot, diagonal = matrix[j * width + j], search.hessian[j * width + j]
        least = min(least, pivot / diagonal if diagonal > 0.0 else 0.0)
        max_step = model.library.max_step[model.entries[j]]
        move[j] = 1.0 / (max(pivot, 0.0) + (1e-13 * diagonal + ridge / max_step**2 + 1e-300))
    for j in range(size - 1, -1, -1):
        remaining = downhill[j]
        for i in range(size - 1, j, -1):
            remaining -= matrix[j * width + i] * move[i]
        move[j] = 0.0 if search.blocked[j] else move[j] * remaining
    return least


@compiled
def _times_hessian(model: Model, search: Search, vector: Floats, product: Floats) -> None:
    for column in range(0, model.width, LANES):
        entries = spread(0.0)
        for j in range(model.size):
            entries += vector[j] * load(search.hessian, j * model.width + column)
        store(product, column, entries)


@inlined
def _begin_step(model: Model, search: Search) -> None:
    for j in range(model.size):
        (lower, upper), value = bounds(model, j), search.theta[j]
        # A variance that jumped to zero at once could strand the fit in a poor optimum.
        gradual = 0.0 < model.library.shrinks_to[model.entries[j]] < value
        search.step_floor[j] = max(lower, 0.2 * value) if gradual else lower
        search.blocked[j] = (
            search.pinned[j] > 0.0
            or (value <= lower and search.gradient[j] >= 0.0)
            or (value >= upper and search.gradient[j] <= 0.0)
        )
        search.step[j] = 0.0


@compiled
def bounded_step(model: Model, search: Search) -> float:
    """Put into `search.step` the quadratic model's descent within the bounds.

    It walks along Newton's step, blocks the first parameter to meet a bound, and solves again.
    Returns the slope of the likelihood along the step.
    """
    size, width, step, move = model.size, model.width, search.step, search.newton_move
    _begin_step(model, search)
    for walked in range(size):
        if walked:
            _times_hessian(model, search, step, search.downhill)
        for j in range(0, width, LANES):
            curved = load(search.downhill, j) if walked else spread(0.0)
            store(search.downhill, j, -load(search.gradient, j) - curved)
        eliminate(model, search, _RIDGE)
        share, first, bound = 1.0, -1, 0.0
        for j in range(size):
            limit = search.step_floor[j] if move[j] < 0.0 else bounds(model, j)[1]
            room = limit - search.theta[j] - step[j]
            if abs(room) < share * abs(move[j]):
                share, first, bound = abs(room / move[j]), j, limit
        for j in range(size):
            step[j] += share * move[j]
        if first < 0:
            break
        step[first], search.blocked[first] = bound - search.theta[first], 1.0
    return dot(step, search.gradient, width)


@compiled
def update_hessian(model: Model, search: Search) -> None:
    """The BFGS update for the step to `search.trial`, with Powell's damping."""
    size, width = model.size, model.width
    step, change, predicted = search.step_taken, search.gradient_change, search.predicted_change
    for j in range(size):
        step[j] = search.trial[j] - search.theta[j]
        change[j] = search.trial_gradient[j] - search.gradient[j]
    _times_hessian(model, search, step, predicted)
    expected, found = dot(step, predicted, width), dot(step, change, width)
    if not expected > 1e-300:
        return
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        for j in range(size):
            change[j] = share * change[j] + (1.0 - share) * predicted[j]
        found = 0.2 * expected
    for j in range(size):
        target = tail(search.hessian, j * width)
        gained, lost = change[j] / found, predicted[j] / expected
        for i in range(0, width, LANES):
            add(target, i, gained * load(change, i) - lost * load(predicted, i))
