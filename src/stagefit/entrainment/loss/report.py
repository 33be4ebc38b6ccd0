"""The report of an entrainment-loss study."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.entrainment.common.csv_tables import Tables
from stagefit.entrainment.loss.results import LossResults, by_structure
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy
from stagefit.reporting import (
    INTERVAL,
    Block,
    Column,
    Figure,
    Items,
    Page,
    Provenance,
    Section,
    Table,
    distinct,
    known,
    number,
    plots,
    values,
    where,
)

_MOVEMENT = (
    "Movement is taken as known, so the differences in AIC overstate the evidence and the "
    "intervals are too narrow. The range over behaviours shows how much that matters."
)


def report_page(study: LossStudy, results: LossResults, provenance: Provenance) -> Page:
    spec, tables = study.spec, results.tables
    sections = [Section("Loss by year", list(_overview(study, tables)))]
    sections += [
        Section(str(row["year"]), list(_year(study, tables, row))) for row in tables["yearly_loss"]
    ]
    return Page(
        spec.report.title or spec.name,
        [
            "The share of the population lost to entrainment:",
            Items(list(map(_loss, tables["yearly_loss"]))),
        ],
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
    shares = [Column("loss", "Loss"), *INTERVAL]
    shares += [Column(f"loss[{name}]", f"At {name}") for name in study.spec.facilities]
    shares += [Column("entrained_over_initial", "Entrained / initial")]
    yield Table(
        "yearly_loss",
        "Each year's best model.",
        [Column("year", "Year"), Column("behaviour", "Behaviour"), Column("structure", "Structure")]
        + [Column("weight", "Weight", ".2f"), *(Column(c.key, c.heading, ".1%") for c in shares)],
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
    ax, places = canvas.subplots(), np.arange(len(rows))
    low, high = values(rows, "lowest_behaviour_loss", "highest_behaviour_loss")
    ax.bar(places, 100 * (high - low), 0.35, 100 * low, color="0.85", label="Range over behaviours")
    own = (100 * share for share in values(rows, "loss", "lower", "upper"))
    plots.intervals(ax, places, *own, upright=True, label="Best model")
    ax.set_xticks(places, [str(row["year"]) for row in rows], rotation=90 * (len(rows) > 12))
    ax.use_sticky_edges = False
    ax.set(xlabel="Year", ylabel="Loss (%)", ylim=0)
    plots.legend(canvas)


def _year(study: LossStudy, tables: Tables, best: Row) -> Iterator[Block]:
    year = best["year"]
    models = where(tables["models"], year=year)
    for measure, caption, spec in (
        ("delta", "ΔAIC within each tau", ",.1f"),
        ("loss", "The loss", ".1%"),
    ):
        yield Table(
            f"{measure}_{year}",
            f"{caption} in {year}, by behaviour and structure."
            + " A dash is a failed fit." * any(row["rank"] is None for row in models),
            [Column("tau", "tau", "g"), Column("behaviour", "Behaviour")]
            + [Column(str(number), str(number), spec) for number in study.spec.structures],
            by_structure(models, measure),
            source="by_structure.csv",
        )
    ranked = sorted(
        (r for r in where(models, tau=best["tau"]) if r["rank"]), key=lambda r: r["rank"]
    )
    sources = {"fmwt": "FMWT", "skt": "SKT", "salvage": "salvage"}
    yield Table(
        f"leading_{year}",
        f"The leading models of {year}, with their expansion factors and their fit to each source.",
        [Column("rank", "Rank"), Column("behaviour", "Behaviour"), Column("structure", "Structure")]
        + [Column(f"expansion[{name}]", f"Expansion, {name}") for name in study.spec.facilities]
        + [Column(f"r_squared[{key}]", f"r², {name}", ".2f") for key, name in sources.items()]
        + [
            Column(f"log_likelihood[{key}]", f"ln L, {name}", ",.1f")
            for key, name in sources.items()
        ],
        ranked[:5],
        source="models.csv",
    )
    abundance, catch, daily = (
        where(tables[name], year=year) for name in ("abundance", "catch", "daily")
    )
    if not abundance:
        return
    start, tall = abundance[0]["date"], 0.5 + plots.height(len(study.regions), 5, 1.15)
    yield Figure(
        f"abundance_{year}",
        f"Abundance in each region in {year}, under the best model.",
        partial(_draw_abundance, abundance, start),
        tall,
    )
    yield Figure(
        f"catch_{year}",
        f"The mean SKT catch per tow in each region and survey of {year}.",
        partial(_draw_catch, catch),
        tall,
    )
    yield Figure(
        f"salvage_{year}",
        f"Daily salvage in {year}, and the expansion factor: fish entrained for each one salvaged.",
        partial(_draw_daily, daily, start),
        0.5 + plots.height(len(study.spec.facilities), 1, 1.6),
    )


def _days(rows: list[Row], start: str) -> np.ndarray:
    return (np.array([row["date"] for row in rows], "datetime64[D]") - np.datetime64(start)).astype(
        int
    )


def _draw_abundance(rows: list[Row], start: str, canvas: Canvas) -> None:
    regions = distinct(rows, "region")
    axes = plots.panels(canvas, regions, 5, sharex=True, sharey=True)
    for ax, region in zip(axes, regions, strict=True):
        own = where(rows, region=region)
        ax.fill_between(_days(own, start), *values(own, "abundance"), color=plots.SKY, linewidth=0)
    axes[0].set_ylim(0)
    plots.short_ticks(axes[0])
    canvas.supxlabel(f"Days after {start}")
    canvas.supylabel("Fish")


def _draw_catch(rows: list[Row], canvas: Canvas) -> None:
    regions = distinct(rows, "region")
    for ax, region in zip(plots.panels(canvas, regions, 5, sharex=True), regions, strict=True):
        survey, *catches = values(where(rows, region=region), "survey", "observed", "predicted")
        numbers = np.unique(survey)
        seen, predicted = ([catch[survey == n].mean() for n in numbers] for catch in catches)
        ax.plot(numbers, predicted, color=plots.BLUE, marker="_", label="Predicted")
        ax.plot(
            numbers, seen, "o", color=plots.BLACK, markersize=3, label="Observed", clip_on=False
        )
        ax.set_ylim(0, 1.1 * max(*seen, *predicted, 1))
        plots.year_axis(ax)
    canvas.supxlabel("Survey")
    canvas.supylabel("Catch per tow")
    plots.legend(canvas)


def _draw_daily(rows: list[Row], start: str, canvas: Canvas) -> None:
    names = distinct(rows, "facility")
    titles = [f"{name}: {what}" for name in names for what in ("salvage", "expansion factor")]
    axes = plots.panels(canvas, titles, 2, sharex=True)
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        own = where(rows, facility=name)
        days = _days(own, start)
        left.plot(days, *values(own, "predicted_salvage"), color=plots.BLUE, label="Predicted")
        left.plot(
            days,
            *values(own, "observed_salvage"),
            ".",
            color=plots.BLACK,
            markersize=2.5,
            label="Observed",
        )
        right.plot(days, *values(own, "expansion"), color=plots.BLUE)
        left.set_ylabel("Fish a day")
        right.set(ylabel="Entrained / salvaged", ylim=0)
    canvas.supxlabel(f"Days after {start}")
    plots.legend(canvas)
