"""An approximate Hessian in O(n p^2), which lets a fit converge in about ten steps from cold.

Each parameter moves the means of some links and observations. A Kalman filter on the linearised
chain whitens those movements, and their cross products are the Gauss-Newton Hessian. A variance
enters by the movement that it causes in the fitted errors, as in average-information REML.
"""

import math

from stagefit.compiler.lanes import compiled, load, maximum, spread, store, tail, total
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.laplace import unpack
from stagefit.lifecycle.engines.layout import Candidate, Model, Nodes, Work
from stagefit.lifecycle.engines.recursion import row
from stagefit.lifecycle.model.chain import ERROR_VARIANCE, LOG_Q, VARIANCE


@compiled
def _variance_scale(squares: float, gradient: float) -> float:
    """Takes the average information toward the expected, which is better far from the optimum."""
    expected = squares + 2.0 * gradient
    return math.sqrt(0.5 * min(max(expected / (squares + 1e-300), 0.02), 50.0))


@compiled
def _variance_levers(model: Model, nodes: Nodes, work: Work) -> None:
    process, error = row(work.lever, model, VARIANCE), row(work.lever, model, ERROR_VARIANCE)
    for block in range(model.blocks):
        first, end = model.block_starts[block], model.block_starts[block + 1]
        squares = slope = error_squares = error_slope = spread(0.0)
        for k in range(first, end, LANES):
            lam, fisher = load(nodes.lam, k), load(nodes.fisher, k)
            squares += lam * lam * load(model.carry, k)
            slope += load(row(work.field_gradient, model, VARIANCE), k) * load(model.carry, k)
            lever = load(nodes.l1_by_error, k) / maximum(fisher, 1e-300)
            store(error, k, lever)
            error_squares += (
                lever * lever * fisher * load(row(work.field, model, ERROR_VARIANCE), k)
            )
            error_slope += load(row(work.field_gradient, model, ERROR_VARIANCE), k)
        scale = _variance_scale(total(squares), total(slope))
        error_scale = _variance_scale(total(error_squares), total(error_slope))
        for k in range(first, end, LANES):
            store(process, k, -scale * load(nodes.lam, k))
            store(error, k, error_scale * load(error, k))
            store(row(work.lever, model, LOG_Q), k, spread(1.0))


@compiled
def _effects(model: Model, candidate: Candidate, work: Work, theta: Floats) -> None:
    width = candidate.width
    for i in range(0, model.nodes * width, LANES):
        store(work.link_effects, i, spread(0.0))
        store(work.survey_effects, i, spread(0.0))
    for j in range(candidate.size):
        parameter = candidate.chosen[j]
        for term in range(model.term_starts[parameter], model.term_starts[parameter + 1]):
            field, start, length, power, values = unpack(model, term)
            on_survey = field in (LOG_Q, ERROR_VARIANCE)
            effects = tail(
                work.survey_effects if on_survey else work.link_effects, start * width + j
            )
            lever = tail(row(work.lever, model, field), start)
            multiple = 1.0 if power == 1 else 2.0 * theta[j]
            for k in range(length):
                effects[k * width] += multiple * lever[k] * values[k]


@compiled
def _whiten(model: Model, candidate: Candidate, nodes: Nodes, work: Work) -> None:
    """Turn `survey_effects` into the filter's innovations, with their precisions in `weight`."""
    variance, width = row(work.field, model, VARIANCE), candidate.width
    top, bottom = 0.0, 1.0
    for position in range(model.length):
        k = model.order[position]
        top = nodes.gain[k] ** 2 * top + variance[k] * bottom
        nodes.forward[k], nodes.backward[k] = top, bottom
        bottom += nodes.fisher[k] * top
        if bottom > 1e100:
            top, bottom = top / bottom, 1.0
    for k in range(0, model.nodes, LANES):
        predicted = load(nodes.forward, k) / maximum(load(nodes.backward, k), 1.0)
        weight = load(nodes.fisher, k) / (1.0 + predicted * load(nodes.fisher, k))
        store(nodes.weight, k, weight)
        store(nodes.forward, k, weight * predicted)
    for j in range(0, width, LANES):
        carried = spread(0.0)
        for position in range(model.length):
            k = model.order[position]
            link, own = (
                load(work.link_effects, k * width + j),
                load(work.survey_effects, k * width + j),
            )
            kalman, gain = nodes.forward[k], nodes.gain[k]
            store(work.survey_effects, k * width + j, gain * carried + (link + own))
            carried = (gain - gain * kalman) * carried + (link - kalman * (link + own))


@compiled
def find_effects(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, theta: Floats
) -> None:
    """Each parameter's effect on each link (`link_effects`), and on each prediction of an index
    from the earlier ones (`survey_effects`), just after an evaluation at `theta`."""
    _variance_levers(model, nodes, work)
    _effects(model, candidate, work, theta)
    _whiten(model, candidate, nodes, work)


@compiled
def approximate_hessian(
    model: Model, candidate: Candidate, nodes: Nodes, work: Work, theta: Floats
) -> None:
    """Fill `work.hessian`, just after an evaluation at `theta`."""
    find_effects(model, candidate, nodes, work, theta)
    width, hessian = candidate.width, work.hessian
    for i in range(0, candidate.size, 4):
        for j in range(0, i + 1, LANES):
            a = b = c = d = spread(0.0)
            for k in range(model.nodes):
                if nodes.weight[k] > 0.0:
                    effects = tail(work.survey_effects, k * width)
                    weighted = nodes.weight[k] * load(effects, j)
                    a += effects[i] * weighted
                    b += effects[i + 1] * weighted
                    c += effects[i + 2] * weighted
                    d += effects[i + 3] * weighted
            store(hessian, i * width + j, a)
            store(hessian, (i + 1) * width + j, b)
            store(hessian, (i + 2) * width + j, c)
            store(hessian, (i + 3) * width + j, d)
    for i in range(candidate.size):
        for j in range(i):
            hessian[j * width + i] = hessian[i * width + j]
        for j in range(candidate.size, width):
            hessian[i * width + j] = 0.0
