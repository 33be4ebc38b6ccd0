"""A study's life cycle, laid out as the nodes of one chain."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.study.first_abundances import is_surveyed
from stagefit.lifecycle.study.types import Study, Survey

# A block's key: a transition's stage and the number of its link, or "" and a survey or stage.
_Key = tuple[str, int | str]


@dataclass(frozen=True, eq=False)
class Block:
    """The nodes at one place in the life cycle."""

    start: int
    years: Ints
    """For each node, the position of the year that its link leaves. -1 for a first state and
    for padding."""

    @property
    def nodes(self) -> slice:
        return slice(self.start, self.start + self.years.size)

    @property
    def linked(self) -> Floats:
        return (self.years >= 0).astype(float)

    def by_node(self, by_year: Floats) -> Floats:
        return np.where(self.years >= 0, by_year[self.years], 0.0)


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


class Layout:
    """Where each abundance, event and observation of a study lies in its chain.

    Attributes:
        order: the real nodes, in the order of the chain.
        abundance: stage -> for each year, the node that its surveys count, or -1.
        observation: survey -> for each year, the node that its index lies on, or -1.
        first: the nodes of `study.first_states()`.
        entering: for each node, the stage whose density dependence it meets next.
    """

    def __init__(self, study: Study, like: "Layout | None" = None) -> None:
        """`like` lends its links, which other covariates might otherwise split differently."""
        self._study = study
        self._links: dict[str, tuple[list[tuple[str, ...]], int]]
        self._links = like._links if like else {s: links(study, s) for s in study.stages}
        self._years: dict[_Key, list[int]] = defaultdict(list)
        self._marks: list[tuple[str, str, int, int]] = []
        self._path: list[tuple[_Key, int, str]] = []
        flat = set(study.flat_abundances(study.fixed))
        for name, (stage, year) in study.first_abundances.items():
            self._follow(stage, year, name in flat and is_surveyed(study, stage, year))

        self._blocks: dict[_Key, Block] = {}
        self.size = 0
        # Sorted, so that the blocks' order does not depend on where the cohorts begin and end.
        for key, years in sorted(self._years.items(), key=lambda item: repr(item[0])):
            padded = np.array(years + [-1] * (-len(years) % LANES))
            self._blocks[key] = Block(self.size, padded)
            self.size += padded.size
        self.order = np.array([self._blocks[key].start + i for key, i, _ in self._path])
        self.entering = dict(zip(self.order.tolist(), (s for *_, s in self._path), strict=True))
        self.abundance = {stage: np.full(study.years.size, -1) for stage in study.stages}
        self.observation = {name: np.full(study.years.size, -1) for name in study.surveys}
        self.first = self.order[[at for kind, _, _, at in self._marks if kind == "first"]]
        for kind, name, year, at in self._marks:
            if kind != "first":
                getattr(self, kind)[name][year] = self.order[at]

    @property
    def blocks(self) -> list[Block]:
        return list(self._blocks.values())

    @property
    def years(self) -> Ints:
        """`Block.years`, for all the nodes."""
        return np.concatenate([block.years for block in self.blocks])

    def block_at(self, node: int) -> Block:
        return next(block for block in reversed(self._blocks.values()) if block.start <= node)

    def event(self, stage: str, event: str) -> Block:
        """The block whose links hold an event of the transition out of `stage`."""
        number = next(i for i, link in enumerate(self._links[stage][0]) if event in link)
        return self._blocks.get((stage, number), Block(0, np.zeros(0, dtype=np.int64)))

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
        self._add((stage, skipped - 1) if skipped else arrival, -1, stage)
        self._mark("first", stage, year)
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
                    self._add((stage, number), year, entering)
            assert transition is not None
            stage, year, skipped = transition.to, year + transition.years, 0

    def _observe(self, stage: str, year: int, entering: str) -> None:
        """A stage's first survey lies on its node. Each other gets a link that changes nothing."""
        self._mark("abundance", stage, year)
        for number, survey in enumerate(surveys_of(self._study, stage)):
            if survey.observed[year]:
                if number:
                    self._add(("", f"survey {survey.name}"), year, entering)
                self._mark("observation", survey.name, year)

    def _add(self, key: _Key, year: int, entering: str) -> None:
        self._path.append((key, len(self._years[key]), entering))
        self._years[key].append(year)

    def _mark(self, kind: str, name: str, year: int) -> None:
        self._marks.append((kind, name, year, len(self._path) - 1))


def surveys_of(study: Study, stage: str) -> Iterator[Survey]:
    return (survey for survey in study.surveys.values() if survey.stage == stage)
