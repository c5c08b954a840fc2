"""The wind between the ground and the first level."""

import numpy as np
import pytest
import xarray as xr
from support import geographic_terrain, no_compute, random_chunks, random_grid

import sondekit as sk

HEIGHTS = np.array([2, 10, 40, 100, 300, 600.0])


def neutral(above):
    return 0.4 * np.log(np.asarray(above) / 0.03)


def column(above, gap=None):
    """A neutral surface layer, whose level 0 has the wind at 10 m."""
    speed = neutral([10, *above])
    speed[gap or []] = np.nan
    z = 500 + np.array([0.0, *above])
    return sk.profile(height=z, temperature=280 - z / 200, u=speed, v=-2 * speed)


@pytest.mark.parametrize("profile", [column([600, 1200]), column([20, 600, 1200], gap=[1])])
def test_a_logarithmic_profile_comes_back(profile):
    found = sk.to_levels(sk.derive(profile, "wind_speed"), height=HEIGHTS, wind="log")
    np.testing.assert_allclose(found.u, neutral(HEIGHTS))
    np.testing.assert_allclose(found.wind_speed, 5**0.5 * neutral(HEIGHTS))
    above_sea = sk.to_levels(profile, height=500 + HEIGHTS, above="sea", wind="log")
    np.testing.assert_allclose(above_sea.v, -2 * neutral(HEIGHTS))


def test_nothing_else_changes():
    profile, heights = column([600, 1200]), [-5, 0, 600, 900, 1300]
    ours, linear = (sk.to_levels(profile, height=heights, wind=w) for w in ("log", "linear"))
    xr.testing.assert_equal(ours, linear)
    assert "wind='log'" in ours.attrs["sondekit_options"]
    mast = column([4, 30])
    xr.testing.assert_equal(*(sk.to_levels(mast, height=2, wind=w) for w in ("log", "linear")))


def test_chunks_change_no_value():
    grid = random_grid(3, dtype="f4")
    heights = xr.DataArray(np.linspace(3, 30, 5), dims="x")
    with no_compute():
        lazy = sk.to_levels(random_chunks(grid, 0), height=heights, wind="log")
    xr.testing.assert_identical(lazy.compute(), sk.to_levels(grid, height=heights, wind="log"))
    assert lazy.u.dtype == "f4"


def test_relief_alone_takes_it(wrf):
    thinned = wrf.isel(level=[0, *range(5, 15)])
    dem = geographic_terrain(np.linspace(7.9, 8.1, 6), np.linspace(46.56, 46.44, 5))
    for method, wind in (("relief", "log"), ("drape", "linear")):
        whole = sk.extrapolate(thinned, dem, method=method)
        maps = sk.downscale(thinned, dem, method=method, height=[10, 100])
        xr.testing.assert_allclose(maps, sk.to_levels(whole, height=[10, 100], wind=wind))
        assert np.allclose(maps.u[:, 0], whole.u[:, 0], atol=1e-5) == (wind == "log")


def test_it_is_for_heights():
    with pytest.raises(sk.InputError, match="is for heights"):
        sk.to_levels(random_grid(0), pressure="700 hPa", wind="log")
    with pytest.raises(sk.InputError, match="linear, log"):
        sk.to_levels(random_grid(0), height=10, wind="power")


@pytest.mark.parametrize("name", ["katrina_d02_10km_v381_moving", "conus_120km_v33_feb"])
def test_a_thinned_run_gets_its_wind_at_100_m_back(data, name):
    run = sk.open_wrf(data / f"wrf/{name}.nc", chunks=None).isel(time=-1)
    run = sk.derive(run, "wind_speed")
    above = (run.height - run.height[0]).mean(["y", "x"])
    thinned = run.isel(level=[0, *np.flatnonzero(above > 500)])
    truth = sk.to_levels(run, height=100).wind_speed
    errors = [
        sk.to_levels(thinned, height=100, wind=w).wind_speed - truth for w in ("log", "linear")
    ]
    assert abs(errors[0].mean()) < 0.03 * truth.mean() < -errors[1].mean() / 4
    assert (errors[0] ** 2).mean() < (errors[1] ** 2).mean()
