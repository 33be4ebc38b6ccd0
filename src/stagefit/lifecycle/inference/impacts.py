"""Impacts: the population run again with the same process errors, and other factors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import StagefitError, suggestion
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import ADVICE, Fit, fit_candidate
from stagefit.lifecycle.inference.analysis import (
    Analysis,
    Columns,
    by_model,
    files_of,
    require_trusted,
)
from stagefit.lifecycle.inference.states import LogNormal, Spread, link_gains, stage_years
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.model.dynamics import run_chain
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection.outcome import Selection
from stagefit.lifecycle.study.types import Impact, Study

SECTIONS = ("impacts",)
COLUMNS: Columns = {
    "impacts": (
        *("impact", "stage", "year", "ratio", "lower", "upper", "log_ratio_se", "log_ratio"),
        *("abundance", "impact_abundance"),
    ),
    "impact_fits": ("impact", "changes", "refitted", "k", "nll", "aicc", "status", "note"),
}


@dataclass(frozen=True)
class Ratios:
    fit: Fit
    """The model that was run again: the given one, or its refit under `fix`."""
    changed: list[str]
    logs: LogNormal | None
    """For each node. None if the refit is not to be trusted."""


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS)


def analyse(selection: Selection) -> Analysis:
    return by_model(selection.fits, impacts, COLUMNS)


def impacts(fit: Fit, name: str | None = None) -> Analysis:
    """The tables `impacts` and `impact_fits`, for one of the study's impacts or for all."""
    require_trusted(fit)
    listed = fit.study.impacts
    if name is not None and name not in listed:
        raise StagefitError(f"The study has no impact '{name}'. {suggestion(name, listed)}")
    rows: dict[str, list[Row]] = {table: [] for table in COLUMNS}
    spread, warnings = Spread(fit), []
    for impact in listed.values() if name is None else [listed[name]]:
        summary: dict[str, object] = {"impact": impact.name, "refitted": bool(impact.fix)}
        try:
            result = ratios(spread, impact)
        except StagefitError as error:
            result, summary["note"] = None, str(error)
        if result is not None:
            summary |= {key: getattr(result.fit, key) for key in ("k", "nll", "aicc", "status")}
            summary |= {"changes": " ".join(result.changed), "note": _note(result)}
        rows["impact_fits"].append(summary)
        if result is None or result.logs is None:
            warnings.append(f"the impact {impact.name} has no result. {summary['note']}")
            continue
        for stage, year, node in stage_years(fit):
            cells, fitted = result.logs.cells(node, "ratio"), math.exp(result.fit.point.x[node])
            rows["impacts"].append(
                {"impact": impact.name, "stage": stage, "year": year, **cells}
                | {"log_ratio": result.logs.mean[node], "log_ratio_se": result.logs.se[node]}
                | {"abundance": fitted, "impact_abundance": fitted * cells["ratio"]}
            )
        if beyond := [own for own in result.changed if _extrapolates(fit.study, impact, own)]:
            warnings.append(
                f"the impact {impact.name} takes {', '.join(beyond)} outside the fitted range, "
                "where the model is untested."
            )
        if not np.all(np.abs(result.logs.mean) + result.logs.se < 30):
            warnings.append(
                f"under the impact {impact.name} the population collapses or explodes, so its "
                "ratios mean little."
            )
    return Analysis(COLUMNS, rows, tuple(warnings))


def _extrapolates(study: Study, impact: Impact, name: str) -> bool:
    if name not in impact.values:
        return False
    factor = study.factors[name]
    new = study.acting_values(replace(factor, values=impact.values[name]))
    return bool(study.outside_range(factor, new).any())


def _note(result: Ratios) -> str:
    if result.logs is None:
        return f"The refit ended as {result.fit.status}. {ADVICE[result.fit.status]}"
    return "" if result.changed else "The model has none of these factors, so the ratio is 1."


def ratios(spread: Spread, impact: Impact, starts: int = THOROUGH) -> Ratios:
    fit = spread.fit
    if impact.fix:
        fixed = {**fit.candidate.fixed, **impact.fix}
        fit = fit_candidate(
            fit.study, Candidate.of(fit.study, fit.density, fit.factors, fixed), fit, starts
        )
        if not fit.trusted:
            return Ratios(fit, [], None)
        spread = Spread(fit)
    factors, nothing = dict(fit.study.factors), np.zeros(fit.study.years.size)
    new = {
        **impact.values,
        **dict.fromkeys(factors if impact.remove == "all" else impact.remove, nothing),
    }
    changed = [name for name in fit.factors if name in new]
    if not changed:
        return Ratios(fit, [], LogNormal(*np.zeros((2, spread.layout.size))))
    factors |= {name: replace(factors[name], values=new[name], sd=nothing) for name in changed}
    design = fit.likelihood.altered(replace(fit.study, factors=factors))
    values = fit.likelihood.fields(spread.theta, design)
    # The error of an uncertain covariate goes with the covariate.
    variance = spread.values[:, fields.VARIANCE]
    kept = values[:, fields.VARIANCE] / np.where(variance > 0, variance, 1.0)
    with np.errstate(all="ignore"):
        other = run_chain(spread.chain, values, kept * spread.noise)
        gains = link_gains(spread.chain, values[0], other[0])
        logs = other - spread.x
        errors = spread.errors(logs, _conditional_variance(spread, gains, kept[0]))
    return Ratios(fit, changed, LogNormal(logs[0], errors))


def _conditional_variance(spread: Spread, gains: Floats, kept: Floats) -> Floats:
    """Of the log ratio, from the uncertainty of the process errors at given parameters."""
    known, result = spread.conditional, np.zeros(spread.layout.size)
    covariance = np.zeros((2, 2))  # of the errors in the fitted state and in the other run's
    for k in spread.chain.order:
        gain, damping, variance = known.gain[k], known.damping[k], known.variance[k]
        step = np.array([[gain * damping, 0.0], [kept[k] * gain * (damping - 1), gains[k]]])
        covariance = step @ covariance @ step.T
        covariance += variance * damping * np.outer([1, kept[k]], [1, kept[k]])
        covariance[1, 1] += variance * kept[k] * (1 - kept[k])
        result[k] = covariance[0, 0] - 2 * covariance[0, 1] + covariance[1, 1]
    return result.clip(0)
