"""Soundings in NetCDF, such as those of ARM, ASPEN, GRUAN and EUREC4A, and CF's sets of them."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.io.netcdf import open_dataset
from sondekit.io.soundings.batch import PLACE, Batch, check_rows, take_place
from sondekit.io.soundings.netcdf_variables import bad_and_doubtful, find_variables
from sondekit.io.soundings.table import add_measured
from sondekit.io.tables.dates import DateError
from sondekit.io.tables.document import Document
from sondekit.io.tables.table import in_si, in_usual_forms
from sondekit.io.tables.times import parse_time
from sondekit.kernels.jit import Array

_ATTRIBUTES = {
    "station": ("g.General.SiteCode", "g.Site.Key", "station_id", "platform", "PlatformType"),
    "station_name": ("location_description", "g.General.SiteName", "g.Site.Name", "station_name"),
    "station_number": ("g.General.SiteWmoId", "g.Site.WmoId", "wmo_id"),
    "time": ("g.Ascent.StandardTime", "g.Measurement.StandardTime"),
}
_CLOCKS = ("launch_time", "release_time", "time_offset", "time", "flight_time")
_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "millis": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_MISSING = (-999, -9999)
_UNWRITTEN = 1e30  # NetCDF's own fill value is above this.


def recognises(document: Document) -> bool:
    return document.is_netcdf


def read(document: Document, batch: Batch) -> None:
    with tempfile.TemporaryDirectory() as folder:  # it may have come out of an archive
        path = Path(folder) / "sounding.nc"
        path.write_bytes(document.data)
        try:
            with open_dataset(path, decode_times=False) as file, np.errstate(invalid="ignore"):
                _read(file.squeeze(), batch)
        except InputError as error:
            raise type(error)(str(error).replace(str(path), document.name)) from None
        except (OSError, RuntimeError, ValueError, TypeError, AttributeError, LookupError) as error:
            raise InputError(f"{document.name}: the file is damaged ({error}).") from None


def _read(file: xr.Dataset, batch: Batch) -> None:
    columns, dims = find_variables(file, batch)
    parts = list(_parts(file, dims))
    variables: dict[str, xr.Variable] = {}
    for column in sorted(columns, key=lambda column: column.name != "pressure"):
        variable = file.variables[column.label]
        raw = variable.values if column.name in PLACE else variable.values.astype(float)
        raw = np.where(np.isin(raw, _MISSING) | (abs(raw) > _UNWRITTEN), np.nan, raw)
        flags = (f.set_dims(variable.sizes).values for f in bad_and_doubtful(file, column.label))
        raw = batch.unflagged(column.name, raw, *flags)
        pressure = variables.get("pressure")
        known = pressure.values if pressure is not None and pressure.dims == variable.dims else None
        variables[column.name] = xr.Variable(variable.dims, in_si(raw, column, known, batch.name))

    common, clock = _from_attributes(file, batch), _clock(file, batch)
    labels = [
        each for each in file.variables.values() if each.attrs.get("cf_role") == "timeseries_id"
    ]
    for part in parts:
        own = {n: each.isel(part, missing_dims="ignore") for n, each in variables.items()}
        size = max(each.size for each in own.values())
        check_rows(batch.name, size)
        values = {n: np.broadcast_to(each.values, size).copy() for n, each in own.items()}
        header = common | take_place(values)
        times = np.ravel([] if clock is None else clock.isel(part, missing_dims="ignore"))
        if times.size and not np.isnat(times).all():
            header["release_time"] = np.nanmin(times)
        for label in labels[:1]:
            header["station"] = str(
                np.ravel(label.isel(part, missing_dims="ignore")).astype(str)[0]
            )
        add_measured(in_usual_forms(values), header, batch, is_alone=len(parts) == 1)


def _parts(file: xr.Dataset, dims: list[str]) -> Iterator[dict[Any, Any]]:
    """The selection for each sounding, in CF's rectangular or ragged arrays."""
    if len(dims) == 2:
        yield from ({dims[0]: n} for n in range(file.sizes[dims[0]]))
        return
    for each in file.variables.values():
        if each.ndim == 1 and each.attrs.get("sample_dimension") == dims[0]:
            ends = each.values.astype(int).cumsum()
            for n, (end, count) in enumerate(zip(ends, each.values.astype(int), strict=True)):
                yield from [{each.dims[0]: n, dims[0]: slice(end - count, end)}] * int(count > 0)
            return
        if each.dims == (dims[0],) and (across := each.attrs.get("instance_dimension")):
            owners = np.unique(each.values[each.values >= 0]).astype(int)
            yield from ({across: n, dims[0]: np.flatnonzero(each.values == n)} for n in owners)
            return
    yield {}


def _from_attributes(file: xr.Dataset, batch: Batch) -> dict[str, Any]:
    header: dict[str, Any] = {}
    for name, keys in _ATTRIBUTES.items():
        if key := next((key for key in keys if key in file.attrs), None):
            header[name] = str(file.attrs[key]).strip()
    if "site_id" in file.attrs:  # ARM's site and facility, as in "sgpC1"
        facility = str(file.attrs.get("facility_id", "")).split(":")[0]
        header["station"] = f"{file.attrs['site_id']}{facility}"
    if "time" in header:
        try:
            header["time"] = parse_time(header["time"])
        except DateError:
            batch.notes.append(f"the nominal time {header.pop('time')!r} cannot be read")
    return header


def _clock(file: xr.Dataset, batch: Batch) -> xr.Variable | None:
    """The time of release, or else each row's."""
    marked = (n for n, each in file.variables.items() if each.attrs.get("standard_name") == "time")
    for name in (*_CLOCKS, *marked):
        variable = file.variables.get(name)
        if variable is None or variable.dtype.kind not in "fiu":
            continue
        unit, _, since = str(variable.attrs.get("units", "")).partition(" since ")
        scale = next((s for word, s in _SECONDS.items() if unit.lower().startswith(word)), None)
        if scale is None or not since:
            continue
        try:
            start = parse_time(re.sub(r"(:\d\d(\.\d*)?) 0?0:00$", r"\1", since))
        except DateError:
            batch.notes.append(f"the time unit {since!r} cannot be read")
            continue
        seconds: Array = variable.values.astype(float) * scale
        seconds = np.where(abs(seconds) < 5e9, np.floor(seconds + 1e-3), np.nan)
        return xr.Variable(variable.dims, start + seconds.astype("timedelta64[s]"))
    return None
