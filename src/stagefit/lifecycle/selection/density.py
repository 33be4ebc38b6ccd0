"""The first round: every combination of density forms, and the scenarios to carry on with."""

from itertools import product

import numpy as np

from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.fitting.fit import ADVICE
from stagefit.lifecycle.model.candidate import NONE, Candidate, Candidates, density_text
from stagefit.lifecycle.selection.ranking import Ranking
from stagefit.lifecycle.selection.rules import ADMISSIBLE, FAILED, Rules
from stagefit.lifecycle.study.types import Study

MOST_COMBINATIONS = 20_000


def form_codes(study: Study) -> list[int]:
    """The forms to try in each stage, `none` first."""
    return sorted(
        {NONE, *(list(study.forms).index(form) for form in study.selection.density_forms)}
    )


def without_factors(study: Study, density: np.ndarray) -> Candidates:
    """Rows of forms, with only the forced factors that can act under them."""
    rules = Rules(study)
    return Candidates(density.astype(np.int8), rules.forced & rules.possible(density))


def combinations(study: Study) -> Candidates:
    """Every combination of the forms to try, and then any other that a scenario lists."""
    codes, stages = form_codes(study), len(study.transitions)
    if len(codes) ** stages > MOST_COMBINATIONS:
        raise StagefitError(
            f"{study.path}: selection.density_forms: {len(codes)} forms in {stages} stages make "
            f"more than {MOST_COMBINATIONS:,} combinations. List fewer forms."
        )
    rows = list(product(codes, repeat=stages)) if len(codes) > 1 else []
    listed = list((study.selection.scenarios or {}).values()) or [{}]
    named = Candidates.of(study, [Candidate.of(study, forms) for forms in listed])
    rows += [tuple(row) for row in named.density.tolist()]
    return without_factors(study, np.array(list(dict.fromkeys(rows))))


def as_compared(ranking: Ranking) -> Ranking:
    """The forms are compared by AICc alone: only a failed fit gets no weight."""
    excluded = np.where(ranking.excluded == FAILED, FAILED, ADMISSIBLE)
    return Ranking(ranking.candidates, ranking.optima, ranking.aicc, excluded)


def table(study: Study, ranking: Ranking) -> list[Row]:
    rows = as_compared(ranking).rows(study)
    return [{**row, **ranking.candidates.named(study, i).density} for i, row in enumerate(rows)]


def scenarios(study: Study, ranking: Ranking) -> dict[str, Ranking]:
    """Name -> the fit without factors, for the listed scenarios or those with similar support."""
    if study.selection.scenarios:
        models = [Candidate.of(study, forms) for forms in study.selection.scenarios.values()]
        listed = zip(study.selection.scenarios, Candidates.of(study, models).density, strict=True)
        same = ranking.candidates.density
        return {name: ranking[np.flatnonzero((same == row).all(axis=1))] for name, row in listed}
    # If every b is unrealistic without factors, a factor may yet mend that.
    judged = ranking if np.isfinite(ranking.lowest) else as_compared(ranking)
    if not np.isfinite(judged.lowest):
        statuses = sorted({row["status"] for row in ranking.rows(study)})
        raise StagefitError(
            f"{study.path or study.name}: no model without factors could be fitted. "
            + " ".join(f"{status}: {ADVICE[status]}" for status in statuses)
        )
    close = np.flatnonzero(judged.score <= judged.lowest + study.selection.support)
    close = close[np.argsort(judged.score[close], kind="stable")]
    return {_name(study, ranking.candidates.named(study, i)): ranking[[i]] for i in close.tolist()}


def _name(study: Study, model: Candidate) -> str:
    """As in the paper: JRABH is Ricker in juveniles and Beverton-Holt in adults."""
    density_dependent = {stage: form for stage, form in model.density.items() if form != "none"}
    if not density_dependent:
        return study.formulation or "none"
    if len({stage[0].upper() for stage in study.transitions}) < len(study.transitions):
        return density_text(density_dependent)
    return "".join(
        stage[0].upper() + FORMS[form].letters for stage, form in density_dependent.items()
    )
