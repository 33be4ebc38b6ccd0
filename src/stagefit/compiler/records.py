"""A Numba type for a record that is passed by its address, as `native.words` lays it out.

A record is a NamedTuple of numbers, arrays and other records. Numba would pass the tuple member
by member, which makes a kernel with many small functions several times slower to compile.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from stagefit.core.arrays import Floats, Ints

_WORD = ir.IntType(64)
_ONE_WORD: dict[Any, Any] = {
    int: types.int64,
    float: types.float64,
    Floats: types.CPointer(types.float64),
    Ints: types.CPointer(types.int64),
}


class RecordType(types.Type):
    """Its members must not change while a kernel runs, though what their arrays hold may."""

    def __init__(self, record: type) -> None:
        self.members: dict[str, tuple[Any, int]] = {}
        self.words = 0
        for name, kind in record.__annotations__.items():
            member = _ONE_WORD[kind] if kind in _ONE_WORD else RecordType(kind)
            self.members[name] = member, self.words
            self.words += member.words if isinstance(member, RecordType) else 1
        super().__init__(name=f"{record.__module__}.{record.__name__}")


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.members[name][0] if name in record.members else None


@lower_getattr_generic(RecordType)
def _member(context: Any, builder: Any, record: RecordType, address: Any, name: str) -> Any:
    member, offset = record.members[name]
    address = builder.gep(address, [_WORD(offset)])
    if isinstance(member, RecordType):
        return address
    value = builder.load(builder.bitcast(address, context.get_value_type(member).as_pointer()))
    # This lets LLVM take the load out of loops that write to the arrays.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
