"""Every admissible subset of the factors in each scenario, or those within a window of the best."""

from collections.abc import Mapping

import numpy as np

from stagefit.core import criteria
from stagefit.core.arrays import Floats, Ints
from stagefit.core.criteria import aicc
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search, together
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.selection import audit, density, paths, window
from stagefit.lifecycle.selection.coefficients import Coefficients
from stagefit.lifecycle.selection.enumeration import BIN, ONE, Enumeration
from stagefit.lifecycle.selection.outcome import Findings
from stagefit.lifecycle.selection.ranking import Ranking
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.stepwise import climb
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.selection.sweep import KEEP_ALL, KEPT, Tally
from stagefit.lifecycle.study.types import Study

ALL_SUBSETS, WINDOW = "all subsets", "window"
MOST_SUBSETS = 2 * 10**9
_LEVELS = (0.5, 0.8, 0.95)


def search(study: Study, forms: Ranking) -> Search[Findings]:
    scenarios = density.scenarios(study, forms)
    if study.selection.within is not None:
        windows = yield from together([window.search(study, *item) for item in scenarios.items()])
        return _from_windows(study, dict(zip(scenarios, windows, strict=True)))
    works = [_enumeration(study, *item) for item in scenarios.items()]
    tallies = {}
    for name, work in zip(scenarios, works, strict=True):
        if work.size > KEEP_ALL:
            steps = yield from climb(study, name, scenarios[name])
            work = work.hastened(Ranking.joined([scenarios[name], *steps]))
        tallies[name] = yield work
    return _from_tallies(study, tallies)


def refuse_too_many_subsets(study: Study) -> None:
    """Before any fit. Scenarios that are not listed have at least the subsets without a b."""
    for part in study.formulations.values() or [study]:
        settings = part.selection
        if settings.method == "all_subsets" and settings.within is None:
            for name, forms in (settings.scenarios or {"each scenario": {}}).items():
                codes = Candidates.of(part, [Candidate.of(part, forms)]).density[0]
                if (count := Subsets(Rules(part), codes).count) > MOST_SUBSETS:
                    raise _beyond_the_limit(part, name, count)


def _beyond_the_limit(study: Study, scenario: str, count: int) -> StagefitError:
    return StagefitError(
        f"{study.path}: selection: {scenario} has {count:,} subsets, and 1 to "
        f"{MOST_SUBSETS:,} can be fitted. See `max_factors`, `max_correlation` and `within`."
    )


def _enumeration(study: Study, name: str, base: Ranking) -> Enumeration:
    forms = base.candidates.density[0]
    subsets = Subsets(Rules(study), forms)
    if not 0 < subsets.count <= MOST_SUBSETS:
        raise _beyond_the_limit(study, name, subsets.count)
    return Enumeration(f"{name} subsets", study, subsets.count, forms, subsets)


def _findings(study: Study, kept: Mapping[str, Ranking], basis: str) -> Findings:
    pool = Ranking.joined(list(kept.values()))
    paths.require_admissible(study, pool)
    alternative = paths.simplest(pool, pool.lowest, study.selection.support)
    names = ("models", "factor_weights", "factor_importance", "confidence_set", "search_summary")
    return Findings(pool.best(), alternative, pool, basis, tables={name: [] for name in names})


def _from_windows(study: Study, windows: Mapping[str, window.Window]) -> Findings:
    found = _findings(study, {name: w.models for name, w in windows.items()}, WINDOW)
    for name, result in windows.items():
        models, inside = result.models, np.isfinite(result.models.score)
        found.tables["models"] += paths.model_rows(study, name, [models], 1, WINDOW)
        weights = models.weights @ models.candidates.factors
        found.tables["factor_weights"] += paths.overall_weights(
            study, name, weights, models.best(), WINDOW
        )
        shares = models.candidates.factors[inside].sum(axis=0) / max(inside.sum(), 1)
        # A window holds too little of the weight to say how important a factor is.
        found.tables["factor_importance"] += [
            {"scenario": name, "factor": factor, "share_of_models": float(share), "basis": WINDOW}
            for factor, share in zip(study.factors, shares, strict=True)
        ]
        counts = {"fitted": result.fits, "in the window": int(inside.sum())}
        found.tables["search_summary"] += [
            {"scenario": name, "outcome": outcome, "models": n} for outcome, n in counts.items()
        ]
        if result.breaches:
            found.warnings.append(
                f"In {name}, {result.breaches:,} of {result.fits:,} subsets fitted better than a "
                "set that holds them, so the likelihood has several optima and the window may "
                "lack some models. Leave `within` out to fit every subset."
            )
    found.warnings.append(
        f"Only the models within {study.selection.within:g} of each scenario's best AICc were "
        "sought. Their weights are shares of that window, and not of all the subsets."
    )
    return found


