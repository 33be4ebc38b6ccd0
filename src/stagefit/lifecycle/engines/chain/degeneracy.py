"""Optima that are no estimates. Each test reads only the optimum, and never the path to it.

Call them just after an evaluation at the optimum.
"""

from stagefit.compiler.lanes import called_once, compiled
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.curvature import find_effects, prepare_filter
from stagefit.lifecycle.engines.chain.quantities import row, rows
from stagefit.lifecycle.engines.chain.records import Chain, Model, Sweep
from stagefit.lifecycle.engines.heuristics import SHARE_OF_EFFECT, SHARE_OF_YEARS

# An index that is matched with no error left adds 1/2 to the slope of nll in ln(floor).
_SLOPE_IN_FLOOR = 0.05


@compiled
def rests_on_floor(chain: Chain, sweep: Sweep) -> bool:
    """Whether only the floor under an error variance keeps the likelihood finite."""
    gradient, slope = rows(sweep.gradient, chain).error_variance, 0.0
    for k in range(chain.nodes):
        if chain.variance_floor[k] > 0.0:
            slope += gradient[k] * chain.variance_floor[k]
    return slope > _SLOPE_IN_FLOOR


@compiled
def has_zero_without_error(chain: Chain, sweep: Sweep) -> bool:
    """No abundance is zero, so then only the floor explains such an index."""
    variance, found = rows(sweep.quantities, chain).error_variance, False
    for k in range(chain.nodes):
        found |= chain.is_zero[k] > 0.0 and variance[k] < 2.0 * chain.variance_floor[k]
    return found


@called_once
def is_runaway(model: Model, sweep: Sweep, theta: Floats, suspects: Floats) -> bool:
    """Whether a huge coefficient, whose unit is in `suspects`, matters in only a few years.

    Density dependence or a logistic survival then undoes it in the other years, and it serves as
    a switch that fits the extreme ones alone.
    """
    chain, effects = model.chain, sweep.effects
    prepare_filter(chain, sweep)
    for j in range(model.size):
        if not suspects[j]:
            continue
        find_effects(model, sweep, j, theta[j])
        on_innovations = row(effects.on_innovations, chain, j)
        links, predictions, least = 0, 0, SHARE_OF_EFFECT / suspects[j]
        for k in range(chain.nodes):
            links += abs(effects.on_links[k]) > least
            predictions += chain.observed[k] > 0.0 and abs(on_innovations[k]) > least
        if min(links, predictions) < SHARE_OF_YEARS * chain.surveyed_years:
            return True
    return False
