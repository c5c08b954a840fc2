"""Sun, shade and longwave on terrains whose answers are known."""

import made_up
import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from made_up import GROUND, hills, level, middle, station, terrain

import sondekit as sk

SIGMA = 5.670374e-8


def plane(slope, aspect, **options):
    fall, bearing = np.tan(np.radians(slope)), np.radians(aspect)
    return terrain(
        lambda e, n: GROUND - fall * (e * np.sin(bearing) + n * np.cos(bearing)), **options
    )


def bowl(angle):
    """A level floor, from whose middle the rim stands at this angle all round."""
    rim = 900 * np.tan(np.radians(angle))
    return terrain(
        lambda e, n: GROUND + rim * ((np.hypot(e, n) - 300) / 600).clip(0, 1), cells=81, size=25
    )


def sun_at(model, place=(46.5, 8.0)):
    return pvlib.solarposition.get_solarposition(pd.DatetimeIndex(model.time), *place)


@pytest.mark.parametrize(
    ("place", "aspect"), [((46.5, 8.0), 120), ((46.5, 8.0), 0), ((-33.0, -70.0), 310)]
)
def test_a_plane_gets_what_pvlib_gives_a_tilted_panel(place, aspect):
    model = made_up.model(hours=0, place=place)
    forcing = sk.make_forcing(model, plane(30, aspect, place=place), surface="slope", albedo=0.3)
    sun, given = sun_at(model, place), middle(model)
    total, direct = given.shortwave.values, given.shortwave_direct.values
    beam = direct / np.cos(np.radians(sun.zenith))
    theirs = pvlib.irradiance.get_total_irradiance(
        *(30, aspect, sun.zenith, sun.azimuth, beam, total, total - direct, 1395),
        albedo=0.3,
        model="haydavies",
    )
    clear = (abs(sun.elevation - 2) > 2.1).to_numpy()
    found = middle(forcing).isel(time=clear)
    np.testing.assert_allclose(found.shortwave_direct, theirs.poa_direct[clear], atol=2)
    np.testing.assert_allclose(found.shortwave_diffuse, theirs.poa_diffuse[clear], atol=0.5)
    assert (found.slope, found.aspect % 360) == pytest.approx((30, aspect), abs=0.2)


def test_a_bowl_hides_the_low_sun_and_part_of_the_sky():
    model = made_up.model(hours=0)
    found, given = middle(sk.make_forcing(model, bowl(25), albedo=0.5)), middle(model)
    height, view = sun_at(model).elevation.to_numpy(), np.cos(np.radians(25)) ** 2
    assert 0 < (height > 25).sum() < (height > 0).sum()
    np.testing.assert_allclose(found.shortwave_direct, given.shortwave_direct * (height > 25), 1e-4)
    sky = (given.shortwave - given.shortwave_direct) * (0.4 * view + 0.6 * (height > 25))
    diffuse = sky + (1 - view) * 0.5 * given.shortwave
    np.testing.assert_allclose(found.shortwave_diffuse[height > 6], diffuse[height > 6], 0.02)
    np.testing.assert_allclose(found.longwave, view * 250 + (1 - view) * SIGMA * 274**4, 0.003)
    np.testing.assert_allclose(found.shortwave, found.shortwave_direct + found.shortwave_diffuse)


@pytest.mark.parametrize("surface", ["level", "slope"])
def test_a_station_gets_what_its_cell_gets(surface):
    model, described = made_up.model(), sk.describe_terrain(hills()).compute()
    cell = sk.make_forcing(model, described, surface=surface).isel(y=17, x=8)
    site = station(np.nan, (float(cell.y), float(cell.x)))
    for ground, tolerance in ((described, 0.01), (hills(), 15)):
        found = sk.make_forcing(model, ground, stations=site, surface=surface).isel(station=0)
        for name in ("shortwave", "longwave"):
            np.testing.assert_allclose(found[name], cell[name], atol=tolerance)


def test_a_station_outside_the_terrain_is_level_and_open():
    model = made_up.model()
    sites = pd.concat([station(), station(place=(46.6, 8.0)).assign(id="B")])
    with pytest.warns(sk.DataWarning, match="outside the terrain"):
        found = sk.make_forcing(model, hills(), stations=sites, surface="slope").sel(station="B")
    np.testing.assert_allclose(found.shortwave, middle(model).shortwave, 1e-4, 0.1)
    np.testing.assert_allclose(found.longwave, 250, 1e-5)


def test_the_beam_follows_beers_law():
    model = made_up.model(hours=0).isel(time=[10, 12])
    high = sk.make_forcing(model, stations=station(GROUND + 2000)).isel(station=0)
    expected = middle(model).shortwave_direct / 0.6 * 0.6 ** (high.pressure / 90_000)
    np.testing.assert_allclose(high.shortwave_direct, expected, 0.005)


def test_with_no_beam_of_its_own_the_light_is_split_by_its_clearness():
    model = made_up.model()
    unlike = model.assign(
        shortwave_direct=model.shortwave_direct.assign_attrs(cell_methods="time: point")
    )
    for each in (model.drop_vars("shortwave_direct"), unlike):
        found = middle(sk.make_forcing(each)).isel(time=slice(9, 15))
        np.testing.assert_allclose(found.shortwave_diffuse / found.shortwave, 0.244, atol=0.005)


