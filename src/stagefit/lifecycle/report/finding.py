"""What the report opens with: the result in plain words, and the warnings."""

import math
from collections import Counter
from collections.abc import Iterator

from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.projections import uncertain_sigmas
from stagefit.lifecycle.report.results import Results, density_words
from stagefit.lifecycle.selection.all_subsets import ALL_SUBSETS
from stagefit.reporting import Block, Items, count, distinct, listed, number, percent, where

_EFFECTS = {"q": "catchability of {survey}", "b": "density dependence in {stage}"}
_UNITS = {"mean": "its mean", "log_survival": "one unit of ln(1 - loss)", "none": "one unit"}
_ENDS = ("lower", "upper")


def in_words(results: Results) -> list[Block]:
    selection, final = results.selection, results.selection.final
    own = f"In the formulation {results.study.formulation}, t" if results.study.formulation else "T"
    blocks: list[Block] = [
        f"{own}he data best support a model with {_described(final)} (AICc {final.aicc:.2f})"
        + (":" if final.factors else "."),
        Items(list(_effects(results))),
        _units(results),
    ]
    other = selection.alternative
    if other.candidate != final.candidate:
        gone = [name for name in final.factors if name not in other.factors]
        new = [name for name in other.factors if name not in final.factors]
        changes = [f"lacks {listed(gone)}"] * bool(gone) + [f"adds {listed(new)}"] * bool(new)
        if other.density != final.density:
            changes.insert(0, f"has {_density(other)}")
        gap = (
            f"{abs(other.aicc - final.aicc):.2f} {'higher' if other.aicc > final.aicc else 'lower'}"
        )
        blocks.append(f"The alternative model {'. It '.join(changes)}. Its AICc is {gap}.")
    blocks += [
        f"The named model {name} has AICc {fit.aicc:.2f}, with {_described(fit)}."
        for name, fit in selection.named.items()
        if fit.trusted
    ]
    return [
        *blocks,
        *_formulations(results),
        *_importance(results),
        *_impacts(results),
        *_growth(results),
        *_risk(results),
    ]


def _density(fit: Fit) -> str:
    forms = density_words(fit.density)
    return f"density dependence ({forms})" if forms else "no density dependence"


def _described(fit: Fit) -> str:
    return (
        f"{_density(fit)} and {count(len(fit.factors), 'factor') if fit.factors else 'no factors'}"
    )


def _units(results: Results) -> str:
    final = results.selection.final
    if not final.factors:
        return ""
    text = "A coefficient is a change on the log scale, for one standard deviation of its covariate"
    scales = {name: results.study.factors[name].scale for name in final.factors}
    others = [f"{_UNITS[s]} for {name}" for name, s in scales.items() if s != "standardize"]
    text += f" ({'; '.join(others)})." if others else "."
    averaged = results.rows("averaged_coefficients")
    doubted = [
        r["factor"] for r in averaged if r["factor"] in scales and r["lower"] <= 0 <= r["upper"]
    ]
    if doubted:
        text += f" Averaged over models, the interval holds zero for {listed(doubted)}."
    return text


def _effects(results: Results) -> Iterator[str]:
    fit = results.selection.final
    for factor in (fit.study.factors[name] for name in fit.factors):
        own, to = fit.parameters[factor.name], fit.study.transitions.get(factor.stage)
        renewal = (
            to is not None and to.to == fit.study.stages[0]
        ) or fit.study.structure == "pairs"
        rate = "recruitment from" if renewal else "survival of"
        what = _EFFECTS.get(factor.acts_on, rate + " {stage}")
        what = what.format(stage=factor.stage, survey=factor.survey)
        if math.isnan(own.estimate):
            yield f"The data do not determine the effect of {factor.name} on {what}."
            continue
        verb = "higher" if own.estimate > 0 else "lower" if own.estimate else "no change in"
        profiled = results.rows("profiles", model="final", parameter=factor.name, note="")
        lower, upper = (profiled[0][end] if profiled else getattr(own, end) for end in _ENDS)
        ends = f", 95% interval {number(lower)} to {number(upper)}" * (lower < upper)
        subject = f"Higher values of {factor.name}"
        if factor.scale == "log_survival":
            subject = f"Smaller losses to {factor.name}"
        yield f"{subject} go with {verb} {what} (coefficient {number(own.estimate)}{ends})."


def _formulations(results: Results) -> Iterator[str]:
    chosen = [own.final.factors for own in results.selection.formulations.values()]
    if len(chosen) > 1:
        times = Counter(name for factors in chosen for name in factors)
        every = [name for name in times if times[name] == len(chosen)]
        some = [f"{name} ({times[name]})" for name in times if name not in every]
        text = f"All {len(chosen)} formulations select {listed(every) or 'no one factor'}."
        yield text + f" Some of them select {listed(some)}." * bool(some)


