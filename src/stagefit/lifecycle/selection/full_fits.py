"""Ranked models as full fits, with their states, standard errors and warnings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from stagefit.core import criteria
from stagefit.core.hashing import digest
from stagefit.core.outputs import Row
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.fitting.fit import Fit, describe
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection.job_size import job_size
from stagefit.lifecycle.selection.ranking import Ranking
from stagefit.lifecycle.study.types import Study


def ranked_point(likelihood: Likelihood, ranked: Ranking, hessian: bool = True) -> Point:
    """The optimum of a ranking's first model again, with its states."""
    theta = ranked.optima.theta[0, likelihood.slots]
    point = likelihood.optimise(1, theta, hessian=hessian)
    if not point.nll < ranked.optima.nll[0] + 1e-4 or not ranked.optima.trusted[0]:
        point = likelihood.optimise(THOROUGH, theta, hessian=hessian)
    return point


def full_fit(study: Study, ranking: Ranking, row: int) -> Fit:
    likelihood = Likelihood(study, ranking.candidates.named(study, row))
    return describe(likelihood, ranked_point(likelihood, ranking[[row]]))


@dataclass(frozen=True, eq=False)
class FullFits:
    """The work of fitting the models that are reported. Its result is a `Fit` for each."""

    title: str
    study: Study
    models: Sequence[tuple[Candidate, Ranking | None]]
    """Each with its fit in a search, if it has one."""

    @property
    def batch(self) -> int:
        return job_size(self.study, 100)

    @property
    def size(self) -> int:
        return len(self.models)

    def run(self, start: int, stop: int, job: JobContext) -> list[Fit]:
        # The final model is often the alternative too.
        keys = [digest(pair) for pair in self.models[start:stop]]
        distinct = dict(zip(keys, self.models[start:stop], strict=True))
        fits = {key: self._one(*pair, job) for key, pair in distinct.items()}
        return [fits[key] for key in keys]

    def _one(self, model: Candidate, ranked: Ranking | None, job: JobContext) -> Fit:
        likelihood = Likelihood(self.study, model, job)
        point = likelihood.optimise(THOROUGH, hessian=ranked is None)
        if ranked is not None:
            # A ranking does not keep the runaway optima that its fits came upon.
            point = replace(ranked_point(likelihood, ranked), runaway_nll=point.runaway_nll)
        # The copy leaves the likelihood behind, since its engine is the job's.
        return replace(describe(likelihood, point))

    def merge(self, parts: Iterable[list[Fit]], job: JobContext) -> list[Fit]:
        return [fit for part in parts for fit in part]

    def plan_rows(self) -> Sequence[Row]:
        return list({repr(model): model.cells() for model, _ in self.models}.values())

    def result_rows(self, result: list[Fit]) -> Sequence[Row]:
        fits = list({repr(fit.candidate): fit for fit in result}.values())
        comparable = [fit.trusted and fit.n == self.study.n for fit in fits]
        scores = [
            fit.aicc if ok else float("inf") for fit, ok in zip(fits, comparable, strict=True)
        ]
        return [
            fit.candidate.cells()
            | {name: getattr(fit, name) for name in ("k", "n", "nll", "aicc")}
            | {
                "delta": score - min(scores) if weight else None,
                "weight": float(weight),
                "status": fit.status,
            }
            for fit, score, weight in zip(fits, scores, criteria.weights(scores), strict=True)
        ]

    def leader(self, result: list[Fit]) -> str:
        return ""
