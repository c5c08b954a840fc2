from unittest import mock

import numpy as np
import pyproj
import pytest
import xarray as xr
from support import no_compute, random_chunks, random_grid

import sondekit as sk
from sondekit.gradients import api
from sondekit.grid.crs import crs_of, map_factors

THETA = "potential_temperature"
SCHEMES = ("coordinate", "metric", "true")
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def rms(values):
    return float((values**2).mean() ** 0.5)


def with_field(grid, values):
    return grid.assign(
        f=(values + 0 * grid.height).transpose(*grid.height.dims).drop_attrs(deep=False)
    )


def flat_grid(shape=(1, 6, 7, 9)):
    grid = random_grid(0, shape)
    return grid.assign(height=(0 * grid.height + grid.height[0, :, 0, 0].variable))


@pytest.mark.parametrize("scheme", ["metric", "true"])
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_field_is_exact(scheme, seed):
    grid = random_grid(seed, (2, 16, 6, 7)).assign_coords(y=[0, -2e3, -5e3, -6e3, -9e3, -1e4])
    grid = with_field(grid, 2e-3 * grid.x - 5e-4 * grid.y + 0.01 * grid.height)
    found = sk.horizontal_gradient(grid, "f", scheme=scheme)
    assert found.d_dx.isel(level=0).isnull().all()
    np.testing.assert_allclose(found.d_dx[:, 1:], 2e-3, rtol=1e-8)
    np.testing.assert_allclose(found.d_dy[:, 1:], -5e-4, rtol=1e-8)
    np.testing.assert_allclose(
        sk.horizontal_diffusion(grid, "f", 100, scheme=scheme)[:, 1:], 0, atol=1e-10
    )


@every_scheme
def test_on_flat_levels_all_schemes_are_plain_differences(scheme):
    grid = flat_grid()
    found = sk.horizontal_gradient(grid, "u", scheme=scheme)
    np.testing.assert_allclose(
        found.d_dx[:, 1:], np.gradient(grid.u, 3000, axis=3)[:, 1:], atol=1e-15
    )
    np.testing.assert_allclose(
        found.d_dy[:, 1:], np.gradient(grid.u, 3000, axis=2)[:, 1:], atol=1e-15
    )
    u = grid.u.values
    laplacian = sum(np.roll(u, 1, axis) - 2 * u + np.roll(u, -1, axis) for axis in (2, 3)) / 3000**2
    tendency = sk.horizontal_diffusion(grid, "u", "50 m2/s", scheme=scheme, periodic=True)
    np.testing.assert_allclose(tendency[:, 1:], 50 * laplacian[:, 1:], atol=1e-15)
    assert tendency.attrs["units"] == "m s-1 s-1"


def test_a_given_and_a_smagorinsky_diffusivity():
    grid = flat_grid()
    grid = with_field(grid, 1e-6 * grid.x**2)
    tendency = sk.horizontal_diffusion(grid, "f", (0.01 * grid.x).drop_attrs(deep=False))
    np.testing.assert_allclose((tendency - 4e-8 * grid.x)[:, 1:, :, 1:-1], 0, atol=1e-12)
    grid["u"], grid["v"] = with_field(grid, 3e-4 * grid.x).f, with_field(grid, 4e-4 * grid.x).f
    expected = 3 * 0.25**2 * 3000**2 * 5e-4 * 2e-6
    np.testing.assert_allclose(sk.horizontal_diffusion(grid, "f", "smagorinsky")[:, 1:], expected)


