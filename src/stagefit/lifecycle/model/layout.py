"""A study's life cycle, laid out as nodes: which there are, and what each stands for."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.lifecycle.model.graph import NO_PARENT, Place
from stagefit.lifecycle.study.first_abundances import is_surveyed
from stagefit.lifecycle.study.types import Study, Survey

# A place: a transition's stage and the number of its link, or "" and a survey or stage.
_Place = tuple[str, int | str]
_NO_NODES = np.zeros(0, dtype=np.int64)


def links(study: Study, stage: str) -> tuple[list[tuple[str, ...]], int]:
    """A stage's events, split into links, and how many links come before its surveys.

    A link is shifts, then density dependence, then shifts and noise. So a survey ends one, and
    so does noise ahead of density dependence.
    """
    if stage not in study.transitions:
        return [], 0
    transition = study.transitions[stage]
    noisy = {"process_error"} if transition.process_error else set()
    noisy |= {
        factor.timing
        for factor in study.factors.values()
        if factor.stage == stage and factor.acts_on == "survival" and factor.sd.any()
    }
    done: list[tuple[str, ...]] = []
    current: tuple[str, ...] = ()
    surveyed_after = 0
    for event in transition.order:
        if current and (event == "survey" or (event == "density" and noisy.intersection(current))):
            done, current = [*done, current], ()
        if event == "survey":
            surveyed_after = len(done)
        else:
            current += (event,)
    return [*done, current], surveyed_after


class Layout(ABC):
    """The node of each abundance, event and index of a study.

    A layout that is `like` another borrows its links, which other covariates might split otherwise.
    """

    size: int
    parents: Ints
    place_of: Ints
    years: Ints
    """For each node, the position of the year that its link leaves. -1 for a first abundance."""
    rows: Ints
    """The same, as a row of the study."""
    abundance: dict[str, Ints]
    """Stage -> for each row, the node that its surveys count, or -1."""
    observation: dict[str, Ints]
    """Survey -> for each row, the node that its index lies on, or -1."""
    first: Ints
    """The nodes of `study.first_states()`."""
    _links: dict[str, tuple[list[tuple[str, ...]], int]]

    @abstractmethod
    def places(self) -> list[Place]:
        """New ones, which know only their links."""

    @abstractmethod
    def event(self, transition: str, event: str, population: int = 0) -> Ints:
        """The nodes whose links hold an event of a transition."""

    def process_errors(self, transition: str, population: int = 0) -> Ints:
        """The nodes whose noise has a transition's sigma."""
        return self.event(transition, "process_error", population)

    def _link_number(self, transition: str, event: str) -> int:
        return next(i for i, link in enumerate(self._links[transition][0]) if event in link)


class ChainLayout(Layout):
    """One chain of stages: each cohort's line of descent in turn.

    Attributes:
        entering: for each node, the stage whose density dependence it meets next.
    """

    def __init__(self, study: Study, like: Layout | None = None) -> None:
        self._study = study
        self._links = like._links if like else {s: links(study, s) for s in study.stages}
        self._nodes: list[tuple[_Place, int, str]] = []
        self.abundance = {stage: np.full(study.years.size, -1) for stage in study.stages}
        self.observation = {name: np.full(study.years.size, -1) for name in study.surveys}
        flat = set(study.flat_abundances(study.fixed))
        for name, (stage, year) in study.first_abundances.items():
            self._follow(stage, year, name in flat and is_surveyed(study, stage, year))

        places, years, self.entering = zip(*self._nodes, strict=True)
        # Sorted, so that the places' order does not depend on where the cohorts begin and end.
        self._places = {place: i for i, place in enumerate(sorted(set(places), key=repr))}
        self.place_of = np.array([self._places[place] for place in places])
        self.years, self.size = np.array(years), len(years)
        self.rows, self.first = self.years, np.flatnonzero(self.years < 0)
        self._linked = {
            place: np.flatnonzero((self.place_of == number) & (self.years >= 0))
            for place, number in self._places.items()
        }
        self.parents = np.full((self.size, 2), NO_PARENT)
        self.parents[:, 0] = np.where(self.years < 0, NO_PARENT, np.arange(self.size) - 1)

    def places(self) -> list[Place]:
        return [Place() for _ in self._places]

    def event(self, transition: str, event: str, population: int = 0) -> Ints:
        return self._linked.get((transition, self._link_number(transition, event)), _NO_NODES)

    def _follow(self, stage: str, year: int, from_survey: bool) -> None:
        """Add a cohort's line of descent, from its first state to the end of the study.

        With `from_survey`, it skips the events that come before its first stage's surveys.
        """
        study = self._study
        arrival = next(
            (
                (s, len(self._links[s][0]) - 1)
                for s, t in study.transitions.items()
                if t.to == stage
            ),
            ("", stage),
        )
        skipped = self._links[stage][1] if from_survey else 0
        self._nodes.append(((stage, skipped - 1) if skipped else arrival, -1, stage))
        while True:
            transition = study.transitions.get(stage)
            events, surveyed_after = self._links[stage]
            entering = stage
            for number in range(skipped, len(events) + 1):
                if number == surveyed_after:
                    self._observe(stage, year, entering)
                    if transition is None or year + transition.years >= study.years.size:
                        return
                if number < len(events) and transition is not None:
                    entering = transition.to if "density" in events[number] else entering
                    self._nodes.append(((stage, number), year, entering))
            assert transition is not None
            stage, year, skipped = transition.to, year + transition.years, 0

    def _observe(self, stage: str, year: int, entering: str) -> None:
        """A stage's first survey lies on its node. Each other gets a link that changes nothing."""
        self.abundance[stage][year] = len(self._nodes) - 1
        for number, survey in enumerate(surveys_of(self._study, stage)):
            if survey.observed[year]:
                if number:
                    self._nodes.append((("", f"survey {survey.name}"), year, entering))
                self.observation[survey.name][year] = len(self._nodes) - 1


def surveys_of(study: Study, stage: str) -> Iterator[Survey]:
    return (survey for survey in study.surveys.values() if survey.stage == stage)
