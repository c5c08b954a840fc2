import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import no_compute, random_chunks, random_grid

import sondekit as sk
from sondekit import hydrostatic

G, RD, KAPPA = 9.80665, 287.04, 1 / 3.5
every_law = pytest.mark.parametrize("law", hydrostatic.LAWS)
seeds = st.integers(0, 10**6)
LAYER = sk.profile(height=[1457, 5574], pressure="850,500 hPa", temperature=[278.7, 251.9])


@pytest.mark.parametrize(
    ("law", "height", "temperature", "pressure"),
    [
        ("T-lnp", 3011.691, 268.669, 70104.13),
        ("T-p", 3012.566, 268.169, 70112.14),
        ("T-exner", 3011.997, 268.533, 70106.91),
        ("T-z", 3011.900, 268.579, 70106.03),
        ("theta-lnp", 3011.840, 268.601, 70105.48),
        ("theta-p", 3011.355, 268.856, 70101.06),
        ("theta-exner", 3011.673, 268.671, 70103.97),
        ("theta-z", 3011.723, 268.647, 70104.42),
    ],
)
def test_the_reference_layer(law, height, temperature, pressure):
    found = hydrostatic.height_at(LAYER, "700 hPa", law=law)
    assert round(found.height.item(), 3) == height
    assert round(found.virtual_temperature.item(), 3) == temperature
    assert round(hydrostatic.pressure_at(LAYER, 3000, law=law).pressure.item(), 2) == pressure


def coordinate(law, p, z):
    return {"lnp": np.log(p), "p": p, "exner": (p / 1e5) ** KAPPA, "z": z}[law.split("-")[1]]


def exner(law, p):
    return (p / 1e5) ** KAPPA if law.startswith("theta") else 1


def integrate(law, p, z0, base, slope):
    """Heights and temperatures at the pressures p, by solving the hydrostatic equation."""

    def temperature(p_here, z):
        return (base + slope * (coordinate(law, p_here, z) - coordinate(law, p[0], z0))) * exner(
            law, p_here
        )

    def rate(s, rise):
        return -RD / G * temperature(p[0] * np.exp(s), z0 + rise)

    s = np.log(p / p[0])
    z = z0 + solve_ivp(rate, s[[0, -1]], [0], "DOP853", s, rtol=1e-12, atol=1e-13).y[0]
    return z, temperature(p, z)


@every_law
@settings(max_examples=12)
@given(seed=seeds, depth=st.sampled_from([0.5, 0.1, 1e-3, 1e-6]), isothermal=st.booleans())
def test_each_law_agrees_with_numerical_integration(law, seed, depth, isothermal):
    rng = np.random.default_rng(seed)
    p = rng.uniform(2e4, 1e5) * np.exp(-depth * np.array([0, rng.uniform(0.1, 0.9), 1]))
    t = rng.uniform(220, 300) + np.array([0, 0 if isothermal else depth * rng.uniform(-60, 30)])
    z = rng.uniform(0, 5000) + np.array([0, RD / G * depth * (t.mean() + rng.normal())])
    slope = np.diff(t / exner(law, p[::2]))[0] / np.diff(coordinate(law, p[::2], z))[0]
    base = brentq(lambda x: integrate(law, p, z[0], x, slope)[0][-1] - z[1], 150, 600, xtol=1e-11)
    heights, temperatures = integrate(law, p, z[0], base, slope)

    layer = sk.profile(height=z, pressure=(p[::2], "Pa"), temperature=t)
    found = hydrostatic.height_at(layer, (p[1], "Pa"), law=law)
    assert found.height.item() == pytest.approx(heights[1], abs=1e-6)
    assert found.virtual_temperature.item() == pytest.approx(temperatures[1], abs=1e-5)
    means = hydrostatic.layer_means(layer, law=law)
    expected = base + slope * (means.mean_coordinate.item() - coordinate(law, p[0], z[0]))
    assert means["mean"].item() == pytest.approx(expected, abs=1e-5)


