"""Arrays for a kernel, which cannot allocate. Each starts on a cache line, to load quickly."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stagefit.compiler.native import LANES, padded
from stagefit.core.arrays import Floats


def aligned_zeros(size: int) -> Floats:
    memory = np.zeros(size + LANES)
    start = -(memory.ctypes.data // 8) % LANES
    return memory[start : start + size]


def aligned(values: Any) -> Floats:
    """A flat copy."""
    flat = np.ravel(values)
    copy = aligned_zeros(flat.size)
    copy[:] = flat
    return copy


def working_arrays(
    record: Any, size: int, sizes: Mapping[str, int], apart: Mapping[str, int]
) -> tuple[Any, Floats]:
    """A record of float arrays and of such records, and the one array of zeros that holds them.

    They lie there in the record's order, each padded to whole vectors, and are `size` long unless
    `sizes` names them. Those that `apart` gives a size are kept out of it, so that it is quick to
    clear.
    """
    lengths = [padded(sizes.get(name, size)) for name in _arrays(record) if name not in apart]
    memory, used = aligned_zeros(sum(lengths)), 0

    def member(name: str, kind: Any) -> Any:
        nonlocal used
        if kind != Floats:
            return kind(*(member(*item) for item in kind.__annotations__.items()))
        if name in apart:
            return aligned_zeros(padded(apart[name]))
        start = used
        used += padded(sizes.get(name, size))
        return memory[start:used]

    return member("", record), memory


def _arrays(record: Any) -> Iterator[str]:
    for name, kind in record.__annotations__.items():
        yield from (name,) if kind == Floats else _arrays(kind)
