"""--variables, --time and --bbox cut a command's job, and change none of its values."""

import numpy as np
import pytest
import xarray as xr
from support import geographic_terrain

import sondekit as sk
from sondekit.methods import METHODS

DEM = geographic_terrain(np.linspace(7.6, 8.4, 40), np.linspace(46.8, 46.2, 30))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", ["wrf", "era5"])
@pytest.mark.slow
def test_cutting_a_job_changes_no_value(run, tmp_path, method, source):
    if source == "wrf":
        sk.examples.make_wrf(
            "in.nc", shape=(40, 50), spacing=2000, levels=14, times=3, start="2024-01-15T00"
        )
    else:
        sk.examples.make_era5(tmp_path, shape=(20, 20), times=3)
    DEM.to_netcdf("dem.nc")
    words = (
        "downscale",
        "in.nc" if source == "wrf" else "era5_*",
        "--terrain",
        "dem.nc",
        "--method",
        method,
    )
    cuts = (
        "--variables",
        "temperature",
        "--time",
        "2024-01-15T01/",
        "--bbox",
        "7.9,46.45,8.1,46.6",
    )
    assert run(*words, "-o", "whole.nc")[0] == run(*words, *cuts, "-o", "cut.nc")[0] == 0
    cut, whole = (xr.load_dataset(f"{name}.nc") for name in ("cut", "whole"))
    expected = whole[["temperature"]].isel(time=[1, 2]).sel(x=slice(7.9, 8.1), y=slice(46.6, 46.45))
    xr.testing.assert_allclose(cut, expected, rtol=0, atol=1e-3)


def test_a_box_across_greenwich_on_a_global_grid(run, data):
    words = ("slp", data / "models/gfs_global_2011-01.grib2", "--bbox", "-6,40,6,50", "-o", "a.nc")
    assert run(*words)[0] == 0
    np.testing.assert_array_equal(xr.load_dataset("a.nc").x, [-5, -2.5, 0, 2.5, 5])


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--time", "yesterday", "START/END"),
        ("--time", "2024-02/2024-01", "START/END"),
        ("--time", "2023", "It runs from 2024-01-15 06:00 to"),
        ("--bbox", "46,8,47", "W,S,E,N"),
        ("--bbox", "100,10,101,11", "no cell"),
    ],
)
def test_a_cut_that_cannot_be_made(run, files, flag, value, words):
    status, _, err = run("slp", files / "wrfout", flag, value, "-o", "a.nc")
    assert (status, words in err) == (2, True)


def test_run_picks_among_forecasts_that_overlap(run):
    for hour in (0, 1):
        sk.examples.make_wrf(
            f"wrf{hour}", shape=(6, 7), levels=8, times=3, start=f"2024-01-15T0{hour}"
        )
    job = ("slp", "wrf0", "wrf1", "-o", "a.nc", "--overwrite", "--run")
    for choice, leads in (("oldest", [6, 7, 8, 8]), ("newest", [6, 6, 7, 8])):
        assert run(*job, choice)[0] == 0
        found = xr.load_dataset("a.nc")
        hours = (found.time - found.forecast_reference_time) / np.timedelta64(1, "h")
        assert hours.values.tolist() == leads
    assert "--run must be 'first'" in run(*job, "last")[2]
    assert "--run: a.nc is no model's own" in run("info", "a.nc", "--run", "newest")[2]
