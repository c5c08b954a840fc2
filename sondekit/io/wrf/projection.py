"""Rebuilding a WRF grid from its projection and the positions of its cells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from sondekit.core.errors import InputError
from sondekit.grid.crs import WGS84, parse_crs, transformer
from sondekit.kernels.jit import Array

EARTH_RADIUS = 6_370_000.0

_PROJECTIONS = {
    1: "lcc +lat_1={TRUELAT1} +lat_2={TRUELAT2} +lat_0={MOAD_CEN_LAT} +lon_0={STAND_LON}",
    2: "stere +lat_0={pole} +lat_ts={TRUELAT1} +lon_0={STAND_LON}",
    3: "merc +lat_ts={TRUELAT1} +lon_0={STAND_LON}",
    6: "ob_tran +o_proj=longlat +o_lat_p={POLE_LAT} +o_lon_p={POLE_LON} +lon_0={west_of_standard}",
}
_WORST_FIT = 0.25  # of a cell
_PROBES = 32


@dataclass(frozen=True)
class WrfGrid:
    """Cell centres in the projection's own coordinates."""

    crs: pyproj.CRS | None
    x: Array
    y: Array
    dx: float
    dy: float
    #: Whether the file keeps only every nth cell.
    is_thinned: bool = False


def wrf_crs(
    attrs: Mapping[str, Any], name: str, longitudes: Array | None = None
) -> pyproj.CRS | None:
    """The CRS that WRF's global attributes describe; None for an idealized run."""
    # Through str, so that float32 8.55 stays 8.55.
    numbers = {k: float(str(v)) for k, v in attrs.items() if isinstance(v, int | float | np.number)}
    try:
        kind = int(numbers["MAP_PROJ"])
        if kind == 0:
            return None
        if kind not in _PROJECTIONS:
            raise InputError(f"{name}: MAP_PROJ = {kind} is unknown. WRF has 0, 1, 2, 3 and 6.")
        template = _PROJECTIONS[kind]
        if kind == 1 and abs(numbers["TRUELAT1"] - numbers["TRUELAT2"]) <= 0.1:
            numbers["TRUELAT2"] = numbers["TRUELAT1"]
        elif kind == 2:
            numbers["pole"] = math.copysign(90, numbers["TRUELAT1"])
        elif kind == 3 and longitudes is not None:
            # WRF's Mercator ignores STAND_LON, so the map's cut may run through the domain.
            row = longitudes[len(longitudes) // 2]
            if abs((row - numbers["STAND_LON"] + 180) % 360 - 180).max() > 150:
                numbers["STAND_LON"] = round(float(np.unwrap(row, period=360).mean()), 4)
        elif kind == 6 and numbers.get("POLE_LAT", 90) == 90:
            template = "longlat"
        elif kind == 6:
            numbers["west_of_standard"] = -numbers["STAND_LON"]
        return parse_crs(f"+proj={template.format(**numbers)} +R={EARTH_RADIUS} +no_defs")
    except KeyError as error:
        raise InputError(_no_attribute(name, error.args[0])) from None
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{name}: its attributes describe no valid projection: {error}") from None


def fit_grid(
    attrs: Mapping[str, Any],
    shape: tuple[int, int],
    positions: tuple[Array, Array] | None,
    name: str,
) -> WrfGrid:
    """Place a grid by its (latitude, longitude), since a cut file keeps the old CEN_LAT."""
    crs = wrf_crs(attrs, name, None if positions is None else positions[1])
    for key in ("DX", "DY"):
        if not float(attrs.get(key, 0)) > 0:
            raise InputError(_no_attribute(name, key))
    steps = [float(str(attrs[key])) for key in ("DX", "DY")]
    indices = [np.arange(size) for size in shape[::-1]]
    if crs is None:
        return WrfGrid(None, steps[0] * indices[0], steps[1] * indices[1], steps[0], steps[1])
    if positions is None:
        raise InputError(
            f"{name}: XLAT and XLONG are missing, so the grid cannot be placed. Name a file that "
            "has them, such as geo_em or wrfinput, with static=."
        )
    if crs.is_geographic:
        steps = [math.degrees(step / EARTH_RADIUS) for step in steps]

    i, j = np.meshgrid(*(np.unique(np.linspace(0, a[-1], _PROBES).astype(int)) for a in indices))
    x, y = transformer(WGS84, crs)(
        positions[1][j, i].astype(float), positions[0][j, i].astype(float)
    )
    if crs.is_geographic:
        x = np.unwrap(np.unwrap(x, period=360, axis=0), period=360, axis=1)
    (x0, dx), (y0, dy) = _fit(x, i, steps[0], name), _fit(y, j, steps[1], name)
    return WrfGrid(crs, x0 + dx * indices[0], y0 + dy * indices[1], dx, dy, [dx, dy] != steps)


def cell_shifts(grid: WrfGrid, j: int, i: int, latitude: Array, longitude: Array) -> Array:
    """How many cells along (x, y) the cell (j, i) is from its place in the grid, at each time."""
    assert grid.crs is not None
    x, y = transformer(WGS84, grid.crs)(longitude.astype(float), latitude.astype(float))
    east = x - grid.x[i]
    if grid.crs.is_geographic:
        east = (east + 180) % 360 - 180
    return np.stack([east / grid.dx, (y - grid.y[j]) / grid.dy], axis=-1)


def _fit(coordinate: Array, index: Array, step: float, name: str) -> tuple[float, float]:
    """The origin and step of one axis."""
    if index.max() > 0 and np.isfinite(coordinate).all():  # a file may keep only every nth cell
        step *= max(1, round(float(np.ptp(coordinate)) / int(index.max()) / step))
    origins = coordinate - step * index
    misfit = float(abs(origins - origins.mean()).max()) / step
    if not misfit <= _WORST_FIT:
        raise InputError(
            f"{name}: XLAT and XLONG are up to {misfit:.2g} cells off the grid that MAP_PROJ, DX "
            "and the other global attributes describe. Restore the attributes that WRF wrote."
        )
    return float(origins.mean()), step


def _no_attribute(name: str, key: str) -> str:
    return f"{name}: the global attribute {key} is missing. Keep WRF's attributes in cut files."
