"""Precipitation with height, and its phase."""

import made_up
import numpy as np
import pytest
import xarray as xr
from made_up import GROUND, level, station
from support import geographic_terrain

import sondekit as sk

RATE = 0.001  # kg m-2 s-1


@pytest.fixture(scope="module")
def model():
    return made_up.model(times=2, step=0.02)


@pytest.fixture(scope="module")
def mountains():
    """Ten by ten cells under each of the model's, and far higher than its ground."""
    offsets = 0.002 * (np.arange(50) - 24.5)
    heights = np.random.default_rng(0).uniform(1000, 3000, (50, 50)) + 9000 * offsets
    return geographic_terrain(8 + offsets, 46.5 + offsets, heights.astype("f4"))


def rate(model, terrain=None, **options):
    forcing = sk.make_forcing(model, terrain, variables="precipitation", **options)
    return forcing.precipitation.isel(time=0)


def test_it_grows_with_height_as_asked(model):
    high = station(GROUND + 1000)
    assert rate(model, stations=high) == pytest.approx(RATE * np.exp(0.25))
    assert rate(model, stations=high, precipitation_gradient="5 %/hm") == pytest.approx(
        RATE * np.exp(0.5)
    )
    assert rate(model, stations=high, precipitation_gradient=0) == pytest.approx(RATE)


@pytest.mark.parametrize(("horizontal", "tolerance"), [("nearest", 1e-5), ("bilinear", 0.015)])
def test_the_terrain_under_a_models_cell_gets_that_cells_total(
    model, mountains, horizontal, tolerance
):
    found = rate(model, mountains, horizontal=horizontal)
    inner = found.isel(y=slice(5, -5), x=slice(5, -5))
    np.testing.assert_allclose(inner.coarsen(y=10, x=10).mean(), RATE, tolerance)
    assert inner.max() > 1.5 * inner.min()


def test_a_small_terrain_is_held_against_the_models_ground(model):
    np.testing.assert_allclose(rate(model, level(GROUND + 1000)), RATE * np.exp(0.25), 1e-5)


def test_a_station_gets_what_its_cell_gets(model, mountains):
    cell = rate(model, mountains).sel(y=46.511, x=7.993, method="nearest")
    site = station(float(mountains.sel(y=cell.y, x=cell.x)), (float(cell.y), float(cell.x)))
    np.testing.assert_allclose(rate(model, mountains, stations=site), cell, 1e-5)
    np.testing.assert_allclose(rate(model.chunk(), mountains.chunk(7), stations=site), cell, 1e-5)


def test_rain_and_snow_sum_up_and_snow_never_grows_with_warmth():
    model = made_up.model(times=81)
    model["temperature"] += xr.DataArray(np.linspace(-6, 10, 81, dtype="f4"), dims="time")
    forcing = sk.make_forcing(model, stations=station()).isel(station=0)
    np.testing.assert_allclose(forcing.rainfall + forcing.snowfall, RATE, 1e-6)
    share = forcing.snowfall / forcing.precipitation
    assert (share[0], share[-1]) == (1, 0)
    assert (share.diff("time") <= 0).all() and (share.diff("time") > -0.2).all()
    # At 80 % and 900 hPa, the wet bulb is 1.3 K under the air.
    assert np.interp(-0.5, -share, forcing.temperature) == pytest.approx(273.65 + 1.3, abs=0.1)


def test_dry_air_and_a_higher_threshold_keep_snow():
    model = made_up.model(times=2, temperature=277.0)
    assert sk.make_forcing(model).snowfall.max() == 0
    assert sk.make_forcing(model, snow_threshold="4 degC").rainfall.max() == 0
    model["relative_humidity"] -= 55
    assert sk.make_forcing(model).rainfall.max() == 0


def test_nothing_is_negative_and_a_missing_rate_stays_missing(model):
    odd = model.copy(deep=True)
    odd.precipitation[0], odd.precipitation[1] = np.nan, -1e-6
    found = sk.make_forcing(odd)[["precipitation", "rainfall", "snowfall"]].to_array()
    assert found[:, 0].isnull().all() and (found[:, 1] == 0).all()


@pytest.mark.parametrize(
    "change",
    [lambda dem: dem[2:-3, 1:], lambda dem: dem[::-1], lambda dem: dem.chunk(17)],
    ids=["cut", "reversed", "rechunked"],
)
def test_lazy_terrain_may_be_cut_or_rechunked(model, change):
    dem = made_up.hills(size=200.0)
    lazy, eager = (
        sk.make_forcing(model, change(each), variables="precipitation").precipitation
        for each in (dem.chunk(25), dem)
    )
    np.testing.assert_allclose(lazy, eager, rtol=1e-5)