def _importance(results: Results) -> Iterator[str]:
    rows = results.rows("factor_importance", basis=ALL_SUBSETS)
    if rows:
        rows = [row for row in rows if row["scenario"] == rows[-1]["scenario"]]
        firm = [row["factor"] for row in rows if row["importance"] > (row["chance_95"] or 1)]
        yield (
            f"Over all subsets, these factors are more important than chance would make them: "
            f"{listed(firm) or 'none'}."
        )


def _impacts(results: Results) -> Iterator[str]:
    stage = results.study.stages[-1]
    rows = results.in_fitted_years(results.rows("impacts", model="final", stage=stage))
    for name in distinct(rows, "impact"):
        own = where(rows, impact=name)
        last, ratios = own[-1], [row["ratio"] for row in own]
        if not results.rows("impact_fits", model="final", impact=name)[0]["changes"]:
            yield f"The impact {name} changes no factor of the final model."
            continue
        yield (
            f"Under the impact {name}, the {stage} would have been from {number(min(ratios))} to "
            f"{number(max(ratios))} times as many as the final model finds, and more in "
            f"{sum(ratio > 1 + 1e-9 for ratio in ratios)} of {len(own)} years. In {last['year']} "
            f"the ratio is {number(last['ratio'])} (95% interval {number(last['lower'])} to "
            f"{number(last['upper'])})."
        )


def _growth(results: Results) -> Iterator[str]:
    if rows := results.rows("growth_summary", grouping="all"):
        if len(rows) == 1:
            (row,) = rows
            yield (
                f"By the {row['model']} model, the mean growth rate is {row['growth_rate']:.2f} "
                f"(95% interval {row['lower']:.2f} to {row['upper']:.2f})."
            )
            return
        rows.sort(key=lambda row: -row["growth_rate"])
        rates = listed(f"{row['growth_rate']:.2f} under {row['scenario']}" for row in rows)
        yield (
            f"By the {rows[0]['model']} model, the mean growth rate is {rates}. Use these to "
            "compare the scenarios, and not as forecasts."
        )


def _risk(results: Results) -> Iterator[str]:
    if rows := results.rows("projection_risk"):
        last = where(rows, year=rows[-1]["year"])
        chances = listed(
            percent(row["probability_ever_below"]) + f" under {row['scenario']}" * (len(last) > 1)
            for row in last
        )
        doubtful = uncertain_sigmas(results.selection.fits[last[0]["model"]])
        yield (
            f"The probability that the {results.study.stages[-1]} fall below "
            f"{number(last[0]['threshold'])} by {last[0]['year']} is {chances}."
            + f" It rests on a doubtful value of {listed(doubtful)}: see the warnings."
            * bool(doubtful)
        )


def warnings(results: Results) -> list[str]:
    """Those that could change the choice of model come first."""
    own = [*results.selection.warnings, *_rivals(results), *_excluded(results)]
    later = [text for analysis in results.analyses for text in analysis.warnings]
    return list(dict.fromkeys([*own, *later, *results.study.warnings]))


def _rivals(results: Results) -> Iterator[str]:
    selection, support = results.selection, results.study.selection.support
    leading = selection.leading
    close = leading[leading.score <= leading.lowest + support]
    if len(close) > 1:
        always = close.candidates.factors.min(axis=0)
        shared = [name for name, held in zip(results.study.factors, always, strict=True) if held]
        share = leading.weights[0] * selection.leading_share
        yield (
            f"There are close rivals: {len(close):,} models lie within {support:g} of the best "
            f"AICc, and the best has {percent(share)} of the weight of those in the "
            f"{selection.basis.replace(ALL_SUBSETS, 'whole set')}. "
            + (f"All of them hold {listed(shared)}." if shared else "They share no factor.")
        )


def _excluded(results: Results) -> Iterator[str]:
    rows = [row for row in results.rows("models") if row["excluded_because"]]
    reasons: Counter[str] = Counter()
    totals = results.rows("search_summary")
    if any(row["outcome"] == "admissible" for row in totals):
        for row in totals:
            reasons[row["outcome"].removeprefix("fit failed: ").partition(":")[0]] += row[
                "models"
            ] * (row["outcome"] != "admissible")
    else:
        reasons.update(
            row["excluded_because"].removeprefix("fit failed: ").partition(":")[0] for row in rows
        )
    if not +reasons:
        return
    text = listed(f"{number:,} ({reason})" for reason, number in (+reasons).most_common())
    text = f"Some models were excluded, and got no weight: {text}."
    fitted = [row for row in rows if row["status"] in ("converged", "boundary")]
    best = min(fitted, key=lambda row: row["aicc"], default=None)
    if best and best["aicc"] < results.selection.final.aicc:
        text += (
            f" The best of them has a lower AICc than the final model ({best['aicc']:.2f}; "
            f"{best['excluded_because']}), so the choice rests on that rule."
        )
    yield text
