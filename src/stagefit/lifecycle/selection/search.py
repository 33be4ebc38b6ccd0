"""A study's whole selection, as one search."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stagefit.core import criteria
from stagefit.core.hashing import digest
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search, one_round, run_here, together
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection import (
    all_subsets,
    cautions,
    density,
    exact_check,
    forward,
    pairwise,
    paths,
    stochastic,
)
from stagefit.lifecycle.selection.full_fits import FullFits
from stagefit.lifecycle.selection.outcome import Findings, Selection
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.study.types import Study

LEADING = 2000


def select(study: Study) -> Selection:
    """Run a study's model selection in this process, without Snakemake."""
    all_subsets.refuse_too_many_subsets(study)
    return run_here(search(study)).of(study)


def search(study: Study, check_exact: bool = True) -> Search[Selection]:
    study = study.with_only()
    if not study.formulations:
        return (yield from _search_one(study, check_exact))
    searches = [_search_one(part, check_exact) for part in study.formulations.values()]
    results = yield from together(searches)
    formulations = dict(zip(study.formulations, results, strict=True))
    tables: dict[str, list[Row]] = {"formulations": _side_by_side(formulations)}
    for name, result in formulations.items():
        for table, rows in result.tables.items():
            tables.setdefault(table, []).extend({**row, "formulation": name} for row in rows)
    tables["density"] = list(results[0].tables["density"])
    warnings = tuple(f"{name}: {text}" for name, r in formulations.items() for text in r.warnings)
    light = {name: replace(result, tables={}) for name, result in formulations.items()}
    return replace(results[0], study=study, tables=tables, warnings=warnings, formulations=light)


def for_repeating(study: Study) -> Study:
    """What it takes to select the first formulation's final model again, on other data."""
    study = replace(study.with_only(), models={}, formulations={})
    if study.selection.scenarios:
        # The listed scenarios do not depend on how the other forms compare.
        study = replace(study, selection=replace(study.selection, density_forms=()))
    return study


def _search_one(study: Study, check_exact: bool) -> Search[Selection]:
    named = {
        name: Candidate.of(study, model.density, model.factors, model.fixed)
        for name, model in study.models.items()
    }
    title = f"{study.formulation} density forms".strip()
    works = [Rank(title, study, density.combinations(study), starts=THOROUGH)]
    works += [
        Rank(name, study, Candidates.of(study, [model]), starts=THOROUGH, fixed=model.fixed)
        for name, model in named.items()
    ]
    forms, *named_fits = yield from together([one_round(work) for work in works])
    forms = yield from density.widen(study, title, forms)
    found = yield from STRATEGIES[study.selection.method](study, forms)

    found.tables["density"] = density.table(study, forms)
    for (name, model), ranking in zip(named.items(), named_fits, strict=True):
        (row,) = paths.model_rows(study, name, [density.as_compared(ranking)])
        found.tables["models"].append({**row, "n": study.sample_size({*study.fixed, *model.fixed})})
    distinct = found.pool.distinct()
    leading = distinct.best(LEADING)
    total = criteria.combined(distinct.score) if found.total is None else found.total
    share = float(np.exp(-0.5 * (criteria.combined(leading.score) - total)))

    reported = [
        (best.candidates.named(study, 0), best) for best in (found.final, found.alternative)
    ]
    reported += zip(named.values(), named_fits, strict=True)
    title = f"{study.formulation} selected models".strip()
    last_steps: list[Search[Any]] = [one_round(FullFits(title, study, reported))]
    if check_exact:
        last_steps.append(exact_check.check(study, found.final, leading, forms))
    (final, alternative, *others), *exact = yield from together(last_steps)
    checked, doubts = exact[0] if exact else ([], [])

    fits = dict(zip(named, others, strict=True))
    result = Selection(
        study, final, alternative, fits, leading, found.basis, min(share, 1.0), found.tables, ()
    )
    warnings = [*doubts, *found.warnings, *cautions.of_failures(result, distinct, forms)]
    warnings += [*cautions.of_forms(result, forms), *cautions.of_rule_for_b(result, distinct)]
    warnings += cautions.of_models(result)
    return replace(result, checked=checked, warnings=tuple(warnings))


def _forms_alone(study: Study, forms: Ranking) -> Search[Findings]:
    scenarios = density.scenarios(study, forms)
    yield from ()
    walked = {name: paths.Path([base]) for name, base in scenarios.items()}
    return paths.findings(study, walked, list(scenarios.values()))


STRATEGIES: dict[str, Callable[[Study, Ranking], Search[Findings]]] = {
    "pairwise": pairwise.search,
    "forward": forward.search,
    "stochastic": stochastic.search,
    "all_subsets": all_subsets.search,
    "none": _forms_alone,
}
"""By `selection.method`. Each is given the fits of the density forms without factors."""


def _side_by_side(formulations: Mapping[str, Selection]) -> list[Row]:
    """Each formulation's final model. Only those with the same `data` are ranked together."""
    keys = [_observations(result.study) for result in formulations.values()]
    groups = np.array([list(dict.fromkeys(keys)).index(key) + 1 for key in keys])
    scores = np.array([r.final.aicc if r.final.trusted else np.inf for r in formulations.values()])
    rows: list[Row] = []
    for i, (name, result) in enumerate(formulations.items()):
        rivals = groups == groups[i]
        (row,) = result.leading.best().rows(result.study)
        row |= {key: getattr(result.final, key) for key in ("k", "nll", "aicc", "status")}
        null_aicc = [r["aicc"] for r in result.tables["density"] if r["density"] == row["density"]]
        rows.append(
            row
            | {
                "formulation": name,
                "data": int(groups[i]),
                "factors": " ".join(result.final.factors),
            }
            | {"delta": scores[i] - scores[rivals].min()}
            | {"weight": criteria.weights(np.where(rivals, scores, np.inf))[i]}
            | {"aicc_without_factors": null_aicc[0] if null_aicc else None}
        )
    return rows


def _observations(study: Study) -> str:
    """A digest of what a likelihood is the density of."""
    surveys = [
        (s.stage, "counts" if s.family.counts else s.error, s.index[s.observed], s.detection_limit)
        for s in study.surveys.values()
    ]
    samples = [sample.counts[sample.observed] for sample in study.age_samples.values()]
    return digest(study.n, study.initial, sorted(map(digest, [*surveys, *samples])))
