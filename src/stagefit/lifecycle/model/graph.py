"""The one description of a model: a graph of nodes, and parameters that act on them linearly.

A node is a log abundance x. What enters it is the sum of its parents' abundances, and 1 if it has
none. With u the logarithm of that, its link and its index are

    x = u + shift - loss(u + density_shift; form arguments) + Normal(0, process_variance)
    index ~ family(x + log_q, error_variance)

Each of these quantities is a base value plus terms in the parameters. A study has one graph and
one library of parameters, and a candidate model is a subset of the library.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.equations.error_families import FAMILIES, ErrorFamily, gaussian_nll

FORM_ARGUMENTS = tuple(
    f"form_argument_{i}" for i in range(max(len(form.parameters) for form in FORMS.values()))
)
LOGISTIC_TERMS = (
    ("logit", "shift", 1.0),
    ("logit_before", "density_shift", 1.0),
    ("logit_base", "density_shift", -1.0),
)
"""Under logistic survival, each adds sign x ln(logistic(first)) to the second quantity."""
QUANTITIES = (
    *("shift", "density_shift", "process_variance", "log_q", "error_variance"),
    *FORM_ARGUMENTS,
    *(logit for logit, _, _ in LOGISTIC_TERMS),
)

# An exact index has this error variance, and a flat first abundance this prior variance. Each is
# its limit to about nine digits, and spares every algorithm two special cases.
EXACT = 1e-9
FLAT = 1e10
NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Term:
    """Adds parameter^power x values to a quantity, at some nodes of one place."""

    quantity: str
    nodes: Ints
    values: Floats
    power: int = 1


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter on the optimiser's working scale. Equal bounds fix it."""

    terms: tuple[Term, ...]
    starts: Floats
    """Its value in each start. After the first, NaN means that of the best optimum so far."""
    lower: float
    upper: float
    max_step: float
    shrinks_to: float = 0.0
    """Above this value, one step may take only part of the way to zero."""
    unit: float = 1.0
    """A change that matters. It sets the steps of finite differences."""
    runaway: float = math.inf
    """Past this size, an optimum is a runaway one if the parameter moves few predictions."""
    nested_at: tuple[float, ...] = ()
    """Up to two values, such as a bound, at which it leaves a simpler model."""
    nested_starts: tuple[int, int] = (0, 2)
    """How many descents hold it at each of those: in a search's quick fit, and in a full one."""
    form: str = "none"
    """The density form that it switches on at the nodes of its terms."""
    name: str = field(default="", compare=False)


@dataclass
class Place:
    """What the nodes at one place in the life cycle have in common."""

    logistic: bool = False
    centred: bool = False
    log_reference: float = 0.0
    family: str | None = None
    """Of the survey whose indices lie there."""


@dataclass(frozen=True, eq=False)
class Graph:
    """The nodes, parents before children. Arrays have an entry for each."""

    parents: Ints
    """(nodes, 2), filled with NO_PARENT."""
    places: tuple[Place, ...]
    place_of: Ints
    index: Floats
    """NaN where there is none."""
    base: Mapping[str, Floats]
    """Quantity -> its values with no parameters. One that is not listed is zero."""
    variance_floor: Floats
    """The error variance that stands in for zero, where an index has no known one. Otherwise 0."""
    flat: Bools
    """The first abundances that are integrated out."""
    guess: Floats
    """Where the search for the states starts."""
    surveyed_years: int
    """How many years have an index."""

    @property
    def size(self) -> int:
        return len(self.parents)

    @cached_property
    def has_parent(self) -> Bools:
        return self.parents[:, 0] != NO_PARENT

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.index)

    @cached_property
    def informed(self) -> Bools:
        """The nodes with an index on them or on a descendant. The rest are forecasts."""
        informed = [*self.observed.tolist(), False]  # The extra entry takes NO_PARENT.
        for node, parents in reversed(list(enumerate(self.parents.tolist()))):
            for parent in parents if informed[node] else ():
                informed[parent] = True
        return np.array(informed[:-1])

    @cached_property
    def alike(self) -> list[Ints]:
        """The nodes in groups that share an equation: each place's links, and first abundances."""
        groups = np.where(self.has_parent, self.place_of, -1)
        return [np.flatnonzero(groups == group) for group in np.unique(groups)]

    @property
    def is_chain(self) -> bool:
        """Whether each node's only parent, if it has one, is the node before it."""
        follows = self.parents[:, 0] == np.arange(self.size) - 1
        return bool((follows | ~self.has_parent).all() and (self.parents[:, 1] == NO_PARENT).all())

    @property
    def flat_prior_constant(self) -> float:
        """Added to the negative log likelihood, it takes the wide priors' own height out."""
        return -float((self.flat & self.informed).sum() * gaussian_nll(0.0, FLAT, np))

    def place(self, node: int) -> Place:
        return self.places[self.place_of[node]]

    def family(self, node: int) -> ErrorFamily:
        """Of an observed node."""
        return FAMILIES[self.place(node).family or ""]
