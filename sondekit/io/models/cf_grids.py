"""The grid of a variable in a Dataset."""

import functools
import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.grid.axes import grid_axes
from sondekit.grid.crs import WGS84, parse_crs
from sondekit.io.damage import damaged
from sondekit.io.models.grib_grids import from_cfgrib
from sondekit.io.models.grids import Grid

_PROJECTION = re.compile(r"\+proj=|^(\+init=)?epsg:\d+", re.IGNORECASE)


def from_cf(array: xr.DataArray, dataset: xr.Dataset, file: str) -> tuple[Grid, list[Hashable]]:
    """A variable's grid, and its dimensions along y and x. Those are None for a single point."""
    if (axes := grid_axes(array)) is None:
        return _without_axes(array, file)
    along = {axis: dim for dim, axis in axes.items()}
    x, y = (array[along[axis]] for axis in "xy")
    if zeroed := [axis.name for axis in (x, y) if axis.size > 1 and not axis.values[-2:].any()]:
        raise damaged(file, f"its {zeroed[0]} ends in zeros")
    unit = str(x.attrs.get("units", ""))
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    holders = [dataset[n].attrs for n in (named, "crs", "spatial_ref") if n in dataset.variables]
    marks = f"{x.name} {x.attrs.get('standard_name', '')} {unit}".lower()
    is_rotated = "rlon" in marks or "grid_longitude" in marks
    if not is_rotated and ("lon" in marks or "degree" in unit):
        crs, scale = WGS84, 1.0
    else:
        scale = 1.0 if is_rotated or not unit else conversion(unit, "m", f"{file}: {x.name}")[0]
        crs = _stated_crs([*holders, array.attrs, dataset.attrs], scale, file)
    x_values, y_values = (scale * axis.values.astype(float) for axis in (x, y))
    return Grid(x_values, y_values, crs), [along["y"], along["x"]]


def _stated_crs(holders: list[Mapping[Any, Any]], scale: float, file: str) -> pyproj.CRS:
    try:
        for attrs in holders:
            if text := attrs.get("crs_wkt") or attrs.get("spatial_ref"):
                return parse_crs(str(text))
            texts = (str(value) for key, value in attrs.items() if "proj" in str(key).lower())
            if text := next(filter(_PROJECTION.search, texts), ""):
                return parse_crs(text.replace("+units=km", "+units=m").removeprefix("+init="))
            if "grid_mapping_name" in attrs:
                # A false origin has the unit of the axes.
                plain = {k: np.asarray(v).tolist() for k, v in attrs.items()}
                plain |= {k: v * scale for k, v in plain.items() if k.startswith("false_")}
                return _from_mapping(json.dumps(plain))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"{file}: its projection cannot be read: {error}") from None
    raise InputError(
        f"{file}: its axes are projected or rotated, but it has no grid mapping or PROJ string. "
        "Keep that variable when you cut the file."
    )


@functools.lru_cache(maxsize=32)
def _from_mapping(attributes: str) -> pyproj.CRS:
    """A grid mapping's CRS. It is cached, since this is slow and most variables share one."""
    return pyproj.CRS.from_cf(json.loads(attributes))


def _without_axes(array: xr.DataArray, file: str) -> tuple[Grid, list[Any]]:
    coords = {str(name).lower(): values for name, values in array.coords.items()}
    north, east = (coords.get(name, coords.get(name[:3])) for name in ("latitude", "longitude"))
    if north is not None and east is not None and north.size == east.size == 1:
        x, y = (axis.values.astype(float).ravel() for axis in (east, north))
        return Grid(x, y, WGS84), [None, None]
    if "GRIB_gridType" in array.attrs and {"y", "x"} <= set(array.dims):  # as cfgrib opens it
        if north is None or east is None:
            raise InputError(f"{file}: its projected grid needs its latitude and longitude.")
        x, y = (axis.transpose("y", "x").values.astype(float) for axis in (east, north))
        return from_cfgrib(array.attrs, x, y, file), ["y", "x"]
    raise InputError(
        f"{file}: {array.name} has the dimensions {', '.join(map(str, array.dims))}, which are no "
        "regular grid with coordinates. Regrid it first, as with `cdo remapbil`."
    )
