"""The report's impacts and projections."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.report.results import Results
from stagefit.lifecycle.study.spec import ProjectionsSpec
from stagefit.reporting import plots
from stagefit.reporting.page import (
    Block,
    Column,
    Figure,
    Section,
    Table,
    interval,
)
from stagefit.reporting.rows import distinct, values, where


def impacts(results: Results) -> Section:
    return Section("Impacts", list(_impacts(results)))


def _impacts(results: Results) -> Iterator[Block]:
    stage, fits = results.study.stages[-1], results.of_models("impact_fits")
    if not fits:
        return
    yield (
        "Each impact runs the population again with the same parameters and process errors, and "
        "other factors. The ratio is that abundance over the fitted one. Its interval includes "
        "the uncertainty of the parameters and of the process errors."
    )
    fitted = results.in_fitted_years(where(results.of_models("impacts"), stage=stage))
    last_year = {(row["model"], row["impact"]): row for row in fitted}
    yield Table(
        "impacts",
        f"The ratio for the {stage} of the last fitted year. AICc is of the model run again.",
        [Column("model", "Model"), Column("impact", "Impact"), Column("changes", "Changes")]
        + [Column("aicc", "AICc", ".2f"), Column("ratio", "Ratio"), *interval()]
        + [Column("note", "Note")] * any(row["note"] for row in fits),
        [{**last_year.get((row["model"], row["impact"]), {}), **row} for row in fits],
        source="impacts.csv",
    )
    for model in results.models:
        if names := [row["impact"] for row in where(fits, model=model.name) if row.get("changes")]:
            rows = results.rows("impacts", model=model.name, stage=stage)
            yield Figure(
                f"{model.name}_impacts",
                f"The {stage} under each impact in the {model.label}: their abundance, and the "
                "ratio with its 95% interval.",
                partial(_draw_impacts, rows, names),
                0.3 + plots.height(len(names), 1.9, columns=1),
            )


def _draw_impacts(rows: list[Row], names: list[str], canvas: Canvas) -> None:
    titles = [f"{name}: {what}" for name in names for what in ("abundance", "ratio")]
    axes = plots.panels(canvas, titles, 2, sharex=True)
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        series = where(rows, impact=name)
        years, fitted, other = values(series, "year", "abundance", "impact_abundance")
        left.plot(years, fitted, color=plots.BLACK, label="Fitted")
        left.plot(years, other, color=plots.BLUE, linestyle="--", label="Under the impact")
        right.axhline(1, **plots.REFERENCE_LINE)
        plots.band(right, years, *values(series, "ratio", "lower", "upper"))
        for ax, label in ((left, plots.wrap(series[0]["stage"])), (right, "Impact / fitted")):
            plots.log_axis(ax)
            plots.year_axis(ax)
            ax.set_ylabel(label)
    for ax in axes[-2:]:
        ax.set_xlabel("Year")
    plots.legend(canvas)


def projections(results: Results) -> Section:
    plan = results.study.projections
    title = "Management scenarios" if plan and plan.scenarios else "Projections"
    return Section(title, list(_projections(results)))


def _projections(results: Results) -> Iterator[Block]:
    yearly, summary = results.rows("growth_rates"), results.rows("growth_summary")
    if not yearly or results.study.projections is None:
        return
    settings, stage = results.study.projections.settings, results.study.stages[-1]
    names = distinct(yearly, "scenario")
    text = (
        f"The {settings.model} model is run on from the last fitted {stage}, without process "
        f"error. The growth rate is the {stage} over their parents."
    )
    if settings.scenarios:
        text += (
            " Differences between scenarios are better known than the rates, since they share "
            "errors."
        )
    yield text
    base = "historical" if settings.reference is None else "reference"
    label = settings.reference or "the historical covariates"
    if settings.scenarios:
        yield Figure(
            "growth_by_scenario",
            f"The geometric mean growth rate over all years, and its change from {label}, with 95% "
            "intervals.",
            partial(_draw_means, where(summary, grouping="all"), base, label),
            1.0 + 0.25 * len(names),
        )
    yield _growth_table(summary, settings)
    yield Figure(
        "growth_by_year",
        "The growth rate in each year, with its 95% interval.",
        partial(_draw_years, yearly),
        0.3 + plots.height(len(names), 1.6, columns=3),
    )
    risk = results.rows("projection_risk")
    yield Figure(
        "projection_risk",
        f"The probability that the {stage} have fallen below {risk[0]['threshold']:,.4g} by each "
        f"year, in {settings.simulations:,} simulations with process and parameter error.",
        partial(_draw_risk, risk),
        3.0,
    )


def _growth_table(rows: list[Row], settings: ProjectionsSpec) -> Table:
    columns = [Column("scenario", "Scenario"), Column("group", "Years")]
    columns += [Column("growth_rate", "Growth rate", ".3f"), *interval(".3f")]
    bases = {"historical": settings.scenarios and "historical", "reference": settings.reference}
    for base, name in bases.items():
        if name:
            key = f"percent_change_from_{base}"
            columns.append(Column(key, f"Change from {name} (%)", ".1f"))
            columns += [Column(f"{key}_{end}", end.title(), ".1f") for end in ("lower", "upper")]
    order = distinct(rows, "group")
    rows = sorted(rows, key=lambda row: order.index(row["group"]))
    caption = "Geometric mean growth rates, by period and type of year, with 95% intervals."
    return Table("growth_summary", caption, columns, rows, source="growth_summary.csv")


def _draw_means(rows: list[Row], base: str, label: str, canvas: Canvas) -> None:
    left, right = plots.panels(canvas, ["Growth rate", f"Change from {label}"], sharey=True)
    change = (f"percent_change_from_{base}{end}" for end in ("", "_lower", "_upper"))
    for ax, keys, level in ((left, ("growth_rate", "lower", "upper"), 1), (right, change, 0)):
        ax.axvline(level, **plots.REFERENCE_LINE)
        plots.intervals(ax, range(len(rows)), *values(rows, *keys))
    plots.label_rows(left, distinct(rows, "scenario"))
    left.set(xlabel="Geometric mean growth rate", ylabel="Scenario")
    right.set_xlabel("Change (%)")


def _draw_years(rows: list[Row], canvas: Canvas) -> None:
    for ax, series in plots.facets(canvas, rows, "scenario", 3, sharex=True, sharey=True):
        ax.axhline(1, **plots.REFERENCE_LINE)
        plots.band(ax, *values(series, "year", "growth_rate", "lower", "upper"))
        plots.log_axis(ax)
        plots.year_axis(ax, 4)
    plots.label_axes(canvas, "Year", "Growth rate")


def _draw_risk(rows: list[Row], canvas: Canvas) -> None:
    ax = canvas.subplots()
    for i, name in enumerate(distinct(rows, "scenario")):
        risk = values(where(rows, scenario=name), "year", "probability_ever_below")
        ax.plot(*risk, label=name, clip_on=False, **plots.series(i))
    plots.year_axis(ax, 10)
    ax.set(xlabel="Year", ylabel="Probability", ylim=(0, 1))
    plots.legend(canvas)
