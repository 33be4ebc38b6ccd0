"""All the models of a study: one graph, and a library of parameters to choose from.

Each of the study's parameters is a slot, with a name such as `b[adults]`. A candidate fills some
slots with library entries: b has one for each form, and a factor has one for a stage with
density dependence and one for a stage without.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import StagefitError, suggestion
from stagefit.lifecycle.equations.density_forms import WorkingScale
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.graph import Parameter
from stagefit.lifecycle.model.layout import ChainLayout, Layout
from stagefit.lifecycle.model.library import slots_of
from stagefit.lifecycle.model.library.slots import ModelParts
from stagefit.lifecycle.model.observations import graph_of
from stagefit.lifecycle.model.reference import ReferenceAbundances
from stagefit.lifecycle.study.parameter_names import is_by_population, name_in
from stagefit.lifecycle.study.parameters import first_state_names, kind_and_owner
from stagefit.lifecycle.study.types import Study

# With more populations than this, each one's own parameter is held at a bound only once. Every try
# refits all the populations, so their cost would grow as the square of their number.
_FEW_POPULATIONS = 5


class ModelSpace:
    """The graph and the library for a study, with some parameters fixed at natural values.

    Attributes:
        fixed: by the names of the slots, so with one for each population where each has its own.
        names, kinds: of the slots.
        choices: (slots, forms): the entry in each slot under each form of its transition, or -1.
        slot_transition: the position of the transition whose form chooses each slot's entry.
        factor_slots: the last slots, which hold the coefficients.
        slot_factor: for each of those, the position of its factor in the study.
        references: one for each population.
        scales: transition -> its working scale in each population.
        means: (factor, population) -> what was taken from its values to centre them.
    """

    def __init__(
        self,
        study: Study,
        fixed: Mapping[str, float] | None = None,
        like: "ModelSpace | None" = None,
    ) -> None:
        """`like` lends its working scale, for a run of its estimates with other covariates."""
        self.study, self.fixed = study, study.for_each_population(study.fixed)
        self.fixed |= study.for_each_population(fixed or {})
        kind = GeneralLayout if study.general else ChainLayout
        same_years = like is not None and like.study.years is study.years
        self.layout: Layout = (
            like.layout if like and same_years else kind(study, like.layout if like else None)
        )
        self.references: list[ReferenceAbundances] = (
            [reference.over(study.years.size) for reference in like.references]
            if like
            else [ReferenceAbundances(study, population) for population in study.population_numbers]
        )
        self._sparse = set.intersection(*(reference.sparse for reference in self.references))
        self.scales: dict[str, list[WorkingScale]] = (
            like.scales if like else {name: self._scales(name) for name in study.transitions}
        )
        self.graph = graph_of(study, self.layout, self.references, self.scales, self.fixed)
        self.means: dict[tuple[str, int], float] = dict(like.means) if like else {}
        model = (study, self.fixed, self.layout, self.graph, self.references, self.scales)
        slots = slots_of(ModelParts(*model, self.means))

        self.names = [slot.name for slot in slots]
        self.kinds = [kind_and_owner(study, name)[0] for name in self.names]
        self.slot = {name: i for i, name in enumerate(self.names)}
        named = {p: slot.name for slot in slots for p in slot.by_form.values()}
        self.library = [self._entry(parameter, name) for parameter, name in named.items()]
        entry: dict[Parameter | None, int] = {None: -1} | {p: i for i, p in enumerate(named)}
        forms = self.graph.forms
        self.choices = np.array([[entry[s.by_form.get(form)] for form in forms] for s in slots])
        positions = {name: i for i, name in enumerate(study.transitions)}
        self.slot_transition = np.array([positions.get(slot.transition, 0) for slot in slots])
        positions = {name: i for i, name in enumerate(study.factors)}
        factors = [p.owner for p in study.parameters.values() if p.kind == "factor"]
        self.slot_factor = np.array([positions[name] for name in factors], dtype=np.int64)
        self.factor_slots = slice(len(self.names) - len(factors), None)
        for name in self.fixed.keys() - self.slot.keys():
            where = study.path or study.name
            known = dict.fromkeys(first_state_names(study) + self.names)
            raise StagefitError(f"{where}: '{name}' is no parameter. {suggestion(name, known)}")

    def _entry(self, parameter: Parameter, name: str) -> Parameter:
        described = self.study.parameters.get(name)
        if described and described.population and len(self.study.populations) > _FEW_POPULATIONS:
            once = tuple(min(count, 1) for count in parameter.nested_starts)
            return replace(parameter, name=name, nested_starts=once)
        return replace(parameter, name=name)

    def _scales(self, name: str) -> list[WorkingScale]:
        """Centred, the optimiser's a depends on the form's parameters, and its b on M.

        So a transition is not centred where a or b is fixed or bounded, or where populations share
        a and not the rest. Those that share b share one M.
        """
        study, transition = self.study, self.study.transitions[name]
        kinds = {p.name: None for form in study.forms.values() for p in form.parameters}
        fixed = [
            {
                k: self.fixed[n]
                for k in ("a", *kinds)
                if (n := name_in(study, p, k, name)) in self.fixed
            }
            for p in study.population_numbers
        ]
        own = {kind for kind in ("a", *kinds) if is_by_population(study, kind, name)}
        bounded = transition.survival == "logistic" or transition.max_a is not None
        held = any(values.keys() & {"a", "b"} for values in fixed)
        centred = not (bounded or held or (own and "a" not in own))
        levels = [reference.entering[name] for reference in self.references]
        if "b" not in own:
            levels = [float(np.logaddexp.reduce(levels) - np.log(len(levels)))] * len(levels)
        return [WorkingScale(centred, *pair) for pair in zip(levels, fixed, strict=True)]

    def mean_abundance(self, transition: str, population: int = 0) -> float:
        """M: the mean index over q of what enters a transition."""
        return self.references[population].mean[transition]

    @cached_property
    def centring(self) -> dict[tuple[str, int], Floats]:
        """(transition, population) -> (2, factor slots): what `means` add to ln a and to ln M, for
        each unit of a coefficient."""
        study, shape = self.study, (2, self.slot_factor.size)
        result = {(t, p): np.zeros(shape) for t in self.scales for p in study.population_numbers}
        for (name, population), mean in self.means.items():
            factor, slot = (
                study.factors[name],
                self.slot[name_in(study, population, "factor", name)],
            )
            acts = (factor.acts_on != "b", factor.acts_on == "b" or factor.timing == "before")
            result[factor.stage, population][:, slot - self.factor_slots.start] = np.multiply(
                acts, mean
            )
        return result

    def entries(self, candidates: Candidates) -> Ints:
        """(candidates, slots): the library entry in each slot, or -1."""
        forms = candidates.density[:, self.slot_transition]
        entries = self.choices[np.arange(len(self.names)), forms]
        entries[:, self.factor_slots][~candidates.factors[:, self.slot_factor]] = -1
        return entries

    def is_multimodal(self, entries: Ints) -> Bools:
        """Which rows of entries have a form with optima in many places."""
        return np.asarray(self._multimodal[entries].any(axis=1))

    def coefficient_counts(self, entries: Ints) -> Ints:
        """For each row of entries, how many of them could run away."""
        return self._can_run_away[entries].sum(axis=1)

    # In these two, an extra last entry stands for the -1 of an empty slot.

    @cached_property
    def _can_run_away(self) -> Bools:
        return np.isfinite([parameter.runaway for parameter in self.library] + [np.inf])

    @cached_property
    def _multimodal(self) -> Bools:
        """The library entries of those forms that were found to have optima in many places.

        That is any form in a sparsely surveyed stage, and a dome-shaped one ahead of such a stage.
        """
        result = np.zeros(len(self.library) + 1, dtype=bool)
        for entry, parameter in enumerate(self.library):
            if parameter.form != "none":
                transition = self.study.transitions[self.study.parameters[parameter.name].owner]
                dome = self.graph.forms[parameter.form].dome_shaped
                ends = {transition.stage, transition.to} if dome else {transition.stage}
                result[entry] = bool(ends & self._sparse)
        return result
