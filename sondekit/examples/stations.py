"""Made-up observations, from which a correction has something to learn."""

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.units import Quantity
from sondekit.core.variables import STATION, described
from sondekit.extrapolation.api import downscale
from sondekit.io.stations import read_stations
from sondekit.stations.sites import at_stations


def make_stations(profiles: xr.Dataset, terrain: Quantity, *, count: int = 20) -> xr.Dataset:
    """Make stations on a terrain, with temperatures at a model's times.

    They are those of ``relief`` with made-up errors: low ground is colder at night, each station
    has an error of its own, a wave passes over them all, and there is noise.

    >>> import sondekit as sk
    >>> dem = sk.examples.terrain()
    >>> wrf = sk.open_wrf(sk.examples.make_wrf(terrain=dem, spacing=3000, times=2))
    >>> dict(sk.examples.make_stations(wrf, dem, count=5).sizes)
    {'station': 5, 'time': 2}
    """
    rng = np.random.default_rng(0)
    ground = downscale(profiles.isel(time=0), terrain, method="standard")["height"]
    cells = ground.to_dataframe().dropna(subset="height").sample(count, random_state=0)
    table = cells[["latitude", "longitude"]].assign(elevation=cells["height"].round())
    ids = pd.Index([f"S{n + 1:02d}" for n in range(count)], name=STATION)
    stations = read_stations(table.set_index(ids).reset_index())
    guess = at_stations(profiles, stations, terrain=terrain)["temperature"].compute()

    height, east = (stations[name].values[:, None] for name in ("elevation", "longitude"))
    night = (1 + np.cos(np.radians(15 * guess["time"].dt.hour.values + east))) / 2
    valleys = -3 * night * (height.max() - height) / max(np.ptp(height), 1)
    wave = np.sin(6 * east + np.arange(guess.sizes["time"]) / 3)
    own, noise = rng.normal(0, 0.5, height.shape), rng.normal(0, 0.3, guess.shape)
    values = (guess.variable + valleys + wave + own + noise).round(2)
    return stations.assign_coords(time=guess["time"].values).assign(
        temperature=described("temperature", values)
    )
