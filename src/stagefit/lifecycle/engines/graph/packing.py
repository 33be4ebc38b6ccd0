"""A graph and its library as the kernel's records.

Forecasts are left out, and so can't change a fit even in its last bit. An index's node is a copy
of its parent, so the kernel keeps it out of the sweeps and lays the index on that parent.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stagefit.compiler.memory import aligned
from stagefit.compiler.native import LANES, padded
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.graph import records
from stagefit.lifecycle.engines.graph.equation import Equation, under_each_form
from stagefit.lifecycle.engines.graph.records import NOWHERE, SHARED, PackedGraph, Terms
from stagefit.lifecycle.engines.graph.sparsity import components_of, sparsity_of
from stagefit.lifecycle.equations.error_families import EVERY_FAMILY
from stagefit.lifecycle.model.graph import Graph, Parameter, Term

_TRANSFORMS = {
    (1, 0): records.LINEAR,
    (2, 0): records.SQUARE,
    (1, 1): records.LOG_SHARE,
    (1, -1): records.LOG_COMPLEMENT,
}


class PackedTerm(NamedTuple):
    block: int
    quantity: int
    transform: int
    values: Floats
    """For the whole block."""


class Blocks:
    """Where the kernel keeps each node of a graph.

    Attributes:
        position: of each node. A forecast's is NOWHERE.
        equations: all that any model may use. Each block's plain one is among the first.
    """

    def __init__(self, graph: Graph, library: Sequence[Parameter]) -> None:
        self._graph = graph
        groups = [nodes[graph.informed[nodes]] for nodes in _by_place(graph)]
        self._nodes = sorted((g for g in groups if g.size), key=lambda g: graph.observed[g[0]])
        self._places = [graph.place(nodes[0]) for nodes in self._nodes]
        self._sizes = np.array([nodes.size for nodes in self._nodes])
        self._starts = LANES + np.append(0, np.cumsum(padded(self._sizes)))
        self.position, self._block = np.full((2, graph.size), NOWHERE)
        self._node_at = np.zeros(self._starts[-1], dtype=np.int64)
        for block, nodes in enumerate(self._nodes):
            start, end = self._starts[block : block + 2]
            self.position[nodes], self._block[nodes] = start + np.arange(nodes.size), block
            self._node_at[start:end] = _padded(nodes)
        self._plain = [Equation(p.family or p.link, logistic=p.logistic) for p in self._places]
        self._widest = list(self._plain)
        self.equations = {equation: None for equation in self._plain}
        self._noisy = graph.flat.copy()
        for parameter in library:
            for term in parameter.terms:
                self._noisy[term.nodes] |= term.quantity == "process_variance"
                if parameter.form != "none":
                    self._allow_forms(term)
        counts = [len(equation.quantities) for equation in self._widest]
        self._quantity_starts = np.append(0, np.cumsum(counts * padded(self._sizes)))

    def _allow_forms(self, term: Term) -> None:
        for node in term.nodes[self._graph.informed[term.nodes]][:1].tolist():
            block = self._block[node]
            if self._widest[block] is self._plain[block]:
                forms = list(under_each_form(self._graph.forms, self._places[block].logistic))
                self.equations |= dict.fromkeys(forms)
                self._widest[block] = max(forms, key=lambda equation: len(equation.quantities))

    def packed(self, by_node: Any) -> Floats:
        result = aligned(by_node[self._node_at])
        result[:LANES] = 0.0
        return result

    def unpacked(self, packed: Floats) -> Floats:
        """(..., the graph's nodes), with zero for the forecasts."""
        return np.where(self._graph.informed, packed[..., self.position], 0.0)

    def graph(self) -> PackedGraph:
        graph, kept = self._graph, self._graph.informed
        parents = np.append(self.position, NOWHERE)[graph.parents][self._node_at]
        parents[:LANES] = NOWHERE
        is_real = aligned(np.isin(np.arange(self._starts[-1]), self.position[kept]))
        edges = [
            self._block[np.column_stack([np.flatnonzero(linked), side[linked]])]
            for side in graph.parents.T
            for linked in [kept & (side >= 0)]
        ]
        component = components_of(np.concatenate(edges), len(self._nodes))
        link_blocks = sum(place.family is None for place in self._places)
        weights, sizes = _sample_weights(graph)
        absolute = [bool(p.family and EVERY_FAMILY[p.family].absolute_sd) for p in graph.places]
        flat = self.position[graph.flat & kept]
        firsts = np.array([place.link == "shift" for place in graph.places])[graph.place_of]
        firsts &= ~graph.has_parent & ~self._noisy
        return PackedGraph(
            positions=int(self._starts[-1]),
            first_index=int(self._starts[link_blocks]),
            blocks=len(self._nodes),
            link_blocks=link_blocks,
            sparsity=sparsity_of(self.position[kept & ~graph.observed], parents),
            block_starts=self._starts,
            block_sizes=self._sizes,
            quantity_starts=self._quantity_starts,
            plain_equation=np.array([list(self.equations).index(each) for each in self._plain]),
            has_floor=np.array([graph.variance_floor[n].any() for n in self._nodes], dtype=int),
            component=component,
            components=int(component.max()) + 1,
            first_parent=parents[:, 0].copy(),
            second_parent=parents[:, 1].copy(),
            is_real=is_real,
            is_noisy=self.packed(self._noisy),
            lowest_state=self.packed(_lowest_states(graph)),
            sample_weight=aligned(self.packed(weights) * is_real),
            sample_size=aligned(self.packed(sizes) * is_real),
            is_zero=self.packed((graph.index <= 0) & np.array(absolute)[graph.place_of]),
            variance_floor=self.packed(graph.variance_floor),
            guess=self.packed(graph.guess),
            base=aligned(np.concatenate([*map(self._base, range(len(self._nodes)))], axis=None)),
            constant=graph.flat_prior_constant + sum(s.constant for s in graph.age_samples),
            flat_count=flat.size,
            flat_nodes=flat,
            has_given_start=int((firsts & kept).any()),
        )

    def _base(self, block: int) -> Floats:
        graph, place, nodes = self._graph, self._places[block], _padded(self._nodes[block])
        known = {"centred": place.centred, "log_reference": place.log_reference}
        if place.family is not None:
            known["datum"] = EVERY_FAMILY[place.family].datum(graph.index[nodes])
        rows = [
            graph.base[name][nodes] if name in graph.base else known.get(name, 0.0)
            for name in self._widest[block].quantities
        ]
        return np.array([np.broadcast_to(row, nodes.shape) for row in rows], dtype=float)

    def terms_of(self, parameter: Parameter) -> list[PackedTerm]:
        packed = []
        for term in parameter.terms:
            kept = self._graph.informed[term.nodes]
            if kept.any():
                block = int(self._block[term.nodes[kept][0]])
                values = np.zeros(self._sizes[block])
                values[self.position[term.nodes[kept]] - self._starts[block]] = term.values[kept]
                row = self._widest[block].quantities.index(term.quantity)
                quantity = int(self._quantity_starts[block] + row * padded(values.size))
                transform = _TRANSFORMS[term.power, term.logit_sign]
                packed.append(PackedTerm(block, quantity, transform, _padded(values)))
        return packed

    def terms(
        self, library: Sequence[Parameter], packed: Sequence[list[PackedTerm]], component: Ints
    ) -> Terms:
        """From the results of `terms_of`."""
        numbers = {equation: number for number, equation in enumerate(self.equations)}
        switches = [
            numbers[Equation("shift", self._graph.forms[p.form], self._places[term.block].logistic)]
            if p.form != "none"
            else records.NO_EQUATION
            for p, terms in zip(library, packed, strict=True)
            for term in terms
        ]
        blocks = [list({term.block for term in terms}) for terms in packed]
        within = [set(component[each].tolist()) for each in blocks]
        every = [term for terms in packed for term in terms]
        block, quantity, transform = np.array([term[:3] for term in every]).T.copy()
        return Terms(
            starts=np.cumsum([0, *map(len, packed)]),
            component=np.array([each.pop() if len(each) == 1 else SHARED for each in within]),
            reach=np.array([self._sizes[each].sum() for each in blocks]),
            block=block,
            quantity=quantity,
            transform=transform,
            equation=np.array(switches),
            value_starts=np.cumsum([0, *(term.values.size for term in every)]),
            values=aligned(np.concatenate([term.values for term in every])),
        )


def _by_place(graph: Graph) -> list[Ints]:
    order = np.argsort(graph.place_of, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(graph.place_of[order])) + 1)


def _padded(values: Any) -> Any:
    """Copies of the last node give finite results, which weights of zero then leave out."""
    return values[np.arange(padded(values.size)).clip(max=values.size - 1)]


@np.errstate(all="ignore")
def _lowest_states(graph: Graph) -> Floats:
    lowest = np.full(graph.size, -np.inf)
    nodes = np.flatnonzero(graph.informed & (graph.base.get("net_added", 0.0) < 0))
    if nodes.size:
        needed = np.log(-graph.base["net_added"][nodes] / graph.base["share_kept"][nodes])
        np.maximum.at(lowest, graph.parents[nodes, 0], needed)
    return lowest


def _sample_weights(graph: Graph) -> tuple[Floats, Floats]:
    weights, sizes = np.zeros((2, graph.size))
    for sample in graph.age_samples:
        weights[sample.total] += sample.counts.sum()
        weights[sample.arrivals] -= sample.counts
        node = sample.total
        for size in np.cumsum(sample.counts)[:0:-1].tolist():
            sizes[node] += size
            node = graph.parents[node, 0]
    return weights, sizes
