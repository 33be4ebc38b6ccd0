"""A section for each selected or named model: its estimates, and how it fits."""

from collections.abc import Iterator
from functools import partial

from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.report import ages, curves, diagram, observations, series, verdicts
from stagefit.lifecycle.report.parameters import meaning, with_populations
from stagefit.lifecycle.report.populations import listed_rows, population_column
from stagefit.lifecycle.report.results import Model, Results
from stagefit.reporting.page import Block, Column, Section, Table, interval
from stagefit.reporting.rows import distinct, pivot
from stagefit.reporting.words import known

_MOST_CORRELATED, _MOST_PAIRS, _STRONG = 25, 40, 0.75
_FIGURES = (
    *(curves.curves, observations.indices, ages.compositions, series.abundances),
    *(series.errors, series.year_effects, ages.arrival_errors),
)
_OF_FACTORS = ("sigma_without_factors", "variance_explained")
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
    parameters = verdicts.beside(results, rows("parameters"), "parameter")
    yield _estimates(model, parameters, rows("profiles"))
    yield _derived(model, rows("derived"))
    correlations = _strong_correlations if _is_large(fit) else _correlations
    yield correlations(name, rows("correlations"))
    for figures in _FIGURES:
        yield from figures(results, model)


def _is_large(fit: Fit) -> bool:
    return fit.study.general and fit.k > _MOST_CORRELATED


def _derived(model: Model, rows: list[Row]) -> Table:
    study = model.fit.study
    if study.general:
        rows = [row for row in rows if model.fit.factors or row["quantity"] not in _OF_FACTORS]
        transitions = list(study.transitions)
        rows.sort(key=lambda row: (transitions.index(row["stage"]), not row.get("population")))
    rows, note = listed_rows(study, rows, "derived.csv")
    return Table(
        f"{model.name}_derived",
        "Derived values. h is the production at 5% of the stage's mean index M, over that at M: "
        "0.05 without density dependence. The variance explained takes the sigma without factors "
        f"as known.{note}",
        [Column("stage", "Transition" if study.general else "Out of"), *population_column(rows)]
        + [Column("quantity", "Quantity"), Column("estimate", "Estimate")]
        + [Column("se", "se"), *interval()],
        [{**row, "quantity": _QUANTITIES.get(row["quantity"], row["quantity"])} for row in rows],
        source="derived.csv",
    )


def _estimates(model: Model, parameters: list[Row], profiles: list[Row]) -> Table:
    by_name, rows = {row["parameter"]: row for row in profiles}, []
    study = model.fit.study
    parameters, left_out = listed_rows(study, with_populations(study, parameters), "parameters.csv")
    for row in parameters:
        profile = by_name.get(row["parameter"], {})
        note = profile.get("note") or ("one-sided" if profile.get("sides") == 1 else "")
        if row["parameter"] in model.fit.likelihood.space.fixed:
            note = "fixed"
        row = {**row, "meaning": meaning(model.fit, row["parameter"])}
        rows.append({**row, "from": profile.get("lower"), "to": profile.get("upper"), "note": note})
    columns = [Column("parameter", "Parameter"), Column("estimate", "Estimate"), Column("se", "se")]
    columns += [Column("lower", "Wald lower"), Column("upper", "Wald upper")]
    columns += [Column("from", "Profile lower"), Column("to", "Profile upper")] * bool(profiles)
    columns += verdicts.COLUMNS * bool(model.fit.factors)
    columns += [Column("note", "Note")] * any(row["note"] for row in rows)
    columns += [Column("meaning", "Meaning")] * study.general
    caption = f"Estimates of the {model.label}, with plain 95% intervals, which ignore the search."
    caption += " Coefficients are of the covariates as the study file scales them: by default, to "
    caption += f"one standard deviation.{left_out}"
    return Table(f"{model.name}_estimates", caption, columns, rows, source="parameters.csv")


def _strong_correlations(name: str, rows: list[Row]) -> Block:
    strong = [row for row in rows if abs(row["correlation"]) > _STRONG]
    strong.sort(key=lambda row: -abs(row["correlation"]))
    if not strong:
        return f"No two estimates have a correlation beyond ±{_STRONG}. See correlations.csv."
    some = f": the strongest {_MOST_PAIRS} of {len(strong):,}" * (len(strong) > _MOST_PAIRS)
    return Table(
        f"{name}_correlations",
        f"Correlations of the estimates beyond ±{_STRONG}{some}. The file has every pair.",
        [Column("first", "Parameter"), Column("second", "With")]
        + [Column("correlation", "Correlation", ".2f")],
        strong[:_MOST_PAIRS],
        source="correlations.csv",
    )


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
        lambda row, key: known(row.get(key)) and abs(row[key]) > _STRONG,
        "correlations.csv",
    )
