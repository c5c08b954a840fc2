"""A made-up download of ERA5, in the form in which the Climate Data Store delivers it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.examples.sky import Sky, since_epoch
from sondekit.io.paths import PathLike
from sondekit.kernels.constants import GRAVITY, RD, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array

_LEVELS = (1000, 950, 925, 900, 875, 850, 800, 750, 700, 650, 600, 500)  # hPa
_SPACING = 0.25  # degrees
_HOURS_A_CHUNK = 24 * 31
_FLUXES = {"ssrd": "J m**-2", "fdir": "J m**-2", "strd": "J m**-2", "avg_tprate": "kg m**-2 s**-1"}
_UNITS = {"z": "m**2 s**-2", "q": "kg kg**-1", "sp": "Pa"} | _FLUXES
_UNITS |= dict.fromkeys(("t", "t2m", "d2m"), "K") | dict.fromkeys(
    ("u", "v", "u10", "v10"), "m s**-1"
)


def make_era5(
    folder: PathLike | None = None,
    *,
    shape: tuple[int, int] = (8, 10),
    times: int = 24,
    center: tuple[float, float] = (46.5, 8.0),
    ground: tuple[float, float] = (600.0, 1800.0),
    start: str = "2024-01-15T00:00",
) -> list[xr.Dataset]:
    """Make ERA5's pressure levels and single levels with a made-up atmosphere, for sk.open_model.

    The air cools by 6.5 K/km, and the surface is up to 5 K colder than that at night. Radiation
    follows the sun, and every few days a front brings cloud and precipitation. With a ``folder``,
    the two are also written there, as era5_levels.nc and era5_surface.nc.

    Parameters
    ----------
    shape, times
        Columns along (latitude, longitude), a quarter of a degree apart, and hours from ``start``.
    center, ground
        The grid's middle as (latitude, longitude), and its least and greatest height in metres.
    """
    import dask.array

    if min(*shape, times) < 1:
        raise InputError("make_era5: shape and times must all be 1 or more.")
    north, east = (
        xr.DataArray(middle + step * (np.arange(size) - (size - 1) / 2), dims=dim)
        for dim, middle, size, step in zip(
            ("latitude", "longitude"), center, shape, (-_SPACING, _SPACING), strict=True
        )
    )
    moments = np.datetime64(start, "ns") + np.arange(times) * np.timedelta64(1, "h")
    hour = xr.DataArray(dask.array.arange(times, chunks=_HOURS_A_CHUNK), dims="valid_time")
    level = xr.DataArray(np.array(_LEVELS, float), dims="pressure_level")

    height = np.mean(ground) + np.ptp(ground) / 2 * np.sin(2.5 * north) * np.cos(1.7 * east)
    sea_t = 281 + 4 * np.sin(hour / 37 + east / 3) - 0.6 * (north - center[0])
    sea_p = 101_500 + 900 * np.sin(hour / 53 + north / 2 + east / 5)
    exponent = RD * STANDARD_LAPSE_RATE / GRAVITY
    t = sea_t * (100 * level / sea_p) ** exponent
    z, at_ground = (sea_t - t) / STANDARD_LAPSE_RATE, sea_t - STANDARD_LAPSE_RATE * height
    local_hour = hour + moments[0].astype("datetime64[h]").astype(int) % 24 + east / 15
    screen = at_ground - 2 - 3 * np.cos(2 * np.pi * (local_hour - 4) / 24)
    aloft = {
        "z": GRAVITY * z,
        "t": t,
        "q": 3e-3 * np.exp((t - 280) / 13),
        "u": 2 + z / 500,
        "v": 1 - z / 2000,
    }
    surface = {
        "z": GRAVITY * height + 0 * hour,
        "sp": sea_p * (at_ground / sea_t) ** (1 / exponent),
        "t2m": screen,
        "d2m": at_ground - 7,
        "u10": 1 + 0 * screen,
        "v10": 0.5 + 0 * screen,
    }
    stamp = since_epoch(moments[0]) + 3600.0 * hour
    fluxes = xr.apply_ufunc(
        _fluxes,
        stamp,
        north,
        east,
        height,
        at_ground,
        output_core_dims=[()] * len(_FLUXES),
        dask="parallelized",
        output_dtypes=["f4"] * len(_FLUXES),
    )
    surface |= dict(zip(_FLUXES, fluxes, strict=True))
    coords = {
        "valid_time": moments,
        "latitude": north.assign_attrs(units="degrees_north"),
        "longitude": east.assign_attrs(units="degrees_east"),
    }
    files = {
        "era5_levels.nc": _download(
            aloft, coords | {"pressure_level": level.assign_attrs(units="hPa")}
        ),
        "era5_surface.nc": _download(surface, coords),
    }
    if folder is None:
        return [data.compute(scheduler="synchronous") for data in files.values()]
    for name, data in files.items():
        encoding = {
            key: {"zlib": True, "complevel": 1, "chunksizes": a.data.chunksize}
            for key, a in data.items()
        }
        data.to_netcdf(Path(folder) / name, encoding=encoding, compute=False).compute(
            scheduler="synchronous"
        )
    return list(files.values())


def _fluxes(
    stamp: Array, north: Array, east: Array, ground: Array, air: Array
) -> tuple[Array, ...]:
    """Over the hour before each stamp, in ERA5's units."""
    sky = Sky(north, east, ground)
    radiation = (*sky.light(stamp, is_hour=True), sky.longwave(stamp, air))
    fluxes = (*(3600 * each for each in radiation), sky.precipitation(stamp - 3600, stamp) / 3600)
    return tuple(each.astype("f4") for each in fluxes)


def _download(fields: dict[str, Any], coords: dict[str, Any]) -> xr.Dataset:
    variables = {n: a.astype("f4").assign_attrs(units=_UNITS[n]) for n, a in fields.items()}
    attrs = {"GRIB_centre": "ecmf", "title": "Made-up atmosphere in the format of ERA5"}
    data = xr.Dataset(variables, coords, attrs)
    return data.transpose("valid_time", ..., "latitude", "longitude")
