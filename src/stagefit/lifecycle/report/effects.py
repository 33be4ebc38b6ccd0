"""The final model's factors, each in a sentence."""

import math
from collections.abc import Iterator

from stagefit.lifecycle.report.parameters import of_populations
from stagefit.lifecycle.report.results import Results, route
from stagefit.lifecycle.study.types import Factor, Study
from stagefit.reporting.words import number


def in_words(results: Results) -> Iterator[str]:
    fit = results.selection.final
    for factor in (fit.study.factors[name] for name in fit.factors):
        names = of_populations(fit.study, "factor", factor.name)
        yield _shared(results, factor, *names) if len(names) == 1 else _own(results, factor, names)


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


def _shared(results: Results, factor: Factor, name: str) -> str:
    fit = results.selection.final
    net = fit.derived.get(f"net_coefficient[{name}]")
    parameter, label = (net, "net coefficient") if net else (fit.parameters[name], "coefficient")
    what = _acted_on(fit.study, factor, bool(net))
    if math.isnan(parameter.estimate):
        return f"The data do not determine the effect of {factor.name} on {what}."
    direction = "higher" if parameter.estimate > 0 else "lower"
    verb = direction if parameter.estimate else "no change in"
    lower, upper = (net.lower, net.upper) if net else _interval(results, name)
    ends = f", 95% interval {number(lower)} to {number(upper)}" if lower < upper else ""
    return f"{_subject(factor)} go with {verb} {what} ({label} {number(parameter.estimate)}{ends})."


def _interval(results: Results, name: str) -> tuple[float, float]:
    profiled = results.rows("profiles", model="final", parameter=name, note="")
    interval = profiled[0] if profiled else vars(results.selection.final.parameters[name])
    return interval["lower"], interval["upper"]


def _own(results: Results, factor: Factor, names: list[str]) -> str:
    fit = results.selection.final
    what, estimates = _acted_on(fit.study, factor), [fit.parameters[n].estimate for n in names]
    known = [estimate for estimate in estimates if not math.isnan(estimate)]
    if not known:
        return f"The data do not determine the effect of {factor.name} on {what}."
    up, down = sum(e > 0 for e in known), sum(e < 0 for e in known)
    clear = sum(lower > 0 or upper < 0 for lower, upper in (_interval(results, n) for n in names))
    (most, direction), (fewer, other) = sorted([(up, "higher"), (down, "lower")], reverse=True)
    among = "every population" if most == len(names) else f"{most} of {len(names)} populations"
    text = f"{_subject(factor)} go with {direction} {what} in {among}"
    text += f", and {other} in {fewer}" * bool(fewer)
    text += f" (coefficients from {number(min(known))} to {number(max(known))})."
    text += f" The 95% interval excludes zero in {clear or 'none'} of the {len(names)}."
    unknown = len(names) - len(known)
    return text + f" In {unknown}, the data do not determine the effect." * bool(unknown)
