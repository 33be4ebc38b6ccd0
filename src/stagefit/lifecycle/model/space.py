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
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS, WorkingScale
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.graph import Parameter
from stagefit.lifecycle.model.layout import Layout
from stagefit.lifecycle.model.library import SlotBuilder
from stagefit.lifecycle.model.observations import graph_of
from stagefit.lifecycle.model.reference import ReferenceAbundances
from stagefit.lifecycle.study.parameters import first_state_names, kind_and_owner
from stagefit.lifecycle.study.types import Study


class ModelSpace:
    """The graph and the library for a study, with some parameters fixed at natural values.

    Attributes:
        names, kinds: of the slots.
        choices: (slots, forms): the entry in each slot under each form of its stage, or -1.
        slot_stage: the position of the transition whose form chooses each slot's entry.
        scales: stage -> its working scale.
        means: factor -> what was taken from its values to centre them.
    """

    def __init__(
        self,
        study: Study,
        fixed: Mapping[str, float] | None = None,
        like: "ModelSpace | None" = None,
    ) -> None:
        """`like` lends its working scale, for a run of its estimates with other covariates."""
        self.study, self.fixed = study, {**study.fixed, **(fixed or {})}
        same_years = like is not None and like.study.years is study.years
        self.layout: Layout = (
            like.layout if like and same_years else Layout(study, like.layout if like else None)
        )
        self.reference: ReferenceAbundances = like.reference if like else ReferenceAbundances(study)
        self.scales = {stage: self._working_scale(stage) for stage in study.transitions}
        centred = {stage: scale.centred for stage, scale in self.scales.items()}
        self.graph = graph_of(study, self.layout, self.reference, centred, self.fixed)
        self.means: dict[str, float] = dict(like.means) if like else {}
        slots = SlotBuilder(
            study, self.fixed, self.layout, self.graph, self.reference, self.scales, self.means
        ).slots()

        self.names = [slot.name for slot in slots]
        self.kinds = [kind_and_owner(study, name)[0] for name in self.names]
        self.slot = {name: i for i, name in enumerate(self.names)}
        named = {p: slot.name for slot in slots for p in slot.by_form.values()}
        self.library = [replace(parameter, name=name) for parameter, name in named.items()]
        entry: dict[Parameter | None, int] = {None: -1} | {p: i for i, p in enumerate(named)}
        self.choices = np.array([[entry[s.by_form.get(form)] for form in FORMS] for s in slots])
        positions = {stage: i for i, stage in enumerate(study.transitions)}
        self.slot_stage = np.array([positions.get(slot.stage, 0) for slot in slots])
        for name in self.fixed.keys() - self.slot.keys():
            where = study.path or study.name
            known = dict.fromkeys(first_state_names(study) + self.names)
            raise StagefitError(f"{where}: '{name}' is no parameter. {suggestion(name, known)}")

    def _working_scale(self, stage: str) -> WorkingScale:
        """Where a or b is itself fixed or bounded, the stage is not centred."""
        transition = self.study.transitions[stage]
        named = {name: f"{name}[{stage}]" for name in ("a", *FORM_PARAMETERS)}
        fixed = {name: self.fixed[full] for name, full in named.items() if full in self.fixed}
        bounded = transition.survival == "logistic" or transition.max_a is not None
        centred = not (bounded or fixed.keys() & {"a", "b"})
        return WorkingScale(centred, self.reference.entering[stage], fixed)

    @property
    def factor_slots(self) -> slice:
        return slice(len(self.names) - len(self.study.factors), None)

    @cached_property
    def centring(self) -> dict[str, Floats]:
        """Stage -> (2, factors): what `means` add to ln a and to ln M, per unit coefficient."""
        result = {stage: np.zeros((2, len(self.study.factors))) for stage in self.scales}
        for i, factor in enumerate(self.study.factors.values()):
            if factor.name in self.means:
                acts = (factor.acts_on != "b", factor.acts_on == "b" or factor.timing == "before")
                result[factor.stage][:, i] = np.multiply(acts, self.means[factor.name])
        return result

    def entries(self, candidates: Candidates) -> Ints:
        """(candidates, slots): the library entry in each slot, or -1."""
        forms = candidates.density[:, self.slot_stage]
        entries = self.choices[np.arange(len(self.names)), forms]
        entries[:, self.factor_slots][~candidates.factors] = -1
        return entries

    @property
    def multimodal(self) -> Bools:
        """The library entries of those forms that were found to have optima in many places.

        That is any form in a sparsely surveyed stage, and a dome-shaped one ahead of such a stage.
        """
        result, sparse = np.zeros(len(self.library), dtype=bool), self.reference.sparse
        for stage, transition in self.study.transitions.items():
            entries = self.choices[self.slot[f"b[{stage}]"]]
            for entry in entries[entries >= 0]:
                dome = FORMS[self.library[entry].form].dome_shaped
                result[entry] = stage in sparse or (dome and transition.to in sparse)
        return result
