"""What the whole forcing costs beside the air alone."""

import dask
import numpy as np
import pandas as pd
import xarray as xr

import sondekit as sk
from benchmarks import inputs
from benchmarks.timing import Row, best, python, seconds

PEAK = """
import sys, warnings, sondekit as sk
warnings.simplefilter("ignore")
files, terrain, output = sys.argv[1:]
model = sk.open_model(files, fluxes=True).isel(time=[10, 11])
sk.save(sk.make_forcing(model, terrain, surface="slope"), output, overwrite=True)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def measure(folder):
    dem = inputs.write_terrain(folder / "dem.tif", 1000, 0.9)
    sk.examples.make_era5(folder, times=744)
    with dask.config.set(scheduler="synchronous"):
        yield from one_step(dem)
        yield at_stations(folder / "era5_*.nc", dem)
    yield large_terrain(folder)


def at_noon(model):
    """WRF's profiles with an hour's mean fluxes. They have no beam, so the light must be split."""
    ends = np.array([["2024-01-15T11", "2024-01-15T12"]], "datetime64[ns]")
    model = model.assign_coords(time=ends[:, 1], time_bounds=(("time", "bounds"), ends))
    ones = xr.ones_like(model.temperature.isel(level=0, drop=True)).drop_attrs()
    fluxes = {"shortwave": (350, "W m-2"), "longwave": (250, "W m-2"), "precipitation": (1, "mm/h")}
    for name, (value, unit) in fluxes.items():
        model[name] = (value * ones).assign_attrs(units=unit, cell_methods="time: mean")
    return model


def one_step(dem):
    model, terrain = at_noon(inputs.grid((40, 40))), sk.describe_terrain(dem).compute()
    for surface in ("level", "slope"):
        ours, air = best(
            lambda surface=surface: sk.make_forcing(model, terrain, surface=surface).persist(),
            lambda: sk.downscale(model, terrain, method="relief").persist(),
        )
        job = f"`make_forcing`, a step on a million described cells, {surface}"
        yield Row(job, ours / air, "times relief", 4, 2, seconds(ours, air))


def at_stations(files, dem, count=1000):
    north, east = np.random.default_rng(0).uniform(-0.44, 0.44, (2, count))
    stations = sk.read_stations(
        pd.DataFrame({"id": range(count), "lat": 46.5 + north, "lon": 8 + east})
    )
    ours, air = best(
        lambda: sk.make_forcing(
            sk.open_model(files, fluxes=True), dem, stations=stations
        ).compute(),
        lambda: sk.at_stations(sk.open_model(files), stations, terrain=dem).compute(),
        rounds=3,
    )
    job = f"`make_forcing`, a month at {count:,} stations, horizons included"
    return Row(job, ours / air, "times `at_stations`", 5, 2, seconds(ours, air))


def large_terrain(folder):
    large = inputs.write_terrain(folder / "large.tif", 5000, 1.5)
    kilobytes = int(python("-c", PEAK, folder / "era5_*.nc", large, folder / "forcing.nc"))
    job = "`make_forcing`, 25 million cells, 2 steps, horizons included"
    return Row(job, kilobytes * 1024 / 1e9, "GB", 2)
