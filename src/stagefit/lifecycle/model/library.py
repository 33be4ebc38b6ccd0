"""A study's parameters as the optimiser takes them: their terms in the graph, bounds and starts.

Working scales: ln of initial and q; the squares of sigma and sd; for b and the like, the form's
own; and for a, the log survival at the reference abundance and at the covariates' means.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS, WorkingScale
from stagefit.lifecycle.model.graph import FORM_ARGUMENTS, LOGISTIC_TERMS, Graph, Parameter, Term
from stagefit.lifecycle.model.layout import Layout
from stagefit.lifecycle.model.reference import ReferenceAbundances, log_indices
from stagefit.lifecycle.model.starts import (
    RUNAWAY,
    STRENGTH,
    VARIANCE,
    VARIANCE_AT_ZERO,
    Moves,
    coefficient_moves,
    starts,
)
from stagefit.lifecycle.study.parameters import first_state_names
from stagefit.lifecycle.study.types import Factor, Study, Survey, Transition

_ANY_STEP = 1e6


@dataclass(frozen=True)
class Slot:
    name: str
    by_form: Mapping[str, Parameter]
    """Its entry under each form of `stage` that has it."""
    stage: str = ""

    @classmethod
    def under_any_form(
        cls, name: str, plain: Parameter, stage: str = "", with_density: Parameter | None = None
    ) -> "Slot":
        return cls(name, dict.fromkeys(FORMS, with_density or plain) | {"none": plain}, stage)


@dataclass(frozen=True)
class SlotBuilder:
    """The members are those of a `ModelSpace`. It adds to `means` any that are missing."""

    study: Study
    fixed: Mapping[str, float]
    layout: Layout
    graph: Graph
    reference: ReferenceAbundances
    scales: Mapping[str, WorkingScale]
    means: dict[str, float]

    def slots(self) -> list[Slot]:
        """The factors come last."""
        slots = list(self._first_abundances())
        for transition in self.study.transitions.values():
            slots += self._transition(transition)
        for survey in self.study.surveys.values():
            slots += self._survey(survey)
        return slots + [self._factor(factor) for factor in self.study.factors.values()]

    def _unless_fixed(
        self, name: str, free: Parameter, to_working: Callable[[float], float]
    ) -> Parameter:
        if name not in self.fixed:
            return free
        value = to_working(self.fixed[name])
        return replace(free, starts=starts("", value), lower=value, upper=value)

    def _moves(self, stage: str, values: Floats) -> Moves:
        sparse = self.reference.sparse & {stage, self.study.transitions[stage].to}
        return Moves(values, list(self.study.transitions).index(stage), bool(sparse))

    def _logarithm(self, name: str, terms: list[Term], guess: float) -> Slot:
        free = Parameter(tuple(terms), starts(name, guess, guess, guess), -math.inf, math.inf, 2.0)
        return Slot.under_any_form(name, self._unless_fixed(name, free, math.log))

    def _variance(
        self, name: str, terms: list[Term], scale: float, moves: Moves | None = None
    ) -> Parameter:
        values = starts(name, math.sqrt(0.4), 0.1, 1.0, moves) ** 2 * scale
        # Where a survey's sd is estimated, the variance may all go to either kind of error.
        contested = any(survey.estimates_sd for survey in self.study.surveys.values())
        free = Parameter(
            *(tuple(terms), values, 0.0, math.inf),
            max_step=4.0 * scale,
            shrinks_to=0.03 * scale,
            unit=scale,
            nested_at=(0.0,),
            nested_starts=VARIANCE_AT_ZERO[contested],
        )
        return self._unless_fixed(name, free, lambda sd: sd**2)

    def _first_abundances(self) -> Iterator[Slot]:
        flat, named = self.study.flat_abundances(self.fixed), first_state_names(self.study)
        for name, node in zip(named, self.layout.first, strict=False):
            if name not in flat:
                terms = [_term("shift", np.array([node]))]
                yield self._logarithm(name, terms, self.graph.guess[node])

    def _transition(self, transition: Transition) -> Iterator[Slot]:
        stage = transition.stage
        yield Slot.under_any_form(f"a[{stage}]", self._survival(transition))
        entries = {form: dict(self._form_parameters(stage, form)) for form in FORMS}
        for name in FORM_PARAMETERS:
            by_form = {form: named[name] for form, named in entries.items() if name in named}
            yield Slot(f"{name}[{stage}]", by_form, stage)
        if transition.process_error:
            name, nodes = f"sigma[{stage}]", self.layout.event(stage, "process_error")
            terms = [_term("process_variance", nodes)]
            terms += [_term("shift", nodes, -0.5)] if transition.bias_correction else []
            moved = self._variance(name, terms, 1.0, self._moves(stage, np.sqrt(VARIANCE)))
            yield Slot.under_any_form(name, self._variance(name, terms, 1.0), stage, moved)

    def _survival(self, transition: Transition) -> Parameter:
        name, entering = f"a[{transition.stage}]", self.reference.entering
        guess = entering[transition.to] - entering[transition.stage]
        guess += 0.2 if transition.process_error and transition.bias_correction else 0.0
        to_working: Callable[[float], float]
        if transition.survival == "logistic":
            quantities = [logit for logit, _, _ in LOGISTIC_TERMS]
            to_working, guess, max_step = _logit, _logit(min(math.exp(guess), 0.8)), 3.0
        else:
            quantities, to_working, max_step = ["shift"], math.log, _ANY_STEP
        upper = to_working(transition.max_a or math.inf)
        guess, nodes = min(guess, upper), self.layout.event(transition.stage, "density")
        free = Parameter(
            tuple(_term(quantity, nodes) for quantity in quantities),
            starts(name, guess, guess - 0.5, min(guess + 0.5, upper)),
            *(-math.inf, upper, max_step),
            nested_at=(upper,) if transition.max_a is not None else (),
        )
        return self._unless_fixed(name, free, to_working)

    def _form_parameters(self, stage: str, form_name: str) -> Iterator[tuple[str, Parameter]]:
        form, scale = FORMS[form_name], self.scales[stage]
        nodes = self.layout.event(stage, "density")
        described = zip(form.parameters, form.ranges(scale), form.loadings(scale), strict=True)
        for parameter, bounds, loadings in described:
            name = f"{parameter.name}[{stage}]"
            moves = self._moves(stage, STRENGTH * bounds.strongest)
            free = Parameter(
                tuple(_term(FORM_ARGUMENTS[i], nodes, loadings[i]) for i in loadings.nonzero()[0]),
                starts(name, bounds.neutral, *bounds.scattered, moves, weak=True),
                *(bounds.lower, bounds.upper, 0.5 if scale.centred else _ANY_STEP),
                nested_at=bounds.nested_at,
                form=form_name,
            )
            multiplier = float(parameter.multiplier(scale))
            yield parameter.name, self._unless_fixed(name, free, multiplier.__mul__)

    def _survey(self, survey: Survey) -> Iterator[Slot]:
        sharing = [s for s in self.study.surveys.values() if s.catchability == survey.name]
        if sharing:
            terms = [self._on_survey("log_q", s, 1.0) for s in sharing]
            yield self._logarithm(f"q[{survey.name}]", terms, self.reference.log_q[survey.name])
        if survey.estimates_sd:
            name, terms = f"sd[{survey.name}]", [self._on_survey("error_variance", survey, 1.0)]
            if survey.family.absolute_sd and survey.observed.any():
                logs = log_indices(survey)
                variance = self._variance(name, terms, 0.4 * float(np.exp(2 * logs.mean())))
                # One sd serves indices of any size, and the smallest is the first to feel it.
                squares = np.exp(2 * logs) + survey.sd[survey.observed] ** 2
                variance = replace(variance, unit=0.4 * float(squares.min()))
            else:
                variance = self._variance(name, terms, 0.4)
            yield Slot.under_any_form(name, variance)

    def _on_survey(
        self, quantity: str, survey: Survey, by_year: Floats | float, power: int = 1
    ) -> Term:
        nodes = self.layout.observation[survey.name][survey.observed]
        values = np.broadcast_to(by_year, survey.index.shape)[survey.observed]
        return Term(quantity, nodes, values, power)

    def _factor(self, factor: Factor) -> Slot:
        plain, on_density = self._factor_terms(factor)
        unit = 1 / self.study.factor_sd(factor)
        lower = 0.0 if factor.bounded and factor.sign == "positive" else -math.inf
        upper = 0.0 if factor.bounded and factor.sign == "negative" else math.inf
        # Seeded by the order of its values, so it starts alike under any name, timing or units.
        seed = str(np.argsort(self.study.acting_values(factor), kind="stable").tolist())

        def entry(terms: list[Term], moves: Moves | None) -> Parameter:
            values = np.clip(starts(seed, 0.0, -0.8, 0.8, moves) * unit, lower, upper)
            free = Parameter(tuple(terms), values, lower, upper, unit, unit=unit, nested_at=(0.0,))
            if factor.acts_on != "q" and factor.name not in self.fixed:
                return replace(free, runaway=RUNAWAY * unit)
            return self._unless_fixed(factor.name, free, float)

        with_density = None
        if on_density:
            moves = self._moves(factor.stage, coefficient_moves(seed))
            with_density = entry(plain + on_density, moves)
        return Slot.under_any_form(factor.name, entry(plain, None), factor.stage, with_density)

    def _factor_terms(self, factor: Factor) -> tuple[list[Term], list[Term]]:
        """A factor's terms in any stage, and those it adds under density dependence."""
        if factor.survey is not None and factor.acts_on == "q":
            survey = self.study.surveys[factor.survey]
            terms = [self._on_survey("log_q", survey, factor.values)]
            if factor.sd.any():
                terms.append(self._on_survey("error_variance", survey, factor.sd**2, 2))
            return terms, []
        logistic = self.study.transitions[factor.stage].survival == "logistic"
        event = "density" if factor.acts_on == "b" or logistic else factor.timing
        nodes = self.layout.event(factor.stage, event)
        at_density = np.array_equal(nodes, self.layout.event(factor.stage, "density"))
        years = self.layout.years[nodes]
        values = factor.values[years]
        if at_density and self.scales[factor.stage].centred:
            fitted = values[self.graph.informed[nodes]]
            values = values - self.means.setdefault(factor.name, fitted.sum() / max(fitted.size, 1))
        if factor.acts_on == "b":
            return [], [Term("density_shift", nodes, values)]
        terms = [Term("logit" if logistic else "shift", nodes, values)]
        if factor.sd.any():
            terms.append(Term("process_variance", nodes, factor.sd[years] ** 2, 2))
        if factor.timing == "after" or not at_density:
            return terms, []
        return terms, [Term("logit_before" if logistic else "density_shift", nodes, values)]


def _term(quantity: str, nodes: Ints, value: float = 1.0) -> Term:
    return Term(quantity, nodes, np.full(nodes.size, value))


def _logit(survival: float) -> float:
    survival = min(survival, 1 - 1e-9)
    return math.log(survival / (1 - survival))
