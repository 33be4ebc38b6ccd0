"""One scenario, run forward from the last fitted abundance of the last stage.

Nothing about a year depends on the years after it, not even its random numbers.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.io.problems import listing
from stagefit.lifecycle.inference.uncertainty import Uncertainty
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.study.types import Factor, Projections, Study

_SIMULATIONS_AT_ONCE = 250


def projections_of(study: Study) -> Projections:
    if study.projections is None:
        raise StagefitError(f"{study.path or study.name}: the study has no `projections`.")
    return study.projections


def starting_year(study: Study) -> int:
    """The year of the last index, or a later study year if the projection follows on from it."""
    last, before = study.years[study.fitted_years][-1], projections_of(study).years[0] - 1
    return int(max(last, min(before, study.years[-1])))


class Run:
    """A scenario as a graph that begins a generation before its first year.

    Attributes:
        warnings: sentences about covariate values that it lacks.
        beyond: the factors that leave their fitted range, as text.
    """

    def __init__(self, uncertainty: Uncertainty, scenario: str | None) -> None:
        self.uncertainty, self.fit, study = uncertainty, uncertainty.fit, uncertainty.fit.study
        self.plan = projections_of(study)
        self.lead = sum(transition.years for transition in study.transitions.values())
        size = self.lead + self.plan.years.size
        self._given = {name: self._values(name, scenario) for name in study.factors}
        in_model = (study.factors[name] for name in self.fit.factors)
        self._factors = [factor for factor in in_model if factor.survey is None]
        factors = {
            name: replace(factor, values=self._filled(factor), sd=np.zeros(size))
            for name, factor in study.factors.items()
        }
        unseen = {
            name: replace(survey, index=np.full(size, np.nan), sd=np.zeros(size))
            for name, survey in study.surveys.items()
        }
        years = study.years[0] + np.arange(size)
        altered = replace(study, years=years, factors=factors, surveys=unseen)
        self.space = self.fit.likelihood.altered(altered)
        self.nodes = self.space.layout.abundance[study.stages[-1]]
        self.origins = self._origins()
        # Each row is one standard error of a source of their errors, at given parameters.
        variances, axes = np.linalg.eigh(uncertainty.states.covariance(self.origins))
        self._origin_errors = (axes * np.sqrt(variances.clip(0))) @ axes.T
        self.warnings = [text for factor in self._factors for text in self._lacking(factor)]
        self.beyond = ", ".join(text for factor in self._factors for text in self._outside(factor))

    def _origins(self) -> Ints:
        """The fitted nodes of the last stage in the last generation."""
        study = self.fit.study
        end = starting_year(study) - study.years[0] + 1
        nodes = self.uncertainty.layout.abundance[study.stages[-1]][max(end - self.lead, 0) : end]
        if nodes.size < self.lead or nodes.min() < 0:
            raise StagefitError(
                f"{study.path or study.name}: projections: they start from the "
                f"{study.stages[-1]} of the last {self.lead} years, and the indices begin too late "
                "to estimate them all."
            )
        return nodes

    def _values(self, name: str, scenario: str | None) -> Floats:
        """The scenario's values, or else the historical ones. NaN where neither has one."""
        plan = self.plan
        values = np.concatenate([plan.earlier[None][name], plan.historical[name]])
        if scenario is None or name not in plan.scenarios[scenario]:
            return values
        changed = np.concatenate([plan.earlier[scenario][name], plan.scenarios[scenario][name]])
        # An unknown product still follows from the scenario's parents, and not the historical ones.
        is_product = self.fit.study.factors[name].parents
        return changed if is_product else np.where(np.isnan(changed), values, changed)

    def _filled(self, factor: Factor, years: Ints | None = None) -> Floats:
        """A factor's values. An unknown one is its mean, or else its value in the drawn `years`."""
        study, given = self.fit.study, self._given[factor.name]
        parents = [study.factors[name] for name in factor.parents]
        if years is not None and parents:
            return np.prod([self._filled(parent, years) for parent in parents], axis=0)
        stand_in = study.acting_values(factor).mean() if years is None else factor.values[years]
        if years is None and parents:
            partly_known = np.any([np.isfinite(self._given[p.name]) for p in parents], axis=0)
            product = np.prod([self._filled(parent) for parent in parents], axis=0)
            stand_in = np.where(partly_known, product, stand_in)
        return np.where(np.isnan(given), stand_in, given)

    def _acting(self, factor: Factor) -> Floats:
        """A factor's given values in the projected years that a transition leaves."""
        delay = self.fit.study.transitions[factor.stage].years
        return self._given[factor.name][self.lead : self.nodes.size - delay]

    def _lacking(self, factor: Factor) -> Iterator[str]:
        study = self.fit.study
        years = self.plan.years[0] - self.lead + np.arange(self.nodes.size)
        # The generation before the first year counts too, unless it lies before the study.
        delay = study.transitions[factor.stage].years
        arrives = (self.plan.years[0] <= years + delay) & (years + delay <= years[-1])
        unknown = years[np.isnan(self._given[factor.name]) & arrives & (years >= study.years[0])]
        if unknown.size:
            yield (
                f"the projections lack {factor.name} for {listing(unknown)}. It "
                "is taken at its mean, and drawn at random in the risk of decline."
            )

    def _outside(self, factor: Factor) -> Iterator[str]:
        outside = self.fit.study.outside_range(factor, self._acting(factor))
        if outside.any():
            yield f"{factor.name} in {outside.sum()} of {outside.size} years"

    def _abundances(self, dynamics: Dynamics, origins: Floats, noise: Floats) -> Floats:
        """(runs, years): the log abundances of the last stage, the lead-in included."""
        given = dict(zip(self.nodes[: self.lead].tolist(), origins.T, strict=True))
        return dynamics.run(noise, given)[:, self.nodes]

    def log_growth(self) -> Floats:
        """(1 + sources of error, years): the estimates, then what one se of each source does."""
        uncertainty = self.uncertainty
        theta = np.vstack([uncertainty.theta, uncertainty.theta[[0] * self.lead]])
        origins = uncertainty.x[:, self.origins]
        x = self._abundances(
            self.fit.likelihood.dynamics(theta, self.space),
            np.vstack([origins, origins[0] + 1e-3 * self._origin_errors]),
            np.zeros(self.space.layout.size),
        )
        growth, nudged = np.split(x[:, self.lead :] - x[:, : -self.lead], [len(origins)])
        return np.vstack([growth[0], uncertainty.effects(growth), (nudged - growth[0]) / 1e-3])

    def risk(self, threshold: float | None = None) -> Iterator[Row]:
        """Simulations with new process errors, parameters and starting abundances."""
        settings = self.plan.settings
        last = float(np.exp(self.fit.point.x[self.origins[-1]]))
        threshold = threshold or settings.threshold or 0.1 * last
        ends = [*range(0, settings.simulations, _SIMULATIONS_AT_ONCE), settings.simulations]
        x = np.concatenate([self._simulated(*item) for item in enumerate(np.diff(ends).tolist())])
        below = x < np.log(threshold)
        median, lower, upper = np.exp(np.quantile(x, [0.5, 0.025, 0.975], axis=0))
        ever = np.logical_or.accumulate(below, axis=1)
        for at, year in enumerate(self.plan.years.tolist()):
            yield {"year": year, "median": median[at], "lower": lower[at], "upper": upper[at]} | {
                "threshold": threshold,
                "probability_below": below[:, at].mean(),
                "probability_ever_below": ever[:, at].mean(),
            }

    def _simulated(self, batch: int, count: int) -> Floats:
        """(count, projected years). Every scenario gets the same random numbers.

        Each kind has a stream of its own, drawn year by year, so a later year changes no earlier.
        """
        uncertainty, likelihood, layout = self.uncertainty, self.fit.likelihood, self.space.layout
        random = np.random.default_rng([self.plan.settings.seed, batch])
        starts, covariates, process = random.spawn(3)
        errors = starts.standard_normal((count, len(uncertainty.axes)))
        last = uncertainty.x[:, self.origins]
        theta = (uncertainty.theta[0] + errors @ uncertainty.axes).clip(
            likelihood.lower, likelihood.upper
        )
        origins = last[0] + errors @ uncertainty.effects(last)
        origins += starts.standard_normal(origins.shape) @ self._origin_errors
        dynamics = likelihood.dynamics(theta, self.space, self._departures(covariates, count))

        stages = self.fit.study.transitions
        draws = process.standard_normal((self.nodes.size, len(stages), count))
        noise = np.zeros((count, layout.size))
        for position, stage in enumerate(stages):
            nodes = layout.event(stage, "process_error")
            noise[:, nodes] += draws[layout.years[nodes], position].T
        noise *= np.sqrt(dynamics.process_variance)
        return self._abundances(dynamics, origins, noise)[:, self.lead :]

    def _departures(self, random: np.random.Generator, count: int) -> Mapping[str, Floats]:
        """A year's unknown covariates all come from one fitted year, to keep their relations."""
        study, at = self.fit.study, self.space.layout.years
        delay = max((study.transitions[factor.stage].years for factor in self._factors), default=0)
        fitted = np.flatnonzero(study.fitted_years)[: -delay or None]
        years = fitted[(random.random((self.nodes.size, count)).T * fitted.size).astype(int)]
        return {
            factor.name: (self._filled(factor, years) - self._filled(factor))[:, at]
            for factor in self._factors
        }
