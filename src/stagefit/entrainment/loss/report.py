"""The report of an entrainment-loss study."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.entrainment.common.csv_tables import Tables
from stagefit.entrainment.loss.results import LossResults, best_first, by_structure
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy
from stagefit.reporting import plots
from stagefit.reporting.page import (
    Block,
    Column,
    Figure,
    Items,
    Page,
    Provenance,
    Section,
    Table,
    interval,
)
from stagefit.reporting.rows import grouped, values, where
from stagefit.reporting.words import known, number

_MOVEMENT = (
    "Movement is taken as known, so the differences in AIC overstate the evidence and the "
    "intervals are too narrow. The range over behaviours shows how much that matters."
)


def report_page(study: LossStudy, results: LossResults, provenance: Provenance) -> Page:
    spec, tables = study.spec, results.tables
    sections = [Section("Loss by year", list(_overview(study, tables)))]
    for best in tables["yearly_loss"]:
        blocks = [*_year_tables(study, tables, best), *_year_figures(study, tables, best["year"])]
        sections.append(Section(str(best["year"]), blocks))
    losses = Items([_loss(row) for row in tables["yearly_loss"]])
    return Page(
        spec.report.title or spec.name,
        ["The share of the population lost to entrainment:", losses],
        [_MOVEMENT, *results.cautions, *study.warnings],
        sections,
        provenance,
        "Proportional entrainment loss",
        spec.report.note,
        spec.simulated,
    )


def _loss(row: Row) -> str:
    if not known(row["loss"]):
        return f"{row['year']}: {row['status']}."
    loss, lower, upper = (number(row[key], ".1%") for key in ("loss", "lower", "upper"))
    model = f"the behaviour {row['behaviour']} and structure {row['structure']}"
    return f"{row['year']}: {loss} (95% interval {lower} to {upper}), under {model}."


def _overview(study: LossStudy, tables: Tables) -> Iterator[Block]:
    yearly = tables["yearly_loss"]
    yield Figure(
        "loss",
        "The loss in each year under its best model, with the 95% profile interval, and the range "
        "of each behaviour's best model.",
        partial(_draw_loss, yearly),
        2.8,
        5.0,
    )
    yield Table(
        "yearly_loss",
        "Each year's best model.",
        [Column("year", "Year"), Column("behaviour", "Behaviour"), Column("structure", "Structure")]
        + [Column("weight", "Weight", ".2f"), Column("loss", "Loss", ".1%"), *interval(".1%")]
        + [Column(f"loss[{name}]", f"At {name}", ".1%") for name in study.spec.facilities]
        + [Column("entrained_over_initial", "Entrained / initial", ".1%")],
        yearly,
        source="yearly_loss.csv",
    )
    yield Table(
        "structures",
        "The structures: what daily survival and the two efficiencies depend on.",
        [Column("number", "Structure"), Column("survival", "Survival")]
        + [Column("salvage", "Salvage efficiency"), Column("skt", "SKT efficiency")],
        [{"number": number, **vars(STRUCTURES[number])} for number in study.spec.structures],
    )
    yield Table(
        "tau",
        "The variance of the SKT catch over its mean, with each region and survey at its own mean.",
        [Column("year", "Year"), Column("tau", "By likelihood", ".1f")]
        + [Column("tau_pearson", "By Pearson's chi-square", ".1f")]
        + [Column("degrees_of_freedom", "Degrees of freedom")],
        tables["tau"],
    )


def _draw_loss(rows: Sequence[Row], canvas: Canvas) -> None:
    ax, x = canvas.subplots(), np.arange(len(rows))
    low, high = values(rows, "lowest_behaviour_loss", "highest_behaviour_loss")
    ax.bar(x, 100 * (high - low), 0.35, 100 * low, color="0.85", label="Range over behaviours")
    percents = (100 * share for share in values(rows, "loss", "lower", "upper"))
    plots.intervals(ax, x, *percents, upright=True, label="Best model")
    ax.set_xticks(x, [str(row["year"]) for row in rows], rotation=90 * (len(rows) > 12))
    ax.use_sticky_edges = False
    ax.set(xlabel="Year", ylabel="Loss (%)", ylim=0)
    plots.legend(canvas)


def _year_tables(study: LossStudy, tables: Tables, best: Row) -> Iterator[Block]:
    year = best["year"]
    models = where(tables["models"], year=year)
    note = " A dash is a failed fit." if any(row["rank"] is None for row in models) else ""
    measures = [("delta", "ΔAIC within each tau", ",.1f"), ("loss", "The loss", ".1%")]
    for measure, caption, spec in measures:
        yield Table(
            f"{measure}_{year}",
            f"{caption} in {year}, by behaviour and structure.{note}",
            [Column("tau", "tau", "g"), Column("behaviour", "Behaviour")]
            + [Column(str(number), str(number), spec) for number in study.spec.structures],
            by_structure(models, measure),
            source="by_structure.csv",
        )
    ranked = best_first(where(models, tau=best["tau"]))
    sources = {"fmwt": "FMWT", "skt": "SKT", "salvage": "salvage"}
    yield Table(
        f"leading_{year}",
        f"The leading models of {year}, with their expansion factors and their fit to each source.",
        [Column("rank", "Rank"), Column("behaviour", "Behaviour"), Column("structure", "Structure")]
        + [Column(f"expansion[{name}]", f"Expansion, {name}") for name in study.spec.facilities]
        + [Column(f"r_squared[{s}]", f"r², {name}", ".2f") for s, name in sources.items()]
        + [Column(f"log_likelihood[{s}]", f"ln L, {name}", ",.1f") for s, name in sources.items()],
        ranked[:5],
        source="models.csv",
    )


def _year_figures(study: LossStudy, tables: Tables, year: int) -> Iterator[Block]:
    abundance = where(tables["abundance"], year=year)
    if not abundance:
        return
    start, tall = abundance[0]["date"], 0.5 + plots.height(len(study.regions), 1.15, columns=5)
    yield Figure(
        f"abundance_{year}",
        f"Abundance in each region in {year}, under the best model.",
        partial(_draw_abundance, abundance, start),
        tall,
    )
    yield Figure(
        f"catch_{year}",
        f"The mean SKT catch per tow in each region and survey of {year}.",
        partial(_draw_catch, where(tables["catch"], year=year)),
        tall,
    )
    yield Figure(
        f"salvage_{year}",
        f"Daily salvage in {year}, and the expansion factor: fish entrained for each one salvaged.",
        partial(_draw_daily, where(tables["daily"], year=year), start),
        0.5 + plots.height(len(study.spec.facilities), 1.6, columns=1),
    )


def _days_after(start: str, rows: list[Row]) -> np.ndarray:
    dates = np.array([row["date"] for row in rows], "datetime64[D]")
    return (dates - np.datetime64(start)).astype(int)


def _draw_abundance(rows: list[Row], start: str, canvas: Canvas) -> None:
    for ax, series in plots.facets(canvas, rows, "region", 5, sharex=True, sharey=True):
        days = _days_after(start, series)
        ax.fill_between(days, *values(series, "abundance"), color=plots.SKY, linewidth=0)
    ax.set_ylim(0)
    plots.short_ticks(ax)
    plots.label_axes(canvas, f"Days after {start}", "Fish")


def _draw_catch(rows: list[Row], canvas: Canvas) -> None:
    for ax, tows in plots.facets(canvas, rows, "region", 5, sharex=True):
        survey, *catches = values(tows, "survey", "observed", "predicted")
        numbers = np.unique(survey)
        seen, predicted = ([catch[survey == n].mean() for n in numbers] for catch in catches)
        ax.plot(numbers, predicted, color=plots.BLUE, marker="_", label="Predicted")
        ax.plot(numbers, seen, "ko", markersize=3, label="Observed", clip_on=False)
        ax.set_ylim(0, 1.1 * max(*seen, *predicted, 1))
        plots.year_axis(ax)
    plots.label_axes(canvas, "Survey", "Catch per tow")
    plots.legend(canvas)


def _draw_daily(rows: list[Row], start: str, canvas: Canvas) -> None:
    facilities = grouped(rows, "facility")
    titles = [f"{name}: {what}" for name in facilities for what in ("salvage", "expansion factor")]
    axes = plots.panels(canvas, titles, 2, sharex=True)
    for series, left, right in zip(facilities.values(), axes[::2], axes[1::2], strict=True):
        days = _days_after(start, series)
        left.plot(days, *values(series, "predicted_salvage"), color=plots.BLUE, label="Predicted")
        left.plot(days, *values(series, "observed_salvage"), "k.", markersize=2.5, label="Observed")
        right.plot(days, *values(series, "expansion"), color=plots.BLUE)
        left.set_ylabel("Fish a day")
        right.set(ylabel="Entrained / salvaged", ylim=0)
    canvas.supxlabel(f"Days after {start}")
    plots.legend(canvas)
