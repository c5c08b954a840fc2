"""Radiosondes of the US Department of Energy's ARM facility, in NetCDF."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.io.netcdf import open_dataset
from sondekit.io.soundings.batch import Batch, check_rows
from sondekit.io.tables.dates import DateError, parse_time
from sondekit.io.tables.document import Document

_COLUMNS = {
    "alt": ("height", "m"),
    "pres": ("pressure", "hPa"),
    "tdry": ("temperature", "C"),
    "dp": ("dewpoint", "C"),
    "rh": ("relative_humidity", "%"),
    "deg": ("wind_direction", "deg"),
    "wspd": ("wind_speed", "m/s"),
}


def recognises(document: Document) -> bool:
    return document.is_netcdf


def read(document: Document, batch: Batch) -> None:
    with tempfile.TemporaryDirectory() as folder:  # it may have come out of an archive
        path = Path(folder) / "sounding.nc"
        path.write_bytes(document.data)
        try:
            with open_dataset(path, decode_times=False) as file:
                _sounding(file, batch)
        except InputError as error:
            raise type(error)(str(error).replace(str(path), document.name)) from None
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(f"{document.name}: the file is damaged ({error}).") from None


def _sounding(file: xr.Dataset, batch: Batch) -> None:
    if missing := [name for name in ("pres", "tdry") if name not in file or file[name].ndim != 1]:
        raise InputError(
            f"{batch.name}: this NetCDF file is no ARM sounding: it lacks {' and '.join(missing)} "
            "along time. Open WRF output with sk.open_wrf, and saved results with xarray."
        )
    check_rows(batch.name, file["pres"].size)
    names = [name for name in _COLUMNS if name in file and file[name].dims == file["pres"].dims]
    table = np.stack([file[name].values.astype(float) for name in names], axis=-1)
    table[table == -9999] = np.nan
    site, facility = (str(file.attrs.get(key, "")) for key in ("site_id", "facility_id"))
    header: dict[str, Any] = {
        "station": site + facility.split(":")[0],
        "station_name": str(file.attrs.get("location_description", "")),
    }
    for name, key in (("lat", "latitude"), ("lon", "longitude")):
        if name in file.variables and file[name].size:
            header[key] = float(str(file[name].values.flat[0]))
    for name in ("time", "time_offset"):
        unit, _, since = str(
            file[name].attrs.get("units", "") if name in file.variables else ""
        ).partition(" since ")
        if unit == "seconds" and file[name].size and abs(offset := file[name].values.flat[0]) < 5e9:
            try:
                start = parse_time(since.removesuffix(" 0:00"))
                header["release_time"] = start + np.timedelta64(int(offset), "s")
            except DateError:
                batch.notes.append(f"the time unit {since!r} cannot be read")
    columns = [(_COLUMNS[n][0], str(file[n].attrs.get("units", _COLUMNS[n][1]))) for n in names]
    batch.add(table, columns, **header)
