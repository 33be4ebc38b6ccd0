"""Growth rates under management scenarios, and the risk of falling below a threshold.

A projection starts from the last fitted abundance of the last stage, and runs through the
scenario's years. The growth rate is that stage's abundance over its parents'.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.inference.analysis import (
    Analysis,
    Columns,
    by_model,
    files_of,
    require_trusted,
)
from stagefit.lifecycle.inference.profiles import profile
from stagefit.lifecycle.inference.scenario_run import Run, projections_of, starting_year
from stagefit.lifecycle.inference.uncertainty import LogNormal, Uncertainty
from stagefit.lifecycle.model.candidate import density_text
from stagefit.lifecycle.selection.full_fits import full_fit
from stagefit.lifecycle.selection.outcome import Selection
from stagefit.lifecycle.study.types import Projections, Study

_GROWTH = ("growth_rate", "lower", "upper")
_CHANGES = tuple(
    f"percent_change_from_{base}{end}"
    for base in ("historical", "reference")
    for end in ("", "_lower", "_upper")
)
_RIVAL_FORMS = 4
# Two risks from 2,000 simulations each differ by less than this by chance.
_SAME_RISK = 0.05
SECTIONS = ("projections",)
COLUMNS: Columns = {
    "growth_rates": ("scenario", "year", *_GROWTH, "year_type", *_CHANGES),
    "growth_summary": ("scenario", "grouping", "group", "years", *_GROWTH, *_CHANGES),
    "projection_risk": (
        *("scenario", "year", "median", "lower", "upper", "threshold", "probability_below"),
        "probability_ever_below",
    ),
}


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS) if study.projections else ()


def analyse(selection: Selection) -> Analysis:
    name = projections_of(selection.study).settings.model
    result = by_model({name: selection.fits[name]}, project, COLUMNS)
    if rows := [row for row in result.rows["projection_risk"] if row["scenario"] == "historical"]:
        last = max(rows, key=lambda row: row["year"])
        rivals = _risk_under_other_forms(selection, selection.fits[name], last)
        result = replace(result, warnings=(*result.warnings, *rivals))
    # Only one model is projected, so its name goes last.
    return replace(result, columns={table: (*header, "model") for table, header in COLUMNS.items()})


def project(fit: Fit) -> Analysis:
    """The tables `growth_rates`, `growth_summary` and `projection_risk` of the scenarios."""
    require_trusted(fit)
    plan, uncertainty = projections_of(fit.study), Uncertainty(fit)
    runs = {label: Run(uncertainty, name) for label, name in scenario_labels(plan).items()}
    growth = {label: run.log_growth() for label, run in runs.items()}
    bases = {"historical": next(iter(growth.values()))}
    if plan.settings.reference is not None:
        bases["reference"] = growth[plan.settings.reference]
    rows: dict[str, list[Row]] = {table: [] for table in COLUMNS}
    for label, log_rates in growth.items():
        for at, year in enumerate(plan.years.tolist()):
            kind = plan.year_types[at] if plan.year_types else ""
            cells = _cells(log_rates, bases, plan.years == year)
            rows["growth_rates"].append(
                {"scenario": label, "year": year, "year_type": kind} | cells
            )
        rows["growth_summary"] += [
            {"scenario": label, "grouping": grouping, "group": group, "years": int(years.sum())}
            | _cells(log_rates, bases, years)
            for grouping, group, years in groups(plan)
        ]
        rows["projection_risk"] += [{"scenario": label, **row} for row in runs[label].risk()]
    warnings = dict.fromkeys(text for run in runs.values() for text in run.warnings)
    beyond = [f"{label} ({run.beyond})" for label, run in runs.items() if run.beyond]
    if beyond:
        text = "these scenarios leave the range of the fitted covariates, where it is untested: "
        warnings[f"{text}{'; '.join(beyond)}."] = None
    if (start := starting_year(fit.study)) < plan.years[0] - 1:
        warnings[
            f"the projections take the abundance of {start} for that of {plan.years[0] - 1}, and "
            f"skip the years between. To include them, begin `projections.years` at {start + 1}."
        ] = None
    doubts = _risk_with_more_process_error(fit, rows["projection_risk"][plan.years.size - 1])
    return Analysis(COLUMNS, rows, (*fit.warnings, *doubts, *warnings))


def uncertain_sigmas(fit: Fit) -> list[str]:
    """Those at zero or not determined. The simulations hold them at one value."""
    names = (f"sigma[{stage}]" for stage in fit.study.transitions)
    free = (name for name in names if name in fit.parameters.keys() - fit.likelihood.space.fixed)
    return [name for name in free if np.isnan(fit.parameters[name].se)]


def _risk_with_more_process_error(fit: Fit, last: Row) -> Iterator[str]:
    """`last` is the last year's risk under the historical covariates."""
    for name in uncertain_sigmas(fit):
        text = f"the risk of decline takes {name} as {fit.optimum[name]:.2g}, with no uncertainty."
        upper = profile(fit, name).rows["profiles"][0]["upper"]
        if np.isfinite(upper):
            model = replace(fit.candidate, fixed={**fit.candidate.fixed, name: upper})
            if (refit := fit_candidate(fit.study, model, fit)).trusted:
                _, comparison = _compare_risk(refit, last)
                text += f" At {upper:.2g}, the top of its profile interval, {comparison}."
        yield text


