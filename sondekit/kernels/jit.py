"""numba's options, in one place.

Nothing here is parallel, which aborts under dask's threads, and nothing uses fastmath, which
assumes that there is no NaN.
"""

import functools
import hashlib
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Casts for compiled code, where float() keeps a float32 and a constant gets a type of its own,
#: for which a step would be compiled once more.
wide: Callable[[Any], float] = np.float64
whole: Callable[[Any], int] = cast(Any, np.int64)
truth: Callable[[Any], bool] = cast(Any, np.bool_)

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Python never calls a step, and its wrapper would take longer to compile than the step itself.
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
# Reference counts would cost an atomic operation for each array at each call.
_STEP: dict[str, Any] = {**_INNER, "_nrt": False}
_IMPORT = re.compile(r"^from sondekit\.kernels\.([\w.]+) import", re.MULTILINE)


def inline(function: _Function) -> _Function:
    """Compile a small scalar function into the loops that call it, so that they can vectorize.

    Called from Python, it stays the plain function.
    """
    return cast(_Function, register_jitable(forceinline=True, **_STEP)(function))


def routine(function: _Function) -> _Function:
    """Compile a step of a kernel, when that kernel is compiled. It may not allocate arrays."""
    return cast(_Function, register_jitable(**_STEP)(function))


def allocating(function: _Function) -> _Function:
    """Compile a step of a kernel that makes arrays."""
    return cast(_Function, register_jitable(**_INNER)(function))


def kernel(function: _Function) -> _Function:
    """Make a loop that Python calls: compiled on first use, and kept on disk where that can be.

    The result is a plain module-level function, so dask can pickle it by name.
    """

    @functools.cache
    def compiled(kinds: str) -> Any:
        # numba names its cache files after the function. It notices no change to an imported
        # helper, and processes that add different signatures to one index can mix them up.
        # A name that holds both gives each version a file of its own.
        key = "".join([kinds, *sorted(_sources(Path(function.__code__.co_filename)))])
        twin = types.FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        try:
            return numba.njit(cache=True, **_OPTIONS)(twin)
        except RuntimeError:  # no folder is writable
            return numba.njit(**_OPTIONS)(twin)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds = (a.dtype.char if isinstance(a, np.ndarray) else str(a is None) for a in arguments)
        return compiled("".join(kinds))(*arguments)

    return cast(_Function, call)


@functools.cache
def _sources(path: Path) -> frozenset[str]:
    """The text of a kernel module and of every kernel module that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = (Path(__file__).parent / f"{m.replace('.', '/')}.py" for m in _IMPORT.findall(text))
    return frozenset([text]).union(*map(_sources, imported))
