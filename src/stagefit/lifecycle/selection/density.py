"""The first round: every combination of density forms, and the scenarios to carry on with."""

from itertools import product

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.fitting.fit import ADVICE
from stagefit.lifecycle.model import candidate
from stagefit.lifecycle.model.candidate import NONE, Candidate, Candidates, density_text
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.rules import ADMISSIBLE, FAILED, Rules
from stagefit.lifecycle.study.parameter_names import of_each_population
from stagefit.lifecycle.study.types import Study

MOST_COMBINATIONS = 20_000
MOST_IN_GENERAL = 1024
"""A general life cycle with more combinations than this has them searched stepwise."""


def form_codes(study: Study) -> list[int]:
    """The forms to try in each stage, `none` first."""
    codes = candidate.form_codes(study)
    return sorted({NONE, *(codes[form] for form in study.selection.density_forms)})


def own_forms(study: Study) -> np.ndarray:
    """The row of forms that the transitions have by default."""
    return Candidates.of(study, [Candidate.of(study)]).density[0]


def bookkeeping(study: Study) -> list[str]:
    """The transitions that only pass animals on, such as through a harvest."""
    fixed = study.for_each_population(study.fixed)
    on_b = {factor.stage for factor in study.factors.values() if factor.acts_on == "b"}
    return [
        name
        for name, t in study.transitions.items()
        if study.general and name not in on_b
        if not (t.process_error or t.year_effect or t.arrival_error)
        if all(str(a) in fixed for a in of_each_population(study, "a", name))
    ]


def searched(study: Study) -> Bools:
    """The transitions in which forms are tried. The others keep their own."""
    has_choice, passed_over = len(form_codes(study)) > 1, bookkeeping(study)
    return np.array([has_choice and name not in passed_over for name in study.transitions])


def neighbours(study: Study, forms: np.ndarray) -> np.ndarray:
    """The rows of forms that differ from one in at most one transition."""
    changed = np.eye(len(forms), dtype=bool)[searched(study)]
    return np.concatenate([np.where(changed, code, forms) for code in form_codes(study)])


def _count(study: Study) -> int:
    return int(len(form_codes(study)) ** int(searched(study).sum()))


def is_stepwise(study: Study) -> bool:
    return study.general and _count(study) > MOST_IN_GENERAL


def without_factors(study: Study, density: np.ndarray) -> Candidates:
    """Rows of forms, with only the forced factors that can act under them."""
    rules = Rules(study)
    return Candidates(density.astype(np.int8), rules.forced & rules.possible(density))


def combinations(study: Study) -> Candidates:
    """Every combination of the forms to try, and then any other that a scenario lists.

    Of too many, only those with density dependence in at most one transition. `widen` goes on.
    """
    codes, tried, own = form_codes(study), searched(study), own_forms(study)
    rows: list[tuple[int, ...]] = []
    if is_stepwise(study):
        rows += map(tuple, neighbours(study, np.where(tried, NONE, own)).tolist())
    elif _count(study) > MOST_COMBINATIONS:
        raise StagefitError(
            f"{study.path}: selection.density_forms: {len(codes)} forms in {tried.sum()} stages "
            f"make more than {MOST_COMBINATIONS:,} combinations. List fewer forms."
        )
    elif tried.any():
        pairs = zip(tried, own.tolist(), strict=True)
        rows += product(*(codes if free else [form] for free, form in pairs))
    listed = list((study.selection.scenarios or {}).values()) or [{}]
    named = Candidates.of(study, [Candidate.of(study, forms) for forms in listed])
    rows += [tuple(row) for row in named.density.tolist()]
    return without_factors(study, np.array(list(dict.fromkeys(rows))))


def widen(study: Study, title: str, forms: Ranking) -> Search[Ranking]:
    """Fit the neighbours of each combination with similar support, until none is new."""
    step = 0
    while is_stepwise(study) and not study.selection.scenarios:
        known = set(map(tuple, forms.candidates.density.tolist()))
        near = (neighbours(study, row) for row in forms.candidates.density[_similar(study, forms)])
        new = sorted({tuple(row) for rows in near for row in rows.tolist()} - known)
        if not new:
            break
        models, step = without_factors(study, np.array(new)), step + 1
        more = yield Rank(f"{title} step {step}", study, models, known=forms, starts=THOROUGH)
        forms = Ranking.joined([forms, more])
    return forms


def _similar(study: Study, ranking: Ranking) -> Ints:
    """The rows with support similar to the best one's, best first."""
    # If every b is unrealistic without factors, a factor may yet mend that.
    score = (ranking if np.isfinite(ranking.lowest) else as_compared(ranking)).score
    close = np.flatnonzero(np.isfinite(score) & (score <= score.min() + study.selection.support))
    return close[np.argsort(score[close], kind="stable")]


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
    close = _similar(study, ranking)
    if not close.size:
        statuses = sorted({row["status"] for row in ranking.rows(study)})
        raise StagefitError(
            f"{study.path or study.name}: no model without factors could be fitted. "
            + " ".join(f"{status}: {ADVICE[status]}" for status in statuses)
        )
    return {_name(study, ranking.candidates.named(study, i)): ranking[[i]] for i in close.tolist()}


def _name(study: Study, model: Candidate) -> str:
    """As in the paper: JRABH is Ricker in juveniles and Beverton-Holt in adults."""
    density_dependent = {stage: form for stage, form in model.density.items() if form != "none"}
    if not density_dependent:
        return study.formulation or "none"
    alike = len({stage[0].upper() for stage in study.transitions}) < len(study.transitions)
    if alike or not FORMS.keys() >= {*density_dependent.values()}:
        return density_text(density_dependent)
    return "".join(
        stage[0].upper() + FORMS[form].letters for stage, form in density_dependent.items()
    )
