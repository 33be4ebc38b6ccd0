"""Any model as the engine takes it: one chain of links, linear in a library of parameters.

With x the log abundance, the link into node k and the observation on it are

    x[k] = carry x[k-1] + shift - d(x[k-1] + crowding; slope, saturation) + Normal(0, variance)
    index[k] ~ family(x[k] + log_q, error_variance)

`carry` is 0 where a new cohort starts, so interleaved cohorts and independent pairs are one
chain too. Each other quantity is a field: a base value plus terms in the parameters. A candidate
model is a subset of the library.

Nodes are stored in blocks, one for each place in the life cycle, padded to whole vectors.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.model.equations import RICKER

MOST_NESTED = 2

SHIFT, CROWDING, VARIANCE, SLOPE, SATURATION, LOG_Q, ERROR_VARIANCE = range(7)
LOGIT, LOGIT_BEFORE, LOGIT_BASE = range(7, 10)
FIELDS = 10
# Under logistic survival, ln(logistic(source)) x sign joins the destination.
LOGISTIC_TERMS = ((LOGIT, SHIFT, 1.0), (LOGIT_BEFORE, CROWDING, 1.0), (LOGIT_BASE, CROWDING, -1.0))

UNOBSERVED, NORMAL, LOGNORMAL = range(3)

# An exact observation has this error variance, and a flat first state this prior variance.
# Each is its limit to about nine digits, and spares the recursion two special cases.
EXACT = 1e-9
FLAT = 1e10


@dataclass(frozen=True, eq=False)
class Term:
    """Adds parameter^power x values to a field, from node `start` on."""

    field: int
    start: int
    values: Floats
    power: int = 1


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter on the optimiser's working scale. Equal bounds fix it."""

    terms: tuple[Term, ...]
    starts: Floats
    """Its value in each start. After the first, NaN means the first's value."""
    lower: float
    upper: float
    reach: float
    """The longest step that it takes at once."""
    shrinks_to: float = 0.0
    """Above this value, one step may take only part of the way to zero."""
    unit: float = 1.0
    """A change that matters. It sets the steps of finite differences."""
    runaway: float = math.inf
    """Past this size, an optimum is a runaway one if the parameter moves few predictions."""
    nested_at: tuple[float, ...] = ()
    """Up to MOST_NESTED values, such as a bound, at which it leaves a simpler model."""
    nested_starts: tuple[int, int] = (0, 2)
    """How many descents hold it at each of those: in a search's quick fit, and in a full one."""
    name: str = field(default="", compare=False)


@dataclass(frozen=True, eq=False)
class Chain:
    """The nodes. Arrays of floats have an entry for each, padding included."""

    order: Ints
    """The real nodes in the order of the chain."""
    block_starts: Ints
    """Each block's first node, and then the number of nodes."""
    families: Ints
    logistic: Ints
    carry: Floats
    centred: Floats
    data: Floats
    """The index (normal) or its logarithm (lognormal)."""
    observed: Floats
    """1 or 0."""
    informed: Floats
    """1 up to each cohort's last index. Later nodes are forecasts, which the engine never sees."""
    floor: Floats
    """The error variance that stands in for zero, where an index has no known one. Otherwise 0."""
    guess: Floats
    """Where the search for the states starts."""
    base: Floats
    """(FIELDS, nodes)."""
    constant: float
    """Added to the negative log likelihood."""
    surveyed_years: int
    """How many years have an index."""
    has_given_start: bool
    """Some first abundance is a parameter or is fixed."""


def idle_fields(nodes: int) -> Floats:
    """(FIELDS, nodes): the fields of links that do nothing."""
    values = np.zeros((FIELDS, nodes))
    values[SATURATION], values[ERROR_VARIANCE] = RICKER, 1.0
    return values
