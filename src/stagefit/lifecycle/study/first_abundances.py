"""Where a study's model begins and ends, so that years without an index change nothing.

Each cohort's line of descent begins at its first index, and not in the study's first year. Behind
empty years, a flat first abundance would reward any curve that forgets where it started.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from stagefit.core.arrays import Bools

if TYPE_CHECKING:
    from stagefit.lifecycle.study.types import Study, Survey

State = tuple[str, int]
"""A stage, and the position of a year."""


def is_first_abundance(name: str) -> bool:
    return re.fullmatch(r"initial(\[.*\])?", name) is not None


def fitted_years(count: int, surveys: Iterable["Survey"], fixed: Collection[str]) -> Bools:
    """The years from the first index, or from a fixed first abundance, to the last index."""
    seen = np.zeros(count, dtype=bool)
    for survey in surveys:
        seen |= survey.observed
    if not seen.any():
        return ~seen
    seen[0] |= any(map(is_first_abundance, fixed))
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
    fixed = {name: state for name, state in earliest.items() if name in study.fixed}
    moved = [_beginning(study, *state) for name, state in earliest.items() if name not in fixed]
    states = [*fixed.values(), *moved]
    states.sort(key=lambda state: (study.stages.index(state[0]), state[1]))
    names = dict(zip(states, _names(study, states), strict=True))
    names |= {state: name for name, state in fixed.items()}
    return {name: state for state, name in names.items()}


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
