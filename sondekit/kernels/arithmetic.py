"""Arithmetic that gives the same bits in Python and in compiled code, and that vectorizes.

These functions take one value. In Python they also take a whole row, so that a loop ``across`` a
row runs at NumPy's speed without being compiled.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np

from sondekit.kernels.jit import Array, compiled_as, inline

_Value = TypeVar("_Value")

_LN2_HIGH = 0.693359375  # It has few digits, so that its product with an exponent is exact.
_LN2_LOW = -2.121944400546905827679e-4


# An unsigned index spares numba the test for negative ones, which LLVM cannot always remove.
@compiled_as(lambda _: lambda count: range(np.uint64(count)))
def across(count: int) -> Iterable[int]:
    """``range(count)`` for a loop without branches. In Python it is one step, over a slice.

    So in Python, what such a loop reads from a row is a view, which changes if the row does.
    """
    return cast(Any, [0 if count == 1 else slice(0, count)] * bool(count))  # type: ignore[no-any-return]


@compiled_as(lambda *_: lambda condition, yes, no: yes if condition else no)
def where(condition: Any, yes: _Value, no: _Value) -> _Value:
    """``yes`` if the condition holds, and else ``no``. The two must have one type."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)  # type: ignore[call-overload,no-any-return]
    return yes if condition else no


@inline
def set_where(row: Array, c: int, condition: Any, value: float) -> None:
    """Give ``row[c]`` a real value if the condition holds, and else leave it.

    Adding zero keeps LLVM from using a masked store, which is very slow on many AMD processors.
    """
    row[c] = where(condition, value, row[c] + precision_of(row)(0))


@compiled_as(lambda _: lambda condition: not condition)
def negate(condition: Any) -> bool:
    return cast(bool, np.logical_not(condition))


@compiled_as(lambda _: lambda condition: condition)
def any_of(condition: Any) -> bool:
    """Whether a condition holds in any column, as in ``found |= any_of(x[c] > 0)``."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


@compiled_as(lambda x: (lambda x: x.dtype.type) if hasattr(x, "dtype") else lambda x: type(x))
def precision_of(x: Any) -> Callable[[Any], float]:
    """The cast to the precision of x. Compiled code widens a float32 that meets a Python float."""
    return x.dtype.type if hasattr(x, "dtype") else np.float64


@inline
def clip(x: float, low: float, high: float) -> float:
    """x within the bounds, in its own precision. NaN stays NaN."""
    real = precision_of(x)
    x = where(x < real(low), real(low), x)
    return where(x > real(high), real(high), x)


def _layout(real: Any) -> tuple[Any, int, int]:
    """For a float type: the integer of its size, its mantissa's bits and its exponent's bias."""
    return (np.int32, 23, 127) if real is np.float32 else (np.int64, 52, 1023)


def _exp_for(real: Any, is_rough: bool = False) -> Callable[[Any], Any]:
    integer, bits, bias = _layout(real)
    terms = 14 if bits > 23 else 6 if is_rough else 8
    series = np.array([1 / math.factorial(n) for n in range(terms)], real)
    limit, inverse_ln2 = real((bias - 1) * math.log(2)), real(1 / math.log(2))
    high, low, zero, infinity = real(_LN2_HIGH), real(_LN2_LOW), real(0), real(np.inf)
    # Adding this rounds to a whole number, and leaves that plus the bias in the lowest bits.
    rounder = real(1.5 * 2**bits + bias)

    def function(x: Any) -> Any:
        rounded = real(x * inverse_ln2 + rounder)
        exponent = rounded - rounder
        rest = (x - exponent * high) - exponent * low
        square = rest * rest  # two halves of the series, which the processor can overlap
        even, odd = series[terms - 2], series[terms - 1]
        for n in range(terms - 4, 0, -2):
            even, odd = even * square + series[n], odd * square + series[n + 1]
        total = series[0] + (rest + square * (even + odd * rest))
        total *= integer(rounded.view(integer) << bits).view(real)
        return total if is_rough else where(x > limit, infinity, where(x < -limit, zero, total))

    return function


def _log_for(real: Any) -> Callable[[Any], Any]:
    integer, bits, _ = _layout(real)
    terms = 5 if bits == 23 else 11
    series = np.array([2 / (2 * n + 1) for n in range(terms)], real)
    root_half = real(math.sqrt(0.5)).view(integer)
    smallest, ln2, zero, one = np.finfo(real).tiny, real(math.log(2)), real(0), real(1)
    infinity, nan = real(np.inf), real(np.nan)

    def function(x: Any) -> Any:
        # x = m 2^e with m near 1, and ln m = 2 atanh((m - 1) / (m + 1)).
        pattern = real(x).view(integer)
        exponent = integer(integer(pattern - root_half) >> bits)
        mantissa = integer(pattern - integer(exponent << bits)).view(real)
        ratio = (mantissa - one) / (mantissa + one)
        square, total = ratio * ratio, series[terms - 1]
        for n in range(terms - 2, -1, -1):
            total = total * square + series[n]
        total = where(x < infinity, real(np.int32(exponent)) * ln2 + total * ratio, x)
        return where(x < zero, nan, where(x < smallest, -infinity, total))

    return function


def _in_each_precision(make: Callable[[Any], Any]) -> Callable[[float], float]:
    single, double = make(np.float32), make(np.float64)

    @compiled_as(lambda x: single if x.bitwidth == 32 else double)
    def function(x: Any) -> Any:
        return single(x) if getattr(x, "dtype", None) == np.float32 else double(np.float64(x))

    return function


#: For exp and log, numba would call the C library a value at a time, which keeps the whole loop
#: from vectorizing. These work in the precision of their argument, and stay within three units in
#: the last place. Subnormal numbers count as zero.
exp, log = _in_each_precision(_exp_for), _in_each_precision(_log_for)
#: A quicker exp for small corrections. It has five digits in float32, and x must be within 80 of 0.
rough_exp = _in_each_precision(lambda real: _exp_for(real, is_rough=True))


def _from_c_library(compiled: Callable[..., float], name: str) -> Callable[..., float]:
    """Wrap a C function of float64, since NumPy's rounds differently and Python's raises."""

    def one(*values: float) -> Any:
        try:
            return np.float64(getattr(math, name)(*values))
        except (ValueError, OverflowError):
            return getattr(np, name)(*values)  # NaN or infinite

    @compiled_as(lambda *_: compiled)
    def function(*values: Any) -> Any:
        many = any(isinstance(value, np.ndarray) for value in values)
        return np.vectorize(one, [float])(*values) if many else one(*values)

    return function


#: The C library's functions, for loops that do not vectorize anyway.
c_exp = _from_c_library(lambda x: math.exp(np.float64(x)), "exp")
c_log = _from_c_library(lambda x: math.log(np.float64(x)), "log")
expm1 = _from_c_library(lambda x: math.expm1(np.float64(x)), "expm1")
log1p = _from_c_library(lambda x: math.log1p(np.float64(x)), "log1p")
sin = _from_c_library(lambda x: math.sin(np.float64(x)), "sin")
cos = _from_c_library(lambda x: math.cos(np.float64(x)), "cos")
atan2 = _from_c_library(lambda y, x: math.atan2(np.float64(y), np.float64(x)), "atan2")
