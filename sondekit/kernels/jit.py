"""How a kernel runs: as plain Python for a small job, and compiled by numba for a large one.

Both ways run the same source and give the same bits, so neither the size of a job nor its chunks
can change a value. numba is not even imported until something needs compiling.
"""

import functools
import os
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from sondekit.kernels import compiler
from sondekit.kernels.compiler import Step

Array = NDArray[Any]
#: Given a kernel's arguments, this says what Python would take for them. An effort of 1 is about
#: the time to start numba and load the kernel from the disk, or a tenth of that to compile it.
Effort = Callable[..., float]
_Function = TypeVar("_Function", bound=Callable[..., Any])

#: In compiled code, float() keeps a float32, and a constant has a type of its own, for which a
#: step would be compiled once more. These casts avoid both.
as_float64: Callable[[Any], float] = np.float64
as_int: Callable[[Any], int] = cast(Any, np.int64)
as_bool: Callable[[Any], bool] = cast(Any, np.bool_)


def inline(function: _Function) -> _Function:
    """Mark a small scalar function. It is compiled into its loops, so that they can vectorize."""
    compiler.STEPS[function] = Step(lambda *_: function, inline=True)
    return function


def routine(function: _Function) -> _Function:
    """Mark a step of a kernel. It may not allocate arrays."""
    compiler.STEPS[function] = Step(lambda *_: function)
    return function


def allocating(function: _Function) -> _Function:
    """Mark a step of a kernel that allocates arrays."""
    compiler.STEPS[function] = Step(lambda *_: function, allocates=True)
    return function


def compiled_as(choose: Callable[..., Callable[..., Any]]) -> Callable[[_Function], _Function]:
    """Mark a function for which kernels compile what ``choose(*numba's types)`` returns."""

    def mark(function: _Function) -> _Function:
        compiler.STEPS[function] = Step(choose, inline=True)
        return function

    return mark


def per_value(limit: float) -> Effort:
    """The effort of a kernel that is worth compiling from so many values in its largest array."""
    return lambda *arguments: _largest(arguments).size / limit


def per_row(limit: float, start: float = 500) -> Effort:
    """The same, for loops ``across`` rows. To start a row costs as so many values."""

    def effort(*arguments: Any) -> float:
        array = _largest(arguments)
        return float(array.size * (1 + start / max(array.shape[-1], 1)) / limit)

    return effort


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(*, effort: Effort) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, *, effort: Effort | None = None) -> Any:
    """Mark a loop that Python calls. It returns nothing, and fills arrays that it is given.

    It runs as Python until the efforts of its calls in this process add up to 1. The environment
    variable SONDEKIT_COMPILE, set to "always" or "never", overrides that. The result is a plain
    module-level function, so dask can pickle it by name.
    """
    if function is None:
        return functools.partial(kernel, effort=effort)
    estimate = effort or per_value(20_000)
    compiled: dict[Hashable, Callable[..., None]] = {}
    spent: dict[Hashable, float] = defaultdict(float)

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        kinds, choice = compiler.kinds_of(arguments), os.environ.get("SONDEKIT_COMPILE")
        if kinds not in compiled and choice not in ("always", "never"):
            spent[kinds] += estimate(*arguments)
            choice = "never" if spent[kinds] <= 1 else choice
        if choice == "never" or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            with np.errstate(all="ignore"):
                function(*map(_for_python, arguments))
            return
        if kinds not in compiled:
            compiled[kinds] = compiler.compile_kernel(function, arguments)
        compiled[kinds](*arguments)

    return call


def read_only(array: Array, dtype: Any) -> Array:
    """A contiguous view that a kernel cannot change. All its inputs then have one type."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def _largest(arguments: tuple[Any, ...]) -> Array:
    return max((a for a in arguments if isinstance(a, np.ndarray)), key=lambda array: array.size)


def _for_python(value: Any) -> Any:
    """An argument in the form that behaves in Python as it does in compiled code."""
    if isinstance(value, float):
        return np.float64(value)  # which widens a float32, and may be divided by zero
    if hasattr(value, "for_python"):
        return value.for_python()
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_for_python, value))
    return value
