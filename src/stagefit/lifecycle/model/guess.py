"""Where the search for a general life cycle's states starts: at abundances read off the indices."""

import math
from collections.abc import Sequence

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.reference import ReferenceAbundances, after_removals
from stagefit.lifecycle.study.types import Study, Transition


def likely_shares(study: Study, transition: Transition) -> Floats:
    """The fixed shares, or else those of all its age samples together."""
    if transition.shares is not None:
        return np.array(transition.shares)
    samples = [s for s in study.age_samples.values() if s.transition == transition.name]
    counts = np.full(len(transition.delays), 0.5) + sum(s.counts.sum(axis=0) for s in samples)
    return counts / counts.sum()


def guess_states(
    study: Study, layout: GeneralLayout, references: Sequence[ReferenceAbundances]
) -> Floats:
    """Each node's, consistent with the sums, shares and removals that have no error."""
    guess, count = np.zeros(layout.size), study.years.size
    for population, reference in enumerate(references):
        for stage in study.stages:
            nodes = layout.nodes("first", stage, population)
            guess[nodes] = reference.series[stage][[layout.keys[node].year for node in nodes]]
        for name, transition in study.transitions.items():
            shares = likely_shares(study, transition)
            brought = reference.series[transition.to] + reference.log_part[name]
            delay = round(float(shares @ transition.delays))
            nodes = layout.event(name, "density", population)
            guess[nodes] = brought[np.minimum(layout.years[nodes] + delay, count - 1)]
            nodes = layout.nodes("removal", name, population)
            source = reference.series[transition.stage]
            guess[nodes] = after_removals(study, name, population, source)[layout.years[nodes]]
            for number, share in enumerate(shares):
                nodes = layout.nodes("arrival", name, population, number)
                guess[nodes] = brought[layout.years[nodes]] + math.log(share)
    given = set(np.flatnonzero(guess).tolist())
    for node, (first, second) in enumerate(layout.parents.tolist()):
        if layout.keys[node].role == "sum":
            guess[node] = np.logaddexp(guess[first], guess[second])
        elif node not in given and first >= 0:
            guess[node] = guess[first]
    return guess
