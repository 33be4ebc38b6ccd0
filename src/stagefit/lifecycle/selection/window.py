"""The subsets within a given AICc of the best, by branch and bound.

A branch is a set of factors, some of which may still be dropped. None of its subsets fits better
than the set does, or has fewer parameters than the set without all those. Together these bound
their AICc from below. Sets are fitted with each coefficient held to its sign, which tightens the
bound and loses no admissible subset. The search goes a level, one dropped factor, in each round.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.criteria import aicc
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.core.rounds import JobContext, Search
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fitter import Optima
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.starts import GIVEN_ONLY, THOROUGH
from stagefit.lifecycle.selection.coefficients import Coefficients, with_signs_held
from stagefit.lifecycle.selection.job_size import job_size
from stagefit.lifecycle.selection.ranking import CandidateEvaluator, Rank, Ranking
from stagefit.lifecycle.selection.rules import FAILED, Rules
from stagefit.lifecycle.selection.stepwise import climb
from stagefit.lifecycle.selection.sweep import KEEP_ALL
from stagefit.lifecycle.study.types import Study

SLACK = 1.0
"""A branch is cut only when its bound is this far outside the window, in case a fit fell short."""
_MOST_IN_A_LEVEL = 1_000_000


@dataclass(frozen=True)
class Window:
    models: Ranking
    """Those within it, and any near it whose fit failed."""
    fits: int
    breaches: int
    """How often a subset fitted better than its superset, by more than the slack allows."""


@dataclass(frozen=True, eq=False)
class _Branches:
    included: Bools
    order: Ints
    """(branches, factors): those that may be dropped, the most missed first, and then -1."""
    nll: Floats
    """No subset has a lower one."""
    k: Ints
    theta: Floats

    def __getitem__(self, rows: Any) -> "_Branches":
        return _Branches(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __add__(self, other: "_Branches") -> "_Branches":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return _Branches(*map(np.concatenate, pairs))

    @property
    def droppable(self) -> Ints:
        return (self.order >= 0).sum(axis=1)


def search(study: Study, name: str, base: Ranking) -> Search[Window]:
    within, rules, forms = study.selection.within or 0.0, Rules(study), base.candidates.density[0]
    steps = yield from climb(study, name, base)
    near = Ranking.joined([base, *steps])
    fits, breaches = len(near), 0

    included, order = _roots(study, rules, forms)
    level = _Level(f"{name} level 0", study, Candidates.under(forms, included), None, near, within)
    optima, near = yield level
    branches = _Branches(included, order, _bound(optima), optima.k, optima.theta)
    for depth in range(1, 2 * len(study.factors) + 2):
        fits += level.size
        parent, position = _viable(study, rules, branches, near.lowest + within + SLACK)
        if not parent.size:
            break
        if parent.size > _MOST_IN_A_LEVEL:
            raise StagefitError(
                f"{study.path}: selection.within: {name} has over {_MOST_IN_A_LEVEL:,} branches "
                "open at once. Narrow the window, set max_factors, or leave `within` out."
            )
        included = branches.included[parent]
        included[np.arange(parent.size), branches.order[parent, position]] = False
        models, theta = Candidates.under(forms, included), branches.theta[parent]
        level = _Level(f"{name} level {depth}", study, models, theta, near, within)
        optima, near = yield level
        nll = np.where(np.isfinite(_bound(optima)), optima.nll, branches.nll[parent])
        breaches += int(np.sum(branches.nll[parent] > nll + SLACK / 2))
        children = _Branches(included, branches.order[parent], nll, optima.k, optima.theta)
        branches = _split(branches, children, parent, position)

    near = near.distinct()
    near = near[_close(near, within + SLACK)]
    if len(near):
        near = yield Rank(f"{name} window", study, near.candidates, known=near, starts=THOROUGH)
    return Window(near[_close(near, within)], fits + len(near), breaches)


def _close(ranking: Ranking, within: float) -> Bools:
    limit = ranking.lowest + within
    failed = (ranking.excluded == FAILED) & ~ranking.optima.hopeless
    return (np.isfinite(ranking.score) | failed) & (ranking.aicc <= limit)


def _bound(optima: Optima) -> Floats:
    """A failed fit bounds nothing. One with twins in it, or a runaway one, is still an optimum."""
    at_optimum = optima.trusted | np.isin(optima.status, (Status.NOT_IDENTIFIED, Status.RUNAWAY))
    return np.where(at_optimum, optima.nll, -np.inf)


def _roots(study: Study, rules: Rules, forms: np.ndarray) -> tuple[Bools, Ints]:
    """A fixed coefficient can't go to zero, so each choice of such factors is a root."""
    possible = rules.possible(forms)
    fixed = Coefficients(study).has_fixed & possible & ~rules.forced
    included = np.tile(possible, (2 ** int(fixed.sum()), 1))
    included[:, fixed] = list(product((True, False), repeat=int(fixed.sum())))
    free = np.flatnonzero(possible & ~rules.forced & ~fixed)
    order = np.append(free, np.full(len(possible) - free.size + 1, -1))
    return included, np.tile(order, (len(included), 1))


