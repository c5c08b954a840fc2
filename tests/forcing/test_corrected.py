"""The forcing follows a correction."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import geographic_terrain

import sondekit as sk

pytestmark = pytest.mark.slow

WARMING = 3.0  # K
DEM = geographic_terrain(np.linspace(7.9, 8.1, 9), np.linspace(46.6, 46.4, 8), np.float32(900))
SITES = pd.DataFrame(
    {"id": list("ABCD"), "lat": [46.45, 46.5, 46.55, 46.52], "lon": [7.95, 8.05, 8.0, 7.93]}
).assign(elevation=900.0)


@pytest.fixture(scope="module")
def model():
    return sk.open_model(sk.examples.make_era5(shape=(3, 3), times=240), fluxes=True).compute()


@pytest.fixture(scope="module")
def observed(model):
    """Stations that are warmer and windier than the model has them."""
    air = sk.derive(sk.at_stations(model, SITES, terrain=DEM), "wind_speed")
    noise = np.random.default_rng(0).normal(0, 0.1, (2, *air.temperature.shape))
    return air[["temperature", "wind_speed"]].copy(
        data={
            "temperature": air.temperature.values + WARMING + noise[0],
            "wind_speed": air.wind_speed.values + 2 + noise[1],
        }
    )


@pytest.fixture(scope="module")
def fit(model, observed):
    return sk.fit_correction(model, observed, terrain=DEM)


@pytest.mark.parametrize("stations", [None, SITES], ids=["maps", "stations"])
def test_a_warmer_place_radiates_more_and_gets_more_rain(model, fit, stations):
    plain = sk.make_forcing(model, DEM, stations=stations)
    warm = sk.make_forcing(model, DEM, stations=stations, correction=fit)
    np.testing.assert_allclose(warm.temperature - plain.temperature, WARMING, atol=0.3)
    # The sky gets half the warming. A kelvin adds 4 L / T, and in a clear sky 2 W/m2 by its vapour.
    per_kelvin = (warm.longwave - plain.longwave) / ((warm.temperature - plain.temperature) / 2)
    by_vapour = per_kelvin - 4 * plain.longwave / plain.temperature
    assert [by_vapour.min(), by_vapour.max()] == pytest.approx([0, 2], abs=0.5)
    assert (warm.snowfall <= plain.snowfall).all()
    assert (warm.snowfall < plain.snowfall).any()
    is_thawing = sk.derive(warm, "wet_bulb_temperature").wet_bulb_temperature > 272.651
    assert (warm.rainfall > 0).where(is_thawing & (warm.precipitation > 0), True).all()
    assert (warm.specific_humidity > 1.15 * plain.specific_humidity).all()
    for name in ("shortwave", "precipitation"):
        np.testing.assert_array_equal(warm[name], plain[name])
    assert set(warm) - set(plain) == {"temperature_sd", "wind_speed_sd"}
    assert "sondekit_correction" in warm.attrs


def test_the_air_is_that_of_at_stations(model, observed, fit):
    options = {"correction": fit, "observations": observed}
    forcing = sk.make_forcing(model.chunk(time=100), DEM, stations=SITES, **options)
    air = sk.at_stations(model, SITES, terrain=DEM, **options)
    for name in ("temperature", "temperature_sd", "wind_speed", "u"):
        np.testing.assert_allclose(forcing[name], air[name], 1e-5)


def test_a_corrected_wind_is_carried_to_other_heights(model, fit):
    def speed(height, correction=None):
        forcing = sk.make_forcing(
            model, DEM, stations=SITES, wind_height=height, correction=correction
        )
        return forcing[[name for name in forcing if name.startswith("wind_speed")]]

    np.testing.assert_allclose(speed(60, fit).wind_speed - speed(60).wind_speed, 2, atol=0.3)
    xr.testing.assert_allclose(speed(3, fit), speed(10, fit) * np.log(100) / np.log(1000 / 3))


def test_a_correction_brings_its_own_method(model, observed):
    fit = sk.fit_correction(model, observed, terrain=DEM, method="standard")
    assert sk.make_forcing(model, DEM, correction=fit).sondekit_method == "standard"
