"""One scenario, run forward from the end of a fit.

Nothing about a year depends on the years after it, not even its random numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.lifecycle.inference.scenario_values import (
    ScenarioCovariates,
    projections_of,
    starting_year,
)
from stagefit.lifecycle.inference.uncertainty import Uncertainty
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.study.types import Study

SIMULATIONS_AT_ONCE = 250


class Series(NamedTuple):
    """A stage that is followed, in one population."""

    population: int
    stage: str

    def cells(self, study: Study) -> dict[str, Any]:
        return study.population_cells(self.population) | (
            {"stage": self.stage} if study.general else {}
        )


class Run(ABC):
    """Attributes:

    series: those that can be projected.
    space: the graph that is run.
    origins: the nodes of the fit that it starts from.
    """

    series: list[Series]
    space: ModelSpace
    origins: Ints
    at_once = SIMULATIONS_AT_ONCE

    def __init__(self, uncertainty: Uncertainty, scenario: str | None) -> None:
        self.uncertainty, self.fit = uncertainty, uncertainty.fit
        self.plan = projections_of(self.fit.study)
        self.covariates = ScenarioCovariates(self.fit, scenario)
        self.warnings = list(self.covariates.warnings)

    @abstractmethod
    def _log_rates(self, dynamics: Dynamics, origins: Floats) -> Floats:
        """(runs, series, projected years), with every process error at zero."""

    @abstractmethod
    def _last_abundance(self, series: Series) -> float: ...

    @abstractmethod
    def _risks(self, thresholds: Mapping[Series, float]) -> Iterator[tuple[Series, Floats, Bools]]:
        """(simulations, projected years): the log abundances, and which count as below."""

    def catches(self) -> Iterator[Row]:
        return iter(())

    @cached_property
    def _origin_errors(self) -> Floats:
        """Each row is one standard error of a source of their errors, at given parameters."""
        variances, axes = np.linalg.eigh(self.uncertainty.states.covariance(self.origins))
        return (axes * np.sqrt(variances.clip(0))) @ axes.T

    @np.errstate(invalid="ignore")
    def log_growth(self) -> dict[Series, Floats]:
        """(1 + sources of error, years): the estimates, then what one se of each source does."""
        if not self.series:
            return {}
        uncertainty, origins = self.uncertainty, self.uncertainty.x[:, self.origins]
        theta = np.vstack([uncertainty.theta, uncertainty.theta[[0] * self.origins.size]])
        rates = self._log_rates(
            self.fit.likelihood.dynamics(theta, self.space),
            np.vstack([origins, origins[0] + 1e-3 * self._origin_errors]),
        )
        growth, nudged = np.split(rates, [len(origins)])
        parts = [growth[:1], uncertainty.effects(growth), (nudged - growth[0]) / 1e-3]
        return dict(zip(self.series, np.concatenate(parts).swapaxes(0, 1), strict=True))

    def threshold(self, series: Series) -> float:
        given = self.plan.settings.threshold
        if isinstance(given, dict):
            names = [*self.fit.study.population_cells(series.population).values(), series.stage]
            given = next((given[name] for name in names if name in given), None)
        return given or 0.1 * self._last_abundance(series)

    def risk(self, thresholds: Mapping[Series, float] | None = None) -> dict[Series, list[Row]]:
        """Simulations with new process errors, parameters and starting abundances."""
        thresholds = thresholds or {series: self.threshold(series) for series in self.series}
        rows: dict[Series, list[Row]] = {}
        for series, x, below in self._risks(thresholds):
            with np.errstate(invalid="ignore"):
                quantiles = np.quantile(x, [0.5, 0.025, 0.975], axis=0)
            median, lower, upper = np.exp(np.where(np.isnan(quantiles), -np.inf, quantiles))
            ever = np.logical_or.accumulate(below, axis=1)
            rows[series] = [
                {"year": year, "median": median[at], "lower": lower[at], "upper": upper[at]}
                | {"threshold": thresholds[series], "probability_below": below[:, at].mean()}
                | {"probability_ever_below": ever[:, at].mean()}
                for at, year in enumerate(self.plan.years.tolist())
            ]
        return rows

    def _batches(self) -> Iterator[tuple[int, list[np.random.Generator]]]:
        """How many simulations, and their streams for the start, covariates and process errors.

        Every scenario gets the same random numbers. Each stream is drawn year by year, so a later
        year changes no earlier.
        """
        settings = self.plan.settings
        ends = [*range(0, settings.simulations, self.at_once), settings.simulations]
        for batch, count in enumerate(np.diff(ends).tolist()):
            yield count, np.random.default_rng([settings.seed, batch]).spawn(3)

    def _drawn(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Parameters, and the origins that are expected with them."""
        uncertainty, likelihood = self.uncertainty, self.fit.likelihood
        errors = random.standard_normal((count, len(uncertainty.axes)))
        theta, last = (
            uncertainty.theta[0] + errors @ uncertainty.axes,
            uncertainty.x[:, self.origins],
        )
        origins = last[0] + errors @ uncertainty.effects(last)
        return theta.clip(likelihood.lower, likelihood.upper), origins


