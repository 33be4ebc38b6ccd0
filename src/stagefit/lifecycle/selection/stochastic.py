"""The stochastic search of the MDR model: random draws, and stepwise searches from the best."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search, together
from stagefit.lifecycle.model.candidate import NONE, Candidate, Candidates
from stagefit.lifecycle.selection import density, paths
from stagefit.lifecycle.selection.coefficients import Coefficients
from stagefit.lifecycle.selection.outcome import Findings
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.stepwise import climb
from stagefit.lifecycle.selection.sweep import Sweep, Tally
from stagefit.lifecycle.study.types import Study

_Z80 = 1.2815515655446004
# Draws come in blocks with a seed each, so that any slice can make its own.
_BLOCK = 1024
_AICC_UNIT = 1e-6
_CLASSES = {"without density dependence": False, "with density dependence": True}


def search(study: Study, forms: Ranking) -> Search[Findings]:
    tally: Tally = yield Draws("random draws", study, study.selection.draws)
    drawn = tally.kept.distinct()
    pool = Ranking.joined([drawn, forms[_can_be_drawn(study, forms.candidates.density)]])
    starts = {}
    for name, density_dependent in _CLASSES.items():
        best = _of_class(pool, density_dependent).best()
        if len(best):
            starts[name] = best
    climbs = yield from together([_climb(study, *item) for item in starts.items()])

    pool = Ranking.joined([pool, *(step for steps in climbs for step in steps)]).distinct()
    paths.require_admissible(study, pool)
    final = pool.best()
    other = _of_class(pool, not final.candidates.density.any()).best()
    found = Findings(final, other if len(other) else final, pool, paths.PATH)
    found.tables["models"] = paths.model_rows(study, "draws", [drawn])
    for name, steps in zip(starts, climbs, strict=True):
        found.tables["models"] += paths.model_rows(study, name, steps)
    weights = pool.weights @ pool.candidates.factors
    found.tables["factor_weights"] = paths.overall_weights(study, "all", weights, final, paths.PATH)
    found.tables["factor_summary"] = _summary(study, tally)
    found.tables["search_summary"] = tally.summary_rows("draws")
    return found


def _of_class(pool: Ranking, density_dependent: bool) -> Ranking:
    return pool[pool.candidates.density.any(axis=1) == density_dependent]


def _climb(study: Study, name: str, start: Ranking) -> Search[list[Ranking]]:
    # Verified, since it may be the best of its class without being among the best draws.
    first = yield Rank(f"best draw {name}", study, start.candidates, known=start)
    return [first, *(yield from climb(study, name, first, partial(_other_forms, study)))]


def _listed_forms(study: Study) -> np.ndarray | None:
    """The only rows of forms to draw from, unless each stage's form is drawn."""
    if not study.selection.scenarios and density.searched(study).any():
        return None
    listed = (study.selection.scenarios or {"": {}}).values()
    return Candidates.of(study, [Candidate.of(study, forms) for forms in listed]).density


def _can_be_drawn(study: Study, forms: np.ndarray) -> Bools:
    listed = _listed_forms(study)
    if listed is None:
        tried = np.isin(forms, density.form_codes(study))
        kept = forms == density.own_forms(study)
        return np.asarray(np.where(density.searched(study), tried, kept).all(axis=1))
    return (forms[:, None] == listed).all(axis=2).any(axis=1)


def _other_forms(study: Study, forms: np.ndarray) -> list[np.ndarray]:
    """The neighbours of a row of forms, within its class."""
    rows = _listed_forms(study)
    if rows is None:
        rows = density.neighbours(study, forms)
    return [row for row in rows if row.any() == forms.any() and (row != forms).any()]


@dataclass(frozen=True, eq=False)
class Draws(Sweep):
    se: ClassVar[bool] = True

    def models(self, start: int, stop: int) -> Candidates:
        rules, first = Rules(self.study), start // _BLOCK
        blocks = [self._block(rules, number) for number in range(first, -(-stop // _BLOCK))]
        return Candidates.joined(blocks)[start - first * _BLOCK : stop - first * _BLOCK]

    def measure(self, ranking: Ranking) -> tuple[Ints, Ints]:
        """For each factor: held, AICc, 80% intervals that exclude zero, and positive values."""
        fitted = ranking[ranking.optima.trusted]
        included = fitted.candidates.factors
        coefficients = Coefficients(self.study)
        beta, se = map(coefficients.of, (fitted.optima.theta, fitted.optima.se))
        clear, positive = map(coefficients.count, (np.abs(beta) > _Z80 * se, beta > 0))
        aicc = np.rint(fitted.aicc / _AICC_UNIT).astype(np.int64)[:, None]
        values = np.hstack([included, included * aicc, clear, positive])
        return np.zeros(len(fitted), dtype=np.int64), values

    def _block(self, rules: Rules, number: int) -> Candidates:
        study = self.study
        random = np.random.default_rng([study.selection.seed, number])
        forms = self._forms(random)
        possible = rules.possible(forms)
        included = rules.forced & possible
        stages = np.array([factor.stage for factor in study.factors.values()])
        same_stage = (stages[:, None] == stages).astype(np.float32)
        preference = random.random(included.shape)
        for _ in range(min(rules.most, len(stages))):
            picked = (included & ~rules.forced).astype(np.float32)
            free = possible & ~included & (picked @ same_stage < study.selection.factors_per_stage)
            free &= included.astype(np.float32) @ rules.conflicts == 0
            free &= (~included).astype(np.float32) @ rules.needs.T == 0
            rows = np.flatnonzero(free.any(axis=1))
            if not rows.size:
                break
            included[rows, np.where(free, preference, -1.0).argmax(axis=1)[rows]] = True
        return Candidates(forms, included)

    def _forms(self, random: np.random.Generator) -> np.ndarray:
        """Every other draw has no density dependence. The rest have it in random stages."""
        listed = _listed_forms(self.study)
        if listed is not None:
            return random.choice(listed, _BLOCK)
        searched = density.searched(self.study)
        stages = int(searched.sum())
        density_dependent = random.integers(1, 2**stages, (_BLOCK, 1)) >> np.arange(stages) & 1
        density_dependent[::2] = 0
        forms = random.choice(density.form_codes(self.study)[1:], (_BLOCK, stages))
        rows = np.tile(density.own_forms(self.study), (_BLOCK, 1))
        rows[:, searched] = np.where(density_dependent, forms, NONE)
        return rows


def _summary(study: Study, tally: Tally) -> list[Row]:
    models, aicc, clear, positive = tally.sums.sum(axis=0).reshape(4, len(study.factors))
    count = np.where(models > 0, models, np.nan)
    coefficients = count * Coefficients(study).counts
    return [
        {
            "factor": factor.name,
            "stage": factor.stage,
            "models": int(models[i]),
            "mean_aicc": float(aicc[i] * _AICC_UNIT / count[i]),
            "share_excluding_zero": float(clear[i] / coefficients[i]),
            "share_positive": float(positive[i] / coefficients[i]),
        }
        for i, factor in enumerate(study.factors.values())
    ]
