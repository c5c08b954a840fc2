"""Horizontal grids: their CRS, their CF coordinates, and where their cells are on the Earth."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.units import convert
from sondekit.grid.lattice import lattice_step, on_grid
from sondekit.kernels.jit import Array

Transform = Callable[[Array, Array], tuple[Array, Array]]

WGS84 = pyproj.CRS.from_epsg(4326)


def is_grid(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether data has the dimensions x and y, with their coordinates."""
    return all(name in data.dims and name in data.coords for name in ("x", "y"))


def require_grid(profiles: xr.Dataset, purpose: str) -> None:
    """Refuse a profile set that is no grid."""
    if not is_grid(profiles):
        raise InputError(
            f"{purpose} needs a grid with the coordinates x and y, as WRF output is. These "
            f"profiles are no grid: their dimensions are {', '.join(map(str, profiles.dims))}."
        )
    if profiles["x"].attrs.get("axis") == "Y" or not _lies_at_its_positions(profiles):
        raise InputError(
            f"{purpose}: x and y do not match the profiles' CRS, latitude and longitude. They "
            "were swapped, moved or scaled. Leave them as they were, or correct their units."
        )


def _lies_at_its_positions(grid: xr.Dataset) -> bool:
    """Whether one of two corners is within a cell and a half of where it says that it is."""
    places = [grid.variables.get(name) for name in ("longitude", "latitude")]
    known = [p for p in places if p is not None and p.dims == ("y", "x") and p.chunks is None]
    if len(known) < 2 or min(known[0].shape) < 2 or (crs := crs_of(grid)) is None:
        return True
    found = transformer(WGS84, crs)(*(p.values[[0, -1], [0, -1]].astype(float) for p in known))
    is_off = np.zeros(2, bool)
    for dim, values in zip("xy", found, strict=True):
        axis = axis_values(grid, dim, crs)
        with np.errstate(invalid="ignore"):
            apart = values - axis[[0, -1]]
            apart = (apart + 180) % 360 - 180 if crs.is_geographic else apart
        is_off |= abs(apart) > 1.5 * abs(np.diff(axis)).max()
    return not is_off.all()


