"""A scenario of a general life cycle: the study, carried on through the projected years.

Whatever the surveys inform is taken from the fit, such as cohorts still at sea and the last AR(1)
error. All the rest is run forward from there.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.outputs import Row
from stagefit.io.problems import listing
from stagefit.lifecycle.inference.forward import catches, is_gone, run_on
from stagefit.lifecycle.inference.scenario_run import SIMULATIONS_AT_ONCE, Run, Series
from stagefit.lifecycle.inference.scenario_values import (
    by_population,
    scenario_removals,
    starting_year,
)
from stagefit.lifecycle.inference.uncertainty import Uncertainty
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.study import loops
from stagefit.lifecycle.study.types import Study

# Simulations x nodes of the fit that are held at once.
_CELLS = 1_000_000


class GeneralRun(Run):
    def __init__(self, uncertainty: Uncertainty, scenario: str | None) -> None:
        super().__init__(uncertainty, scenario)
        study, fitted = self.fit.study, uncertainty.layout
        self._past = past = starting_year(study) - int(study.years[0]) + 1
        self._years = np.concatenate([study.years[:past], self.plan.years])
        self._study = self._extended(scenario)
        self.space = self.fit.likelihood.altered(self._study)
        self.at_once = min(max(_CELLS // fitted.size, 10), SIMULATIONS_AT_ONCE)
        layout = self.space.layout
        assert isinstance(layout, GeneralLayout) and isinstance(fitted, GeneralLayout)
        self._layout = layout
        self.series = list(self._projectable())
        self._harvests = [
            (population, transitions)
            for population in study.population_numbers
            for transitions in loops.harvests(study)
            if self._nodes(population, study.transitions[transitions[0]].stage).min() >= 0
        ]
        wanted = [self._nodes(*series, self._lag(series)) for series in self.series]
        wanted += [self._nodes(p, study.transitions[t[0]].stage) for p, t in self._harvests]
        in_fit = layout.positions_in(fitted)
        known = (in_fit >= 0) & uncertainty.graph.informed[in_fit]
        needed = np.zeros(layout.size + 1, dtype=bool)  # The extra entry takes NO_PARENT.
        for nodes in wanted:
            needed[nodes] = True
        for node in reversed(np.flatnonzero(~known).tolist()):
            needed[layout.parents[node]] |= needed[node]
        self._given = np.flatnonzero(needed[:-1] & known)
        self._new = np.flatnonzero(needed[:-1] & ~known)
        self.origins = in_fit[self._given]

    def _extended(self, scenario: str | None) -> Study:
        study, past, size = self.fit.study, self._past, self._years.size
        count = len(study.population_numbers)

        def longer(values: Floats, fill: float) -> Floats:
            result = np.full((count, size, *values.shape[1:]), fill)
            result[:, :past] = values.reshape(count, -1, *values.shape[1:])[:, :past]
            return result.reshape(-1, *values.shape[1:])

        factors = {}
        for name, factor in study.factors.items():
            values = longer(factor.values, 0.0)
            if name in self.plan.historical:
                given = self.covariates.filled(factor)[:, -size:]
                by_population(study, values)[:, -given.shape[1] :] = given
            factors[name] = replace(factor, values=values, sd=np.zeros(values.size))
        surveys = {
            name: replace(
                survey,
                index=longer(survey.index, np.nan),
                sd=longer(survey.sd, 0.0),
                effort=None if survey.effort is None else longer(survey.effort, 1.0),
            )
            for name, survey in study.surveys.items()
        }
        samples = {n: replace(s, counts=longer(s.counts, 0)) for n, s in study.age_samples.items()}
        removals = {}
        for name in study.removals:
            removals[name], warnings = scenario_removals(self.fit, scenario, name, self._years)
            self.warnings += warnings
        changes = {"factors": factors, "surveys": surveys, "age_samples": samples}
        years = study.years[0] + np.arange(size)
        return replace(study, years=years, removals=removals, **changes)  # type: ignore[arg-type]

    def _projectable(self) -> Iterator[Series]:
        study, lacking = self.fit.study, dict[str, list[int]]()
        followed = loops.followed_stages(study)
        for series in (Series(p, stage) for p in study.population_numbers for stage in followed):
            if (
                self._lag(series) <= self._past
                and self._nodes(*series, self._lag(series)).min() >= 0
            ):
                yield series
            else:
                lacking.setdefault(series.stage, []).append(series.population)
        for stage, numbers in lacking.items():
            where = (
                f" of {listing(study.populations[p] for p in numbers)}" if study.populations else ""
            )
            self.warnings.append(
                f"the {stage}{where} can't be projected: they depend on a stage that nothing "
                "feeds, or on a cohort that no index informs. Model a stocking with `added`."
            )
        if not followed:
            self.warnings.append("nothing can be projected, since no stage leads back to itself.")
        given = self.plan.settings.threshold
        for name in given if isinstance(given, dict) else ():
            if name not in (*followed, *study.populations):
                self.warnings.append(
                    f"{name} has a threshold but is not followed. Name it in `projections.stage`."
                )

    def _lag(self, series: Series) -> int:
        return self._lags[series.stage]

    @cached_property
    def _lags(self) -> dict[str, int]:
        study = self.fit.study
        return {s: loops.years_from_parents(study, s) for s in loops.followed_stages(study)}

    def _rows(self, population: int, earlier: int = 0) -> Ints:
        """Of the projected years, and so many before them."""
        size = self._years.size
        return population * size + np.arange(self._past - earlier, size)

    def _nodes(self, population: int, stage: str, earlier: int = 0) -> Ints:
        return self._layout.abundance[stage][self._rows(population, earlier)]

    def _states(self, dynamics: Dynamics, origins: Floats, noise: Floats) -> Floats:
        """(runs, nodes), with -inf where no animal is left. Only the needed nodes have values."""
        x = np.zeros((len(origins), self._layout.size), order="F")
        x[:, self._given] = origins
        run_on(dynamics, x, noise, self._new.tolist())
        return np.where(is_gone(x), -np.inf, x)

    def _log_rates(self, dynamics: Dynamics, origins: Floats) -> Floats:
        x, rates = self._states(dynamics, origins, np.zeros(self._layout.size)), []
        for series in self.series:
            lag = self._lag(series)
            logs = x[:, self._nodes(*series, lag)]
            now, before = logs[:, lag:], logs[:, :-lag]
            rates.append(
                np.where(np.isinf(now), now, now - np.where(np.isinf(before), np.nan, before))
            )
        return np.stack(rates, axis=1)

    def _last_abundance(self, series: Series) -> float:
        row = series.population * self.fit.study.years.size + self._past - 1
        return float(np.exp(self.fit.point.x[self.uncertainty.layout.abundance[series.stage][row]]))

    @cached_property
    def _simulations(self) -> dict[tuple[int, str], Floats]:
        """(population, stage) -> (simulations, projected years), if it is followed or harvested."""
        transitions = self.fit.study.transitions
        kept = [*self.series, *((p, transitions[names[0]].stage) for p, names in self._harvests)]
        parts: dict[tuple[int, str], list[Floats]] = {key: [] for key in kept}
        for count, streams in self._batches() if parts else ():
            x = self._simulated(count, *streams)
            for key, earlier in parts.items():
                earlier.append(x[:, self._nodes(*key)])
        return {key: np.concatenate(batches) for key, batches in parts.items()}

    def _simulated(self, count: int, *streams: np.random.Generator) -> Floats:
        (starts, covariates, process), layout = streams, self._layout
        theta, origins = self._drawn(starts, count)
        normals = starts.standard_normal((count, self.uncertainty.layout.size))
        origins += self.uncertainty.states.errors(normals)[:, self.origins]
        dynamics = self.fit.likelihood.dynamics(
            theta, self.space, self._departures(covariates, count)
        )
        # A place has at most one node in a year, so it gets the same draw whatever else is run.
        draws = process.standard_normal((self._years.size, len(self.space.graph.places), count))
        noise = draws[layout.years, layout.place_of].T * np.sqrt(dynamics.process_variance)
        return self._states(dynamics, origins, noise)

    def _departures(self, random: np.random.Generator, count: int) -> Mapping[str, Floats]:
        """By the name of each coefficient, at each node."""
        layout, by_factor = self._layout, {}
        for name, values in self.covariates.departures(random, count).items():
            at = layout.years - self._years.size + values.shape[-1]
            by_factor[name] = values[:, layout.populations, at.clip(0)] * (at >= 0)
        parameters = self.fit.study.parameters.items()
        return {
            n: by_factor[p.owner]
            for n, p in parameters
            if p.kind == "factor" and p.owner in by_factor
        }

    def _catches(self, population: int, transition: str) -> tuple[Floats, Bools]:
        x = self._simulations[population, self._study.transitions[transition].stage]
        return catches(self._study.removals[transition], self._rows(population), x)

    def _risks(self, thresholds: Mapping[Series, float]) -> Iterator[tuple[Series, Floats, Bools]]:
        study = self.fit.study
        for series in (series for series in self.series if series in thresholds):
            x = self._simulations[series]
            below = x < np.log(thresholds[series])
            upstream = loops.sources(loops.flows(study), [series.stage]) | {series.stage}
            for population, (name, *_) in self._harvests:
                if population == series.population and study.transitions[name].stage in upstream:
                    below |= self._catches(population, name)[1]
            yield series, x, below

    def catches(self) -> Iterator[Row]:
        for population, transitions in self._harvests:
            taken, short = self._catches(population, transitions[0])
            median, lower, upper = np.quantile(taken, [0.5, 0.025, 0.975], axis=0)
            cells = self.fit.study.population_cells(population) | {"harvest": " ".join(transitions)}
            for at, year in enumerate(self.plan.years.tolist()):
                yield (
                    cells
                    | {"year": year, "mean": taken[:, at].mean(), "median": median[at]}
                    | {
                        "lower": lower[at],
                        "upper": upper[at],
                        "probability_short": short[:, at].mean(),
                    }
                )
