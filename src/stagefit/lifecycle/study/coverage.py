"""Whether the surveys of a general life cycle reach every parameter and first abundance."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.io.problems import listing, quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.descent import Descent, labels, rows
from stagefit.lifecycle.study.first_abundances import State, earliest_abundances
from stagefit.lifecycle.study.parameter_names import (
    ParameterName,
    of_each_population,
    of_survey,
    of_transition,
)
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Study, Survey, Transition

FEW = 3


def detected(survey: Survey) -> Bools:
    """The rows in which it shows that there were animals."""
    return (survey.index > 0) & ~survey.below_limit


def counts(study: Study, masks: list[Bools]) -> dict[str | None, int]:
    """Population -> how many of these masks' entries hold in it. None stands for them all."""
    each = sum(masks, np.zeros(study.row_years.size, dtype=int)).reshape(-1, study.years.size)
    return {None: int(each.sum())} | dict(
        zip(study.populations, each.sum(1).tolist(), strict=False)
    )


def check_populations_seen(reading: Reading, study: Study) -> bool:
    surveys, fixed = study.surveys.values(), study.fixed
    seen = counts(study, [survey.observed for survey in surveys])
    positive = counts(study, [detected(survey) for survey in surveys])
    free = {
        row // study.years.size for n, (_, row) in study.first_abundances.items() if n not in fixed
    }
    valid = True
    for at, name in enumerate(study.populations or (None,)):
        keys: Keys = ("surveys",) if name is None else ("populations", at)
        if not seen[name]:
            message = f"{quoted(name)} has no index in the study's years. Add one, or drop it."
        elif not positive[name] and at in free:
            message = (
                f"every index{f' of {quoted(name)}' * bool(name)} is zero or below its detection "
                "limit, so the abundance has no estimate above zero."
            )
        else:
            continue
        reading.error(keys, f"{reading.where}{message}")
        valid = False
    return valid


def check_transitions_reached(
    reading: Reading, study: Study, always: Mapping[str, Bools], ever: Mapping[str, Bools]
) -> None:
    """The departures that inform `always` do so in every model, and `ever` in some."""
    fixed = study.for_each_population(study.fixed)
    for name, transition in study.transitions.items():
        keys = ("transitions", name)
        in_all, in_some = counts(study, [always[name]]), counts(study, [ever[name]])
        own = of_transition(study, transition, [study.forms[transition.density]])
        unreached = [p for p in own if str(p) not in fixed and not in_all[p.population]]
        if lost := [p for p in unreached if not in_some[p.population]]:
            reading.error(
                keys,
                f"{reading.where}no survey informs {listing(lost)}, because none counts "
                f"{quoted(transition.to)} or what it leads to{_there(lost)}. "
                + (_fix_or_share(lost) if in_some[None] else "Add one, or set `to: none`."),
            )
        elif unreached:
            message = f"only a model with a factor of `abundance_of` informs {listing(unreached)}."
            reading.warn(keys, f"{reading.where}{message}")
        sampled = [s.observed for s in study.age_samples.values() if s.transition == name]
        samples = counts(study, sampled)
        shares = [p for p in of_transition(study, transition, []) if p.kind == "share"]
        if unaged := [p for p in shares if str(p) not in fixed and not samples[p.population]]:
            reading.warn(
                (*keys, "shares"),
                f"{reading.where}no age sample informs {listing(unaged, 5)}, and indices alone say "
                "little of shares. Add age samples, or give the shares as numbers.",
            )


def check_surveys_reached(reading: Reading, study: Study) -> None:
    fixed = study.for_each_population(study.fixed)
    for name, survey in study.surveys.items():
        keys, free = ("surveys", name), [p for p in of_survey(study, survey) if str(p) not in fixed]
        sharing = {
            "q": [s for s in study.surveys.values() if s.catchability == name],
            "spread": [s for s in study.surveys.values() if s.spread_owner == name],
        }
        for kind, surveys in sharing.items():
            own = [p for p in free if (p.kind == "q") == (kind == "q")]
            seen = counts(study, [s.observed for s in surveys])
            positive = counts(study, [detected(s) for s in surveys])
            if lost := [p for p in own if not seen[p.population]]:
                message = f"no index informs {listing(lost)}. {_fix_or_share(lost)}"
                reading.error(keys, f"{reading.where}{message}")
            elif kind == "q" and (zero := [p for p in own if not positive[p.population]]):
                message = f"every index is zero or below its limit{_there(zero)}, so"
                reading.error(keys, f"{reading.where}{message} {listing(zero)} would be zero.")
            elif few := [p for p in own if positive[p.population] < FEW]:
                what = "indices" if positive == seen else "indices that found animals"
                message = f"{listing(few)} rests on fewer than {FEW} {what}."
                reading.warn(keys, f"{reading.where}{message}")
        if not detected(survey).any():
            message = "every index is zero or below its limit, so it gives only an upper bound."
            reading.warn(keys, f"{reading.where}{message}")


