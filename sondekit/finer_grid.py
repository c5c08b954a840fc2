"""Moving a model's columns onto terrain that has a grid of its own."""

import dataclasses
import functools
import math
import uuid
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.apply import Output, precision
from sondekit.core.blocks import from_tasks, slices, split
from sondekit.core.footprint import crop
from sondekit.core.grid import WGS84, crs_of, grid_coordinates, parse_crs, transformer
from sondekit.core.lattice import lattice_step, on_grid
from sondekit.core.placement import Cells, ModelGrid
from sondekit.core.regrid import Regridder, Window
from sondekit.core.room import check_room
from sondekit.core.variables import LEVEL, STATE, attributes
from sondekit.kernels.gufunc import frozen
from sondekit.kernels.jit import Array
from sondekit.kernels.moving.drape import SLOPE_REACH, slope_along_ground
from sondekit.kernels.moving.loop import move_columns
from sondekit.kernels.moving.tile import Settings
from sondekit.kernels.sampling import no_blending
from sondekit.sampling import GRID_COORDINATES, HORIZONTAL, gridded_fields, sample

# The values of one variable in a chunk of the output.
_CHUNK_OF_MAPS, _CHUNK_OF_PROFILES = 2**19, 2**22


class FinerGrid:
    """A terrain cropped to a model's footprint, and cut into the chunks of the output."""

    def __init__(
        self,
        profiles: xr.Dataset,
        terrain: xr.DataArray,
        name: str,
        horizontal: str,
        levels: int | None,
        margin: float | None,
    ) -> None:
        self.profiles, self.horizontal, self.levels = profiles, horizontal, levels
        self.grid = ModelGrid.of(profiles, "Terrain on a grid of its own")
        if margin is not None:
            self.grid = dataclasses.replace(self.grid, margin=margin)
        self.shifts = self.grid.shifts(profiles)
        self.terrain = crop(terrain, self.grid, self.shifts.values, name)
        self.crs = crs_of(terrain)
        self.lazy = terrain.chunks is not None or any(a.chunks for a in profiles.values())
        #: What the result keeps of the profiles: attributes, and coordinates such as time.
        self.like = profiles.drop_vars(GRID_COORDINATES, errors="ignore").drop_dims(["x", "y"])

        ny, nx = self.terrain.shape
        size = sum(a.nbytes for a in profiles.values() if LEVEL in a.dims)
        column = size / (profiles.sizes[LEVEL] * profiles.sizes["y"] * profiles.sizes["x"])
        check_room(column * (levels or 1) * ny * nx)

        budget = _CHUNK_OF_PROFILES // levels if levels else _CHUNK_OF_MAPS
        across = split(nx, max(math.isqrt(budget), budget // ny)) if self.lazy else (nx,)
        down = split(ny, budget // across[0]) if self.lazy else (ny,)
        self.chunks, self.outer_chunk = (down, across), max(1, budget // (down[0] * across[0]))

        x, y = self.terrain["x"].values, self.terrain["y"].values
        wkt = None if self.crs is None else self.crs.to_wkt()
        step = lattice_step(x, y)
        self.cells = [[Cells(x[i], y[j], wkt, step) for i in slices(across)] for j in slices(down)]

    def move(
        self, options: Settings, neighbours: bool, state: Mapping[str, xr.Variable]
    ) -> dict[str, xr.Variable]:
        outputs = move_outputs(state, self.levels)
        job = Regridder(
            functools.partial(_move_window, outputs, options, neighbours),
            {name: output for name, output in outputs.items() if output is not None},
            self.grid,
            HORIZONTAL[self.horizontal],
            precision(*state.values()),
            SLOPE_REACH if neighbours else 0,
        )
        fields = self._fields(state)
        return job(fields, self.shifts, self.cells, self.terrain.data, outer_chunk=self.outer_chunk)

    def flat_fields(self) -> dict[Any, xr.Variable]:
        """The variables that have no levels, blended where they vary along x and y."""
        flat = self.profiles.drop_dims(LEVEL)
        fields = self._fields(gridded_fields(flat))
        blended = sample(
            fields, self.grid, self.shifts, self.cells, self.horizontal, self.outer_chunk
        )
        return {n: a.variable for n, a in flat.items() if not {"x", "y"} & set(a.dims)} | blended

    def coordinates(self) -> dict[str, xr.Variable]:
        coords = grid_coordinates(self.terrain["x"].values, self.terrain["y"].values, self.crs)
        if self.crs is None:
            return coords
        if self.crs.is_geographic and not self.crs.is_derived:
            places = [coords["y"], coords["x"]]
        elif self.lazy:
            tasks = {
                (j, i): (functools.partial(_places, cells),)
                for j, row in enumerate(self.cells)
                for i, cells in enumerate(row)
            }
            arrays = from_tasks(f"places-{uuid.uuid4().hex}", tasks, [(self.chunks, "f8")] * 2)
            places = [xr.Variable(("y", "x"), array) for array in arrays]
        else:
            places = [xr.Variable(("y", "x"), array) for array in _places(self.cells[0][0])]
        for name, place in zip(("latitude", "longitude"), places, strict=True):
            coords[name] = xr.Variable(place.dims, place.data, attributes(name))
        return coords

    def _fields(self, fields: Mapping[str, xr.Variable]) -> Mapping[str, xr.Variable]:
        """Fields that give a lazy result if the others do, so that all share their chunks."""
        if not self.lazy or any(variable.chunks for variable in fields.values()):
            return fields
        return {name: _one_chunk(variable) for name, variable in fields.items()}


def move_outputs(given: Collection[str], levels: int | None) -> dict[str, Output | None]:
    """The outputs of move_columns, for the variables given and maps or so many levels."""
    each = Output(LEVEL, levels) if levels else Output()
    return {
        **{name: each if name in given else None for name in STATE},
        "extrapolation_depth": Output(),
        "inversion_depth": Output(),
        "branch": Output(dtype="i1"),
    }


def _one_chunk(variable: xr.Variable) -> xr.Variable:
    import dask.array

    return variable.copy(data=dask.array.from_array(variable.values, -1, name=False))


def _move_window(
    outputs: Mapping[str, Output | None], options: Settings, neighbours: bool, window: Window
) -> list[Array]:
    assert window.terrain is not None
    dtype, cells = window.terrain.dtype, window.terrain.size
    z, t = (frozen(window.fields[name][:, 0], dtype) for name in ("height", "temperature"))
    slope = np.empty((len(z), 2 * neighbours, *z.shape[1:]), dtype)
    if neighbours:
        slope_along_ground(z, t, slope)
    inputs = {name: window.columns(name) for name in STATE}
    inputs["slope"] = frozen(slope.reshape(*slope.shape[:2], z[0].size), dtype)

    inputs["log_p"], blending = inputs["pressure"], window.cells
    if (profile := outputs["height"]) is not None and profile.dim:
        inputs = {name: frozen(window.sample(name, array), dtype) for name, array in inputs.items()}
        blending = no_blending(dtype)
    results = [
        np.empty((len(z), (o.size or 1) if o else 0, cells), (o and o.dtype) or dtype)
        for o in outputs.values()
    ]
    arguments: list[Any] = [
        *(inputs[name] for name in STATE),
        window.terrain,
        inputs["slope"],
        inputs["log_p"],
    ]
    move_columns(*arguments, *results, blending, options)
    return [result for result in results if result.shape[1]]


def _places(cells: Cells) -> list[Array]:
    """Latitude and longitude, to a millimetre."""
    assert cells.wkt is not None and cells.lattice is not None
    to_earth = transformer(parse_crs(cells.wkt), WGS84)
    return on_grid(to_earth, cells.x, cells.y, cells.lattice, tolerance=1e-8)[::-1]
