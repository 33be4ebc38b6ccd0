"""A section for each selected or named model: its estimates, and how it fits."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.report import diagram
from stagefit.lifecycle.report.results import Model, Results
from stagefit.reporting import plots
from stagefit.reporting.page import (
    Block,
    Column,
    Figure,
    Section,
    Table,
    interval,
)
from stagefit.reporting.rows import distinct, pivot, values, where
from stagefit.reporting.words import known

_QUANTITIES = {
    "h": "h = f(0.05 M)/f(M)",
    "capacity": "capacity, a/b",
    "median_capacity": "capacity in a median year",
    "production": "production at the mean index, f(M)",
    "median_production": "production at the mean index, in a median year",
    "sigma_without_factors": "sigma without factors",
    "variance_explained": "share of process variance explained",
}


def sections(results: Results) -> list[Section]:
    return [Section(f"The {m.label}", list(_blocks(results, m))) for m in results.models]


def _blocks(results: Results, model: Model) -> Iterator[Block]:
    fit, name = model.fit, model.name
    rows = partial(results.rows, model=name)
    yield f"K = {fit.k}, nll = {fit.nll:.3f}, AICc = {fit.aicc:.3f}, status: {fit.status}."
    yield diagram.figure(model)
    yield _estimates(model, rows("parameters"), rows("profiles"))
    yield Table(
        f"{name}_derived",
        "Derived values. h is the production at 5% of the stage's mean index M, over that at M: "
        "0.05 without density dependence. The variance explained takes the sigma without factors "
        "as known.",
        [Column("stage", "Out of"), Column("quantity", "Quantity"), Column("estimate", "Estimate")]
        + [Column("se", "se"), *interval()],
        [{**row, "quantity": _QUANTITIES[row["quantity"]]} for row in rows("derived")],
        source="derived.csv",
    )
    yield _correlations(name, rows("correlations"))
    if curves := rows("curves"):
        yield Figure(
            f"{name}_curves",
            "Each stage against the one before. Points are fitted abundances. The curve is the "
            "median with the covariates at their means.",
            partial(_draw_curves, model, curves, rows("abundances")),
            plots.height(len(distinct(curves, "stage")), 2.3),
        )
    if indices := rows("fitted_indices"):
        yield Figure(
            f"{name}_fits",
            "The fit to each survey. Bars are two standard errors of the index, cut off at the "
            "foot of the logarithmic axis. The band is the fit's 95% interval.",
            partial(_draw_fits, indices),
            0.3 + plots.height(len(distinct(indices, "survey")), 1.5, columns=1),
        )
    if errors := rows("process_errors"):
        yield Figure(
            f"{name}_process_errors",
            "The process errors out of each stage, with 95% intervals.",
            partial(_draw_errors, errors),
            plots.height(len(distinct(errors, "stage")), 1.3, columns=1),
        )


def _estimates(model: Model, parameters: list[Row], profiles: list[Row]) -> Table:
    by_name, rows = {row["parameter"]: row for row in profiles}, []
    for row in parameters:
        profile = by_name.get(row["parameter"], {})
        note = profile.get("note") or ("one-sided" if profile.get("sides") == 1 else "")
        if row["parameter"] in model.fit.likelihood.space.fixed:
            note = "fixed"
        rows.append({**row, "from": profile.get("lower"), "to": profile.get("upper"), "note": note})
    columns = [Column("parameter", "Parameter"), Column("estimate", "Estimate"), Column("se", "se")]
    columns += [Column("lower", "Wald lower"), Column("upper", "Wald upper")]
    columns += [Column("from", "Profile lower"), Column("to", "Profile upper")] * bool(profiles)
    columns += [Column("note", "Note")] * any(row["note"] for row in rows)
    caption = f"Estimates of the {model.label}, with 95% intervals. Coefficients are of the "
    caption += "covariates as the study file scales them: by default, to one standard deviation."
    return Table(f"{model.name}_estimates", caption, columns, rows, source="parameters.csv")


def _correlations(name: str, rows: list[Row]) -> Table:
    firsts = distinct(rows, "first")
    table = pivot(rows, ["second"], "first", "correlation")
    numbers = {label: i for i, label in enumerate([*firsts[:1], *distinct(rows, "second")], 1)}
    table = [{"second": label} for label in firsts[:1]] + table
    return Table(
        f"{name}_correlations",
        "Correlations of the estimates. Columns are numbered as the rows are. Those beyond ±0.75 "
        "are in bold.",
        [Column("label", "Parameter")]
        + [Column(("first", label), str(numbers[label]), ".2f") for label in firsts],
        [{**row, "label": f"{numbers[row['second']]} {row['second']}"} for row in table],
        lambda row, key: known(row.get(key)) and abs(row[key]) > 0.75,
        "correlations.csv",
    )


def _draw_curves(model: Model, curves: list[Row], abundances: list[Row], canvas: Canvas) -> None:
    transitions = [model.fit.study.transitions[stage] for stage in distinct(curves, "stage")]
    titles = [f"{transition.stage} to {transition.to}" for transition in transitions]
    size = {(row["stage"], row["year"]): row["abundance"] for row in abundances}
    axes = plots.panels(canvas, titles)
    for ax, transition in zip(axes, transitions, strict=True):
        pairs = [
            (value, size.get((transition.to, year + transition.years), math.nan))
            for (stage, year), value in size.items()
            if stage == transition.stage
        ]
        ax.plot(*np.transpose(pairs), "o", color=plots.BLUE, alpha=0.75, markeredgewidth=0)
        curve = values(where(curves, stage=transition.stage), "abundance", "next_abundance")
        ax.plot(*curve, color=plots.BLACK)
        ax.set(xlabel=plots.wrap(transition.stage), ylabel=plots.wrap(transition.to))
        if np.any(np.nanmax(pairs, axis=0) > 25 * np.nanmedian(pairs, axis=0)):
            # A few boom years would crowd the others into a corner.
            plots.log_axis(ax, "x")
            plots.log_axis(ax)
            ax.set(xlim=0.7 * np.nanmin(pairs, axis=0)[0], ylim=0.5 * np.nanmin(pairs, axis=0)[1])
        else:
            ax.set(xlim=0, ylim=0)
            plots.short_ticks(ax)
        if len(titles) == 1:
            ax.set_box_aspect(0.65)


def _draw_fits(rows: list[Row], canvas: Canvas) -> None:
    for ax, series in plots.facets(canvas, rows, "survey", 1, sharex=True):
        years, seen = values(series, "year", "observed")
        low, high = values(series, "observed_lower", "observed_upper")
        fitted = values(series, "fitted", "lower", "upper")
        plots.band(ax, years, *fitted, label="Fitted")
        foot = 0.5 * np.nanmin(np.append(seen[seen > 0], fitted[1]))
        seen, low = np.maximum(seen, foot), np.maximum(low, foot)
        bars = [seen - low, np.maximum(high - seen, 0)]
        ax.errorbar(years, seen, bars, fmt="ko", markersize=2.5, elinewidth=0.7, label="Observed")
        plots.log_axis(ax)
        ax.set_ylim(bottom=foot)
        ax.set_ylabel("Index")
    plots.year_axis(ax, 10)
    ax.set_xlabel("Year")
    plots.legend(canvas)


def _draw_errors(rows: list[Row], canvas: Canvas) -> None:
    stages = distinct(rows, "stage")
    titles = [f"Out of {stage}" for stage in stages]
    axes = plots.panels(canvas, titles, 1, sharex=True, sharey=True)
    for ax, stage in zip(axes, stages, strict=True):
        ax.axhline(0, **plots.REFERENCE_LINE)
        errors = values(where(rows, stage=stage), "year", "error", "lower", "upper")
        plots.intervals(ax, *errors, upright=True)
    plots.year_axis(axes[-1], 10)
    axes[-1].set_xlabel("Year")
    canvas.supylabel("Process error (log scale)")
