"""describe_terrain: its values, and that it goes wherever a terrain goes."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from support import STATIONS, geographic_terrain, no_compute, random_chunks

import sondekit as sk
from sondekit.terrain import valley_floor

DEM = geographic_terrain(7.9 + 0.002 * np.arange(100), 46.58 - 0.002 * np.arange(80))
CUT = {"x": slice(20, 80), "y": slice(10, 66)}


@pytest.fixture(scope="module")
def description():
    return sk.describe_terrain(DEM).compute()


@pytest.fixture(scope="module")
def whole(wrf):
    return sk.downscale(wrf, DEM, method="relief")


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "EPSG:3413", "EPSG:32631", "ESRI:54008", "EPSG:2263"]
)
@pytest.mark.parametrize("faces", [0, 60, 225])
def test_a_plane_has_its_slope_and_faces_its_way_on_any_crs(crs, faces):
    east, north = (-74, 41) if crs == "EPSG:2263" else (15, 62)  # That one is in feet.
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    corners = to_map.transform(
        east + np.array([-1, 1, 1]) / 200, north + np.array([-1, 1, -1]) / 400
    )
    x, y = (np.linspace(a.min(), a.max(), 21) for a in corners)
    lon, lat = to_map.transform(*np.meshgrid(x, y[::-1]), direction="INVERSE")
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(0 * lon + east, 0 * lat + north, lon, lat)
    heights = 2000 - np.tan(np.radians(25)) * distance * np.cos(np.radians(bearing - faces))
    heights[5, 5:8] = np.nan
    plane = xr.DataArray(heights, {"y": y[::-1], "x": x})
    found = sk.describe_terrain(sk.open_terrain(plane, crs=crs, unit="m")).compute()
    voids = 0 * heights
    np.testing.assert_allclose(found.slope, 25 + voids, atol=0.01)
    np.testing.assert_allclose((found.aspect - faces + 180) % 360, 180 + voids, atol=0.02)
    assert found.valley_floor.isnull().sum() == 3


def test_level_ground_faces_no_way_and_is_its_own_floor():
    found = sk.describe_terrain(DEM.copy(data=np.full(DEM.shape, 700.0))).isel(x=50, y=40)
    np.testing.assert_allclose(
        found.isel(azimuth=0).to_dataarray(), [700, 0, np.nan, 700, 1, 0], atol=0.01
    )


def test_slope_and_aspect_agree_with_another_program(data):
    theirs = xr.load_dataset(data / "reference/forcing/terrain_gletsch_reference.nc")
    ours = sk.describe_terrain(data / "terrain/swiss_gletsch_25m_lv95.tif").compute()
    ours = ours.sel(x=theirs.x10, y=theirs.y10, method="nearest")
    assert abs(ours.slope - theirs.slope_horn).max() < 0.01
    # Theirs is from the grid's north, which is 0.69 degrees east of true north here.
    turn = ((ours.aspect - theirs.aspect_horn + 180) % 360 - 180).where(ours.slope > 1)
    assert abs(turn - 0.69).max() < 0.05


def test_it_is_lazy_and_chunks_change_nothing(description):
    with no_compute():
        lazy = sk.describe_terrain(random_chunks(DEM, 3))
    assert all(array.chunks for array in lazy.values())
    xr.testing.assert_identical(lazy.compute(), description)


@pytest.mark.parametrize("form", ["memory", "lazy", "opened", ".nc", ".zarr", "xarray", "tiles"])
def test_cut_and_masked_it_gives_the_values_of_the_whole(form, description, whole, wrf, tmp_path):
    part = description.where(description.elevation > 600).isel(CUT)
    path = tmp_path / f"part{form if form[0] == '.' else '.nc'}"
    sk.save(part, path)
    for n, half in enumerate((slice(20), slice(20, None)) if form == "tiles" else ()):
        sk.save(part.isel(x=half), tmp_path / f"tile{n}.nc")
    terrain = {
        "memory": lambda: part,
        "lazy": lambda: part.chunk(x=7).transpose(),
        "opened": lambda: sk.open_terrain(path),
        "xarray": lambda: xr.load_dataset(path),
        "tiles": lambda: str(tmp_path / "tile*.nc"),
    }.get(form, lambda: path)()
    expected = whole.temperature.isel(CUT).where(part.elevation.notnull().values)
    found = sk.downscale(wrf, terrain, method="relief")
    assert set(found.variables) == set(whole.variables)
    np.testing.assert_allclose(found.temperature, expected, atol=1e-3)


def test_heights_that_were_cut_first_do_not_and_thinned_ones_do(description, whole, wrf):
    plain = sk.downscale(wrf, description.elevation.isel(CUT), method="relief")
    assert abs(plain.temperature - whole.temperature).max() > 0.05
    few = {"x": slice(None, None, 20), "y": slice(None, None, -20)}
    thinned = sk.downscale(wrf, description.isel(few), method="relief")
    np.testing.assert_allclose(thinned.temperature, whole.temperature.isel(few), atol=1e-3)


def test_stations_and_points_read_the_same_descriptors(description, wrf, tmp_path, monkeypatch):
    (table := tmp_path / "stations.csv").write_text(STATIONS)
    points = sk.at_points(wrf, [46.5, 46.47], [8.01, 7.97])
    jobs = (
        lambda terrain: sk.at_stations(wrf, table, terrain=terrain),
        lambda terrain: sk.station_skill(wrf, table, terrain=terrain, methods="relief"),
        lambda terrain: sk.extrapolate(points, terrain, method="relief"),
    )
    expected = [job(DEM) for job in jobs]
    monkeypatch.delattr(valley_floor, "soft_minimum")
    for job, result in zip(jobs, expected, strict=True):
        xr.testing.assert_allclose(job(description.isel(CUT)), result)


@pytest.mark.slow
def test_it_serves_on_a_models_own_grid_and_with_no_crs():
    run = sk.open_wrf(sk.examples.make_wrf(shape=(14, 15), spacing=500, levels=12)).compute()
    run = run.isel(time=0).drop_vars(["crs", "latitude", "longitude"])
    ground = run.height.isel(level=0, drop=True)
    ground = ground.copy(data=ground + np.random.default_rng(0).normal(0, 200, ground.shape))
    described = sk.describe_terrain(ground)
    xr.testing.assert_allclose(
        *(sk.downscale(run, t, method="relief") for t in (ground, described))
    )
    xr.testing.assert_allclose(
        *(sk.hydrostatic.to_sigma(run, [1, 0.9], t) for t in (ground, described))
    )
    deeper = described.assign(valley_floor=described.valley_floor - 500)
    on_summits, usual = (sk.downscale(run, t, method="relief") for t in (deeper, described))
    assert abs(on_summits.temperature - usual.temperature).max() > 0.5


def test_only_what_is_lacking_is_found(description):
    again = sk.describe_terrain(description.isel(CUT).drop_vars("aspect"))
    xr.testing.assert_equal(again.valley_floor, description.valley_floor.isel(CUT))
    np.testing.assert_allclose(
        again.aspect[1:-1, 1:-1], description.aspect.isel(CUT)[1:-1, 1:-1], atol=1e-3
    )


def test_options_that_change_the_heights_drop_the_descriptors(description):
    with pytest.warns(sk.DataWarning, match="found anew"):
        assert "valley_floor" not in sk.open_terrain(description, unit="ft").coords
    with pytest.raises(sk.InputError, match="terrain file or a grid"):
        sk.describe_terrain(500)


def test_the_command_describes_the_whole_and_then_cuts_it(run, files):
    box = ("--bbox", "7.95,46.47,8.03,46.53")
    assert run("terrain", files / "dem.tif", "-o", "described.nc", *box)[0] == 0
    maps = ("downscale", files / "wrfout", "--method", "relief", "--terrain")
    assert run(*maps, "described.nc", "-o", "part.nc")[::2] == (
        0,
        run(*maps, files / "dem.tif", *box, "-o", "whole.nc")[2].replace("whole", "part"),
    )
    xr.testing.assert_allclose(xr.load_dataset("part.nc"), xr.load_dataset("whole.nc"))
    assert "valley_floor" in run("info", "described.nc")[1]
    assert (
        "never replaced" in run("terrain", "described.nc", "-o", "described.nc", "--overwrite")[2]
    )
