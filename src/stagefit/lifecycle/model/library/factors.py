"""The factors' coefficients."""

import math
from dataclasses import replace

import numpy as np

from stagefit.lifecycle.model.graph import Parameter, Term
from stagefit.lifecycle.model.library.slots import ModelParts, Slot, terms_on
from stagefit.lifecycle.model.library.surveys import on_survey
from stagefit.lifecycle.model.starts import RUNAWAY, Moves, coefficient_moves, starts
from stagefit.lifecycle.study.parameter_names import ParameterName, is_by_population
from stagefit.lifecycle.study.types import Factor

# The change in a power of abundance that matters. One of 1 would undo a whole year's growth.
_ABUNDANCE_UNIT = 0.4


def factor_slot(parts: ModelParts, name: ParameterName) -> Slot:
    study, factor = parts.study, parts.study.factors[name.owner]
    each = [_terms(parts, factor, population) for population in parts.populations(name)]
    plain, on_density = (
        [term for terms in kind for term in terms] for kind in zip(*each, strict=True)
    )
    unit = _ABUNDANCE_UNIT if factor.abundance_of else 1 / study.factor_sd(factor)
    lower = 0.0 if factor.bounded and factor.sign == "positive" else -math.inf
    upper = 0.0 if factor.bounded and factor.sign == "negative" else math.inf
    # Seeded by the order of its values, so it starts alike under any name, timing or units.
    order = np.argsort(study.acting_values(factor), kind="stable")
    seed = str(order.tolist()) + (name.population or "")

    def entry(terms: list[Term], moves: Moves | None) -> Parameter:
        values = np.clip(starts(seed, 0.0, -0.8, 0.8, moves) * unit, lower, upper)
        free = Parameter(tuple(terms), values, lower, upper, unit, unit=unit, nested_at=(0.0,))
        if factor.acts_on != "q" and not factor.abundance_of and str(name) not in parts.fixed:
            return replace(free, runaway=RUNAWAY * unit)
        return parts.unless_fixed(str(name), free, float)

    if not on_density:
        return parts.under_any_form(str(name), entry(plain, None), factor.stage)
    with_density = entry(plain + on_density, parts.moves(factor.stage, coefficient_moves(seed)))
    slot = parts.under_any_form(str(name), entry(plain, None), factor.stage, with_density)
    if not study.general:
        return slot
    # A linear form damps a huge coefficient alike in every year, so it can't serve as a switch.
    linear = [key for key, form in parts.graph.forms.items() if form.linear and form.parameters]
    damped = dict.fromkeys(linear, replace(with_density, runaway=math.inf))
    return replace(slot, by_form={**slot.by_form, **damped})


def _terms(parts: ModelParts, factor: Factor, population: int) -> tuple[list[Term], list[Term]]:
    """A factor's terms under any form, and those it adds under density dependence."""
    if factor.abundance_of is not None:
        return _of_abundance(parts, factor, population), []
    if factor.survey is not None and factor.acts_on == "q":
        survey = parts.study.surveys[factor.survey]
        terms = on_survey(parts, "log_q", survey, [population], factor.values)
        if factor.sd.any():
            terms += on_survey(parts, "error_variance", survey, [population], factor.sd**2, 2)
        return terms, []
    logistic = parts.study.transitions[factor.stage].survival == "logistic"
    event = "density" if factor.acts_on == "b" or logistic else factor.timing
    nodes = parts.layout.event(factor.stage, event, population)
    at_density = np.array_equal(nodes, parts.layout.event(factor.stage, "density", population))
    rows = parts.layout.rows[nodes]
    values = factor.values[rows]
    # Populations that share a or b could not each centre a covariate in their own way.
    if at_density and _can_centre(parts, factor) and not parts.study.populations:
        fitted = values[parts.graph.informed[nodes]]
        mean = fitted.sum() / max(fitted.size, 1)
        values = values - parts.means.setdefault((factor.name, population), mean)
    if factor.acts_on == "b":
        return [], [Term("density_shift", nodes, values)]
    terms = [Term("logit" if logistic else "shift", nodes, values)]
    if factor.sd.any():
        terms.append(Term("process_variance", nodes, factor.sd[rows] ** 2, 2))
    if factor.timing == "after" or not at_density:
        return terms, []
    return terms, [Term("logit_before" if logistic else "density_shift", nodes, values)]


def _can_centre(parts: ModelParts, factor: Factor) -> bool:
    """A formula's parameters need not scale with N, so they can't make up for a change in it."""
    changes_density = factor.timing == "before" or factor.acts_on == "b"
    has_formulas = not all(form.off_at_zero for form in parts.graph.forms.values())
    return parts.scales[factor.stage][0].centred and not (changes_density and has_formulas)


def _of_abundance(parts: ModelParts, factor: Factor, population: int) -> list[Term]:
    """ln N is far from zero, so it is centred wherever a (and b, if it acts first) can make up."""
    study, nodes = parts.study, [parts.nodes("abundance_factor", factor.name, population)]
    terms = terms_on("coefficient", nodes)
    own_a, own_b = (is_by_population(study, kind, factor.stage) for kind in "ab")
    own = own_a and (own_b or factor.timing == "after")
    alike = not is_by_population(study, "factor", factor.name)
    if _can_centre(parts, factor) and (own or alike):
        references = [parts.references[population]] if own else parts.references
        level = np.mean([reference.series[str(factor.abundance_of)] for reference in references])
        mean = parts.means.setdefault((factor.name, population), float(level))
        terms += terms_on("shift", nodes, -mean)
    return terms
