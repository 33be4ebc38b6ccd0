"""A graph and its library as the kernel's records.

The nodes after each cohort's last index are left out. They are forecasts, and so can't change a
fit even in its last bit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagefit.compiler.native import LANES, padded
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.chain.records import (
    MOST_NESTED,
    NO_FAMILY,
    Chain,
    Library,
    Search,
    Sweep,
    Workspace,
)
from stagefit.lifecycle.equations.error_families import FAMILIES
from stagefit.lifecycle.model.candidate import FORM_CODES
from stagefit.lifecycle.model.graph import (
    FORM_ARGUMENTS,
    LOGISTIC_TERMS,
    QUANTITIES,
    Graph,
    Parameter,
    Term,
)

_FAMILY_CODES = {None: NO_FAMILY} | {name: code for code, name in enumerate(FAMILIES)}


class Blocks:
    """Where the kernel keeps each node of a graph."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._kept = graph, np.flatnonzero(graph.informed)
        codes, block, counts = np.unique(
            graph.place_of[self._kept], return_inverse=True, return_counts=True
        )
        self._places = [graph.places[code] for code in codes]
        self._starts = np.append(0, np.cumsum(padded(counts)))
        self._block, self._position = np.full((2, graph.size), -1)
        self._block[self._kept] = block
        for number, count in enumerate(counts):
            self._position[self._block == number] = self._starts[number] + np.arange(count)

    def packed(self, by_node: Any, padding: float = 0.0) -> Floats:
        result = np.full(self._starts[-1], padding, dtype=float)
        result[self._position[self._kept]] = by_node[self._kept]
        return result

    def unpacked(self, packed: Floats) -> Floats:
        """(..., the graph's nodes), with zero for the forecasts."""
        return np.where(self._graph.informed, packed[..., self._position], 0.0)

    def chain(self) -> Chain:
        graph, places, zeros = self._graph, self._places, np.zeros(self._graph.size)
        datum = zeros.copy()
        for number, place in enumerate(places):
            if place.family is not None:
                nodes = graph.observed & (self._block == number)
                datum[nodes] = FAMILIES[place.family].datum(graph.index[nodes])
        # Padding is given a variance, so that it can be divided by.
        base = [self.packed(graph.base.get(q, zeros), q == "error_variance") for q in QUANTITIES]
        flat, observed = np.flatnonzero(graph.flat & graph.informed), np.flatnonzero(graph.observed)
        first_indices = observed[np.searchsorted(observed, flat)]
        logistic = np.array([place.logistic for place in places], dtype=np.int64)
        by_node = {"datum": datum, "is_zero": graph.index <= 0}
        for name in ("has_parent", "observed", "variance_floor", "guess"):
            by_node[name] = getattr(graph, name)
        arrays: dict[str, Any] = {n: _aligned(self.packed(v)) for n, v in by_node.items()}
        return Chain(
            nodes=int(self._starts[-1]),
            length=self._kept.size,
            blocks=len(places),
            quantities=len(QUANTITIES) - (0 if logistic.any() else len(LOGISTIC_TERMS)),
            order=self._position[self._kept],
            block_starts=self._starts,
            family=np.array([_FAMILY_CODES[place.family] for place in places]),
            logistic=logistic,
            centred=_aligned([place.centred for place in places]),
            log_reference=_aligned([place.log_reference for place in places]),
            base=_aligned(base),
            constant=graph.flat_prior_constant,
            surveyed_years=graph.surveyed_years,
            flat_count=flat.size,
            flat_nodes=self._position[np.column_stack([flat, first_indices])],
            has_given_start=int((~graph.has_parent & ~graph.flat).any()),
            **arrays,
        )

    def parameter(self, parameter: Parameter) -> Parameter:
        """With each term on a whole block, and only that block's first node in `nodes`."""
        return replace(parameter, terms=tuple(map(self._term, parameter.terms)))

    def _term(self, term: Term) -> Term:
        kept = self._graph.informed[term.nodes]
        nodes, values = term.nodes[kept], term.values[kept]
        if not nodes.size:
            return replace(term, nodes=np.zeros(1, dtype=np.int64), values=values)
        start, end = self._starts[self._block[nodes[0]] :][:2]
        # The kernel computes a form in every lane and masks it after, so it must be finite there.
        filled = np.full(end - start, values[0] if term.quantity in FORM_ARGUMENTS else 0.0)
        filled[self._position[nodes] - start] = values
        return replace(term, nodes=np.array([start]), values=filled)


def library_record(parameters: Sequence[Parameter]) -> Library:
    """From the results of `Blocks.parameter`."""
    terms = [term for parameter in parameters for term in parameter.terms]
    offsets = np.cumsum([0, *(term.values.size for term in terms)])
    table = [
        (QUANTITIES.index(term.quantity), term.nodes[0], term.values.size, term.power, offset)
        for term, offset in zip(terms, offsets, strict=False)
    ]
    names = ("lower", "upper", "max_step", "shrinks_to", "unit", "runaway", "starts")
    arrays: dict[str, Any] = {n: _aligned([getattr(p, n) for p in parameters]) for n in names}
    return Library(
        term_starts=np.cumsum([0, *(len(parameter.terms) for parameter in parameters)]),
        terms=np.array(table, dtype=np.int64),
        values=_aligned(np.concatenate([np.zeros(0), *(term.values for term in terms)])),
        form=np.array([FORM_CODES[parameter.form] for parameter in parameters]),
        nested_at=_aligned([(*p.nested_at, np.nan, np.nan)[:MOST_NESTED] for p in parameters]),
        nested_starts=np.array([parameter.nested_starts for parameter in parameters]),
        start_count=parameters[0].starts.size,
        **arrays,
    )


def workspace(chain: Chain, width: int) -> Workspace:
    """Room to fit models of up to `width` parameters."""
    nodes, arrays = chain.nodes, len(QUANTITIES) * chain.nodes
    # The kernel fills these before it reads them, and they are too large to clear for each fit.
    large = dict.fromkeys(("hessian", "eliminated", "best_hessian"), width * width)
    large |= dict.fromkeys(("on_links", "on_indices", "on_innovations"), nodes * width)
    large["quantities"] = arrays
    sweep_sizes = {"gradient": arrays, "sensitivity": arrays}
    sweep_sizes["loss_slope_by_argument"] = len(FORM_ARGUMENTS) * nodes
    sweep_sizes["logistic_slope"] = len(LOGISTIC_TERMS) * nodes
    # More than enough: no record has a hundred arrays.
    memory, used = _aligned(np.zeros(100 * (nodes + width) + sum(sweep_sizes.values()))), 0

    def filled(record: Any) -> Any:
        return record(*(member(record, *item) for item in record.__annotations__.items()))

    def member(record: Any, name: str, kind: Any) -> Any:
        nonlocal used
        if kind != Floats:
            return filled(kind)
        if name in large:
            return _aligned(np.zeros(large[name]))
        start = used
        used += width if record is Search else sweep_sizes.get(name, nodes)
        return memory[start:used]

    sweep, search = filled(Sweep), filled(Search)
    return Workspace(sweep, search, np.zeros(chain.blocks, dtype=np.int64), memory, used)


def _aligned(values: Any) -> Floats:
    """A flat copy that starts on a cache line, as vectors load fastest."""
    flat = np.ravel(values)
    memory = np.zeros(flat.size + LANES)
    start = -(memory.ctypes.data // 8) % LANES
    memory[start : start + flat.size] = flat
    return memory[start : start + flat.size]
