"""read_stations: from rows in long form to a Dataset along station and time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, LimitError, listing, warn
from sondekit.core.profile_set import standardize
from sondekit.core.variables import STATION, attributes
from sondekit.io.stations.rows import OBSERVED, PLACE, station_rows
from sondekit.io.tables.columns import Columns

# Rows of one station may differ by this much, in degrees and metres, since files round them.
_SAME_PLACE = {"latitude": 0.001, "longitude": 0.001, "elevation": 2.0}
_MOST_CELLS = 2**28


def read_stations(
    source: Any, *, positions: Any = None, columns: Columns | None = None
) -> xr.Dataset:
    """Read a table of stations, with or without their observations.

    The result lies along ``station``, labelled by the ids as text, with ``latitude``,
    ``longitude``, ``elevation`` and any ``station_name``. Observations add the dimension ``time``
    and their variables, under the usual names and in SI units. Other columns are left out, with a
    warning if they look like weather.

    Parameters
    ----------
    source
        A path, a glob, a folder, a list of these, or a DataFrame. Files are text or .xlsx. A row
        is one station, or one station at one time. Columns and units are found as in
        :func:`read_soundings`.
    positions
        A second table, which gives the positions that the first lacks.
    columns
        What a column holds where its name does not say, as in ``{"TT": "temperature (degC)"}``.
        ``None`` leaves a column out. It applies to both tables.

    >>> import pandas as pd, sondekit as sk
    >>> table = pd.DataFrame({"id": "06610", "lat": 46.81, "lon": 6.94, "elevation": 490,
    ...                       "time": ["2024-01-15 00:00", "2024-01-15 12:00"], "T (C)": [-3, 2]})
    >>> sk.read_stations(table).temperature.sel(station="06610").values
    array([270.15, 275.15])
    """
    rows = _joined(source, columns)
    places = _places(rows)
    _warn_of_look_alikes(places.index, rows["file"].iloc[0])
    if positions is not None:
        places = places.combine_first(_listed(positions, columns, places)).loc[places.index]
    _check_placed(places, rows["file"].iloc[0], positions is not None)

    coords = {
        STATION: xr.Variable(STATION, np.array(places.index, str), {"long_name": "station id"})
    }
    for name in PLACE:
        coords[name] = xr.Variable(STATION, places[name].to_numpy(float), attributes(name))
    if places["station_name"].notna().any():
        names = np.array(places["station_name"].fillna(""), str)
        coords["station_name"] = xr.Variable(STATION, names, {"long_name": "station name"})
    stations = xr.Dataset(coords=coords)
    if not (measured := [name for name in OBSERVED if name in rows]):
        return stations
    if "time" in rows:  # A table of positions may be among those of observations.
        rows = rows[rows[["time", *measured]].notna().any(axis=1)]
    if "time" not in rows or rows["time"].isna().any():
        timeless = rows[rows["time"].isna()] if "time" in rows else rows
        raise InputError(
            f"{timeless['file'].iloc[0]}: it has {listing(measured)}, but no time for them. "
            "Name the column of times with columns=."
        )
    return standardize(_with_observations(stations, rows, measured), levels=False)


def _joined(source: Any, columns: Columns | None) -> pd.DataFrame:
    """The rows of all files, each with the id of its station."""
    rows = pd.concat([*map(_with_ids, station_rows(source, columns))], ignore_index=True)
    return rows.reindex(columns=list(dict.fromkeys([*rows, *PLACE, "station_name"])))


def _with_ids(rows: pd.DataFrame) -> pd.DataFrame:
    label = next(
        (name for name in (STATION, "station_number", "station_name") if name in rows), None
    )
    if label is None:
        if not {"latitude", "longitude"} <= set(rows):
            raise InputError(f"{rows['file'].iloc[0]}: no column tells its stations apart.")
        ids = [f"{a:g},{b:g}" for a, b in zip(rows["latitude"], rows["longitude"], strict=True)]
        return rows.assign(station=ids)
    ids = rows[label].replace("", None)
    # A spreadsheet's merged cells leave the id on a station's first row only.
    ids = ids.ffill() if "time" in rows else ids
    if ids.isna().any():
        raise InputError(f"{_where(rows[ids.isna()].iloc[0])}: it names no station.")
    return rows.assign(station=ids)


def _where(row: pd.Series) -> str:
    return f"{row['file']}, line {row['line']}"


def _places(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each station, in the order in which they first come."""
    for name, most in (("latitude", 90), ("longitude", 360)):
        if (beyond := rows[name].abs() > most).any():
            row = rows[beyond].iloc[0]
            is_swapped = name == "latitude" and row[name] <= 360 and abs(row["longitude"]) <= 90
            cause = (
                "Latitude and longitude seem to be swapped" if is_swapped else "Give it in degrees"
            )
            raise InputError(f"{_where(row)}: the {name} {row[name]:g} is beyond {most}. {cause}.")
    groups = rows.replace({"station_name": {"": None}}).groupby(STATION, sort=False)
    for name, tolerance in _SAME_PLACE.items():
        apart = (rows[name] - groups[name].transform("first")).abs()
        if (moved := (apart % 360 if name == "longitude" else apart) > tolerance).any():
            row = rows[moved].iloc[0]
            raise InputError(
                f"{_where(row)}: the station {row[STATION]} is at two places: its {name} is "
                f"{row[name]:g} here, and {groups[name].first()[row[STATION]]:g} before. If it was "
                "moved, give each place an id of its own."
            )
    return groups[[*PLACE, "station_name"]].first()


