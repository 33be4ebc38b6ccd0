"""The statistic of the real data, and of data simulated without density dependence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.available import load_kernels
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.inference.evidence.density_test import null_data
from stagefit.lifecycle.inference.evidence.density_test.hypotheses import Hypotheses, gain
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.model.starts import QUICK
from stagefit.lifecycle.selection.job_size import job_size
from stagefit.lifecycle.study.spec import EvidenceSpec

# Gains this close are equal. Every data set whose b's are all zero has the same one.
_TIE = 1e-3
# A data set that can't be fitted is drawn again, up to so many times in all.
_DRAWS = 3
# Keeps these random numbers apart from others with the same seed.
_STREAM = 1994


@dataclass(frozen=True)
class Simulated:
    gain: float
    """NaN if every draw failed."""
    failed: int
    collapsed: bool


@dataclass
class Tally:
    """The data sets from one null, as in the sequential Monte Carlo test of Besag and Clifford.

    It stops once so many match the real gain that the p-value is sure to be over 0.1.
    """

    real_gain: float
    most: int
    simulated: list[Simulated] = field(default_factory=list)
    matches: int = 0

    def extend(self, simulated: Iterable[Simulated]) -> "Tally":
        for each in simulated:
            self.simulated.append(each)
            self.matches += bool(each.gain >= self.real_gain - _TIE)
            if self.stopped:
                break
        return self

    @property
    def stopped(self) -> bool:
        return 10 * self.matches > self.most

    @property
    def used(self) -> int:
        return sum(not np.isnan(each.gain) for each in self.simulated)

    @property
    def failed(self) -> int:
        return sum(each.failed for each in self.simulated)

    @property
    def collapsed(self) -> int:
        return sum(each.collapsed for each in self.simulated)

    @property
    def p_value(self) -> float:
        return self.matches / self.used if self.stopped else (self.matches + 1) / (self.used + 1)


@dataclass(frozen=True, eq=False)
class Trial:
    hypotheses: Hypotheses
    null: Fit
    best: Candidate | None = None
    """None if the null or every alternative failed."""
    gain: float = np.nan
    unfitted: tuple[Candidate, ...] = ()
    on_bounds: tuple[str, ...] = ()
    """The null's parameters. A job finds them, since planning may load no kernel."""
    tallies: tuple[Tally, ...] = ()
    """From the fitted null and then, if it is called for, from one with more process error."""


@dataclass(frozen=True, eq=False)
class Simulations:
    """The work of the test. Each job fits the real data for itself, which saves a round.

    A unit is one data set from each null. A job leaves out what its own matches show to be
    needless. Those of earlier jobs can only stop a tally sooner, so `merge` lacks nothing.
    """

    hypotheses: Hypotheses
    settings: EvidenceSpec
    title: str = "data simulated without density dependence"

    @property
    def size(self) -> int:
        return self.settings.simulations

    @property
    def batch(self) -> int:
        return job_size(self.hypotheses.study, 1000)

    def run(self, start: int, stop: int, job: JobContext) -> Trial:
        load_kernels(self.hypotheses.study, job.kernels)
        trial = _of_real_data(self.hypotheses)
        if trial.best is None:
            return trial

        def tally(null: Fit) -> Tally:
            numbers = tracked(range(start, stop), self.title)
            simulated = (self._one(trial.hypotheses, null, n) for n in numbers)
            return Tally(trial.gain, self.size).extend(simulated)

        first = tally(trial.null)
        noisier = None if first.stopped else null_data.with_more_process_error(trial.null)
        return replace(trial, tallies=(first, tally(noisier)) if noisier else (first,))

    def merge(self, parts: Iterable[Trial], job: JobContext) -> Trial:
        trials, tallies = list(parts), []
        for of_one_null in zip(*(trial.tallies for trial in trials), strict=False):
            simulated = (each for part in of_one_null for each in part.simulated)
            tallies.append(Tally(trials[0].gain, self.size).extend(simulated))
            if tallies[-1].stopped:
                break
        return replace(trials[0], tallies=tuple(tallies))

    def _one(self, hypotheses: Hypotheses, null: Fit, number: int) -> Simulated:
        # Both nulls get the same random numbers, so that chance adds little to the larger p-value.
        random = np.random.default_rng([self.settings.seed, _STREAM, number])
        for failed in range(_DRAWS):
            data, collapsed = null_data.simulate(null, random)
            if not np.isnan(value := gain(hypotheses.scores(data))):
                return Simulated(value, failed, collapsed)
        return Simulated(np.nan, _DRAWS, False)

    def plan_rows(self) -> Sequence[Row]:
        return [model.cells() for model in (self.hypotheses.null, *self.hypotheses.alternatives)]

    def result_rows(self, result: Trial) -> Sequence[Row]:
        return [
            {"null": null, "simulation": number, "aicc_gain": each.gain}
            for null, tally in zip(("fitted", "more process error"), result.tallies, strict=False)
            for number, each in enumerate(tally.simulated, 1)
        ]

    def leader(self, result: Trial) -> str:
        return ""


def _of_real_data(hypotheses: Hypotheses) -> Trial:
    """The statistic as for simulated data, and then checks that can only lower it."""
    hypotheses, null = hypotheses.with_null_fitted()
    if not null.trusted:
        return Trial(hypotheses, null)
    scores, models = hypotheses.scores(hypotheses.study), hypotheses.alternatives
    scores[0] = min(scores[0], null.aicc)
    best = None
    while best is None and np.isfinite(scores[1:]).any():
        at = int(scores[1:].argmin())
        if fit_candidate(hypotheses.study, models[at], starts=QUICK).trusted:
            best = models[at]
        else:
            scores[1 + at] = np.inf
    unfitted = tuple(m for m, score in zip(models, scores[1:], strict=True) if np.isinf(score))
    likelihood = null.likelihood
    bounded = likelihood.on_bound(null.point.theta)
    on_bounds = tuple(np.extract(bounded, likelihood.names).tolist())
    return Trial(hypotheses, null, best, gain(scores), unfitted, on_bounds)
