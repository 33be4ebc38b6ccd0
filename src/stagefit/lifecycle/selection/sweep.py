"""Rounds of more models than memory could hold: the leaders are kept, and the rest summed.

Sums are of integers, so that they do not depend on how a round is sliced.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection.audit import Audit
from stagefit.lifecycle.selection.job_size import job_size, relative_cost
from stagefit.lifecycle.selection.ranking import CandidateEvaluator, Ranking
from stagefit.lifecycle.selection.rules import FAILED, reason
from stagefit.lifecycle.study.types import Study

KEEP_ALL = 100_000
"""A round of up to so many models lists them all."""
KEPT = 2000
"""A larger one keeps so many of the best, and as many of the failures nearest the lead."""
_VERIFIED = 25
CHUNK = 4096
# So few models fit into a job, whatever they cost. The cost of more is judged from so many pairs.
_FEW, _PAIRS = 600, 15


@dataclass(frozen=True, eq=False)
class Tally:
    kept: Ranking
    """In the order of the round."""
    outcomes: Counter[str]
    """Why a model was excluded, or `admissible` -> the number of models."""
    bins: Ints
    sums: Ints
    """A row for each of `bins`."""
    audits: tuple[Audit, ...] = ()
    """One for each block in which models were screened out."""

    def summary_rows(self, scenario: str) -> list[Row]:
        counts = sorted((+self.outcomes).items(), key=lambda item: (-item[1], item[0]))
        return [{"scenario": scenario, "outcome": text, "models": n} for text, n in counts]


@dataclass(frozen=True, eq=False)
class Sweep(ABC):
    """The work of fitting numbered models. Its result is a `Tally`."""

    title: str
    study: Study
    size: int
    se: ClassVar[bool] = False

    @abstractmethod
    def models(self, start: int, stop: int) -> Candidates: ...

    @abstractmethod
    def measure(self, ranking: Ranking) -> tuple[Ints, Ints]:
        """A bin for each model that counts, and a row of integers to add to that bin."""

    def fit(self, evaluator: CandidateEvaluator, models: Candidates) -> Ranking:
        return evaluator.rank(models, evaluator.fit(models))

    @property
    def cost(self) -> float:
        """The `relative_cost` of a sample. It has pairs, since draws alternate in their forms."""
        starts = [self.size * (2 * i + 1) // (2 * _PAIRS) for i in range(_PAIRS)]
        sample = Candidates.joined([self.models(i, min(i + 2, self.size)) for i in starts])
        return relative_cost(self.study, sample) if self.size else 1.0

    @property
    def batch(self) -> int:
        """A few jobs for a small round, and about a minute each for a large one."""
        cost = self.cost if self.size > job_size(self.study, _FEW) else 1.0
        counts = 5000, 50_000 if self.study.general else 250_000
        least, most = (job_size(self.study, count, cost) for count in counts)
        return min(max(self.size // 8, least), most)

    def run(self, start: int, stop: int, job: JobContext) -> Tally:
        return self._joined(self._chunks(start, stop, job))

    def merge(self, parts: Iterable[Tally], job: JobContext) -> Tally:
        tally, evaluator = self._joined(parts), CandidateEvaluator(self.study, job, se=self.se)
        ran_away = tally.kept.optima.status == Status.RUNAWAY
        scores = np.where(ran_away, tally.kept.aicc, tally.kept.score)
        rows = np.sort(np.argsort(scores, kind="stable")[:KEPT])
        before = tally.kept[rows]
        after = evaluator.respect_nesting(evaluator.verify(before, _VERIFIED), None)
        old, new = self._tally(before), self._tally(after)
        outcomes = tally.outcomes + new.outcomes - old.outcomes
        bins = np.concatenate([tally.bins, new.bins, old.bins])
        sums = _binned(bins, np.concatenate([tally.sums, new.sums, -old.sums]))
        return Tally(
            evaluator.with_fits(tally.kept, rows, after.optima), outcomes, *sums, tally.audits
        )

    def plan_rows(self) -> Sequence[Row]:
        return self.models(0, self.size).rows(self.study) if self.size <= KEEP_ALL else []

    def result_rows(self, result: Tally) -> Sequence[Row]:
        """The weights are shares of the kept models."""
        return result.kept.best_first().rows(self.study)

    def leader(self, result: Tally) -> str:
        return f"{self.title}: {result.kept.headline(self.study)}"

    def _chunks(self, start: int, stop: int, job: JobContext) -> Iterable[Tally]:
        counted = JobContext(job.kernels, job.store if self.size <= KEEP_ALL else None)
        evaluator = CandidateEvaluator(self.study, counted, se=self.se)
        for first in tracked(range(start, stop, CHUNK), self.title):
            models = self.models(first, min(first + CHUNK, stop))
            yield self._tally(self.fit(evaluator, models))
        job.fits += min(counted.fits, stop - start)

    def _tally(self, ranking: Ranking) -> Tally:
        outcomes: Counter[str] = Counter()
        pairs = zip(ranking.excluded.tolist(), ranking.optima.status.tolist(), strict=True)
        for (code, status), count in Counter(pairs).items():
            outcomes[reason(self.study, code, status) or "admissible"] += count
        return Tally(self._trimmed(ranking), outcomes, *_binned(*self.measure(ranking)))

    def _trimmed(self, ranking: Ranking) -> Ranking:
        if self.size <= KEEP_ALL:
            return ranking
        # Twins in one model are no failure, and would crowd out the fits that are.
        failed = (ranking.excluded == FAILED) & (ranking.optima.status != Status.NOT_IDENTIFIED)
        best = np.argsort(ranking.score, kind="stable")[:KEPT]
        best = best[np.isfinite(ranking.score[best])]
        failures = np.flatnonzero(failed)
        failures = failures[np.argsort(ranking.aicc[failures], kind="stable")[:KEPT]]
        return ranking[np.union1d(best, failures)]

    def _joined(self, parts: Iterable[Tally]) -> Tally:
        def join(a: Tally, b: Tally) -> Tally:
            sums = _binned(np.concatenate([a.bins, b.bins]), np.concatenate([a.sums, b.sums]))
            kept = self._trimmed(Ranking.joined([a.kept, b.kept]))
            return Tally(kept, a.outcomes + b.outcomes, *sums, a.audits + b.audits)

        return reduce(join, parts)


def _binned(bins: Ints, values: Ints) -> tuple[Ints, Ints]:
    order = np.argsort(bins)
    distinct, firsts = np.unique(bins[order], return_index=True)
    return distinct, np.add.reduceat(values[order], firsts) if bins.size else values