def _warn_of_look_alikes(ids: pd.Index, file: str) -> None:
    """Report ids that differ only as a slip of typing would make them."""
    plain = ids.str.normalize("NFKC").str.casefold().str.strip(" .").str.lstrip("0")
    if (alike := plain.duplicated(keep=False)).any():
        warn(
            f"{file}: the ids {listing(ids[alike])} look alike, and are taken as separate "
            "stations. If they are one, spell them the same."
        )


def _listed(positions: Any, columns: Columns | None, places: pd.DataFrame) -> pd.DataFrame:
    """The places from a second table, which must agree with those that are known."""
    is_list = columns is not None and not hasattr(columns, "items")
    rows = _joined(positions, None if is_list else columns)
    listed = _places(rows[rows[STATION].isin(places.index)])
    for name, tolerance in _SAME_PLACE.items():
        if (moved := (places[name] - listed[name]).abs() > tolerance).any():
            raise InputError(
                f"{rows['file'].iloc[0]}: the station {moved.idxmax()} is at two places: its "
                f"{name} differs from that among the observations. Correct one of the two."
            )
    known = {str(each).lstrip("0"): each for each in rows[STATION]}
    for station in places.index.difference(listed.index):
        if other := known.get(station.lstrip("0")):
            raise InputError(
                f"The station {station} is listed as {other} among the positions. Ids are text, "
                "and a spreadsheet may have dropped the leading zero. Make the two alike."
            )
    return listed


def _check_placed(places: pd.DataFrame, file: str, with_positions: bool) -> None:
    lacking = places.index[places[["latitude", "longitude"]].isna().any(axis=1)]
    if len(lacking) == len(places):
        remedy = (
            "None of its ids is among the positions"
            if with_positions
            else ("Add those columns, or give a second table with positions= or --positions")
        )
        raise InputError(f"{file}: its stations have no latitude and longitude. {remedy}.")
    if len(lacking):
        warn(f"{file}: {len(lacking)} stations have no position: {listing(lacking)}.")


def _with_observations(stations: xr.Dataset, rows: pd.DataFrame, names: list[str]) -> xr.Dataset:
    key = [STATION, "time"]
    if rows.duplicated(key).any():
        rows = _merged(rows, names)
    times, column = np.unique(rows["time"].to_numpy("datetime64[ns]"), return_inverse=True)
    shape = (stations.sizes[STATION], times.size)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise LimitError(
            f"{shape[0]:,} stations at {shape[1]:,} different times would not fit in memory. "
            "Round the times, or read fewer stations at once."
        )
    row = stations.indexes[STATION].get_indexer(rows[STATION])
    stations = stations.assign_coords(time=("time", times, {"long_name": "time (UTC)"}))
    for name in names:
        values = np.full(shape, np.nan)
        values[row, column] = rows[name]
        stations[name] = xr.Variable(key, values, attributes(name))
    return stations


def _merged(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Join the rows that share a station and a time, unless they contradict each other."""
    groups = rows.groupby([STATION, "time"], sort=False)
    if (differs := ((rows[names] - groups[names].transform("first")).abs() > 0).any(axis=1)).any():
        row = rows[differs].iloc[0]
        raise InputError(
            f"{_where(row)}: the station {row[STATION]} is repeated at {row['time']}, with other "
            "values. Remove one of the rows. If the clocks went back, give the times in UTC."
        )
    repeats = rows[rows.duplicated([STATION, "time"])]
    if (rows[names].notna() & (groups[names].transform("count") > 1)).any(axis=None):
        row = repeats.iloc[0]
        warn(
            f"{_where(row)}: the station {row[STATION]} is repeated at {row['time']}, with the "
            f"same values. {len(repeats)} such rows count once."
        )
    return groups[names].first().reset_index()
