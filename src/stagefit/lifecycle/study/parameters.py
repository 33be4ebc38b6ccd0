"""The parameters that a study's models can have, and the values that they can take."""

from collections.abc import Iterable, Mapping
from math import fsum, inf

from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS, FormParameter
from stagefit.lifecycle.study.parameter_names import of_each_population, of_survey, of_transition
from stagefit.lifecycle.study.spec import Form, StudySpec
from stagefit.lifecycle.study.types import Study

_SIGMAS = ("sigma", "sigma_year", "sigma_arrival")
_LARGEST_SD = 1e150  # its square is still finite


def first_state_names(study: Study) -> list[str]:
    """The first abundances that a fit reports, and that may be fixed."""
    reported = study.initial == "parameter" or (
        study.initial == "random" and study.structure == "chain"
    )
    return list(study.first_abundances) if reported else []


def samples_first_abundances(study: Study) -> bool:
    """Whether a posterior has as parameters the first abundances that a fit integrates out.

    Their default is `random` only because a maximum needs that. With a prior they can be sampled.
    A general life cycle may have dozens, and keeps them integrated out.
    """
    by_default = study.initial_by_default and not study.general
    return by_default and (study.initial, study.structure) == ("random", "chain")


def parameter_names(
    study: Study, density: Mapping[str, Form], factors: Iterable[str] = ()
) -> list[str]:
    """The parameters of one model, fixed ones and forced factors included."""
    names = first_state_names(study)
    for name, transition in study.transitions.items():
        form = study.forms[density.get(name, transition.density)]
        names += map(str, of_transition(study, transition, [form]))
    for survey in study.surveys.values():
        names += map(str, of_survey(study, survey))
    forced = [name for name, factor in study.factors.items() if factor.forced]
    for name in dict.fromkeys([*forced, *factors]):
        names += map(str, of_each_population(study, "factor", name))
    return names


def possible_names(study: Study, spec: StudySpec) -> list[str]:
    """A name that all populations share may stand for each one's own parameter."""
    shared = [parameter.shared for parameter in study.parameters.values()]
    return list(
        dict.fromkeys([*first_state_names(study), *shared, *study.parameters, *spec.factors])
    )


def kind_and_owner(study: Study, name: str) -> tuple[str, str]:
    """("b", "adults") for `b[adults]`, and ("factor", "") for a factor."""
    if known := study.parameters.get(name) or study.shared_names.get(name):
        return known.kind, "" if known.kind == "factor" else known.owner
    kind, _, owner = name.removesuffix("]").partition("[")
    return ("factor", "") if name in study.factors else (kind, owner)


def natural_range(
    study: Study, name: str, density: Mapping[str, Form] | None = None
) -> tuple[float, float]:
    """The limits of a parameter's values, which it may or may not be able to reach.

    A model's `density` tells a formula's parameter from a built-in form's of the same name.
    """
    if factor := study.factor_of(name) or study.factors.get(name):
        bounded = {"positive": (0.0, inf), "negative": (-inf, 0.0)} if factor.bounded else {}
        return bounded.get(factor.sign, (-inf, inf))
    kind, owner = kind_and_owner(study, name)
    if kind == "a":
        transition = study.transitions[owner]
        return 0.0, min(transition.max_a or inf, 1.0 if transition.survival == "logistic" else inf)
    if of_form := _built_in(study, kind, owner, density):
        return of_form.lower, of_form.upper
    return {"rho": (-1.0, 1.0), "share": (0.0, 1.0)}.get(kind, (0.0, inf))


def range_fault(
    study: Study, name: str, value: float, density: Mapping[str, Form] | None = None
) -> str | None:
    """What a parameter's value should be, if `value` is not that."""
    if factor := study.factor_of(name) or study.factors.get(name):
        wrong = value < 0 if factor.sign == "positive" else value > 0
        return f"{factor.sign}, as it is bounded" if factor.bounded and wrong else None
    kind, owner = kind_and_owner(study, name)
    if kind == "a" and owner in study.transitions:
        transition = study.transitions[owner]
        if transition.survival == "logistic" and not 0 < value < 1:
            return "above 0 and below 1, under logistic survival"
        if transition.max_a is not None and value > transition.max_a:
            return f"at most max_a, {transition.max_a:g}"
    if owner and (of_form := _built_in(study, kind, owner, density)):
        if value >= of_form.upper:
            return f"below {of_form.upper:g} {of_form.advice_at_upper}".strip()
        return f"at least {of_form.lower:g}" if value < of_form.lower else None
    if kind in ("rho", "share") and owner:
        lower, upper = natural_range(study, name)
        return None if lower < value < upper else f"above {lower:g} and below {upper:g}"
    if kind in (*_SIGMAS, "sd") and owner and value > _LARGEST_SD:
        return f"at most {_LARGEST_SD:g}"
    sharing = [survey for survey in study.surveys.values() if survey.spread_owner == owner]
    known_sd = kind == "sd" and sharing and all(survey.sd.any() for survey in sharing)
    if (kind in _SIGMAS and owner) or known_sd:
        return "at least 0" if value < 0 else None
    return "above 0" if (kind == "initial" or owner) and value <= 0 else None


def shares_fault(study: Study, fixed: Mapping[str, float]) -> str | None:
    """Why these fixed shares leave nothing for a transition's first delay, if so."""
    groups: dict[tuple[str, str | None], dict[str, float]] = {}
    for name, value in study.for_each_population(fixed).items():
        if (known := study.parameters.get(name)) and known.kind == "share":
            groups.setdefault((known.owner, known.population), {})[name] = value
    for shares in groups.values():
        if len(shares) > 1 and (total := fsum(shares.values())) >= 1 - 1e-12:
            return (
                f"{', '.join(shares)} add up to {total:g}. They should add up to less than 1, "
                "since the first delay has what they leave."
            )
    return None


def _built_in(
    study: Study, kind: str, owner: str, density: Mapping[str, Form] | None
) -> FormParameter | None:
    """The built-in forms' parameter of this name, unless here it is a formula's."""
    if owner in study.transitions:
        name = (density or {}).get(owner, study.transitions[owner].density)
        if name not in FORMS and any(p.name == kind for p in study.forms[name].parameters):
            return None
    return FORM_PARAMETERS.get(kind)