@every_law
def test_slopes_from_the_heights_recover_an_atmosphere_that_obeys_the_law(law):
    p = np.linspace(1e5, 5e4, 11)
    ends = coordinate(law, p[[0, -1]], np.array([0, 5500]))
    slope = np.diff(np.array([288, 255]) / exner(law, p[[0, -1]]))[0] / np.diff(ends)[0]
    z, t = integrate(law, p, 0.0, 288, slope)
    known = sk.profile(height=z[::2], pressure=(p[::2], "Pa"))
    found = hydrostatic.height_at(known, (p, "Pa"), law=law)
    np.testing.assert_allclose(found.height, z, atol=1e-6)
    np.testing.assert_allclose(found.virtual_temperature, t, atol=1e-6)


def test_slopes_do_not_cross_the_tropopause():
    p = np.array([500, 400, 300, 250, 200, 150, 100, 70]) * 100.0
    s = np.log(p / 2e4)
    z, t = 12_000 - RD / G * (215 * s + 20 * np.maximum(s, 0) ** 2), 215 + 40 * np.maximum(s, 0)
    air = sk.profile(height=z, pressure=(p, "Pa"))
    sharp = hydrostatic.height_at(air, (p, "Pa"), tropopause="200 hPa").virtual_temperature
    np.testing.assert_allclose(sharp, t)
    assert abs(hydrostatic.height_at(air, (p, "Pa")).virtual_temperature - t).max() > 1


@every_law
@pytest.mark.parametrize("slope", ["temperatures", "heights"])
@pytest.mark.slow
def test_input_heights_come_back_and_pressure_at_inverts(law, slope):
    grid, options = random_grid(1), {"law": law, "slope": slope}
    np.testing.assert_array_equal(
        hydrostatic.height_at(grid, grid.pressure, **options).height, grid.height
    )
    between = grid.pressure.rolling(level=2).mean().dropna("level")
    heights = (
        hydrostatic.height_at(grid, between, **options).height.rename(pressure="n").drop_vars("n")
    )
    with no_compute():
        back = hydrostatic.pressure_at(random_chunks(grid, 1), heights, **options)
    np.testing.assert_allclose(back.pressure, between, rtol=1e-9)


def test_a_terrain_field_gives_surface_pressure():
    grid = random_grid(2, dtype="f4")
    found = hydrostatic.pressure_at(grid, grid.height.isel(level=0)).pressure
    np.testing.assert_array_equal(found, grid.pressure.isel(level=0))
    assert found.dtype == "f4"


@every_law
@pytest.mark.parametrize("staggered", [True, False])
@pytest.mark.parametrize("variable", ["T", "theta"])
def test_sigma_levels_on_the_input_pressures_lose_nothing(law, staggered, variable):
    column = random_grid(3).isel(time=0, y=0, x=0)
    p = column.pressure.values
    model = hydrostatic.to_sigma(
        column, (p - 1e4) / (p[0] - 1e4), column.height[0], top="100 hPa", law=law,
        staggered=staggered, variable=variable,
    )  # fmt: skip
    assert model.height.dims == (("sigma",) if staggered else ("layer",))
    np.testing.assert_allclose(
        hydrostatic.from_sigma(model, (p, "Pa")).height, column.height, atol=1e-8
    )


