"""Stations blend a model on pressure levels at constant pressure, and maps follow the ground."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk

STATIONS = pd.DataFrame(
    {
        "id": list("abcd"),
        "lat": [46.3, 46.55, 46.9, 47.2],
        "lon": [7.2, 8.05, 8.7, 7.7],
        "elevation": [500, 1400, 2500, 900],
    }
)


def era5(times=3):
    """Over rough ground, with a warm layer at 700 hPa."""
    aloft, surface = (part.compute() for part in sk.examples.make_era5(times=times))
    aloft["t"] = aloft.t.copy(data=(aloft.t + 8 * (aloft.pressure_level == 700)).values)
    ground = np.random.default_rng(0).uniform(300, 2000, surface.z.shape[1:])
    surface["sp"] = surface.sp.copy(data=surface.sp * np.exp((surface.z / 9.81 - ground) / 8000))
    surface["z"] = surface.z.copy(data=np.broadcast_to(9.81 * ground, surface.z.shape))
    return aloft, surface


@pytest.fixture(scope="module")
def model():
    return sk.open_model(era5()).compute()


def test_a_summit_in_a_warm_layer_gets_all_of_its_warmth():
    aloft, surface = era5(times=1)
    layer = aloft.sel(pressure_level=700).isel(valid_time=0)
    between = layer.isel(latitude=[3, 4], longitude=[4, 5])
    summit = {
        "id": ["a"],
        "lat": [46.5],
        "lon": [8.0],
        "elevation": between.z.mean().item() / 9.80665,
    }
    found = sk.at_stations(sk.open_model([aloft, surface]), pd.DataFrame(summit), method="free-air")
    assert found.temperature.compute().item() == pytest.approx(between.t.mean().item(), abs=0.01)


def test_a_station_on_a_column_gets_that_column(model):
    column = model.isel(y=3, x=4)
    station = {"id": ["a"], "lat": [column.y.item()], "lon": [column.x.item()], "elevation": [200]}
    found = sk.at_stations(model, pd.DataFrame(station), method="drape").isel(station=0)
    expected = sk.downscale(column, 200, method="drape")
    for name in ("temperature", "pressure", "relative_humidity", "u"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5)


@pytest.mark.parametrize("method", ["relief", "drape"])
def test_a_map_has_no_step_where_a_level_meets_the_ground(model, method):
    x = np.linspace(7, 9, 4000)
    plain = xr.DataArray(np.full((2, x.size), 400.0), {"y": [46.4, 46.4005], "x": x}, name="height")
    terrain = plain.assign_coords(crs=model.crs).assign_attrs(units="m", grid_mapping="crs")
    temperature = sk.downscale(model, terrain, method=method).temperature
    assert abs(temperature.diff("x")).max() < 0.05


@pytest.mark.slow
def test_chunks_top_levels_and_saving_change_no_value(model, tmp_path):
    expected = sk.at_stations(model, STATIONS, height="2,80 m")
    assert expected.temperature.notnull().all()
    sk.save(model, tmp_path / "model.nc")
    for same in (model.chunk(time=1, y=3, x=4), sk.open_model(tmp_path / "model.nc")):
        xr.testing.assert_equal(sk.at_stations(same, STATIONS, height="2,80 m"), expected)
    low = model.where(model.pressure > 55_000)
    xr.testing.assert_allclose(
        sk.at_stations(low, STATIONS, method="drape"),
        sk.at_stations(model, STATIONS, method="drape"),
    )


def test_a_variable_in_double_precision_is_blended_with_the_others(model):
    more = model.assign(tracer=model.u.astype(float).drop_attrs())
    found, expected = (sk.at_stations(m, STATIONS, height="80 m") for m in (more, model))
    np.testing.assert_allclose(found.temperature, expected.temperature, atol=1e-3)


def test_moved_columns_keep_the_levels_that_they_gained(model):
    moved = sk.extrapolate(model, model.height.isel(level=0, drop=True) - 300, method="arl")
    stations = sk.read_stations(STATIONS)
    columns = sk.at_points(moved, stations.latitude, stations.longitude)
    np.testing.assert_allclose(
        sk.at_stations(moved, stations, method="drape").temperature,
        sk.at_stations(columns, stations, method="drape").temperature,
    )


def test_asking_for_temperature_alone_changes_no_value(model, run, tmp_path):
    sk.save(model, tmp_path / "model.nc")
    STATIONS.to_csv(table := tmp_path / "stations.csv", index=False)
    words = "--stations", table, "--variables", "temperature", "-o", tmp_path / "out.nc"
    run("sites", tmp_path / "model.nc", *words)
    np.testing.assert_array_equal(
        xr.load_dataset(tmp_path / "out.nc").temperature.transpose("station", "time"),
        sk.at_stations(model, STATIONS).temperature,
    )
