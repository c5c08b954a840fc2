"""Models with gaps, odd layouts, contradictions and damage."""

import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import geographic_terrain

import sondekit as sk

TIME = "valid_time"
SITE = pd.DataFrame({"station": ["A"], "lat": 46.55, "lon": 8.05, "elevation": 500})


@pytest.fixture(scope="module")
def era5():
    return sk.examples.make_era5(shape=(6, 8), times=4)


@pytest.fixture(scope="module")
def model(era5):
    return sk.open_model(era5, chunks=None)


def test_an_empty_first_hour_spoils_no_other(era5, model):
    with pytest.warns(sk.DataWarning, match="some of its times or levels are NaN"):
        found = sk.open_model([d.where(d[TIME] > d[TIME][0]) for d in era5], chunks=None)
    xr.testing.assert_equal(found.isel(time=[1, 2, 3]), model.isel(time=[1, 2, 3]))


@pytest.mark.parametrize("chunks", [None, {"time": 3, "y": 2, "x": 3}])
@pytest.mark.parametrize("sea", [(46.625, 8.125), (46.375, 7.875)])
def test_a_coast_takes_the_values_of_its_land(era5, chunks, sea):
    """At the second time the temperature has no gap, but the rain still has."""
    surface = era5[1][["z", "t2m"]]
    surface = surface.assign(z=surface.z.copy(data=np.full(surface.z.shape, 500 * 9.80665, "f4")))
    is_sea = (surface.latitude == sea[0]) & (surface.longitude == sea[1])
    is_wet = is_sea & (surface[TIME] != surface[TIME][1])
    coast = surface.assign(t2m=surface.t2m.where(~is_wet), rain=surface.t2m.where(~is_sea))
    found = sk.open_model(coast, chunks=chunks, extra="rain")
    north, east = (
        (1 - abs(surface[name] - at) / 0.25).clip(0)
        for name, at in (("latitude", 46.55), ("longitude", 8.05))
    )
    weights = north * east
    dem = geographic_terrain(np.linspace(8.0, 8.1, 21), np.linspace(46.6, 46.5, 21)) * 0 + 500
    maps = sk.downscale(found, dem).isel(x=10, y=10)
    for result in (sk.at_stations(found, SITE).squeeze(), maps):
        for ours, theirs in (("temperature", "t2m"), ("rain", "rain")):
            expected = coast[theirs].weighted(weights).mean(weights.dims)
            np.testing.assert_allclose(result[ours], expected, atol=1e-3)
    assert sk.at_points(found, *sea).temperature[0].isnull().all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a, b: [a, b.assign(z=b.z.copy(data=b.z / 9.8))], "height of its surface is .* off"),
        (lambda a, b: [b.assign(z=b.z.copy(data=b.z / 9.8))], "off what fits its surface pressure"),
        (lambda a, b: [a, b.assign(z=b.z.copy(data=b.z + 3000))], "surface is 3.. m off"),
        (lambda a, b: [a.assign(z=a.z.copy(data=a.z / 9.8)), b], "500 hPa is .* off its usual"),
        (lambda a, b: [a, b.assign(t2m=b.t2m.where(b.longitude < 8))], "t2m is NaN in 50%"),
        (lambda a, b: [a.assign(u=a.u.where(a.longitude < 8)), b], "part of u is NaN"),
        (
            lambda a, b: [
                a.isel({TIME: [0, 1, 2]}),
                a.isel({TIME: [3], "pressure_level": [0, 5, 11]}),
                b,
            ],
            "lacks 9 of the 12 levels that the rest has, at 1 of 4 times",
        ),
        (
            lambda a, b: [a[["z", "t"]], a[["u", "v"]].isel(pressure_level=[5, 11]), b],
            "lacks 10 of the 12 levels",
        ),
        (lambda a, b: [a, b.isel(longitude=slice(1, None))], "only the 7 x 6 cells"),
    ],
)
def test_what_does_not_fit_is_said(era5, change, words):
    with pytest.warns(sk.DataWarning, match=words):
        sk.open_model(change(*era5), chunks=None)


def test_a_wider_surface_is_cut_to_the_levels(era5, model):
    inner = {"latitude": slice(1, -1), "longitude": slice(2, None)}
    with warnings.catch_warnings(action="error"):
        found = sk.open_model([era5[0].isel(inner), era5[1]], chunks=None)
    xr.testing.assert_equal(found, model.isel(y=slice(1, -1), x=slice(2, None)))
    with pytest.raises(sk.InputError, match="different grids"):
        sk.open_model([era5[0].isel(longitude=slice(None, None, 2)), era5[1]])


def test_a_further_dimension_is_understood_or_refused(era5):
    surface = era5[1][["t2m"]].drop_vars(TIME)
    months = surface.rename({TIME: "date"}).assign_coords(date=20240101 + 100 * np.arange(4))
    found = sk.open_model(months)
    np.testing.assert_array_equal(found.time, pd.date_range("2024-01", periods=4, freq="MS"))
    steps = surface.rename({TIME: "step"}).assign_coords(
        step=("step", [0, 6, 12, 18], {"units": "hours"}), time=np.datetime64("2024-01-15", "ns")
    )
    assert sk.open_model(steps).time.dt.hour.values.tolist() == [0, 6, 12, 18]
    np.testing.assert_array_equal(found.temperature[:, 0], surface.t2m)
    with pytest.raises(sk.InputError, match="t2m has the dimension scenario"):
        sk.open_model(surface.rename({TIME: "scenario"}))


