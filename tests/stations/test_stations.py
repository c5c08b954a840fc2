"""at_stations, station_skill, and their commands and figures."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import STATIONS, geographic_terrain, no_compute

import sondekit as sk
from sondekit.verification.stations import by_direction

DEM = geographic_terrain(np.linspace(7.98, 8.1, 60), np.linspace(46.6, 46.48, 50), 620.0)
# Temperature RMSD down and up, from a separate NumPy program, for standard, drape and free-air.
PUBLISHED = {
    "grisons_january": [[2.90, 6.09], [4.27, 3.81], [3.44, 1.32]],
    "swiss_may_night": [[2.83, 4.09], [3.14, 4.17], [7.19, 0.95]],
    "nordic_february": [[2.32, 1.47], [2.18, 1.34], [3.53, 2.22]],
    "sondes_february": [[3.47, 4.65], [3.19, 3.24], [6.30, 4.64]],
    "san_diego_summer": [[np.nan, 7.53], [np.nan, 3.70], [np.nan, 4.68]],
    "allgaeu_january": [[np.nan, 7.09], [np.nan, 5.87], [np.nan, 3.33]],
}


@pytest.fixture(scope="module")
def stations():
    return sk.read_stations(pd.read_csv(io.StringIO(STATIONS), dtype=str))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    return tmp_path / "stations.csv"


def test_a_station_is_its_column_at_its_own_elevation(wrf, stations, table):
    with no_compute():
        lazy = sk.at_stations(wrf.chunk(y=5), table, method="standard")
    sites = lazy.compute()
    assert sites.temperature.dims == ("station", "time")
    assert sites.station_name.sel(station="06610") == "Valley"
    surface = sk.at_points(wrf, stations.latitude, stations.longitude).isel(level=0)
    expected = surface.temperature.values + 0.0065 * (surface.height.values - [600, 1900, 1100])
    np.testing.assert_allclose(sites.temperature.T, expected, atol=1e-4)


def test_columns_are_matched_by_label_not_by_order(wrf, stations):
    points = sk.at_points(wrf, stations.latitude, stations.longitude)
    assert points.station.dims == ("point",)
    expected = sk.at_stations(wrf, stations, height="80 m")
    xr.testing.assert_equal(
        sk.at_stations(points.isel(point=[2, 0, 1]), stations, height=80), expected
    )
    with pytest.warns(sk.DataWarning, match="1 of 3 stations are without a column.*TOP"):
        assert sk.at_stations(points.isel(point=[2, 0]), stations).temperature[1].isnull().all()


def test_elevations_as_terrain_go_to_their_own_points(wrf, stations):
    points = sk.at_points(wrf, stations.latitude, stations.longitude)
    moved = sk.downscale(points, stations.elevation[::-1])
    assert moved.height.isel(time=0).values.tolist() == [600, 1900, 1100]
    bare = xr.DataArray([46.5, 46.55], dims="site"), xr.DataArray([8, 8.05], dims="site")
    assert sk.downscale(sk.at_points(wrf, *bare), bare[0] * 10).height.dims == ("time", "point")
    with pytest.raises(sk.InputError, match="one height for each station"):
        sk.downscale(points, stations.elevation[:2])
    with pytest.warns(sk.DataWarning, match="every point is moved to every height"):
        sk.downscale(sk.at_points(wrf, [46.5] * 3, [8] * 3), stations.elevation)


def test_stations_outside_are_counted_and_reported(wrf, stations):
    far = stations.assign_coords(latitude=("station", [46.5, 50, 46.46]))
    with pytest.warns(sk.DataWarning) as warned:
        sites = sk.at_stations(wrf, far, terrain=DEM)
    model, terrain = (str(each.message) for each in warned)
    assert "1 of 3 stations are outside the model's domain: TOP" in model
    assert re.search("2 of 3 stations are outside the terrain.*TOP, MID", terrain)
    assert (sites.stations_outside_model, sites.stations_outside_terrain) == (1, 2)
    assert sites.temperature.isnull().all("time").values.tolist() == [False, True, False]
    np.testing.assert_array_equal(sites.temperature[2], sk.at_stations(wrf, far).temperature[2])


def test_the_terrain_gives_a_missing_elevation_and_doubts_a_far_one(wrf, stations):
    some = stations.isel(station=[0, 1]).assign_coords(elevation=("station", [np.nan, 1900]))
    with pytest.warns(sk.DataWarning, match=r"far from the terrain's.*TOP \(1900 m against 620 m"):
        assert sk.at_stations(wrf, some, terrain=DEM).height[:, 0].values.tolist() == [620, 1900]
    with pytest.raises(sk.InputError, match="no elevation"):
        sk.at_stations(wrf, some.isel(station=0))
    with pytest.raises(sk.InputError, match="terrain file or a grid"):
        sk.at_stations(wrf, some, terrain=500)


def test_latitude_swapped_with_longitude_is_named(wrf, stations):
    swapped = stations.rename(latitude="longitude", longitude="latitude")
    for model in (wrf, sk.at_points(wrf, stations.latitude, stations.longitude)):
        with pytest.raises(sk.InputError, match="swapped"):
            sk.at_stations(model, swapped)


def test_skill_of_known_errors(wrf, stations):
    truth = sk.at_stations(wrf, stations, method="standard")
    observed = stations.assign(
        temperature=truth.temperature.drop_attrs() - [[1, 3], [0, 0], [-2, np.nan]]
    )
    skill = (
        sk.station_skill(wrf.chunk(), observed, methods=["standard"])
        .sel(variable="temperature")
        .squeeze()
    )
    assert skill["count"].values.tolist() == [2, 2, 1]
    np.testing.assert_allclose(skill.bias, [2, 0, -2], atol=1e-4)
    np.testing.assert_allclose(skill.rmsd, [5**0.5, 0, 2], atol=1e-4)
    np.testing.assert_allclose(skill.depth, truth.extrapolation_depth.mean("time"), atol=1e-3)
    assert sk.skill.pooled(skill, "station") == pytest.approx((14 / 5) ** 0.5, abs=1e-4)
    mean = sk.station_skill(wrf, observed, methods="standard", average="2h")
    assert mean.rmsd.sel(variable="temperature", station="06610") == pytest.approx(2, abs=1e-4)


def test_times_that_do_not_fit_are_named(wrf, stations, data):
    with pytest.raises(sk.InputError, match="no time in common"):
        sk.station_skill(wrf, stations.assign_coords(time=stations.time + np.timedelta64(5, "m")))
    with pytest.raises(sk.InputError, match="none of the periods"):
        sk.station_skill(wrf, stations, average="1D")
    with pytest.raises(sk.InputError, match="only their positions"):
        sk.station_skill(wrf, stations.drop_dims("time"))
    columns = xr.load_dataset(data / "stations/grisons_january_columns.nc")
    with pytest.warns(sk.DataWarning, match="daily means"):
        sk.station_skill(
            columns, data / "stations/grisons_january_observed.csv", methods="standard"
        )


FEW_LEVELS = ["nordic_february", "sondes_february"]


@pytest.fixture(scope="module")
def real(data):
    def score(name):
        skill = sk.station_skill(
            xr.load_dataset(data / f"stations/{name}_columns.nc"),
            data / f"stations/{name}_observed.csv",
            terrain=data / "stations/terrain_rhine_200m.tif" if name[:2] in ("gr", "sw") else None,
            methods=["standard", "drape", "free-air", "relief"],
            average="1D" if name == "grisons_january" else None,
        )
        return by_direction(skill).reset_coords(drop=True)

    return xr.concat(map(score, PUBLISHED), "set", join="outer")


def test_real_scores_match_another_programs(real):
    ours = real.rmsd.sel(variable="temperature", direction=["down", "up"]).isel(method=slice(3))
    ours, theirs = ours.transpose("set", "method", ...).values, np.array(list(PUBLISHED.values()))
    # On few levels, that program made its free air of the 2 m temperature. The next test has those.
    is_sound = np.ones(theirs.shape, bool)
    is_sound[np.isin(list(PUBLISHED), FEW_LEVELS), 2] = False
    np.testing.assert_allclose(ours[is_sound], theirs[is_sound], atol=0.006)


def free_air(z, t, height):
    """F of docs/methods.md for one column, written out."""

    def rate(cooling, thickness):
        own = np.clip(cooling / max(thickness, 1e-9), -0.015, 0.0098)
        return 0.0065 + min(thickness / 200, 1) * (own - 0.0065) / 2

    base, top = np.minimum(z[0] + np.array([300, 1300]), z[-1])
    k, t = np.searchsorted(z, base), t.copy()
    gap, above = z[k] - z[k - 1], min(k + 1, z.size - 1)
    weight = np.clip(1 - (z[k - 1] - z[0]) / (298 / 3), 0, 1) * np.clip(gap / 100 - 2, 0, 1)
    t[k - 1] += weight * (t[k] + gap * rate(t[k] - t[above], z[above] - z[k]) - t[k - 1])
    at_base, at_top, at_height = np.interp([base, top, max(height, base)], z, t)
    return at_height + max(base - height, 0) * rate(at_base - at_top, top - base)


@pytest.mark.parametrize("name", FEW_LEVELS)
def test_the_free_air_of_real_columns_on_few_levels(data, name):
    columns = xr.load_dataset(data / f"stations/{name}_columns.nc").isel(time=2)
    sites = sk.at_stations(columns, data / f"stations/{name}_observed.csv", method="free-air")
    sites = sites.dropna("station", subset=["temperature"])
    assert sites.sizes["station"] > 20
    for station, height in sites.elevation.to_series().items():
        column = columns.sel(station=station).dropna("level", subset=["height", "temperature"])
        expected = free_air(column.height.values, column.temperature.values, height)
        assert sites.temperature.sel(station=station) == pytest.approx(expected, abs=0.002)


def test_relief_meets_its_targets_at_real_stations(real):
    errors = real.rmsd.sel(variable="temperature", direction=["down", "up"])
    ratio = errors.sel({"method": "relief"}) / errors.sel({"method": "standard"})
    assert (np.exp(np.log(ratio).mean("set")) <= [0.88, 0.42]).all()
    assert ratio.max() <= 1
    others = real.sel(direction="all", variable=["relative_humidity", "wind_speed"])
    pooled = sk.skill.pooled(others, "set")
    assert (pooled.sel({"method": "relief"}) <= pooled.sel({"method": "standard"})).all()


def test_sites_prints_and_writes_names_ids_and_wind(run, files, table, wrf):
    words = ("sites", files / "wrfout", "--stations", table)
    status, out, _ = run(*words)
    expected = sk.at_stations(wrf, table)
    assert (status, "06610 Valley" in out) == (0, True)
    assert f"{float(expected.temperature[0, 0]) - 273.15:.2f}" in out
    assert run(*words, "-o", "sites.csv")[0] == 0
    again = sk.read_stations("sites.csv")
    assert again.station_name.sel(station="06610") == "Valley"
    np.testing.assert_allclose(again.wind_speed, np.hypot(expected.u, expected.v), rtol=1e-6)
    assert run(*words, "--height", "80,120", "--terrain", files / "dem.tif", "-o", "hub.nc")[0] == 0
    assert xr.load_dataset("hub.nc").wind_direction.sel(station="06610").shape == (2, 2)
    assert run(*words, "--height", "80")[0] == 0
    assert run(*words, "-o", table, "--overwrite")[0] == 2


def test_maps_at_hub_height_with_chosen_variables(run, files):
    words = ("downscale", files / "wrfout", "--terrain", files / "dem.tif", "--height", "80")
    assert run(*words, "--variables", "wind_speed,wind_direction", "-o", "hub.csv")[0] == 0
    assert list(pd.read_csv("hub.csv"))[-2:] == ["wind_speed (m s-1)", "wind_direction (degree)"]
    assert "'gust' is unknown" in run(*words, "--variables", "gust", "-o", "no.nc")[2]


def test_arl_on_a_grid_is_mentioned_only_if_nobody_asked_for_it(run, files):
    words = ("extrapolate", files / "wrfout", "-o", "out.nc", "--overwrite", "--terrain")
    assert run(*words, files / "dem.tif")[2].count("no --method was given") == 1
    assert (
        "--method" not in run(*words, files / "dem.tif", "--method", "arl")[2] + run(*words, 900)[2]
    )


def test_skill_at_stations_from_the_shell(run, data, tmp_path):
    columns, observed = (
        data / f"stations/san_diego_summer_{n}" for n in ("columns.nc", "observed.csv")
    )
    status, out, _ = run("skill", columns, "--stations", observed, "-o", "skill")
    assert status == 0
    for method, rmsd in {"standard": 7.53, "arl": 3.70, "bounded": 4.13, "free-air": 4.68}.items():
        assert re.search(rf"^{method} +- +- +{rmsd:.2f}", out, re.MULTILINE)
    assert {p.name for p in (tmp_path / "skill").iterdir()} == {
        "skill.csv",
        "skill.nc",
        "skill.png",
        "bias.png",
    }
    assert "needs --stations" in run("skill", columns, "--average", "1D")[2]


def test_figures_show_the_scores_and_the_series(wrf, stations):
    skill = sk.station_skill(wrf, stations, methods=["standard", "relief"])
    bias = skill.bias.sel({"method": "relief", "variable": "temperature"})
    dots = sk.plot.station_errors(skill).axes[1].lines[0].get_xydata()
    np.testing.assert_allclose(dots, np.transpose([skill.depth, bias]))
    for terrain in (None, DEM):
        dots = sk.plot.station_bias(skill, terrain=terrain).axes[0].collections[-1]
        np.testing.assert_allclose(dots.get_array(), bias)
        np.testing.assert_allclose(dots.get_offsets()[1], [8.05, 46.55])
    lines = {
        line.get_label(): line
        for line in sk.plot.station_series(wrf, stations, "TOP").axes[0].lines
    }
    np.testing.assert_allclose(lines["observed"].get_ydata(), [-3.2, -3.4])
    np.testing.assert_allclose(
        lines["relief"].get_ydata(), sk.at_stations(wrf, stations).temperature[1] - 273.15
    )


def test_many_stations_keep_their_order(wrf):
    north, east = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 150))
    table = pd.DataFrame({"id": range(150), "lat": 46.5 + north, "lon": 8 + east, "elevation": 900})
    few = sk.at_stations(wrf, table[:50])
    for model in (wrf, wrf.chunk(y=5)):
        xr.testing.assert_equal(sk.at_stations(model, table).isel(station=slice(50)), few)


def test_pairs_are_the_two_sides_of_the_skill(wrf, stations):
    with no_compute():
        lazy = sk.station_pairs(wrf.chunk(), stations, method="standard")
    pairs, sites = lazy.compute(), sk.at_stations(wrf, stations, method="standard")
    assert (list(pairs), pairs.temperature.dims) == (
        ["temperature", "wind_speed"],
        ("source", "station", "time"),
    )
    np.testing.assert_array_equal(pairs.temperature, [sites.temperature, stations.temperature])
    np.testing.assert_allclose(pairs.wind_speed.sel(source="model"), np.hypot(sites.u, sites.v))
    assert (pairs.temperature.units, pairs.sondekit_method) == ("K", "standard")
    skill = sk.station_skill(wrf, stations, methods="standard").sel(variable="temperature")
    np.testing.assert_allclose(skill.bias[0], -pairs.temperature.diff("source")[0].mean("time"))
