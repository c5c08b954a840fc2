"""The horizontal grids of models, from CF's attributes or from GRIB's keys."""

import functools
import json
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.grid.axes import grid_axes
from sondekit.grid.crs import WGS84, parse_crs, transformer
from sondekit.kernels.jit import Array

#: Looks up a GRIB key, and gives None for one that is absent.
Keys = Callable[[str], Any]

_PROJ_ATTRIBUTES = ("proj4", "proj4_string", "proj4_params", "proj4text", "proj", "projection")
_SAME_CELL = 0.02  # of a cell
_SAME_POINT = 1e-3  # degrees
_GRIB_SPHERE = 6_371_229.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres in a file's own order, in the unit of the CRS."""

    x: Array
    y: Array
    crs: pyproj.CRS

    def in_order(self) -> "Grid":
        """The same cells, with longitudes that run without a jump, wherever the seam is."""
        if not self.crs.is_geographic or self.x.size < 2:
            return self
        x = np.unwrap(self.x, period=360)
        x = x[: -1 if abs(abs(x[-1] - x[0]) - 360) < _SAME_POINT else None]
        steps = np.diff(x)
        if steps.size and np.ptp(steps) > 0.5 * abs(steps).min():  # as when sorted across the seam
            ring = np.sort(x % 360)
            start = (np.diff(ring, append=ring[0] + 360).argmax() + 1) % ring.size
            x = np.unwrap(np.roll(ring, -start), period=360)
        return Grid(x - 360 * (x.max() > 360), self.y, self.crs)

    def find(self, wanted: "Grid") -> tuple[Array, Array] | None:
        """The rows and columns of another grid's cells in this one, or None if it lacks any."""
        if wanted is self:
            return np.arange(self.y.size), np.arange(self.x.size)
        if not _is_alike(self.crs, wanted):
            return None
        rows = _nearest(self.y, wanted.y, None)
        columns = _nearest(self.x, wanted.x, 360 if self.crs.is_geographic else None)
        return None if rows is None or columns is None else (rows, columns)

    def __str__(self) -> str:
        east, north = transformer(self.crs, WGS84)(self.x[[0, -1]], self.y[[0, -1]])
        ends = " to ".join(f"({a:.2f}, {b:.2f})" for a, b in zip(north, east, strict=True))
        return f"{self.x.size} x {self.y.size} cells from {ends}"


def _is_alike(crs: pyproj.CRS, other: Grid) -> bool:
    """Whether a grid's corners are the same places in two CRS, which may be spelled differently."""
    if crs.srs == other.crs.srs:
        return True
    corners = other.x[[0, -1]], other.y[[0, -1]]
    one, two = (np.array(transformer(each, WGS84)(*corners)) for each in (crs, other.crs))
    return bool(np.allclose(one, two, rtol=0, atol=_SAME_POINT))


def _nearest(axis: Array, wanted: Array, period: float | None) -> Array | None:
    if np.array_equal(axis, wanted):
        return np.arange(axis.size)
    apart = wanted[:, None] - axis
    apart = abs(apart if period is None else (apart + period / 2) % period - period / 2)
    tolerance = _SAME_CELL * np.median(abs(np.diff(axis))) if axis.size > 1 else _SAME_POINT
    return apart.argmin(1) if (apart.min(1) <= tolerance).all() else None


def from_cf(array: xr.DataArray, dataset: xr.Dataset, file: str) -> tuple[Grid, list[Hashable]]:
    """A variable's grid, and its dimensions along y and x. Those are None for a single point."""
    if (axes := grid_axes(array)) is None:
        return _without_axes(array, file)
    along = {axis: dim for dim, axis in axes.items()}
    x, y = (array[along[axis]] for axis in "xy")
    unit = str(x.attrs.get("units", ""))
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    holders = [dataset[n].attrs for n in (named, "crs", "spatial_ref") if n in dataset.variables]
    marks = f"{x.name} {x.attrs.get('standard_name', '')} {unit}".lower()
    is_rotated = "rlon" in marks or "grid_longitude" in marks
    if not is_rotated and ("lon" in marks or "degree" in unit):
        crs, scale = WGS84, 1.0
    else:
        scale = 1.0 if is_rotated or not unit else conversion(unit, "m", f"{file}: {x.name}")[0]
        crs = _stated_crs([*holders, dataset.attrs], scale, file)
    x_values, y_values = (scale * axis.values.astype(float) for axis in (x, y))
    return Grid(x_values, y_values, crs), [along["y"], along["x"]]


