"""What the parameters of every kind are built from."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import WorkingScale
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.graph import Graph, Parameter, Term
from stagefit.lifecycle.model.layout import Layout
from stagefit.lifecycle.model.reference import ReferenceAbundances
from stagefit.lifecycle.model.starts import VARIANCE_AT_ZERO, Moves, starts
from stagefit.lifecycle.study.parameter_names import ParameterName
from stagefit.lifecycle.study.types import Study

ANY_STEP = 1e6


@dataclass(frozen=True)
class Slot:
    name: str
    by_form: Mapping[str, Parameter]
    """Its entry under each form of `transition` that has it."""
    transition: str = ""


@dataclass(frozen=True)
class ModelParts:
    """The members are those of a `ModelSpace`. Building factors adds to `means` what it lacks."""

    study: Study
    fixed: Mapping[str, float]
    layout: Layout
    graph: Graph
    references: Sequence[ReferenceAbundances]
    scales: Mapping[str, Sequence[WorkingScale]]
    means: dict[tuple[str, int], float]

    def populations(self, name: ParameterName) -> Sequence[int]:
        """Those that a parameter applies to."""
        if name.population is None:
            return self.study.population_numbers
        return [self.study.populations.index(name.population)]

    def nodes(self, role: str, owner: str, population: int, number: int = 0) -> Ints:
        """Of a role that only a general life cycle has."""
        assert isinstance(self.layout, GeneralLayout)
        return self.layout.nodes(role, owner, population, number)

    def under_any_form(
        self,
        name: str,
        plain: Parameter,
        transition: str = "",
        with_density: Parameter | None = None,
    ) -> Slot:
        by_form = dict.fromkeys(self.graph.forms, with_density or plain) | {"none": plain}
        return Slot(name, by_form, transition)

    def unless_fixed(
        self, name: str, free: Parameter, to_working: Callable[[float], float]
    ) -> Parameter:
        if name not in self.fixed:
            return free
        value = to_working(self.fixed[name])
        return replace(free, starts=starts("", value), lower=value, upper=value)

    def moves(self, transition: str, values: Floats) -> Moves:
        return Moves(values, list(self.study.transitions).index(transition))

    def logarithm(self, name: str, terms: Iterable[Term], guess: float) -> Slot:
        free = Parameter(tuple(terms), starts(name, guess, guess, guess), -math.inf, math.inf, 2.0)
        return self.under_any_form(name, self.unless_fixed(name, free, math.log))

    def variance(
        self,
        name: str,
        terms: Iterable[Term],
        scale: float,
        moves: Moves | None = None,
        to_working: Callable[[float], float] = lambda sd: sd**2,
    ) -> Parameter:
        values = starts(name, math.sqrt(0.4), 0.1, 1.0, moves) ** 2 * scale
        # Where a survey's sd is estimated, the variance may all go to either kind of error.
        contested = any(survey.spread_kind for survey in self.study.surveys.values())
        free = Parameter(
            *(tuple(terms), values, 0.0, math.inf),
            max_step=4.0 * scale,
            shrinks_to=0.03 * scale,
            unit=scale,
            nested_at=(0.0,),
            nested_starts=VARIANCE_AT_ZERO[contested],
        )
        return self.unless_fixed(name, free, to_working)


def terms_on(quantity: str, groups: Iterable[Ints], value: float = 1.0) -> list[Term]:
    """A term for each group of nodes."""
    return [Term(quantity, nodes, np.full(nodes.size, value)) for nodes in groups]


def logit(share: float) -> float:
    share = min(share, 1 - 1e-9)
    return math.log(share / (1 - share))
