"""Gaps and damage are said: by the commands, and by save."""

import warnings
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from support import STATIONS, geographic_terrain, no_compute, write_geotiff

import sondekit as sk
from sondekit.cli import commands
from sondekit.terrain.argument import gridded_terrain

pytestmark = pytest.mark.slow

PLACE = (0.004, 0, 7.9, 0, -0.004, 46.58)
DEM = geographic_terrain(7.9 + 0.004 * np.arange(40), 46.58 - 0.004 * np.arange(30))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function(*arguments, **options)


def terrain_with(height, name="dem.tif"):
    """Three quarters of it have that height."""
    return write_geotiff(
        name, np.where(np.arange(40) < 30, height, np.full((40, 40), 900.0)), PLACE
    )


@pytest.mark.parametrize(
    ("output", "variables"),
    [
        ("out.nc", ""),
        ("out.zarr", "--variables temperature"),
        ("out.tif", "--variables wind_speed"),
        ("out.csv", "--variables branch"),
        ("out/", "--variables inversion_depth"),
    ],
)
def test_a_command_gives_the_share_and_the_cause(run, files, output, variables):
    job = ("downscale", files / "wrfout", "--terrain", terrain_with(np.nan), *variables.split())
    status, _, err = run(*job, "-o", output, "--max-missing", "70%")
    assert (status, "75 % of" in err, "at most 70 %" in err) == (2, True, True)
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["dem.tif"]
    status, _, err = run(*job, "-o", output, "--max-missing", "0.8")
    assert (status, err.count("75 % of"), "voids" in err) == (0, 2, True)


def test_the_cause_comes_from_the_inputs(run, files, wrf):
    sk.save(wrf.isel(level=slice(5)), "low.nc")
    assert (
        "above the input's top level"
        in (run("downscale", "low.nc", "--terrain", terrain_with(8000), "-o", "a.nc")[2])
    )
    sk.save(wrf.assign(temperature=wrf.temperature.where(wrf.x < wrf.x[2])), "holed.nc")
    assert "no height or temperature" in run("slp", "holed.nc", "-o", "b.nc")[2]
    assert "under the ground" in run("levels", "low.nc", "--pressure", "1050hPa", "-o", "c.nc")[2]
    Path("far.csv").write_text("station,lat,lon,elevation\na,46.5,8,900\nb,10,8,900\nc,11,8,900")
    job = ("sites", files / "wrfout", "--stations", "far.csv")
    assert "67 % of the result is NaN. About 67 % of the places are outside" in run(*job)[2]
    assert run(*job, "--max-missing", "0.5")[0] == 2
    assert "--max-missing must be a share" in run(*job, "--max-missing", "half")[2]


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif", ".csv"])
@pytest.mark.parametrize("chunks", [None, 7])
def test_save_says_it_too(wrf, tmp_path, suffix, chunks):
    maps = sk.downscale(wrf.isel(time=[0, 1, 1, 1]), DEM)
    maps["time"] = pd.date_range("2024-01-15", periods=4, freq="h")
    maps = maps.chunk(x=chunks, time=3) if chunks else maps
    assert quietly(sk.save, maps, tmp_path / f"whole{suffix}", max_missing=0).missing == 0
    cases = {
        "75 % of the result.*3 of 4 times.*2024-01-15 01:00": maps.where(maps.time == maps.time[0]),
        "100 % of u is NaN. There is height": maps.assign(u=maps.u * np.nan),
        "90 % of temperature is NaN.*voids": maps.temperature.where(maps.x < maps.x[4]),
    }
    for number, (message, result) in enumerate(cases.items()):
        with pytest.warns(sk.DataWarning, match=message):
            sk.save(result, tmp_path / f"{number}{suffix}")


