import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import no_compute, random_chunks, random_grid

import sondekit as sk

G, RD, KNOT = 9.80665, 287.04, 1852 / 3600
seeds = st.integers(0, 10**6)
ARL_FILES = [
    f"{source}_USR{kind}{axis}"
    for source in ("TOP_2015121500", "TOP_2015121500_3h_0p50", "FGZ_NOAA_2016062100")
    for kind in ("LVL", "MSG")
    for axis in ("", "_P")
    if not (axis and source.startswith("FGZ"))
]


def arl_rows(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    return np.array([row[1:] for row in rows if len(row) == 7 and row[0].isdigit()], float).T


@pytest.mark.parametrize("name", ARL_FILES)
def test_every_row_of_arls_own_program(data, name):
    source, _, kind = name.partition("_USR")
    sounding = sk.read_soundings(data / "soundings" / source).isel(sounding=0)
    sounding = sk.derive(sounding, "virtual_temperature", "wind_speed", "wind_direction")
    table = arl_rows(data / "reference/arl-levels" / name)
    by_pressure, layered = kind.endswith("_P"), kind.startswith("MSG")
    if by_pressure:
        pressure, height, direction, speed, virtual, temperature = table
    else:
        height, direction, speed, virtual, pressure, temperature = table
    targets = (pressure if by_pressure else height)[1:]
    if layered:  # each edge is the one before it, mirrored in the midpoint
        edges = [950.0 if by_pressure else 2 * targets[0]]
        for middle in targets[1:]:
            edges.append(2 * middle - edges[-1])
        targets = edges
    chosen = {"pressure": (targets, "hPa")} if by_pressure else {"height": targets}
    regrid = sk.to_layers if layered else sk.to_levels
    ours = regrid(sounding, **chosen, surface=True)

    np.testing.assert_allclose(ours.temperature, temperature, atol=0.07, rtol=0)
    np.testing.assert_allclose(ours.virtual_temperature, virtual, atol=0.07, rtol=0)
    np.testing.assert_allclose(ours.wind_speed / KNOT, speed, atol=0.06, rtol=0)
    assert abs((ours.wind_direction.values - direction + 180) % 360 - 180)[speed > 0].max() <= 0.6
    np.testing.assert_allclose(ours.height - sounding.height.values[0], height, atol=0.6, rtol=0)
    first = int(by_pressure)  # the surface's pressure is printed whole there
    tolerance = 0.5 if layered else 0.08
    np.testing.assert_allclose(
        ours.pressure[first:] / 100, pressure[first:], atol=tolerance, rtol=0
    )


def simple(**changes):
    arrays = {
        "height": [1500, 1600, 2000, 3000],
        "pressure": ([850.1, 840, 800, 707.3], "hPa"),
        "temperature": [280.0, 279, 277, 270],
    }
    return sk.profile(**{**arrays, **changes})


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_targets_on_the_lowest_a_middle_and_the_highest_level(dtype):
    air = simple(height=[1500.3, 1600.1, 2000.7, 3000.9]).astype(dtype)
    expected = air.isel(level=[3, 0, 2])
    for result in (
        sk.to_levels(air, pressure="707.3, 850.1, 800 hPa"),
        sk.to_levels(air, height=[3000.9, 1500.3, 2000.7], above="sea"),
        sk.to_levels(air, height=[1500.6, 0, 500.4]),
    ):
        for name in result:
            np.testing.assert_array_equal(result[name], expected[name])
            assert result[name].dtype == dtype
    assert sk.to_levels(air, pressure="850.2, 707.2 hPa").temperature.isnull().all()


def test_80_m_above_ground_on_1500_m_terrain():
    result = sk.to_levels(simple(), height=80)
    assert result.height == 1580
    assert result.temperature == pytest.approx(279.2)
    assert result.pressure == pytest.approx(85010 * np.exp(-G * 80 / (RD * 279.6)))
    assert sk.to_levels(simple(), height=80, above="sea").temperature.isnull()


def test_hypsometric_heights_start_at_the_level_below():
    air = simple(temperature=[280, 279, np.nan, 270])
    height = sk.to_levels(air, pressure="845,750 hPa", heights="hypsometric").height
    shares = np.log([850.1 / 845, 840 / 750]) / np.log([850.1 / 840, 840 / 707.3])
    means = np.array([280, 279]) - shares * [1, 9] / 2
    expected = [1500, 1600] + RD / G * means * np.log([850.1 / 845, 840 / 750])
    np.testing.assert_allclose(height, expected)
    layer = sk.to_layers(air, pressure="780,720 hPa", heights="hypsometric")
    assert layer.height.item() == pytest.approx(expected[1])


def by_hand(pressure, **variables):
    return xr.Dataset(
        {"pressure": ("level", pressure, {"units": "hPa"})}
        | {name: ("level", np.array(values, float)) for name, values in variables.items()}
    )


def test_a_repeated_pressure_and_a_small_reversal():
    air = by_hand([900, 850, 850, 800], u=[0, np.nan, 4, 8], temperature=[280, 277, 276, 270])
    result = sk.to_levels(air, pressure="850 hPa")
    assert (result.u, result.temperature) == (4, 277)
    wobbly = by_hand([900, 850.0, 850.1, 849.5, 800], temperature=[280, 277, 290, 276, 270])
    result = sk.to_levels(wobbly, pressure="875, 850, 849.75, 825 hPa").temperature
    np.testing.assert_allclose(result, [278.52, 277, 276.5, 273.08], atol=0.01)


def test_wind_and_temperature_on_alternating_rows():
    air = simple(temperature=[280, np.nan, 277, np.nan], u=[np.nan, 2, np.nan, 16], v=[0] * 4)
    result = sk.to_levels(air, height=[50, 250, 1000])
    np.testing.assert_allclose(result.temperature, [279.7, 278.5, np.nan])
    np.testing.assert_allclose(result.u, [np.nan, 3.5, 11])
    assert result.pressure.notnull().all()
    np.testing.assert_allclose(sk.to_layers(air, height=[0, 100, 1500]).u, [np.nan, 9])


def test_the_mean_of_350_and_10_degrees_and_a_calm():
    air = simple(wind_speed=[10, 10, 0, 0], wind_direction=[350, 10, 0, 0])
    air = sk.derive(air, "wind_speed", "wind_direction")
    result = sk.to_layers(air, height=[0, 100, 500, 1500])
    assert (result.wind_direction[0] + 180) % 360 == pytest.approx(180)
    assert result.wind_speed[0] == pytest.approx(10 * np.cos(np.radians(10)))
    assert result.wind_speed[2] == result.wind_direction[2] == 0


@pytest.mark.parametrize("relief", [30, 3000])  # A target lies in a few layers, or in hundreds.
@pytest.mark.parametrize("hole", [None, 340, 660])
def test_targets_in_any_order_over_rough_ground(relief, hole):
    rng = np.random.default_rng(0)
    height = 3000 - rng.uniform(0, relief, 70) + 5.0 * np.arange(1100)[:, None]
    pressure, u = 1e5 * np.exp(-height / 8000), rng.normal(0, 9, height.shape)
    targets = 1e5 * np.exp(-(height[[660, 20, 340, 341], 0] + 1).clip(3000) / 8000)
    if hole:
        u[hole, 0] = np.nan
    air = xr.Dataset(
        {
            "pressure": (("level", "x"), pressure, {"units": "Pa"}),
            "u": (("level", "x"), u, {"units": "m s-1"}),
        }
    )
    expected = [
        np.interp(-np.log(targets), -np.log(p[~np.isnan(wind)]), wind[~np.isnan(wind)])
        for p, wind in zip(pressure.T, u.T, strict=True)
    ]
    found = sk.to_levels(air, pressure=(targets, "Pa")).u.transpose("x", ...)
    np.testing.assert_allclose(found, expected, atol=1e-8)


@given(seed=seeds)
def test_a_linear_field_comes_back_exactly(seed):
    grid, rng = random_grid(seed), np.random.default_rng(seed)
    holes = rng.random(grid.u.shape) < 0.1
    holes[:, [0, -1]] = False
    grid["u"] = (0.01 * grid.height).where(~holes).drop_attrs()
    grid["v"] = np.log(grid.pressure).where(~holes).drop_attrs()
    z, p = np.sort(rng.uniform(2500, 4000, 6)), np.sort(rng.uniform(64000, 72000, 6))
    shuffled = rng.permutation(z)
    levels = sk.to_levels(grid, height=shuffled, above="sea")
    assert abs(levels.u - 0.01 * levels.height).max() < 1e-12
    assert levels.u.notnull().all()
    layers = sk.to_layers(grid, height=z, above="sea")
    assert abs(layers.u - 0.01 * layers.height).max() < 1e-9
    levels = sk.to_levels(grid, pressure=(p, "Pa"))
    assert abs(levels.v - np.log(levels.pressure)).max() < 1e-12
    layers = sk.to_layers(grid, pressure=(p, "Pa"))
    assert abs(layers.v - np.log(layers.pressure_bounds).mean("bounds")).max() < 1e-9


@given(seed=seeds, dtype=st.sampled_from(["f4", "f8"]))
def test_adjoining_layers_average_to_their_union(seed, dtype):
    grid = random_grid(seed, dtype=dtype)
    edges = np.sort(np.random.default_rng(seed).uniform(0, 3000, 7))
    parts = sk.to_layers(grid, height=edges).temperature
    whole = sk.to_layers(grid, height=edges[[0, -1]]).temperature
    mean = np.average(parts, axis=1, weights=np.diff(edges))
    np.testing.assert_allclose(mean, whole[:, 0], rtol=10 * np.finfo(dtype).eps)


REQUESTS = [
    (sk.to_levels, {"height": "0:3000:250 m"}),
    (sk.to_levels, {"pressure": "1050,850,700 hPa", "below_ground": "shuell"}),
    (sk.to_levels, {"pressure": "1050,850,700 hPa", "below_ground": "ecmwf", "heights": "theta-z"}),
    (sk.to_levels, {"height": "10,500 m", "pressure": "850,700 hPa"}),
    (sk.to_layers, {"pressure": "900,850,700 hPa", "heights": "hypsometric", "surface": True}),
    (sk.to_layers, {"height": "0,500 m", "pressure": "900,800,700 hPa", "surface": True}),
]


@pytest.mark.parametrize(("function", "options"), REQUESTS)
@settings(max_examples=2)
@given(seed=seeds, dtype=st.sampled_from(["f4", "f8"]))
@pytest.mark.slow
def test_chunks_order_and_single_columns_change_nothing(function, options, seed, dtype):
    grid = sk.derive(random_grid(seed, dtype=dtype), "wind_speed", "virtual_temperature", "density")
    grid["u"][0, 3:5, 1, 2] = grid["height"][1, 4, 1, 2] = np.nan
    before = grid.copy(deep=True)
    expected = function(grid, **options)
    assert {a.dtype for name, a in expected.items() if name != "below_ground"} == {np.dtype(dtype)}
    with no_compute():
        lazy = function(random_chunks(grid, seed), **options)
    xr.testing.assert_identical(lazy.compute(), expected)
    turned = function(grid.transpose("x", "y", "time", "level"), **options)
    xr.testing.assert_identical(
        turned.transpose(*expected.dims), expected.transpose(*expected.dims)
    )
    xr.testing.assert_identical(function(grid.isel(y=1, x=2), **options), expected.isel(y=1, x=2))
    xr.testing.assert_identical(grid, before)


def test_targets_may_differ_from_column_to_column():
    grid = random_grid(0)
    own = grid.isel(level=[2, 5])
    np.testing.assert_array_equal(sk.to_levels(grid, pressure=own.pressure).u, own.u)
    field = sk.to_levels(grid, height=own.height.isel(level=0), above="sea")
    xr.testing.assert_equal(field.u.drop_vars("height"), own.u.isel(level=0))


@pytest.mark.parametrize("compiling", ["never", "always"])
@pytest.mark.parametrize("relief", [0, 300, 4000])
@pytest.mark.slow
def test_a_target_may_lie_in_few_layers_of_a_grid_or_in_many(relief, compiling, monkeypatch):
    monkeypatch.setenv("SONDEKIT_COMPILE", compiling)
    random, targets = np.random.default_rng(0), [0.0, 150.0, 1000.0, 3900.0, 4100.0, 9000.0]
    z = 100.0 * np.arange(40)[:, None] + random.uniform(0, relief, 700)
    u = random.normal(0, 10, z.shape)
    profiles = xr.Dataset(
        {
            "height": (("level", "x"), z, {"units": "m"}),
            "u": (("level", "x"), u, {"units": "m s-1"}),
        }
    )
    expected = [np.interp(targets, *pair, np.nan, np.nan) for pair in zip(z.T, u.T, strict=True)]
    found = sk.to_levels(profiles, height=targets, above="sea").u.transpose("x", ...)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_many_other_variables_ride_along():
    grid = random_grid(0)
    grid = grid.assign({f"q{n}": grid.u.drop_attrs() + n for n in range(7)})
    result = sk.to_levels(grid, height=[30, 700])
    for n in range(7):
        np.testing.assert_allclose(result[f"q{n}"], result.u + n)


def test_hybrid_levels_and_layers():
    air = simple()
    levels = sk.to_levels(air, height="0,500 m", pressure="840,800,750 hPa")
    np.testing.assert_allclose(levels.pressure, [85010, 80000, np.nan, np.nan, 75000])
    np.testing.assert_array_equal(levels.target_pressure[2:], [84000, 80000, 75000])
    layers = sk.to_layers(air, height="0,500 m", pressure="840,820,750,720 hPa")
    np.testing.assert_allclose(layers.pressure[1:], [77500, np.nan, np.nan, 73500])
    plain = sk.to_layers(air, pressure="800,750,720 hPa")
    np.testing.assert_allclose(layers.temperature[[1, 4]], plain.temperature)
    with pytest.raises(sk.InputError, match="holds sondekit's levels"):
        sk.to_levels(levels, height=10)


def test_layers_carry_cf_bounds_and_may_be_thin():
    layers = sk.to_layers(simple(), height=[10, 11, 1400, 1600])
    assert layers.height_above_ground.attrs["bounds"] == "height_above_ground_bounds"
    np.testing.assert_array_equal(layers.height_above_ground_bounds[0], [10, 11])
    np.testing.assert_allclose(layers.temperature[[0, 2]], [279.895, np.nan])


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (sk.to_levels, {}, "Give height="),
        (sk.to_levels, {"pressure": 850}, "no unit"),
        (sk.to_levels, {"pressure": "-5 hPa"}, "over 0"),
        (sk.to_levels, {"height": []}, "empty"),
        (sk.to_levels, {"height": np.zeros(100_001)}, "limit of 100,000"),
        (sk.to_levels, {"height": 5, "below_ground": "shuell"}, "fills pressure levels"),
        (sk.to_levels, {"pressure": "8 hPa", "heights": "T-x"}, "T-lnp, T-p"),
        (sk.to_layers, {"height": 5}, "two edges"),
        (sk.to_layers, {"height": [0, 50, 20]}, "in order"),
    ],
)
def test_bad_requests_are_refused(function, options, message):
    with pytest.raises(sk.InputError, match=message):
        function(simple(), **options)
