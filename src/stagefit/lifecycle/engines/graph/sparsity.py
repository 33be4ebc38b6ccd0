"""Which entries of the sweep's matrices can be other than zero. The parameters do not matter."""

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.lifecycle.engines.graph.records import NOWHERE, Sparsity


def sparsity_of(order: Ints, parents: Ints) -> Sparsity:
    """`order` lists the nodes' positions, and `parents` is (positions, 2).

    Integrating a node out couples all its neighbours and parents. The latest of them is the next
    to go, so it alone needs to be told. A node holds a slot from its last child back to itself.
    """
    nodes, step = order.tolist(), np.full(len(parents), -1)
    step[order] = np.arange(order.size)
    coupled: list[set[int]] = [set() for _ in nodes]
    slots, free, count = np.full(order.size, -1).tolist(), list[int](), 0
    for i, own in reversed(list(enumerate(step[parents[order]].tolist()))):
        own = [parent for parent in own if parent != step[NOWHERE]]
        for node in (i, *own):
            if slots[node] < 0:
                slots[node], count = (free.pop(), count) if free else (count, count + 1)
        free.append(slots[i])
        if together := coupled[i].union(own):
            latest = max(together)
            coupled[latest] |= together - {latest}
    neighbours = order[[node for each in coupled for node in sorted(each)]]
    slot = np.zeros(len(parents), dtype=np.int64)
    slot[order] = slots
    starts = np.cumsum([0, *map(len, coupled)])
    return Sparsity(order.size, order, starts, neighbours, slot[neighbours], slot, count)


def components_of(pairs: Ints, count: int) -> Ints:
    """A number for each of `count` things, the same for any two that `pairs` connect."""
    root = list(range(count))

    def find(item: int) -> int:
        while root[item] != item:
            root[item] = root[root[item]]
            item = root[item]
        return item

    for first, second in np.unique(pairs, axis=0).tolist():
        root[find(first)] = find(second)
    return np.unique([find(item) for item in range(count)], return_inverse=True)[1]
