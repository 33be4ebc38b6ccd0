"""A study as the engine's chain and library of parameters.

Each of the study's parameters is a slot, with a name such as `b[adults]`. A candidate fills some
slots with library entries: b has one for each form, and a factor has one for a stage with
density dependence and one for a stage without.

Working scales: ln of initial and q; the squares of sigma and sd; slope and saturation for b and
gamma (see `equations`); and for a, the log survival at the reference abundance and at the
covariates' means. Where a or b is itself fixed or bounded, the stage is not centred.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import StagefitError, suggestion
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.candidate import (
    BEVERTON_HOLT,
    DERISO_SCHNUTE,
    NONE,
    RICKER,
    Candidates,
)
from stagefit.lifecycle.model.chain import Parameter, Term
from stagefit.lifecycle.model.levels import ReferenceAbundances, log_indices
from stagefit.lifecycle.model.nodes import Block, Layout
from stagefit.lifecycle.model.observations import observed_chain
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

# How near the saturation comes to 0 (Ricker) and to 1 (b = infinity).
LEAST_SATURATION = 1e-8
MOST_SATURATION = 1 - 1e-9
_ANY_STEP = 1e6


class Design:
    """The chain and the library for a study, with some parameters held at natural values.

    Attributes:
        names: the slots.
        choices: (slots, forms): the entry in each slot under each form of its stage, or -1.
        slot_stage: the position of the transition whose form chooses each slot's entry.
        centred: stage -> whether its working scale is centred.
        means: factor -> what was taken from its values to centre them.
    """

    def __init__(
        self, study: Study, fixed: Mapping[str, float] | None = None, like: "Design | None" = None
    ) -> None:
        """`like` lends its working scale, for a run of its estimates with other covariates."""
        self.study, self._like = study, like
        self.fixed = {**study.fixed, **(fixed or {})}
        same_years = like is not None and like.study.years is study.years
        self.layout: Layout = (
            like.layout if like and same_years else Layout(study, like.layout if like else None)
        )
        self.levels: ReferenceAbundances = like.levels if like else ReferenceAbundances(study)
        self.centred = {
            stage: transition.survival == "exponential"
            and transition.max_a is None
            and not self.fixed.keys() & {f"a[{stage}]", f"b[{stage}]"}
            for stage, transition in study.transitions.items()
        }
        self.chain = observed_chain(study, self.layout, self.levels, self.centred, self.fixed)
        self.library: list[Parameter] = []
        self.names: list[str] = []
        self.means: dict[str, float] = {}
        self._choices: list[list[int]] = []
        self._stages: list[int] = []
        self._add_first_states()
        for transition in study.transitions.values():
            self._add_transition(transition)
        for survey in study.surveys.values():
            self._add_survey(survey)
        for factor in study.factors.values():
            self._add_factor(factor)
        self.choices, self.slot_stage = np.array(self._choices), np.array(self._stages)
        self.slot = {name: i for i, name in enumerate(self.names)}
        for name in self.fixed.keys() - self.slot.keys():
            where = study.path or study.name
            known = dict.fromkeys(first_state_names(study) + self.names)
            raise StagefitError(f"{where}: '{name}' is no parameter. {suggestion(name, known)}")

    @property
    def factor_slots(self) -> slice:
        return slice(len(self.names) - len(self.study.factors), None)

    def entries(self, candidates: Candidates) -> Ints:
        """(candidates, slots): the library entry in each slot, or -1."""
        forms = candidates.density[:, self.slot_stage]
        entries = self.choices[np.arange(len(self.names)), forms]
        entries[:, self.factor_slots][~candidates.factors] = -1
        return entries

    @property
    def multimodal(self) -> Bools:
        """The library entries of those forms that were found to have optima in many places.

        That is any form in a sparsely surveyed stage, and any but Beverton-Holt ahead of one.
        """
        result = np.zeros(len(self.library), dtype=bool)
        for stage, transition in self.study.transitions.items():
            entries = self.choices[self.slot[f"b[{stage}]"]]
            result[entries[BEVERTON_HOLT:]] = stage in self.levels.sparse
            result[entries[RICKER:]] |= transition.to in self.levels.sparse
        return result

    def _moves(self, stage: str, values: Floats) -> Moves:
        loose = self.levels.sparse & {stage, self.study.transitions[stage].to}
        return Moves(values, list(self.study.transitions).index(stage), bool(loose))

    @staticmethod
    def _error_scale(survey: Survey) -> float:
        """The error variance that goes with a cv of about 1."""
        return float(np.exp(2 * log_indices(survey).mean())) if survey.error == "normal" else 1.0

    def _add(self, name: str, stage: str | None, by_form: Mapping[int, Parameter | None]) -> None:
        """Add a slot. A form that is not listed takes the entry of the highest one that is."""
        positions = {}
        for form, parameter in by_form.items():
            positions[form] = -1 if parameter is None else len(self.library)
            if parameter is not None:
                self.library.append(replace(parameter, name=name))
        self.names.append(name)
        self._choices.append([positions.get(form, positions[max(positions)]) for form in range(4)])
        transitions = list(self.study.transitions)
        self._stages.append(transitions.index(stage) if stage in transitions else 0)

    def _held(self, parameter: Parameter, working: float | None) -> Parameter:
        if working is None:
            return parameter
        return replace(parameter, starts=starts("", working), lower=working, upper=working)

    def _add_log(self, name: str, terms: list[Term], guess: float, reach: float) -> None:
        free = Parameter(
            tuple(terms), starts(name, guess, guess, guess), -math.inf, math.inf, reach
        )
        value = self.fixed.get(name)
        self._add(name, None, {NONE: self._held(free, None if value is None else math.log(value))})

    def _variance(
        self, name: str, terms: list[Term], scale: float, moves: Moves | None = None
    ) -> Parameter:
        values = starts(name, math.sqrt(0.4), 0.1, 1.0, moves) ** 2 * scale
        # Where a survey's sd is estimated, the variance may all go to either kind of error.
        contested = any(survey.estimates_sd for survey in self.study.surveys.values())
        free = Parameter(
            *(tuple(terms), values, 0.0, math.inf, 4.0 * scale, 0.03 * scale),
            unit=scale,
            nested_at=(0.0,),
            nested_starts=VARIANCE_AT_ZERO[contested],
        )
        value = self.fixed.get(name)
        return self._held(free, None if value is None else value**2)

    def _on_nodes(self, field: int, nodes: Ints, values: Floats | float, power: int = 1) -> Term:
        block = self.layout.block_at(nodes[0])
        padded = np.zeros(block.years.size)
        padded[nodes - block.start] = values
        return Term(field, block.start, padded, power)

    def _add_first_states(self) -> None:
        flat, named = self.study.flat_abundances(self.fixed), first_state_names(self.study)
        for name, node in zip(named, self.layout.first, strict=False):
            if name in flat:
                continue
            term = self._on_nodes(fields.SHIFT, np.array([node]), 1.0)
            self._add_log(name, [term], self.chain.guess[node], 2.0)

    def _add_transition(self, transition: Transition) -> None:
        stage = transition.stage
        block = self.layout.event(stage, "density")
        self._add(f"a[{stage}]", stage, {NONE: self._survival(transition, block)})
        gamma = self.fixed.get(f"gamma[{stage}]")
        self._add(
            f"b[{stage}]",
            stage,
            {
                NONE: None,
                BEVERTON_HOLT: self._slope(stage, block, 1.0),
                RICKER: self._slope(stage, block, 0.0),
                DERISO_SCHNUTE: self._slope(stage, block, None if gamma is None else -gamma),
            },
        )
        # A fixed gamma is part of the slope's entry, and its own entry does nothing.
        saturation = Parameter(
            () if gamma is not None else (_term(fields.SATURATION, block),),
            starts(f"gamma[{stage}]", 0.3, 0.01, 0.99, self._moves(stage, STRENGTH), True),
            LEAST_SATURATION,
            MOST_SATURATION if self.centred[stage] else 1 / (1 - MOST_SATURATION),
            0.5 if self.centred[stage] else _ANY_STEP,
            nested_at=(LEAST_SATURATION, MOST_SATURATION)[: 1 + self.centred[stage]],
        )
        shapes: dict[int, Parameter | None] = dict.fromkeys((NONE, BEVERTON_HOLT, RICKER))
        self._add(
            f"gamma[{stage}]", stage, shapes | {DERISO_SCHNUTE: self._held(saturation, gamma)}
        )
        if transition.process_error:
            noisy = self.layout.event(stage, "process_error")
            terms = [_term(fields.VARIANCE, noisy)]
            terms += [_term(fields.SHIFT, noisy, -0.5)] if transition.bias_correction else []
            name, moves = f"sigma[{stage}]", self._moves(stage, np.sqrt(VARIANCE))
            plain, density_dependent = (
                self._variance(name, terms, 1.0, own) for own in (None, moves)
            )
            self._add(name, stage, {NONE: plain, BEVERTON_HOLT: density_dependent})

    def _survival(self, transition: Transition, block: Block) -> Parameter:
        name, entering = f"a[{transition.stage}]", self.levels.entering
        guess = entering[transition.to] - entering[transition.stage]
        guess += 0.2 if transition.process_error and transition.bias_correction else 0.0
        working: Callable[[float], float]
        if transition.survival == "logistic":
            targets: tuple[int, ...] = (fields.LOGIT, fields.LOGIT_BEFORE, fields.LOGIT_BASE)
            working, guess, reach = _logit, _logit(min(math.exp(guess), 0.8)), 3.0
        else:
            targets, working, reach = (fields.SHIFT,), math.log, _ANY_STEP
        upper = math.inf if transition.max_a is None else working(transition.max_a)
        upper = min(upper, _logit(1.0)) if transition.survival == "logistic" else upper
        terms = tuple(_term(field, block) for field in targets)
        guess = min(guess, upper)
        free = Parameter(
            terms,
            starts(name, guess, guess - 0.5, min(guess + 0.5, upper)),
            -math.inf,
            upper,
            reach,
            nested_at=(upper,) if transition.max_a is not None else (),
        )
        return self._held(free, working(self.fixed[name]) if name in self.fixed else None)

    def _slope(self, stage: str, block: Block, c: float | None) -> Parameter:
        """The entry for b, where c = -gamma is known or else has its own entry."""
        name, centred = f"b[{stage}]", self.centred[stage]
        terms = [_term(fields.SLOPE, block)] + ([_term(fields.SATURATION, block, c)] if c else [])
        upper = MOST_SATURATION / c if c and centred else math.inf
        top = min(1.5 if c is None else 1.0, 0.99 * upper)
        # Deriso-Schnute curves have an optimum just past the point where they begin to fall.
        moves = self._moves(stage, STRENGTH * min(1.03 if c is None else 1.0, upper))
        values = starts(name, min(0.2, 0.5 * upper), 0.0, top, moves, weak=True)
        bounds = (0.0, upper) if upper < math.inf else (0.0,)
        reach = 0.5 if centred else _ANY_STEP
        free = Parameter(tuple(terms), values, 0.0, upper, reach, nested_at=bounds)
        b = self.fixed.get(name)
        return self._held(free, None if b is None else b * math.exp(self.levels.entering[stage]))

    def _add_survey(self, survey: Survey) -> None:
        sharing = [s for s in self.study.surveys.values() if s.catchability == survey.name]
        if sharing:
            terms = [term for s in sharing for term in self._on_survey(fields.LOG_Q, s, 1.0)]
            self._add_log(f"q[{survey.name}]", terms, self.levels.log_q[survey.name], 2.0)
        if survey.estimates_sd:
            terms = self._on_survey(fields.ERROR_VARIANCE, survey, 1.0)
            scale = self._error_scale(survey) if survey.observed.any() else 1.0
            name = f"sd[{survey.name}]"
            variance = self._variance(name, terms, 0.4 * scale)
            if survey.error == "normal" and survey.observed.any():
                # One sd serves indices of any size, and the smallest is the first to feel it.
                squares = np.exp(2 * log_indices(survey)) + survey.sd[survey.observed] ** 2
                variance = replace(variance, unit=0.4 * float(squares.min()))
            self._add(name, None, {NONE: variance})

    def _on_survey(
        self, field: int, survey: Survey, by_year: Floats | float, power: int = 1
    ) -> list[Term]:
        nodes = self.layout.observation[survey.name][survey.observed]
        values = np.broadcast_to(by_year, survey.index.shape)[survey.observed]
        return [self._on_nodes(field, nodes, values, power)] if nodes.size else []

    def _add_factor(self, factor: Factor) -> None:
        plain, crowding = self._factor_terms(factor)
        unit = 1 / self.study.factor_sd(factor)
        lower = 0.0 if factor.bounded and factor.sign == "positive" else -math.inf
        upper = 0.0 if factor.bounded and factor.sign == "negative" else math.inf
        # Named by the order of its values, so that it starts alike under any name, timing or units.
        name = str(np.argsort(self.study.acting_values(factor), kind="stable").tolist())

        def entry(terms: list[Term], moves: Moves | None) -> Parameter:
            values = np.clip(starts(name, 0.0, -0.8, 0.8, moves) * unit, lower, upper)
            free = Parameter(tuple(terms), values, lower, upper, unit, unit=unit, nested_at=(0.0,))
            if factor.acts_on != "q" and factor.name not in self.fixed:
                return replace(free, runaway=RUNAWAY * unit)
            return self._held(free, self.fixed.get(factor.name))

        by_form = {NONE: entry(plain, None)}
        if crowding:
            moves = self._moves(factor.stage, coefficient_moves(name))
            by_form[BEVERTON_HOLT] = entry(plain + crowding, moves)
        self._add(factor.name, factor.stage, by_form)

    def _factor_terms(self, factor: Factor) -> tuple[list[Term], list[Term]]:
        """A factor's terms in any stage, and those it adds under density dependence."""
        self.means[factor.name] = 0.0
        if factor.survey is not None and factor.acts_on == "q":
            survey = self.study.surveys[factor.survey]
            terms = self._on_survey(fields.LOG_Q, survey, factor.values)
            if factor.sd.any():
                terms += self._on_survey(fields.ERROR_VARIANCE, survey, factor.sd**2, 2)
            return terms, []
        density = self.layout.event(factor.stage, "density")
        logistic = self.study.transitions[factor.stage].survival == "logistic"
        at_density = factor.acts_on == "b" or logistic
        block = density if at_density else self.layout.event(factor.stage, factor.timing)
        values = block.by_node(factor.values)
        if block is density and self.centred[factor.stage]:
            fitted = values[block.linked * self.chain.informed[block.nodes] > 0]
            own = float(fitted.sum() / max(fitted.size, 1))
            self.means[factor.name] = self._like.means[factor.name] if self._like else own
            values = values - self.means[factor.name] * block.linked
        if factor.acts_on == "b":
            return [], [_term(fields.CROWDING, block, values)]
        terms = [_term(fields.LOGIT if logistic else fields.SHIFT, block, values)]
        if factor.sd.any():
            terms.append(Term(fields.VARIANCE, block.start, block.by_node(factor.sd**2), 2))
        if factor.timing == "after" or block is not density:
            return terms, []
        return terms, [_term(fields.LOGIT_BEFORE if logistic else fields.CROWDING, block, values)]


def _term(field: int, block: Block, values: Floats | float = 1.0) -> Term:
    return Term(field, block.start, block.linked * values)


def _logit(survival: float) -> float:
    survival = min(survival, MOST_SATURATION)
    return math.log(survival / (1 - survival))
