"""The times and runs of a variable in a Dataset."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.io.damage import damaged
from sondekit.io.models.fields import NO_TIME
from sondekit.io.wrf.times import parse_time
from sondekit.kernels.jit import Array

_RUNS = ("forecast_reference_time", "reftime", "init_time", "initial_time", "indexing_time")
_LEADS = ("step", "lead", "lead_time", "leadtime", "forecast_period", "prediction_timedelta")
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}
_HALF_SECOND = np.timedelta64(500, "ms")


class Times(NamedTuple):
    """The valid times of one run, or of a series that has one run for each time."""

    #: What picks this part of a variable that holds several runs.
    picks: dict[Hashable, int]
    dim: Hashable | None
    valid: Array
    runs: Array | None = None


def times_of(array: xr.DataArray, dataset: xr.Dataset, file: str) -> list[Times]:
    """One entry, or one for each run if the variable lies along both runs and steps."""
    dated = {
        name: dates
        for name, coordinate in array.coords.items()
        if (dates := as_dates(coordinate.variable, name)) is not None
    }
    if not dated:
        if undated := [d for d in array.dims if "time" in str(d).lower() and array.sizes[d] > 1]:
            raise InputError(f"{file}: {undated[0]} holds no dates. It needs CF's units of time.")
        return [Times({}, None, NO_TIME)]
    starts = [name for name in dated if _is_run(name, array.coords[name].variable)]
    best = max(
        dated, key=lambda n: (n == "valid_time", dated[n].size, n not in starts, dated[n].ndim)
    )
    valid, lead = dated[best], _lead(array)
    run = dated[starts[0]] if starts else _run_of_file(dataset, array)
    if lead is not None and (best in starts or not set(lead.dims) <= set(valid.dims)):
        run, valid = valid, valid + lead
    elif lead is not None and run is None:
        run = valid - lead
    elif best in starts:  # cfgrib calls every time a start, whatever the user has made of it.
        run = None
    if run is not None:
        run = run.set_dims(valid.sizes) if set(run.dims) <= set(valid.dims) else None
    _check(valid.values.ravel(), file)
    long = [dim for dim in valid.dims if valid.sizes[dim] > 1]
    if len(long) < 2:
        runs = None if run is None else run.values.ravel()
        return [Times({}, next(iter(long or valid.dims), None), valid.values.ravel(), runs)]
    across = [] if run is None else [d for d in long if (run != run.isel({d: 0})).any()]
    if run is None or len(long) > 2 or len(across) != 1:
        raise InputError(f"{file}: its times lie along both {long[0]} and {long[1]}. Pick one run.")
    (along,) = set(long) - set(across)
    return [
        Times(pick, along, valid.isel(pick).values.ravel(), run.isel(pick).values.ravel())
        for pick in ({across[0]: n} for n in range(valid.sizes[across[0]]))
    ]


def bounds_of(array: xr.DataArray, dataset: xr.Dataset, times: Times) -> Array | None:
    """(time, 2): the intervals that CF's bounds give a variable's times."""
    own = [
        c for c in array.coords.values() if c.dtype.kind in "MO" and not _is_run(c.name, c.variable)
    ]
    named = [c.attrs.get("bounds") or c.encoding.get("bounds") for c in own]
    for name in [*named, *(f"{c.name}_{end}" for c in own for end in ("bounds", "bnds"))]:
        if name in dataset.variables and (dates := as_dates(dataset.variables[name])) is not None:
            dates = dates.isel(times.picks, missing_dims="ignore")
            if dates.size == 2 * times.valid.size:
                dates = dates.transpose(times.dim, ..., missing_dims="ignore")
                return np.sort(dates.values.reshape(-1, 2))
    return None


def as_dates(variable: xr.Variable, name: Hashable = "") -> xr.Variable | None:
    """A variable as times to the second, or None if it holds no dates."""
    kind = variable.dtype.kind
    if kind == "M":
        values = (variable.values + _HALF_SECOND).astype("datetime64[s]")
    elif kind == "O" and variable.size and hasattr(variable.values.flat[0], "calendar"):
        # Each date stays as its own calendar writes it.
        values = np.array([parse_time(str(date)) for date in variable.values.flat])
    elif name == "date" and kind in "iuUO":  # as 20240131
        days = pd.to_datetime(variable.values.ravel().astype(str), format="%Y%m%d", errors="coerce")
        if days.hasnans:
            return None
        values = days.to_numpy("datetime64[s]")
    else:
        return None
    return xr.Variable(variable.dims, np.reshape(values, variable.shape))


def _is_run(name: Hashable, variable: xr.Variable) -> bool:
    is_named = str(name).rstrip("0123456789") in _RUNS
    return is_named or variable.attrs.get("standard_name") == "forecast_reference_time"


def _run_of_file(dataset: xr.Dataset, array: xr.DataArray) -> xr.Variable | None:
    """The start that MET Norway keeps as a variable, and wgrib2 as an attribute."""
    for name in dataset.data_vars:
        if _is_run(name, variable := dataset.variables[name]):
            return as_dates(variable)
    attrs = array["time"].attrs if "time" in array.coords else {}
    if attrs.get("reference_time_type") == 3:  # which says that all times have the one start
        return xr.Variable((), np.datetime64(int(attrs["reference_time"]), "s"))
    return None


def _lead(array: xr.DataArray) -> xr.Variable | None:
    for name, coordinate in array.coords.items():
        if name in _LEADS or coordinate.attrs.get("standard_name") == "forecast_period":
            values, unit = coordinate.values, str(coordinate.attrs.get("units")).removesuffix("s")
            if values.dtype.kind in "fiu" and unit in _SECONDS:
                values = np.round(values.astype(float) * _SECONDS[unit]).astype("timedelta64[s]")
            if values.dtype.kind == "m":
                return xr.Variable(coordinate.dims, values.astype("timedelta64[s]"))
    return None


def _check(times: Array, file: str) -> None:
    if times.size > 2 and times[-1] == times[-2] < times[:-2].max() and times[-1] < times[0]:
        raise damaged(file, f"its last times are all {times[-1]}, as if they were never written")
    if np.isnat(times).any():
        warn(f"{file}: times that are missing, or that our calendar lacks, are left out.")
