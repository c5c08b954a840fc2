"""The times of a WRF file."""

import datetime
import re
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.io.wrf.source import TIME, Reader
from sondekit.kernels.jit import Array

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)(?:[_ T](\d\d)[:_](\d\d)(?:[:_](\d\d))?)?")
_HALF_SECOND = datetime.timedelta(seconds=0.5)


def read_times(reader: Reader, name: str) -> Array:
    """One time a record, to the second; NaT for a record that was never written."""
    for variable in ("Times", "XTIME", TIME, "time"):
        if variable not in reader:
            continue
        values = reader.raw(variable)
        if values.dtype.kind == "M":
            half = np.timedelta64(500, "ms")
            return (values.ravel() + half).astype("datetime64[s]")
        if values.dtype.kind in "SUO":
            return np.array([parse_time(text) for text in _strings(values)], "datetime64[s]")
        attrs = reader.attributes(variable)
        units, start = str(attrs.get("units", "")), reader.attrs.get("SIMULATION_START_DATE", "")
        if values.dtype.kind == "m":
            offsets, units = values.ravel() / np.timedelta64(1, "m"), ""
        else:
            offsets = reader.read(variable, {}).ravel().astype(float)
        if variable == "XTIME" and " since " not in units and not np.isnat(parse_time(str(start))):
            units = f"minutes since {start}"
        if " since " in units:
            calendar = str(attrs.get("calendar", "proleptic_gregorian"))
            return _dates(offsets, units, calendar, f"{name}: {variable}")
    raise InputError(f"{name}: the file gives no time. It needs the variable Times or XTIME.")


def time_coordinate(times: Any) -> xr.Variable:
    """The coordinate ``time``, from times in order."""
    values = np.array(times, "datetime64[s]")
    # Idealized runs often start in the year 1, which nanoseconds cannot hold.
    if np.datetime64("1700") < values[0] and values[-1] < np.datetime64("2260"):
        values = values.astype("datetime64[ns]")
    return xr.Variable("time", values, {"standard_name": "time", "long_name": "time (UTC)"})


def parse_time(text: str) -> np.datetime64:
    """WRF's 2005-09-21_00:00:00, or NaT."""
    match = _STAMP.search(text)
    try:
        stamp = "{}T{}:{}:{}".format(*match.groups("00")) if match else "NaT"
        return np.datetime64(stamp, "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def _dates(offsets: Array, units: str, calendar: str, what: str) -> Array:
    """Each date as its own calendar writes it, so that 1 March stays 1 March without leap years."""
    known = np.isfinite(offsets)
    try:
        dates: Any = netCDF4.num2date(offsets[known], units.replace("_", " "), calendar.lower())
    except (ValueError, OverflowError) as error:
        raise InputError(f"{what} cannot be read as times in {units!r}: {error}") from None
    times = np.full(offsets.size, np.datetime64("NaT", "s"))
    times[known] = [parse_time(str(date + _HALF_SECOND)) for date in np.ravel(dates)]
    if np.isnat(times[known]).any():
        odd = np.ravel(dates)[np.isnat(times[known])][0]
        raise InputError(
            f"{what} holds {odd}, a date of the {calendar} calendar that ours lacks. "
            "Leave such days out."
        )
    return times


def _strings(values: Array) -> list[str]:
    if values.dtype == "S1":
        return [row.tobytes().decode("ascii", "replace") for row in np.atleast_2d(values)]
    return [str(value) for value in values.ravel()]
