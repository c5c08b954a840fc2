"""What holds for every method, and the baselines and drape against hand-worked cases."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import UNITS, no_compute, random_chunks, random_grid

import sondekit as sk
from sondekit.methods import METHODS

G, RD = 9.80665, 287.04
STATE = list(UNITS)
seeds, dtypes = st.integers(0, 10**6), st.sampled_from(["f4", "f8"])
every_method = pytest.mark.parametrize("method", METHODS)


def terrain_for(grid, seed):
    """From far under to far over the old ground, with depths near zero and at levels too."""
    rng = np.random.default_rng(seed)
    ground = grid.height.isel(level=0, time=0, drop=True)
    depth = rng.normal(0, 1, ground.shape) * rng.choice([0, 1e-4, 0.5, 40, 300, 900], ground.shape)
    terrain = ground - depth
    terrain[0, 0] = grid.height[0, 3, 0, 0]
    return terrain


def with_holes(grid, seed):
    rng = np.random.default_rng(seed)
    holed = grid.copy(deep=True)
    for name in STATE:
        holed[name].values[:, 1:][rng.random(holed[name][:, 1:].shape) < 0.03] = np.nan
        holed[name].values[:, 9:, 1, 1] = np.nan
    return holed


@every_method
@settings(max_examples=3)
@given(seed=seeds, dtype=dtypes, holes=st.booleans())
@pytest.mark.slow
def test_a_grid_equals_its_columns(method, seed, dtype, holes):
    grid = random_grid(seed, (1, 14, 3, 4), dtype)
    terrain = terrain_for(grid, seed)
    grid = with_holes(grid, seed) if holes else grid
    if method == "relief":  # Where the columns have positions, it reads the terrain around each.
        grid, terrain = grid.drop_vars(["x", "y"]), terrain.drop_vars(["x", "y"])
    whole = sk.extrapolate(grid, terrain, method=method)
    for j, i in np.ndindex(terrain.shape):
        one = sk.extrapolate(grid.isel(y=j, x=i), terrain[j, i], method=method)
        xr.testing.assert_identical(one, whole.isel(y=j, x=i))


@every_method
@settings(max_examples=3)
@given(seed=seeds, dtype=dtypes)
@pytest.mark.slow
def test_chunks_and_dimension_order_change_nothing(method, seed, dtype):
    grid = random_grid(seed, (2, 14, 9, 70), dtype)
    terrain = terrain_for(grid, seed)
    grid = with_holes(grid, seed)
    before = grid.copy(deep=True)
    expected = sk.extrapolate(grid, terrain, method=method)
    assert expected.temperature.dtype == dtype
    with no_compute():
        chunked = random_chunks(grid, seed).chunk(x=seed % 40 + 25)
        lazy = sk.extrapolate(chunked, terrain, method=method)
    xr.testing.assert_identical(lazy.compute(), expected)
    turned = sk.extrapolate(grid.transpose("x", "time", "y", "level"), terrain, method=method)
    assert turned.temperature.dims == ("x", "time", "y", "level")
    xr.testing.assert_identical(turned.transpose(*grid.height.dims), expected)
    xr.testing.assert_identical(grid, before)


@every_method
@given(seed=seeds, dtype=dtypes)
@pytest.mark.slow
def test_heights_rise_pressures_fall_and_downscale_is_level_0(method, seed, dtype):
    grid = random_grid(seed, (2, 14, 8, 9), dtype)
    terrain = terrain_for(grid, seed)
    result = sk.extrapolate(grid, terrain, method=method)
    assert (result.branch > 0).all()
    assert not (result.height.diff("level") <= 0).any()
    assert not (result.pressure.diff("level") >= 0).any()
    assert not (result.height.isnull().astype(int).diff("level") < 0).any()
    assert (result.height.isel(level=0) == terrain.astype(dtype)).all()
    xr.testing.assert_equal(sk.downscale(grid, terrain, method=method), result.isel(level=0))


@pytest.mark.parametrize("method", [name for name in METHODS if name != "free-air"])
def test_zero_depth_returns_the_column_holes_and_all(method):
    grid = with_holes(random_grid(3), 3)
    result = sk.extrapolate(grid, grid.height.isel(level=0), method=method)
    assert result.sizes["level"] == grid.sizes["level"] + (method not in ("drape", "relief"))
    xr.testing.assert_equal(result[STATE].isel(level=slice(14)), grid)


@every_method
def test_a_bad_column_is_nan_and_alone(method):
    grid = random_grid(4)
    terrain = grid.height.isel(level=0, time=0, drop=True) - 120
    expected = sk.extrapolate(grid, terrain, method=method)
    grid["temperature"][:, 1:, 0, 0] = np.nan
    grid["height"][:, :, 0, 1] = np.nan
    terrain[0, 2], terrain[0, 3] = np.nan, 30_000
    result = sk.extrapolate(grid, terrain, method=method)
    bad = result.isel(y=0, x=slice(4))
    assert (bad.branch == 0).all()
    assert bad[STATE].to_dataarray().isnull().all()
    xr.testing.assert_identical(result.isel(y=slice(1, None)), expected.isel(y=slice(1, None)))


def linear_column(lapse, top=4000, step=100, **more):
    z = 1000 + np.arange(0.0, top + 1, step)
    t = 285 - lapse * (z - 1000)
    p = 90000 * (t / 285) ** (G / (RD * lapse))
    return sk.profile(height=z, pressure=p, temperature=t, **more)


@every_method
@pytest.mark.slow
def test_holes_are_bridged_before_a_method_looks(method):
    whole = linear_column(0.004)
    whole["pressure"].values = 1e5 * np.exp(-whole.height.values / 8000)  # so bridges are exact
    holed = whole.copy(deep=True)
    holed["temperature"][[1, 2, 6]] = holed["height"][4] = holed["pressure"][3] = np.nan
    for terrain in (700, 1250):
        ours, expected = (sk.downscale(c, terrain, method=method) for c in (holed, whole))
        xr.testing.assert_allclose(ours, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("standard", 285 + 3.25),
        ("isothermal", 285),
        ("adiabatic", 285 + 500 * G / (3.5 * RD)),
        ("percent-of-standard", 285 * 284.9 / 281.65),
        ("bounded", 285 + 2),
        (sk.FixedLapse(lapse_rate="-2 K/km"), 284),
    ],
)
def test_baselines_going_down(method, expected):
    result = sk.extrapolate(linear_column(0.004), "0.5 km", method=method)
    assert result.temperature[0] == pytest.approx(expected)
    assert result.pressure[0] == pytest.approx(90000 * np.exp(G * 1000 / (RD * (285 + expected))))
    assert result.temperature[1] == 285


def test_baselines_going_up_drop_the_buried_levels():
    source = linear_column(0.004)
    result = sk.extrapolate(source, 1250, method="standard")
    assert result.temperature[0] == pytest.approx(285 - 0.0065 * 250)
    assert result.pressure[0] == pytest.approx(float(np.sqrt(source.pressure[2:4].prod())))
    np.testing.assert_array_equal(result.height[:3], [1250, 1300, 1400])
    assert sk.downscale(source, 1250, method="bounded").temperature == pytest.approx(285 - 0.6)


def test_bounded_clips_and_keeps_the_dew_point_depression():
    source = sk.derive(linear_column(-0.005, relative_humidity=np.full(41, 60.0)), "dewpoint")
    assert sk.downscale(source, 500, method="bounded").temperature == pytest.approx(285)
    raised = sk.downscale(source, 1500, method="bounded")
    assert raised.temperature - raised.dewpoint == pytest.approx(285 - float(source.dewpoint[0]))


def test_virtual_temperature_lowers_the_pressure_gain():
    source = linear_column(0.0065, relative_humidity=np.full(41, 100.0))
    dry, moist = (
        np.log(sk.downscale(source, 900, method=sk.FixedLapse(virtual=v)).pressure / 90000)
        for v in (False, True)
    )
    assert moist / dry == pytest.approx(1 - 0.378 * 1415 / 90550, abs=5e-5)


@pytest.mark.parametrize("terrain", [200, 990, 1400, 2300])
def test_drape_continues_a_standard_atmosphere(terrain):
    result = sk.extrapolate(linear_column(0.0065), terrain, method="drape")
    expected = 285 - 0.0065 * (result.height - 1000)
    np.testing.assert_allclose(result.temperature, expected)
    np.testing.assert_allclose(result.pressure, 90000 * (expected / 285) ** (G / RD / 0.0065), 1e-6)


def test_drape_blends_the_columns_rate_and_moves_a_short_columns_top():
    deep = sk.downscale(linear_column(0.002), 700)
    assert deep.temperature == pytest.approx(285 + 300 * (2 * 0.002 + 0.0065) / 3)
    short = sk.extrapolate(linear_column(0.0065, top=150, step=50), 700, method="drape")
    expected = 90000 * (short.temperature / 285) ** (G / RD / 0.0065)
    np.testing.assert_allclose(short.pressure, expected, rtol=1e-6)


def test_drape_is_continuous_in_depth_and_in_the_columns_height():
    column = random_grid(5).isel(time=0, y=0, x=0)
    terrain = column.height[0] + xr.DataArray(np.linspace(-1500, 1500, 6001), dims="case")
    steps = abs(sk.extrapolate(column, terrain, method="drape").diff("case")).max()
    assert steps.temperature < 0.01
    assert steps.pressure < 10
    tops = np.linspace(100, 1200, 1101)[:, None] * np.linspace(0, 1, 5)
    short = sk.profile(height=1000 + tops, temperature=280 + 0.01 * tops)
    assert abs(sk.downscale(short, 700).temperature.diff("sounding")).max() < 0.02


def test_drape_is_as_hydrostatic_as_its_input(wrf):
    def misfit(profiles):
        tv = sk.derive(profiles, "virtual_temperature").virtual_temperature.values
        fall = -np.diff(np.log(profiles.pressure.values), axis=1)
        return RD * (tv[:, 1:] + tv[:, :-1]) / 2 * fall / (G * np.diff(profiles.height, axis=1))

    source = wrf.astype("f8")
    moved = sk.extrapolate(source, 300, method="drape")
    np.testing.assert_allclose(misfit(moved), misfit(source), atol=5e-5)


def test_variables_come_back_as_they_were_given():
    grid = sk.derive(random_grid(6), "wind_speed", "height_above_ground")
    grid = grid.assign(
        tracer=grid.relative_humidity.assign_attrs(units="ppb"), mask=grid.u[0, 0] > 0
    )
    result = sk.extrapolate(grid, 100)
    np.testing.assert_array_equal(result.tracer, result.relative_humidity)
    assert result.tracer.attrs["units"] == "ppb"
    np.testing.assert_allclose(result.wind_speed, np.hypot(result.u, result.v))
    xr.testing.assert_equal(result.mask, grid.mask)
    assert (result.height_above_ground.isel(level=0) == 0).all()
    bare = sk.extrapolate(grid[["height", "temperature"]], 100)
    assert set(bare) == {
        "height",
        "temperature",
        "branch",
        "extrapolation_depth",
        "inversion_depth",
    }
    xr.testing.assert_equal(bare.temperature, result.temperature)


@pytest.mark.parametrize(
    ("terrain", "options", "message"),
    [
        ("850 hPa", {}, "cannot be converted"),
        ("90m.tif", {}, "no such file"),
        (np.zeros(7), {}, "does not fit"),
        (xr.DataArray(np.zeros(7), dims="x"), {}, "must match"),
        (xr.DataArray(np.zeros(5), {"x": np.arange(5)}), {}, "other 'x' coordinates"),
        (0, {"method": "magic"}, "arl, drape, bounded"),
        (0, {"horizontal": "cubic"}, "nearest, bilinear, idw"),
    ],
)
def test_bad_arguments_are_refused(terrain, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.extrapolate(random_grid(0), terrain, **options)


def test_maps_are_refused_as_profiles():
    with pytest.raises(sk.InputError, match="maps"):
        sk.extrapolate(sk.downscale(random_grid(0), 0), 0)


def rough_columns(seed, holes):
    """Sixty levels, some dense, with inversions up to 2 km deep and some that start aloft."""
    rng, count = np.random.default_rng(seed), 700
    above = rng.uniform(0.5, 1.5, (count, 60)) * rng.choice(
        [12, 40, 90], (count, 1), p=[0.001, 0.2, 0.799]
    )
    above = (above * 1.02 ** np.arange(60)).cumsum(1)
    above -= above[:, :1]
    depth = np.where(rng.random((count, 1)) < 0.004, rng.uniform(0, 2000, (count, 1)), 150)
    arrays = {
        "height": 1000 + above,
        "pressure": 9e4 * np.exp(-above / 8000),
        "temperature": 280 + 0.012 * np.minimum(above, depth) - 0.006 * above,
        "relative_humidity": rng.uniform(10, 90, above.shape),
        "u": rng.normal(size=above.shape),
        "v": rng.normal(size=above.shape),
    }
    for values in arrays.values():
        values[:, 1:][rng.random((count, 59)) < holes] = np.nan
    return sk.profile(**arrays, kind="model"), xr.DataArray(
        rng.normal(1000, 150, count), dims="sounding"
    )


@pytest.mark.parametrize("method", ["arl", "drape", "bounded", "relief"])
@settings(max_examples=6)
@given(seed=seeds, holes=st.sampled_from([0, 1e-5, 0.02]))
@pytest.mark.slow
def test_a_column_does_not_depend_on_how_many_levels_its_neighbours_need(method, seed, holes):
    columns, terrain = rough_columns(seed, holes)
    together = sk.extrapolate(columns, terrain, method=method)
    np.testing.assert_allclose(together.inversion_depth, sk.find_inversion(columns).inversion_depth)
    apart = sk.extrapolate(columns.chunk(sounding=20), terrain, method=method)
    xr.testing.assert_identical(apart.compute(), together)
