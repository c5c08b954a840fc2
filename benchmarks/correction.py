"""What learning from stations costs, and what a corrected map costs beside relief's."""

import functools
import sys

import dask
import gridpp
import numpy as np
import pandas as pd

import sondekit as sk
from benchmarks import inputs
from benchmarks.timing import Row, best, python, seconds

YEAR = 8760
MEASURED = {"temperature": 1.5, "relative_humidity": 6.0, "wind_speed": 1.0}


def measure(folder):
    gridpp.set_omp_threads(1)
    with dask.config.set(scheduler="synchronous"):
        yield from fitting(folder)
        yield from mapping(folder)


def observing(model, count, span, terrain=None):
    """Stations with every kind of error: their own, a smooth one, noise, and 3 % of gaps."""
    rng = np.random.default_rng(0)
    north, east = rng.uniform(-span, span, (2, count))
    table = pd.DataFrame({"id": range(count), "lat": 46.5 + north, "lon": 8 + east})
    heights = {} if terrain is not None else {"elevation": rng.uniform(500, 2500, count)}
    stations = sk.read_stations(table.assign(**heights))
    sites = sk.derive(sk.at_stations(model, stations, terrain=terrain), "wind_speed")
    sites = sites[list(MEASURED)].compute()
    shape = sites["temperature"].shape
    for name, size in MEASURED.items():
        lasting = np.sin(2 * north) + 0.4 * rng.normal(size=count)
        passing = np.sin(2 * (north + east)[:, None] + rng.uniform(0, 7, shape[1]))
        error = size * (0.5 + lasting[:, None] + passing + 0.5 * rng.normal(size=shape))
        sites[name].values = np.where(rng.random(shape) < 0.03, np.nan, sites[name] + error)
    return sites.drop_attrs(deep=False)


def fitting(folder):
    sk.examples.make_era5(folder, shape=(20, 20), times=YEAR)
    model = sk.open_model(folder / "era5_*.nc")
    stations = observing(model, 200, 2.3)
    fitted, plain = best(
        lambda: sk.fit_correction(model, stations),
        lambda: sk.at_stations(model, stations).compute(),
        rounds=2,
    )
    job = "`fit_correction`, 200 stations with a year of hours"
    yield Row(job, fitted / plain, "times `at_stations`", 20, 5, seconds(fitted, plain))
    stations.to_netcdf(folder / "stations.nc")
    yield Row(job, float(python("-m", "benchmarks.correction", folder)), "GB", 2)

    month = model.isel(time=slice(720))
    jobs = [
        functools.partial(sk.fit_correction, month, observing(month, n, 2.3)) for n in (2000, 200)
    ]
    times = best(*jobs, rounds=1, warm=False)
    job = "`fit_correction`, a month of 2,000 stations against 200"
    yield Row(job, times[0] / times[1], "times the time", 20, None, seconds(*times))


def mapping(folder):
    source, dem = folder / "wrfout", inputs.write_terrain(folder / "dem.tif", 1000, 5.2)
    sk.examples.make_wrf(source, shape=(200, 200), levels=49, times=24)
    model, terrain = sk.open_wrf(source), sk.open_terrain(dem).compute()
    stations = observing(model, 200, 2.4, terrain)
    fit = sk.fit_correction(model, stations, terrain=terrain)
    step = functools.partial(sk.downscale, model.isel(time=[12]).compute(), terrain)
    plain, corrected, observed = best(
        lambda: step(method="relief"),
        lambda: step(correction=fit),
        lambda: step(correction=fit, observations=stations),
        rounds=5,
    )
    job, unit = "A corrected map of a million cells", "times `relief`'s"
    yield Row(job, corrected / plain, unit, 3, 1.5, seconds(corrected, plain))
    job += ", with 200 stations' observations"
    yield Row(job, observed / plain, unit, 6, 3, seconds(observed, plain))
    (theirs,) = best(with_gridpp(step(method="relief"), stations), rounds=1, warm=False)
    yield Row(
        job, theirs / observed, "times faster than gridpp", 1, None, seconds(observed, theirs), True
    )


def with_gridpp(maps, stations):
    """Its optimal interpolation of the temperature alone, with the grid built beforehand."""
    maps, now = maps.isel(time=0), stations.sel(time=maps["time"][0]).dropna("station")
    north, east = np.broadcast_arrays(maps["y"].values[:, None], maps["x"].values)
    grid = gridpp.Grid(north, east, maps["height"].values)
    points = gridpp.Points(*(now[name].values for name in ("latitude", "longitude", "elevation")))
    field, seen = maps["temperature"].values, now["temperature"].values
    known, structure = gridpp.nearest(grid, points, field), gridpp.BarnesStructure(50_000, 600)
    return lambda: gridpp.optimal_interpolation(
        grid, field, points, seen, 0 * seen + 0.3, known, structure, 20
    )


if __name__ == "__main__":  # The peak memory of one fit, in a process of its own
    import xarray as xr

    with dask.config.set(scheduler="synchronous"):
        sk.fit_correction(
            sk.open_model(f"{sys.argv[1]}/era5_*.nc"), xr.load_dataset(f"{sys.argv[1]}/stations.nc")
        )
    with open("/proc/self/status") as status:  # noqa: PTH123
        print(
            next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9
        )