def test_what_has_gaps_by_nature_brings_no_warning(wrf, tmp_path):
    (table := tmp_path / "stations.csv").write_text(STATIONS)
    stations = sk.read_stations(table)
    results = [
        stations.assign(temperature=stations.temperature * np.nan),
        sk.describe_terrain(DEM, horizons=0).where(DEM > 2000),
        sk.extrapolate(wrf, 500).pad(level=(0, 50)),
        sk.extrapolate(sk.examples.table(1).assign(u=lambda d: d.u * np.nan), 1000),
    ]
    for number, result in enumerate(results):
        quietly(sk.save, result, tmp_path / f"{number}.nc")


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif", ".csv"])
@pytest.mark.parametrize("error", [OSError(5, "I/O error"), RuntimeError("NetCDF: HDF error")])
def test_a_failure_to_read_is_not_blamed_on_the_disk(tmp_path, suffix, error):
    def fail(block):
        raise error

    lazy = DEM.copy(data=dask.array.zeros(DEM.shape).map_blocks(fail, meta=np.empty((0, 0))))
    lazy.encoding["source"] = "theirs.nc"
    with pytest.raises(sk.InputError, match=r"theirs\.nc could not be read.*damaged"):
        sk.save(lazy, tmp_path / f"out{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["dem.tif", "dem.nc", "dem.zarr", "model.nc", "model.zarr"])
def test_a_damaged_input_is_named(run, wrf, name):
    sk.save(DEM.rename("elevation"), terrain := name if "dem" in name else "dem.nc", compress=True)
    sk.save(wrf, model := name if "model" in name else "model.nc", compress=True)
    files = [Path(name), *Path(name).rglob("*")]
    largest = max(filter(Path.is_file, files), key=lambda path: path.stat().st_size)
    content = largest.read_bytes()
    largest.write_bytes(content[:-1500] + (bytes(1000) + content[-500:] if ".nc" in name else b""))
    status, _, err = run("downscale", model, "--terrain", terrain, "-o", "out.nc")
    assert (status, name in err, "damaged" in err, "disk" in err) == (2, True, True, False)


def test_a_failure_that_nothing_foresaw_shows_no_traceback_unasked(run, files, monkeypatch):
    monkeypatch.setattr(commands.sk, "sea_level_pressure", lambda *_, **__: {}["key"])
    status, _, err = run("slp", files / "wrfout", "-o", "out.nc")
    assert (status, len(err.splitlines()), "KeyError" in err) == (1, 1, True)
    assert "1 failed" in run("slp", files / "wrfout", "-o", "out/")[2]
    monkeypatch.setenv("SONDEKIT_TRACEBACK", "1")
    with pytest.raises(KeyError):
        run("slp", files / "wrfout", "-o", "out.nc")


def test_a_warning_is_printed_when_it_arises_and_once(run, files, monkeypatch, capsys):
    seen = []

    def job(*_, **__):
        for _ in range(2):
            warnings.warn("early", sk.DataWarning, stacklevel=1)
        seen.append(capsys.readouterr().err)
        raise sk.InputError("late")

    monkeypatch.setattr(commands.sk, "sea_level_pressure", job)
    assert run("slp", files / "wrfout", "-o", "out.nc")[2] == "sondekit: late\n"
    assert seen == ["warning: early\n"]


@pytest.mark.parametrize(("factor", "advice"), [(1, None), (1 / 0.3048, "ft"), (0.001, "km")])
def test_heights_with_no_unit_are_held_to_the_models_ground(run, files, wrf, factor, advice):
    write_geotiff("dem.tif", DEM.values * factor, PLACE, unit=None)
    assert run("terrain", "dem.tif", "--horizons", 0, "-o", "described.nc")[2].startswith("wrote")
    for terrain in ("dem.tif", "described.nc"):
        job = ("downscale", files / "wrfout", "--terrain", terrain, "--variables", "temperature")
        err = run(*job, "-o", "out.nc", "--overwrite")[2]
        assert err.count("have no unit") == err.count(f"--terrain-unit {advice}") == bool(advice)
        assert "no unit" not in run(*job, "-o", "out.nc", "--overwrite", "--terrain-unit", "m")[2]

    own = wrf.height.isel(time=0, level=0, drop=True).drop_attrs(deep=False) * factor
    points = sk.at_points(wrf, [46.5, 46.47, 46.55], [8.01, 7.97, 8.0])
    for profiles, terrain in ((wrf, own), (points, "dem.tif")):
        with warnings.catch_warnings(record=True, action="always") as caught:
            terrain = sk.open_terrain(terrain)
            with no_compute():
                result = sk.downscale(profiles, terrain)
            result.compute()
        assert sum("have no unit" in str(each.message) for each in caught) == bool(advice)


def test_so_are_those_that_stations_take(wrf, tmp_path):
    feet = write_geotiff(tmp_path / "dem.tif", DEM.values / 0.3048, PLACE, unit=None)
    with pytest.warns(sk.DataWarning, match="have no unit"):
        gridded_terrain(feet, wrf).grid[0, 0].compute()


@pytest.mark.parametrize(
    ("model", "terrain"),
    [
        ("models/era5_old_davos_*.nc", "records/terrain_davos_30m.tif"),
        ("stations/grisons_january_era5_*.nc", "stations/terrain_rhine_200m.tif"),
        ("wrf/tibet_30km_v331.nc", "terrain/himalaya.tif"),
    ],
)
def test_real_terrain_with_no_unit_fits_its_model(data, model, terrain):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model, terrain = sk.open_model(str(data / model)), sk.open_terrain(data / terrain)
        sk.downscale(model.isel(time=0), terrain[::8, ::8]).compute()
    assert not [each for each in caught if "no unit" in str(each.message)]
    with pytest.warns(sk.DataWarning, match="no unit"):
        sk.downscale(
            model.isel(time=0), terrain.copy(data=terrain.data / 0.3048)[::8, ::8]
        ).compute()


@pytest.mark.parametrize("kind", [{"TIFF_USE_OVR": True}, {"USE_RRD": True}])
def test_replacing_a_geotiff_removes_its_overviews_and_mask(tmp_path, kind):
    sk.save(0 * DEM + 260, path := tmp_path / "map.tif")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, **kind), rasterio.open(path, "r+") as raster:
        raster.build_overviews([2])
        raster.write_mask(False)
    assert len(list(tmp_path.iterdir())) > 2
    (tmp_path / "map.txt").write_text("my notes")
    sk.save(0 * DEM + 280, path, overwrite=True)
    assert {file.name for file in tmp_path.iterdir()} == {"map.tif", "map.txt"}
    with rasterio.open(path) as raster:
        assert raster.read(1, out_shape=(15, 20), masked=True).mean() == 280


def test_an_object_with_a_stored_form_is_written_as_it_is(tmp_path):
    stored = xr.Dataset({"a": ("term", [1.0, np.nan])}, {"term": ["x", "é"]}, {"kind": "fit"})
    thing = type("Fit", (), {"to_dataset": lambda _: stored})()
    sk.save(thing, tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), stored)
    with pytest.raises(sk.InputError, match="Fit is stored as NetCDF"):
        sk.save(thing, tmp_path / "fit.csv")
