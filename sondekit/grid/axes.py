"""Which of an array's dimensions are x and y, and how they are spaced."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.kernels.jit import Array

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


def is_in_degrees(coordinate: xr.DataArray, axis: str) -> bool:
    """Whether a coordinate is marked as longitude, for the axis "x", or latitude, for "y"."""
    return bool(_marks(coordinate) & {*_DEGREE_MARKS[axis].split()})


def mean_step(values: Array) -> float:
    """The mean spacing of an axis, with its sign. It is 0 for a single value."""
    return float(values[-1] - values[0]) / max(values.size - 1, 1)


def even_step(values: Array, dim: str, purpose: str, tolerance: float = 0.01) -> float:
    """The spacing of an axis, which must be even to within ``tolerance`` of a cell."""
    if values.size < 2:
        raise InputError(f"{purpose} needs at least two columns along {dim}, but there is one.")
    step = mean_step(values)
    if not abs(values - values[0] - step * np.arange(values.size)).max() < tolerance * abs(step):
        raise InputError(f"{purpose} needs an evenly spaced grid, but {dim} is not.")
    return step


def _marks(coordinate: xr.DataArray) -> set[str]:
    marks = (coordinate.attrs.get(key) for key in ("standard_name", "axis", "units"))
    return {str(mark).lower() for mark in (coordinate.name, *marks)}
