"""Stations that ``save`` wrote as NetCDF or Zarr, as rows again."""

from pathlib import Path

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError
from sondekit.core.periods import PERIOD
from sondekit.core.units import convert
from sondekit.core.variables import OBSERVED, STATION, VARIABLES
from sondekit.io.stations.names import PLACE
from sondekit.io.stations.sheet import Request
from sondekit.io.stored import open_stored


def stored_rows(path: Path, request: Request) -> pd.DataFrame:
    data = open_stored([path])
    if STATION not in data.coords:
        raise InputError(f"{path}: it has no coordinate {STATION!r}, so it holds no stations.")
    data = data.expand_dims([d for d in (STATION, "time") if d in data.coords and not data[d].ndim])
    names = [name for name in (*OBSERVED, *PLACE, "station_name") if name in data.variables]
    periods = [name + PERIOD for name in names if name + PERIOD in data.variables]
    kept = data.reset_coords()[[STATION, *names, *periods]]
    if others := set(kept.dims) - {STATION, "time"}:
        raise InputError(
            f"{path}: its values also lie along {others.pop()!r}. Pick one of those in xarray."
        )
    rows = kept.to_dataframe([d for d in (STATION, "time") if d in kept.dims]).reset_index()
    for name in set(names) & {*OBSERVED, "elevation"}:
        unit = VARIABLES[name].unit
        given = data[name].attrs.get("units", unit)
        rows[name] = convert(rows[name].to_numpy(float), given, unit, f"{path}: {name}")
        if data[name].attrs.get("cell_methods") == "time: point":
            rows[name + PERIOD] = "instant"
    rows[STATION] = pd.Categorical(rows[STATION].astype(str))
    rows = rows.assign(
        file=pd.Categorical([str(path)] * len(rows)),
        line=np.arange(len(rows)) + 1,
        is_providers=False,
    )
    request.unread.extend(str(name) for name in data.data_vars if name not in names)
    return rows
