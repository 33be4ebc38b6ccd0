"""Calls from one native library into another, which is known only by an address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stagefit.compiler.records import RecordType

# Callers leave out an intrinsic's first argument, which its declared type does not know.
_intrinsic: Any = intrinsic


def _passed_as(kind: Any) -> Any:
    if isinstance(kind, (RecordType, types.CPointer)):
        return kind
    if isinstance(kind, (types.Integer, types.Boolean)):
        return types.int64
    if isinstance(kind, types.Float):
        return types.float64
    raise TypeError(f"a native function takes records, pointers and numbers, and no {kind}")


@_intrinsic
def call(typing: Any, address: Any, *arguments: Any) -> Any:
    """Call the void C function at `address`, which `native.Library.address` gives.

    Nothing checks its signature. Integers and booleans go as int64, so write 1.0 for a float.
    An address that is held as an integer may stand for a record or a pointer.
    """
    passed = [_passed_as(kind) for kind in arguments]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[1], i) for i in range(len(passed))]
        cast = [context.cast(builder, *each) for each in zip(given, arguments, passed, strict=True)]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in cast])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), cast)
        return context.get_dummy_value()

    return types.void(types.int64, types.StarArgTuple.from_types(arguments)), emit
