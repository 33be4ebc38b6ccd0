"""The order in which a filter takes a general graph: each node just before the first datum that
depends on it, and kept only while something still awaits it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.model.graph import NO_PARENT, AgeCounts, Graph

Datum = int | AgeCounts
"""An observed node, or an age sample."""


@dataclass
class Step:
    """Some data, and the nodes that they are the first to depend on."""

    data: list[Datum]
    nodes: list[int]
    noisy: list[int]
    before: list[int] = field(default_factory=list)
    """The earlier nodes that this step or a later one needs. With none, it is a fresh start."""
    after: list[int] = field(default_factory=list)

    def loadings(self, parents: Ints, gains: Floats) -> dict[int, Floats]:
        """Node -> its derivatives in the states of `before`, and then in the noise of `noisy`."""
        sources = self.before + self.noisy
        rows = dict(zip(sources, np.eye(len(sources)), strict=True))
        nothing = rows[NO_PARENT] = np.zeros(len(sources))
        for node, (first, second) in zip(self.nodes, parents[self.nodes].tolist(), strict=True):
            inherited = gains[node, 0] * rows[first] + gains[node, 1] * rows[second]
            rows[node] = rows.get(node, nothing) + inherited
        return rows


def nodes_of(datum: Datum) -> list[int]:
    return [*datum.arrivals.tolist(), datum.total] if isinstance(datum, AgeCounts) else [datum]


def data_in_order(graph: Graph) -> list[Datum]:
    data: list[Datum] = [*np.flatnonzero(graph.observed).tolist(), *graph.age_samples]
    return sorted(data, key=lambda datum: nodes_of(datum)[-1])


def steps_of(graph: Graph, variance: Floats, data: Iterable[Datum]) -> list[Step]:
    """A datum that brings no new noise joins the step before it."""
    parents, known, steps = graph.parents.tolist(), {NO_PARENT}, list[Step]()
    for datum in data:
        nodes = sorted(_new_ancestors(parents, nodes_of(datum), known))
        noisy = [node for node in nodes if variance[node] > 0]
        if noisy or not steps:
            steps.append(Step([], [], noisy))
        steps[-1].data.append(datum)
        steps[-1].nodes += nodes
    awaited: set[int] = set()
    for step in reversed(steps):
        step.after = sorted(awaited)
        awaited.update(*map(nodes_of, step.data), *(parents[node] for node in step.nodes))
        awaited -= {*step.nodes, NO_PARENT}
        step.before = sorted(awaited)
    return steps


def _new_ancestors(parents: list[list[int]], waiting: list[int], known: set[int]) -> Iterator[int]:
    while waiting:
        if (node := waiting.pop()) not in known:
            known.add(node)
            waiting += parents[node]
            yield node
