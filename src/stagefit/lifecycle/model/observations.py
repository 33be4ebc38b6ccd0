"""A study's graph: its nodes and their indices, the part of a model that no parameter changes."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from stagefit.lifecycle.model.graph import EXACT, FLAT, Graph, Place
from stagefit.lifecycle.model.layout import Layout
from stagefit.lifecycle.model.reference import ReferenceAbundances, log_indices
from stagefit.lifecycle.study.types import Study


def graph_of(
    study: Study,
    layout: Layout,
    reference: ReferenceAbundances,
    centred: Mapping[str, bool],
    fixed: Collection[str],
) -> Graph:
    places = [Place() for _ in range(layout.place_of.max() + 1)]
    for stage, transition in study.transitions.items():
        for node in layout.event(stage, "density")[:1]:
            logistic = transition.survival == "logistic"
            places[layout.place_of[node]] = Place(
                logistic, centred[stage], reference.entering[stage]
            )
    guess = np.array([reference.entering[stage] for stage in layout.entering])
    index, error_variance = np.full(layout.size, np.nan), np.ones(layout.size)
    floor, log_q = np.zeros((2, layout.size))
    for name, survey in study.surveys.items():
        nodes = layout.observation[name][survey.observed]
        if not nodes.size:
            continue
        places[layout.place_of[nodes[0]]].family = survey.family.name
        logs, known = log_indices(survey), survey.sd[survey.observed] ** 2
        index[nodes] = survey.index[survey.observed]
        floor[nodes] = (known == 0) * EXACT * survey.family.sd_at_unit_cv(np.exp(logs)) ** 2
        error_variance[nodes] = known + floor[nodes]
        if not isinstance(survey.catchability, str):
            log_q[nodes] = math.log(survey.catchability)
        counted = layout.abundance[survey.stage][survey.observed]
        guess[counted] = guess[nodes] = logs - reference.log_q[name]
    flat = np.zeros(layout.size, dtype=bool)
    flat[layout.first] = np.isin(list(study.first_abundances), study.flat_abundances(fixed))
    return Graph(
        parents=layout.parents,
        places=tuple(places),
        place_of=layout.place_of,
        index=index,
        base={"shift": flat * guess, "process_variance": flat * FLAT}
        | {"log_q": log_q, "error_variance": error_variance},
        variance_floor=floor,
        flat=flat,
        guess=guess,
        surveyed_years=int(np.any([s.observed for s in study.surveys.values()], axis=0).sum()),
    )