def _from_tallies(study: Study, tallies: Mapping[str, Tally]) -> Findings:
    found = _findings(study, {name: tally.kept for name, tally in tallies.items()}, ALL_SUBSETS)
    groups = {name: [tally] for name, tally in tallies.items()}
    if len(groups) > 1:
        groups["all" + "*" * ("all" in groups)] = list(tallies.values())
    for name, members in groups.items():
        kept = Ranking.joined([tally.kept for tally in members])
        total = np.inf
        if np.isfinite(kept.lowest):
            bins = np.concatenate([tally.bins for tally in members])
            counts, weights = np.split(np.concatenate([t.sums for t in members]), 2, axis=1)
            weights = weights / ONE * np.exp(0.5 * (kept.lowest - bins * BIN))[:, None]
            total = found.total = kept.lowest - 2 * float(np.log(weights[:, 0].sum()))
            weights /= weights[:, 0].sum()
            importance, shares = weights[:, 1:].sum(axis=0), counts.sum(axis=0) / counts[:, 0].sum()
            found.tables["factor_weights"] += paths.overall_weights(
                study, name, importance, kept.best(), ALL_SUBSETS
            )
            found.tables["factor_importance"] += _importance(study, name, kept, importance, shares)
            found.tables["confidence_set"] += [
                {"scenario": name, "level": level}
                | _confidence_set(level, kept, total, bins, counts[:, 0], weights[:, 0])
                for level in _LEVELS
            ]
        if name in tallies:
            share = np.exp(0.5 * (total - criteria.combined(kept.score))) if total < np.inf else 0
            rows = paths.model_rows(study, name, [kept], 1, ALL_SUBSETS)
            found.tables["models"] += [{**row, "weight": row["weight"] * share} for row in rows]
            found.tables["search_summary"] += tallies[name].summary_rows(name)
            found.warnings += audit.findings(name, tallies[name].audits, total)
    return found


def _confidence_set(
    level: float, kept: Ranking, total: float, bins: Ints, counts: Ints, weights: Floats
) -> dict[str, float]:
    """How many of the best models hold so much of the weight, and the delta of the last."""
    scores = np.sort(kept.score)
    # The kept models are the very best only as far as a scenario's list goes.
    exact = scores[: len(scores) if counts.sum() == np.isfinite(scores).sum() else KEPT]
    last = int(np.searchsorted(np.cumsum(np.exp(0.5 * (total - exact))), level))
    if last < len(exact):
        return {"models": last + 1, "within": float(exact[last] - kept.lowest)}
    order = np.argsort(bins, kind="stable")
    reached = np.cumsum(weights[order])
    edge = np.interp(level, reached, (bins[order] + 1) * BIN)
    models = np.interp(level, reached, np.cumsum(counts[order]))
    return {"models": round(models), "within": float(edge - kept.lowest)}


def chance(penalty: float, signed: bool, coefficients: int = 1) -> tuple[float, float]:
    """The mean and the 95th percentile of the importance of a factor that has no effect.

    Such a factor improves twice the log likelihood by z^2 for a standard normal z, whichever
    model it joins. Where it must have one sign, it gets no weight for the other. With several
    coefficients z^2 is chi-square, and each must have the sign.
    """
    z = np.arange(0.0005, 7 + np.sqrt(coefficients), 0.001)
    importance = 1 / (1 + np.exp(0.5 * np.clip(min(penalty, 1000.0) - z * z, -1000, None)))
    log_density = (coefficients - 1) * np.log(z) - 0.5 * z * z
    density = np.exp(log_density - log_density.max())
    right_signs = 0.5 ** (coefficients * signed)
    mean = right_signs * float(np.average(importance, weights=density))
    if coefficients == 1:
        return mean, float(np.interp(1.644854 if signed else 1.959964, z, importance))
    below = 1 - right_signs + right_signs * (np.cumsum(density) - density / 2) / density.sum()
    return mean, float(np.interp(0.95, below, importance, left=0.0))


def _importance(
    study: Study, scenario: str, kept: Ranking, importance: Floats, shares: Floats
) -> list[Row]:
    k = int(kept.best().optima.k[0])
    counts = np.maximum(Coefficients(study).free, 1).tolist()
    rows: list[Row] = []
    for i, factor in enumerate(study.factors.values()):
        penalty = float(aicc(0.0, k + counts[i], study.n) - aicc(0.0, k, study.n))
        signed = factor.sign != "any"
        by_chance = (None, None) if factor.forced else chance(penalty, signed, counts[i])
        rows.append(
            {"scenario": scenario, "factor": factor.name, "importance": float(importance[i])}
            | {"chance": by_chance[0], "chance_95": by_chance[1]}
            | {"share_of_models": float(shares[i + 1]), "basis": ALL_SUBSETS}
        )
    return rows
