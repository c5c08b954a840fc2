"""The argument ``run`` of the readers of models, and the coordinates that name a time's run."""

import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, listing
from sondekit.core.variables import attributes
from sondekit.kernels.jit import Array

#: "first", "newest", "oldest", or the time at which a run starts
Run: TypeAlias = str | datetime.datetime | np.datetime64
_ORDERS = ("first", "newest", "oldest")


def checked_run(run: Any) -> str | np.datetime64:
    """The argument ``run``, as one of its words or as a time in UTC."""
    run = run.values[()] if isinstance(run, xr.DataArray) else run
    if isinstance(run, str) and run in _ORDERS:
        return run
    try:
        if isinstance(run, str) and run.isdigit() and len(run) == 10:  # as 2024011500
            run += "00"
        is_time = isinstance(run, str | datetime.date | np.datetime64)
        start = pd.Timestamp(run) if is_time else pd.NaT
    except ValueError:
        start = pd.NaT
    if pd.isna(start):
        raise InputError(
            f"run must be {', '.join(map(repr, _ORDERS))} or a start such as '2024-01-15T00', "
            f"not {run!r:.60}."
        )
    return np.datetime64(start.to_datetime64(), "s")


def check_start(run: np.datetime64, starts: Array, name: str) -> None:
    """Refuse a run that is not among those that the files have."""
    if run not in starts:
        known = np.unique(starts[~np.isnat(starts)]).astype("datetime64[m]")
        found = f"Its runs start at {listing(known)}" if known.size else "It names no runs"
        raise InputError(f"{name}: no run starts at {run.astype('datetime64[m]')}. {found}.")


def run_coordinates(time: xr.Variable, runs: Array) -> dict[str, xr.Variable]:
    """``forecast_reference_time`` and ``lead``, from each time's run."""
    starts = runs.astype(time.dtype)
    found = {"forecast_reference_time": starts, "lead": time.values - starts}
    return {name: xr.Variable("time", values, attributes(name)) for name, values in found.items()}
