"""The report's impacts and projections."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.report.results import Results
from stagefit.reporting import (
    INTERVAL,
    Block,
    Column,
    Figure,
    Section,
    Table,
    distinct,
    plots,
    values,
    where,
)


def impacts(results: Results) -> Section:
    stage, fits = results.study.stages[-1], results.of_models("impact_fits")
    if not fits:
        return Section("Impacts", [])
    fitted = results.in_fitted_years(where(results.of_models("impacts"), stage=stage))
    ends = {(row["model"], row["impact"]): row for row in fitted}
    blocks: list[Block] = [
        "Each impact runs the population again with the same parameters and process errors, and "
        "other factors. The ratio is that abundance over the fitted one. Its interval includes "
        "the uncertainty of the parameters and of the process errors.",
        Table(
            "impacts",
            f"The ratio for the {stage} of the last fitted year. AICc is of the model run again.",
            [Column("model", "Model"), Column("impact", "Impact"), Column("changes", "Changes")]
            + [Column("aicc", "AICc", ".2f"), Column("ratio", "Ratio"), *INTERVAL]
            + [Column("note", "Note")] * any(row["note"] for row in fits),
            [{**ends.get((row["model"], row["impact"]), {}), **row} for row in fits],
            source="impacts.csv",
        ),
    ]
    for model in results.models:
        names = [row["impact"] for row in where(fits, model=model.name) if row.get("changes")]
        if names:
            blocks.append(
                Figure(
                    f"{model.name}_impacts",
                    f"The {stage} under each impact in the {model.label}: their abundance, and the "
                    "ratio with its 95% interval.",
                    partial(
                        _draw_impacts, results.rows("impacts", model=model.name, stage=stage), names
                    ),
                    0.3 + plots.height(len(names), 1, 1.9),
                )
            )
    return Section("Impacts", blocks)


def _draw_impacts(rows: list[Row], names: list[str], canvas: Canvas) -> None:
    titles = [f"{name}: {what}" for name in names for what in ("abundance", "ratio")]
    axes = plots.panels(canvas, titles, 2, sharex=True)
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        own = where(rows, impact=name)
        years, fitted, other = values(own, "year", "abundance", "impact_abundance")
        left.plot(years, fitted, color=plots.BLACK, label="Fitted")
        left.plot(years, other, color=plots.BLUE, linestyle="--", label="Under the impact")
        right.axhline(1, color=plots.GREY, linewidth=0.7)
        plots.band(right, years, *values(own, "ratio", "lower", "upper"))
        for ax, label in ((left, plots.wrap(own[0]["stage"])), (right, "Impact / fitted")):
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
    yield (
        f"The {settings.model} model is run on from the last fitted {stage}, without process "
        f"error. The growth rate is the {stage} over their parents."
        + " Differences between scenarios are better known than the rates, since they share errors."
        * bool(settings.scenarios)
    )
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
    columns = [Column("scenario", "Scenario"), Column("group", "Years")]
    columns += [
        Column(c.key, c.heading, ".3f") for c in (Column("growth_rate", "Growth rate"), *INTERVAL)
    ]
    bases = {"historical": "historical" * bool(settings.scenarios), "reference": settings.reference}
    for key, name in bases.items():
        ends = {"": f"Change from {name} (%)", "_lower": "Lower", "_upper": "Upper"} if name else {}
        columns += [
            Column(f"percent_change_from_{key}{end}", text, ".1f") for end, text in ends.items()
        ]
    caption = "Geometric mean growth rates, by period and type of year, with 95% intervals."
    order = distinct(summary, "group")
    summary.sort(key=lambda row: order.index(row["group"]))
    yield Table("growth_summary", caption, columns, summary, source="growth_summary.csv")
    yield Figure(
        "growth_by_year",
        "The growth rate in each year, with its 95% interval.",
        partial(_draw_years, yearly),
        0.3 + plots.height(len(names), 3, 1.6),
    )
    risk = results.rows("projection_risk")
    yield Figure(
        "projection_risk",
        f"The probability that the {stage} have fallen below {risk[0]['threshold']:,.4g} by each "
        f"year, in {settings.simulations:,} simulations with process and parameter error.",
        partial(_draw_risk, risk),
        3.0,
    )


def _draw_means(rows: list[Row], base: str, label: str, canvas: Canvas) -> None:
    left, right = plots.panels(canvas, ["Growth rate", f"Change from {label}"], sharey=True)
    change = (f"percent_change_from_{base}{end}" for end in ("", "_lower", "_upper"))
    for ax, keys, level in ((left, ("growth_rate", "lower", "upper"), 1), (right, change, 0)):
        ax.axvline(level, color=plots.GREY, linewidth=0.7)
        plots.intervals(ax, range(len(rows)), *values(rows, *keys))
    plots.label_rows(left, distinct(rows, "scenario"))
    left.set(xlabel="Geometric mean growth rate", ylabel="Scenario")
    right.set_xlabel("Change (%)")


def _draw_years(rows: list[Row], canvas: Canvas) -> None:
    names = distinct(rows, "scenario")
    for ax, name in zip(plots.panels(canvas, names, sharex=True, sharey=True), names, strict=True):
        ax.axhline(1, color=plots.GREY, linewidth=0.7)
        plots.band(ax, *values(where(rows, scenario=name), "year", "growth_rate", "lower", "upper"))
        plots.log_axis(ax)
        plots.year_axis(ax, 4)
    canvas.supxlabel("Year")
    canvas.supylabel("Growth rate")


def _draw_risk(rows: list[Row], canvas: Canvas) -> None:
    ax = canvas.subplots()
    for i, name in enumerate(distinct(rows, "scenario")):
        own = values(where(rows, scenario=name), "year", "probability_ever_below")
        ax.plot(*own, label=name, clip_on=False, **plots.series(i))
    plots.year_axis(ax, 10)
    ax.set(xlabel="Year", ylabel="Probability", ylim=(0, 1))
    plots.legend(canvas)
