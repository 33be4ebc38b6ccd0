"""Compiles the functions through which the optimiser sees an engine's likelihood."""

from collections.abc import Callable
from typing import Any

from numba import cfunc, types

from stagefit.compiler.native import OPTIONS
from stagefit.compiler.records import RecordType

_FLOATS, _INTS = types.CPointer(types.float64), types.CPointer(types.int64)
_FURTHER_ARGUMENTS = {
    "prepare": (),
    "start": (_FLOATS,),
    "evaluate": (_FLOATS, _FLOATS, types.float64, _FLOATS),
    "approximate_hessian": (_FLOATS, _FLOATS),
    "judge": (_FLOATS, _INTS),
    "is_runaway": (_FLOATS, _FLOATS, _INTS),
    "report": (_FLOATS,),
}


def entry_points(context: type, **functions: Callable[..., None]) -> dict[str, Any]:
    """What a recipe builds, from the class of the context and the seven plain functions."""
    first = RecordType(context), _INTS, types.int64
    return {
        name: cfunc(types.void(*first, *further), **OPTIONS)(functions[name])
        for name, further in _FURTHER_ARGUMENTS.items()
    }
