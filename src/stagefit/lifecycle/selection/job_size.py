"""Roughly how long a study's fits take, and so how many go into one job."""

import numpy as np

from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.model.starts import FEW_COEFFICIENTS
from stagefit.lifecycle.study.types import Study

# A general life cycle of up to so many arrivals counts as this many times a chain's work. Its fits
# cost more than that, but a job's start is not free either.
_USUAL_ARRIVALS, _USUAL_COST = 300, 5
# A search's time for one fit on one core, for each stage and year. See docs/benchmarks.md.
_SECONDS_PER_STATE = 4e-6
# In a general life cycle, for each row and delay: the studies of the speed benchmark.
_SECONDS_PER_ARRIVAL = 2e-5
# A fit of a multimodal form takes as long as so many others: with few coefficients, and else for
# each coefficient. They are from delta smelt, whose forms differ from these by up to three times.
_MULTIMODAL_COST, _COST_PER_COEFFICIENT = 3, 8


def arrivals(study: Study) -> int:
    """One for each row and delay. The cost of a fit goes roughly with their number."""
    return study.row_years.size * sum(len(t.delays) for t in study.transitions.values())


def relative_cost(study: Study, models: Candidates) -> float:
    """How many ordinary fits one of these models takes on average, given the starts it gets."""
    space = ModelSpace(study)
    entries = space.entries(models)
    counts = space.coefficient_counts(entries)
    raised = np.where(counts > FEW_COEFFICIENTS, _COST_PER_COEFFICIENT * counts, _MULTIMODAL_COST)
    return float(np.where(space.is_multimodal(entries), raised, 1).mean())


def seconds_for(study: Study, fits: float) -> float:
    if study.general:
        return fits * _SECONDS_PER_ARRIVAL * arrivals(study)
    return fits * _SECONDS_PER_STATE * study.years.size * len(study.stages)


def job_size(study: Study, for_a_chain: int, cost: float = 1.0) -> int:
    """`cost` is the models' `relative_cost`."""
    if study.general:
        cost *= _USUAL_COST * max(arrivals(study) / _USUAL_ARRIVALS, 1.0)
    return max(round(for_a_chain / cost), 1)