def test_only_an_extra_that_comes_with_the_orography_serves_all_times(era5):
    surface, once = era5[1].drop_vars("z"), era5[1].isel({TIME: [1]})
    with pytest.warns(sk.DataWarning, match="snow is missing at 3 of 4 times"):
        found = sk.open_model(
            [surface, once[["z"]].assign(rock=once.sp), once[["sp"]].rename(sp="snow")],
            extra=["rock", "snow"],
        )
    assert found.rock.notnull().all()
    assert found.snow.notnull().all(["x", "y"]).values.tolist() == [False, True, False, False]


def test_names_with_spaces(era5, model):
    names = {"z": "Geopotential height", "t": "Temperature", "u": "U component of wind"}
    levels = era5[0].assign(z=era5[0].z.drop_attrs() / 9.80665).rename(names)
    xr.testing.assert_allclose(sk.open_model([levels, era5[1]]), model)


def test_a_projection_as_cdo_writes_it(era5):
    data = era5[1].rename(latitude="y", longitude="x")
    data = data.assign_coords(
        {d: (d, 1e4 * np.arange(data.sizes[d]), {"units": "m"}) for d in "xy"}
    )
    data["Projection"] = ((), 0, {"proj_params": "+proj=laea +lat_0=52 +lon_0=10 +R=6371000"})
    for name in era5[1]:
        data[name] = data[name].assign_attrs(grid_mapping="Projection")
    origin = sk.open_model(data).isel(x=0, y=0)
    assert (float(origin.latitude), float(origin.longitude)) == pytest.approx((52, 10))


def test_coefficients_of_half_levels_are_averaged(era5):
    surface = era5[1][["z", "sp"]]
    data = surface.assign(ta=(0 * surface.sp + xr.DataArray([250, 260], dims="lev")))
    data["ta"].attrs = {"units": "K"}
    data = data.assign(hyai=("nhyi", [0.0, 0, 0]), hybi=("nhyi", [0.4, 0.8, 1]))
    data.coords["lev"] = ("lev", [1, 2], {"formula_terms": "ap: hyai b: hybi ps: sp"})
    pressure = sk.open_model(data).pressure[0, :, 0, 0]
    np.testing.assert_allclose(pressure / pressure[0], [1, 0.9, 0.6], rtol=1e-6)


def packed(array):
    low, high = float(array.min()), float(array.max())
    scale = (high - low) / 65_000 or 1.0
    return {
        "dtype": "i2",
        "scale_factor": scale,
        "add_offset": (low + high) / 2,
        "_FillValue": -32767,
    }


@pytest.mark.parametrize("form", ["packed", "records", "plain", "compressed", "zarr"])
@pytest.mark.slow
def test_damage_is_blamed_on_its_file(tmp_path, form):
    levels, surface = sk.examples.make_era5(shape=(12, 12), times=48)
    levels, path = levels[["z", "t"]], tmp_path / "levels"
    if form == "zarr":
        levels.to_zarr(path, zarr_format=2, encoding={"t": {"chunks": (8, 12, 12, 12)}})
        (path / "t/4.0.0.0").write_bytes(b"rubbish")
    elif form == "compressed":
        levels.to_netcdf(path, encoding={n: {"zlib": True} for n in levels})
    else:
        encoding = {} if form == "plain" else {n: packed(a) for n, a in levels.items()}
        unlimited = [TIME] if form == "records" else []
        ordered = xr.Dataset(coords=levels.coords).assign(levels)
        ordered.to_netcdf(path, format="NETCDF3_64BIT", encoding=encoding, unlimited_dims=unlimited)
    if form != "zarr":
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) * 8 // 10].ljust(len(whole), b"\0"))
    with pytest.raises(sk.InputError, match="levels: the file is truncated or damaged"):
        sk.save(sk.open_model([path, surface]), tmp_path / "out.nc")


def test_a_saved_result_that_is_damaged_is_blamed(model, tmp_path):
    sk.save(model, path := tmp_path / "saved.nc", compress=True)
    whole = bytearray(path.read_bytes())
    start = whole.rindex(b"\x78\x01") + 2  # zlib's mark
    whole[start : start + 50] = bytes(50)
    path.write_bytes(whole)
    with pytest.raises(sk.InputError, match=r"saved\.nc: the file is truncated or damaged"):
        sk.open_model(path).compute()


@pytest.mark.slow
def test_a_zips_member_is_closed_before_it_is_removed(era5, tmp_path):
    era5[1].to_netcdf(tmp_path / "a.nc")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.nc", "a.nc")
    program = (
        "import shutil, sys, sondekit as sk; from sondekit.io import netcdf\n"
        "remove = shutil.rmtree\n"
        "shutil.rmtree = lambda *a, **k: (print(len(netcdf._OPEN_FILES)), remove(*a, **k))\n"
        "model = sk.open_model(sys.argv[1]); model.temperature.values"
    )
    command = [sys.executable, "-c", program, tmp_path / "a.zip"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "0\n"
