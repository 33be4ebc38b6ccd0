"""Fitted candidates, ranked, and the round of work that yields them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stagefit.core import criteria
from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.criteria import aicc
from stagefit.core.outputs import Row
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import STATUSES, Status
from stagefit.lifecycle.fitting.fitter import SAME_NLL, Optima
from stagefit.lifecycle.fitting.reuse import fitter_for
from stagefit.lifecycle.fitting.store import solve_stored
from stagefit.lifecycle.model import scales
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.starts import CAREFUL, GIVEN_ONLY, QUICK, THOROUGH
from stagefit.lifecycle.selection.job_size import job_size
from stagefit.lifecycle.selection.nesting import best_nested, special_cases
from stagefit.lifecycle.selection.rules import ADMISSIBLE, breaks_rule_for_b, exclusions, reason
from stagefit.lifecycle.study.parameter_names import of_each_population
from stagefit.lifecycle.study.types import Study

# So many of a ranking's best models are fitted again from all the starts.
VERIFIED = 3
# Those within so much AICc of the best get the careful starts. Unless its form is multimodal, a
# second optimum seldom gains a model as much.
NEAR_LEAD = 10.0
# A fit with sigma at zero that is this far behind in nll after one start gets no more. In simulated
# Ricker series, more starts made up at most 10.
_TOO_FAR_BEHIND = 20.0


@dataclass(frozen=True, eq=False)
class Ranking:
    """Fits of the same observations, a row for each."""

    candidates: Candidates
    optima: Optima
    aicc: Floats
    excluded: Ints
    """Codes from `rules.exclusions`."""

    @classmethod
    def joined(cls, parts: Sequence["Ranking"]) -> "Ranking":
        columns = min(part.optima.se.shape[1] for part in parts)
        return cls(
            Candidates.joined([part.candidates for part in parts]),
            Optima.joined([replace(p.optima, se=p.optima.se[:, :columns]) for p in parts]),
            np.concatenate([part.aicc for part in parts]),
            np.concatenate([part.excluded for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.aicc)

    def __getitem__(self, rows: Any) -> "Ranking":
        return Ranking(
            self.candidates[rows], self.optima[rows], self.aicc[rows], self.excluded[rows]
        )

    @property
    def score(self) -> Floats:
        """AICc, or infinity for a model that gets no weight."""
        return np.where(self.excluded == ADMISSIBLE, self.aicc, np.inf)

    @property
    def lowest(self) -> float:
        return float(self.score.min(initial=np.inf))

    @property
    def weights(self) -> Floats:
        return criteria.weights(self.score)

    def best(self, count: int = 1) -> "Ranking":
        """The best admissible models, or fewer. Ties go to the earlier row."""
        rows = np.argsort(self.score, kind="stable")[:count]
        return self[rows[np.isfinite(self.score[rows])]]

    def best_first(self) -> "Ranking":
        """All the models, the admissible ones first."""
        return self[np.lexsort((self.aicc, self.score))]

    def distinct(self) -> "Ranking":
        """Each model once, at its best fit."""
        order = np.lexsort((self.aicc, self.score))
        models = np.column_stack([self.candidates.density, self.candidates.factors])[order]
        return self[order[np.sort(np.unique(models, axis=0, return_index=True)[1])]]

    def rows(self, study: Study) -> list[dict[str, Any]]:
        """The columns of models.csv that a ranking knows."""
        status, lowest = self.optima.status.tolist(), self.lowest
        # Such values would top any table sorted by them.
        is_artefact = np.isin(status, (Status.LAPLACE_SPIKE, Status.UNBOUNDED))
        nll, score = (
            np.where(np.isfinite(values) & ~is_artefact, values, np.nan)
            for values in (self.optima.nll, self.aicc)
        )
        causes = list(zip(self.excluded.tolist(), status, strict=True))
        reasons = {cause: reason(study, *cause) for cause in set(causes)}
        columns = {
            "k": self.optima.k.tolist(),
            "n": [study.n] * len(self),
            "nll": nll.tolist(),
            "aicc": score.tolist(),
            "delta": (score - (lowest if np.isfinite(lowest) else np.nan)).tolist(),
            "weight": self.weights.tolist(),
            "status": [STATUSES[code] for code in status],
            "excluded_because": [reasons[cause] for cause in causes],
        }
        rows = self.candidates.rows(study)
        for name, values in columns.items():
            for row, value in zip(rows, values, strict=True):
                row[name] = value
        return rows

    def headline(self, study: Study) -> str:
        if not np.isfinite(self.lowest):
            return "no admissible model"
        (row,) = self.best().rows(study)
        parts = (row["density"], row["factors"] or "no factors")
        return f"AICc {row['aicc']:.2f}, {'; '.join(part for part in parts if part)}"


class CandidateEvaluator:
    """Fits candidates in a job, and applies the study's rules to them.

    Args:
        signed: the factors whose sign is checked. By default all.
        se: also find standard errors.
    """

    def __init__(
        self,
        study: Study,
        job: JobContext,
        signed: Bools | None = None,
        se: bool = False,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.study, self.job, self.se = study, job, se
        self.signed = np.ones(len(study.factors), dtype=bool) if signed is None else signed
        self.fitter = fitter_for(study, job, fixed)

    def fit(
        self, candidates: Candidates, starts: int = QUICK, theta: Floats | None = None
    ) -> Optima:
        """Also start from `theta`, in which an empty slot counts as zero."""
        chosen, slots = self.fitter.arrange(candidates)
        given = None if theta is None else np.take_along_axis(np.nan_to_num(theta), slots, axis=1)
        optima = solve_stored(self.fitter, self.job, chosen, starts, given, self.se)
        return self.fitter.to_slots(optima, slots)

    def rank(self, candidates: Candidates, optima: Optima) -> Ranking:
        excluded = exclusions(self.fitter.space, candidates, optima, self.signed)
        return Ranking(candidates, optima, aicc(optima.nll, optima.k, self.fitter.n), excluded)

    def with_fits(self, ranking: Ranking, rows: Ints, fits: Optima) -> Ranking:
        """A new ranking, in which these rows have these fits."""
        optima = ranking.optima[np.arange(len(ranking))]
        optima[rows] = fits
        return self.rank(ranking.candidates, optima)

    def improve(self, ranking: Ranking, rows: Ints, starts: int, theta: Floats | None) -> Ranking:
        """The ranking with these rows fitted again, where that finds a better optimum."""
        again = self.fit(ranking.candidates[rows], starts, theta)
        better = again.beats(ranking.optima[rows])
        return self.with_fits(ranking, rows[better], again[better]) if better.any() else ranking

    def verify(self, ranking: Ranking, count: int = VERIFIED, tried: int = QUICK) -> Ranking:
        """Spend restarts near the lead, and all the starts on the `count` best models.

        `tried` is the starts that the ranking's fits have had already.
        """
        entries = self.fitter.space.entries(ranking.candidates)
        restarted = self.fitter.space.is_multimodal(entries) | (tried >= CAREFUL)
        (done, compared), first = np.zeros((2, len(ranking)), dtype=bool), ranking
        # A better optimum may take the lead or break a rule, and so bring other models near it.
        while True:
            leaders = np.argsort(ranking.score, kind="stable")[:count]
            near = self._near_lead(ranking, first)
            if (rows := leaders[~done[leaders] & np.isfinite(ranking.score[leaders])]).size:
                ranking, done[rows] = self._refit_leaders(ranking, rows, first, tried), True
            elif (rows := np.flatnonzero(near & ~restarted)).size:
                ranking = self.improve(ranking, rows, CAREFUL, None)
            elif (rows := np.flatnonzero(near & ranking.optima.trusted & ~compared)).size:
                ranking, compared[rows] = self._from_special_cases(ranking, rows), True
            else:
                return ranking
            restarted[rows] = True

    def _from_special_cases(self, ranking: Ranking, rows: Ints) -> Ranking:
        """Beverton-Holt lies inside Deriso-Schnute's range, so no start from a bound tries it."""
        simpler = special_cases(self.study, ranking.candidates[rows])
        if not len(simpler):
            return ranking
        known = self.rank(simpler, self.fit(simpler))
        return self.with_fits(ranking, rows, self.respect_nesting(ranking[rows], known).optima)

    def _refit_leaders(self, ranking: Ranking, rows: Ints, first: Ranking, tried: int) -> Ranking:
        before = ranking.optima.nll[rows]
        if tried < THOROUGH:
            ranking = self.improve(ranking, rows, THOROUGH, None)
        ranking = self._from_zero_sigma(ranking, rows)
        for leader in rows[ranking.optima.nll[rows] < before - SAME_NLL].tolist():
            ranking = self._share_optimum(ranking, leader, self._near_lead(ranking, first))
        return ranking

    def _share_optimum(self, ranking: Ranking, row: int, wanted: Bools) -> Ranking:
        """Models of one form tend to miss the same optima, so start them from one just found."""
        density = ranking.candidates.density
        rows = np.flatnonzero(wanted & (density == density[row]).all(axis=1))
        theta = np.tile(ranking.optima.theta[row], (rows.size, 1))
        return self.improve(ranking, rows, GIVEN_ONLY, theta) if rows.size else ranking

    def _near_lead(self, ranking: Ranking, first: Ranking) -> Bools:
        """The models that another optimum might give weight. It would seldom mend a sign.

        What restarts have gained one model since the `first` fits, they may gain any other.
        """
        both = ranking.optima.trusted & first.optima.trusted
        margin = NEAR_LEAD + np.max(first.aicc[both] - ranking.aicc[both], initial=0.0)
        codes, ran_away = ranking.excluded, ranking.optima.status == Status.RUNAWAY
        mendable = (codes == ADMISSIBLE) | breaks_rule_for_b(self.study, codes)
        # A runaway optimum flatters its model, so a regular one could win only if that leads.
        leading_runaway = ran_away & (ranking.aicc < ranking.lowest)
        return mendable & (ranking.aicc < ranking.lowest + margin) | leading_runaway

    def _from_zero_sigma(self, ranking: Ranking, rows: Ints) -> Ranking:
        """Without process error a dome-shaped curve can cycle, with optima that few starts find."""
        space = self.fitter.space
        dome_shaped = np.array([form.dome_shaped for form in self.study.forms.values()])
        for position, transition in enumerate(self.study.transitions):
            sigmas = map(str, of_each_population(self.study, "sigma", transition))
            zeros = {name: 0.0 for name in sigmas if name in space.slot and name not in space.fixed}
            domes = rows[dome_shaped[ranking.candidates.density[rows, position]]]
            if not (domes.size and zeros):
                continue
            evaluator = CandidateEvaluator(self.study, self.job, fixed=space.fixed | zeros)
            first = evaluator.fit(ranking.candidates[domes], 1)
            far_behind = first.nll > ranking.optima.nll[domes] + _TOO_FAR_BEHIND
            domes = domes[~(first.trusted & far_behind)]
            if not domes.size:
                continue
            noiseless = evaluator.fit(ranking.candidates[domes], THOROUGH)
            better = noiseless.trusted & (noiseless.nll < ranking.optima.nll[domes] - SAME_NLL)
            if better.any():
                domes, noiseless = domes[better], noiseless[better]
                ranking = self.improve(ranking, domes, GIVEN_ONLY, noiseless.theta)
                outdone = ranking.optima.nll[domes] > noiseless.nll + SAME_NLL
                ranking = self._distrusted(ranking, domes[outdone], noiseless.nll[outdone])
        return ranking

    def respect_nesting(self, ranking: Ranking, known: Ranking | None) -> Ranking:
        """Refit each model that fits worse than one nested in it, from that one's optimum.

        One that still does has not been fitted, and loses its trust.
        """
        for attempt in range(4):
            pool = ranking if known is None else Ranking.joined([ranking, known])
            rows, nested = _outdone(self.study, ranking, pool)
            if not rows.size or attempt == 3:
                break
            forms = (ranking.candidates.density[rows], pool.candidates.density[nested])
            theta = scales.from_special_cases(self.fitter.space, *forms, pool.optima.theta[nested])
            before, ranking = ranking, self.improve(ranking, rows, GIVEN_ONLY, theta)
            if ranking is before:
                break
        # With a fixed value, a smaller model need not be a special case of a larger one.
        if self._has_fixed_effects():
            return ranking
        return self._distrusted(ranking, rows, pool.optima.nll[nested])

    def _has_fixed_effects(self) -> bool:
        """In a general life cycle it is usual to fix an a, which every model has."""
        space, forms = self.fitter.space, self.study.forms.values()
        optional = {"factor", *(parameter.name for form in forms for parameter in form.parameters)}
        kinds = {space.kinds[space.slot[name]] for name in space.fixed}
        return bool(kinds & optional if self.study.general else kinds)

    def _distrusted(self, ranking: Ranking, rows: Ints, attained_nll: Floats) -> Ranking:
        """Each is listed with the better nll that it is known to attain, so a rival shows."""
        listed = ranking.optima.status[rows] <= Status.NOT_CONVERGED
        if not listed.any():
            return ranking
        fits = ranking.optima[rows[listed]]
        fits.status[:] = Status.NOT_CONVERGED
        fits.nll[:] = np.minimum(fits.nll, attained_nll[listed])
        return self.with_fits(ranking, rows[listed], fits)