def check_factors_reached(reading: Reading, study: Study, ever: Mapping[str, Bools]) -> None:
    fixed, populations = study.for_each_population(study.fixed), study.population_numbers
    for name, factor in study.factors.items():
        acts = study.surveys[factor.survey].observed if factor.survey else ever[factor.stage]
        keys, reached = ("factors", name), counts(study, [acts])
        own = [p for p in of_each_population(study, "factor", name) if str(p) not in fixed]
        if lost := [p for p in own if not reached[p.population]]:
            advice = _fix_or_share(lost) if reached[None] else "Drop the factor."
            reading.error(keys, f"{reading.where}no survey informs {listing(lost)}. {advice}")
            continue
        if len(populations) < 2 or not own or factor.abundance_of or factor.acts_on != "survival":
            continue
        parts = (factor.values[study.rows_of(p)][acts[study.rows_of(p)]] for p in populations)
        level = [len(np.unique(values.round(10))) < 2 for values in parts]
        rates = of_each_population(study, "a", factor.stage)
        absorbed = {
            a.population
            for a, same in zip(rates, level, strict=False)
            if same and str(a) not in fixed
        }
        if len(rates) > 1 and (
            stuck := [p for p in own if p.population in absorbed or len(absorbed) == len(rates)]
        ):
            reading.warn(
                keys,
                f"{reading.where}it does not change over the years within a population, so no "
                f"model can tell {listing(stuck)} from that population's own {rates[0].shared}.",
            )


def check_first_abundances(
    reading: Reading, study: Study, descent: Descent, ever: Mapping[str, Bools]
) -> None:
    earliest, informed = earliest_abundances(study), study.first_abundances
    unknown = [state for name, state in earliest.items() if name not in informed]
    tainted = descent.descendants(unknown)
    for name, factor in study.factors.items():
        if (stage := factor.abundance_of) is not None and (
            needed := [(stage, row) for row in rows(ever[factor.stage]) if (stage, row) in tainted]
        ):
            reading.error(
                ("factors", name, "abundance_of"),
                f"{reading.where}it needs {listing(labels(study, needed), 3)}, which "
                "descends from a first abundance that no survey informs. Survey that stage, or "
                "use its index as an ordinary covariate.",
            )
    if unknown:
        reading.warn(
            ("initial",),
            f"{reading.where}no survey counts {listing(labels(study, unknown), 5)}, or what that "
            "leads to. These first abundances, and what they feed, are not estimated.",
        )
    _warn_of_vanishing(reading, study, descent)
    _warn_of_empty_start(reading, study)


def _warn_of_vanishing(reading: Reading, study: Study, descent: Descent) -> None:
    """A first abundance could be zero if no index needs it: then its flat integral has no end."""
    needed = {(s.stage, row) for s in study.surveys.values() for row in rows(detected(s))}
    for sample in study.age_samples.values():
        transition = study.transitions[sample.transition]
        for delay, column in zip(transition.delays, sample.counts.T, strict=True):
            left = (row - delay for row in rows(column > 0))
            needed |= {(transition.stage, row) for row in left if _net(study, transition, row) <= 0}
    for name, removals in study.removals.items():
        stage = study.transitions[name].stage
        needed |= {(stage, row) for row in rows(removals.removed > removals.added)}

    def can_vanish(state: State) -> bool:
        later = descent.wholly_from([state], lambda t, row: _net(study, t, row) <= 0)
        return needed.isdisjoint(chain([state], later))

    free = (state for name, state in study.first_abundances.items() if name not in study.fixed)
    if weak := [state for state in free if can_vanish(state)]:
        reading.warn(
            ("initial",),
            f"{reading.where}no index shows that {listing(labels(study, weak), 5)} was above zero: "
            "such a first abundance only adds to a sum, or leads only to zeros. A fit may drive it "
            "to zero, and then fail or fall back on a poorer optimum, so that the wrong model "
            "leads. Start `years` where it has an index, or give a plausible value under `fixed`.",
        )


def _warn_of_empty_start(reading: Reading, study: Study) -> None:
    seen = np.any([survey.observed for survey in study.surveys.values()], axis=0)
    starts = seen.reshape(-1, study.years.size).argmax(axis=1)
    free = {row for name, (_, row) in study.first_abundances.items() if name not in study.fixed}
    late = [
        f"{study.years[at]}" + (f" in {quoted(study.populations[p])}" if study.populations else "")
        for p, at in enumerate(starts.tolist())
        if at and p * study.years.size in free
    ]
    if late:
        reading.warn(
            ("years",),
            f"{reading.where}a general life cycle begins in {study.years[0]}, but the first index "
            f"is of {listing(late, 5)}. Behind empty years, a flat first abundance favours strong "
            "density dependence. If you can, start `years` at the first index.",
        )


def _net(study: Study, transition: Transition, row: int) -> float:
    removals = study.removals.get(transition.name)
    return removals.added[row] - removals.removed[row] if removals else 0.0


def _there(parameters: list[ParameterName]) -> str:
    populations = dict.fromkeys(quoted(p.population) for p in parameters if p.population)
    return f" in {listing(populations, 5)}" if populations else ""


def _fix_or_share(parameters: list[ParameterName]) -> str:
    first = parameters[0]
    return f'Hold it, as in `fixed: {{"{first}": ...}}`, or share it, by changing `by_population`.'
