"""A terrain's descriptors by name. Those that it came with are read, and the others are found."""

import dataclasses
import functools
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.blocks import in_chunks
from sondekit.grid.crs import WGS84, crs_of
from sondekit.grid.placement import ModelGrid
from sondekit.kernels.jit import Array
from sondekit.terrain.slopes import slopes
from sondekit.terrain.standard_form import CELL_SIZE, FLOOR, descriptors_of
from sondekit.terrain.valley_floor import Surroundings


class Survey:
    """For a terrain in its standard form. Descriptors are lazy if asked to be, or if it is."""

    def __init__(self, terrain: xr.DataArray) -> None:
        self.terrain, self.given = terrain, descriptors_of(terrain)

    @functools.cached_property
    def cell_size(self) -> float:
        """In metres. A description that was thinned out keeps that of its source."""
        if CELL_SIZE in self.given:
            return float(self.given[CELL_SIZE])
        return self._surroundings.cell_size

    def on_cells(
        self, names: Collection[str], part: xr.DataArray, chunks: Any, lazy: bool
    ) -> dict[str, Any]:
        """Descriptors on a part of the terrain. They see the terrain beyond the part's edges."""
        j, i = (self.terrain.indexes[dim].get_indexer(part.indexes[dim]) for dim in "yx")
        if i[0] < 0 or (np.diff(i) != 1).any():  # It was joined across the seam.
            return Survey(part).on_cells(names, part, chunks, lazy)
        rows, columns = (slice(int(a[0]), int(a[-1]) + 1) for a in (j, i))
        found = self._in_window(names, rows, columns)
        if FLOOR in names and FLOOR not in found:
            found[FLOOR] = self._surroundings.floor((rows.start, columns.start), chunks)
        return {n: found[n].rechunk(chunks) if lazy else _computed(found[n]) for n in names}

    def at_places(
        self, names: Collection[str], latitude: Array, longitude: Array
    ) -> dict[str, Any]:
        """``elevation`` and descriptors of the cells that some places stand on, or else NaN.

        Only the terrain's chunks near the places are read.
        """
        grid = ModelGrid.of(self.terrain.to_dataset(name="terrain"), "Terrain under stations")
        grid = dataclasses.replace(grid, margin=0.5)
        i, j = grid.inside(*grid.position(longitude, latitude, WGS84.to_wkt()))
        if not (inside := np.isfinite(i + j)).any():
            return dict.fromkeys(("elevation", *names), i + j)
        j, i = (np.floor(a[inside] + 0.5).astype(int) for a in (j, i))
        i %= self.terrain.sizes["x"]
        rows, columns = (slice(int(a.min()), int(a.max()) + 1) for a in (j, i))
        window = self._in_window(names, rows, columns)
        found = {name: a.vindex[j - rows.start, i - columns.start] for name, a in window.items()}
        if FLOOR in names and FLOOR not in found:
            found[FLOOR] = self._surroundings.at_cells(j, i)

        order = (inside.cumsum() - 1).clip(0)
        voids = 0 * found["elevation"][order] * np.where(inside, 1, np.nan)
        found = {name: found[name][order] + voids for name in ("elevation", *names)}
        return found if self.terrain.chunks else {n: _computed(a) for n, a in found.items()}

    @functools.cached_property
    def _surroundings(self) -> Surroundings:
        x, y = (self.terrain[dim].values for dim in "xy")
        return Surroundings(self.terrain.data, x, y, crs_of(self.terrain))

    def _in_window(self, names: Collection[str], rows: slice, columns: slice) -> dict[str, Any]:
        """The heights, and all descriptors but a floor that must be found, as dask arrays."""
        given = {name: self.given[name] for name in names if name in self.given}
        found = slopes(self.terrain, rows, columns) if {*names} - {*given, FLOOR} else {}
        for name, variable in {**given, "elevation": self.terrain.variable}.items():
            window = variable[rows, columns]
            found[name] = in_chunks(window.data, window.chunks or -1)
        return found


def _computed(array: Any) -> Any:
    """What comes from memory stays in this thread, whatever scheduler is active."""
    return array.compute(scheduler="synchronous", optimize_graph=False)
