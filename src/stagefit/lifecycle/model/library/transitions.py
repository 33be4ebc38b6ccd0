"""The parameters of a transition: survival, density dependence, errors and shares."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.lifecycle.equations.density_forms import DensityForm
from stagefit.lifecycle.model.graph import LOGISTIC_TERMS, Parameter, Term, form_argument
from stagefit.lifecycle.model.guess import likely_shares
from stagefit.lifecycle.model.library.slots import ANY_STEP, ModelParts, Slot, logit, terms_on
from stagefit.lifecycle.model.starts import SHAPE_AT_LIMIT, STRENGTH, VARIANCE, starts
from stagefit.lifecycle.study.parameter_names import ParameterName

MOST_AUTOCORRELATION = 0.999


def transition_slot(parts: ModelParts, name: ParameterName) -> Slot:
    if name.kind in _BUILDERS:
        return _BUILDERS[name.kind](parts, name)
    forms = parts.graph.forms.items()
    by_form = {key: entry for key, form in forms for entry in _of_form(parts, name, form)}
    return Slot(str(name), by_form, name.owner)


def _event(parts: ModelParts, name: ParameterName, event: str) -> list[Ints]:
    return [parts.layout.event(name.owner, event, p) for p in parts.populations(name)]


def _survival(parts: ModelParts, name: ParameterName) -> Slot:
    transition = parts.study.transitions[name.owner]
    guess = float(np.mean([_log_gain(parts, name.owner, p) for p in parts.populations(name)]))
    guess += 0.2 if transition.process_error and transition.bias_correction else 0.0
    # How a stage divides among the transitions that feed it is a poor guess, and far from linear.
    shared = parts.references[0].log_part.get(name.owner, 0.0) < 0
    scatter, max_step = (1.5, 2.0) if shared else (0.5, ANY_STEP)
    to_working: Callable[[float], float]
    if transition.survival == "logistic":
        quantities = [quantity for quantity, _, _ in LOGISTIC_TERMS]
        to_working, guess, max_step = logit, logit(min(math.exp(guess), 0.8)), 3.0
    else:
        quantities, to_working = ["shift"], math.log
    upper = to_working(transition.max_a or math.inf)
    guess, nodes = min(guess, upper), _event(parts, name, "density")
    free = Parameter(
        tuple(term for quantity in quantities for term in terms_on(quantity, nodes)),
        starts(str(name), guess, guess - scatter, min(guess + scatter, upper)),
        *(-math.inf, upper, max_step),
        nested_at=(upper,) if transition.max_a is not None else (),
    )
    entry = parts.unless_fixed(str(name), free, to_working)
    # A formula with no parameter of its own is switched on by a.
    by_form = {
        key: entry if form.parameters or key == "none" else replace(entry, form=key)
        for key, form in parts.graph.forms.items()
    }
    return Slot(str(name), by_form, name.owner)


def _log_gain(parts: ModelParts, name: str, population: int) -> float:
    reference, to = parts.references[population], parts.study.transitions[name].to
    if not parts.study.general:
        return reference.entering[to] - reference.entering[name]
    return reference.series[to].mean() + reference.log_part[name] - reference.entering[name]


def _of_form(parts: ModelParts, name: ParameterName, form: DensityForm) -> Iterator[Parameter]:
    """Its entry under this form, if the form has it."""
    if all(parameter.name != name.kind for parameter in form.parameters):
        return
    population, nodes = parts.populations(name)[0], _event(parts, name, "density")
    scale = parts.scales[name.owner][population]
    # A population's own parameter starts at a size that suits that population.
    level = parts.references[population].entering[name.owner]
    typical = scale if name.population is None else replace(scale, log_reference=level)
    for i, parameter in enumerate(form.parameters):
        if parameter.name != name.kind:
            continue
        bounds, loadings = form.ranges(typical)[i], form.loadings(scale)[i]
        moves = parts.moves(name.owner, form.start_at_strength(typical, STRENGTH)[i])
        terms = [terms_on(form_argument(j), nodes, loadings[j]) for j in loadings.nonzero()[0]]
        in_log = not form.off_at_zero
        free = Parameter(
            tuple(term for group in terms for term in group),
            starts(str(name), bounds.neutral, *bounds.scattered, moves, weak=not in_log),
            *(bounds.lower, bounds.upper, 2.0 if in_log else 0.5 if scale.centred else ANY_STEP),
            nested_at=bounds.nested_at,
            diverges_outside=bounds.diverges_outside,
            form=form.name,
        )
        free = replace(free, nested_starts=SHAPE_AT_LIMIT) if i else free
        yield parts.unless_fixed(str(name), free, partial(form.fixed_to_working, scale, parameter))


def _lognormal(
    parts: ModelParts, name: ParameterName, noisy: list[Ints], corrected: list[Ints]
) -> list[Term]:
    terms, transition = terms_on("process_variance", noisy), parts.study.transitions[name.owner]
    return terms + (terms_on("shift", corrected, -0.5) if transition.bias_correction else [])


def _process_error(parts: ModelParts, name: ParameterName) -> Slot:
    noisy = [parts.layout.process_errors(name.owner, p) for p in parts.populations(name)]
    terms = _lognormal(parts, name, noisy, _event(parts, name, "process_error"))
    moved = parts.variance(str(name), terms, 1.0, parts.moves(name.owner, np.sqrt(VARIANCE)))
    return parts.under_any_form(str(name), parts.variance(str(name), terms, 1.0), name.owner, moved)


def _year_effect(parts: ModelParts, name: ParameterName) -> Slot:
    nodes = [parts.nodes("year_effect", name.owner, 0)]
    terms = _lognormal(parts, name, nodes, nodes)
    return parts.under_any_form(str(name), parts.variance(str(name), terms, 0.4))


def _arrival_error(parts: ModelParts, name: ParameterName) -> Slot:
    numbers = range(len(parts.study.transitions[name.owner].delays))
    nodes = [
        parts.nodes("arrival", name.owner, p, n) for p in parts.populations(name) for n in numbers
    ]
    terms = _lognormal(parts, name, nodes, nodes)
    return parts.under_any_form(str(name), parts.variance(str(name), terms, 0.4))


def _autocorrelation(parts: ModelParts, name: ParameterName) -> Slot:
    # The first year's error has no year before it, and so has the whole marginal variance.
    nodes = [parts.layout.process_errors(name.owner, p)[1:] for p in parts.populations(name)]
    free = Parameter(
        tuple(terms_on("coefficient", nodes)),
        starts(str(name), 0.2, -0.7, 0.95),
        *(-MOST_AUTOCORRELATION, MOST_AUTOCORRELATION, 0.4),
        nested_at=(0.0,),
    )
    return parts.under_any_form(str(name), parts.unless_fixed(str(name), free, float))


def _share(parts: ModelParts, name: ParameterName) -> Slot:
    """Fixed shares come out first. Each free one then takes a part of what is left, in turn, and
    the first delay has the rest."""
    transition = parts.study.transitions[name.owner]
    named = [str(name._replace(delay=delay)) for delay in transition.delays]
    fixed = {n: parts.fixed[full] for n, full in enumerate(named) if full in parts.fixed}
    free, number = [*(n for n in range(1, len(named)) if n not in fixed), 0], named.index(str(name))

    def on(numbers: list[int], value: float = 1.0, logit_sign: int = 0) -> list[Term]:
        populations = parts.populations(name)
        nodes = [parts.nodes("arrival", name.owner, p, n) for p in populations for n in numbers]
        return [replace(term, logit_sign=logit_sign) for term in terms_on("shift", nodes, value)]

    if number in fixed:
        # A fixed share is held at 1, and its terms hold its value.
        left = 1 - sum(fixed.values()) if number == min(fixed) else 1.0
        terms = on([number], math.log(fixed[number])) + on(free, math.log(max(left, 1e-300)))
        return parts.under_any_form(
            str(name), Parameter(tuple(terms), starts("", 1.0), 1.0, 1.0, 1.0)
        )
    later, likely = free[free.index(number) + 1 :], likely_shares(parts.study, transition)
    guess = math.log(likely[number] / likely[later].sum())
    sampled = any(s.transition == name.owner for s in parts.study.age_samples.values())
    scatter = 0.3 if sampled else 2.0
    values = starts(str(name), guess, guess - scatter, guess + scatter)
    terms = on([number], logit_sign=1) + on(later, logit_sign=-1)
    return parts.under_any_form(
        str(name), Parameter(tuple(terms), values, -math.inf, math.inf, 2.0)
    )


_BUILDERS = {
    "a": _survival,
    "sigma": _process_error,
    "rho": _autocorrelation,
    "sigma_year": _year_effect,
    "sigma_arrival": _arrival_error,
    "share": _share,
}
