"""A study's graph: its nodes and their indices, the part of a model that no parameter changes."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.density_forms import WorkingScale
from stagefit.lifecycle.equations.error_families import BELOW_LIMIT
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.graph import EXACT, EXACT_IN_GRAPH, FLAT, AgeCounts, Graph
from stagefit.lifecycle.model.guess import guess_states
from stagefit.lifecycle.model.layout import ChainLayout, Layout
from stagefit.lifecycle.model.reference import ReferenceAbundances, log_indices
from stagefit.lifecycle.study.types import Study, Survey


def graph_of(
    study: Study,
    layout: Layout,
    references: Sequence[ReferenceAbundances],
    scales: Mapping[str, Sequence[WorkingScale]],
    fixed: Collection[str],
) -> Graph:
    places = layout.places()
    for name, transition in study.transitions.items():
        for population, scale in enumerate(scales[name]):
            for node in layout.event(name, "density", population)[:1]:
                place = places[layout.place_of[node]]
                place.logistic = transition.survival == "logistic"
                place.centred, place.log_reference = scale.centred, scale.log_reference
    index, error_variance = np.full(layout.size, np.nan), np.ones(layout.size)
    floor, log_q = np.zeros((2, layout.size))
    for name, survey in study.surveys.items():
        seen = survey.observed
        nodes, censored = layout.observation[name][seen], survey.below_limit[seen]
        if not nodes.size:
            continue
        for family, which in ((survey.family, ~censored), (BELOW_LIMIT, censored)):
            for number in np.unique(layout.place_of[nodes[which]]):
                places[number].family = family.name
        index[nodes] = np.where(censored, survey.detection_limit or 0.0, survey.index[seen])
        least = _least_variance(survey, EXACT_IN_GRAPH if study.general else EXACT)
        error_variance[nodes] = survey.sd[seen] ** 2 + least
        floor[nodes] = 0.0 if survey.family.counts else least
        if not isinstance(survey.catchability, str):
            log_q[nodes] = math.log(survey.catchability)
        if survey.effort is not None:
            log_q[nodes] += np.log(survey.effort[seen])
    flat = np.zeros(layout.size, dtype=bool)
    flat[layout.first] = np.isin(list(study.first_abundances), study.flat_abundances(fixed))
    base: dict[str, Floats] = {"log_q": log_q, "error_variance": error_variance}
    if isinstance(layout, GeneralLayout):
        guess, samples = guess_states(study, layout, references), tuple(_samples(study, layout))
        base |= _known_quantities(study, layout)
    else:
        assert isinstance(layout, ChainLayout)
        guess, samples = _chain_guess(study, layout, references[0]), ()
    surveyed = np.any([survey.observed for survey in study.surveys.values()], axis=0)
    return Graph(
        parents=layout.parents,
        places=tuple(places),
        place_of=layout.place_of,
        index=index,
        base=base
        | {"shift": flat * guess + base.get("shift", 0.0), "process_variance": flat * FLAT},
        variance_floor=floor,
        flat=flat,
        guess=guess,
        surveyed_years=int(surveyed.sum()),
        is_chain=not study.general,
        forms=study.forms,
        age_samples=samples,
    )


def _least_variance(survey: Survey, exact: float) -> Floats:
    """What stands in for zero, at each index with no known error."""
    unknown = survey.sd[survey.observed] == 0
    if survey.family.counts:
        return unknown * exact
    return unknown * exact * survey.family.sd_at_unit_cv(np.exp(log_indices(survey))) ** 2


def _chain_guess(study: Study, layout: ChainLayout, reference: ReferenceAbundances) -> Floats:
    guess = np.array([reference.entering[stage] for stage in layout.entering])
    for name, survey in study.surveys.items():
        if survey.observed.any():
            for nodes in (layout.abundance[survey.stage], layout.observation[name]):
                guess[nodes[survey.observed]] = log_indices(survey) - reference.log_q[name]
    return guess


def _known_quantities(study: Study, layout: GeneralLayout) -> dict[str, Floats]:
    shift, coefficient, share_kept, net_added = np.zeros((4, layout.size))
    for name, transition in study.transitions.items():
        for population in study.population_numbers:
            for role in ("with_ar1", "with_year_effect"):
                coefficient[layout.nodes(role, name, population)] = 1.0
            for number, share in enumerate(transition.shares or ()):
                shift[layout.nodes("arrival", name, population, number)] = math.log(share)
            if removals := study.removals.get(name):
                nodes = layout.nodes("removal", name, population)
                share_kept[nodes] = 1 - removals.removed_share[layout.rows[nodes]]
                net_added[nodes] = (removals.added - removals.removed)[layout.rows[nodes]]
    return {"shift": shift, "coefficient": coefficient} | {
        "share_kept": share_kept,
        "net_added": net_added,
    }


def _samples(study: Study, layout: GeneralLayout) -> Iterator[AgeCounts]:
    for name, sample in study.age_samples.items():
        arrivals, totals = layout.arrivals[sample.transition], layout.totals[sample.transition]
        for row in np.flatnonzero(sample.observed).tolist():
            yield AgeCounts(name, row, arrivals[row], int(totals[row]), sample.counts[row])
