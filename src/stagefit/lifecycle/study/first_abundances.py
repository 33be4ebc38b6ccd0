"""Where a study's model begins and ends, so that years without an index change nothing.

Each cohort's line of descent begins at its first index, and not in the study's first year. Behind
empty years, a flat first abundance would reward any curve that forgets where it started.

A general life cycle has no single line of descent. It begins in the study's first year.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from stagefit.core.arrays import Bools

if TYPE_CHECKING:
    from stagefit.lifecycle.study.types import AgeSample, Study, Survey, Transition

State = tuple[str, int]
"""A stage, and a row."""


def is_first_abundance(name: str) -> bool:
    return re.fullmatch(r"initial(\[.*\])?", name) is not None


def fitted_years(
    count: int,
    surveys: Iterable["Survey | AgeSample"],
    fixed: Collection[str],
    from_first: bool = False,
) -> Bools:
    """The years from the first index, or from a fixed first abundance, to the last index."""
    seen = np.zeros(count, dtype=bool)
    for survey in surveys:
        seen |= survey.observed.reshape(-1, count).any(axis=0)
    if not seen.any():
        return ~seen
    seen[0] |= from_first or any(map(is_first_abundance, fixed))
    return np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]


def descendants(study: "Study", stage: str, at: int) -> Iterator[State]:
    """The states that follow from one, itself included."""
    while at < len(study.years):
        yield stage, at
        if stage not in study.transitions:
            return
        stage, at = study.transitions[stage].to, at + study.transitions[stage].years


def is_surveyed(study: "Study", stage: str, at: int) -> bool:
    return any(s.stage == stage and s.observed[at] for s in study.surveys.values())


def earliest_abundances(study: "Study") -> dict[str, State]:
    """The first abundances if the study's first years all had their indices."""
    if study.general:
        return _of_general_cycle(study)
    years = range(len(study.years))
    if study.structure == "pairs":
        states = [(study.stages[0], at) for at in years if is_surveyed(study, study.stages[0], at)]
    else:
        delay = {transition.to: transition.years for transition in study.transitions.values()}
        states = [(stage, at) for stage in study.stages for at in years[: delay[stage]]]
    return dict(zip(_names(study, states), states, strict=True))


def first_abundances(study: "Study") -> dict[str, State]:
    """A value that the study fixes is information about one year, so it stays in that year."""
    earliest = earliest_abundances(study)
    if study.general:
        informed = informed_states(study)
        return {name: state for name, state in earliest.items() if state in informed}
    fixed = {name: state for name, state in earliest.items() if name in study.fixed}
    moved = [_beginning(study, *state) for name, state in earliest.items() if name not in fixed]
    states = [*fixed.values(), *moved]
    states.sort(key=lambda state: (study.stages.index(state[0]), state[1]))
    names = dict(zip(states, _names(study, states), strict=True))
    names |= {state: name for name, state in fixed.items()}
    return {name: state for state, name in names.items()}


def first_years(transitions: Iterable["Transition"], stage: str, count: int) -> int:
    """In so many of `count` years, something that feeds the stage left before the first."""
    return min(max((max(t.delays) for t in transitions if t.to == stage), default=count), count)


def informed_states(study: "Study") -> set[State]:
    """The states that are surveyed or lead to one that is, other than through a factor."""
    count, transitions = study.years.size, study.transitions.values()
    first = {stage: first_years(transitions, stage, count) for stage in study.stages}
    waiting = [
        (survey.stage, row)
        for survey in study.surveys.values()
        for row in np.flatnonzero(survey.observed).tolist()
    ]
    for sample in study.age_samples.values():
        sampled, rows = study.transitions[sample.transition], np.flatnonzero(sample.observed)
        waiting += [(sampled.stage, r - delay) for r in rows.tolist() for delay in sampled.delays]
    informed: set[State] = set()
    while waiting:
        stage, row = state = waiting.pop()
        if state not in informed and row % count >= first[stage]:
            waiting += [(t.stage, row - d) for t in transitions if t.to == stage for d in t.delays]
        informed.add(state)
    return informed


def _of_general_cycle(study: "Study") -> dict[str, State]:
    count, transitions = study.years.size, study.transitions.values()
    states = [(s, at) for s in study.stages for at in range(first_years(transitions, s, count))]
    if not study.populations:
        return dict(zip(_names(study, states), states, strict=True))
    once = all(at == 0 for _, at in states)
    return {
        f"initial[{stage},{'' if once else f'{study.years[at]},'}{population}]": (stage, row + at)
        for row, population in zip(
            range(0, study.row_years.size, count), study.populations, strict=True
        )
        for stage, at in states
    }


def _beginning(study: "Study", stage: str, at: int) -> State:
    """A line's first surveyed state or, for a parameter, its first state of that year."""
    line = list(descendants(study, stage, at))
    surveyed = next((state for state in line if is_surveyed(study, *state)), line[0])
    if study.initial != "parameter":
        return surveyed
    return next(state for state in line if state[1] == surveyed[1])


def _names(study: "Study", states: list[State]) -> list[str]:
    if len(states) == 1:
        return ["initial"]
    if len({stage for stage, _ in states}) == len(states):
        return [f"initial[{stage}]" for stage, _ in states]
    return [f"initial[{stage},{study.years[at]}]" for stage, at in states]
