"""What the stepwise strategies share: a scenario's path, its tables, and its best models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.lifecycle.selection.outcome import Findings
from stagefit.lifecycle.selection.ranking import Ranking
from stagefit.lifecycle.study.types import Study

PATH = "search path"


@dataclass
class Path:
    """The steps of one scenario. Step 0 is the model that it starts from."""

    steps: list[Ranking]
    retained: list[Bools] = field(default_factory=list)
    """The factors held at the start of each later step, and after the last."""

    @property
    def lowest(self) -> float:
        return min(step.lowest for step in self.steps)


def model_rows(
    study: Study, scenario: str, steps: Sequence[Ranking], first: int = 0, basis: str = PATH
) -> list[Row]:
    """Each step's models, best first."""
    return [
        {"scenario": scenario, "step": number, "basis": basis, **row}
        for number, step in enumerate(steps, first)
        for row in step.best_first().rows(study)
    ]


def overall_weights(
    study: Study, scenario: str, weights: Floats, best: Ranking, basis: str
) -> list[Row]:
    """Rows of factor_weights.csv for a search without steps. The best model's are `retained`."""
    retained = best.candidates.factors.sum(axis=0)
    return [
        {"scenario": scenario, "step": 1, "factor": name, "weight": float(weights[i])}
        | {"retained": bool(retained[i]), "basis": basis}
        for i, name in enumerate(study.factors)
    ]


def weight_rows(study: Study, scenario: str, path: Path) -> list[Row]:
    """The summed weight of each factor that a step could add."""
    rows: list[Row] = []
    for number, step in enumerate(path.steps[1:], 1):
        before, after = path.retained[number - 1 : number + 1]
        weights = step.weights @ step.candidates.factors
        rows += [
            {"scenario": scenario, "step": number, "factor": name, "weight": float(weights[i])}
            | {"retained": bool(after[i]), "basis": PATH}
            for i, name in enumerate(study.factors)
            if not before[i]
        ]
    return rows


def require_admissible(study: Study, pool: Ranking) -> None:
    if not np.isfinite(pool.lowest):
        reasons = sorted({row["excluded_because"] for row in pool[:1000].rows(study)})
        raise StagefitError(
            f"{study.path or study.name}: the search found no admissible model "
            f"({'; '.join(reasons[:8])}). Check the scenarios, the factors' signs and "
            "selection.max_h. `stagefit fit` shows any one model."
        )


def simplest(pool: Ranking, lowest: float, support: float) -> Ranking:
    """The model with the fewest factors, of those with support similar to `lowest`."""
    close = pool[pool.score <= lowest + support]
    return close[np.lexsort((close.aicc, close.candidates.factors.sum(axis=1)))[:1]]


def findings(study: Study, paths: Mapping[str, Path], contenders: Sequence[Ranking]) -> Findings:
    """The best model of all, and the simplest of the contenders that come close to it."""
    pool = Ranking.joined([step for path in paths.values() for step in path.steps])
    require_admissible(study, pool)
    alternative = simplest(Ranking.joined(contenders), pool.lowest, study.selection.support)
    found = Findings(pool.best(), alternative, pool, PATH)
    for name, path in paths.items():
        found.tables.setdefault("models", []).extend(model_rows(study, name, path.steps))
        found.tables.setdefault("factor_weights", []).extend(weight_rows(study, name, path))
    return found
