"""Sums and copies in a kernel, on arrays that are padded to whole vectors."""

from typing import Any

from stagefit.compiler.lanes import compiled, inlined, load, spread, store, total
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats


@inlined
def add(array: Floats, k: int, value: Any) -> None:
    """array[k : k + LANES] += value"""
    store(array, k, load(array, k) + value)


@compiled
def copy(source: Floats, target: Floats, length: int) -> None:
    for j in range(0, length, LANES):
        store(target, j, load(source, j))


@compiled
def clear(array: Floats, length: int) -> None:
    for j in range(0, length, LANES):
        store(array, j, spread(0.0))


@compiled
def dot(a: Floats, b: Floats, length: int) -> float:
    product = spread(0.0)
    for j in range(0, length, LANES):
        product += load(a, j) * load(b, j)
    return total(product)
