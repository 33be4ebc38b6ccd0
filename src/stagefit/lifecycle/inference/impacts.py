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
from stagefit.lifecycle.inference.uncertainty import LogNormal, Uncertainty, stage_years
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.model.dynamics import from_parents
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
    uncertainty, warnings = Uncertainty(fit), []
    for impact in listed.values() if name is None else [listed[name]]:
        summary: dict[str, object] = {"impact": impact.name, "refitted": bool(impact.fix)}
        try:
            result = ratios(uncertainty, impact)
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
        if beyond := [name for name in result.changed if _extrapolates(fit.study, impact, name)]:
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


def ratios(uncertainty: Uncertainty, impact: Impact, starts: int = THOROUGH) -> Ratios:
    fit = uncertainty.fit
    if impact.fix:
        fixed = {**fit.candidate.fixed, **impact.fix}
        fit = fit_candidate(
            fit.study, Candidate.of(fit.study, fit.density, fit.factors, fixed), fit, starts
        )
        if not fit.trusted:
            return Ratios(fit, [], None)
        uncertainty = Uncertainty(fit)
    factors, nothing = dict(fit.study.factors), np.zeros(fit.study.years.size)
    new = {
        **impact.values,
        **dict.fromkeys(factors if impact.remove == "all" else impact.remove, nothing),
    }
    changed = [name for name in fit.factors if name in new]
    if not changed:
        return Ratios(fit, [], LogNormal(*np.zeros((2, uncertainty.layout.size))))
    factors |= {name: replace(factors[name], values=new[name], sd=nothing) for name in changed}
    space = fit.likelihood.altered(replace(fit.study, factors=factors))
    dynamics = fit.likelihood.dynamics(uncertainty.theta, space)
    # The error of an uncertain covariate goes with the covariate.
    variance = uncertainty.dynamics.process_variance
    kept = dynamics.process_variance / np.where(variance > 0, variance, 1.0)
    with np.errstate(all="ignore"):
        other = dynamics.run(kept * uncertainty.noise)
        gains = fit.likelihood.dynamics(fit.point.theta, space).gains(other[0])
        logs = other - uncertainty.x
        errors = uncertainty.errors(logs, _conditional_variance(uncertainty, gains, kept[0]))
    return Ratios(fit, changed, LogNormal(logs[0], errors))


def _conditional_variance(uncertainty: Uncertainty, gains: Floats, kept: Floats) -> Floats:
    """Of the log ratio, from the uncertainty of the process errors at given parameters."""
    parents = uncertainty.graph.parents

    def in_other_run(errors: Floats) -> Floats:
        for k in np.flatnonzero(uncertainty.graph.has_parent).tolist():
            errors[:, k] += from_parents(parents[k], gains[k], errors)
        return errors

    variance = uncertainty.states.variance_of(
        lambda errors: in_other_run(kept * uncertainty.noise_errors(errors)) - errors
    )
    # The indices say nothing of how a link's noise divides between the process and a covariate.
    sds = np.sqrt((uncertainty.dynamics.process_variance[0] * kept * (1 - kept)).clip(0))
    divided = np.flatnonzero(sds)[:, None] == np.arange(sds.size)
    return variance + (in_other_run(divided * sds) ** 2).sum(axis=0)
