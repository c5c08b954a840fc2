"""The sun and its light, against pvlib and analytic cases."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from sondekit.physics import radiation, sun

PLACES = [(46.8, 9.9), (-33.4, -70.3), (78.2, 15.6), (0.3, 179.9), (-77.8, 166.7), (28.0, 273.1)]


def seconds(times):
    return (np.asarray(times, "M8[s]") - sun.EPOCH).astype(float)


def by_pvlib(times, latitude, longitude):
    found = pvlib.solarposition.get_solarposition(times, latitude, longitude)
    return found["elevation"].to_numpy(), found["azimuth"].to_numpy()


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_the_sun_stands_where_pvlib_has_it(latitude, longitude):
    times = pd.date_range("1940-01-01", "2100-01-01", periods=2003).round("s")
    height, bearing = np.radians(by_pvlib(times, latitude, longitude))
    theirs = [np.cos(height) * np.sin(bearing), np.cos(height) * np.cos(bearing), np.sin(height)]
    ours = sun.Places(np.float32(latitude), np.float32(longitude)).sun(seconds(times))
    assert np.degrees(np.linalg.norm(np.subtract(ours, theirs), axis=0)).max() < 0.02


def test_the_beam_in_space_is_pvlibs():
    times = pd.date_range("2024-01-01", periods=366)
    theirs = pvlib.irradiance.get_extra_radiation(times, solar_constant=1361, method="nrel")
    np.testing.assert_allclose(sun.beam_in_space(seconds(times)), theirs, 3e-4)


def test_the_diffuse_share_is_pvlibs():
    theirs = pvlib.irradiance.erbs(light := np.linspace(1, 1300, 99), 0, 100)
    np.testing.assert_allclose(radiation.diffuse_share(theirs["kt"]), theirs["dhi"] / light, 2e-3)


@pytest.mark.parametrize("hours", [1, 6, 24])
@pytest.mark.parametrize(("latitude", "longitude"), PLACES[:4])
def test_means_in_a_valley_are_those_of_pvlibs_sun_by_the_minute(latitude, longitude, hours):
    bearings = np.arange(24) * 15.0
    horizon = 14 + 12 * np.cos(np.radians(2 * bearings - 50)) + 2 * np.sin(np.radians(5 * bearings))
    minutes = pd.date_range("2023-04-20 00:00:30", periods=1440, freq="min")
    height, bearing = by_pvlib(minutes, latitude, longitude)
    is_seen = height > np.interp(bearing, bearings, horizon, period=360)
    incidence = pvlib.irradiance.aoi_projection(35, 110, 90 - height, bearing).clip(0)
    theirs = [height > 0, np.sin(np.radians(height)).clip(0), is_seen * incidence]

    start = seconds("2023-04-20") + 3600.0 * np.arange(0, 24, hours)
    ours = sun.sunshine(
        sun.Places(np.array([latitude]), np.array([longitude])),
        start,
        start + 3600 * hours,
        horizon[:, None],
        sun.ground_normal(np.array(35.0), np.array(110.0)),
    )
    # The midnight sun grazes the level, which makes the minute of its setting uncertain.
    for mine, other, tolerance in zip(ours, theirs, (0.05, 0.002, 0.03), strict=True):
        np.testing.assert_allclose(mine, other.reshape(len(start), -1).mean(1), atol=tolerance)


def test_intervals_of_unlike_length_are_each_as_alone():
    places = sun.Places(np.array(46.0), np.array(8.0))
    start = seconds("2023-06-01T05") + np.zeros(4)
    end = start + np.array([0, 600, 3600, 20_000])
    together = np.array(sun.sunshine(places, start, end))
    for n in range(4):
        alone = sun.sunshine(places, start[n : n + 1], end[n : n + 1])
        np.testing.assert_allclose(together[:, n], np.ravel(alone), 1e-12)
    assert together[1, 0] == pytest.approx(places.sun(start[0]).up)


def test_a_level_sensor_in_a_cone_sees_the_square_of_the_cosine():
    assert radiation.level_sky_view(np.full(24, 30.0)) == pytest.approx(0.75)
