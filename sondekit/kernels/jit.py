"""How a kernel runs: as plain Python for a small job, and compiled by numba for a large one.

Both ways run the same source and give the same bits, so neither the size of a job nor its chunks
can change a value. numba is not even imported until there is enough work for it.
"""

import functools
import os
import sys
import types
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from sondekit.kernels import compiler
from sondekit.kernels.compiler import Step
from sondekit.kernels.fingerprint import edited_in_memory

Array = NDArray[Any]
#: Given a kernel's arguments, this says what Python would take for them. An effort of 1 is a few
#: tenths of a second, and a small share of the time to compile the kernel.
Effort = Callable[..., float]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_WORTH_STARTING = 1.5  # the effort of all kernels together, from which numba pays for its start
_all_kernels = types.SimpleNamespace(spent=0.0)
_CACHE_LINE = 64  # bytes

#: In compiled code, float() keeps a float32, and a constant has a type of its own, for which a
#: step would be compiled once more. These casts avoid both.
as_float64: Callable[[Any], float] = np.float64
as_int: Callable[[Any], int] = cast(Any, np.int64)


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
    """The effort of a kernel that is worth compiling from ``limit`` values in an array."""
    return lambda *arguments: _largest(arguments).size / limit


def per_row(limit: float, start: float = 500) -> Effort:
    """As per_value, for loops ``across`` rows, where each row costs ``start`` more values."""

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

    It runs as Python until the efforts of its calls in this process add up to 1. If its machine
    code is on the disk, that is used as soon as numba is worth starting. The environment variable
    SONDEKIT_COMPILE, set to "always" or "never", overrides both. The result is a plain module-level
    function, so dask can pickle it by name.
    """
    if function is None:
        return functools.partial(kernel, effort=effort)
    estimate = effort or per_value(20_000)
    compiled: dict[Hashable, Callable[..., None] | None] = {}  # None: it was not on the disk
    spent: dict[Hashable, float] = defaultdict(float)

    def machine_code(arguments: tuple[Any, ...], is_demanded: bool) -> Callable[..., None] | None:
        kinds = compiler.kinds_of(arguments)
        if edited := edited_in_memory(kinds, compiler.STEPS):
            warnings.warn(
                f"{edited.__qualname__} was changed after it first ran, so it runs as plain "
                "Python, which is slow. Restart Python to have it compiled.",
                RuntimeWarning,
                stacklevel=2,
            )
            return None
        if compiled.get(kinds) is None:
            work = estimate(*arguments)
            spent[kinds] += work
            _all_kernels.spent += work
            if is_demanded or spent[kinds] > 1:
                compiled[kinds] = compiler.compile_kernel(function, arguments)
            elif kinds not in compiled and _is_worth_loading():
                compiled.setdefault(kinds, compiler.stored_kernel(function, arguments))
        return compiled.get(kinds)

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        choice = os.environ.get("SONDEKIT_COMPILE")
        may_compile = choice != "never" and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"
        if may_compile and (code := machine_code(arguments, choice == "always")):
            code(*arguments)
            return
        with np.errstate(all="ignore"):
            function(*map(_for_python, arguments))

    return call


def read_only(array: Array, dtype: Any) -> Array:
    """A contiguous view that a kernel cannot change. All its inputs then have one type."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


@allocating
def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An empty array that starts on a cache line. A vector that straddles two is slower."""
    count = 1
    for size in shape:
        count *= size
    memory = np.empty(count + _CACHE_LINE, dtype)
    start = -as_int(memory.ctypes.data) % _CACHE_LINE // memory.itemsize
    return memory[start : start + count].reshape(shape)


def _is_worth_loading() -> bool:
    """Whether to look for machine code on the disk, which is quick once numba has started."""
    return "numba" in sys.modules or _all_kernels.spent > _WORTH_STARTING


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
