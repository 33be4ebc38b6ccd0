"""A chain and its library without the nodes after each cohort's last index.

Those are forecasts. The engine never sees them, so they can't change a fit even in its last bit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.chain import Chain, Parameter, Term, idle_fields


class FittedPart:
    """The part of a model that the indices bear on.

    Attributes:
        chain, library: as the engine takes them.
        has_forecasts: whether those differ from the whole.
    """

    def __init__(self, chain: Chain, library: Sequence[Parameter]) -> None:
        self._whole, self.has_forecasts = chain, not chain.informed[chain.order].all()
        self.chain, self.library = chain, list(library)
        self._kept = self._places = np.flatnonzero(chain.informed)
        if not self.has_forecasts:
            return
        blocks = np.searchsorted(chain.block_starts, self._kept, side="right") - 1
        counts = np.bincount(blocks, minlength=chain.families.size)
        self._starts = np.append(0, np.cumsum(counts + -counts % LANES))
        earlier = np.cumsum(counts) - counts
        self._places = self._starts[blocks] + np.arange(blocks.size) - earlier[blocks]
        base = idle_fields(self._starts[-1])
        base[:, self._places] = chain.base[:, self._kept]
        order = chain.order[chain.informed[chain.order] > 0]
        names = ("carry", "data", "observed", "informed", "floor", "guess")
        per_node: dict[str, Any] = {name: self._cut(getattr(chain, name)) for name in names}
        self.chain = replace(
            chain,
            order=self._places[np.searchsorted(self._kept, order)],
            block_starts=np.unique(self._starts),
            families=chain.families[counts > 0],
            logistic=chain.logistic[counts > 0],
            centred=np.repeat(chain.centred[chain.block_starts[:-1]], np.diff(self._starts)),
            base=base,
            **per_node,
        )
        self.library = [replace(p, terms=tuple(map(self._term, p.terms))) for p in library]

    def part_of(self, by_node: Floats) -> Floats:
        return self._cut(by_node) if self.has_forecasts else by_node

    def in_whole(self, by_node: Floats) -> Floats:
        """(..., the whole chain's nodes), with zero for the forecasts."""
        if not self.has_forecasts:
            return by_node
        whole = np.zeros((*by_node.shape[:-1], self._whole.carry.size))
        whole[..., self._kept] = by_node[..., self._places]
        return whole

    def _cut(self, by_node: Floats) -> Floats:
        part = np.zeros(self._starts[-1])
        part[self._places] = by_node[self._kept]
        return part

    def _term(self, term: Term) -> Term:
        by_node = np.zeros(self._whole.carry.size)
        by_node[term.start : term.start + term.values.size] = term.values
        block = np.searchsorted(self._whole.block_starts, term.start)
        start, end = self._starts[block : block + 2].tolist()
        if not term.values.size or start == end:
            start = end = 0
        return replace(term, start=start, values=self._cut(by_node)[start:end])