def _viable(study: Study, rules: Rules, branches: _Branches, limit: float) -> tuple[Ints, Ints]:
    """(branch, position in its order) of each first drop that could lead into the window.

    The subsets whose first drop is at a position keep all the factors before that position.
    """
    count, width = branches.order.shape
    droppable = np.zeros((count, width), dtype=bool)
    np.put_along_axis(droppable, branches.order, True, axis=1)
    kept = branches.included & ~droppable[:, :-1]
    counts = kept.astype(np.float32)
    broken = ((counts @ rules.conflicts > 0) & kept) | (
        (counts @ rules.needs > 0) & ~branches.included
    )
    positions = np.arange(width)
    saved = np.append(Coefficients(study).free, 0)[branches.order]
    fewest = branches.k[:, None] - np.cumsum(saved[:, ::-1], axis=1)[:, ::-1]
    with np.errstate(invalid="ignore"):
        bounds = aicc(branches.nll[:, None], fewest, study.n)
    viable = (branches.order >= 0) & (bounds <= limit) & (bounds < np.inf)
    viable &= (kept & ~rules.forced).sum(axis=1)[:, None] + positions <= rules.most
    parent, position = np.nonzero(viable & ~broken.any(axis=1, keepdims=True))
    return parent, position


def _split(parents: _Branches, children: _Branches, parent: Ints, position: Ints) -> _Branches:
    """The next level. The drop that costs most gets the largest branch, which is then cut soonest.

    What is left of a parent stays too. It reopens only if a child has shown its bound to be wrong.
    """
    cost = np.full(parents.order.shape, -np.inf)
    cost[parent, position] = np.nan_to_num(children.nll)
    places = np.argsort(-cost, axis=1, kind="stable")
    order = np.take_along_axis(parents.order, places, axis=1)

    def after(rows: Ints, skipped: Ints) -> Ints:
        columns = np.minimum(np.arange(order.shape[1]) + skipped[:, None], order.shape[1] - 1)
        return order[rows[:, None], columns]

    children = replace(children, order=after(parent, places.argsort(axis=1)[parent, position] + 1))
    rows, tried = np.unique(parent, return_counts=True)
    nll = parents.nll.copy()
    np.minimum.at(nll, parent, children.nll)
    rest = replace(parents[rows], order=after(rows, tried), nll=nll[rows])
    both = children + rest[rest.nll < parents.nll[rows] - 1e-3]
    return both[both.droppable > 0]


@dataclass(frozen=True, eq=False)
class _Level:
    """Fits sets with their signs held, from their parents' estimates and from cold.

    Its result is those fits, and the study's own fits of all the models so far that are near the
    best.
    """

    title: str
    study: Study
    candidates: Candidates
    theta: Floats | None
    near: Ranking
    within: float

    @property
    def batch(self) -> int:
        return job_size(self.study, 3000)

    @property
    def size(self) -> int:
        return len(self.candidates)

    def run(self, start: int, stop: int, job: JobContext) -> Optima:
        unstored = JobContext(job.kernels)
        theta = None if self.theta is None else self.theta[start:stop]
        evaluator = CandidateEvaluator(with_signs_held(self.study), unstored)
        models = self.candidates[start:stop]
        optima = evaluator.fit(models, theta=theta)
        # A quick fit stops short of a runaway optimum, and its nll would then be no bound.
        if (rows := np.flatnonzero(optima.status == Status.RUNAWAY)).size:
            optima[rows] = evaluator.fit(models[rows], GIVEN_ONLY, optima.theta[rows])
        job.fits += unstored.fits
        return optima

    def merge(self, parts: Iterable[Optima], job: JobContext) -> tuple[Optima, Ranking]:
        optima, evaluator = Optima.joined(list(parts)), CandidateEvaluator(self.study, job)
        cutoff = self.near.lowest + self.within + SLACK
        close = aicc(optima.nll, optima.k, self.study.n) <= cutoff
        close &= Rules(self.study).allows(self.candidates)
        near = self.near
        if close.any():
            models = self.candidates[close]
            # From cold, as in a full enumeration, so that both give the same fits.
            found = evaluator.rank(models, evaluator.fit(models))
            near = Ranking.joined([near, evaluator.verify(found)])
        return optima, near[_close(near, self.within + SLACK)]

    def plan_rows(self) -> Sequence[Row]:
        return self.candidates.rows(self.study) if self.size <= KEEP_ALL else []

    def result_rows(self, result: tuple[Optima, Ranking]) -> Sequence[Row]:
        """The models so far that are near the best. The other fits only bound their branches."""
        return result[1].distinct().best_first().rows(self.study)

    def leader(self, result: tuple[Optima, Ranking]) -> str:
        return f"{self.title}: {result[1].headline(self.study)}"
