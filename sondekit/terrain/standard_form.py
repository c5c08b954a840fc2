"""Terrain on a grid of its own, in one form: (y, x), metres, and a CF grid mapping.

The descriptors that it came with are its coordinates, so they follow it through any selection.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.units import conversion, floating, split_unit
from sondekit.core.variables import described
from sondekit.grid.axes import grid_axes, is_in_degrees
from sondekit.grid.crs import WGS84, axis_values, crs_of, grid_coordinates
from sondekit.physics.sky_view import azimuths
from sondekit.terrain.given_horizons import AZIMUTH, HORIZON, horizon_places, with_horizon
from sondekit.terrain.heights import without_voids
from sondekit.terrain.unit_check import ASSUMED

FLOOR, SKY_VIEW, CELL_SIZE = "valley_floor", "sky_view", "cell_size"
#: The descriptors that have one value for each cell, and then all.
PLANES = ("slope", "aspect", FLOOR, SKY_VIEW)
DESCRIPTORS = (*PLANES, HORIZON)

_NODATA_TAGS = ("_FillValue", "missing_value", "nodata")


def is_description(data: object) -> bool:
    """Whether something is what describe_terrain gave, or a part of that."""
    return (
        isinstance(data, xr.Dataset)
        and "elevation" in data
        and (FLOOR in data or CELL_SIZE in data.coords)
    )


def heights_of(description: xr.Dataset) -> xr.DataArray:
    """A description's elevation, with the descriptors as its coordinates."""
    names = [name for name in (*PLANES, CELL_SIZE, "crs") if name in description]
    heights: xr.DataArray = description.set_coords(names)["elevation"]
    return with_horizon(heights, description[HORIZON]) if HORIZON in description else heights


def descriptor(name: str, dims: Sequence[Hashable], values: Any) -> xr.Variable:
    """A descriptor of places along ``dims``. The horizon has ``azimuth`` before those."""
    return xr.Variable((AZIMUTH, *dims) if name == HORIZON else dims, values)


def azimuth_coordinate(variables: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The coordinate ``azimuth``, if there is a horizon among some descriptors."""
    if HORIZON not in variables:
        return {}
    directions = azimuths(variables[HORIZON].sizes[AZIMUTH])
    return {AZIMUTH: described(AZIMUTH, xr.Variable(AZIMUTH, directions))}


def descriptors_of(heights: xr.DataArray) -> dict[str, xr.Variable]:
    """The PLANES that some heights came with. Another program's ``slope`` is not taken for ours."""
    if FLOOR not in heights.coords and CELL_SIZE not in heights.coords:
        return {}
    names = (*PLANES, CELL_SIZE) if FLOOR in heights.coords else PLANES
    return {name: heights[name].variable for name in names if name in heights.coords}


def as_terrain(
    array: xr.DataArray | xr.Dataset,
    name: str,
    crs: Any = None,
    *,
    unit: str | None = None,
    nodata: float | None = None,
    need_crs: bool = True,
    quiet: bool = False,
) -> xr.DataArray:
    """Bring gridded heights to the standard form, warning if the CRS had to be assumed.

    Heights with no unit are metres. Unless ``quiet``, they are marked for a job to check them.
    """
    array = heights_of(array) if isinstance(array, xr.Dataset) else array
    axes = grid_axes(array)
    if axes is None or any(size > 1 for dim, size in array.sizes.items() if dim not in axes):
        raise InputError(
            f"{name}: terrain needs two dimensions with coordinates, x and y or longitude and "
            f"latitude, but this has {dict(array.sizes)}."
        )
    system = _system(crs, name) if crs is not None else crs_of(array)
    if system is None:
        if all(is_in_degrees(array[dim], axis) for dim, axis in axes.items()):
            system = WGS84
            warn(f"{name}: it has no CRS and its axes are degrees, so WGS84 is assumed.")
        elif need_crs:
            raise InputError(
                f"{name}: the terrain has projected axes but no CRS, so it cannot be placed. "
                "Open it with one, as with crs='EPSG:32611'."
            )

    values, stated = split_unit(array, name)
    unit, is_stated = unit or stated, unit is not None
    if system is not None and system.is_compound:
        system, vertical = system.sub_crs_list[:2]
        unit = unit or vertical.axis_info[0].unit_name
    if unit is None and system is not None and "foot" in system.axis_info[0].unit_name.lower():
        raise InputError(
            f"{name}: its axes are in feet and its heights have no unit, so they may be feet or "
            "metres. Open it with unit='ft' or with unit='m'."
        )
    is_assumed = (unit is None and not quiet) or (ASSUMED in array.attrs and not is_stated)

    along = {axis: dim for dim, axis in axes.items()}

    def upright(variable: xr.Variable) -> xr.Variable:
        variable = variable.to_base_variable().squeeze([d for d in variable.dims if d not in axes])
        if variable.ndim:
            variable = xr.Variable(("y", "x"), variable.transpose(along["y"], along["x"]).data)
        return floating(variable, name)

    heights = upright(values.variable)
    given = {key: described(key, upright(each)) for key, each in descriptors_of(array).items()}
    heights = in_metres(heights, array, unit or "m", name, nodata)
    x, y = (_axis(array, along[axis], axis, system, name) for axis in "xy")
    attrs = {"units": "m", "standard_name": "surface_altitude", "long_name": "terrain height"}
    attrs |= {ASSUMED: "m"} if is_assumed else {}
    return xr.DataArray(
        heights.data,
        grid_coordinates(x, y, system) | given | horizon_places(array, axes),
        ("y", "x"),
        "terrain",
        attrs | ({"grid_mapping": "crs"} if system is not None else {}),
    )


def in_metres(
    heights: xr.Variable, source: xr.DataArray, unit: str, name: str, nodata: float | None = None
) -> xr.Variable:
    """Unpack heights as the attributes of their ``source`` say. Voids become NaN."""
    # xarray has unpacked them if it moved the packing into the encoding. rioxarray does not.
    is_packed = "scale_factor" in source.attrs or "add_offset" in source.attrs
    packing = source.attrs if is_packed else source.encoding
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    tags = [np.ravel(source.attrs.get(tag, [])) for tag in _NODATA_TAGS]
    for mark in np.concatenate([*tags, [] if nodata is None else [nodata]]).astype(heights.dtype):
        if not np.isnan(mark):
            heights = heights.where(heights != mark)
    factor, _ = conversion(unit, "m", name)
    scale, offset = scale * factor, offset * factor
    if (step := (scale, offset) if is_packed else (factor, 0)) != (1, 0):
        heights = heights * step[0] + step[1]
    return without_voids(heights, scale, offset)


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
