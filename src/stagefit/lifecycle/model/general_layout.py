"""A general life cycle, laid out as nodes.

A transition is, in order: removals, its links, its factors that are abundances, its AR(1) error and
year effect, and an arrival for each delay. A stage is the sum of its arrivals. Each index lies on a
node of its own, which copies its stage's.

The nodes go year by year, so that few are still awaited by a child at any point. Populations with
no year effect in common go one after another, and so cost their sum.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.lifecycle.model.graph import NO_PARENT, Place
from stagefit.lifecycle.model.layout import Layout, links, surveys_of
from stagefit.lifecycle.study.first_abundances import first_years
from stagefit.lifecycle.study.types import Study, Transition

UNKNOWN = -1
"""In place of a node that follows from a first abundance which nothing informs."""
# Each role's link. The others are shifts.
_LINKS = {"removal": "removal", "sum": "sum", "ar1": "autocorrelated"} | dict.fromkeys(
    ("abundance_factor", "with_ar1", "with_year_effect"), "product"
)


class NodeKey(NamedTuple):
    """What a node stands for. Nodes that differ only in their year share a place."""

    role: str
    owner: str
    """A stage, transition, survey or factor."""
    number: int
    """Which of a transition's links, which delay, or which of a stage's partial sums."""
    population: int
    year: int
    """Its position. That of leaving, except for first abundances, sums, arrivals and indices."""


class GeneralLayout(Layout):
    """Attributes, beside those of `Layout`:

    keys: of each node.
    outputs: transition -> for each row, all that it makes of that year's stage, or -1.
    arrivals: transition -> (rows, delays): what it brings in that year, or -1.
    totals: transition -> for each row, the sum of those.
    """

    def __init__(self, study: Study, like: Layout | None = None) -> None:
        self._study, count, rows = study, study.years.size, study.row_years.size
        self._links = like._links if like else {t: links(study, t) for t in study.transitions}
        self.keys: list[NodeKey] = []
        self._parents: list[tuple[int, int]] = []
        self._node: dict[NodeKey, int] = {}
        self._known = set(study.first_states())
        transitions = study.transitions.values()
        self._first_years = {s: first_years(transitions, s, count) for s in study.stages}
        self._feeding = {s: [t for t in transitions if t.to == s] for s in study.stages}
        self._observed = {name: survey.observed for name, survey in study.surveys.items()}
        self._below_limit = {name: survey.below_limit for name, survey in study.surveys.items()}
        self._by_abundance = [f for f in study.factors.values() if f.abundance_of is not None]
        self.abundance = {stage: np.full(rows, UNKNOWN) for stage in study.stages}
        self.observation = {name: np.full(rows, UNKNOWN) for name in study.surveys}
        self.outputs = {name: np.full(rows, UNKNOWN) for name in study.transitions}
        self.totals = {name: np.full(rows, UNKNOWN) for name in study.transitions}
        self.arrivals = {t.name: np.full((rows, len(t.delays)), UNKNOWN) for t in transitions}
        self._added: set[tuple[str, str, int]] = set()

        order = list(product(study.population_numbers, range(count)))
        if any(transition.year_effect for transition in transitions):
            order.sort(key=lambda pair: pair[::-1])
        for population, year in order:
            for stage in study.stages:
                self._abundance(stage, population, year)
            for transition in transitions:
                if year + transition.years < count:
                    self._output(transition, population, year)
        self._finish()

    def _finish(self) -> None:
        study, by_place = self._study, dict[tuple[str, str, int, int], list[int]]()
        for node, key in enumerate(self.keys):
            by_place.setdefault(key[:4], []).append(node)
        self._nodes_of = {place: np.array(by_place[place]) for place in sorted(by_place)}
        self.size, self.parents = len(self.keys), np.array(self._parents)
        self.place_of = np.empty(self.size, dtype=np.int64)
        for number, nodes in enumerate(self._nodes_of.values()):
            self.place_of[nodes] = number
        self.populations, self.years = np.array([key[3:] for key in self.keys]).T.copy()
        self.rows = self.populations * study.years.size + self.years
        self.first = np.array([self.abundance[s][row] for s, row in study.first_states()])
        self.years[self.first] = self.rows[self.first] = -1

    def places(self) -> list[Place]:
        return [Place(link=_LINKS.get(role, "shift")) for role, *_ in self._nodes_of]

    def nodes(self, role: str, owner: str, population: int, number: int = 0) -> Ints:
        """Those of one place, year by year."""
        return self._nodes_of.get((role, owner, number, population), np.zeros(0, dtype=np.int64))

    def event(self, transition: str, event: str, population: int = 0) -> Ints:
        return self.nodes("link", transition, population, self._link_number(transition, event))

    def process_errors(self, transition: str, population: int = 0) -> Ints:
        if self._study.transitions[transition].autocorrelated:
            return self.nodes("ar1", transition, population)
        return super().process_errors(transition, population)

    def positions_in(self, other: "GeneralLayout") -> Ints:
        """For each node, the same one in a layout that begins in the same year, or -1."""
        return np.array([other._node.get(key, UNKNOWN) for key in self.keys])

    def _add(self, key: NodeKey, *parents: int) -> int:
        if UNKNOWN in parents:
            return UNKNOWN
        if key not in self._node:
            self._node[key] = len(self.keys)
            self.keys.append(key)
            first, second, *_ = (*parents, NO_PARENT, NO_PARENT)
            self._parents.append((first, second))
        return self._node[key]

    def _is_new(self, kind: str, name: str, row: int) -> bool:
        known = (kind, name, row) in self._added
        self._added.add((kind, name, row))
        return not known

    def _abundance(self, stage: str, population: int, year: int) -> int:
        row = population * self._study.years.size + year
        if not self._is_new("stage", stage, row):
            return int(self.abundance[stage][row])
        node = UNKNOWN
        if year >= self._first_years[stage]:
            for number, transition in enumerate(self._feeding[stage]):
                total = self._arrive(transition, population, year)
                key = NodeKey("sum", stage, -number, population, year)
                node = self._add(key, node, total) if number else total
        elif (stage, row) in self._known:
            node = self._add(NodeKey("first", stage, 0, population, year))
        self.abundance[stage][row] = node
        for survey in surveys_of(self._study, stage):
            if self._observed[survey.name][row]:
                censored = int(self._below_limit[survey.name][row])
                key = NodeKey("index", survey.name, censored, population, year)
                self.observation[survey.name][row] = self._add(key, node)
        return node

    def _arrive(self, transition: Transition, population: int, year: int) -> int:
        name, row, total = transition.name, population * self._study.years.size + year, UNKNOWN
        for number, delay in enumerate(transition.delays):
            node = self._output(transition, population, year - delay)
            if len(transition.delays) > 1 or transition.arrival_error:
                node = self._add(NodeKey("arrival", name, number, population, year), node)
            self.arrivals[name][row, number] = node
            key = NodeKey("sum", name, number, population, year)
            total = self._add(key, total, node) if number else node
        self.totals[name][row] = total
        return total

    def _output(self, transition: Transition, population: int, year: int) -> int:
        name, row = transition.name, population * self._study.years.size + year
        if not self._is_new("transition", name, row):
            return int(self.outputs[name][row])
        node = self._abundance(transition.stage, population, year)
        if name in self._study.removals:
            node = self._add(NodeKey("removal", name, 0, population, year), node)
        for number, events in enumerate(self._links[name][0]):
            if "density" in events:
                node = self._abundance_factors(name, "before", population, year, node)
            node = self._add(NodeKey("link", name, number, population, year), node)
            if "density" in events:
                node = self._abundance_factors(name, "after", population, year, node)
            if "process_error" in events:
                node = self._common_errors(transition, population, year, node)
        self.outputs[name][row] = node
        return node

    def _abundance_factors(
        self, transition: str, timing: str, population: int, year: int, node: int
    ) -> int:
        for factor in self._by_abundance:
            if (factor.stage, factor.timing) == (transition, timing):
                other = self._abundance(str(factor.abundance_of), population, year)
                key = NodeKey("abundance_factor", factor.name, 0, population, year)
                node = self._add(key, node, other)
        return node

    def _common_errors(self, transition: Transition, population: int, year: int, node: int) -> int:
        """Add the errors that it shares with other years, and with other populations."""

        def key(role: str) -> NodeKey:
            return NodeKey(role, transition.name, 0, population, year)

        if transition.autocorrelated:
            earlier = [self._node[key("ar1")._replace(year=year - 1)]] if year else []
            node = self._add(key("with_ar1"), node, self._add(key("ar1"), *earlier))
        if transition.year_effect:
            effect = self._add(key("year_effect")._replace(population=0))
            node = self._add(key("with_year_effect"), node, effect)
        return node