def _outdone(study: Study, ranking: Ranking, pool: Ranking) -> tuple[Ints, Ints]:
    """The rows that a nested model fits better than, and the best such model."""
    nll = np.where(pool.optima.trusted, pool.optima.nll, np.inf)
    nested, ceiling = best_nested(study, ranking.candidates, pool.candidates, nll)
    reached = np.where(ranking.optima.trusted, ranking.optima.nll, np.inf)
    rows = np.flatnonzero(~ranking.optima.hopeless & (reached > ceiling + SAME_NLL))
    return rows, nested[rows]


@dataclass(frozen=True, eq=False)
class Rank:
    """The work of fitting and ranking some candidates. Its result is a `Ranking`."""

    title: str
    study: Study
    candidates: Candidates
    signed: Bools | None = None
    known: Ranking | None = None
    """Earlier fits, which may be nested in these."""
    starts: int = QUICK
    se: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)

    @property
    def batch(self) -> int:
        return job_size(self.study, 600)

    @property
    def size(self) -> int:
        return len(self.candidates)

    def _evaluator(self, job: JobContext) -> CandidateEvaluator:
        return CandidateEvaluator(self.study, job, self.signed, self.se, self.fixed)

    def run(self, start: int, stop: int, job: JobContext) -> Optima:
        return self._evaluator(job).fit(self.candidates[start:stop], self.starts)

    def merge(self, parts: Iterable[Optima], job: JobContext) -> Ranking:
        evaluator = self._evaluator(job)
        ranking = evaluator.rank(self.candidates, Optima.joined(list(parts)))
        ranking = evaluator.respect_nesting(ranking, self.known)
        verified = evaluator.verify(ranking, tried=self.starts)
        return ranking if verified is ranking else evaluator.respect_nesting(verified, self.known)

    def plan_rows(self) -> Sequence[Row]:
        return self.candidates.rows(self.study)

    def result_rows(self, result: Ranking) -> Sequence[Row]:
        return result.best_first().rows(self.study)

    def leader(self, result: Ranking) -> str:
        return f"{self.title}: {result.headline(self.study)}"
