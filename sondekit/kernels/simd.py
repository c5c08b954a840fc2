"""exp and log that vectorize, in the precision of their argument.

numba calls the C library for these, one value at a time, and that keeps the whole loop around
them scalar. Written as plain arithmetic they run several values at once and stay within a few
units in the last place. Subnormal numbers count as zero.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_LN2_HIGH = 0.693359375  # few digits, so that its product with an exponent is exact
_LN2_LOW = -2.121944400546905827679e-4


def exp(x: float) -> float:
    """e to the power of x."""
    return np.exp(x)  # type: ignore[no-any-return]


def log(x: float) -> float:
    """The natural logarithm of x."""
    return np.log(x)  # type: ignore[no-any-return]


def _multiply_add_typed(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        real = arguments[0].type
        signature = cgutils.ir.FunctionType(real, [real] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [real], signature)
        return builder.call(fused, arguments)

    return a(a, a, a), generate


_multiply_add: Any = intrinsic(_multiply_add_typed)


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
