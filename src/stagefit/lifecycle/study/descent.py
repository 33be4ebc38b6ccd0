"""Which abundances of a general life cycle follow from which."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.lifecycle.study.first_abundances import State, first_years
from stagefit.lifecycle.study.types import Factor, Study, Transition


class Descent:
    def __init__(self, study: Study) -> None:
        self._study, self._count = study, study.years.size
        transitions = study.transitions.values()
        self._first = {s: first_years(transitions, s, self._count) for s in study.stages}
        self.into = {s: [t for t in transitions if t.to == s] for s in study.stages}
        self.leaving = {s: [t for t in transitions if t.stage == s] for s in study.stages}

    def informed_departures(self, factors: Iterable[Factor]) -> dict[str, Bools]:
        """Transition -> the rows in which what leaves by it bears on a survey, with `factors`."""
        study = self._study
        reads = {name: {transition.stage} for name, transition in study.transitions.items()}
        for factor in factors:
            if factor.abundance_of is not None:
                reads[factor.stage].add(factor.abundance_of)
        departures = {name: np.zeros(study.row_years.size, dtype=bool) for name in reads}
        waiting = [(s.stage, row) for s in study.surveys.values() for row in rows(s.observed)]

        def arrive(transition: Transition, row: int) -> None:
            for left in (row - delay for delay in transition.delays):
                if not departures[transition.name][left]:
                    departures[transition.name][left] = True
                    waiting.extend((stage, left) for stage in reads[transition.name])

        for sample in study.age_samples.values():
            for row in rows(sample.observed):
                arrive(study.transitions[sample.transition], row)
        done: set[State] = set()
        while waiting:
            stage, row = state = waiting.pop()
            if state not in done and row % self._count >= self._first[stage]:
                for transition in self.into[stage]:
                    arrive(transition, row)
            done.add(state)
        return departures

    def arrivals(self, stage: str, row: int) -> Iterator[tuple[Transition, int, int]]:
        """The transition, the position of its delay and the row, wherever a state's animals go."""
        for transition in self.leaving[stage]:
            for at, delay in enumerate(transition.delays):
                if self._first[transition.to] <= row % self._count + delay < self._count:
                    yield transition, at, row + delay

    def descendants(self, states: Iterable[State]) -> set[State]:
        """The states that these feed, however little, and these themselves."""
        waiting, found = list(states), set()
        while waiting:
            if (state := waiting.pop()) not in found:
                found.add(state)
                waiting += [(transition.to, row) for transition, _, row in self.arrivals(*state)]
        return found

    def wholly_from(
        self, states: Iterable[State], passes: Callable[[Transition, int], bool]
    ) -> Iterator[State]:
        """The states that have no other source, by transitions that pass in the row of leaving."""
        waiting, fed = list(states), Counter[State]()
        done = set(waiting)
        while waiting:
            stage, left = waiting.pop()
            for transition, _, row in self.arrivals(stage, left):
                if not passes(transition, left):
                    continue
                fed[state := (transition.to, row)] += 1
                if fed[state] == sum(len(t.delays) for t in self.into[transition.to]):
                    yield state
                    waiting += [state] * (state not in done)


def rows(mask: Bools) -> list[int]:
    return np.flatnonzero(mask).tolist()


def labels(study: Study, states: Iterable[State]) -> list[str]:
    """Such as `adults in 2003 (Alder)`, for a message."""
    cells = [(stage, study.row_cells(row)) for stage, row in states]
    return [
        f"{stage} in {cell['year']}" + (f" ({cell['population']})" if study.populations else "")
        for stage, cell in cells
    ]
