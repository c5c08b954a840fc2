"""sondekit forcing, sondekit fit, and the flags --correction and --observations."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import geographic_terrain

import sondekit as sk

pytestmark = pytest.mark.slow

MODEL = ("era5_levels.nc", "era5_surface.nc")
MOVING = (*MODEL, "--terrain", "dem.nc")
NOON = ("--time", "2024-01-16T10/2024-01-16T13")


def at_noon(data):
    return data.sel(time=slice("2024-01-16T10", "2024-01-16T13"))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A week of ERA5, stations that are 2 K colder than relief says, and the fit to those."""
    folder, rng = tmp_path_factory.mktemp("made"), np.random.default_rng(0)
    sk.examples.make_era5(folder, shape=(5, 5), times=24 * 7)
    dem = geographic_terrain(7.9 + 0.01 * np.arange(20), 46.6 - 0.01 * np.arange(20))
    dem.to_netcdf(folder / "dem.nc")
    places = {"lat": rng.uniform(46.42, 46.59, 8), "lon": rng.uniform(7.91, 8.08, 8)}
    pd.DataFrame({"station": list("ABCDEFGH"), **places}).to_csv(folder / "places.csv", index=False)
    model = sk.open_model([folder / name for name in MODEL])
    observed = sk.at_stations(model, folder / "places.csv", terrain=dem).temperature.compute()
    table = (observed - 2 + rng.normal(0, 0.2, observed.shape)).to_dataframe("temperature (K)")
    table = table[["latitude", "longitude", "elevation", "temperature (K)"]]
    table.loc[list("ABCD")].to_csv(folder / "first.csv")
    table.loc[list("EFGH")].to_csv(folder / "second.csv")
    fit = sk.fit_correction(model, [folder / "first.csv", folder / "second.csv"], terrain=dem)
    sk.save(fit, folder / "fit.nc")
    return folder


@pytest.fixture
def model(made, run):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    return sk.open_model(list(MODEL), fluxes=True)


def test_forcing_gives_the_functions_maps(run, model):
    flags = [
        "--surface",
        "slope",
        "--wind-height",
        "2m",
        "--albedo",
        "0.7",
        "--precipitation-gradient",
        "0",
    ]
    assert run("forcing", *MOVING, *NOON, *flags, "-o", "maps.nc")[2] == "wrote maps.nc\n"
    options = {"surface": "slope", "wind_height": 2, "albedo": 0.7, "precipitation_gradient": 0}
    expected, found = (
        sk.make_forcing(at_noon(model), "dem.nc", **options),
        xr.load_dataset("maps.nc"),
    )
    assert found.time.attrs["bounds"] == "time_bounds"
    for name in [*expected, "time_bounds"]:
        np.testing.assert_array_equal(found[name], expected[name])

    some = ("--variables", "snowfall,dewpoint", "--bbox", "7.95,46.45,8.02,46.55")
    assert run("forcing", *MOVING, *NOON, *flags, *some, "-o", "some.nc")[0] == 0
    part = xr.load_dataset("some.nc")
    assert (list(part), part.sizes["x"] < 10) == (["snowfall", "dewpoint"], True)
    np.testing.assert_allclose(part.snowfall, found.snowfall.sel(x=part.x, y=part.y), rtol=1e-4)


def test_forcing_at_stations_prints_and_writes(run, model):
    job = ("forcing", *MOVING, *NOON, "--stations", "places.csv")
    expected = sk.make_forcing(at_noon(model), "dem.nc", stations="places.csv").compute()
    heading, _, row = run(*job)[1].splitlines()[1:4]
    assert heading.split()[-4:] == ["shortwave", "longwave", "precipitation", "snow"]
    assert float(row.split()[-2]) == pytest.approx(
        3600 * expected.precipitation.values[0, 0], abs=0.006
    )

    assert run(*job, "-o", "series.csv")[0] == 0
    assert pd.read_csv("series.csv").time_start[0] == "2024-01-16 09:00:00"
    assert run(*job, "--format", "smet", "-o", "snowpack/")[0] == 0
    found = sk.read_stations("snowpack")
    np.testing.assert_allclose(found.shortwave, expected.shortwave, atol=0.01)
    assert "--overwrite" in run(*job, "--format", "smet", "-o", "snowpack/")[2]
    assert "needs -o" in run(*job, "--format", "fsm")[2]
    assert "with --stations" in run("forcing", *MOVING, "--format", "fsm", "-o", "fsm")[2]
    assert "--fluxes: 'x' is unknown" in run(*job, "--fluxes", "tp=x")[2]


def test_a_map_for_cosipy_is_on_the_slope(run, model):
    assert run("forcing", *MOVING, *NOON, "--format", "cosipy", "-o", "a.nc")[2] == "wrote a.nc\n"
    expected = sk.make_forcing(at_noon(model), "dem.nc", surface="slope")
    np.testing.assert_array_equal(xr.load_dataset("a.nc").G, expected.shortwave)


def test_fit_prints_and_stores_the_functions_correction(run, model):
    job = ("fit", *MOVING, "--stations", "first.csv", "second.csv")
    status, out, _ = run(*job, "-o", "again.nc")
    assert (status, out) == (0, f"{sk.open_correction('fit.nc')}\n")
    xr.testing.assert_allclose(*(sk.open_correction(n).skill for n in ("again.nc", "fit.nc")))
    assert "--overwrite" in run(*job, "-o", "again.nc")[2]
    assert "Name it .nc" in run(*job, "-o", "fit.csv")[2]
    assert run("info", "again.nc")[1] == out
    assert "corrected" in run("skill", *job[1:-1], "--correction", "fit.nc")[1].splitlines()[2]


@pytest.mark.parametrize("command", ["downscale", "sites", "forcing"])
@pytest.mark.parametrize(
    "given", [["correction"], ["observations"], ["correction", "observations"]]
)
def test_stations_correct_a_commands_result(run, model, command, given):
    files = {name: {"correction": "fit.nc", "observations": "first.csv"}[name] for name in given}
    flags = [word for name, file in files.items() for word in (f"--{name}", file)]
    flags += ["--stations", "places.csv"] if command == "sites" else []
    cuts = (*NOON, "--bbox", "7.9,46.4,8,46.6", "--variables", "temperature,temperature_sd")
    status, _, err = run(command, *MOVING, *flags, *cuts, "-o", "out.nc")
    assert (status, "something else" in err) == (0, False)

    found = xr.load_dataset("out.nc")
    if command == "sites":
        expected = sk.at_stations(model, "places.csv", terrain="dem.nc", **files)
    else:
        expected = sk.downscale(model, "dem.nc", **files)
    expected = expected.sel({dim: found[dim].values for dim in found.temperature.dims})
    assert list(found) == ["temperature", "temperature_sd"]
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], atol=2e-3)


def test_a_batch_follows_its_correction_and_its_observations(run, model):
    def summary(*flags):
        return run("downscale", *MOVING, *NOON, "-o", "out/", *flags)[2]

    assert "1 written" in summary()
    for flags in (
        ["--correction", "fit.nc"],
        ["--correction", "fit.nc", "--observations", "first.csv"],
    ):
        assert "1 written" in summary(*flags)
        assert "1 up to date" in summary(*flags)
        os.utime(flags[-1], (0, 0))
        assert "1 written" in summary(*flags)
    assert "only from a --correction" in summary("--variables", "temperature_sd")
    job = ("downscale", *MOVING, "--correction", "fit.nc", "-o", "fit.nc", "--overwrite")
    assert "never replaced" in run(*job)[2]