@pytest.mark.parametrize("hours", [3, 6, 24])
def test_a_days_sum_does_not_depend_on_the_models_step(hours):
    hourly, coarse = (
        sk.make_forcing(
            made_up.model(
                f"2024-02-15 {step % 24}:00" if step < 24 else "2024-02-16", 48 // step, step
            ),
            hills(cells=21, size=100),
            surface="slope",
        ).shortwave.mean("time")
        for step in (1, hours)
    )
    np.testing.assert_allclose(coarse, hourly, 0.01, 3)


def test_the_models_own_intervals_count():
    """A download of every sixth hour still holds single hours."""
    model = made_up.model()
    whole = sk.make_forcing(model, hills(cells=11))
    thinned = model.assign_coords(time_bounds=whole.time_bounds.variable).isel(time=slice(2, 24, 6))
    xr.testing.assert_allclose(
        sk.make_forcing(thinned, hills(cells=11)), whole.sel(time=thinned.time)
    )


def test_a_low_sun_brings_no_spike_and_the_night_is_dark():
    minutes = pd.date_range("2024-02-15 06:00", periods=60, freq="min")
    model = made_up.model(times=60, hours=0).assign_coords(time=minutes)
    model["shortwave"][:] = 20
    height = sun_at(model).elevation.to_numpy()
    steep = plane(60, 110, cells=7)
    found = middle(sk.make_forcing(model.drop_vars("shortwave_direct"), steep, surface="slope"))
    assert found.shortwave[height < -0.05].max() == 0 < found.shortwave[height > 0.05].min()
    assert found.shortwave.max() < 40
    # Even if the model calls all of it direct, the beam grows only as clean air lets it.
    model["shortwave_direct"] = model.shortwave
    found = middle(sk.make_forcing(model, steep, surface="slope"))
    assert (found.shortwave_direct <= 250 * (height + 0.02).clip(0)).all()


@pytest.mark.parametrize(("start", "is_day"), [("2024-06-21", True), ("2024-12-21", False)])
def test_polar_day_and_night(start, is_day):
    place = (80.0, 15.0)
    forcing = sk.make_forcing(
        made_up.model(start, place=place), plane(20, 0, place=place, cells=7), surface="slope"
    )
    found = middle(forcing)
    assert ((found.shortwave_direct > 100) if is_day else (found.shortwave == 0)).all()


def test_sunlight_at_night_and_an_unknown_interval_are_reported():
    model = made_up.model()
    with pytest.warns(sk.DataWarning, match="in UTC"):
        sk.make_forcing(model.assign_coords(time=model.time + np.timedelta64(7, "h")))
    del model.shortwave.attrs["cell_methods"]
    with pytest.warns(sk.DataWarning, match="taken for an instant"):
        assert sk.make_forcing(model).shortwave.cell_methods == "time: point"


def test_a_first_step_with_no_rate_stays_missing():
    model = made_up.model(times=3, start="2024-02-15 10:00")
    bounds = sk.make_forcing(model).time_bounds.variable.copy(deep=True)
    bounds[0, 0], model.shortwave[0] = np.datetime64("NaT", "ns"), np.nan
    found = middle(sk.make_forcing(model.assign_coords(time_bounds=bounds), hills(cells=7)))
    assert list(found.shortwave.isnull()) == [True, False, False]


def test_longwave_follows_fiddes_and_gruber_where_the_lapse_rate_is_the_standard_one():
    found = middle(sk.make_forcing(made_up.model(times=2), level(GROUND + 1000), method="standard"))
    # At 80 %, tables give 520 Pa of vapour for 274 K, and 321 Pa for 267.5 K.
    change = 0.43 * ((321 / 267.5) ** (1 / 5.7) - (520 / 274) ** (1 / 5.7))
    expected = (250 / (SIGMA * 274**4) + change) * SIGMA * 267.5**4
    np.testing.assert_allclose(found.longwave, expected, atol=0.2)


def test_an_overcast_sky_stays_a_black_body():
    model = made_up.model(times=2)
    model["longwave"][:] = SIGMA * 274**4
    found = sk.make_forcing(model, level(GROUND - 900), method="standard")
    np.testing.assert_allclose(found.longwave, SIGMA * found.temperature**4, 1e-4)


def test_a_horizon_is_drawn_with_its_hours_of_sun():
    figure = sk.plot.horizon(bowl(25), station(), days=["2024-02-15", "2024-12-21"])
    minutes = pd.date_range("2024-02-15", periods=1440, freq="min")
    height = pvlib.solarposition.get_solarposition(minutes, 46.5, 8.0).elevation
    winter, midwinter = (t.get_text().split() for t in figure.axes[0].get_legend().get_texts())
    expected = [(height > limit).sum() / 60 for limit in (25, 0)]
    assert [float(winter[2]), float(winter[4])] == pytest.approx(expected, abs=0.15)
    assert midwinter[:3] == ["21", "December:", "0.0"]
    south = sk.plot.horizon(level(place=(-33.0, -70.0)), station(place=(-33.0, -70.0))).axes[0]
    assert south.get_xlim() == (-180, 180) and len(south.get_legend().get_texts()) == 3
    with pytest.raises(sk.InputError, match="outside the terrain"):
        sk.plot.horizon(bowl(25), station(place=(40.0, 8.0)))
    with pytest.raises(sk.InputError, match="dates"):
        sk.plot.horizon(bowl(25), station(), days=["soon"])
