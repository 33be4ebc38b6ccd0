"""The final model's factors, each in a sentence."""

import math
from collections.abc import Iterator

from stagefit.core.outputs import Row
from stagefit.lifecycle.report import verdicts
from stagefit.lifecycle.report.parameters import of_populations
from stagefit.lifecycle.report.results import Results, route
from stagefit.lifecycle.study.types import Factor, Study
from stagefit.reporting.words import known, number


def in_words(results: Results) -> Iterator[str]:
    fit = results.selection.final
    for factor in (fit.study.factors[name] for name in fit.factors):
        names = of_populations(fit.study, "factor", factor.name)
        test = verdicts.test_of(results, factor.name)
        if len(names) == 1:
            effect = _shared(results, factor, names[0], test)
        else:
            effect = _own(results, factor, names, test)
        yield f"{effect} {verdicts.sentence(test)}"


def _subject(factor: Factor) -> str:
    if factor.abundance_of:
        return f"Higher numbers of {factor.abundance_of} (the factor {factor.name})"
    if factor.scale == "log_survival":
        return f"Smaller losses to {factor.name}"
    return f"Higher values of {factor.name}"


def _acted_on(study: Study, factor: Factor, net: bool = False) -> str:
    if factor.acts_on == "q":
        return f"catchability of {factor.survey}"
    if factor.acts_on == "b" and not net:
        return f"density dependence in {factor.stage}"
    transition = study.transitions[factor.stage]
    if not study.general:
        recruits = transition.to == study.stages[0] or study.structure == "pairs"
        return f"{'recruitment from' if recruits else 'survival of'} {factor.stage}"
    # A study does not say which of its transitions are births, and which survival.
    feeding = [other for other in study.transitions.values() if other.to == transition.stage]
    if feeding == [transition]:
        return f"growth in the number of {transition.stage}"
    return f"output from {route(transition)}"


def _shared(results: Results, factor: Factor, name: str, test: Row) -> str:
    fit = results.selection.final
    own, net = fit.parameters[name], fit.derived.get(f"net_coefficient[{name}]")
    what, estimate = _acted_on(fit.study, factor, bool(net)), (net or own).estimate
    if math.isnan(estimate):
        return f"The data do not determine the effect of {factor.name} on {what}."
    label = "coefficient fixed at" if name in fit.likelihood.space.fixed else "coefficient"
    figures = f"{label} {number(own.estimate)}{_ends(results, name, test)}"
    if net:
        figures = f"net coefficient {number(estimate)}, from the {figures}"
    if not estimate:
        return f"The effect of {factor.name} on {what} is estimated at its bound ({figures})."
    return f"{_subject(factor)} go with {'higher' if estimate > 0 else 'lower'} {what} ({figures})."


def _ends(results: Results, name: str, test: Row) -> str:
    """The plain interval is given only where it says more, as a lopsided profile can."""
    profiled = results.rows("profiles", model="final", parameter=name, note="")
    plain = profiled[0] if profiled else vars(results.selection.final.parameters[name])
    lower, upper, text = plain["lower"], plain["upper"], _adjusted(test)
    if lower < upper and (not text or _reaches_beyond(test, lower, upper)):
        kind = "profile interval" if profiled else "95% interval"
        text += f"; {kind} {number(lower)} to {number(upper)}, ignoring the search"
    return text


def _reaches_beyond(test: Row, lower: float, upper: float) -> bool:
    slack = 0.1 * (test["upper_adjusted"] - test["lower_adjusted"])
    return bool(lower < test["lower_adjusted"] - slack or upper > test["upper_adjusted"] + slack)


def _adjusted(test: Row) -> str:
    lower, upper = (test.get(key, math.nan) for key in ("lower_adjusted", "upper_adjusted"))
    return f", adjusted 95% interval {number(lower)} to {number(upper)}" * bool(lower < upper)


def _own(results: Results, factor: Factor, names: list[str], test: Row) -> str:
    fit = results.selection.final
    what = _acted_on(fit.study, factor)
    estimates = [e for n in names if not math.isnan(e := fit.parameters[n].estimate)]
    if not estimates:
        return f"The data do not determine the effect of {factor.name} on {what}."
    up, down = sum(e > 0 for e in estimates), sum(e < 0 for e in estimates)
    (most, direction), (fewer, other) = sorted([(up, "higher"), (down, "lower")], reverse=True)
    among = "every population" if most == len(names) else f"{most} of {len(names)} populations"
    text = f"{_subject(factor)} go with {direction} {what} in {among}"
    text += f", and {other} in {fewer}" * bool(fewer)
    text += f" (coefficients from {number(min(estimates))} to {number(max(estimates))}"
    if known(test.get("coefficient")):
        text += f"; mean {number(test['coefficient'])}{_adjusted(test)}"
    text += ")."
    if own := results.rows("evidence_by_population", factor=factor.name):
        clear = sum(row["lower_adjusted"] > 0 or row["upper_adjusted"] < 0 for row in own)
        text += f" The adjusted interval excludes zero in {clear or 'none'} of the {len(names)}."
    unknown = len(names) - len(estimates)
    return text + f" In {unknown}, the data do not determine the effect." * bool(unknown)
