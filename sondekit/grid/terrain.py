"""Terrain on a grid of its own, in one form: (y, x), metres, and a CF grid mapping."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.units import convert, floating, split_unit
from sondekit.grid.crs import WGS84, axis_values, crs_of, grid_coordinates

# An axis is known by its name, its standard name, its axis attribute or its unit.
_MARKS = {
    "x": "x easting west_east projection_x_coordinate rlon grid_longitude",
    "y": "y northing south_north projection_y_coordinate rlat grid_latitude",
}
_DEGREE_MARKS = {
    "x": "lon long longitude degrees_east degree_east degrees_e degree_e",
    "y": "lat latitude degrees_north degree_north degrees_n degree_n",
}


def grid_axes(array: xr.DataArray) -> dict[Hashable, str] | None:
    """Which of an array's dimensions are x and y, or None if it is not on a grid."""
    axes = {
        dim: axis
        for axis in "xy"
        for dim in array.dims
        if dim in array.coords
        and _marks(array[dim]) & {*_MARKS[axis].split(), *_DEGREE_MARKS[axis].split()}
    }
    return axes if sorted(axes.values()) == ["x", "y"] else None


def as_terrain(
    array: xr.DataArray, name: str, crs: Any = None, *, need_crs: bool = True, quiet: bool = False
) -> xr.DataArray:
    """Bring gridded heights to the standard form, warning of what had to be assumed."""
    axes = grid_axes(array)
    if axes is None or any(size > 1 for dim, size in array.sizes.items() if dim not in axes):
        raise InputError(
            f"{name}: terrain needs two dimensions with coordinates, x and y or longitude and "
            f"latitude, but this has {dict(array.sizes)}."
        )
    assumed = []
    system = _system(crs, name) if crs is not None else crs_of(array)
    if system is None:
        if all(_marks(array[dim]) & {*_DEGREE_MARKS[axis].split()} for dim, axis in axes.items()):
            system = WGS84
            assumed.append("it has no CRS and its axes are degrees, so WGS84 is assumed")
        elif need_crs:
            raise InputError(
                f"{name}: the terrain has projected axes but no CRS, so it cannot be placed. "
                "Give one, as with crs='EPSG:32611' in sk.open_terrain or --terrain-crs."
            )

    values, unit = split_unit(array, name)
    if system is not None and system.is_compound:
        system, vertical = system.sub_crs_list[:2]
        unit = unit or vertical.axis_info[0].unit_name
    if unit is None and not quiet:
        assumed.append("its heights have no unit, so metres are assumed")

    along = {axis: dim for dim, axis in axes.items()}
    heights = values.variable.to_base_variable()
    heights = heights.squeeze([dim for dim in heights.dims if dim not in axes])
    heights = floating(heights.transpose(along["y"], along["x"]), name)
    for tag in ("_FillValue", "nodata"):  # rioxarray leaves these unmasked by default
        if tag in array.attrs and not np.isnan(array.attrs[tag]):
            heights = heights.where(heights != array.attrs[tag])
    scale, offset = (array.attrs.get(k, d) for k, d in (("scale_factor", 1), ("add_offset", 0)))
    if (scale, offset) != (1, 0):
        heights = heights * float(scale) + float(offset)
    heights = convert(heights, unit or "m", "m", name)

    x, y = (_axis(array, along[axis], axis, system, name) for axis in "xy")
    if assumed:
        warn(f"{name}: {'; '.join(assumed)}.")
    attrs = {"units": "m", "standard_name": "surface_altitude", "long_name": "terrain height"}
    return xr.DataArray(
        heights.data,
        grid_coordinates(x, y, system),
        ("y", "x"),
        "terrain",
        attrs | ({"grid_mapping": "crs"} if system is not None else {}),
    )


def _marks(coordinate: xr.DataArray) -> set[str]:
    marks = (coordinate.attrs.get(key) for key in ("standard_name", "axis", "units"))
    return {str(mark).lower() for mark in (coordinate.name, *marks)}


def _system(crs: Any, name: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{name}: {crs!r} is no CRS. Write one as in 'EPSG:32611'.") from None


def _axis(
    array: xr.DataArray, dim: Hashable, axis: str, crs: pyproj.CRS | None, name: str
) -> np.ndarray[Any, Any]:
    values = axis_values(array, str(dim), crs)
    if crs is not None and crs.is_geographic:
        if abs(values).max() > (540 if axis == "x" else 90.001):
            raise InputError(
                f"{name}: its CRS is in degrees, but {dim} reaches {abs(values).max():.6g}. "
                "Give the right CRS."
            )
        if axis == "x":
            values = np.unwrap(values, period=360)  # across the date line
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"{name}: the coordinate {dim} neither rises nor falls throughout.")
    return values
