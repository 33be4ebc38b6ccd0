"""The last years peeled off, one more each time: the retrospective pattern, and the hindcast."""

import math
from collections.abc import Iterator

import numpy as np

from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit, start_from
from stagefit.lifecycle.inference.analysis import Analysis, Columns
from stagefit.lifecycle.inference.diagnostics.refits import SHIFT_COLUMNS, refit_without, shifts
from stagefit.lifecycle.inference.uncertainty import stage_years
from stagefit.lifecycle.model.graph import FLAT
from stagefit.lifecycle.model.reference import log_indices

COLUMNS: Columns = {
    "retrospective": (
        *("peel", "last_year", "stage", "year", "abundance", "relative_difference", "failure"),
    ),
    "retrospective_parameters": ("peel", "last_year", *SHIFT_COLUMNS),
    "mohns_rho": ("stage", "rho", "peels", "passed"),
    "hindcast": ("survey", "peel", "year", "observed", "predicted", "naive"),
    "mase": ("survey", "mase", "predictions", "passed"),
}
RHO_LIMITS = (-0.22, 0.30)
"""A rule of thumb for short-lived species."""


def check(fit: Fit) -> Analysis:
    study, warnings = fit.study, []
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    full = {(stage, year): fit.point.x[node] for stage, year, node in stage_years(fit)}
    years = study.years[study.fitted_years]
    for peel in range(1, min(study.diagnostics.peels, years.size // 2) + 1):
        head = {"peel": peel, "last_year": int(years[-1 - peel])}
        hidden = study.years > head["last_year"]
        if not any((survey.observed & ~hidden).any() for survey in study.surveys.values()):
            break
        refit = refit_without(fit, dict.fromkeys(study.surveys, hidden))
        if not refit.trusted:
            rows["retrospective"].append(head | {"failure": refit.status})
            warnings.append(f"the refit to {head['last_year']} ended as {refit.status}.")
            continue
        rows["retrospective"] += [
            {**head, "stage": stage, "year": year, "abundance": math.exp(refit.point.x[node])}
            | {"relative_difference": math.expm1(refit.point.x[node] - full[stage, year])}
            for stage, year, node in stage_years(refit)
            if year <= head["last_year"] and (stage, year) in full
        ]
        rows["retrospective_parameters"] += [{**head, **row} for row in shifts(fit, refit)]
        rows["hindcast"] += _forecasts(fit, refit, peel)
    rows["mohns_rho"] = list(_rho(study.stages, rows["retrospective"]))
    rows["mase"] = list(_mase(list(study.surveys), rows["hindcast"]))
    warnings += [
        f"the last year's {row['stage']} change as years are added (Mohn's rho {row['rho']:.2f})."
        for row in rows["mohns_rho"]
        if not row["passed"]
    ]
    if poor := [f"{r['survey']} (MASE {r['mase']:.2f})" for r in rows["mase"] if not r["passed"]]:
        warnings.append(
            f"forecasts are no better than repeating the last index: {', '.join(poor)}."
        )
    return Analysis(COLUMNS, rows, tuple(warnings))


def _forecasts(fit: Fit, refit: Fit, peel: int) -> Iterator[Row]:
    """Each index of the first hidden year, from that year's covariates and the earlier indices."""
    at = np.flatnonzero(fit.study.fitted_years)[-peel]
    # The hidden indices have nodes only in the full model, so the refit's q is found there.
    theta = start_from(fit.likelihood, refit)
    space, log_q = fit.likelihood.space, fit.likelihood.dynamics(theta).log_q
    for name, survey in fit.study.surveys.items():
        node = refit.likelihood.space.layout.abundance[survey.stage][at]
        earlier = int(survey.observed[:at].sum())
        # Nothing predicts a cohort whose indices are all hidden.
        predictable = node >= 0 and refit.point.x_variance[node] < 1e-4 * FLAT
        if survey.observed[at] and earlier and predictable:
            naive, observed = np.exp(log_indices(survey)[earlier - 1 : earlier + 1])
            predicted = math.exp(refit.point.x[node] + log_q[space.layout.observation[name][at]])
            yield {"survey": name, "peel": peel, "year": int(fit.study.years[at])} | {
                "observed": observed,
                "predicted": predicted,
                "naive": naive,
            }


def _rho(stages: tuple[str, ...], peeled: list[Row]) -> Iterator[Row]:
    for stage in stages:
        last = [r for r in peeled if r.get("stage") == stage and r["year"] == r["last_year"]]
        if last:
            rho = float(np.mean([row["relative_difference"] for row in last]))
            passed = RHO_LIMITS[0] <= rho <= RHO_LIMITS[1]
            yield {"stage": stage, "rho": rho, "peels": len(last), "passed": passed}


def _mase(surveys: list[str], forecasts: list[Row]) -> Iterator[Row]:
    """The mean absolute error in logarithms, over that of repeating the last index."""
    for name in surveys:
        triples = [
            [r[k] for k in ("observed", "predicted", "naive")]
            for r in forecasts
            if r["survey"] == name
        ]
        if triples:
            observed, predicted, naive = np.log(np.maximum(triples, 1e-300)).T
            mase = np.abs(predicted - observed).sum() / max(np.abs(naive - observed).sum(), 1e-300)
            yield {
                "survey": name,
                "mase": mase,
                "predictions": len(triples),
                "passed": bool(mase < 1),
            }
