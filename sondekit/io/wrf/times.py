"""The times of a WRF file."""

import re

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.wrf.source import TIME, Reader
from sondekit.kernels.jit import Array

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)(?:[_ T](\d\d)[:_](\d\d)(?:[:_](\d\d))?)?")
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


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
        unit, _, since = str(reader.attributes(variable).get("units", "")).partition(" since ")
        if variable == "XTIME" and not since:
            unit, since = "minutes", str(reader.attrs.get("SIMULATION_START_DATE", ""))
        if unit in _SECONDS and not np.isnat(start := parse_time(since)):
            offsets = reader.read(variable, {}).ravel().astype(float) * _SECONDS[unit]
            return np.asarray(start + np.round(offsets).astype("timedelta64[s]"))
    raise InputError(f"{name}: the file gives no time. It needs the variable Times or XTIME.")


def parse_time(text: str) -> np.datetime64:
    """WRF's 2005-09-21_00:00:00, or NaT."""
    match = _STAMP.search(text)
    try:
        stamp = "{}T{}:{}:{}".format(*match.groups("00")) if match else "NaT"
        return np.datetime64(stamp, "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def _strings(values: Array) -> list[str]:
    if values.dtype == "S1":
        return [row.tobytes().decode("ascii", "replace") for row in np.atleast_2d(values)]
    return [str(value) for value in values.ravel()]
