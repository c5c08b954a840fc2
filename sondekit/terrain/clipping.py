"""Telling a terrain that was cut to a small box or a catchment, whose valley floors are unsure."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import warn
from sondekit.kernels.constants import METRES_A_DEGREE
from sondekit.kernels.jit import Array
from sondekit.terrain.argument import Terrain
from sondekit.terrain.heights import beside
from sondekit.terrain.standard_form import FLOOR
from sondekit.terrain.survey import Survey
from sondekit.terrain.valley_floor import detail_of

_NEAR = 2500.0  # m; an edge that is farther away changes little
_NARROW = 4 * _NEAR  # In a narrower file, most cells are near an edge.
_MASKED = 0.2  # of the cells; reprojecting a file leaves fewer voids
_HILLY = 150.0  # m; an edge that is lower is a coast, and one that varies less hides no valley
_MOST_CELLS, _SAMPLE = 2**25, 256  # No larger file is looked through; so many cells a side are.


def watched_for_clipping(terrain: Terrain) -> Terrain:
    """The same terrain, which warns if it was clipped: now, or else when it is computed."""
    grid = terrain.grid
    if grid is None or FLOOR in terrain.known or not _may_mislead(survey := Survey(grid)):
        return terrain
    if terrain.is_file or not grid.chunks:
        _warn_if(terrain.name, _is_clipped(survey))
        return terrain
    from dask.delayed import delayed

    look = functools.partial(_look, terrain.name, _is_narrow(survey))
    told = delayed(look, pure=True)(_sample(grid))
    heights = grid.data.map_blocks(_after, told, meta=np.empty((0, 0), grid.dtype))
    return dataclasses.replace(terrain, grid=grid.copy(deep=False, data=heights))


def warn_if_clipped_near(survey: Survey, name: str, latitude: Array, longitude: Array) -> None:
    """Warn if a terrain was clipped, and ends near some places that are on it."""
    if not (latitude.size and _may_mislead(survey) and _is_clipped(survey)):
        return
    ring = _NEAR / METRES_A_DEGREE * np.exp(2j * np.pi * np.arange(12)[:, None] / 12)
    north, east = latitude + ring.real, longitude + ring.imag / np.cos(np.radians(latitude))
    around = survey.at_places([], north.ravel(), east.ravel())["elevation"]
    _warn_if(name, bool(np.isnan(_now(around)).any()))


def _may_mislead(survey: Survey) -> bool:
    is_found = FLOOR not in survey.given and detail_of(survey.cell_size) > 0
    return is_found and survey.terrain.size <= _MOST_CELLS


def _is_narrow(survey: Survey) -> bool:
    return min(survey.terrain.shape) * survey.cell_size < _NARROW


def _is_clipped(survey: Survey) -> bool:
    grid, is_narrow = survey.terrain, _is_narrow(survey)
    # A catchment leaves the corners empty, so one cell clears nearly every other file.
    if not (is_narrow or np.isnan(_now(grid.data[0, 0]))):
        return False
    return _ends_amid_hills(is_narrow, _now(_sample(grid)))


def _ends_amid_hills(is_narrow: bool, heights: Array) -> bool:
    is_void = np.isnan(heights)
    if is_void.all() or not (is_narrow or is_void.mean() > _MASKED):
        return False
    rim = heights[beside(np.pad(is_void, 1, constant_values=is_narrow))[1:-1, 1:-1] & ~is_void]
    return bool(np.median(rim) > _HILLY and np.ptp(rim) > _HILLY)


def _sample(grid: xr.DataArray) -> Any:
    stride = math.ceil(max(grid.shape) / _SAMPLE)
    return grid.data[::stride, ::stride]


def _now(array: Any) -> Array:
    return np.asarray(array.compute(scheduler="synchronous") if hasattr(array, "dask") else array)


def _look(name: str, is_narrow: bool, heights: Array) -> None:
    _warn_if(name, _ends_amid_hills(is_narrow, heights))


def _after(block: Array, _: None) -> Array:
    return block


def _warn_if(name: str, is_clipped: bool) -> None:
    if is_clipped:
        warn(
            f"{name}: the terrain seems to be clipped, so within {_NEAR / 1000:g} km of its edge "
            "the valley floors are a guess, and relief may be some kelvins off. Describe the whole "
            "terrain with describe_terrain or `sondekit terrain`, and then cut that. This is exact."
        )
