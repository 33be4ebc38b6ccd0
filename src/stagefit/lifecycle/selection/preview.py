"""What `stagefit check` says of a life-cycle study: what was read, and what a run would fit."""

from collections.abc import Mapping

import numpy as np

from stagefit.io.tidy import described
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.selection import density
from stagefit.lifecycle.selection.all_subsets import MOST_SUBSETS
from stagefit.lifecycle.selection.enumeration import Enumeration
from stagefit.lifecycle.selection.job_size import seconds_for
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.stochastic import Draws
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.study.description import description
from stagefit.lifecycle.study.types import Study


def preview(study: Study) -> str:
    title = f"{study.name}: a life-cycle study" + ", of simulated data" * study.simulated
    lines = [f"{title}, {study.years[0]} to {study.years[-1]}"]
    lines += described(study.inputs)
    for part in study.formulations.values() or [study]:
        lines += ["", f"Formulation {part.formulation}"] * bool(part.formulation)
        lines += [*description(part), *_to_fit(part)]
    lines.append(_tests(study))
    if study.impacts:
        lines.append(f"Impacts: {', '.join(study.impacts)}")
    if study.projections is not None:
        first, last = study.projections.years[[0, -1]]
        scenarios = ", ".join(study.projections.scenarios) or "no scenarios"
        lines.append(f"Projections, {first} to {last}: {scenarios}")
    if study.bootstrap is not None:
        lines.append(f"Bootstrap: the search again on 2 x {study.bootstrap.replicates:,} data sets")
    if study.validation is not None:
        windows = study.validation.windows
        lines.append(
            f"Validation: the search again before each of the last {windows:,} surveyed years"
        )
    return "\n".join(lines)


def _tests(study: Study) -> str:
    settings = study.evidence
    tests = [f"the factors, by {settings.surrogates:,} useless copies"] * bool(study.factors)
    tests.append(f"any density dependence, by {settings.simulations:,} simulations")
    which = f" of {study.formulation}" * bool(study.formulation)
    return f"Tests{which} against chance: {'; '.join(tests)}"


def _to_fit(study: Study) -> list[str]:
    settings, forms = study.selection, len(density.combinations(study))
    lines = [f"Models to fit (method: {settings.method}):", f"  {forms:,} without factors"]
    if density.is_stepwise(study) and not settings.scenarios:
        lines[-1] += ", and then a stepwise search of the forms"
    if len(density.form_codes(study)) > 1 and (passed_over := density.bookkeeping(study)):
        lines.append(
            f"  no forms are tried in {', '.join(passed_over)} (a is fixed, with no error)"
        )
    lines += [f"  {len(study.models)} named: {', '.join(study.models)}"] * bool(study.models)
    if settings.method == "stochastic":
        seconds = _on_one_core(study, settings.draws * Draws("", study, settings.draws).cost)
        return [*lines, f"  {settings.draws:,} draws ({seconds}), and then a stepwise search"]
    if settings.method == "none":
        return lines
    rules, listed = Rules(study), settings.scenarios
    # The counts are the same under any form that has a b.
    tried = [study.forms[name] for name in settings.density_forms]
    with_b = [form.name for form in tried if any(p.name == "b" for p in form.parameters)]
    every = dict.fromkeys(study.transitions, next(iter(with_b), "none"))
    scenarios: Mapping[str, Mapping[str, str]] = listed or {
        "each scenario of similar support": every
    }
    for name, chosen in scenarios.items():
        base = Candidates.of(study, [Candidate.of(study, chosen)])
        lines.append(f"  {name}: {_per_scenario(study, rules, base.density[0])}")
    return lines


def _per_scenario(study: Study, rules: Rules, forms: np.ndarray) -> str:
    settings = study.selection
    if settings.method == "all_subsets":
        subsets = Subsets(rules, forms)
        count = subsets.count
        cost = Enumeration("", study, min(count, MOST_SUBSETS), forms, subsets).cost
        time = _on_one_core(study, count * cost)
        if not settings.scenarios and _duration(study, count) != _duration(study, count * cost):
            time = (
                f"{_on_one_core(study, count)}, or {_duration(study, count * cost)} if its forms "
                "have optima in many places"
            )
        if settings.within is None:
            return f"{count:,} subsets ({time})"
        return (
            f"those of {count:,} subsets that could be within {settings.within:g} of the best "
            f"(all would take {time})"
        )
    sizes = (1, 2) if settings.method == "pairwise" else (1,)
    first = Candidates.under(forms, rules.additions(rules.forced & rules.possible(forms), sizes))
    return f"{int(rules.allows(first).sum()):,} in the first step, and fewer in each later one"


def _on_one_core(study: Study, fits: float) -> str:
    return f"roughly {_duration(study, fits)} on one core"


def _duration(study: Study, fits: float) -> str:
    seconds = seconds_for(study, fits)
    units = (("years", 3.156e7), ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0))
    unit, length = next((item for item in units if seconds >= 2 * item[1]), ("seconds", 1.0))
    return f"{max(float(f'{seconds / length:.2g}'), 2):,.0f} {unit}"
