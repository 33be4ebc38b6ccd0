"""The one description of a model: a graph of nodes, and parameters that act on them linearly.

A node is a log abundance or a lognormal error, x. With u its parent's state, or 0 if it has none,
the commonest link and an index are

    x = u + shift - loss(u + density_shift; form arguments) + Normal(0, process_variance)
    index ~ family(x + log_q, error_variance)

The other links, in `equations.links`, take up to two parents. Each quantity is a base value plus
terms in the parameters. A study has one graph and one library of parameters, and a candidate model
is a subset of the library.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORMS, DensityForm
from stagefit.lifecycle.equations.error_families import EVERY_FAMILY, ErrorFamily, gaussian_nll
from stagefit.lifecycle.equations.links import LINKS, Link


def form_argument(position: int) -> str:
    return f"form_argument_{position}"


FORM_ARGUMENTS = tuple(map(form_argument, range(max(len(f.parameters) for f in FORMS.values()))))
"""Enough for any built-in form."""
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
"""Those of a chain."""

# An exact index has this error variance, and a flat first abundance this prior variance. Each is
# its limit to about nine digits, and spares every algorithm two special cases.
EXACT = 1e-9
FLAT = 1e10
# An exact index of a sum costs digits by cancellation, so a general graph's is less exact.
EXACT_IN_GRAPH = 1e-6
NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Term:
    """Adds `multiple` x values to a quantity, at some nodes of one place."""

    quantity: str
    nodes: Ints
    values: Floats
    power: int = 1
    # No chain has the fields that digests leave out, and the graph engine's keys add them.
    logit_sign: int = field(default=0, compare=False)
    """If 1 or -1, the parameter is the logit of a share, or of its complement."""

    def multiple(self, parameter: Any, math: Any = np) -> Any:
        if self.logit_sign:
            return log_logistic(self.logit_sign * parameter, math)
        return parameter**self.power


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
    nested_starts: tuple[int, ...] = (0, 0, 2)
    """How many descents hold it at each of those: in a quick, a careful and a thorough fit."""
    diverges_outside: tuple[float, float] = field(default=(-math.inf, math.inf), compare=False)
    """An optimum beyond these values is on its way to infinity."""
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
    link: str = "shift"


class AgeCounts(NamedTuple):
    """One year's age sample: a multinomial of some arrivals' shares in their total."""

    sample: str
    row: int
    arrivals: Ints
    total: int
    counts: Floats

    @property
    def constant(self) -> float:
        logs = [math.lgamma(count + 1) for count in self.counts.tolist()]
        return sum(logs) - math.lgamma(self.counts.sum() + 1)

    def nll(self, x: Floats) -> Floats:
        """From (..., nodes)."""
        return (x[..., [self.total]] - x[..., self.arrivals]) @ self.counts + self.constant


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
    """How many of the study's rows have an index."""
    is_chain: bool = True
    """Every link is a shift of the node before it, and every form and family is a chain's."""
    forms: Mapping[str, DensityForm] = field(default_factory=lambda: FORMS)
    age_samples: tuple[AgeCounts, ...] = ()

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
        """The nodes with data on them or on a descendant. The rest are forecasts."""
        informed = [*self.observed.tolist(), False]  # The extra entry takes NO_PARENT.
        for sample in self.age_samples:
            informed[sample.total] = True
        for node, parents in reversed(list(enumerate(self.parents.tolist()))):
            for parent in parents if informed[node] else ():
                informed[parent] = True
        return np.array(informed[:-1])

    @cached_property
    def alike(self) -> list[Ints]:
        """The nodes in groups that share an equation: those of a place, with or without parents."""
        groups = 2 * self.place_of + self.has_parent
        order = np.argsort(groups, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)

    @property
    def flat_prior_constant(self) -> float:
        """Added to the negative log likelihood, it takes the wide priors' own height out."""
        return -float((self.flat & self.informed).sum() * gaussian_nll(0.0, FLAT, np))

    def place(self, node: int) -> Place:
        return self.places[self.place_of[node]]

    def link(self, node: int) -> Link:
        return LINKS[self.place(node).link]

    def family(self, node: int) -> ErrorFamily:
        """Of an observed node."""
        return EVERY_FAMILY[self.place(node).family or ""]
