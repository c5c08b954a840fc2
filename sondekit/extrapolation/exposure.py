"""How high places stand above the valley floor, on the new terrain and on the model's own."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.variables import LEVEL
from sondekit.grid.crs import WGS84, axis_values, crs_of, is_grid
from sondekit.grid.placement import ModelGrid
from sondekit.kernels.jit import Array
from sondekit.terrain.argument import Terrain
from sondekit.terrain.valley_floor import Surroundings

#: The name under which Exposure.model_above_floor is blended with the model's own fields.
MODEL_ABOVE_FLOOR = "__model_above_floor"


@dataclass(frozen=True)
class Exposure:
    """What a method that reads the surroundings gets. Whatever is not known is None or NaN."""

    #: The valley floor around each place.
    floor: xr.Variable | None = None
    #: How far the terrain shows valleys, from 0 to 1.
    detail: float = 1.0
    #: How high the model's own ground stands above the floor of the model's own valleys.
    model_above_floor: xr.Variable | None = None


def of_columns(ground: Terrain, profiles: xr.Dataset) -> Exposure:
    """For a result that stays on the profiles' own columns."""
    assert ground.heights is not None
    if ground.grid is not None:
        north, east = xr.broadcast(profiles["latitude"], profiles["longitude"])
        places = at_places(ground.grid, north.values.ravel(), east.values.ravel())
        return Exposure(xr.Variable(north.dims, places.floor.reshape(north.shape)), places.detail)
    if is_grid(profiles) and {"x", "y"} <= set(ground.heights.dims):
        floor, detail = _on_grid(ground.heights, profiles)
        return Exposure(floor, detail, of_model(profiles))
    return Exposure()


def of_model(profiles: xr.Dataset) -> xr.Variable | None:
    """``model_above_floor`` of a grid, or None if the grid is too coarse to show valleys."""
    ground = profiles.variables["height"].isel({LEVEL: 0})
    moving = profiles["x_shift"].dims if "x_shift" in profiles.variables else ()
    ground = ground.isel({dim: 0 for dim in ground.dims if dim not in ("y", "x", *moving)})
    floor, detail = _on_grid(ground, profiles)
    return (ground - floor).to_base_variable() if detail else None


def of_cells(
    terrain: xr.DataArray, part: xr.DataArray, chunks: Any, lazy: bool
) -> tuple[Any, float]:
    """The floor and the detail of a part of a terrain, which sees the terrain beyond its edges."""
    rows, columns = (terrain.indexes[dim].get_indexer(part.indexes[dim]) for dim in "yx")
    if columns[0] < 0 or (np.diff(columns) != 1).any():  # It was joined across the seam.
        terrain, rows, columns = part, rows * 0, columns * 0
    around = _surroundings(terrain)
    floor = around.floor((int(rows[0]), int(columns[0])), chunks)
    return (floor if lazy else _computed(floor)), around.detail


@dataclass(frozen=True)
class Places:
    """The terrain's cells that some places stand on. The arrays are NaN for one outside it."""

    heights: Any
    floor: Any
    detail: float
    cell_size: float


def at_places(terrain: xr.DataArray, latitude: Array, longitude: Array) -> Places:
    """This is lazy if the terrain is, and reads only its chunks near the places."""
    grid = ModelGrid.of(terrain.to_dataset(name="terrain"), "Terrain under stations")
    grid = dataclasses.replace(grid, margin=0.5)
    i, j = grid.inside(*grid.position(longitude, latitude, WGS84.to_wkt()))
    inside, around = np.isfinite(i + j), _surroundings(terrain)
    if not inside.any():
        return Places(i + j, i + j, around.detail, around.cell_size)
    rows, columns = (np.floor(a[inside] + 0.5).astype(int) for a in (j, i))
    found = around.at_cells(rows, columns % terrain.sizes["x"])
    spread = [a[(inside.cumsum() - 1).clip(0)] * np.where(inside, 1, np.nan) for a in found]
    heights, floor = spread if terrain.chunks else map(_computed, spread)
    return Places(heights, floor + 0 * heights, around.detail, around.cell_size)


def _surroundings(terrain: xr.DataArray) -> Surroundings:
    return Surroundings(terrain.data, terrain["x"].values, terrain["y"].values, crs_of(terrain))


def _on_grid(heights: xr.Variable, profiles: xr.Dataset) -> tuple[xr.Variable, float]:
    """The floor and the detail of heights that lie on the profiles' own x and y."""
    crs = crs_of(profiles)
    x, y = (axis_values(profiles, dim, crs) for dim in "xy")
    heights = heights.transpose(..., "y", "x")
    planes = []
    for index in np.ndindex(heights.shape[:-2]):
        plane = heights.data[index]
        around = Surroundings(plane, x, y, crs)
        if not around.detail:
            return heights, 0.0
        floor = around.floor((0, 0), getattr(plane, "chunks", ((y.size,), (x.size,))))
        planes.append(floor if heights.chunks else _computed(floor))
    return xr.Variable(heights.dims, np.stack(planes).reshape(heights.shape)), around.detail


def _computed(array: Any) -> Any:
    """What comes from memory stays in this thread, whatever scheduler is active."""
    return array.compute(scheduler="synchronous", optimize_graph=False)
