"""A graph and its library as the kernel's records.

The nodes after each cohort's last index are left out. They are forecasts, and so can't change a
fit even in its last bit.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from stagefit.compiler.memory import aligned, working_arrays
from stagefit.compiler.native import LANES, padded
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.chain.records import (
    CHAIN_FAMILIES,
    NO_FAMILY,
    Chain,
    Context,
    Library,
    Sweep,
)
from stagefit.lifecycle.model.candidate import FORM_CODES
from stagefit.lifecycle.model.graph import (
    FORM_ARGUMENTS,
    LOGISTIC_TERMS,
    QUANTITIES,
    Graph,
    Parameter,
    Term,
)

_FAMILY_CODES = {None: NO_FAMILY} | {name: code for code, name in enumerate(CHAIN_FAMILIES)}


def _in_life_cycle_order(places: Ints) -> Ints:
    """The distinct places, with as few steps back along the chain as can readily be had."""
    codes, numbers = np.unique(places, return_inverse=True)
    leads_to = np.eye(codes.size, dtype=bool)
    for earlier, later in dict.fromkeys(pairwise(numbers.tolist())):
        if not leads_to[later, earlier]:
            leads_to |= np.outer(leads_to[:, earlier], leads_to[later])
    return codes[np.argsort(leads_to.sum(axis=0), kind="stable")]


class Blocks:
    """Where the kernel keeps each node of a graph.

    The chain goes round and round the places, and is padded wherever it skips one. Each lane takes
    the same number of rounds.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self._kept = graph, np.flatnonzero(graph.informed)
        codes = _in_life_cycle_order(graph.place_of[self._kept])
        self._places = [graph.places[code] for code in codes]
        block = (graph.place_of[self._kept, None] == codes).argmax(axis=1)
        rounds = np.append(0, np.cumsum(np.diff(block) <= 0))
        self._block_size = int(padded(rounds[-1] + 1))
        self._nodes = self._block_size * codes.size
        # Every position, from the chain's first to its last
        self._along = np.arange(self._nodes).reshape(-1, LANES).T.ravel()
        self._steps = rounds * codes.size + block
        self._block, self._position = np.full((2, graph.size), -1)
        self._block[self._kept], self._position[self._kept] = block, self._along[self._steps]

    def packed(self, by_node: Any, padding: float = 0.0) -> Floats:
        result = np.full(self._nodes, padding, dtype=float)
        result[self._position[self._kept]] = by_node[self._kept]
        return result

    def states(self, x: Floats) -> Floats:
        """(2, positions), flat: x and u. Padding has the state of the node before it."""
        latest = np.searchsorted(self._steps, np.arange(-1, self._nodes), side="right") - 1
        along, result = x[self._kept[latest.clip(0)]], np.empty((2, self._nodes))
        result[:, self._along] = along[1:], along[:-1]
        return result.ravel()

    def unpacked(self, packed: Floats) -> Floats:
        """(..., the graph's nodes), with zero for the forecasts."""
        return np.where(self._graph.informed, packed[..., self._position], 0.0)

    def chain(self) -> Chain:
        graph, places, zeros = self._graph, self._places, np.zeros(self._graph.size)
        datum = zeros.copy()
        for number, place in enumerate(places):
            if place.family is not None:
                nodes = graph.observed & (self._block == number)
                datum[nodes] = CHAIN_FAMILIES[place.family].datum(graph.index[nodes])
        # Padding is given a variance, so that it can be divided by.
        base = [self.packed(graph.base.get(q, zeros), q == "error_variance") for q in QUANTITIES]
        flat, observed = np.flatnonzero(graph.flat & graph.informed), np.flatnonzero(graph.observed)
        first_indices = observed[np.searchsorted(observed, flat)]
        logistic = np.array([place.logistic for place in places], dtype=np.int64)
        by_node = {"datum": datum, "is_zero": graph.index <= 0}
        for name in ("has_parent", "observed", "variance_floor"):
            by_node[name] = getattr(graph, name)
        arrays: dict[str, Any] = {n: aligned(self.packed(v)) for n, v in by_node.items()}
        return Chain(
            nodes=self._nodes,
            length=self._kept.size,
            blocks=len(places),
            quantities=len(QUANTITIES) - (0 if logistic.any() else len(LOGISTIC_TERMS)),
            order=self._position[self._kept],
            family=np.array([_FAMILY_CODES[place.family] for place in places]),
            logistic=logistic,
            has_floor=np.isin(range(len(places)), self._block[graph.variance_floor > 0]).astype(
                int
            ),
            centred=aligned([place.centred for place in places]),
            log_reference=aligned([place.log_reference for place in places]),
            inherits=aligned(self.packed(graph.has_parent, 1.0)),
            guess=self.states(graph.guess),
            base=aligned(base),
            zeros=aligned(np.zeros(self._nodes)),
            constant=graph.flat_prior_constant,
            surveyed_years=graph.surveyed_years,
            flat_count=flat.size,
            flat_nodes=self._position[np.column_stack([flat, first_indices])],
            has_given_start=int((~graph.has_parent & ~graph.flat).any()),
            **arrays,
        )

    def parameter(self, parameter: Parameter) -> Parameter:
        """With each term on a whole block, and only that block's number in `nodes`."""
        return replace(parameter, terms=tuple(map(self._term, parameter.terms)))

    def _term(self, term: Term) -> Term:
        kept = self._graph.informed[term.nodes]
        nodes, values = term.nodes[kept], term.values[kept]
        if not nodes.size:
            return replace(term, nodes=np.zeros(1, dtype=np.int64), values=values)
        # The kernel computes a form in every lane and masks it after, so it must be finite there.
        filled = np.full(self._block_size, values[0] if term.quantity in FORM_ARGUMENTS else 0.0)
        vector, lane = np.divmod(self._position[nodes], LANES)
        filled[vector // len(self._places) * LANES + lane] = values
        return replace(term, nodes=self._block[nodes[:1]], values=filled)


def _library(parameters: Sequence[Parameter]) -> Library:
    terms = [term for parameter in parameters for term in parameter.terms]
    offsets = np.cumsum([0, *(term.values.size for term in terms)])
    table = [
        (QUANTITIES.index(term.quantity), term.nodes[0], term.values.size, term.power, offset)
        for term, offset in zip(terms, offsets, strict=False)
    ]
    return Library(
        term_starts=np.cumsum([0, *(len(parameter.terms) for parameter in parameters)]),
        terms=np.array(table, dtype=np.int64),
        values=aligned(np.concatenate([np.zeros(0), *(term.values for term in terms)])),
        form=np.array([FORM_CODES[parameter.form] for parameter in parameters]),
    )


def context(chain: Chain, parameters: Sequence[Parameter]) -> Context:
    """From the results of `Blocks.parameter`, with room for a model that has all of them."""
    nodes, arrays = chain.nodes, len(QUANTITIES) * chain.nodes
    sizes = {"gradient": arrays, "sensitivity": arrays}
    sizes |= {"crossing": 4 * LANES, "entering": LANES, "across": LANES}
    sizes["loss_slope_by_argument"] = len(FORM_ARGUMENTS) * nodes
    sizes["logistic_slope"] = len(LOGISTIC_TERMS) * nodes
    # The kernel fills these before it reads them, and they are too large to clear for each fit.
    large = {"quantities": arrays, "on_innovations": nodes * padded(len(parameters))}
    sweep, memory = working_arrays(Sweep, nodes, sizes, large)
    form, index_varies = np.zeros((2, chain.blocks), dtype=np.int64)
    return Context(chain, _library(parameters), sweep, form, index_varies, memory, memory.size)