class ChainRun(Run):
    """A graph that begins a generation before the first year, at the last stage's last fit."""

    def __init__(self, uncertainty: Uncertainty, scenario: str | None) -> None:
        super().__init__(uncertainty, scenario)
        study = self.fit.study
        self.lead = sum(transition.years for transition in study.transitions.values())
        size = self.lead + self.plan.years.size
        factors = {
            name: replace(factor, values=self.covariates.filled(factor)[0], sd=np.zeros(size))
            for name, factor in study.factors.items()
        }
        unseen = {
            name: replace(survey, index=np.full(size, np.nan), sd=np.zeros(size))
            for name, survey in study.surveys.items()
        }
        years = study.years[0] + np.arange(size)
        altered = replace(study, years=years, factors=factors, surveys=unseen)
        self.space = self.fit.likelihood.altered(altered)
        self.series = [Series(0, study.stages[-1])]
        self.nodes = self.space.layout.abundance[study.stages[-1]]
        self.origins = self._origins()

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

    def _abundances(self, dynamics: Dynamics, origins: Floats, noise: Floats) -> Floats:
        """(runs, years): the log abundances of the last stage, the lead-in included."""
        given = dict(zip(self.nodes[: self.lead].tolist(), origins.T, strict=True))
        return dynamics.run(noise, given)[:, self.nodes]

    def _log_rates(self, dynamics: Dynamics, origins: Floats) -> Floats:
        x = self._abundances(dynamics, origins, np.zeros(self.space.layout.size))
        return x[:, None, self.lead :] - x[:, None, : -self.lead]

    def _last_abundance(self, series: Series) -> float:
        return float(np.exp(self.fit.point.x[self.origins[-1]]))

    def _risks(self, thresholds: Mapping[Series, float]) -> Iterator[tuple[Series, Floats, Bools]]:
        x = np.concatenate([self._simulated(count, *streams) for count, streams in self._batches()])
        yield self.series[0], x, x < np.log(thresholds[self.series[0]])

    def _simulated(self, count: int, *streams: np.random.Generator) -> Floats:
        (starts, covariates, process), layout = streams, self.space.layout
        theta, origins = self._drawn(starts, count)
        origins += starts.standard_normal(origins.shape) @ self._origin_errors
        departures = self.covariates.departures(covariates, count)
        departures = {name: values[:, 0, layout.years] for name, values in departures.items()}
        dynamics = self.fit.likelihood.dynamics(theta, self.space, departures)

        stages = self.fit.study.transitions
        draws = process.standard_normal((self.nodes.size, len(stages), count))
        noise = np.zeros((count, layout.size))
        for position, stage in enumerate(stages):
            nodes = layout.event(stage, "process_error")
            noise[:, nodes] += draws[layout.years[nodes], position].T
        noise *= np.sqrt(dynamics.process_variance)
        return self._abundances(dynamics, origins, noise)[:, self.lead :]
