"""What the report opens with: the result in plain words."""

from collections import Counter
from collections.abc import Iterator

from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.projections import uncertain_sigmas
from stagefit.lifecycle.report import effects, followed, validation, verdicts
from stagefit.lifecycle.report.parameters import of_populations
from stagefit.lifecycle.report.results import Results, density_words
from stagefit.lifecycle.selection.all_subsets import ALL_SUBSETS
from stagefit.reporting.page import (
    Block,
    Items,
)
from stagefit.reporting.rows import grouped, where
from stagefit.reporting.words import count, known, listed, number

_MOST_POPULATIONS = 4
_POINTS = {
    "growth_rate": "the annual growth rate of {stage} at low density",
    "S_MSY": "the number of {stage} to leave unharvested for maximum sustained yield (S_MSY)",
    "U_MSY": "the harvest rate for that",
    "MSY": "the yield",
}
_UNITS = {"mean": "its mean", "log_survival": "one unit of ln(1 - loss)", "none": "one unit"}


def in_words(results: Results) -> list[Block]:
    final, formulation = results.selection.final, results.study.formulation
    place = f" in the formulation {formulation}" if formulation else ""
    return [
        *results.findings("evidence"),
        *(results.findings("validation") or [validation.NOT_CHECKED]),
        f"By AICc alone, the data{place} best support a model with {_described(final)} "
        f"(AICc {final.aicc:.2f})" + (":" if final.factors else "."),
        Items(list(effects.in_words(results))),
        f"{_units(results)} {_left_out(results)}".strip(),
        *_other_models(results),
        *_formulations(results),
        *_importance(results),
        *_reference_points(results),
        *followed.impacts_in_words(results),
        *followed.growth_in_words(results),
        *_risk(results),
        _projected_factors(results),
    ]


def _left_out(results: Results) -> str:
    lacks_some = len(results.selection.final.factors) < len(results.study.factors)
    return "A factor that the model lacks may still have an effect." * lacks_some


def _other_models(results: Results) -> Iterator[str]:
    final, other = results.selection.final, results.selection.alternative
    if other.candidate != final.candidate:
        changes = [f"has {_density(other)}"] if other.density != final.density else []
        if dropped := [name for name in final.factors if name not in other.factors]:
            changes.append(f"lacks {listed(dropped)}")
        if added := [name for name in other.factors if name not in final.factors]:
            changes.append(f"adds {verdicts.with_p(results, added)}")
        delta = other.aicc - final.aicc
        difference = f"{abs(delta):.2f} {'higher' if delta > 0 else 'lower'}"
        yield f"The alternative model {'. It '.join(changes)}. Its AICc is {difference}."
    for name, fit in results.selection.named.items():
        if fit.trusted:
            text = f"The named model {name} has AICc {fit.aicc:.2f}, with {_described(fit)}."
            better = fit.n == final.n and round(fit.aicc, 2) < round(final.aicc, 2)
            yield text + " That is lower than the selected model's." * better


def _density(fit: Fit) -> str:
    forms = density_words(fit.density)
    return f"density dependence ({forms})" if forms else "no density dependence"


def _described(fit: Fit) -> str:
    factors = count(len(fit.factors), "factor") if fit.factors else "no factors"
    return f"{_density(fit)} and {factors}"


def _units(results: Results) -> str:
    final = results.selection.final
    if not final.factors:
        return ""
    text = "A coefficient is a change on the log scale, for one standard deviation of its covariate"
    factors = [results.study.factors[name] for name in final.factors]
    others = [
        f"one unit of ln {f.abundance_of} for {f.name}"
        if f.abundance_of
        else f"{_UNITS[f.scale]} for {f.name}"
        for f in factors
        if f.abundance_of or f.scale != "standardize"
    ]
    if all(factor.abundance_of for factor in factors):
        text = "A coefficient is a change on the log scale, for one unit of ln abundance."
    else:
        text += f" ({'; '.join(others)})." if others else "."
    averaged = grouped(results.rows("averaged_coefficients"), "factor")
    doubted = []
    for name in final.factors:
        names = dict.fromkeys([name, *of_populations(results.study, "factor", name)])
        rows = [row for each in names for row in averaged.get(each, ())]
        if zeros := sum(row["lower"] <= 0 <= row["upper"] for row in rows):
            doubted.append(name + f" (in {count(zeros, 'population')})" * (len(rows) > 1))
    if doubted:
        text += f" Averaged over models, the plain interval holds zero for {listed(doubted)}."
    return text


def _formulations(results: Results) -> Iterator[str]:
    chosen = [selection.final.factors for selection in results.selection.formulations.values()]
    if len(chosen) > 1:
        times = Counter(name for factors in chosen for name in factors)
        every = [name for name in times if times[name] == len(chosen)]
        some = [f"{name} ({times[name]})" for name in times if name not in every]
        text = f"All {len(chosen)} formulations select {listed(every) or 'no one factor'}."
        text += f" Some of them select {listed(some)}." * bool(some)
        yield (
            f"{text} Their agreement is no test against chance, and the adjusted p-values are "
            f"of {results.study.formulation} alone."
        )


def _importance(results: Results) -> Iterator[str]:
    rows = results.rows("factor_importance", basis=ALL_SUBSETS)
    if rows:
        rows = [row for row in rows if row["scenario"] == rows[-1]["scenario"]]
        important = [row["factor"] for row in rows if row["importance"] > (row["chance_95"] or 1)]
        yield (
            "Over all subsets, these factors have more weight than one useless factor would "
            f"usually get: {verdicts.with_p(results, important) or 'none'}. That comparison allows "
            "for neither the number of factors nor autocorrelation, so judge by the adjusted "
            "p-values."
        )


def _reference_points(results: Results) -> Iterator[str]:
    """Of many populations, the report's section on them says it better."""
    study, rows = results.study, results.rows("reference_points", model="final")
    if not study.general or len(study.populations) > _MOST_POPULATIONS:
        return
    for population in study.populations or [None]:
        own = where(rows, population=population)
        own = [row for row in own if row["quantity"] in _POINTS and known(row["estimate"])]
        parts = [
            f"{_POINTS[row['quantity']].format(**row)} is {number(row['estimate'])}"
            + f" ({number(row['lower'])} to {number(row['upper'])})" * known(row["lower"])
            for row in own
        ]
        if parts:
            place = f" in {population}" if population else ""
            notes = " See the notes under Reference points." * any(row["note"] for row in own)
            yield f"By the final model{place}, with plain 95% intervals: {'; '.join(parts)}.{notes}"


def _risk(results: Results) -> Iterator[str]:
    if text := followed.risk_in_words(results):
        model = results.rows("projection_risk")[0]["model"]
        if doubtful := uncertain_sigmas(results.selection.fits[model]):
            text += f" It rests on a doubtful value of {listed(doubtful)}: see the warnings."
        yield text


def _projected_factors(results: Results) -> str:
    rows = results.rows("growth_summary") or results.rows("projection_risk")
    factors = results.selection.fits[rows[0]["model"]].factors if rows else ()
    return verdicts.caution(results, "The projections rest", verdicts.not_shown(results, factors))
