"""The statistic of the real data, and of data simulated without density dependence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stagefit.core.outputs import Row
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.available import load_kernels
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.fitting.simulate import (
    has_collapsed,
    has_smaller_removals,
    simulate_states,
    simulate_study,
)
from stagefit.lifecycle.inference.evidence.density_test.hypotheses import Hypotheses, gain
from stagefit.lifecycle.model.candidate import Candidate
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
    smaller_removals: bool


@dataclass(frozen=True, eq=False)
class Trial:
    """The real data's part, and the simulated data sets in their order."""

    hypotheses: Hypotheses
    null: Fit
    best: Candidate | None = None
    """None if the null or every alternative failed."""
    gain: float = np.nan
    unfitted: tuple[Candidate, ...] = ()
    simulated: list[Simulated] = field(default_factory=list)

    def is_matched_by(self, simulated: Simulated) -> bool:
        return simulated.gain >= self.gain - _TIE

    @property
    def matches(self) -> int:
        return sum(map(self.is_matched_by, self.simulated))

    @property
    def used(self) -> int:
        return sum(not np.isnan(each.gain) for each in self.simulated)


def enough_matches(settings: EvidenceSpec) -> int:
    """After so many the p-value is sure to be over 0.1, and the simulations stop.

    That is the sequential Monte Carlo test of Besag and Clifford.
    """
    return -(-(settings.simulations + 1) // 10)


@dataclass(frozen=True, eq=False)
class Simulations:
    """The work of the test. Each job fits the real data for itself, which saves a round."""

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
        if trial.best is not None:
            # Matches in earlier slices can only bring the stop forward, so `merge` lacks nothing.
            trial = self._until_enough(trial, (self._one(trial, n) for n in range(start, stop)))
        data_sets = 1 + trial.used + sum(each.failed for each in trial.simulated)
        job.fits += data_sets * (1 + len(self.hypotheses.alternatives))
        return trial

    def merge(self, parts: Iterable[Trial], job: JobContext) -> Trial:
        trials = list(parts)
        return self._until_enough(trials[0], (each for t in trials for each in t.simulated))

    def _until_enough(self, trial: Trial, simulated: Iterable[Simulated]) -> Trial:
        kept, wanted = [], enough_matches(self.settings)
        for each in simulated:
            kept.append(each)
            wanted -= trial.is_matched_by(each)
            if not wanted:
                break
        return replace(trial, simulated=kept)

    def _one(self, trial: Trial, number: int) -> Simulated:
        random, null = np.random.default_rng([self.settings.seed, _STREAM, number]), trial.null
        for failed in range(_DRAWS):
            x = simulate_states(null, random)
            data = simulate_study(null, random, x)
            if not np.isnan(value := gain(trial.hypotheses.scores(data))):
                smaller = has_smaller_removals(null.study, data)
                return Simulated(value, failed, has_collapsed(null, x), smaller)
        return Simulated(np.nan, _DRAWS, False, False)

    def plan_rows(self) -> Sequence[Row]:
        return [model.cells() for model in (self.hypotheses.null, *self.hypotheses.alternatives)]

    def result_rows(self, result: Trial) -> Sequence[Row]:
        numbered = enumerate(result.simulated, 1)
        return [{"simulation": n, "aicc_gain": each.gain} for n, each in numbered]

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
        if fit_candidate(hypotheses.study, models[at]).trusted:
            best = models[at]
        else:
            scores[1 + at] = np.inf
    unfitted = tuple(m for m, score in zip(models, scores[1:], strict=True) if np.isinf(score))
    return Trial(hypotheses, null, best, gain(scores), unfitted)
