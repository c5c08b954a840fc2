"""What relief costs beside drape, and what values at stations cost beside reading the model."""

import functools

import dask
import netCDF4
import numpy as np
import pandas as pd

import sondekit as sk
from benchmarks import inputs
from benchmarks.timing import Row, best, seconds

WRF_FIELDS = ("PH", "PHB", "P", "PB", "T", "QVAPOR", "U", "V")


def measure(folder):
    source, dem = folder / "wrfout", inputs.write_terrain(folder / "dem.tif", 1000, 5.2)
    sk.examples.make_wrf(source, shape=(200, 200), levels=49, times=24)
    lazy = sk.open_wrf(source), sk.open_terrain(dem)
    loaded = tuple(part.compute() for part in lazy)
    with dask.config.set(scheduler="synchronous"):
        for where, (model, terrain) in {"from files": lazy, "in memory": loaded}.items():
            for steps, must, rounds in ((1, 2.3, 7), (24, 1.7, 13)):
                job = functools.partial(downscale, model.isel(time=slice(steps)), terrain)
                times = best(
                    *(functools.partial(job, m) for m in ("relief", "drape")), rounds=rounds
                )
                name = f"`downscale`, relief, {steps} step{'s' * (steps > 1)} {where}"
                yield Row(name, times[0] / times[1], "times drape", must, None, seconds(*times))
        yield at_heights(loaded[0].isel(time=[0]), lazy[1])
        yield from at_stations(source, dem)


def downscale(model, terrain, method):
    sk.downscale(model, terrain, method=method).persist()


def at_heights(model, terrain):
    ours, whole = best(
        lambda: sk.downscale(model, terrain, method="relief", height=[80, 120]).persist(),
        lambda: sk.to_levels(
            sk.extrapolate(model, terrain, method="relief"), height=[80, 120]
        ).persist(),
        rounds=5,
    )
    name = "`downscale` at two heights, against whole profiles"
    return Row(name, whole / ours, "times faster", None, None, seconds(ours, whole), True)


def at_stations(source, dem, count=5000):
    north, east = np.random.default_rng(0).uniform(-2.5, 2.5, (2, count))
    stations = sk.read_stations(
        pd.DataFrame({"id": range(count), "lat": 46.5 + north, "lon": 8 + east})
    )

    def read():
        with netCDF4.Dataset(source) as file:
            file.set_auto_mask(False)
            for name in WRF_FIELDS:
                for step in range(len(file[name])):
                    file[name][step]

    ours, opened, raw = best(
        lambda: sk.at_stations(sk.open_wrf(source), stations, terrain=dem).compute(),
        lambda: sk.open_wrf(source).persist(),
        read,
        rounds=3,
    )
    name = f"`at_stations`, {count:,} stations"
    yield Row(name, ours / opened, "times loading the model", 3, None, seconds(ours, opened))
    yield Row(name, ours / raw, "times reading its raw fields", None, None, seconds(ours, raw))