def _stated_crs(holders: list[Mapping[Any, Any]], scale: float, file: str) -> pyproj.CRS:
    try:
        for attrs in holders:
            if text := attrs.get("crs_wkt") or attrs.get("spatial_ref"):
                return parse_crs(str(text))
            if text := next(
                (t for k in _PROJ_ATTRIBUTES if "+proj" in (t := str(attrs.get(k)))), ""
            ):
                return parse_crs(text.replace("+units=km", "+units=m"))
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
    if "GRIB_gridType" in array.attrs and {"y", "x"} <= set(array.dims):  # as cfgrib opens it
        grid = from_grib(lambda key: array.attrs.get(f"GRIB_{key}"), file)
        if (grid.y.size, grid.x.size) == (array.sizes["y"], array.sizes["x"]):
            return grid, ["y", "x"]
    coords = {str(name).lower(): values for name, values in array.coords.items()}
    north, east = (coords.get(name, coords.get(name[:3])) for name in ("latitude", "longitude"))
    if north is not None and east is not None and north.size == east.size == 1:
        x, y = (axis.values.astype(float).ravel() for axis in (east, north))
        return Grid(x, y, WGS84), [None, None]
    raise InputError(
        f"{file}: {array.name} has the dimensions {', '.join(map(str, array.dims))}, which are no "
        "regular grid with coordinates. Regrid it first, as with `cdo remapbil`."
    )


def from_grib(key: Keys, file: str) -> Grid:
    """The grid of a GRIB message."""
    kind = key("gridType")
    if kind in ("regular_ll", "regular_gg", "rotated_ll"):
        west, east, y0, y1 = (
            key(f"{axis}Of{end}GridPointInDegrees")
            for axis in ("longitude", "latitude")
            for end in ("First", "Last")
        )
        sign = -1 if key("iScansNegatively") else 1
        span = (sign * (east - west)) % 360 or 360 * (key("Ni") > 1)
        x = west + sign * np.linspace(0, span, key("Ni"))
        y = np.linspace(y0, y1, key("Nj"))
        if kind == "regular_gg":
            y = np.sort(key("distinctLatitudes"))[:: 1 if y1 > y0 else -1]
        if kind != "rotated_ll":
            return Grid(x, y, WGS84)
        if not key("angleOfRotationInDegrees"):
            south, middle = (key(f"{a}OfSouthernPoleInDegrees") for a in ("latitude", "longitude"))
            rotation = f"+o_lat_p={-south} +o_lon_p=0 +lon_0={middle} +R={_GRIB_SPHERE}"
            crs = parse_crs(f"+proj=ob_tran +o_proj=longlat {rotation} +no_defs")
            return Grid(x - 360 * (x[0] > 180), y, crs)
    elif kind in ("lambert", "polar_stereographic", "mercator"):
        crs = parse_crs(_projection(kind, key))
        first = (
            np.array([key(f"{a}OfFirstGridPointInDegrees")]) for a in ("longitude", "latitude")
        )
        x0, y0 = transformer(WGS84, crs)(*first)
        dx = (key("DxInMetres") or key("DiInMetres")) * (-1 if key("iScansNegatively") else 1)
        dy = (key("DyInMetres") or key("DjInMetres")) * (1 if key("jScansPositively") else -1)
        nx, ny = key("Nx") or key("Ni"), key("Ny") or key("Nj")
        return Grid(x0 + dx * np.arange(nx), y0 + dy * np.arange(ny), crs)
    raise InputError(
        f"{file}: its grid is of the kind {kind!r}, which sondekit does not read. Request a "
        "regular latitude-longitude grid, or regrid it, as with `cdo remapbil`."
    )


def _projection(kind: str, key: Keys) -> str:
    earth = f"+R={key('radius') or _GRIB_SPHERE}"
    if key("earthIsOblate"):
        earth = f"+a={key('earthMajorAxisInMetres')} +b={key('earthMinorAxisInMetres')}"
    if kind == "lambert":
        one, two = key("Latin1InDegrees"), key("Latin2InDegrees")
        return (
            f"+proj=lcc +lat_1={one} +lat_2={two} +lat_0={one} +lon_0={key('LoVInDegrees')} {earth}"
        )
    true_scale = key("LaDInDegrees")
    if kind == "mercator":
        middle = key("longitudeOfFirstGridPointInDegrees")
        return f"+proj=merc +lat_ts={true_scale} +lon_0={middle} {earth}"
    sign = -1 if key("southPoleOnProjectionPlane") else 1
    middle = key("orientationOfTheGridInDegrees")
    return (
        f"+proj=stere +lat_0={90 * sign} +lat_ts={abs(true_scale) * sign} +lon_0={middle} {earth}"
    )
