"""Horizons and the sky view: their values, and that they go wherever a terrain goes."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from support import geographic_terrain, no_compute, random_chunks

import sondekit as sk
from sondekit.core.steps import Step
from sondekit.extrapolation.moving import move
from sondekit.stations.network import Network
from sondekit.terrain import horizons, rays
from sondekit.terrain.survey import Survey

pytestmark = pytest.mark.slow

DEM = geographic_terrain(7.9 + 0.001 * np.arange(200), 46.58 - 0.001 * np.arange(160))
CUT = {"x": slice(40, 160), "y": slice(130, 20, -1)}
KEEP = Step(
    lambda maps: maps.assign(sky=maps.sky_view, east=maps.horizon.sel(azimuth=90, drop=True)),
    gives=("sky", "east"),
    needs=("sky_view", "horizon"),
)


@pytest.fixture(scope="module")
def description():
    return sk.describe_terrain(DEM).compute()


def described(heights, cell, **options):
    y, x = (cell * (np.arange(size) - size // 2) for size in heights.shape)
    return sk.describe_terrain(xr.DataArray(heights, {"y": -y, "x": x}), **options)


def lent(model, terrain):
    return move(model, terrain, "drape", "bilinear", surface_only=True, steps=[KEEP])


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "EPSG:3413", "EPSG:32631", "ESRI:54008", "EPSG:2263"]
)
def test_a_tilted_plane_is_its_own_horizon_on_any_crs(crs):
    east, north = (-74, 41) if crs == "EPSG:2263" else (15, 62)  # That one is in feet.
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    corners = to_map.transform(east + np.array([-1, 1, 1]) / 50, north + np.array([-1, 1, -1]) / 99)
    x, y = (np.linspace(a.min(), a.max(), 203) for a in corners)
    lon, lat = to_map.transform(*np.meshgrid(x, y[::-1]), direction="INVERSE")
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(0 * lon + east, 0 * lat + north, lon, lat)
    heights = 2000 + np.tan(np.radians(30)) * distance * np.cos(np.radians(bearing - 70))
    heights[48:53, 60:90] = np.nan
    plane = sk.open_terrain(xr.DataArray(heights, {"y": y[::-1], "x": x}), crs=crs, unit="m")
    found = sk.describe_terrain(plane).compute()
    expected = np.degrees(
        np.arctan(np.tan(np.radians(30)) * np.cos(np.radians(found.azimuth - 70)))
    )
    error = found.horizon - expected.clip(0)
    assert error.max() < 0.1
    assert error[:, 1:-1, 1:-1].min() > -0.1  # From the rim, rays leave the terrain.
    assert (found.horizon.isnull() == plane.isnull()).all()
    expected = (1 + np.cos(np.radians(30))) / 2 + 0 * heights
    np.testing.assert_allclose(found.sky_view, expected, atol=1e-3)


def test_a_cone_from_its_pit_its_peak_and_the_plain():
    radius = 10 * np.hypot(*np.ogrid[-200:201, -200:201])
    pit = described(radius * np.tan(np.radians(30)), 10).sel(x=0, y=0)
    np.testing.assert_allclose(pit.horizon, 30, atol=0.35)
    assert pit.sky_view == pytest.approx(0.75, abs=0.003)
    hill = described((600 - radius).clip(0), 10).compute()
    assert (hill.horizon.sel(x=0, y=0) == 0).all()
    assert hill.sky_view.sel(x=0, y=0) == 1
    for x, y, azimuth in ((-1000, 0, 90), (0, 1800, 180), (800, -800, 315)):
        seen = hill.horizon.sel(x=x, y=y, azimuth=[azimuth, (azimuth + 180) % 360])
        np.testing.assert_allclose(
            seen, [np.degrees(np.arctan2(600, np.hypot(x, y))), 0], atol=0.02
        )


@pytest.mark.parametrize(("cell", "distance"), [(200, 19_000), (30, 15_000), (5, 18_000)])
def test_far_ground_sinks_with_the_earth_and_counts_within_the_reach(cell, distance):
    x = cell * np.arange(20_000 // cell)
    heights = np.tile(np.where(x >= distance, 1000.0, 0.0), (3, 1))
    east = {"azimuth": 6, "y": 1}
    found = described(heights, cell).horizon.isel(east).values
    expected = np.degrees(np.arctan((1000 - distance**2 / (2 * 6_371_000)) / distance))
    assert found[0] == pytest.approx(expected, abs=0.05)
    assert described(heights, cell, reach=0.95 * distance).horizon.isel(east)[0] == 0


def test_the_rim_of_a_plateau_does_not_get_the_horizon_of_its_foot():
    heights = np.tile(np.where(np.arange(700) > 9, 300.0, 0.0), (8, 1))
    found = described(heights, 2).horizon.compute()
    assert found[:, :, 10:].max() < 0.01
    assert found[6, 4, 9] == pytest.approx(np.degrees(np.arctan(150)), abs=0.01)


def test_they_agree_with_horayzon(data):
    theirs = xr.load_dataset(data / "reference/forcing/terrain_gletsch_reference.nc")
    ours = sk.describe_terrain(data / "terrain/swiss_gletsch_25m_lv95.tif").compute()
    ours = ours.sel(x=theirs.x10, y=theirs.y10, method="nearest")
    assert ((ours.horizon - theirs.horizon_horayzon.clip(0)) ** 2).mean() ** 0.5 < 1.2
    assert ((ours.sky_view - theirs.svf_horayzon_clipped) ** 2).mean() ** 0.5 < 0.004


def test_neither_chunks_nor_single_cells_change_a_value(monkeypatch):
    monkeypatch.setattr(rays, "_STEPS", 16)  # for several rings
    holed = DEM.where(np.random.default_rng(1).random(DEM.shape) > 0.05)
    whole = sk.describe_terrain(holed)[["horizon", "sky_view"]].compute()
    monkeypatch.setattr(horizons, "_BLOCK", 47)
    monkeypatch.setattr(horizons, "_MOST_VALUES", 24 * 47 * 61)
    with no_compute():
        lazy = sk.describe_terrain(random_chunks(holed, 3))[["horizon", "sky_view"]]
    xr.testing.assert_identical(lazy.compute(), whole)

    rng = np.random.default_rng(2)
    j, i = (np.append(rng.integers(0, size, 40), [0, size - 1]) for size in DEM.shape)
    places = np.append(DEM.y[j], 0), np.append(DEM.x[i], 0)
    for terrain in (holed, sk.describe_terrain(holed)):
        found = Survey(sk.open_terrain(terrain)).at_places(list(whole), *places)
        for name in whole:
            np.testing.assert_array_equal(found[name][..., :-1], whole[name].values[..., j, i])
            assert np.isnan(found[name][..., -1]).all()


def test_reversing_or_trimming_the_terrain_changes_nothing_out_of_reach(monkeypatch):
    monkeypatch.setattr(rays, "_STEPS", 8)
    y, x = 30.0 * np.arange(150), 5e5 + 15 + 30.0 * np.arange(170)
    terrain = xr.DataArray(DEM.values[:150, :170], {"y": y, "x": x})
    whole, part = (
        sk.describe_terrain(each, reach=1200).horizon.sel(y=y[70:80], x=x[75:95])
        for each in (terrain, terrain[-4::-1, 5:])
    )
    np.testing.assert_allclose(part, whole, atol=1e-3)


def test_python_and_machine_code_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(rays, "_STEPS", 8)
    results = []
    for choice in ("never", "always"):
        monkeypatch.setenv("SONDEKIT_COMPILE", choice)
        results.append(sk.describe_terrain(DEM[:14, :20], horizons=5).compute())
    xr.testing.assert_identical(*results)


@pytest.mark.parametrize("form", ["memory", "lazy", "opened", ".nc", ".zarr", "xarray", "tiles"])
def test_a_cut_and_masked_description_lends_the_horizons_of_the_whole(
    form, description, wrf, tmp_path, monkeypatch
):
    monkeypatch.delattr(horizons, "steepest_rises")
    part = description.where(description.elevation > 600).isel(CUT)
    sk.save(part, path := tmp_path / f"part{form if form[0] == '.' else '.nc'}")
    for n, half in enumerate((slice(20), slice(20, None)) if form == "tiles" else ()):
        sk.save(part.isel(x=half), tmp_path / f"tile{n}.nc")
    terrain = {
        "memory": lambda: part.rename(x="lon", y="lat"),
        "lazy": lambda: part.chunk(x=50, azimuth=5).transpose(),
        "opened": lambda: sk.open_terrain(path).T[3:, ::-2].where(lambda z: z > 0),
        "xarray": lambda: xr.open_dataset(path),
        "tiles": lambda: str(tmp_path / "tile*.nc"),
    }.get(form, lambda: path)()
    found = lent(wrf, terrain)
    assert set(found.variables) == {*sk.downscale(wrf, DEM).variables, "sky", "east"}
    expected = part.sel(x=found.x, y=found.y, method="nearest")
    np.testing.assert_array_equal(found.east, expected.horizon.sel(azimuth=90))
    np.testing.assert_array_equal(found.sky, expected.sky_view)


def test_steps_get_them_on_maps_at_stations_and_on_the_models_own_grid(description, wrf):
    np.testing.assert_array_equal(lent(wrf, DEM).east, description.horizon.sel(azimuth=90))
    table = pd.DataFrame({"id": ["a", "b"], "lat": [46.5, 46.47], "lon": [8.01, 7.97]})
    found = Network.of(wrf, table, DEM, "bilinear").surface("relief", steps=[KEEP])
    cells = description.sel(x=found.longitude, y=found.latitude, method="nearest")
    np.testing.assert_array_equal(found.east, cells.horizon.sel(azimuth=90))
    np.testing.assert_array_equal(found.sky, cells.sky_view)

    ground = wrf.height.isel(time=0, level=0, drop=True) * 3
    own = sk.describe_terrain(ground)
    np.testing.assert_array_equal(lent(wrf, ground).east, own.horizon.sel(azimuth=90))
    assert (lent(wrf, own.assign(horizon=0 * own.horizon + 7)).east == 7).all()


def test_a_job_that_needs_no_horizon_does_not_touch_it(wrf, monkeypatch):
    lazy = sk.describe_terrain(DEM)
    monkeypatch.delattr(horizons, "steepest_rises")
    for terrain in (DEM, lazy):
        assert sk.downscale(wrf, terrain, method="relief").temperature.notnull().all()


def test_a_description_keeps_its_horizons_unless_others_are_asked_for(description):
    part = description.isel(CUT)
    xr.testing.assert_identical(sk.describe_terrain(part).compute(), part)
    again = sk.describe_terrain(part.drop_vars("sky_view"))
    xr.testing.assert_allclose(again.sky_view, part.sky_view)
    few = sk.describe_terrain(part, horizons=8, reach="2 km")
    assert few.azimuth.values.tolist() == list(range(0, 360, 45))
    assert (few.sky_view != part.sky_view).any()
    xr.testing.assert_identical(sk.describe_terrain(few), few)
    assert list(sk.describe_terrain(part, horizons=0)) == list(part)[:4]
    with pytest.raises(sk.InputError, match="go round evenly"):
        sk.describe_terrain(part.isel(azimuth=slice(3, 9)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": 2}, "4 or more"),
        ({"horizons": 7.5}, "4 or more"),
        ({"horizons": 10**9}, "limit of 720"),
        ({"reach": "-1 km"}, "over 0"),
        ({"reach": "1e6 km"}, "limit of 500 km"),
        ({"reach": "3 K"}, "reach"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.describe_terrain(DEM, **options)


def test_the_command_takes_their_number_and_reach(run, files):
    options = ("--horizons", "8", "--reach", "2km")
    assert run("terrain", files / "dem.tif", "-o", "described.nc", *options)[0] == 0
    expected = sk.describe_terrain(files / "dem.tif", horizons=8, reach=2000)
    np.testing.assert_array_equal(xr.load_dataset("described.nc").horizon, expected.horizon)
