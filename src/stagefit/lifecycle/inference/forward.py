"""A general life cycle run forward, where a catch may be larger than the population."""

from collections.abc import Iterable, Mapping

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.model.dynamics import Dynamics, finite
from stagefit.lifecycle.study.types import Removals

NONE_LEFT = float(finite(np.array(-np.inf)))


def is_gone(x: Floats) -> Bools:
    """Whether no animal is left, with room for a few of them to be added together."""
    return ~(x > NONE_LEFT + 10)


def run_on(
    dynamics: Dynamics,
    x: Floats,
    noise: Floats,
    nodes: Iterable[int],
    held: Mapping[int, float] | None = None,
) -> Floats:
    """Fill in these nodes of `x`, in order. `held` gives some a second parent's state of their own.

    No animals leave no offspring, though a curve such as Gompertz would revive a tiny number.
    """
    graph, parents = dynamics.graph, dynamics.graph.parents[:, 0].tolist()
    for node in nodes:
        first = x[..., parents[node]]
        if held and node in held:
            mean = dynamics.mean(node, first, held[node])
        else:
            mean = dynamics.expected(node, x)
        state = finite(mean + noise[..., node])
        gone = is_gone(state)
        if graph.has_parent[node] and graph.link(node).linear:
            gone |= is_gone(first)
        x[..., node] = np.where(gone, NONE_LEFT, state)
    return x


def catches(removals: Removals, rows: Ints, x: Floats) -> tuple[Floats, Bools]:
    """What a harvest takes from these log abundances, and where it wants more than there is."""
    there = np.where(is_gone(x), 0.0, np.exp(x))
    share, wanted = there * removals.removed_share[rows], removals.removed[rows]
    left = there - share + removals.added[rows]
    return share + np.minimum(wanted, left), wanted > left
