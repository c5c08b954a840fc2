"""ERA5's usual shape, a long series on a small grid; and GRIB beside cfgrib."""

import os
import shutil
from pathlib import Path

import dask
import eccodes
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import sondekit as sk
from benchmarks.scale import peak
from benchmarks.timing import Row, best, seconds

YEAR = 8760


def measure(folder):
    yield grib(folder)
    north, east = np.random.default_rng(0).uniform(-2.3, 2.3, (2, 1000))
    table = {
        "id": range(1000),
        "lat": 46.5 + north,
        "lon": 8 + east,
        "elevation (m)": 1400 + 400 * east,
    }
    pd.DataFrame(table).to_csv(stations := folder / "stations.csv", index=False)
    (folder / "1").mkdir()
    sk.examples.make_era5(folder / "1", shape=(20, 20), times=YEAR)
    yield a_year(folder / "1", stations)
    yield ten_years(folder, stations)


def a_year(files, stations):
    with dask.config.set(scheduler="synchronous"):
        ours, theirs = best(
            lambda: sk.at_stations(sk.open_model(files), stations).persist(),
            lambda: [xr.load_dataset(path) for path in files.iterdir()],
            rounds=5,
        )
    job = "`at_stations`, a year of ERA5 to 1,000 stations"
    return Row(job, ours / theirs, "times loading it with xarray", 5, None, seconds(ours, theirs))


def ten_years(folder, stations):
    """The other years are the first one's files, with other times."""
    (folder / "10").mkdir()
    for year in range(10):
        for path in (folder / "1").iterdir():
            with netCDF4.Dataset(shutil.copy(path, folder / f"10/{year}_{path.name}"), "a") as file:
                file["valid_time"][:] += year * YEAR
    one, ten = (
        peak(folder / "out.nc", "sites", folder / n, "--stations", stations) for n in ("1", "10")
    )
    sizes = f"{ten[0]:.2f} GB / {one[0]:.2f} GB, in {seconds(ten[1], one[1])}"
    return Row(
        "`sondekit sites`, ten years against one",
        ten[0] / one[0],
        "times the memory",
        1.3,
        None,
        sizes,
    )


def grib(folder):
    """On ERA5 over Japan if SONDEKIT_TEST_DATA names the real files, or else on a sample."""
    path = Path(os.environ.get("SONDEKIT_TEST_DATA", folder)) / "models/era5_grib_japan_pl.grib"
    if not path.exists():
        with (path := folder / "sample.grib").open("wb") as file:
            handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib1")
            for level in range(100, 1001, 25):
                for name in "zt":
                    eccodes.codes_set_key_vals(handle, {"shortName": name, "level": level})
                    eccodes.codes_write(handle, file)
    with dask.config.set(scheduler="synchronous"):
        ours, theirs = best(
            lambda: sk.open_model(path).load(),
            lambda: xr.load_dataset(path, engine="cfgrib", indexpath=""),
            rounds=31,  # A few would all fall in one slow spell.
        )
    return Row(
        "`open_model` and loading, GRIB, against cfgrib",
        theirs / ours,
        "times faster",
        1,
        None,
        seconds(ours, theirs),
        True,
    )
