"""Which abundances of a general life cycle follow from which, as masks over the rows."""

from collections.abc import Iterable

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.lifecycle.study.first_abundances import State, first_years
from stagefit.lifecycle.study.types import Study


def informed_departures(study: Study) -> dict[str, Bools]:
    """Transition -> the rows in which what leaves by it bears on a survey, in some model."""
    count, transitions = study.years.size, study.transitions
    first = {stage: first_years(transitions.values(), stage, count) for stage in study.stages}
    into = {stage: [t for t in transitions.values() if t.to == stage] for stage in study.stages}
    reads = {name: {transition.stage} for name, transition in transitions.items()}
    for factor in study.factors.values():
        if factor.abundance_of is not None:
            reads[factor.stage].add(factor.abundance_of)
    departures = {name: np.zeros(study.row_years.size, dtype=bool) for name in transitions}
    waiting = [(s.stage, row) for s in study.surveys.values() for row in _rows(s.observed)]

    def arrive(name: str, row: int) -> None:
        for delay in transitions[name].delays:
            if not departures[name][row - delay]:
                departures[name][row - delay] = True
                waiting.extend((stage, row - delay) for stage in reads[name])

    for sample in study.age_samples.values():
        for row in _rows(sample.observed):
            arrive(sample.transition, row)
    done: set[State] = set()
    while waiting:
        stage, row = state = waiting.pop()
        if state not in done and row % count >= first[stage]:
            for transition in into[stage]:
                arrive(transition.name, row)
        done.add(state)
    return departures


def descendants(study: Study, states: Iterable[State]) -> set[State]:
    """The states that follow from these by transitions, and these themselves."""
    count, transitions = study.years.size, study.transitions.values()
    first = {stage: first_years(transitions, stage, count) for stage in study.stages}
    leaving = {stage: [t for t in transitions if t.stage == stage] for stage in study.stages}
    waiting, found = list(states), set()
    while waiting:
        stage, row = state = waiting.pop()
        if state not in found:
            found.add(state)
            waiting += [
                (t.to, row + delay)
                for t in leaving[stage]
                for delay in t.delays
                if first[t.to] <= row % count + delay < count
            ]
    return found


def _rows(mask: Bools) -> list[int]:
    return np.flatnonzero(mask).tolist()
