"""A chain run forward in NumPy. Leading axes, such as one of draws, pass through."""

from collections.abc import Sequence

import numpy as np

from stagefit.arrays import Floats
from stagefit.model import chain as fields
from stagefit.model.chain import Chain, Parameter
from stagefit.model.equations import density_loss, log_survival


def field_values(chain: Chain, parameters: Sequence[Parameter], theta: Floats) -> Floats:
    """(..., FIELDS, nodes), from working parameters of shape (..., len(parameters))."""
    values = np.tile(chain.base, (*theta.shape[:-1], 1, 1))
    for j, parameter in enumerate(parameters):
        for term in parameter.terms:
            nodes = slice(term.start, term.start + term.values.size)
            values[..., term.field, nodes] += theta[..., j, None] ** term.power * term.values
    logistic = np.repeat(chain.logistic, np.diff(chain.block_starts)) * chain.carry
    for source, destination, sign in fields.LOGISTIC_TERMS:
        values[..., destination, :] += sign * logistic * log_survival(values[..., source, :], np)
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


def run_chain(chain: Chain, values: Floats, noise: Floats) -> Floats:
    """(..., nodes): the log abundances when each link adds its `noise`."""
    x = np.zeros(np.broadcast_shapes(values[..., 0, :].shape, noise.shape))
    before: Floats | float = 0.0
    for node in chain.order:
        start = before if chain.carry[node] else 0.0
        before = x[..., node] = link_mean(chain, values, node, start) + noise[..., node]
    return x
