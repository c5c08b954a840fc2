"""Files in WRF's format, of any size, that hold a made-up atmosphere."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError, check_choice
from sondekit.examples.atmosphere import atmosphere
from sondekit.examples.sky import Sky, since_epoch
from sondekit.grid.crs import WGS84, crs_of, north_on_grid, transformer
from sondekit.io.paths import PathLike
from sondekit.io.wrf.projection import EARTH_RADIUS, wrf_crs
from sondekit.kernels.jit import Array
from sondekit.terrain.standard_form import as_terrain

_MAP_PROJ = {"idealized": 0, "lambert": 1, "polar": 2, "mercator": 3, "latlon": 6, "rotated": 6}
_Y, _X, _Z = "south_north", "west_east", "bottom_top"
_SURFACE, _MASS = ("Time", _Y, _X), ("Time", _Z, _Y, _X)
_FIELDS = {
    "PH": (("Time", f"{_Z}_stag", _Y, _X), "m2 s-2"),
    "PHB": (("Time", f"{_Z}_stag", _Y, _X), "m2 s-2"),
    "P": (_MASS, "Pa"),
    "PB": (_MASS, "Pa"),
    "T": (_MASS, "K"),
    "QVAPOR": (_MASS, "kg kg-1"),
    "U": (("Time", _Z, _Y, f"{_X}_stag"), "m s-1"),
    "V": (("Time", _Z, f"{_Y}_stag", _X), "m s-1"),
    "T2": (_SURFACE, "K"),
    "Q2": (_SURFACE, "kg kg-1"),
    "PSFC": (_SURFACE, "Pa"),
    "U10": (_SURFACE, "m s-1"),
    "V10": (_SURFACE, "m s-1"),
    "SWDOWN": (_SURFACE, "W m-2"),
    "GLW": (_SURFACE, "W m-2"),
    "RAINNC": (_SURFACE, "mm"),
    "RAINC": (_SURFACE, "mm"),
    "HGT": (_SURFACE, "m"),
    "XLAT": (_SURFACE, "degree_north"),
    "XLONG": (_SURFACE, "degree_east"),
}


def make_wrf(
    path: PathLike | None = None,
    *,
    shape: tuple[int, int] | None = None,
    levels: int = 30,
    times: int = 1,
    spacing: float = 3000.0,
    terrain: xr.DataArray | xr.Dataset | None = None,
    projection: str = "lambert",
    center: tuple[float, float] = (46.5, 8.0),
    start: str = "2024-01-15T06:00",
) -> xr.Dataset:
    """Make raw WRF output with a made-up atmosphere, for sk.open_wrf; write it if given a path.

    The air is hydrostatic. The western columns have a surface inversion, deeper in the low
    ground, and the eastern ones have none. The sky is that of :func:`make_era5`. Fields are made
    one time step at a time, so a file may be larger than memory.

    Parameters
    ----------
    shape, levels, times, spacing
        Columns along (y, x), model levels, hourly times from ``start``, and metres a cell.
    terrain
        Gridded heights to smooth onto the model's grid, which is centred on them and by default
        covers them. Without it there are made-up mountains around ``center`` (latitude,
        longitude), on 40 x 50 columns by default.
    projection
        "lambert", "polar", "mercator", "latlon", "rotated" or "idealized".
    """
    import dask.array
    from dask.delayed import delayed

    check_choice("projection", projection, _MAP_PROJ)
    if terrain is not None:
        terrain = as_terrain(terrain, "terrain", quiet=True)
        center, extent = _middle_and_extent(terrain)
        shape = shape or (math.ceil(extent[0] / spacing) + 3, math.ceil(extent[1] / spacing) + 3)
    ny, nx = shape or (40, 50)
    if min(ny, nx, levels, times) < 1:
        raise InputError("make_wrf: shape, levels and times must all be 1 or more.")
    first = np.datetime64(start, "s")
    began = first - np.timedelta64(6, "h")
    attrs = _attributes(projection, center, spacing, began)
    attrs["BOTTOM-TOP_GRID_DIMENSION"] = levels + 1
    static = _static_fields(attrs, (ny, nx), center, terrain)

    sizes = {"Time": 1, _Z: levels, _Y: ny, _X: nx}
    sizes |= {f"{dim}_stag": size + 1 for dim, size in sizes.items()}
    shared = delayed(static, traverse=False)
    stamps = first + np.arange(times) * np.timedelta64(1, "h")
    steps = [delayed(_step)(shared, levels, n, began, stamp) for n, stamp in enumerate(stamps)]
    variables = {}
    for name, (dims, unit) in _FIELDS.items():
        parts = [dask.array.from_delayed(s[name], [sizes[d] for d in dims], "f4") for s in steps]
        variables[name] = xr.Variable(dims, dask.array.concatenate(parts), {"units": unit})
    variables["Times"] = xr.Variable("Time", np.char.replace(stamps.astype("S19"), b"T", b"_"))
    raw = xr.Dataset(variables, attrs=attrs)
    if path is None:
        return raw.compute(scheduler="synchronous")

    encoding: dict[str, dict[str, Any]] = {name: {"_FillValue": None} for name in _FIELDS}
    encoding["Times"] = {"char_dim_name": "DateStrLen"}
    with dask.config.set(scheduler="synchronous"):
        raw.to_netcdf(Path(path), engine="netcdf4", encoding=encoding)
    return raw


def _step(
    static: dict[str, Array], levels: int, hour: int, began: np.datetime64, time: np.datetime64
) -> dict[str, Array]:
    fields, now = atmosphere(static, levels, hour), since_epoch(time)
    sky = Sky(*(fields[name] for name in ("XLAT", "XLONG", "HGT")))
    rain = sky.precipitation(since_epoch(began), now)
    fluxes = {"SWDOWN": sky.light(now)[0], "GLW": sky.longwave(now, fields["T2"])}
    fluxes |= {"RAINNC": rain, "RAINC": 0 * rain}
    return fields | {name: values.astype("f4") for name, values in fluxes.items()}


def _attributes(
    projection: str, center: tuple[float, float], spacing: float, began: np.datetime64
) -> dict[str, Any]:
    latitude, longitude = center
    attrs = {
        "TITLE": " MADE-UP ATMOSPHERE IN THE FORMAT OF WRF",
        "SIMULATION_START_DATE": str(began).replace("T", "_"),
        "GRID_ID": 1,
        "MAP_PROJ": _MAP_PROJ[projection],
        "DX": spacing,
        "DY": spacing,
        "TRUELAT1": latitude,
        "TRUELAT2": latitude,
        "MOAD_CEN_LAT": latitude,
        "STAND_LON": longitude,
        "POLE_LAT": 90.0,
        "POLE_LON": 0.0,
    }
    if projection == "rotated":  # WPS's recipe for an equator through the centre
        north = latitude >= 0
        attrs["POLE_LAT"], attrs["POLE_LON"] = 90 - abs(latitude), 180.0 * north
        attrs["STAND_LON"] = -longitude if north else 180 - longitude
    return attrs


def _middle_and_extent(terrain: xr.DataArray) -> tuple[tuple[float, float], tuple[float, float]]:
    crs = crs_of(terrain)
    assert crs is not None
    corners = np.meshgrid(*(terrain[dim].values[[0, -1]] for dim in "xy"))
    longitude, latitude = transformer(crs, WGS84)(*corners)
    north = math.radians(np.ptp(latitude)) * EARTH_RADIUS
    east = math.radians(np.ptp(longitude)) * EARTH_RADIUS * math.cos(math.radians(latitude.mean()))
    return (float(latitude.mean()), float(longitude.mean())), (north, east)


def _static_fields(
    attrs: dict[str, Any],
    shape: tuple[int, int],
    center: tuple[float, float],
    terrain: xr.DataArray | None,
) -> dict[str, Array]:
    crs, spacing = wrf_crs(attrs, "make_wrf"), attrs["DX"]
    j, i = (np.arange(size) - (size - 1) / 2 for size in shape)
    east, north = np.meshgrid(i * spacing / 1000, j * spacing / 1000)
    ridges = np.sin(east / 7 + np.sin(north / 11)) * np.cos(north / 9)
    fields = {"HGT": 1100 + 500 * ridges + 400 * np.sin(east / 23 - north / 31)}
    if crs is None:
        zero = np.zeros(shape)
        return fields | {"XLAT": zero, "XLONG": zero, "sin": zero, "cos": zero + 1}

    step = math.degrees(spacing / EARTH_RADIUS) if crs.is_geographic else spacing
    x0, y0 = transformer(WGS84, crs)(np.array([center[1]]), np.array([center[0]]))
    x, y = x0 + step * i, y0 + step * j
    longitude, fields["XLAT"] = transformer(crs, WGS84)(*np.meshgrid(x, y))
    fields["XLONG"] = (longitude + 180) % 360 - 180
    fields["sin"], fields["cos"] = north_on_grid(crs, x, y)
    if terrain is not None:
        fields["HGT"] = _smoothed(terrain, crs, x, y, step)
    return fields


def _smoothed(terrain: xr.DataArray, crs: pyproj.CRS, x: Array, y: Array, step: float) -> Array:
    """Cell means, then one pass of a 1-2-1 filter, much as WPS makes a model's terrain."""
    own = crs_of(terrain)
    assert own is not None
    east, north = transformer(own, crs)(*np.meshgrid(terrain["x"].values, terrain["y"].values))
    heights = terrain.values
    known = np.isfinite(heights)
    edges = [np.append(axis, axis[-1] + step) - step / 2 for axis in (y, x)]
    sums = [
        np.histogram2d(north[known], east[known], edges, weights=w)[0]
        for w in (heights[known], None)
    ]
    total, count = (_filtered(values) for values in sums)
    while not count.all():  # carry the edge outward, where the model is the larger
        total, count = (np.where(count > 0, values, _filtered(values)) for values in (total, count))
    return np.asarray(total / count)


def _filtered(values: Array) -> Array:
    padded = np.pad(values, 1, mode="edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return np.asarray((rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16)
