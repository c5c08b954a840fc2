"""A level model with fluxes, and simple terrains to carry it to."""

import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from support import UNITS, WGS84_MAPPING, geographic_terrain

GROUND = 1000.0
METRES_A_DEGREE = 111_200


def in_space(ends, hours, latitude, longitude):
    """pvlib's mean light at the top of the atmosphere, in the hours before each end."""
    minutes = np.arange(1, 60 * hours, 2).astype("m8[m]") if hours else np.zeros(1, "m8[m]")
    times = pd.DatetimeIndex((np.asarray(ends)[:, None] - minutes).ravel())
    height = pvlib.solarposition.get_solarposition(times, latitude, longitude)["elevation"]
    beam = pvlib.irradiance.get_extra_radiation(times, solar_constant=1361, method="nrel")
    return (beam * np.sin(np.radians(height))).clip(0).to_numpy().reshape(len(ends), -1).mean(1)


def model(start="2024-02-15", times=24, hours=1, place=(46.5, 8.0), temperature=274.0, step=0.1):
    """5 by 5 equal columns. The sky lets 70 % of the sun's light pass, and 60 % as a beam."""
    ends = pd.date_range(start, periods=times, freq=f"{hours or 1}h").to_numpy()
    y, x = (middle + step * np.arange(-2, 3) for middle in place)
    above = np.array([0, 200, 500, 1000, 2000, 3500, 5000.0])
    air = temperature - 0.0065 * above
    column = {
        "height": GROUND + above,
        "pressure": 90_000 * (air / temperature) ** 5.256,
        "temperature": air,
        "relative_humidity": 80 + 0 * above,
        "u": 3 + above / 100,
        "v": -4 + 0 * above,
    }
    light = in_space(ends, hours, *place)
    fluxes = {
        "shortwave": (0.7 * light, "W m-2"),
        "shortwave_direct": (0.6 * light, "W m-2"),
        "longwave": (250 + 0 * light, "W m-2"),
        "precipitation": (3.6 + 0 * light, "mm/h"),
    }
    method = {"cell_methods": "time: mean" if hours else "time: point"}
    data = xr.Dataset(
        {n: ("level", v.astype("f4"), {"units": UNITS[n]}) for n, v in column.items()}
        | {n: ("time", v.astype("f4"), {"units": u} | method) for n, (v, u) in fluxes.items()},
        {"time": ends},
        {"profile_kind": "model"},
    )
    data = data.assign({name: data[name].expand_dims(time=ends) for name in column})
    data = data.expand_dims(y=y, x=x).transpose("time", "level", "y", "x").copy(deep=True)
    return data.assign_coords(crs=WGS84_MAPPING, latitude=("y", y), longitude=("x", x))


def terrain(heights, place=(46.5, 8.0), cells=41, size=50.0):
    """``heights(east, north)``, of metres from the middle."""
    offsets = size * (np.arange(cells) - cells // 2)
    y = place[0] - offsets / METRES_A_DEGREE
    x = place[1] + offsets / (METRES_A_DEGREE * np.cos(np.radians(place[0])))
    values = heights(offsets[None], -offsets[:, None]) + np.zeros((cells, cells))
    return geographic_terrain(x, y, values.astype("f4"))


def level(height=GROUND, **options):
    return terrain(lambda east, north: height, **{"cells": 5} | options)


def hills(**options):
    return terrain(lambda e, n: GROUND + 300 * np.sin(e / 400) * np.cos(n / 300), **options)


def station(elevation=GROUND, place=(46.5, 8.0)):
    return pd.DataFrame({"id": ["A"], "lat": place[0], "lon": place[1], "elevation": elevation})


def middle(maps):
    return maps.isel(y=maps.sizes["y"] // 2, x=maps.sizes["x"] // 2)
