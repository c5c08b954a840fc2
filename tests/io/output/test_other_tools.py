"""Our output in a CF checker, CDO, NCO, MetPy and cf_xarray."""

import io
import shutil
import subprocess

import cf_xarray  # noqa: F401
import metpy.xarray  # noqa: F401
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.suite import CheckSuite
from support import STATIONS, geographic_terrain, soundings_from

import sondekit as sk

pytestmark = pytest.mark.slow

DEM = geographic_terrain(np.linspace(7.9, 8.1, 20), np.linspace(46.58, 46.42, 16))
PROJECTIONS = {
    "lambert": 46,
    "polar": 70,
    "polar south": -70,
    "mercator": 20,
    "latlon": 46,
    "rotated": 46,
}
GRIDS = ("profiles", "moved", "maps", "levels", "heights", "layers", "hybrid", "slp", "gradient")


@pytest.fixture(scope="module")
def saved(raw, wrf, tmp_path_factory):
    """A file of every kind of result."""
    lazy, stations = sk.open_wrf(raw), pd.read_csv(io.StringIO(STATIONS))
    folder, differences = (
        tmp_path_factory.mktemp("saved"),
        sk.compare(wrf, soundings_from(wrf), height="0,100"),
    )
    sk.save(sk.examples.table(1), folder / "sonde.csv")
    results = {
        "profiles": lazy,
        "moved": sk.extrapolate(lazy, DEM),
        "maps": sk.downscale(lazy, DEM),
        "levels": sk.to_levels(lazy, pressure="900,700 hPa", below_ground="ecmwf"),
        "heights": sk.to_levels(wrf, height="80,120"),
        "layers": sk.to_layers(lazy, height="0,100,400"),
        "hybrid": sk.to_levels(lazy, height="0,100", pressure="600,500 hPa"),
        "slp": sk.sea_level_pressure(lazy),
        "gradient": sk.horizontal_gradient(lazy, "temperature"),
        "inversions": sk.find_inversion(lazy),
        "points": sk.at_points(lazy, 46.5, 8),
        "soundings": sk.read_soundings(folder / "sonde.csv"),
        "differences": differences,
        "scores": sk.scores(differences),
        "sites": sk.at_stations(lazy, stations),
        "observations": sk.read_stations(stations, period="1h before"),
        "pairs": sk.station_pairs(wrf, stations),
        "description": sk.describe_terrain(DEM),
        "station skill": sk.station_skill(wrf, stations, methods=["standard"]),
        "skill": sk.restore_skill(wrf, methods=["standard"]),
        "sigma": sk.hydrostatic.to_sigma(wrf, [1, 0.9, 0.8], wrf.height.isel(level=0)),
    }
    for name, latitude in PROJECTIONS.items():
        made = sk.examples.make_wrf(
            shape=(6, 7), levels=14, projection=name.split()[0], center=(latitude, 20)
        )
        results[name] = sk.sea_level_pressure(sk.open_wrf(made))
    paths = {name: folder / f"{name.replace(' ', '_')}.nc" for name in results}
    for name, result in results.items():
        sk.save(result, paths[name])
    return paths


def tool(*words):
    if shutil.which(words[0]) is None:
        pytest.skip(f"{words[0]} is not installed")
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def failures(results):
    for result in results:
        has_failed = (
            result.value[0] < result.value[1]
            if isinstance(result.value, tuple)
            else not result.value
        )
        yield from result.msgs if has_failed else ()
        yield from failures(result.children or [])


@pytest.mark.filterwarnings("ignore")
def test_a_cf_checker_passes_every_kind_of_output(saved):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    for name, path in saved.items():
        with netCDF4.Dataset(path) as file:
            results, errors = suite.run_all(file, ["cf:1.10"], skip_checks=[])["cf:1.10"]
        # The checker takes the name of Mercator's one attribute for a list of letters. The order
        # of dimensions is only recommended, and programs rely on the one that there is.
        found = [
            text
            for text in failures(results)
            if text[1:] != " is a required attribute for grid mapping mercator"
            and not (name in ("skill", "sigma") and "recommended order" in text)
        ]
        assert (found, errors) == ([], {}), name


@pytest.mark.parametrize("name", PROJECTIONS)
def test_metpy_places_every_projection_by_its_cf_parameters(saved, name):
    data = xr.load_dataset(saved[name])
    del data.crs.attrs["crs_wkt"], data.crs.attrs["spatial_ref"]
    field = data.metpy.parse_cf("sea_level_pressure")
    if name in ("latlon", "rotated"):
        assert field.metpy.pyproj_crs.is_geographic
        return
    placed = field.drop_vars(["latitude", "longitude"]).metpy.assign_latitude_longitude()
    np.testing.assert_allclose(placed.latitude, data.latitude, atol=1e-3)
    np.testing.assert_allclose(placed.longitude, data.longitude, atol=1e-3)


def test_each_axis_is_found_once(saved, wrf):
    for name in ("profiles", "moved", "levels", "heights", "layers", "soundings"):
        vertical = xr.load_dataset(saved[name]).temperature.metpy.vertical
        assert (np.diff(vertical) != 0).all()
    for data in (
        xr.load_dataset(saved["maps"]),
        xr.load_dataset(saved["latlon"]),
        sk.downscale(wrf, DEM),
    ):
        assert (data.cf["latitude"].name, data.cf["longitude"].name) == ("y", "x")
        assert {"latitude", "longitude", "crs"} <= set(data.coords)
    for path in saved.values():
        with netCDF4.Dataset(path) as file:
            assert all("crs" not in getattr(v, "coordinates", "") for v in file.variables.values())


def test_cdo_reads_grids_and_scores(saved):
    for name in (*GRIDS, *PROJECTIONS, "scores"):
        out, err = tool("cdo", "-s", "showname", saved[name])
        assert set(out.split()) >= set(xr.load_dataset(saved[name])), err
    assert "lonlat" in tool("cdo", "-s", "griddes", saved["maps"])[0]
    out, _ = tool("cdo", "-s", "output", "-timmean", "-selname,sea_level_pressure", saved["slp"])
    expected = xr.load_dataset(saved["slp"]).sea_level_pressure.mean("time")
    np.testing.assert_allclose(np.array(out.split(), float), expected.values.ravel(), rtol=1e-5)


@pytest.mark.parametrize("lazy", [False, True])
def test_nco_joins_our_files_and_averages_over_their_gaps(wrf, tmp_path, lazy):
    levels = sk.to_levels(wrf.chunk(y=5) if lazy else wrf, pressure="900,700 hPa")
    assert 0 < levels.temperature.isel(pressure=0).isnull().mean() < 1
    parts = [tmp_path / f"{n}.nc" for n in range(2)]
    for n, path in enumerate(parts):
        sk.save(levels.isel(time=[n]), path)
    tool("ncrcat", *parts, tmp_path / "joined.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "joined.nc").temperature, levels.temperature)
    tool("ncwa", "-a", "x,y", "-v", "temperature", tmp_path / "joined.nc", tmp_path / "mean.nc")
    mean = xr.load_dataset(tmp_path / "mean.nc").temperature
    np.testing.assert_allclose(mean, levels.temperature.mean(["x", "y"]), rtol=1e-6)
