"""Rough abundances, read off the indices: the scales and starting points of a fit."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.study.parameter_names import name_in
from stagefit.lifecycle.study.types import Study, Survey

# A guess leaves at least this share of an abundance after its removals.
_LEAST_LEFT = 0.1
_LIKELY_HARVEST_RATE = 0.3


def log_indices(survey: Survey) -> Floats:
    """ln(index) for each unit of effort, in the observed rows, with a stand-in for any zero."""
    effort = 1.0 if survey.effort is None else survey.effort[survey.observed]
    return np.log(np.maximum(survey.index[survey.observed], stand_in_for_zero(survey)) / effort)


def stand_in_for_zero(survey: Survey) -> float:
    """Half of one animal, of the detection limit, or of the smallest index above zero."""
    if survey.family.counts or survey.detection_limit:
        return 0.5 * (survey.detection_limit or 1.0)
    positive = survey.index[survey.index > 0]
    return 0.5 * positive.min() if positive.size else max(survey.sd[survey.observed].mean(), 1e-6)


def after_removals(study: Study, transition: str, population: int, logs: Floats) -> Floats:
    """(years,): roughly what is left of these log abundances."""
    if transition not in study.removals:
        return logs
    kept, added = _kept_and_added(study, transition, population)
    return np.log(np.maximum(np.exp(logs) * kept + added, _LEAST_LEFT * np.exp(logs)))


def _kept_and_added(study: Study, transition: str, population: int) -> tuple[Floats, Floats]:
    removals, rows = study.removals[transition], study.rows_of(population)
    return 1 - removals.removed_share[rows], removals.added[rows] - removals.removed[rows]


class ReferenceAbundances:
    """One population's typical log abundances and catchabilities.

    Attributes:
        log_q: survey -> its known or likely ln q.
        entering: transition -> the mean log abundance that meets its density dependence. In a
            chain, every stage has an entry.
        mean: the same -> its mean index over q, the M of the rule for unrealistic b.
        sparse: the stages that lack a useful index in over a fifth of the years.
        series: in a general life cycle, stage -> its rough log abundance in each year.
        log_part: there, transition -> the log of its likely part of the stage that it feeds.
    """

    def __init__(self, study: Study, population: int = 0) -> None:
        self._study, self._population, rows = study, population, study.rows_of(population)
        self._fixed = study.for_each_population(study.fixed)
        surveys = {name: _within(survey, rows) for name, survey in study.surveys.items()}
        self._surveys = {
            stage: [s for s in surveys.values() if s.stage == stage and s.observed.any()]
            for stage in study.stages
        }
        self.log_q = self._log_catchabilities(surveys)
        self.entering: dict[str, float] = {}
        self.mean: dict[str, float] = {}
        self.series: dict[str, Floats] = {}
        self.log_part: dict[str, float] = {}
        self.sparse = {stage for stage in study.stages if self._share_seen(stage) < 0.8}
        if study.general:
            self._read_series()
        else:
            self._read_chain()

    def over(self, years: int) -> "ReferenceAbundances":
        """For the same study with more or fewer years at its end."""
        other, kept = copy(self), np.arange(years).clip(max=self._study.years.size - 1)
        other.series = {stage: series[kept] for stage, series in self.series.items()}
        return other

    def _read_chain(self) -> None:
        study = self._study
        for stage, surveys in self._surveys.items():
            if not surveys:
                continue
            logs = np.concatenate([log_indices(s) - self.log_q[s.name] for s in surveys])
            self.mean[stage] = float(np.exp(logs).mean())
            transition = study.transitions.get(stage)
            if transition and transition.order.index("density") < transition.order.index("survey"):
                self.entering[transition.to] = float(logs.mean())
            else:
                self.entering[stage] = float(logs.mean())
        known = float(np.mean(list(self.entering.values())))
        for stage in study.stages:
            self.entering.setdefault(stage, known)
            self.mean.setdefault(stage, float(np.exp(self.entering[stage])))

    def _read_series(self) -> None:
        study = self._study
        for stage, surveys in self._surveys.items():
            if surveys:
                self.series[stage] = self._interpolated(surveys)
        self._spread_to_unsurveyed()
        for name, transition in study.transitions.items():
            if name in study.removals:
                kept, added = _kept_and_added(study, name, self._population)
                least = -added / np.maximum(kept, 1e-3) / (1 - _LEAST_LEFT)
                series = self.series[transition.stage]
                self.series[transition.stage] = np.log(np.maximum(np.exp(series), least))
        for name, transition in study.transitions.items():
            logs = after_removals(study, name, self._population, self.series[transition.stage])
            self.entering[name] = float(logs[study.fitted_years].mean())
            self.mean[name] = float(np.exp(logs[study.fitted_years]).mean())
            feeding = sum(other.to == transition.to for other in study.transitions.values())
            self.log_part[name] = -math.log(feeding)
            # With no error between them, the next stage's indices show this one as well.
            if not transition.process_error and feeding == 1 and transition.to not in self.sparse:
                self.sparse -= {transition.stage}

    def _interpolated(self, surveys: list[Survey]) -> Floats:
        total, count = np.zeros((2, self._study.years.size))
        for survey in surveys:
            total[survey.observed] += log_indices(survey) - self.log_q[survey.name]
            count += survey.observed
        seen = np.flatnonzero(count)
        return np.interp(np.arange(count.size), seen, total[seen] / count[seen])

    def _spread_to_unsurveyed(self) -> None:
        """Give each stage with no index the series of a neighbour, by a fixed a where it can."""
        study, series = self._study, self.series
        log_a = {
            name: math.log(self._fixed[full])
            for name in study.transitions
            if (full := name_in(study, self._population, "a", name)) in self._fixed
        }
        ranked = sorted(study.transitions.values(), key=lambda t: (t.name not in log_a, t.years))
        while edge := next((t for t in ranked if (t.stage in series) != (t.to in series)), None):
            if edge.stage in series:
                left = after_removals(study, edge.name, self._population, series[edge.stage])
                series[edge.to] = left + log_a.get(edge.name, 0.0)
                continue
            left = np.exp(series[edge.to] - log_a.get(edge.name, 0.0))
            if edge.name in study.removals:
                kept, added = _kept_and_added(study, edge.name, self._population)
                left = np.maximum(left - added, _LEAST_LEFT * left) / np.maximum(kept, 1e-3)
            series[edge.stage] = np.log(left)
        for stage in study.stages:
            series.setdefault(stage, np.zeros(study.years.size))

    def _share_seen(self, stage: str) -> float:
        """The share of the fitted years with an index whose cv is below 1."""
        seen = np.zeros(self._study.years.size, dtype=bool)
        for survey in self._surveys[stage]:
            seen |= survey.observed & (survey.sd < survey.family.sd_at_unit_cv(survey.index))
        return float(seen[self._study.fitted_years].mean())

    def _largest_removal(self, stage: str | None) -> float:
        """In numbers, from this stage or else from any."""
        study = self._study
        names = [name for name in study.removals if stage in (None, study.transitions[name].stage)]
        sizes = [np.abs(_kept_and_added(study, name, self._population)[1]).max() for name in names]
        return float(max(sizes, default=0.0))

    def _log_catchabilities(self, surveys: Mapping[str, Survey]) -> dict[str, float]:
        known: dict[str, float] = {}
        for name, survey in surveys.items():
            q = survey.catchability
            if isinstance(q, str):
                q = self._fixed.get(name_in(self._study, self._population, "q", q), q)
            if not isinstance(q, str):
                known[name] = float(np.log(q))
        guesses: dict[str | float, float] = {}
        unknown = [s for name, s in surveys.items() if name not in known and s.observed.any()]
        for survey in unknown:
            if anchors := [s for s in self._surveys[survey.stage] if s.name in known]:
                level = np.concatenate([log_indices(s) - known[s.name] for s in anchors]).mean()
                guesses.setdefault(survey.catchability, float(log_indices(survey).mean() - level))
        # With no survey of known q, it is the catch that gives the abundances their scale.
        for survey in unknown if self._study.removals else ():
            if largest := self._largest_removal(survey.stage if known else None):
                level = math.log(largest / _LIKELY_HARVEST_RATE)
                guesses.setdefault(survey.catchability, float(log_indices(survey).mean() - level))
        return {
            name: known.get(name, guesses.get(survey.catchability, 0.0))
            for name, survey in surveys.items()
        }


def _within(survey: Survey, rows: slice) -> Survey:
    effort = None if survey.effort is None else survey.effort[rows]
    return replace(survey, index=survey.index[rows], sd=survey.sd[rows], effort=effort)