def _risk_under_other_forms(selection: Selection, fit: Fit, last: Row) -> Iterator[str]:
    """Density dependence decides a risk, and the data often leave its form open."""
    study, leading = selection.study, selection.leading
    close = leading[leading.score <= leading.lowest + study.selection.support]
    firsts = np.sort(np.unique(close.candidates.density, axis=0, return_index=True)[1])
    for row in firsts[:_RIVAL_FORMS].tolist():
        model = close.candidates.named(study, row)
        if model.density == fit.candidate.density:
            continue
        if (rival := full_fit(study, close, row)).trusted:
            difference, comparison = _compare_risk(rival, last)
            if abs(difference) > _SAME_RISK:
                yield (
                    f"The risk of decline depends on the form of density dependence, which the "
                    f"data leave open. With {density_text(model.density) or 'none'} (AICc "
                    f"{rival.aicc:.2f}, against {fit.aicc:.2f}), {comparison}."
                )


def _compare_risk(other: Fit, last: Row) -> tuple[float, str]:
    """How far another fit's risk is from that in `last`, as a number and in words."""
    *_, row = Run(Uncertainty(other), None).risk(last["threshold"])
    risk, reported_risk = row["probability_ever_below"], last["probability_ever_below"]
    return risk - reported_risk, (
        f"the risk by {last['year']} with the historical covariates is {risk:.0%}, "
        f"and not {reported_risk:.0%}"
    )


def scenario_labels(plan: Projections) -> dict[str, str | None]:
    """The name in the tables -> the scenario. The first, None, has the historical covariates."""
    return {"historical": None, **{name: name for name in plan.scenarios}}


def groups(plan: Projections) -> Iterator[tuple[str, str, Bools]]:
    yield "all", "all years", np.ones(plan.years.size, dtype=bool)
    for first, last in plan.settings.periods:
        yield "period", f"{first}-{last}", (first <= plan.years) & (plan.years <= last)
    for kind in sorted(set(plan.year_types) - {""}):
        yield "year type", kind, np.array(plan.year_types) == kind


def log_mean(growth: Floats, years: Bools) -> LogNormal:
    """The geometric mean over some years, from `Run.log_growth`."""
    mean = growth[:, years].mean(axis=1)
    return LogNormal(mean[:1], np.sqrt((mean[1:] ** 2).sum(keepdims=True)))


def _cells(growth: Floats, bases: dict[str, Floats], years: Bools) -> dict[str, float]:
    cells = log_mean(growth, years).cells(0, "growth_rate")
    for name, base in bases.items():
        ratios = log_mean(growth - base, years).cells(0, "").values()
        for end, ratio in zip(("", "_lower", "_upper"), ratios, strict=True):
            cells[f"percent_change_from_{name}{end}"] = 100 * (ratio - 1)
    return cells
