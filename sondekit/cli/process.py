"""Settings for a process that runs one command and nothing else. They save it seconds."""

import atexit
import ctypes
import gc
import importlib
import os
import platform
import sys
from types import ModuleType

# The options of mallopt, in glibc.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def prepare(module: str, uses_cluster: bool) -> None:
    """Tune the process, and import a command's module."""
    os.environ["MPLBACKEND"] = "agg"  # A command opens no window.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin.
    _reuse_memory()
    atexit.register(gc.freeze)  # Or Python would search every object again as it ends.
    gc.disable()  # It would search the libraries again and again while they load.
    try:
        _skip_optional_libraries(uses_cluster)
        importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _skip_optional_libraries(uses_cluster: bool) -> None:
    """Keep xarray, dask and numba from importing libraries just because they are installed."""
    modules: dict[str, ModuleType | None] = sys.modules  # type: ignore[assignment]
    for name in () if uses_cluster else ("scipy", "distributed", "jinja2"):
        modules.setdefault(name, None)
    hides_pint = modules.setdefault("pint", None) is None
    try:
        import dask.utils
        import xarray

        # dask.array would rewrite 300 of NumPy's docstrings, which takes most of its import.
        dask.utils.derived_from = lambda *_, **__: lambda function: function
        xarray.DataArray([0]).to_numpy()  # xarray looks for other kinds of array only once.
    finally:
        if hides_pint:  # A rare unit does need it.
            del modules["pint"]


def _reuse_memory() -> None:
    """Keep the memory of one block for the next. The system would clear every page of it anew."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_TRIM_THRESHOLD, 2**29), (_MMAP_THRESHOLD, 2**25), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
