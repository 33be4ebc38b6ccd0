"""A Numba type for eight numbers at once, with arithmetic, exp and log.

LLVM maps it onto whatever vector registers the CPU has. Numba's own loops would not vectorise:
they call the C library's exp and log, and a block of a few dozen years is too short for them.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.extending import intrinsic, models, register_model, type_callable

from stagefit.compiler.native import LANES, OPTIONS

_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Callers leave out an intrinsic's first argument, which its declared type does not know.
_intrinsic: Any = intrinsic
# Unless told, Numba would inline whatever an inlined function calls, and take minutes to compile.
compiled = njit(**OPTIONS, **_WRAPPERS, forceinline=False)
inlined = njit(**OPTIONS, **_WRAPPERS, forceinline=True)
# Numba optimises all that a function calls again for each caller. This spares it one level of that.
called_once = njit(**OPTIONS, **_WRAPPERS, inline="always")

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_LANE_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, _LANE_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE_INDEX, LANES)(None))


def _define(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Make a Python builtin work on lanes, and on lanes mixed with floats."""

    def result(*arguments: Any) -> Any:
        fits = _lanes in arguments and all(a in (_lanes, types.float64) for a in arguments)
        return _lanes if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, v, kind, _lanes) for v, kind in pairs))

    if arity == 1:
        type_callable(function)(lambda context: lambda a: result(a))
        lower_builtin(function, _LanesType)(lower)
        return
    type_callable(function)(lambda context: lambda a, b: result(a, b))
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choose(comparison: str) -> Callable[..., Any]:
    """The second argument where the comparison holds, so that a NaN in the first survives."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _magnitude(builder: Any, a: Any) -> Any:
    return builder.bitcast(builder.and_(builder.bitcast(a, _BITS), _BITS(2**63 - 1)), _FLOATS)


for _functions, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _function in _functions:
        _define(_function, 2, _arithmetic(_instruction))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(abs, 1, _magnitude)


@_intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda _, builder, __, values: _choose(">")(builder, *values)


@_intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda _, builder, __, values: _choose("<")(builder, *values)


@_intrinsic
def less(typing: Any, a: Any, b: Any) -> Any:
    """1 where a < b, and otherwise 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), _FLOATS(1.0), _FLOATS(0.0))

    return _lanes(_lanes, _lanes), emit


@_intrinsic
def select(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """b where the condition is 0, and otherwise a. A NaN in the other does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", values[0], _FLOATS(0.0)), *values[1:])

    return _lanes(_lanes, _lanes, _lanes), emit


@_intrinsic
def spread(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, values[0], types.float64, _lanes)

    return _lanes(types.float64), emit


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _FLOATS.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, *values), align=8)

    return _lanes(array, types.int64), emit


@_intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + LANES] = value"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _lanes), emit


@_intrinsic
def tail(typing: Any, array: Any, index: Any) -> Any:
    """array[index:]"""
    return array(array, types.int64), lambda _, builder, __, v: builder.gep(v[0], [v[1]])


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], LANES // 2
        while half:
            turned = ir.VectorType(_LANE_INDEX, LANES)([i ^ half for i in range(LANES)])
            value = combine(builder, value, builder.shuffle_vector(value, value, turned))
            half //= 2
        return builder.extract_element(value, _LANE_INDEX(0))

    return intrinsic(lambda typing, value: (types.float64(_lanes), emit))


total = _reduction(_arithmetic("fadd"))
largest = _reduction(_choose(">"))

# Adding this to a small number rounds it to an integer, left in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@_intrinsic
def _power_of_two(typing: Any, rounded: Any) -> Any:
    """2^n, from n + _ROUNDER."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.bitcast(values[0], _BITS), _BITS(1023))
        return builder.bitcast(builder.shl(biased, _BITS(52)), _FLOATS)

    return _lanes(_lanes), emit


@_intrinsic
def _split(typing: Any, value: Any) -> Any:
    """(m, n) with value = m 2^n and m between sqrt(1/2) and sqrt(2)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _BITS)
        power = builder.ashr(builder.sub(bits, _BITS(_SQRT_HALF_BITS)), _BITS(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, _BITS(52))), _FLOATS)
        positive = builder.fcmp_ordered(">", values[0], _FLOATS(0.0))
        exponent = builder.select(positive, builder.sitofp(power, _FLOATS), _FLOATS(math.nan))
        return cgutils.pack_array(builder, [mantissa, exponent])

    return types.UniTuple(_lanes, 2)(_lanes), emit


_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(14))
_ATANH_SERIES = tuple(1 / (2 * n + 1) for n in range(10))


@inlined
def _polynomial(x: Any, coefficients: Any) -> Any:
    """Horner's rule on the even and odd terms apart, which halves its latency."""
    square = x * x
    even, odd = spread(coefficients[-2]), spread(coefficients[-1])
    for n in range(len(coefficients) - 4, -1, -2):
        even = even * square + coefficients[n]
        odd = odd * square + coefficients[n + 1]
    return even + odd * x


@inlined
def exp(x: Any) -> Any:
    """e^x, with x clipped to 700 either way, so that it is never 0 or infinite."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    return _polynomial(x - n * _LN2_HIGH - n * _LN2_LOW, _EXP_SERIES) * _power_of_two(rounded)


@inlined
def _log_from(excess: Any, exponent: Any) -> Any:
    """ln((1 + excess) 2^exponent), by the series of atanh."""
    ratio = excess / (excess + 2.0)
    return 2.0 * ratio * _polynomial(ratio * ratio, _ATANH_SERIES) + exponent * math.log(2)


@inlined
def log(x: Any) -> Any:
    """ln x, or NaN unless x > 0. It levels off near -709 at subnormals, and 710 at infinity."""
    mantissa, exponent = _split(x)
    return _log_from(mantissa - 1.0, exponent)


@inlined
def log1p(x: Any) -> Any:
    """ln(1 + x) for x up to 1e307, or NaN unless x > -1."""
    _, exponent = _split(1.0 + x)
    # Scaling x apart from the 1 keeps all the digits of a small x.
    scale = _power_of_two(_ROUNDER - exponent)
    return _log_from(x * scale + (scale - 1.0), exponent)


VECTOR = _lanes
"""The Numba type."""
FUNCTIONS = {"exp": exp, "log": log, "log1p": log1p, "less": less, "select": select}
"""All that the source from `printing.function_source` may call."""