def false_gradients(profiles):
    row = {"y": profiles.sizes["y"] // 2}
    return [rms(sk.horizontal_gradient(profiles, THETA, scheme=s).d_dx.isel(row)) for s in SCHEMES]


@pytest.mark.slow
def test_the_hill_and_the_valley():
    hill, valley = sk.examples.hill(stretch=1.08), sk.examples.valley()
    coordinate, metric, true = false_gradients(hill)
    assert true <= 0.6 * metric
    assert true <= 0.1 * coordinate
    coordinate, metric, true = false_gradients(valley)
    assert true < metric < coordinate
    found = sk.horizontal_gradient(hill, THETA)
    np.testing.assert_allclose(found.d_dx, found.d_dy.transpose("level", "x", "y"), atol=1e-15)
    np.testing.assert_allclose(found.d_dx, -found.d_dx[..., ::-1], atol=1e-15)
    shifts = [
        sk.grid_skewness(case).level_shift.max() for case in (sk.examples.hill(), hill, valley)
    ]
    assert shifts == [1, 6, 2]
    assert sk.grid_skewness(valley).terrain_slope.max() == pytest.approx(19.46, abs=0.1)
    hybrid = sk.examples.hill(hybrid=True).height[30]
    assert np.ptp(hybrid.values) < np.ptp(sk.examples.hill().height[30].values) / 5


@pytest.mark.slow
def test_the_true_scheme_wears_the_cold_pool_down_least():
    valley = sk.examples.valley()
    worn = [
        abs(sk.examples.diffuse(valley, scheme=s, steps=45) - valley)[THETA].max() for s in SCHEMES
    ]
    assert worn[0] > worn[1] > 3 * worn[2] > 0


@pytest.mark.parametrize(
    "name", ["conus_120km_v33_feb", "katrina_d02_10km_v381_moving", "saopaulo_3km_v421",
             "swiss_3km_v471_jan_night", "tibet_30km_v331", "uk_d01_90km_v403", "uk_d02_30km_v403"],
)  # fmt: skip
def test_map_factors_agree_with_the_files(data, name):
    wrf = sk.open_wrf(data / f"wrf/{name}.nc", extra=["MAPFAC_M"])
    for factor in map_factors(crs_of(wrf), wrf.x.values, wrf.y.values):
        np.testing.assert_allclose(factor, wrf.MAPFAC_M[0], rtol=2e-5)
    slope = sk.horizontal_gradient(with_field(wrf, wrf.x), "f", scheme="coordinate").d_dx
    np.testing.assert_allclose(slope[:, 1], wrf.MAPFAC_M, rtol=2e-5)


@pytest.mark.parametrize("projection", ["lambert", "latlon", "rotated"])
def test_earth_relative_gradients_point_north(projection):
    raw = sk.examples.make_wrf(shape=(9, 30), levels=4, spacing=30e3, projection=projection)
    wrf = sk.open_wrf(raw).compute()
    north = pyproj.Geod(a=6370e3, b=6370e3).a * np.radians(wrf.latitude.astype("f8"))
    found = sk.horizontal_gradient(with_field(wrf, north), "f", earth_relative=True)
    np.testing.assert_allclose(found.d_dy[:, 1:, 1:-1, 1:-1], 1, atol=1e-3)
    np.testing.assert_allclose(found.d_dx[:, 1:, 1:-1, 1:-1], 0, atol=1e-3)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("chunks", [{"x": 1, "y": 1}, {"x": 4, "y": 3, "time": 1, "level": 5}])
@pytest.mark.slow
def test_any_chunking_equals_none(wrf, periodic, chunks):
    small = wrf.isel(x=slice(7), y=slice(5))

    def everything(grid):
        found = sk.horizontal_gradient(grid, THETA, earth_relative=True, periodic=periodic)
        tendency = sk.horizontal_diffusion(grid, THETA, "smagorinsky", periodic=periodic)
        return found.assign({**sk.grid_skewness(grid, periodic=periodic), "tendency": tendency})

    with no_compute():
        lazy = everything(small.chunk(chunks))
    expected = everything(small)
    xr.testing.assert_identical(lazy.compute(), expected)
    assert {array.dtype for array in expected.values()} == {np.dtype("f4")}
    turned = everything(random_chunks(small, 0).transpose("x", "level", "time", "y"))
    assert turned.d_dx.dims == ("x", "level", "time", "y")
    xr.testing.assert_identical(turned.transpose(*small.u.dims).compute(), expected)


@every_scheme
def test_a_nan_column_spoils_only_its_neighbours(scheme):
    grid = random_grid(1, (1, 14, 9, 9))
    grid["u"][..., 4, 4] = grid["height"][..., 4, 4] = np.nan
    distance = abs(np.arange(9) - 4) + abs(np.arange(9) - 4)[:, None]
    gradient = sk.horizontal_gradient(grid, "u", scheme=scheme)
    for result in (
        gradient.d_dx + gradient.d_dy,
        sk.horizontal_diffusion(grid, "u", 9, scheme=scheme),
    ):
        np.testing.assert_array_equal(result[0, 1:].isnull().any("level"), distance <= 1)


def test_bad_arguments_are_refused():
    with pytest.raises(sk.InputError, match="no grid"):
        sk.horizontal_gradient(sk.examples.table(1), "temperature")
    with pytest.raises(sk.InputError, match="coordinate, metric, true"):
        sk.horizontal_gradient(random_grid(0), "u", scheme="best")
    with pytest.raises(sk.InputError, match="'vorticity' is unknown"):
        sk.horizontal_gradient(random_grid(0), "vorticity")
    with pytest.raises(sk.InputError, match="negative"):
        sk.horizontal_diffusion(random_grid(0), "u", -1)


@pytest.mark.parametrize(
    ("slope", "shear", "divisor"),
    [(0.0, 1e-3, 1), (0.3, 1e-3, 3), (0.3, 0.02, 9), (0.0, 0.5, 0.0625 * 1000 * 0.5 / 10)],
)
def test_wrfs_k_is_smagorinskys_within_its_limits(slope, shear, divisor):
    """Layers of 100 m on a plane, 1 km cells, du/dy = shear, and f = x^2 with a tendency of 2 K."""
    x = xr.DataArray(1000.0 * np.arange(7), dims="x")
    y, above = x.rename(x="y"), xr.DataArray([0.0, 50, 150, 250, 350], dims="level")
    zero = 0 * (above + y + x)
    air = xr.Dataset(
        {"height": zero + above + slope * x, "u": zero + shear * y, "v": zero, "f": zero + x**2},
        {"x": x, "y": y},
    )
    for name, expected in (("smagorinsky", 1), ("wrf", divisor)):
        found = sk.horizontal_diffusion(air, "f", name, scheme="coordinate")
        np.testing.assert_allclose(found[1:], 2 * 3 * 0.0625e6 * shear / expected, rtol=1e-6)


def test_in_the_alps_wrfs_k_is_about_a_third(data):
    wrf = sk.open_wrf(data / "wrf/swiss_3km_v471_jan_night.nc")
    with mock.patch.object(api, "map_with_halo", wraps=api.map_with_halo) as spy:
        for name in ("smagorinsky", "wrf"):
            sk.horizontal_diffusion(wrf, "u", name)
    plain, limited = (call.args[2][2].isel(level=1).values for call in spy.call_args_list[1::2])
    assert np.median(plain / limited) == pytest.approx(3, abs=0.5)
    whole, parts = (sk.horizontal_diffusion(w, "u", "wrf") for w in (wrf, wrf.chunk(x=7, y=9)))
    xr.testing.assert_equal(whole, parts)
