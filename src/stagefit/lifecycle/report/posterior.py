"""The page of the posterior."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.report.results import Results
from stagefit.reporting import plots
from stagefit.reporting.page import (
    Block,
    Column,
    Figure,
    Section,
    Table,
    interval,
)
from stagefit.reporting.rows import distinct, grouped, values, where
from stagefit.reporting.words import listed


def _sampled(results: Results) -> Iterator[tuple[str, Row]]:
    """Each model's label, and its row of posterior_sampling."""
    for runs in grouped(results.rows("posterior_sampling"), "file").values():
        yield f"{listed(row['model'] for row in runs)} model", runs[0]


def in_words(results: Results) -> list[Block]:
    blocks: list[Block] = []
    for label, run in _sampled(results):
        rows = results.rows("posterior_summary", model=run["model"])
        factors = [row for row in rows if row["parameter"] in results.study.factors]
        doubtful = [row["parameter"] for row in factors if row["lower"] < 0 < row["upper"]]
        text = f"For the {label} the chains {'converged' if run['converged'] else 'are in doubt'}"
        text += f" (largest R-hat {run['max_r_hat']:.3f})."
        if factors:
            text += f" The 95% interval holds zero for {listed(doubtful) or 'none of the factors'}."
        blocks.append(text)
    blocks.append("Each posterior takes its model as given, and ignores the search that chose it.")
    return blocks


def sections(results: Results) -> list[Section]:
    return [
        Section(f"The {label}", list(_blocks(results, run))) for label, run in _sampled(results)
    ]


def _blocks(results: Results, run: Row) -> Iterator[Block]:
    name = run["model"]
    rows = partial(results.rows, model=name)
    yield (
        f"{run['chains']} chains of {run['draws']:,} draws, after {run['tune']:,} of tuning, "
        f"with {run['divergences']} divergences. The draws are in {run['file']}. The error of the "
        f"Laplace approximation has an sd of {run['laplace_error_sd']:.2f} over them."
    )
    summary = rows("posterior_summary")
    yield Table(
        f"{name}_posterior",
        "The posterior, beside the estimate. Each prior is cut to its parameter's range.",
        [Column("parameter", "Parameter"), Column("estimate", "Estimate")]
        + [Column("median", "Median"), *interval()]
        + [Column("r_hat", "R-hat", ".3f"), Column("ess_bulk", "Bulk ESS", ",.0f")]
        + [Column("ess_tail", "Tail ESS", ",.0f"), Column("prior", "Prior")],
        summary,
        source="posterior_summary.csv",
    )
    yield Figure(
        f"{name}_posterior",
        "The central 99% of each marginal posterior. The dashed line is the estimate.",
        partial(_draw_densities, rows("posterior_density"), summary),
        plots.height(len(summary), 1.25, columns=4),
    )
    predicted = rows("posterior_predictive")
    yield Figure(
        f"{name}_predictive",
        "Each index against its predictive median and 95% interval, given the same states.",
        partial(_draw_predictive, predicted),
        0.3 + plots.height(len(distinct(predicted, "survey")), 1.4, columns=1),
    )
    yield Table(
        f"{name}_checks",
        "Features of each log index, against those of histories simulated with new process "
        "errors. A p near 0 or 1 shows a feature that the model does not produce.",
        [Column("survey", "Survey"), Column("statistic", "Feature"), Column("observed", "Observed")]
        + [Column("median", "Median"), *interval(), Column("p_value", "p", ".2f")],
        rows("posterior_checks"),
        source="posterior_checks.csv",
    )


def _draw_densities(rows: list[Row], summary: list[Row], canvas: Canvas) -> None:
    axes = plots.panels(canvas, distinct(summary, "parameter"), 4)
    for ax, row in zip(axes, summary, strict=True):
        x, density = values(where(rows, parameter=row["parameter"]), "value", "density")
        ax.fill_between(x, density, step="mid", color=plots.SKY, linewidth=0)
        if x[0] - np.ptp(x) < row["estimate"] < x[-1] + np.ptp(x):
            ax.axvline(row["estimate"], color=plots.BLACK, linestyle="--", linewidth=0.9)
        ax.set(yticks=[], ylim=0)
        ax.locator_params(axis="x", nbins=3)
    plots.label_axes(canvas, "Value", "Posterior density")


def _draw_predictive(rows: list[Row], canvas: Canvas) -> None:
    for ax, series in plots.facets(canvas, rows, "survey", 1, sharex=True):
        plots.band(ax, *values(series, "year", "median", "lower", "upper"), label="Predicted")
        ax.plot(*values(series, "year", "observed"), "o", color=plots.BLACK, label="Observed")
        ax.set_ylabel("Index")
    plots.year_axis(ax, 10)
    ax.set_xlabel("Year")
    plots.legend(canvas)
