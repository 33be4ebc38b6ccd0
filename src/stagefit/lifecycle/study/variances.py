"""Whether a general life cycle's errors can be told apart, and leave room for exact indices."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations

from stagefit.io.problems import listing, quoted
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.descent import Descent, labels, rows
from stagefit.lifecycle.study.parameter_names import name_in, of_each_population
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Study, Transition

_KEYS = {"sigma": "process_error", "sigma_year": "year_effect", "sigma_arrival": "arrival_error"}


def check_variances(reading: Reading, study: Study, descent: Descent) -> None:
    fixed = study.for_each_population(study.fixed)

    def free(kind: str, owner: str) -> bool:
        names = [str(name) for name in of_each_population(study, kind, owner)]
        return all(name in study.parameters and name not in fixed for name in names)

    for name, transition in study.transitions.items():
        alike = [kind for kind in _plain_errors(study, transition) if free(kind, name)]
        if len(alike) > 1:
            cause = "one delay" if alike[-1] == "sigma_arrival" else "one population"
            reading.error(
                ("transitions", name, _KEYS[alike[-1]]),
                f"{reading.where}with {cause}, {alike[-1]}[{name}] can't be told apart from "
                f"{alike[0]}[{name}]: only the sum of their squares shows. Drop one, or fix it.",
            )
        elif transition.year_effect and len(study.populations) < 2:
            message = "without several `populations`, this is only one more process error."
            reading.warn(("transitions", name, "year_effect"), f"{reading.where}{message}")
    for at, stage in enumerate(study.stages):
        into, leaving = descent.into[stage], descent.leaving[stage]
        surveys = [survey for survey in study.surveys.values() if survey.stage == stage]
        sigmas = [
            f"sigma[{t.name}]" for t in dict.fromkeys(into + leaving) if free("sigma", t.name)
        ]
        if not surveys and len(into) == len(leaving) == 1 and len(sigmas) == 2:
            reading.warn(
                ("stages", at),
                f"{reading.where}{quoted(stage)} has no survey, so {' and '.join(sigmas)} can "
                "hardly be told apart. Consider `process_error: false` for one.",
            )
        noisy = [t.name for t in into if free("sigma", t.name)]
        for survey in (s for s in surveys if noisy and free("sd", s.name)):
            if not is_replicated(study, survey.name):
                reading.warn(
                    ("surveys", survey.name),
                    f"{reading.where}sd[{survey.name}] can be told apart from sigma[{noisy[0]}] "
                    f"only weakly, because no other survey counts {quoted(stage)} in the same "
                    "years. Look at their profile intervals.",
                )
        for first, second in combinations(leaving, 2):
            same = (first.to, first.delays) == (second.to, second.delays)
            if same and free("a", first.name) and free("a", second.name):
                reading.warn(
                    ("transitions", second.name),
                    f"{reading.where}it joins the same stages after the same delay as "
                    f"{quoted(first.name)}, so little more than the sum of their a's shows.",
                )


def is_replicated(study: Study, owner: str) -> bool:
    """Whether a survey with this one's sd has another beside it, of the same stage and year."""
    surveys = study.surveys.values()
    return any(
        other is not survey
        and other.stage == survey.stage
        and (other.observed & survey.observed).any()
        for survey in surveys
        if survey.spread_owner == owner
        for other in surveys
    )


def check_exact(
    reading: Reading, study: Study, descent: Descent, fixed: Mapping[str, float], keys: Keys
) -> None:
    """An exact index can't be of an abundance that other exact indices already give."""
    exact = [survey for survey in study.surveys.values() if survey.exact.any()]
    counted = Counter((survey.stage, row) for survey in exact for row in rows(survey.exact))
    fixed = study.for_each_population(fixed) if exact else {}

    def is_noiseless(transition: Transition, row: int) -> bool:
        population = row // study.years.size
        names = (name_in(study, population, kind, transition.name) for kind in _KEYS)
        return all(name not in study.parameters or fixed.get(name) == 0 for name in names)

    given = {*descent.wholly_from(counted, is_noiseless), *(s for s in counted if counted[s] > 1)}
    for survey in exact:
        if clashes := [s for row in rows(survey.exact) if (s := (survey.stage, row)) in given]:
            reading.error(
                (*keys, survey.name) if keys == ("surveys",) else keys,
                f"{reading.where}{quoted(survey.name)} has no error, and other indices without "
                f"error already give {listing(labels(study, clashes), 3)}, with no process error "
                "between. No model can match both. Give one an error, or allow process error.",
            )


def _plain_errors(study: Study, transition: Transition) -> list[str]:
    """Its errors that are one independent draw for each year's output."""
    order = transition.order
    last = order.index("process_error") > order.index("density")
    plain = {
        "sigma": not transition.autocorrelated and last,
        "sigma_year": len(study.populations) < 2,
        "sigma_arrival": len(transition.delays) == 1,
    }
    return [kind for kind, holds in plain.items() if holds]
