"""A chain run forward in NumPy. Leading axes, such as one of draws, pass through."""

from collections.abc import Mapping, Sequence

import numpy as np

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.chain import Chain, Parameter
from stagefit.lifecycle.model.equations import density_loss

# No log abundance goes beyond this, so that one that has vanished or exploded stays a number.
EXTREME = 300.0


def field_values(
    chain: Chain,
    parameters: Sequence[Parameter],
    theta: Floats,
    departures: Mapping[str, Floats] | None = None,
) -> Floats:
    """(..., FIELDS, nodes), from working parameters of shape (..., len(parameters)).

    `departures` is factor -> (..., nodes): what each run adds to that factor's values.
    """
    values = np.tile(chain.base, (*theta.shape[:-1], 1, 1))
    for j, parameter in enumerate(parameters):
        for term in parameter.terms:
            nodes = slice(term.start, term.start + term.values.size)
            covariate = term.values
            if departures and parameter.name in departures:
                covariate = covariate + departures[parameter.name][..., nodes]
            values[..., term.field, nodes] += theta[..., j, None] ** term.power * covariate
    logistic = np.repeat(chain.logistic, np.diff(chain.block_starts)) * chain.carry
    for source, destination, sign in fields.LOGISTIC_TERMS:
        values[..., destination, :] += sign * logistic * log_logistic(values[..., source, :], np)
    return values


@np.errstate(over="ignore", invalid="ignore")
def link_mean(chain: Chain, values: Floats, node: int | slice, before: Floats | float) -> Floats:
    """The expected log abundance at a node, from the one at the node before it."""
    mean = chain.carry[node] * before + values[..., fields.SHIFT, node]
    slope, saturation = values[..., fields.SLOPE, node], values[..., fields.SATURATION, node]
    if not np.any(slope):
        return mean
    # A link without density dependence may have any abundance, and 0 x infinity is no number.
    z = np.where(slope == 0, 0.0, before + values[..., fields.CROWDING, node])
    return mean - density_loss(z, slope, saturation, chain.centred[node], np)


def link_gain(chain: Chain, values: Floats, node: int | slice, before: Floats | float) -> Floats:
    """A link's derivative in the state that it leaves."""
    up, down = (link_mean(chain, values, node, before + step) for step in (1e-5, -1e-5))
    return (up - down) / 2e-5


def run_chain(
    chain: Chain, values: Floats, noise: Floats, given: Mapping[int, Floats] | None = None
) -> Floats:
    """(..., nodes): the log abundances when each link adds its `noise`, but at `given` nodes."""
    x = np.zeros(np.broadcast_shapes(values[..., 0, :].shape, noise.shape))
    before: Floats | float = 0.0
    for node in chain.order.tolist():
        if given and node in given:
            x[..., node] = given[node]
        else:
            start = before if chain.carry[node] else 0.0
            x[..., node] = _finite(link_mean(chain, values, node, start) + noise[..., node])
        before = x[..., node]
    return x


@np.errstate(over="ignore", invalid="ignore")
def forecast(chain: Chain, values: Floats, x: Floats, variance: Floats) -> None:
    """Fill in the states after each cohort's last index, and their variances."""
    for position in np.flatnonzero(chain.informed[chain.order] == 0).tolist():
        node, previous = chain.order[position], chain.order[position - 1]
        before = x[previous] if chain.carry[node] else 0.0
        x[node] = _finite(link_mean(chain, values, node, before))
        carried = link_gain(chain, values, node, before) ** 2 * variance[previous]
        variance[node] = np.nan_to_num(carried) + values[fields.VARIANCE, node]


def _finite(x: Floats) -> Floats:
    return np.fmin(np.fmax(x, -EXTREME), EXTREME)
