"""Sea-level pressure, and levels filled under the ground."""

import numpy as np
import pytest
import xarray as xr
from geocat.comp import interp_hybrid_to_pressure
from support import no_compute, random_chunks, random_grid

import sondekit as sk

G, RD = 9.80665, 287.04


def column(ground, surface_temperature, pressure=85000.0):
    ground, t = np.broadcast_arrays(np.array(ground, ndmin=1), surface_temperature)
    return sk.profile(
        height=ground[:, None] + [0, 40.0],
        pressure=(np.ones((t.size, 1)) * pressure * np.array([1, 0.995]), "Pa"),
        temperature=t[:, None] - [0, 0.26],
    )


def test_the_reference_table():
    air = column(1475, [263, 286, 303])
    assert sk.sea_level_pressure(air).round(1).values.tolist() == [102601.2, 101233.6, 100752.6]
    mean = sk.sea_level_pressure(air, form="mean")
    assert mean.round(1).values.tolist() == [102599.2, 101233.2, 100749.8]


def test_at_and_below_sea_level_and_with_no_lapse():
    assert (sk.sea_level_pressure(column(0, [270, 290.66, 303], 101e3)) == 101e3).all()
    dead_sea = sk.sea_level_pressure(column(-400, 285, 106e3))
    assert dead_sea == pytest.approx(106e3 * (282.4 / 285) ** (G / (RD * 0.0065)))
    isothermal = sk.sea_level_pressure(column(1475, 290.66))
    assert isothermal == pytest.approx(85000 * np.exp(G * 1475 / (RD * 290.66)))


def test_sea_level_pressure_is_lazy_and_nan_only_where_the_column_is():
    grid = random_grid(0, dtype="f4")
    grid["temperature"][0, :, 1, 1] = np.nan
    with no_compute():
        lazy = sk.sea_level_pressure(random_chunks(grid, 0))
    xr.testing.assert_identical(lazy.compute(), sk.sea_level_pressure(grid))
    assert lazy.dtype == "f4"
    assert lazy.isnull().sum() == 1


@pytest.mark.parametrize(
    "name", ["conus_120km_v33_feb", "tibet_30km_v331", "tibet_30km_v311_noHGT"]
)
def test_real_sea_level_pressure_has_no_mountains_left_in_it(data, name):
    wrf = sk.open_wrf(data / f"wrf/{name}.nc").compute()
    reduced, ground = sk.sea_level_pressure(wrf), wrf.isel(level=0)
    assert 99_500 < reduced.min() < reduced.max() < 103_500
    assert not (abs(reduced - ground.pressure).where(abs(ground.height) < 0.01) > 0.2).any()


def test_the_ecmwf_fill_agrees_with_geocat():
    ground, t = np.meshgrid([300.0, 1500, 2200, 2600, 4500], [245.0, 270, 285, 292, 305])
    air = column(ground.ravel(), t.ravel(), 60000.0)
    targets = np.array([100000.0, 85000, 62000])
    ours = sk.to_levels(air, pressure=(targets, "Pa"), below_ground="ecmwf")
    assert (ours.below_ground == 1).all()
    sigma = xr.DataArray([0.9, 0.995], dims="level")
    for name, variable in (("temperature", "temperature"), ("height", "geopotential")):
        theirs = interp_hybrid_to_pressure(
            air[name].drop_vars("surface_mark").assign_coords(level=[0, 1]), air.pressure[:, 0],
            0 * sigma, sigma, new_levels=targets,
            lev_dim="level", extrapolate=True, variable=variable, t_bot=air.temperature[:, 1],
            phi_sfc=9.80616 * air.height[:, 0],
        )  # fmt: skip
        tolerance = 0.005 if name == "temperature" else 0.3  # its gravity is 0.005 % smaller
        np.testing.assert_allclose(ours[name], theirs.transpose("sounding", ...), atol=tolerance)


@pytest.mark.parametrize("scheme", ["shuell", "ecmwf"])
@pytest.mark.parametrize(
    ("ground", "t"), [(0, 303), (0.01, 303), (74, 300), (76, 303), (1475, 263)]
)
def test_filled_heights_have_no_step(scheme, ground, t):
    pressure = np.linspace(84_900, 110_000, 25_101)
    filled = sk.to_levels(column(ground, t), pressure=(pressure, "Pa"), below_ground=scheme)
    steps = filled.height.diff("pressure")
    assert -0.11 < steps.min() < steps.max() < -0.06
    np.testing.assert_array_equal(filled.below_ground[0], pressure > 85_000)


def test_shuells_fill_reaches_sea_level_at_the_reduced_pressure():
    air = column(1475, [263, 286, 303]).assign(u=lambda air: (air.height - 1470).drop_attrs())
    filled = sk.to_levels(air, pressure=sk.sea_level_pressure(air), below_ground="shuell")
    np.testing.assert_allclose(filled.height, 0, atol=1e-6)
    np.testing.assert_allclose(filled.temperature, air.temperature[:, 0] + 0.0065 * 1475)
    assert (filled.u == 5).all()
