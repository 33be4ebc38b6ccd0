"""One candidate's likelihood, as a function of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import Point, States
from stagefit.lifecycle.equations.density_forms import DensityForm, WorkingScale
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.fitting.reuse import fitter_for
from stagefit.lifecycle.model import scales
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.study.first_abundances import is_first_abundance
from stagefit.lifecycle.study.parameter_names import ParameterName, is_by_population, name_in
from stagefit.lifecycle.study.types import Study


@dataclass(frozen=True, eq=False)
class Curve:
    """One transition of one population, under a model's form of density dependence."""

    study: Study
    transition: str
    population: int
    form: DensityForm
    scale: WorkingScale

    def name(self, kind: str) -> str:
        """Of the parameter that applies to it, such as `b[smolts,Alder]` for `b`."""
        return name_in(self.study, self.population, kind, self.transition)

    @property
    def form_names(self) -> list[str]:
        return [self.name(parameter.name) for parameter in self.form.parameters]

    def label(self, quantity: str) -> str:
        """Of a derived value. It names the population unless the value is the same in all."""
        study, kinds = self.study, ("a", "b", "sigma")
        own = any(is_by_population(study, kind, self.transition) for kind in kinds)
        named = study.populations and (own or not self.form.has_capacity)
        population = study.populations[self.population] if named else None
        return str(ParameterName(quantity, self.transition, None, population))


class Likelihood:
    """The Laplace likelihood of one candidate, on the optimiser's working scale.

    Vectors of parameters have an entry for each of `names`, fixed ones included.

    Attributes:
        lower, upper: the bounds on the working scale. They are equal for a fixed parameter.
        units, neutral: a change that matters, and the first start, on the working scale.
    """

    def __init__(self, study: Study, candidate: Candidate, job: JobContext | None = None) -> None:
        """With a `job` it shares that job's engine, and is for use within the job."""
        self.study, self.candidate = study, candidate
        self._fitter = (
            fitter_for(study, job, candidate.fixed) if job else Fitter(study, candidate.fixed)
        )
        self.space = self._fitter.space
        self._row = Candidates.of(study, [candidate])
        (self._chosen,), (slots,) = self._fitter.arrange(self._row)
        self.slots = np.sort(slots)
        self._to_engine = np.searchsorted(self.slots, slots)
        self._from_engine = np.argsort(self._to_engine)
        self._entries = self._chosen[self._from_engine]
        self.parameters = [self.space.library[entry] for entry in self._entries]
        self.names = tuple(parameter.name for parameter in self.parameters)
        self.position = {name: i for i, name in enumerate(self.names)}
        self.lower, self.upper, self.units, self.neutral = np.transpose(
            [(p.lower, p.upper, p.unit, p.starts[0]) for p in self.parameters]
        )
        self.k, self.n = int(self._fitter.count(self._chosen[None])[0]), self._fitter.n

    @cached_property
    def curves(self) -> list[Curve]:
        forms = self.study.forms
        return [
            Curve(self.study, transition, population, forms[form], scale)
            for transition, form in self.candidate.density.items()
            for population, scale in enumerate(self.space.scales[transition])
        ]

    def coefficients(self, factor: str) -> list[str]:
        """The names of a factor's coefficients: one, or one for each population."""
        numbers = self.study.population_numbers
        return list(dict.fromkeys(name_in(self.study, p, "factor", factor) for p in numbers))

    def evaluate(self, theta: Floats, x: Floats | None = None, hessian: bool = False) -> Point:
        """`nll` is infinite where no regular mode is found, from `x` or else from the indices."""
        theta = np.asarray(theta, dtype=float)[self._to_engine]
        point = self._fitter.engine.evaluate(self._chosen, theta, x, hessian)
        return _reordered(point, self._from_engine)

    def optimise(
        self,
        starts: int,
        theta: Floats | None = None,
        x: Floats | None = None,
        hessian: bool = True,
    ) -> Point:
        """The best optimum from `theta` and `x`, and from the first `starts` standard starts."""
        given = None if theta is None else np.nan_to_num(theta)[self._to_engine]
        point = self._fitter.engine.best_point(self._chosen, starts, given, x, hessian)
        return _reordered(point, self._from_engine)

    def states(self, point: Point) -> States:
        return self._fitter.engine.states(self._chosen, _reordered(point, self._to_engine))

    def inside(self, theta: Floats) -> Bools:
        """Which parameters are off their bounds."""
        return self._fitter.inside(self._entries, theta)

    def on_bound(self, theta: Floats) -> Bools:
        """Which parameters are on a bound, though they are not fixed."""
        return (self.lower < self.upper) & ~self.inside(theta)

    def sizes(self, theta: Floats) -> Floats:
        """A change that matters near `theta`: a unit, or a positive parameter's own size."""
        return np.maximum(self.units, np.where(self.lower >= 0, theta, 0.0))

    def natural(self, theta: Floats) -> Floats:
        """The natural values of one vector of working parameters, or of a row for each of many."""
        values = scales.natural(self.space, *self._by_slot(theta))
        return values[:, self.slots].reshape(np.shape(theta))

    def working(self, values: Floats) -> Floats:
        theta = scales.working(self.space, *self._by_slot(values))[:, self.slots]
        return np.where(self.lower < self.upper, theta, self.lower).reshape(np.shape(values))

    def steepness(self, theta: Floats) -> Floats:
        """(rows, transitions, populations): h, from rows of working parameters."""
        return scales.steepness(self.space, *self._by_slot(theta))

    def log_production(self, theta: Floats) -> Floats:
        """(rows, transitions, populations): ln f(M) at each stage's mean index."""
        return scales.log_production(self.space, *self._by_slot(theta))

    def dynamics(
        self,
        theta: Floats,
        space: ModelSpace | None = None,
        departures: Mapping[str, Floats] | None = None,
    ) -> Dynamics:
        """The model at working parameters, which may have leading axes.

        `space` is one from `altered`. Its slots may lie elsewhere, so they are found by name.
        """
        space = space or self.space
        entries = space.entries(self._row)[0]
        shared = [i for i, name in enumerate(self.names) if name in space.slot]
        parameters = [space.library[entries[space.slot[self.names[i]]]] for i in shared]
        return Dynamics(space.graph, parameters, np.asarray(theta)[..., shared], departures)

    def altered(self, study: Study) -> ModelSpace:
        """The models of a study with other covariates or years, on this one's working scale.

        With other years it has no first abundances of its own, and the caller gives them.
        """
        if study.years is self.study.years:
            return ModelSpace(study, self.candidate.fixed, self.space)
        fixed = {name: v for name, v in self.space.fixed.items() if not is_first_abundance(name)}
        return ModelSpace(replace(study, initial="random", fixed=fixed), None, self.space)

    def _by_slot(self, values: Floats) -> tuple[np.ndarray, Floats]:
        rows = np.atleast_2d(values)
        wide = np.full((len(rows), len(self.space.names)), np.nan)
        wide[:, self.slots] = rows
        return np.repeat(self._row.density, len(rows), axis=0), wide


def _reordered(point: Point, order: Ints) -> Point:
    hessian = None if point.hessian is None else point.hessian[np.ix_(order, order)]
    return replace(point, theta=point.theta[order], gradient=point.gradient[order], hessian=hessian)