def test_sigma_on_a_grid_is_lazy_and_follows_the_temperatures():
    z = np.linspace(0, 9000, 10)
    air = sk.profile(height=z, pressure=(1e5 * np.exp(-G * z / (RD * 260)), "Pa"))
    terrain = xr.DataArray([[-50.0, 1200]], dims=("y", "x"))
    with no_compute():
        model = hydrostatic.to_sigma(air.chunk(), [1, 0.9, 0.7, 0.5], terrain)
        warmer = model.assign(virtual_temperature=model.virtual_temperature + 13)
        back = hydrostatic.from_sigma(warmer, "1000,700 hPa")
    np.testing.assert_allclose(model.virtual_temperature, 260)
    np.testing.assert_allclose(model.surface_pressure, 1e5 * np.exp(-G * terrain / (RD * 260)))
    expected = terrain + RD / G * 273 * np.log(model.surface_pressure / 7e4)
    np.testing.assert_allclose(back.height.sel(pressure=7e4), expected)
    # Shuell: the standard lapse rate, from 273 K at sigma = 0.9 down to 1000 hPa.
    ground = 273 * (1 - 0.0065 * RD / G * np.log(0.9))
    growth = (1e5 / model.surface_pressure[0, 1]) ** (0.0065 * RD / G)
    np.testing.assert_allclose(back.height[0, 0, 1], 1200 - ground / 0.0065 * (growth - 1))


def test_increments_interpolate_as_the_difference_of_two_fields():
    guess = random_grid(4)[["height", "pressure"]]
    change = guess.height.copy(data=np.random.default_rng(4).normal(0, 2, guess.height.shape))
    one, other = (
        hydrostatic.height_at(fields, "700,650 hPa")
        for fields in (guess.assign(height=guess.height + change), guess)
    )
    found = hydrostatic.interpolate_increments(guess.assign(height=change), "700,650 hPa")
    assert (found.height < 0).any()
    xr.testing.assert_allclose(found, one - other, atol=1e-8)


@pytest.mark.slow
def test_the_vienna_ranking(data):
    soundings = sk.read_soundings(data / "soundings/AUM00011035-data.txt.gz")
    # The published ranking uses reported heights only, which the archive gives in whole metres.
    ranking = hydrostatic.rank_laws(
        soundings.assign(height=soundings.height.where(soundings.height % 1 == 0))
    )
    expected = {"T-z": 2.483, "T-lnp": 2.487, "T-exner": 2.501, "T-p": 2.684, "theta-z": 2.897}
    expected |= {"theta-lnp": 2.941, "theta-exner": 3.718, "theta-p": 6.230}
    assert ranking.rms.round(3).to_series().to_dict() == expected
    assert (ranking["count"] == 3777).all()
    assert (ranking.histogram.sum("error") == 3777).all()
    as_read = hydrostatic.rank_laws(soundings)
    assert list(as_read.law) == list(expected)
    np.testing.assert_allclose(as_read.rms, list(expected.values()), atol=0.005)


@every_law
def test_a_flat_layer_or_a_height_out_of_reach_is_nan_for_that_column(law):
    grid = random_grid(5, (1, 14, 1, 4))
    grid["height"][:, 4, :, 0] = grid.height[:, 3, :, 0]
    grid["pressure"][:, 4, :, 1] = grid.pressure[:, 3, :, 1]
    target = grid.height.isel(level=8).copy()
    target[..., 2] = 40_000
    found = hydrostatic.pressure_at(grid, target, law=law)
    assert found.pressure.isnull().values.ravel().tolist() == [True, True, True, False]
    assert hydrostatic.height_at(grid, grid.pressure, law=law).height[..., :2].isnull().all()


@pytest.mark.parametrize("law", ["T-lnp", "T-p", "T-exner", "T-z"])
def test_a_law_that_never_gets_there_is_nan(law):
    steep = sk.profile(height=[5000, 5100], pressure="500,493 hPa", temperature=[200, 290])
    assert hydrostatic.pressure_at(steep, 0, law=law, extend=True).pressure.isnull()


def test_an_unknown_law_is_refused_with_the_known_ones():
    with pytest.raises(sk.InputError, match="T-lnp, T-p, T-exner, T-z, theta-lnp"):
        hydrostatic.height_at(LAYER, "700 hPa", law="cubic")


def test_to_levels_takes_a_law():
    assert sk.to_levels(LAYER, pressure="700 hPa", heights="T-p").height.round(3) == 3012.566
