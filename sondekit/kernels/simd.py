"""Arithmetic on several values at once, where the compiler does not find it alone.

For exp and log numba calls the C library, one value at a time, which keeps the whole loop
around them scalar. Written as plain arithmetic they vectorize, in the precision of their argument,
and stay within three units in the last place. Subnormal numbers count as zero.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

LANES = 8
_CACHE_LINE = 64

_LN2_HIGH = 0.693359375  # few digits, so that its product with an exponent is exact
_LN2_LOW = -2.121944400546905827679e-4


def exp(x: float) -> float:
    """e to the power of x."""
    return np.exp(x)  # type: ignore[no-any-return]


def log(x: float) -> float:
    """The natural logarithm of x."""
    return np.log(x)  # type: ignore[no-any-return]


def _fuse(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded alike for one value and for many, which keeps chunking out of results."""
    real = getattr(a.type, "element", a.type)
    name = "llvm.fmuladd." + (f"v{LANES}" if real != a.type else "") + real.intrinsic_name
    signature = cgutils.ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


def _multiply_add_typed(_context: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, a, a), lambda _target, builder, _signature, values: _fuse(builder, *values)


def _weighted_sum_typed(
    _context: Any,
    out: Any,
    at: Any,
    base: Any,
    w1: Any,
    x1: Any,
    w2: Any,
    x2: Any,
    w3: Any,
    x3: Any,
) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        ir = cgutils.ir
        vector = ir.VectorType(values[2].type, LANES)

        def lanes(n: int) -> Any:
            data = target.make_array(signature.args[n])(target, builder, values[n]).data
            offset = [values[1] if n == 0 else values[1].type(0)]
            return builder.bitcast(builder.gep(data, offset), vector.as_pointer())

        def spread(n: int) -> Any:
            one = builder.insert_element(vector(None), values[n], ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        total = spread(2)
        for n in (3, 5, 7):
            weights = builder.load(lanes(n), align=1)
            weights.set_metadata("invariant.load", builder.module.add_metadata([]))
            total = _fuse(builder, weights, spread(n + 1), total)
        builder.store(total, lanes(0), align=1)

    return types.void(out, types.intp, base, w1, x1, w2, x2, w3, x3), generate


def _prefetch_typed(_context: Any, row: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, values: Any) -> None:
        ir, array = cgutils.ir, target.make_array(row)(target, builder, values[0])
        word, start = ir.IntType(32), builder.bitcast(array.data, cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        size, whole = builder.mul(array.nitems, array.itemsize), array.nitems.type
        with cgutils.for_range_slice(builder, whole(0), size, whole(_CACHE_LINE)) as (offset, _):
            builder.call(fetch, [builder.gep(start, [offset]), word(0), word(2), word(1)])

    return types.void(row), generate


def _opaque_typed(_context: Any, index: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> Any:
        signature = cgutils.ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(signature, "", "=r,0", values, False)

    return types.intp(types.intp), generate


#: An outer loop's index, hidden from LLVM. It would otherwise test once, for all rows together,
#: whether the inner loops' arrays overlap; rows of one array do, and so would never vectorize.
opaque: Any = intrinsic(_opaque_typed)
#: Start loading a contiguous row. A tile's rows are too short for the processor to guess the next.
prefetch: Any = intrinsic(_prefetch_typed)
_multiply_add: Any = intrinsic(_multiply_add_typed)
#: out[at + n] = base + w1[n] x1 + w2[n] x2 + w3[n] x3, for each n under LANES. The weights
#: must not change during the kernel, which lets a loop keep them in registers.
weighted_sum: Any = intrinsic(_weighted_sum_typed)


def _layout(x: Any) -> tuple[Any, Any, int, int]:
    """The float type, the integer of its size, its mantissa's bits and its exponent's bias."""
    if x == types.float32:
        return np.float32, np.int32, 23, 127
    return np.float64, np.int64, 52, 1023


def _exp_typed(x: Any) -> Callable[[Any], Any]:
    real, integer, bits, bias = _layout(x)
    series = tuple(real(1 / math.factorial(n)) for n in range(7 if bits == 23 else 13, -1, -1))
    limit = real((bias - 1) * math.log(2))
    # Adding this rounds to a whole number, and leaves that plus the bias in the lowest bits.
    rounder = real(1.5 * 2**bits + bias)

    def compiled(x):  # type: ignore[no-untyped-def]
        rounded = _multiply_add(real(x), real(1 / math.log(2)), rounder)
        exponent = rounded - rounder
        rest = _multiply_add(exponent, real(-_LN2_HIGH), real(x))
        rest = _multiply_add(exponent, real(-_LN2_LOW), rest)
        total = series[0]
        for term in series[1:]:
            total = _multiply_add(total, rest, term)
        total *= integer(real(rounded).view(integer) << bits).view(real)
        total = real(0) if x < -limit else total
        return real(np.inf) if x > limit else total

    return compiled


def _log_typed(x: Any) -> Callable[[Any], Any]:
    real, integer, bits, _ = _layout(x)
    series = tuple(real(2 / n) for n in range(9 if bits == 23 else 21, 0, -2))
    root_half = real(math.sqrt(0.5)).view(integer)
    smallest = np.finfo(real).tiny

    def compiled(x):  # type: ignore[no-untyped-def]
        # x = m 2^e with m near 1, and ln m = 2 atanh((m - 1) / (m + 1)).
        pattern = real(x).view(integer)
        exponent = integer(integer(pattern - root_half) >> bits)
        mantissa = integer(pattern - integer(exponent << bits)).view(real)
        ratio = (mantissa - real(1)) / (mantissa + real(1))
        total = series[0]
        for term in series[1:]:
            total = _multiply_add(total, ratio * ratio, term)
        total = _multiply_add(real(np.int32(exponent)), real(math.log(2)), total * ratio)
        total = total if x < real(np.inf) else real(x)
        total = real(-np.inf) if x < smallest else total
        return real(np.nan) if x < real(0) else total

    return compiled


_INLINED = {"jit_options": {"forceinline": True, "error_model": "numpy"}, "strict": False}
overload(exp, **_INLINED)(_exp_typed)
overload(log, **_INLINED)(_log_typed)
