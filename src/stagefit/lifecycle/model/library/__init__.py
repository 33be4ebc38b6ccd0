"""A study's parameters as the optimiser takes them: their terms in the graph, bounds and starts.

Working scales: ln of initial and q; the squares of each sigma and sd; 1 / size; for b and the like,
the form's own; for a, the log survival at the reference abundance and at the covariates' means; and
for a share, the logit of its part of what the shares before it leave.
"""

from stagefit.lifecycle.model.library.factors import factor_slot
from stagefit.lifecycle.model.library.slots import ModelParts, Slot
from stagefit.lifecycle.model.library.surveys import first_abundance_slots, survey_slot
from stagefit.lifecycle.model.library.transitions import transition_slot

_BUILDERS = {"factor": factor_slot} | dict.fromkeys(("q", "sd", "size"), survey_slot)


def slots_of(parts: ModelParts) -> list[Slot]:
    """The factors come last."""
    named = parts.study.parameters.values()
    slots = [_BUILDERS.get(name.kind, transition_slot)(parts, name) for name in named]
    return [*first_abundance_slots(parts), *slots]
