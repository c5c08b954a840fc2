"""The grid of a GRIB message, from its keys or from what cfgrib keeps of them."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyproj

from sondekit.core.errors import InputError
from sondekit.grid.crs import WGS84, parse_crs, transformer
from sondekit.io.models.grids import SAME_CELL, Grid
from sondekit.kernels.jit import Array

#: Looks up a GRIB key, and gives None for one that is absent.
Keys = Callable[[str], Any]

_GRIB_SPHERE = 6_371_229.0
_PROJECTED = ("lambert", "polar_stereographic", "mercator")
_EARTHS: tuple[dict[str, float], ...] = (
    {},
    {
        "earthIsOblate": 1,
        "earthMajorAxisInMetres": 6_378_137.0,
        "earthMinorAxisInMetres": 6_356_752.314,
    },
)
_EXACT = 1e-3  # of a cell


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
            return Grid(x - 360 * (x[0] > 180), y, _rotated(key))
    elif kind in _PROJECTED:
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


def _rotated(key: Keys) -> pyproj.CRS:
    south, middle = (key(f"{a}OfSouthernPoleInDegrees") for a in ("latitude", "longitude"))
    rotation = f"+o_lat_p={-south} +o_lon_p=0 +lon_0={middle} +R={_GRIB_SPHERE}"
    return parse_crs(f"+proj=ob_tran +o_proj=longlat {rotation} +no_defs")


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


def from_cfgrib(attrs: Mapping[Any, Any], east: Array, north: Array, file: str) -> Grid:
    """The grid on which some (y, x) positions lie.

    cfgrib keeps no key of the Earth's shape, and none of a polar or Mercator grid. Its keys also
    outlive a cut. So they only suggest a projection, and the positions decide.
    """
    keys = {key.removeprefix("GRIB_"): value for key, value in attrs.items()}
    with contextlib.suppress(TypeError, pyproj.exceptions.CRSError):  # if a key is absent
        stated = from_grib(keys.get, file)
        if (stated.y.size, stated.x.size) == east.shape and _misfit(stated, east, north) < _EXACT:
            return stated
    grids = []
    for crs in _projections(keys, east, north):
        to_grid = transformer(WGS84, crs)
        x, y = to_grid(east[0], north[0])[0], to_grid(east[:, 0], north[:, 0])[1]
        x, y = (np.linspace(a[0], a[-1], a.size) for a in (x, y))
        grids.append(Grid(x, y, crs))
    best = min(grids, key=lambda grid: _misfit(grid, east, north), default=None)
    if best is None or not _misfit(best, east, north) < SAME_CELL:
        raise InputError(
            f"{file}: its latitudes and longitudes do not fit its grid of the kind "
            f"{keys['gridType']!r}. Open the GRIB file itself."
        )
    return best


def _projections(keys: dict[str, Any], east: Array, north: Array) -> Iterator[pyproj.CRS]:
    kind, middle = keys["gridType"], (east.shape[0] // 2, east.shape[1] // 2)
    if kind == "rotated_ll":
        yield _rotated(keys.get)
        return
    guessed = {
        "LaDInDegrees": north[middle] if kind == "mercator" else 60.0,
        "longitudeOfFirstGridPointInDegrees": east[middle],
        "southPoleOnProjectionPlane": north[middle] < 0,
        "orientationOfTheGridInDegrees": 0.0,
    }
    for earth in _EARTHS if kind in _PROJECTED else ():
        own = keys | guessed | earth
        if kind == "polar_stereographic":  # Turn it until the rows run along x.
            x, y = pyproj.Proj(_projection(kind, own.get))(east[0, [0, -1]], north[0, [0, -1]])
            turn = np.degrees(np.arctan2(y[1] - y[0], x[1] - x[0]))
            own["orientationOfTheGridInDegrees"] = round(np.sign(north[middle]) * turn, 5)
        with contextlib.suppress(pyproj.exceptions.CRSError):
            yield parse_crs(_projection(kind, own.get))


def _misfit(grid: Grid, east: Array, north: Array) -> float:
    """How many cells a grid's corners, sides and middle are from their stated positions."""
    rows, columns = (np.array([0, size // 2, size - 1]) for size in east.shape)
    x, y = transformer(WGS84, grid.crs)(*(a[np.ix_(rows, columns)].ravel() for a in (east, north)))
    apart = np.hypot(x - np.tile(grid.x[columns], 3), y - np.repeat(grid.y[rows], 3))
    return float(apart.max() / max(np.ptp(a) / max(a.size - 1, 1) for a in (grid.x, grid.y)))
