"""relief and free-air: hand-worked cases, and the properties that any such method must keep."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from support import geographic_terrain, no_compute, random_chunks, random_grid, write_geotiff

import sondekit as sk
from sondekit.extrapolation import finer_grid
from sondekit.terrain import valley_floor
from sondekit.terrain.survey import Survey

G, RD = 9.80665, 287.04
ABOVE = np.append(np.arange(0.0, 300, 50), np.arange(300.0, 4001, 100))


def column(effect, lapse=0.0045, wind=0.0):
    """Ground at 1000 m, under a free air of 280 K at 1300 m. ``effect`` is A, by construction."""
    rate = np.where(ABOVE < 300, (lapse + 0.0065) / 2, lapse)
    t = 280 - rate * (ABOVE - 300) + effect * np.clip(1 - ABOVE / 300, 0, 1)
    drop = np.append(0, np.cumsum(np.diff(ABOVE) * 2 * G / (RD * (t[1:] + t[:-1]))))
    return sk.profile(
        height=1000 + ABOVE,
        pressure=9e4 * np.exp(-drop),
        temperature=t,
        relative_humidity=np.where(ABOVE < 300, 90.0, 30.0),
        u=np.where(ABOVE < 300, 1.0, wind),
        v=0 * ABOVE,
        kind="model",
    )


def flat_model(air, spacing=10_000.0, size=4):
    axis = spacing * (np.arange(size) - (size - 1) / 2)
    return air.expand_dims(y=axis, x=axis).transpose("level", "y", "x")


def hill(height, width=600.0, cell=100.0, base=1000.0):
    axis = np.arange(-8000.0, 8001, cell)
    bump = np.exp(-(axis**2 + axis[:, None] ** 2) / (2 * width**2))
    return xr.DataArray(base + height * bump, {"y": axis, "x": axis})


@pytest.mark.parametrize(("terrain", "expected"), [(2300, 275.5), (1300, 280), (700, 283.3)])
def test_the_free_air_is_the_column_aloft_and_a_line_under_that(terrain, expected):
    result = sk.downscale(column(-8), terrain, method="free-air")
    assert result.temperature == pytest.approx(expected)
    assert result.relative_humidity == 30


@pytest.mark.parametrize(("effect", "exposed"), [(-8, 0.15), (3, 0.35)])
def test_a_rise_with_no_terrain_around_it_loses_the_surface_effect(effect, exposed):
    result = sk.downscale(column(effect, wind=10), 2000, method="relief")
    e = np.exp(-0.4 * 1000 / 200)
    assert result.temperature == pytest.approx(276.85 + (exposed + (1 - exposed) * e) * effect)
    lost = 0.85 * (1 - e)
    assert result.relative_humidity == pytest.approx(90 - 60 * lost)
    assert result.u == pytest.approx(1 + (0.7 * 10 - 1) * lost / 2)


def test_one_wind_component_does_not_need_the_other():
    air = column(-8, wind=10)
    alone = sk.downscale(air.drop_vars("v"), 2000, method="relief")
    assert alone.u == pytest.approx(sk.downscale(air, 2000, method="relief").u)


def test_a_wind_that_turns_with_height_keeps_its_speed_and_never_jumps():
    air = column(-8, wind=0)
    air["v"][ABOVE >= 300] = 1 / 0.7
    turned = sk.downscale(air, 2000, method="relief")
    assert np.hypot(turned.u, turned.v) == pytest.approx(1)
    rises = xr.DataArray(np.arange(1400.0, 2400), dims="place")
    opposed = sk.downscale(column(-8, wind=-3), rises, method="relief").u
    assert opposed.min() < 0 < opposed.max()
    assert abs(opposed.diff("place")).max() < 0.01


@pytest.mark.parametrize(("wind", "calm"), [(0, 1), (10, 0.5), (20, 0.2)])
def test_a_valley_has_a_pool_of_its_own_unless_the_wind_mixes_it(wind, calm):
    result = sk.downscale(column(-4, wind=wind), 700, method="relief")
    pool = 6 * 0.9 * (4 / 6) * calm
    assert result.temperature == pytest.approx(283.3 - 4 * np.exp(-300 / 700) - pool)
    assert (result.relative_humidity, result.u) == (90, 1)


def test_a_sunlit_valley_keeps_its_warmth():
    assert sk.downscale(column(3), 700, method="relief").temperature == pytest.approx(283.3 + 3)


def test_terrain_tells_a_summit_from_a_plateau():
    model = flat_model(column(-8))
    summit, plateau = (
        sk.downscale(model, ground, method="relief").temperature.sel(x=0, y=0)
        for ground in (hill(1000), hill(0, base=2000))
    )
    assert summit == pytest.approx(276.85 - 0.15 * 8, abs=0.1)
    assert plateau == pytest.approx(276.85 - 8, abs=1e-6)


def test_coarse_terrain_is_level_ground():
    ground = hill(-600, cell=4000) + 600
    result = sk.downscale(flat_model(column(-8)), ground, method="relief")
    free = sk.downscale(flat_model(column(-8)), ground, method="free-air")
    np.testing.assert_allclose(result.temperature, free.temperature - 8)


def test_a_fine_model_on_its_own_terrain_is_unchanged(data):
    hills = sk.examples.make_wrf(terrain=sk.examples.terrain(), spacing=800, levels=12)
    for source in (hills, data / "wrf/ideal_hill_500m_v422.nc"):
        run = sk.open_wrf(source, chunks=None)
        result = sk.extrapolate(run, run.height.isel(level=0), method="relief")
        xr.testing.assert_equal(result[list(run)], run)


def test_a_fine_models_hill_does_not_lose_its_surface_effect_twice():
    ground = hill(600, width=1500, cell=500)
    model = column(-8).expand_dims(y=ground.y, x=ground.x).transpose("level", "y", "x")
    model["height"] = model.height + (ground - 1000)
    result = sk.downscale(model, hill(600, width=1500, cell=100), method="relief")
    assert abs(result.temperature - model.temperature[0, 0, 0]).max() < 0.5


def test_no_pool_lies_on_a_hilltop_that_a_fine_model_has_too_high():
    ground = hill(1000, width=1500, cell=500)
    model = column(-8).expand_dims(y=ground.y, x=ground.x).transpose("level", "y", "x")
    model["height"] = model.height + (ground - 1000)
    with_pool, without = (
        sk.downscale(model, hill(850, width=1500), method=method).temperature.sel(x=0, y=0)
        for method in (sk.Relief(), sk.Relief(pool_strength="0 K"))
    )
    assert abs(with_pool - without) < 0.2


def test_the_floor_around_a_pit_is_round():
    result = sk.downscale(flat_model(column(-8)), hill(-500), method="relief").temperature
    for radius in (1500, 3000, 4000, 5000):
        along, across = (result.sel(x=a * radius, y=b * radius) for a, b in ((1, 0), (0.6, 0.8)))
        assert abs(along - across) < 0.1


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3413", "EPSG:32633"])
def test_the_floor_of_a_slope_is_in_true_metres_on_any_crs(crs):
    """Under a slope s, the soft minimum lies s^2 / (4 C) lower, with C = 2e-5 per metre."""
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    corners = np.array(to_map.transform([14.5, 14.5, 15.5, 15.5], [61.8, 62.2, 61.8, 62.2]))
    x, y = (np.linspace(a.min(), a.max(), 301) for a in corners)
    lon, lat = to_map.transform(*np.meshgrid(x, y), direction="INVERSE")
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(0 * lon + 15, 0 * lat + 62, lon, lat)
    heights = 4000 + 0.1 * distance * np.cos(np.radians(bearing - 60))
    around = valley_floor.Surroundings(heights, x, y, pyproj.CRS(crs))
    floor = around.at_cells(np.array([150]), np.array([150]))
    assert heights[150, 150] - floor.compute() == pytest.approx(0.1**2 / (4 * 2e-5), abs=3)


def test_it_is_continuous_in_depth_and_in_the_column():
    air = random_grid(5).isel(time=0, y=0, x=0)
    terrain = air.height[0] + xr.DataArray(np.linspace(-1500, 1500, 6001), dims="case")
    for method in ("relief", "free-air"):
        steps = abs(sk.extrapolate(air, terrain, method=method).diff("case")).max()
        assert (steps.temperature < 0.03, steps.pressure < 10, steps.u < 0.1) == (True,) * 3
    effects = xr.concat([column(effect) for effect in np.linspace(-1, 1, 201)], "case")
    for terrain in (600, 1700):
        result = sk.extrapolate(effects, terrain, method="relief")
        assert abs(result.temperature.diff("case")).max() < 0.04
    tops = np.linspace(100, 1500, 1401)[:, None] * np.linspace(0, 1, 5)
    short = sk.profile(height=1000 + tops, temperature=280 + 0.01 * tops)
    assert abs(sk.downscale(short, 700, method="relief").temperature.diff("sounding")).max() < 0.05


@pytest.mark.parametrize("method", ["relief", "free-air"])
@pytest.mark.parametrize("terrain", [300, 1400, 2600])
def test_it_is_as_hydrostatic_as_its_input(wrf, method, terrain):
    def misfit(profiles):
        tv = sk.derive(profiles, "virtual_temperature").virtual_temperature.values
        fall = -np.diff(np.log(profiles.pressure.values), axis=1)
        return abs(
            RD * (tv[:, 1:] + tv[:, :-1]) / 2 * fall / (G * np.diff(profiles.height, axis=1)) - 1
        )

    raw = sk.examples.make_wrf(shape=(6, 7), levels=40)
    source = sk.open_wrf(raw).compute().astype("f8")
    assert (
        misfit(sk.extrapolate(source, terrain, method=method)).max() < misfit(source).max() + 2e-4
    )


def test_over_a_summit_the_air_is_the_columns_own():
    air = column(-8, wind=12)
    air["temperature"][ABOVE == 1500] += 4  # an inversion aloft must stay at its height
    moved = sk.extrapolate(air, 1900, method="relief")
    ours, theirs = (
        sk.to_levels(a, height=moved.height[6:].values, above="sea") for a in (moved, air)
    )
    xr.testing.assert_allclose(ours.temperature, theirs.temperature)


@pytest.mark.parametrize("cell", [0.0008, 0.006])
def test_chunks_and_the_models_footprint_change_nothing(wrf, cell, monkeypatch):
    dem = geographic_terrain(8.1 + cell * np.arange(150), 46.55 - cell * np.arange(130))
    expected = sk.downscale(wrf, dem, method="relief")
    monkeypatch.setattr(finer_grid, "_CHUNK_OF_MAPS", 900)
    monkeypatch.setattr(valley_floor, "_BLOCK", 23)
    with no_compute():
        lazy = sk.downscale(random_chunks(wrf, 2), dem.chunk(x=41, y=17), method="relief")
    xr.testing.assert_identical(lazy.compute(), expected)
    smaller = sk.downscale(wrf.isel(y=slice(5, None)), dem, method="relief")
    inner = smaller.isel(y=slice(3), x=slice(1, 6)).temperature
    np.testing.assert_allclose(inner, expected.temperature.sel(x=inner.x, y=inner.y), atol=1e-4)


def test_a_station_gets_the_value_of_its_cell():
    dem = sk.examples.terrain()
    model = sk.open_wrf(sk.examples.make_wrf(terrain=dem, spacing=1000, levels=20)).compute()
    picks = {"y": [40, 200, 310], "x": [300, 25, 180]}
    cells = sk.downscale(model, dem, method="relief").isel(
        {dim: xr.Variable("station", index) for dim, index in picks.items()}
    )
    stations = cells.drop_vars(["x", "y", "crs"])[["latitude", "longitude"]]
    sites = sk.at_stations(model, stations.assign_coords(station=list("abc")), terrain=dem)
    for name in ("height", "temperature", "relative_humidity", "u"):
        np.testing.assert_allclose(sites[name].T, cells[name], atol=1e-3)


def test_only_the_terrain_near_stations_is_read(tmp_path, monkeypatch):
    from sondekit.terrain.rasters import _Band

    heights = np.full((4096, 4096), 700, "i2")
    path = write_geotiff(tmp_path / "dem.tif", heights, (1e-3, 0, 6, 0, -1e-3, 48), tiled=True)
    windows, read = [], _Band.__getitem__
    monkeypatch.setattr(_Band, "__getitem__", lambda b, key: windows.append(key) or read(b, key))
    places = Survey(sk.open_terrain(path)).at_places(
        ["valley_floor"], *np.array([[47.7, 10], [6.3, 10]])
    )
    np.testing.assert_allclose(places["valley_floor"].compute(), [700, np.nan])
    assert len(windows) == 1


@pytest.mark.parametrize("method", ["relief", "drape", "arl", "bounded"])
@pytest.mark.slow
def test_maps_at_heights_equal_levels_of_whole_profiles(method):
    run = sk.open_wrf(sk.examples.make_wrf(shape=(8, 9), levels=45, times=2)).compute()
    run = sk.derive(run, "wind_speed", "dewpoint", "height_above_ground")
    run = run.assign(tracer=2 * run.u.drop_attrs(), land=run.u[:, 0].drop_attrs() * 0 + 1)
    dem = geographic_terrain(np.linspace(7.8, 8.2, 30), np.linspace(46.6, 46.4, 20))
    holed = run.copy(deep=True)
    holed["v"][:, 3:40, 4, 4] = np.nan
    for model, height in ((run, "10,80,120 m"), (run.chunk(time=1), 5000), (holed, 300)):
        wind = "log" if method == "relief" else "linear"
        expected = sk.to_levels(sk.extrapolate(model, dem, method=method), height=height, wind=wind)
        result = sk.downscale(model, dem, method=method, height=height)
        assert bool(result.u.chunks) == bool(model.u.chunks)
        xr.testing.assert_identical(result.compute(), expected.compute())


def test_maps_at_heights_find_levels_that_a_summit_has_pressed_together():
    run = sk.open_wrf(sk.examples.make_wrf(shape=(8, 9), levels=80, times=1)).compute()
    dem = geographic_terrain(np.linspace(7.9, 8.1, 6), np.linspace(46.55, 46.45, 5))
    summit, method = dem.copy(data=np.full(dem.shape, 6000.0)), sk.Relief(free_air_bottom="50 m")
    expected = sk.to_levels(sk.extrapolate(run, summit, method=method), height=600, wind="log")
    assert expected.temperature.notnull().all()
    xr.testing.assert_identical(sk.downscale(run, summit, method=method, height=600), expected)


def test_options_are_checked_and_a_difference_in_celsius_has_no_offset():
    assert sk.Relief(pool_strength="4 degC").in_si()["pool_strength"] == pytest.approx(4)
    assert eval(repr(sk.Relief(mixing_wind="20 knot")), vars(sk.methods)).in_si() == pytest.approx(
        sk.Relief(mixing_wind="20 knot").in_si()
    )
    for wrong in ({"exposure_height": 0}, {"exposed_cold_share": 2}, {"pool_strength": 4}):
        with pytest.raises(sk.InputError, match=next(iter(wrong))):
            sk.Relief(**wrong)


def thinned(air, above):
    return air.isel(level=np.flatnonzero(np.isin(ABOVE, above)))


@pytest.mark.parametrize("effect", [-12, 0, 5])
@pytest.mark.parametrize(("terrain", "expected"), [(1900, 277.6), (1300, 280.9), (700, 284.5)])
def test_on_few_levels_the_free_air_is_made_of_the_levels_alone(effect, terrain, expected):
    """From 275.95 K at 2200 m it goes down at 5.5 K/km, and under 1300 m at 6 K/km."""
    air = thinned(column(effect), [0, 1200, 2500, 4000])
    assert sk.downscale(air, terrain, method="free-air").temperature == pytest.approx(
        expected, abs=0.031
    )


def test_a_level_that_rises_from_the_ground_through_the_base_makes_no_jump():
    rising = np.linspace(0.5, 600, 1200)[:, None]
    above = np.hstack([0 * rising, rising, 0 * rising + [1500, 3000]])
    air = sk.profile(height=1000 + above, temperature=280 - 0.004 * above - 9 / (1 + above / 40))
    for method, terrain in (("relief", 700), ("relief", 1500), ("free-air", 700)):
        result = sk.downscale(air, terrain, method=method).temperature
        without = sk.downscale(air.isel(level=[0, 2, 3]), terrain, method=method).temperature
        assert abs(result.diff("sounding")).max() < 0.1
        assert abs(result[0] - without[0]) < 0.1


@pytest.mark.parametrize("method", ["relief", "free-air", "drape", "bounded", "standard", "arl"])
def test_with_no_levels_higher_ground_follows_the_standard_atmosphere(method):
    air = sk.profile(height=[0.0], pressure=[101_325.0], temperature=[288.15], u=[3.0], v=[4.0])
    result = sk.downscale(air, 2000, method=method)
    assert result.temperature == pytest.approx(275.15)
    assert result.pressure == pytest.approx(79_495, abs=5)
    assert (result.u, result.v) == (3, 4)


def test_ground_over_the_top_level_stays_missing():
    assert sk.downscale(thinned(column(0), [0, 500]), 2000, method="relief").temperature.isnull()


def floor_of(terrain):
    return sk.describe_terrain(terrain).valley_floor.compute()


@pytest.mark.parametrize("dem", [sk.examples.terrain(), hill(900, width=2500, cell=30)])
def test_the_floor_does_not_depend_on_the_files_first_cell(dem):
    whole = floor_of(dem)
    np.testing.assert_allclose(floor_of(dem[::-1, ::-1])[::-1, ::-1], whole, atol=0.01)
    np.testing.assert_allclose(
        floor_of(dem[3:, 7:])[-60:, -60:], whole[-60:, -60:], atol=0.01, equal_nan=False
    )


def test_a_slope_that_runs_out_of_the_file_is_no_valley_floor():
    ramp = hill(0, cell=50) + 0.4 * (hill(0, cell=50).x + 8000)
    for cut in (ramp.sel(x=slice(0, None)), ramp.where(ramp.x >= 0)):
        # The ground that is seen goes only 80 m lower.
        assert (cut - floor_of(cut)).sel(x=200, y=0) > 80 + 40


def told_of_clipping(job):
    with warnings.catch_warnings(record=True, action="always") as seen:
        job().compute()
    return sum("clipped" in str(each.message) for each in seen)


@pytest.mark.slow
def test_a_terrain_that_was_plainly_clipped_is_said_once(wrf):
    dem = geographic_terrain(np.linspace(7.85, 8.15, 200), np.linspace(46.6, 46.4, 200))
    dem = dem.copy(data=np.add.outer(np.arange(200.0), np.arange(200.0)) * 5 + 400)
    inside = np.hypot(*np.mgrid[-100:100, -100:100]) < 70
    clipped = [dem[70:130, 60:140], dem.where(inside), dem.chunk(50).where(inside)]
    sound = [dem, sk.describe_terrain(dem).where(inside), dem.where(inside) * 0 + 5]
    for terrain, count in [*((t, 1) for t in clipped), *((t, 0) for t in sound)]:
        assert told_of_clipping(partial(sk.downscale, wrf, terrain, method="relief")) == count
    assert not told_of_clipping(partial(sk.downscale, wrf, clipped[1], method="drape"))
    for latitude, count in ((46.5, 0), (46.56, 1)):
        site = pd.DataFrame({"id": ["A"], "lat": latitude, "lon": 8.0})
        assert told_of_clipping(partial(sk.at_stations, wrf, site, terrain=clipped[1])) == count


@pytest.mark.parametrize("lazy", [False, True])
def test_stations_hear_of_a_misleading_terrain(wrf, lazy):
    dem = geographic_terrain(np.linspace(7.8, 8.2, 200), np.linspace(46.65, 46.35, 200)) + 1000
    site = pd.DataFrame({"id": ["A"], "lat": 46.5, "lon": 8.0})
    faults = {"exactly 0 m": dem.where(dem.x > 7.97, 0), "feet": dem * 9, "coarse": dem[::20, ::20]}
    for words, terrain in faults.items():
        with pytest.warns(sk.DataWarning, match=words):
            sk.at_stations(wrf, site, terrain=terrain.chunk(120) if lazy else terrain)


def error_at_davos(data, files, observed):
    terrain, stations = data / "records/terrain_davos_30m.tif", data / "records" / observed
    skill = sk.station_skill(sk.open_model(files), stations, terrain=terrain, methods=["relief"])
    return skill.rmsd.sel(variable="temperature").item()


def test_davos_on_few_levels(data):
    assert error_at_davos(data, data / "models/era5_old_davos_*", "davos_2020_observed.csv") < 3.5
    levels, surface = (
        xr.load_dataset(data / f"stations/grisons_january_era5_{part}.nc") for part in ("pl", "sl")
    )
    for kept in (levels.level, [850, 700, 500], [800, 700, 600], [775, 700], [750, 500]):
        files = [levels.sel(level=kept), surface]
        assert error_at_davos(data, files, "grisons_2015_observed.csv") < 2.5


def test_clipping_davos_makes_few_false_pools(data):
    model = sk.open_model(data / "stations/grisons_january_era5_*").sel(time="2015-01-02T05")
    dem = sk.open_terrain(data / "models/davos_dem_srtm.tif").load()
    rows, columns = np.indices(dem.shape)
    whole, *parts = (
        sk.downscale(model, terrain, method="relief").temperature.compute()
        for terrain in (
            dem,
            dem[300:500, 250:450],
            dem.where(np.hypot(rows - 400, columns - 330) < 120),
        )
    )
    for part in parts:
        assert (abs(part - whole) > 3).sum() < 0.01 * part.count()
