"""Made-up stations whose errors are known by construction."""

import functools

import numpy as np
import xarray as xr
from support import geographic_terrain

import sondekit as sk

_NORTH, _EAST = np.linspace(46.9, 46.1, 81), np.linspace(7.5, 8.5, 101)
DEM = geographic_terrain(
    _EAST, _NORTH, (1300 + 700 * np.sin(40 * _NORTH[:, None]) * np.cos(25 * _EAST)).astype("f4")
)


@functools.cache
def model(start="2024-01-01", hours=720):
    """Every third hour of made-up ERA5, with weather that changes from day to day."""
    era5 = sk.open_model(sk.examples.make_era5(shape=(5, 6), times=hours, start=start))
    era5 = era5.isel(time=slice(None, None, 3)).compute()
    spells = np.random.default_rng(0).normal(0, 1, (3, hours // 24 + 1)).repeat(8, 1).astype("f4")
    warm, windy, cloudy = (xr.Variable("time", a[: era5.sizes["time"]]) for a in spells)
    with xr.set_options(keep_attrs=True):
        cloud = (0 * era5.temperature.isel(level=0, drop=True) + cloudy).drop_attrs(deep=False)
        return era5.assign(temperature=era5.temperature + 3 * warm, u=era5.u + windy, cloud=cloud)


def sites(count, seed=1):
    """Stations on the cells of the terrain."""
    picks = np.random.default_rng(seed).choice(DEM.size, count, replace=False)
    j, i = np.unravel_index(picks, DEM.shape)
    places = {"latitude": _NORTH[j], "longitude": _EAST[i], "elevation": DEM.values[j, i]}
    ids = [f"S{seed}-{n}" for n in range(count)]
    return xr.Dataset(coords={"station": ids, **{n: ("station", a) for n, a in places.items()}})


def first_guess(places, profiles=None, **options):
    profiles = model() if profiles is None else profiles
    return sk.derive(sk.at_stations(profiles, places, terrain=DEM, **options), "wind_speed")


def observed(places, noise=0.3, seed=2, **errors):
    """relief's values plus noise, and plus what each function makes of those values."""
    guess, rng, found = first_guess(places), np.random.default_rng(seed), {}
    for name, error in errors.items():
        values = (guess[name] + error(guess)).values + rng.normal(0, noise, guess[name].shape)
        found[name] = (("station", "time"), values, {"units": guess[name].attrs["units"]})
    return places.assign(found).assign_coords(time=guess.time.values)


def shared_error(guess):
    hour = 2 * np.pi * guess.time.dt.hour / 24 + np.radians(guess.longitude)
    return 1.5 + np.cos(hour) + 0.002 * guess.extrapolation_depth


def passing_front(guess):
    """Smooth in space, and new at each time."""
    phase = xr.Variable("time", np.random.default_rng(5).uniform(0, 7, guess.sizes["time"]))
    return 3 * np.sin(3 * guess.longitude + 2 * guess.latitude + phase)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
