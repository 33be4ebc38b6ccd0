"""The report's account of the model selection."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.lifecycle.report.results import FORM_NAMES, Results, readable
from stagefit.reporting import (
    Block,
    Column,
    Figure,
    Section,
    Table,
    distinct,
    known,
    listed,
    p_value,
    pivot,
    plots,
    values,
    where,
)

_LISTED = 500
_FIT = (Column("k", "K"), Column("nll", "nll", ".2f"), Column("aicc", "AICc", ".2f"))
_RANK = (Column("delta", "ΔAICc", ".2f"), Column("weight", "Weight", ".3f"))
_MODEL = (Column("density", "Density dependence"), Column("factors", "Factors"))
_METHODS = {
    "pairwise": "Under each scenario of density dependence, every one and every two factors were "
    "added to those retained, and the two of highest summed weight were kept for the next step.",
    "forward": "Factors were added one at a time, for as long as AICc fell.",
    "stochastic": "Models were drawn at random, and a stepwise search then started from the best "
    "with density dependence and from the best without.",
    "all_subsets": "Every subset of the factors was considered, under each scenario.",
    "none": "Only the forms of density dependence and the named models were fitted.",
}


def section(results: Results) -> Section:
    study, method = results.study, results.study.selection.method
    blocks: list[Block] = [
        f"{_METHODS[method]} Models are ranked by AICc, with n = {study.n}. K counts every "
        "estimated parameter, and nll is the negative log likelihood with all its constants.",
        *_formulations(results),
        _density(results),
        _scenario_key(results),
    ]
    if method in ("pairwise", "forward"):
        blocks += _steps(results)
    blocks += [_forward_tests(results), *_draws(results), *_models(results)]
    return Section("Model selection", blocks)


def _formulations(results: Results) -> Iterator[Block]:
    rows = results.rows("formulations", formulation=None)
    yield Table(
        "formulations",
        "The final model of each formulation. Only those with the same data number fit the same "
        "observations, and ΔAICc compares only those.",
        [Column("formulation", "Formulation"), Column("data", "Data"), *_MODEL, _FIT[0]]
        + [
            Column("n", "n"),
            _FIT[2],
            _RANK[0],
            Column("aicc_without_factors", "AICc without factors", ".2f"),
        ],
        readable(rows),
    )
    fits = {name: own.final for name, own in results.selection.formulations.items()}
    coefficients: list[Row] = [
        {"factor": factor, "formulation": name, **vars(fit.parameters[factor])}
        for name, fit in fits.items()
        for factor in fit.factors
    ]
    if coefficients:
        factors = distinct(coefficients, "factor")
        yield Figure(
            "formulations",
            "Each coefficient, with its 95% interval, in the formulations that selected it.",
            partial(_draw_formulations, coefficients, list(fits)),
            0.3 + (0.55 + 0.14 * len(fits)) * -(-len(factors) // 4),
        )


def _draw_formulations(rows: list[Row], names: list[str], canvas: Canvas) -> None:
    factors = distinct(rows, "factor")
    for ax, factor in zip(plots.panels(canvas, factors, 4, sharey=True), factors, strict=True):
        own = where(rows, factor=factor)
        places = [names.index(row["formulation"]) for row in own]
        plots.intervals(ax, places, *values(own, "estimate", "lower", "upper"))
        ax.axvline(0, color=plots.GREY, linewidth=0.7)
        plots.label_rows(ax, names)
    canvas.supxlabel("Coefficient")
    canvas.supylabel("Formulation")


def _density(results: Results) -> Table | None:
    stages, rows = list(results.study.transitions), results.rows("density")
    if len(rows) < 2:
        return None
    rows = sorted(rows, key=lambda row: -row["weight"])[:_LISTED]
    # By position, since a stage may be named like a column.
    forms = [{i: FORM_NAMES.get(row[s], "") for i, s in enumerate(stages)} for row in rows]
    return Table(
        "density",
        "The forms of density dependence in each stage, compared without factors.",
        [
            *(Column(i, stage) for i, stage in enumerate(stages)),
            *_FIT,
            *_RANK,
            Column("status", "Status"),
        ],
        [{**row, **own} for row, own in zip(rows, forms, strict=True)],
        source="density.csv",
    )


def _scenario_key(results: Results) -> str:
    names = distinct(results.rows("factor_weights"), "scenario")
    forms = {row["scenario"]: row for row in results.rows("models") if row["scenario"] in names}
    key = [f"{row['scenario']} ({row['density']})" for row in readable(forms.values())]
    return f"The scenarios of density dependence are {listed(key)}." * bool(key)


def _steps(results: Results) -> Iterator[Block]:
    weights = results.rows("factor_weights")
    scenarios, order = distinct(weights, "scenario"), []
    for scenario in scenarios:
        for step in distinct(where(weights, scenario=scenario), "step"):
            kept = where(weights, scenario=scenario, step=step, retained=True)
            names = ", ".join(row["factor"] for row in sorted(kept, key=lambda r: -r["weight"]))
            order.append({"scenario": scenario, "step": step, "kept": names or "(stop)"})
    by_scenario = [Column(("scenario", name), name, ".2f") for name in scenarios]
    yield Table(
        "order_of_inclusion",
        "The factors retained at each step, in each scenario.",
        [Column("step", "Step"), *by_scenario],
        pivot(order, ["step"], "scenario", "kept"),
    )
    best: dict[tuple[str, int, int], Row] = {}
    for row in results.rows("models"):
        if row["scenario"] in scenarios and not row["excluded_because"]:
            before = (
                where(weights, scenario=row["scenario"], step=row["step"]) if row["step"] else []
            )
            added = len(set(row["factors"].split()) & {own["factor"] for own in before})
            best.setdefault((row["scenario"], row["step"], added), {**row, "added": added})
    lowest = min((row["aicc"] for row in best.values()), default=0.0)
    yield Table(
        "aicc_by_step",
        "The AICc of the best admissible model at each step, by the number of factors that it "
        "adds. The lowest is in bold.",
        [Column("step", "Step"), Column("added", "Factors added"), *by_scenario],
        pivot(
            [best[key] for key in sorted(best, key=lambda k: k[1:])],
            ["step", "added"],
            "scenario",
            "aicc",
        ),
        lambda row, key: isinstance(key, tuple) and row.get(key) == lowest,
    )
    for scenario in scenarios:
        own = where(weights, scenario=scenario)
        kept_at = {(row["factor"], ("step", row["step"])) for row in own if row["retained"]}
        yield Table(
            f"factor_weights_{scenario}",
            f"Summed weights at each step of {scenario}, with the retained factors in bold. They "
            "are conditional on the search's path, and do not measure a factor's importance.",
            [Column("factor", "Factor")]
            + [Column(("step", n), f"Step {n}", ".2f") for n in distinct(own, "step")],
            pivot(own, ["factor"], "step", "weight"),
            lambda row, key, kept_at=kept_at: (row["factor"], key) in kept_at,  # type: ignore[misc]
            "factor_weights.csv",
        )


def _forward_tests(results: Results) -> Table:
    rows = [row for row in results.rows("forward_steps", formulation=None) if row["added"]]
    first = (
        Column("formulation", "Formulation")
        if results.study.formulation
        else Column("scenario", "Scenario")
    )
    return Table(
        "forward_steps",
        "Each factor that was added, with its likelihood-ratio test: one-sided where its sign was "
        "set beforehand. The tests take no account of the search.",
        [first, Column("step", "Step"), Column("factor", "Factor"), _FIT[2]]
        + [Column("aicc_change", "Change", ".2f"), Column("evidence", "Evidence")]
        + [Column("likelihood_ratio", "Likelihood ratio", ".2f"), Column("p_value", "p", p_value)],
        rows,
        source="forward_steps.csv",
    )


def _draws(results: Results) -> Iterator[Block]:
    rows = [row for row in results.rows("factor_summary") if row["models"]]
    if not rows:
        return
    stages = results.study.stages
    rows.sort(key=lambda row: (stages.index(row["stage"]), row["mean_aicc"]))
    yield Figure(
        "factor_support",
        "Support for each factor among the random models that hold it: their mean AICc (lower is "
        "better), and the share of them in which its 80% interval excludes zero.",
        partial(_draw_support, rows),
        1.1 + 0.155 * len(rows),
    )
    yield Table(
        "factor_summary",
        "The random models that hold each factor.",
        [Column("factor", "Factor"), Column("stage", "Stage"), Column("models", "Models", ",")]
        + [Column("mean_aicc", "Mean AICc", ".2f")]
        + [Column("share_excluding_zero", "80% interval excludes zero", ".0%")]
        + [Column("share_positive", "Positive", ".0%")],
        rows,
        source="factor_summary.csv",
    )


def _draw_support(rows: list[Row], canvas: Canvas) -> None:
    axes = plots.panels(canvas, ["Fit", "Clarity of the effect"], sharey=True)
    for i, stage in enumerate(distinct(rows, "stage")):
        places = [at for at, row in enumerate(rows) if row["stage"] == stage]
        aicc, share = values([rows[at] for at in places], "mean_aicc", "share_excluding_zero")
        for ax, x in zip(axes, (aicc, 100 * share), strict=True):
            ax.plot(x, places, label=stage, clip_on=False, **plots.points(i))
    plots.label_rows(axes[0], [row["factor"] for row in rows])
    for ax in axes:
        ax.grid(axis="y", color="0.92")
    axes[0].set(xlabel="Mean AICc", ylabel="Factor")
    axes[1].set(xlabel="Models whose 80% interval excludes zero (%)", xlim=(0, 100))
    plots.legend(canvas)


def _models(results: Results) -> Iterator[Block]:
    yield Table(
        "search_summary",
        "What became of the models.",
        [
            Column("scenario", "Scenario"),
            Column("outcome", "Outcome"),
            Column("models", "Models", ","),
        ],
        results.rows("search_summary"),
        source="search_summary.csv",
    )
    rows: dict[tuple[str, str], Row] = {}
    lowest = results.selection.leading.lowest
    for row in sorted(results.rows("models"), key=lambda row: bool(row["excluded_because"])):
        if known(row["aicc"]):
            rows.setdefault(
                (row["density"], row["factors"]), {**row, "delta": row["aicc"] - lowest}
            )
    ranked = sorted(rows.values(), key=lambda row: row["aicc"])[:_LISTED]
    yield Table(
        "models",
        f"The {len(ranked):,} models of lowest AICc, excluded ones too. ΔAICc is from the best "
        "admissible model. Click a heading to sort.",
        [
            *_MODEL,
            *_FIT,
            _RANK[0],
            Column("status", "Status"),
            Column("excluded_because", "Excluded"),
        ],
        readable(ranked),
        source="models.csv",
    )
