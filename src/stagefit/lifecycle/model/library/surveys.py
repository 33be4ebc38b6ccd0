"""The parameters that tie abundances to indices: q, sd, size and the first abundances."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.graph import Term
from stagefit.lifecycle.model.library.slots import ModelParts, Slot, terms_on
from stagefit.lifecycle.model.reference import log_indices
from stagefit.lifecycle.study.parameter_names import ParameterName
from stagefit.lifecycle.study.parameters import first_state_names
from stagefit.lifecycle.study.types import Survey


def first_abundance_slots(parts: ModelParts) -> Iterator[Slot]:
    flat = set(parts.study.flat_abundances(parts.fixed))
    for name, node in zip(first_state_names(parts.study), parts.layout.first, strict=False):
        if name not in flat:
            terms = terms_on("shift", [np.array([node])])
            yield parts.logarithm(name, terms, parts.graph.guess[node])


def survey_slot(parts: ModelParts, name: ParameterName) -> Slot:
    populations, surveys = parts.populations(name), parts.study.surveys.values()
    if name.kind == "q":
        sharing = [survey for survey in surveys if survey.catchability == name.owner]
        terms = [term for s in sharing for term in on_survey(parts, "log_q", s, populations)]
        guess = np.mean([parts.references[p].log_q[name.owner] for p in populations])
        return parts.logarithm(str(name), terms, float(guess))
    sharing = [survey for survey in surveys if survey.spread_owner == name.owner]
    terms = [t for s in sharing for t in on_survey(parts, "error_variance", s, populations)]
    logs, known = _indices_of(parts, sharing, populations)
    if name.kind == "size":
        variance = parts.variance(str(name), terms, 0.4, to_working=lambda size: 1 / size)
    elif sharing[0].family.absolute_sd and logs.size:
        variance = parts.variance(str(name), terms, 0.4 * float(np.exp(2 * logs.mean())))
        # One sd serves indices of any size, and the smallest is the first to feel it.
        variance = replace(variance, unit=0.4 * float((np.exp(2 * logs) + known**2).min()))
    else:
        variance = parts.variance(str(name), terms, 0.4)
    return parts.under_any_form(str(name), variance)


def on_survey(
    parts: ModelParts,
    quantity: str,
    survey: Survey,
    populations: Sequence[int],
    by_row: Floats | float = 1.0,
    power: int = 1,
) -> list[Term]:
    """A term for each place that holds some of these populations' indices."""
    terms, values = [], np.broadcast_to(by_row, survey.index.shape)
    for rows in map(parts.study.rows_of, populations):
        seen = ~np.isnan(survey.index[rows])
        nodes = parts.layout.observation[survey.name][rows][seen]
        places = parts.layout.place_of[nodes]
        for here in (places == place for place in np.unique(places)):
            terms.append(Term(quantity, nodes[here], values[rows][seen][here], power))
    return terms


def _indices_of(
    parts: ModelParts, surveys: list[Survey], populations: Sequence[int]
) -> tuple[Floats, Floats]:
    """ln(index) and its known sd."""
    logs, known = [np.zeros(0)], [np.zeros(0)]
    for survey in surveys:
        rows = np.flatnonzero(survey.observed)
        if rows.size:
            wanted = np.isin(rows // parts.study.years.size, populations)
            logs.append(log_indices(survey)[wanted])
            known.append(survey.sd[rows[wanted]])
    return np.concatenate(logs), np.concatenate(known)
