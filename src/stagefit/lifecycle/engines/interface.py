"""What an engine offers. Fitting and inference are written against this alone.

A model is given as `entries`: positions in the engine's library of parameters. Vectors of
parameters are on the working scale and in that order. Vectors of states follow the graph's nodes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from stagefit.core.arrays import Floats, Ints

SPIKE = 0.1
"""A point whose least D is below this is in a spike."""


class Status(IntEnum):
    """How a fit ended. The first two are to be trusted."""

    CONVERGED = 0
    BOUNDARY = 1
    NOT_CONVERGED = 2
    LAPLACE_SPIKE = 3
    NO_MODE = 4
    RUNAWAY = 5
    UNBOUNDED = 6
    NOT_IDENTIFIED = 7
    TOO_MANY_PARAMETERS = 8
    NO_FINITE_OPTIMUM = 9


STATUSES = tuple(status.name.lower() for status in Status)
TRUSTED = STATUSES[: Status.BOUNDARY + 1]


class Solutions(NamedTuple):
    """The optima of many models, a row for each."""

    nll: Floats
    """If not converged, the lowest at any regular point, which need not be `theta`."""
    status: Ints
    theta: Floats
    hessian: Floats
    """Empty unless asked for."""
    evaluations: Ints


@dataclass(frozen=True, eq=False)
class Point:
    """One model's likelihood at the parameters `theta`."""

    theta: Floats
    nll: float
    """Infinite where no regular mode was found."""
    status: str
    gradient: Floats
    hessian: Floats | None
    x: Floats
    """The mode of the log abundances."""
    x_variance: Floats
    """Their variances, given `theta`. A forecast's may be NaN here, and is in `States`."""
    noise: Floats
    """At the mode, each state less its link's mean."""
    min_d: float
    """Near 0 the Laplace approximation breaks down."""
    runaway_nll: float = math.inf
    """Of the best runaway optimum that the search for this point came upon."""


class States(ABC):
    """The log abundances given the indices and the parameters, as Laplace has them: Gaussian."""

    def __init__(self, point: Point) -> None:
        self.mode, self._point = point.x, point

    @cached_property
    def variance(self) -> Floats:
        return self._point.x_variance

    @abstractmethod
    def errors(self, normals: Floats) -> Floats:
        """(..., nodes): the linear map from independent standard normals to the states' errors."""

    @abstractmethod
    def one_step_predictions(self) -> tuple[Floats, Floats]:
        """The log of each index as the earlier ones predict it, and its standardised residual.

        Both are NaN at a node with no index, or with nothing to predict it from.
        """

    def draw(self, random: np.random.Generator) -> Floats:
        return self.mode + self.errors(random.standard_normal(self.mode.size))

    def covariance(self, nodes: Ints) -> Floats:
        return np.sum([part[:, nodes].T @ part[:, nodes] for part in self._sources()], axis=0)

    def variance_of(self, effects: Callable[[Floats], Floats]) -> Floats:
        """Of anything linear in the errors. `effects` takes and gives a row for each error."""
        return np.sum([(effects(part) ** 2).sum(axis=0) for part in self._sources()], axis=0)

    def _sources(self) -> Iterator[Floats]:
        """The errors from each normal alone, a few hundred at a time to spare memory."""
        for first in range(0, size := self.mode.size, 512):
            yield self.errors(np.eye(min(512, size - first), size, first))


class Engine(Protocol):
    """Fits subsets of one library to one graph. Not for several threads at once.

    A result depends only on `key` and on its own entries' keys, in their order, to the last bit.
    """

    @property
    def key(self) -> str: ...

    @property
    def entry_keys(self) -> Sequence[str]: ...

    def optimise(
        self, entries: Ints, starts: int, theta: Floats | None = None, hessian: bool = False
    ) -> Solutions:
        """Fit each row of `entries`, padded with -1, from `theta` and `starts`, such as QUICK."""

    def best_point(
        self, entries: Ints, starts: int, theta: Floats | None, x: Floats | None, hessian: bool
    ) -> Point:
        """`optimise` for one model, with its states. The states `x` go with `theta`."""

    def evaluate(self, entries: Ints, theta: Floats, x: Floats | None, hessian: bool) -> Point:
        """The mode is sought from `x`, or else from the graph's guess."""

    def states(self, entries: Ints, point: Point) -> States: ...
