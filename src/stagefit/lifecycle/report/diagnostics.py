"""The report's checks of each model."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.inference.diagnostics.peels import RHO_LIMITS
from stagefit.lifecycle.report.results import Model, Results, readable
from stagefit.reporting import (
    Block,
    Column,
    Figure,
    Section,
    Table,
    distinct,
    known,
    number,
    p_value,
    pivot,
    plots,
    values,
    where,
)

_MODEL, _SURVEY, _PASSED = (
    Column("model", "Model"),
    Column("survey", "Survey"),
    Column("passed", "Passed"),
)


def section(results: Results) -> Section:
    own = [Section(f"Checks of the {m.label}", list(_of_model(results, m))) for m in results.models]
    return Section("Diagnostics", [*_side_by_side(results), *own])


def _side_by_side(results: Results) -> Iterator[Block]:
    rows = []
    for row in results.rows("convergence"):
        ends = Counter(own["outcome"] for own in results.rows("jitter", model=row["model"]))
        rows.append({**row, "jitter": ", ".join(f"{n} {end}" for end, n in ends.most_common())})
    yield Table(
        "convergence",
        "Convergence, and where restarts from jittered values ended. The Laplace approximation "
        "breaks down as the least D nears 0.",
        [_MODEL, Column("status", "Status"), Column("max_gradient", "Largest gradient", ".1e")]
        + [
            Column("hessian_positive", "Hessian positive"),
            Column("condition_number", "Condition number"),
        ]
        + [Column("min_d", "Least D", ".2f"), Column("on_boundary", "On a bound")]
        + [Column("jitter", "Restarts")]
        + [Column("advice", "Advice")] * any(row["advice"] for row in rows),
        rows,
        source="convergence.csv",
    )
    yield Table(
        "exact_likelihood",
        "The leading models under Laplace's likelihood, and under the exact one at the same "
        "estimates, by quadrature. The file has every model near the lead.",
        [
            _MODEL,
            Column("density", "Density dependence"),
            Column("factors", "Factors"),
            Column("nll", "nll", ".2f"),
        ]
        + [Column("nll_exact", "Exact nll", ".2f"), Column("error", "Its error", ".3f")]
        + [Column("aicc", "AICc", ".2f")]
        + [Column("aicc_exact", "Exact AICc", ".2f"), Column("rank", "Rank")]
        + [Column("rank_exact", "Exact rank")],
        readable(
            row
            for row in results.rows("exact_likelihood")
            if row["model"] != f"rank {row.get('rank')}"
            or min(row["rank"], row["rank_exact"]) <= results.study.diagnostics.leading
        ),
        source="exact_likelihood.csv",
    )
    yield Table(
        "runs_tests",
        "One-step-ahead residuals, which should have mean 0 and sd 1, and a test for too few runs.",
        [
            _MODEL,
            _SURVEY,
            Column("n", "n"),
            Column("mean", "Mean", ".2f"),
            Column("sd", "sd", ".2f"),
        ]
        + [Column("runs", "Runs"), Column("expected_runs", "Expected", ".1f")]
        + [Column("p_value", "p", p_value), _PASSED],
        results.of_models("runs_tests"),
        source="runs_tests.csv",
    )
    yield Table(
        "mohns_rho",
        "Mohn's rho: the mean relative change in the last year's abundance when later years are "
        f"left out. It passes from {number(RHO_LIMITS[0], '.2f')} to {RHO_LIMITS[1]:.2f}.",
        [
            _MODEL,
            Column("stage", "Stage"),
            Column("rho", "rho", ".3f"),
            Column("peels", "Peels"),
            _PASSED,
        ],
        results.of_models("mohns_rho"),
        source="mohns_rho.csv",
    )
    yield Table(
        "mase",
        "Hindcast skill: the error of predicting a year ahead, over that of repeating the last "
        "index. It passes below 1. So few predictions make it rough.",
        [
            _MODEL,
            _SURVEY,
            Column("mase", "MASE", ".2f"),
            Column("predictions", "Predictions"),
            _PASSED,
        ],
        results.of_models("mase"),
        source="mase.csv",
    )


def _of_model(results: Results, model: Model) -> Iterator[Block]:
    rows = partial(results.rows, model=model.name)
    if residuals := rows("residuals"):
        surveys = distinct(residuals, "survey")
        yield Figure(
            f"{model.name}_residuals",
            "One-step-ahead residuals. About 95% should lie between the dotted lines.",
            partial(_draw_residuals, residuals),
            plots.height(len(surveys), 3, 1.9),
        )
    if peeled := [row for row in rows("retrospective") if "stage" in row]:
        stages = distinct(peeled, "stage")
        yield Figure(
            f"{model.name}_retrospective",
            "Abundances when the last years are left out, relative to those from all the data. A "
            "point marks each refit's last year.",
            partial(_draw_peels, peeled),
            plots.height(len(stages), plots.columns_for(len(stages)), 2.0),
        )
    left = rows("leave_out")
    moved = [row for row in left if "parameter" in row]
    notes = [f" Without {r['survey']}: {r['failure']}." for r in left if "failure" in r]
    if any(row["held"] for row in moved):
        notes.append(" A dash is a parameter that needs the survey, and kept its value.")
    yield Table(
        f"{model.name}_leave_out",
        "Estimates with each survey left out. Bold is over two standard errors from the full fit."
        + "".join(notes),
        [Column("parameter", "Parameter"), Column("full", "All surveys")]
        + [Column(("survey", name), f"Without {name}") for name in distinct(moved, "survey")],
        sorted(
            (
                {**row, "full": model.fit.parameters[row["parameter"]].estimate}
                for row in pivot(moved, ["parameter"], "survey", "estimate")
            ),
            key=lambda row: list(model.fit.parameters).index(row["parameter"]),
        ),
        lambda row, key: any(
            known(r["shift"]) and abs(r["shift"]) > 2 and key == ("survey", r["survey"])
            for r in where(moved, parameter=row["parameter"])
        ),
        "leave_out.csv",
    )
    if tested := rows("self_test"):
        yield Table(
            f"{model.name}_self_test",
            f"Refits to {tested[0]['simulations']} data sets simulated from the model, of which "
            f"{tested[0]['failed']} failed. The population collapsed in {tested[0]['collapsed']}. "
            "Coverage is the share of 95% Wald intervals that hold the truth, among the refits "
            "that have one.",
            [Column("parameter", "Parameter"), Column("truth", "Truth"), Column("median", "Median")]
            + [Column("relative_bias", "Bias", ".0%"), Column("coverage", "Coverage", ".0%")]
            + [Column("intervals", "Intervals")],
            tested,
            source="self_test.csv",
        )


def _draw_residuals(rows: list[Row], canvas: Canvas) -> None:
    surveys = distinct(rows, "survey")
    axes = plots.panels(canvas, surveys, sharex=True, sharey=True)
    for ax, survey in zip(axes, surveys, strict=True):
        years, residuals = values(where(rows, survey=survey), "year", "residual")
        for level, dashes in ((0, "-"), (-1.96, ":"), (1.96, ":")):
            ax.axhline(level, color=plots.GREY, linewidth=0.7, linestyle=dashes)
        ax.vlines(years, 0, residuals, color=plots.BLUE, linewidth=0.7)
        ax.plot(years, residuals, "o", color=plots.BLUE, markersize=2.5)
        plots.year_axis(ax, 4)
    canvas.supxlabel("Year")
    canvas.supylabel("Residual")


def _draw_peels(rows: list[Row], canvas: Canvas) -> None:
    stages, first = distinct(rows, "stage"), min(row["last_year"] for row in rows) - 10
    axes = plots.panels(canvas, stages, plots.columns_for(len(stages)), sharex=True, sharey=True)
    for ax, stage in zip(axes, stages, strict=True):
        ax.axhline(0, color=plots.GREY, linewidth=0.7)
        for i, peel in enumerate(distinct(rows, "peel")):
            own = [row for row in where(rows, stage=stage, peel=peel) if row["year"] >= first]
            years, change = values(own, "year", "relative_difference")
            ax.plot(years, 100 * change, marker="o", markevery=[-1] * bool(own), **plots.series(i))
        plots.year_axis(ax, 4)
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(min(low, -5), max(high, 5))
    canvas.supxlabel("Year")
    canvas.supylabel("Difference (%)")
