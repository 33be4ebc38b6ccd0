"""The work of going through every subset of the factors in one scenario."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.model.starts import CAREFUL
from stagefit.lifecycle.selection.audit import EFFORTS, SCREENED, Audit, chances
from stagefit.lifecycle.selection.job_size import job_size
from stagefit.lifecycle.selection.ranking import CandidateEvaluator, Ranking
from stagefit.lifecycle.selection.screen import Screen, signs_to_screen
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.selection.sweep import CHUNK, Sweep, Tally

# Weights are summed in bins of AICc, in fixed point, relative to the lower edge of each bin.
BIN, ONE = 0.05, 2**32
# Unless its form is multimodal, a second optimum gains a model under 10 in AICc. One this far
# behind a good model would still have no weight to speak of, and is summed but not listed.
_HOPELESS = 25.0
# With fewer signs than this, the screen would cost about as many fits as it saved.
_FEWEST_SIGNS = 3


@dataclass(frozen=True, eq=False)
class Enumeration(Sweep):
    """Fits them all."""

    forms: np.ndarray
    subsets: Subsets
    restarted_below: float = -np.inf
    """An AICc. In a large round, more models have weight than are kept and restarted at its end."""

    def hastened(self, known: Ranking) -> "Enumeration":
        """With the short cuts that are safe, given the fits of a stepwise search."""
        space = ModelSpace(self.study)
        if known.lowest == np.inf or space.is_multimodal(space.entries(self.models(0, 1))).any():
            return self
        restarted = replace(self, restarted_below=known.lowest + _HOPELESS)
        if np.count_nonzero(signs_to_screen(self.study, self.forms)) < _FEWEST_SIGNS:
            return restarted
        # The larger a block, the more subsets each witness speaks for.
        least, most = job_size(self.study, 25_000), job_size(self.study, 500_000)
        blocks = -(-self.size // min(max(self.size // 8, least), most))
        good = known.candidates.factors[np.isfinite(known.score)]
        numbers = self.subsets.between(good, good, 0, self.size)[1]
        return ScreenedEnumeration(
            **vars(restarted), blocks=blocks, lead=known.lowest, known=numbers
        )

    def fit(self, evaluator: CandidateEvaluator, models: Candidates) -> Ranking:
        ranking = super().fit(evaluator, models)
        rows = np.flatnonzero(ranking.score < self.restarted_below)
        return evaluator.improve(ranking, rows, CAREFUL, None) if rows.size else ranking

    def models(self, start: int, stop: int) -> Candidates:
        return Candidates.under(self.forms, self.subsets.numbered(start, stop))

    def measure(self, ranking: Ranking) -> tuple[Ints, Ints]:
        """Counts and then weights: each of all the models, and of those with each factor."""
        admissible = ranking[np.isfinite(ranking.score)]
        bins = np.floor(admissible.aicc / BIN).astype(np.int64)
        weights = np.rint(ONE * np.exp(0.5 * (bins * BIN - admissible.aicc))).astype(np.int64)
        included = np.column_stack([np.ones(len(bins), dtype=bool), admissible.candidates.factors])
        return bins, np.hstack([included, included * weights[:, None]])


@dataclass(frozen=True, eq=False, kw_only=True)
class ScreenedEnumeration(Enumeration):
    """Fits those that the screen lets through, and an audit's sample of the rest.

    It goes by fixed blocks, and a job does those that begin in its slice. So no result depends on
    the slicing, and no witness is fitted twice on account of it.
    """

    blocks: int
    lead: float
    """The AICc of a good model."""
    known: Ints
    """The numbers of subsets that have been found admissible, and so are sure to be fitted."""

    @property
    def batch(self) -> int:
        return -(-self.size // self.blocks)

    def _chunks(self, start: int, stop: int, job: JobContext) -> Iterable[Tally]:
        unstored = JobContext(job.kernels)
        evaluator = CandidateEvaluator(self.study, unstored)
        screen = Screen(self.study, self.forms, self.subsets, unstored)
        # In case no block begins here.
        yield self._tally(self.fit(evaluator, self.models(start, start)))
        blocks = pairwise(self.size * i // self.blocks for i in range(self.blocks + 1))
        for first, last in tracked([b for b in blocks if start <= b[0] < stop], self.title):
            before = unstored.fits
            yield self._block(first, last, screen, evaluator)
            job.fits += min(unstored.fits - before, last - first)

    def _block(self, start: int, stop: int, screen: Screen, evaluator: CandidateEvaluator) -> Tally:
        included = self.subsets.numbered(start, stop)
        witnessed = screen.ruled_out(start, included)
        draws = np.random.default_rng(start).random(stop - start)
        # The blocks together have at least the weight of the good model.
        least_weight = self.lead + 2 * float(np.log(self.blocks))
        for effort in EFFORTS:
            chance = chances(witnessed, self.lead, effort)
            chance[self.known[(start <= self.known) & (self.known < stop)] - start] = 1.0
            scores = np.full(stop - start, np.nan)
            tally = self._joined(self._fitted(evaluator, included, draws < chance, scores))
            audit = Audit.of(witnessed, chance, scores, least_weight)
            if audit.passed or not audit.screened:
                break
        outcomes = tally.outcomes + Counter({SCREENED: audit.screened})
        return replace(tally, outcomes=outcomes, audits=(audit,))

    def _fitted(
        self, evaluator: CandidateEvaluator, included: Bools, wanted: Bools, scores: Floats
    ) -> Iterator[Tally]:
        """Fits the wanted subsets, a few at a time, and fills in their `scores`."""
        for rows in np.array_split(np.flatnonzero(wanted), wanted.sum() // CHUNK + 1):
            ranking = self.fit(evaluator, Candidates.under(self.forms, included[rows]))
            scores[rows] = ranking.score
            yield self._tally(ranking)
