"""A study's whole selection, as one search."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from stagefit.fitting.fit import Fit, describe
from stagefit.fitting.likelihood import Likelihood
from stagefit.hashing import digest
from stagefit.model.candidate import Candidate, Candidates
from stagefit.model.starts import THOROUGH
from stagefit.outputs import Row
from stagefit.rounds import Search, run_here, together
from stagefit.selection import all_subsets, criteria, density, forward, pairwise, paths, stochastic
from stagefit.selection.outcome import Findings, Selection
from stagefit.selection.ranking import Rank, Ranking
from stagefit.selection.rules import FAILED
from stagefit.study.types import Study

LEADING = 2000
Strategy = Callable[[Study, Ranking], Search[Findings]]


def select(study: Study) -> Selection:
    """Run a study's model selection in this process, without Snakemake."""
    return run_here(search(study)).of(study)


def searched_part(study: Study) -> Study:
    """The study without the settings that only later analyses read."""
    kept = ["name", "years", "stages", "transitions", "surveys", "factors", "structure", "initial"]
    kept += ["alternatives", "fixed", "selection", "models", "formulation", "simulated", "path"]
    formulations = {name: searched_part(part) for name, part in study.formulations.items()}
    return Study(**{name: getattr(study, name) for name in kept}, formulations=formulations)


def search(study: Study, kernels: Path | None = None) -> Search[Selection]:
    study = searched_part(study)
    if not study.formulations:
        return (yield from _search_one(study, kernels))
    results = yield from together([_search_one(s, kernels) for s in study.formulations.values()])
    formulations = dict(zip(study.formulations, results, strict=True))
    tables: dict[str, list[Row]] = {"formulations": _side_by_side(formulations)}
    for name, result in formulations.items():
        for table, rows in result.tables.items():
            tables.setdefault(table, []).extend({**row, "formulation": name} for row in rows)
    tables["density"] = list(results[0].tables["density"])
    warnings = tuple(f"{name}: {text}" for name, r in formulations.items() for text in r.warnings)
    light = {name: replace(result, tables={}) for name, result in formulations.items()}
    return replace(results[0], study=study, tables=tables, warnings=warnings, formulations=light)


def _search_one(study: Study, kernels: Path | None) -> Search[Selection]:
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
    forms, *named_fits = yield from together([_once(work) for work in works])
    found = yield from _strategy(study.selection.method)(study, forms)

    found.tables["density"] = density.table(study, forms)
    for name, ranking in zip(named, named_fits, strict=True):
        found.tables["models"] += paths.model_rows(study, name, [density.as_compared(ranking)])
    final, alternative = (
        described(study, model.candidates.named(study, 0), model, kernels)
        for model in (found.final, found.alternative)
    )
    fits = {
        name: described(study, model, ranking, kernels)
        for (name, model), ranking in zip(named.items(), named_fits, strict=True)
    }
    distinct = found.pool.distinct()
    leading = distinct.best(LEADING)
    total = criteria.combined(distinct.score) if found.total is None else found.total
    share = float(np.exp(-0.5 * (criteria.combined(leading.score) - total)))
    result = Selection(
        study, final, alternative, fits, leading, found.basis, min(share, 1.0), found.tables, ()
    )
    return replace(result, warnings=(*found.warnings, *_warnings(result, distinct)))


def _once(work: Rank) -> Search[Ranking]:
    return (yield work)


def _strategy(method: str) -> Strategy:
    modules = (pairwise, forward, stochastic, all_subsets)
    return {m.__name__.rpartition(".")[2]: m.search for m in modules}.get(method, _forms_alone)


def _forms_alone(study: Study, forms: Ranking) -> Search[Findings]:
    scenarios = density.scenarios(study, forms)
    yield from ()
    walked = {name: paths.Path([base]) for name, base in scenarios.items()}
    return paths.findings(study, walked, list(scenarios.values()))


def described(study: Study, model: Candidate, ranked: Ranking, kernels: Path | None = None) -> Fit:
    """A ranked model with its states and standard errors."""
    likelihood = Likelihood(study, model, kernels)
    theta = ranked.optima.theta[0, likelihood.slots]
    point = likelihood.optimise(1, theta)
    if not point.nll < ranked.optima.nll[0] + 1e-4:
        point = likelihood.optimise(THOROUGH, theta)
    return describe(likelihood, point)


def _warnings(selection: Selection, pool: Ranking) -> list[str]:
    warnings = []
    for name, fit in selection.fits.items():
        if not fit.trusted:
            warnings.append(f"The {name} model is not to be trusted: its status is {fit.status}.")
            continue
        for factor in (selection.study.factors[factor] for factor in fit.factors):
            estimate = fit.parameters[factor.name].estimate
            if factor.sign == ("negative" if estimate > 0 else "positive") and estimate:
                warnings.append(f"In the {name} model, {factor.name} is not {factor.sign}.")
    statuses = [row["status"] for row in pool[pool.excluded == FAILED].rows(selection.study)]
    # Twins in one model are a rule of the search, and no failure.
    if failed := [status for status in statuses if status != "not_identified"]:
        counts = ", ".join(f"{failed.count(s):,} {s}" for s in sorted(set(failed)))
        warnings.append(f"Some listed models could not be fitted, and got no weight: {counts}.")
    return warnings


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
        bare = [r["aicc"] for r in result.tables["density"] if r["density"] == row["density"]]
        rows.append(
            row
            | {
                "formulation": name,
                "data": int(groups[i]),
                "factors": " ".join(result.final.factors),
            }
            | {"delta": scores[i] - scores[rivals].min()}
            | {"weight": criteria.weights(np.where(rivals, scores, np.inf))[i]}
            | {"aicc_without_factors": bare[0] if bare else None}
        )
    return rows


def _observations(study: Study) -> str:
    """A digest of what a likelihood is the density of."""
    surveys = [(s.stage, s.error, s.index[s.observed]) for s in study.surveys.values()]
    return digest(study.n, study.initial, sorted(digest(survey) for survey in surveys))
