"""Optima that are no estimates. Each test reads only the optimum, and never the path to it.

Call them just after an evaluation at `work.theta`.
"""

from stagefit.compiler.lanes import compiled
from stagefit.lifecycle.engines.curvature import find_effects
from stagefit.lifecycle.engines.layout import Candidate, Model, Nodes, Work
from stagefit.lifecycle.engines.recursion import row
from stagefit.lifecycle.model.chain import ERROR_VARIANCE, NORMAL

# An index that is matched with no error left adds 1/2 to the slope of nll in ln(floor).
_SLOPE_IN_FLOOR = 0.05
# A factor matters to a link or a prediction that gets this share of its nominal effect.
_SHARE_OF_EFFECT = 0.1
_SHARE_OF_YEARS = 0.25


@compiled
def rests_on_floor(model: Model, work: Work) -> bool:
    """Whether only the floor under an error variance keeps the likelihood finite."""
    gradient, slope = row(work.field_gradient, model, ERROR_VARIANCE), 0.0
    for k in range(model.nodes):
        if model.floor[k] > 0.0:
            slope += gradient[k] * model.floor[k]
    return slope > _SLOPE_IN_FLOOR


@compiled
def has_zero_without_error(model: Model, work: Work) -> bool:
    """No abundance is zero, so then only the floor explains such an index."""
    variance = row(work.field, model, ERROR_VARIANCE)
    for block in range(model.blocks):
        for k in range(model.block_starts[block], model.block_starts[block + 1]):
            at_floor = variance[k] < 2.0 * model.floor[k]
            if at_floor and model.families[block] == NORMAL and model.data[k] <= 0.0:
                return True
    return False


@compiled
def is_runaway(model: Model, candidate: Candidate, nodes: Nodes, work: Work) -> bool:
    """Whether a coefficient is huge, yet matters in only a few years.

    Density dependence or a logistic survival then undoes it in the other years, and it serves as
    a switch that fits the extreme ones alone.
    """
    effects_known = False
    for j in range(candidate.size):
        if abs(work.theta[j]) <= model.runaway[candidate.chosen[j]]:
            continue
        if not effects_known:
            find_effects(model, candidate, nodes, work, work.theta)
            effects_known = True
        links, predictions, least = 0, 0, _SHARE_OF_EFFECT / model.unit[candidate.chosen[j]]
        for k in range(model.nodes):
            at = k * candidate.width + j
            links += abs(work.link_effects[at]) > least
            predictions += model.observed[k] > 0.0 and abs(work.survey_effects[at]) > least
        if min(links, predictions) < _SHARE_OF_YEARS * model.surveyed_years:
            return True
    return False