def crs_of(data: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """The CRS of a CF grid mapping, ours or rioxarray's, or None if there is none."""
    holder = data.variables if isinstance(data, xr.Dataset) else data.coords
    named = data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping")
    for name in (named, "crs", "spatial_ref"):
        if name in holder and holder[name].attrs:
            attrs = dict(holder[name].attrs)
            wkt = attrs.get("crs_wkt") or attrs.get("spatial_ref")
            if not wkt and "grid_mapping_name" not in attrs:
                continue
            try:
                return parse_crs(str(wkt)) if wkt else pyproj.CRS.from_cf(attrs)
            except (pyproj.exceptions.CRSError, KeyError) as error:
                raise InputError(f"The grid mapping {name!r} cannot be read: {error}") from None
    return None


@functools.lru_cache(maxsize=32)
def parse_crs(text: str) -> pyproj.CRS:
    """A CRS from WKT or a PROJ string."""
    return pyproj.CRS(text)


def grid_coordinates(x: Array, y: Array, crs: pyproj.CRS | None) -> dict[str, xr.Variable]:
    """CF coordinates x, y and, if there is a CRS, the grid mapping ``crs``."""
    if crs is None or not crs.is_geographic:
        factor = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
        unit = "m" if factor == 1 else f"{factor:.15g} m"
        axes = [(unit, "projection_x_coordinate"), (unit, "projection_y_coordinate")]
    elif crs.is_derived:
        axes = [("degrees", "grid_longitude"), ("degrees", "grid_latitude")]
    else:
        axes = [("degrees_east", "longitude"), ("degrees_north", "latitude")]
    coords = {
        dim: xr.Variable(
            dim,
            np.asarray(values, float),
            {"units": unit, "standard_name": name, "long_name": dim, "axis": dim.upper()},
        )
        for dim, values, (unit, name) in zip("xy", (x, y), axes, strict=True)
    }
    if crs is not None:
        coords["crs"] = xr.Variable((), np.int32(0), dict(_grid_mapping(crs.srs)))
    return coords


@functools.lru_cache(maxsize=32)
def _grid_mapping(text: str) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what CF's parameters cannot say, the WKT still does
        attrs = parse_crs(text).to_cf()
    return completed_mapping(attrs | {"spatial_ref": attrs["crs_wkt"]})


def completed_mapping(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A grid mapping with the parameters that CF asks for and pyproj leaves out."""
    kind, parallel = attrs.get("grid_mapping_name"), np.ravel(attrs.get("standard_parallel", []))
    if kind == "polar_stereographic" and parallel.size:
        return {"latitude_of_projection_origin": math.copysign(90.0, parallel[0]), **attrs}
    if kind == "lambert_conformal_conic" and parallel.size == 1:
        return {"latitude_of_projection_origin": float(parallel[0]), **attrs}
    if kind == "mercator" and parallel.size:  # It takes the parallel or the scale, and not both.
        is_scaled = attrs.get("scale_factor_at_projection_origin", 1) != 1
        extra = "standard_parallel" if is_scaled else "scale_factor_at_projection_origin"
        return {key: value for key, value in attrs.items() if key != extra}
    return dict(attrs)


def axis_values(data: xr.Dataset | xr.DataArray, dim: str, crs: pyproj.CRS | None) -> Array:
    """The x or y coordinate in the unit of the CRS, or in metres if there is none."""
    values = np.asarray(data[dim].values, float)
    unit = data[dim].attrs.get("units")
    metric = crs is None or (crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1)
    return convert(values, unit, "m", f"the coordinate {dim}") if unit and metric else values


def transformer(source: pyproj.CRS, target: pyproj.CRS) -> Transform:
    """A function from (x, y) in one CRS to (x, y) in another; longitude comes first.

    Latitudes pass between WGS84 and a model's sphere unchanged, as they do in WRF itself. A
    geocentric datum shift would move them by 20 km.
    """
    return _transformer(source.srs, target.srs)


@functools.lru_cache(maxsize=32)
def _transformer(source_wkt: str, target_wkt: str) -> Transform:
    if source_wkt == target_wkt:
        return lambda x, y: (x, y)
    source, target = parse_crs(source_wkt), parse_crs(target_wkt)
    pairs = ((source, _geographic(source)), (_geographic(target), target))
    steps = [pyproj.Transformer.from_crs(a, b, always_xy=True) for a, b in pairs if a != b]

    def transform(x: Array, y: Array) -> tuple[Array, Array]:
        shape = np.shape(x)
        # Two copies, since pyproj takes an array of one value for a scalar.
        points = [np.resize(a, 2) if np.size(a) == 1 else a for a in (x, y)]
        for step in steps:
            points = list(step.transform(points[0], points[1]))
        return np.resize(points[0], shape), np.resize(points[1], shape)

    return transform


def _geographic(crs: pyproj.CRS) -> pyproj.CRS:
    """The latitudes and longitudes that count as WGS84's for a CRS."""
    ellipsoid = crs.ellipsoid
    if ellipsoid is None:
        raise InputError(f"The CRS {crs.name!r} is not tied to the Earth. Give another.")
    if ellipsoid.semi_major_metre != ellipsoid.semi_minor_metre:
        return WGS84
    return parse_crs(f"+proj=longlat +R={ellipsoid.semi_major_metre} +no_defs")


def map_factors(
    crs: pyproj.CRS, x: Array, y: Array, step: tuple[float, float] | None = None
) -> list[Array]:
    """How many of the grid's units make one true metre, along x and along y: WRF's MAPFAC."""
    metres = _metres_in_a_unit(crs)

    def factors(x: Array, y: Array) -> list[Array]:
        with np.errstate(divide="ignore"):  # At a pole, a degree of longitude has no length.
            return [metres / length for _, length in _unit_steps(crs, x, y)]

    return [factor / metres for factor in on_grid(factors, x, y, step or lattice_step(x, y), 1e-7)]


def axes_on_ground(crs: pyproj.CRS, x: Array, y: Array, step: tuple[float, float]) -> list[Array]:
    """The true metres (east, north) of one unit along x, and then those of one along y."""
    metres = _metres_in_a_unit(crs)

    def parts(x: Array, y: Array) -> list[Array]:
        return [part / metres for part in axes_at(crs, x, y)]

    return [part * metres for part in on_grid(parts, x, y, step, 1e-6)]


def axes_at(crs: pyproj.CRS, x: Array, y: Array) -> list[Array]:
    """As axes_on_ground, at separate points."""
    steps = _unit_steps(crs, x, y)
    return [f(bearing) * length for bearing, length in steps for f in (np.sin, np.cos)]


def _metres_in_a_unit(crs: pyproj.CRS) -> float:
    """Roughly, so that one tolerance suits all grids."""
    return 1e5 if crs.is_geographic else 1.0


def _unit_steps(crs: pyproj.CRS, x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The bearing in radians and the true length of one unit along x, and of one along y."""
    to_earth, geodesic = transformer(crs, WGS84), crs.get_geod()
    assert geodesic is not None
    shape, nudge = x.shape, 100 / _metres_in_a_unit(crs)
    # pyproj takes an array of one value for a scalar.
    x, y = (np.resize(a, max(a.size, 2)) for a in (x, y))
    steps = []
    for dx, dy in ((nudge, 0), (0, nudge)):
        onward, back, length = geodesic.inv(*to_earth(x - dx, y - dy), *to_earth(x + dx, y + dy))
        bearing = np.radians(onward + ((back - onward) % 360 - 180) / 2)  # halfway along
        steps.append((np.resize(bearing, shape), np.resize(length / (2 * nudge), shape)))
    return steps


def north_on_grid(
    crs: pyproj.CRS, x: Array, y: Array, step: tuple[float, float] | None = None
) -> list[Array]:
    """(sin a, cos a) on a grid, where east = u cos a - v sin a and north = v cos a + u sin a.

    These are WRF's SINALPHA and COSALPHA. For part of a grid, pass the whole one's lattice_step.
    """
    to_earth = transformer(crs, WGS84)
    nudge = 1e-4 if crs.is_geographic else 10.0

    def angle(x: Array, y: Array) -> tuple[Array, Array]:
        # The bearing of the grid's x axis; unlike y, it never runs over a rotated grid's pole.
        with np.errstate(invalid="ignore"):
            (lon0, lat0), (lon1, lat1) = (to_earth(x + dx, y) for dx in (-nudge, nudge))
            east = ((lon1 - lon0 + 180) % 360 - 180) * np.cos(np.radians(lat0 + lat1) / 2)
            length = np.hypot(east, lat1 - lat0)
            return (lat1 - lat0) / length, east / length

    return on_grid(angle, x, y, step or lattice_step(x, y), tolerance=1e-6)
