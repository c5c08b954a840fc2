import metpy.calc
import numpy as np
import pytest
import xarray as xr
from metpy.units import units
from support import no_compute, random_chunks, random_grid

import sondekit as sk
from sondekit.core.derived import DERIVED
from sondekit.core.profile_set import standardize


def test_derived_variables_agree_with_metpy():
    air = sk.derive(random_grid(0), *DERIVED)
    p, t = air.pressure.values * units.Pa, air.temperature.values * units.K
    humidity = air.relative_humidity.values * units.percent
    u, v = air.u.values * units("m/s"), air.v.values * units("m/s")
    ratio = metpy.calc.mixing_ratio_from_relative_humidity(p, t, humidity)
    expected = {  # MetPy's saturation pressure is another fit, 0.3 % from ours
        "mixing_ratio": (ratio.m, 1e-4),
        "virtual_temperature": (metpy.calc.virtual_temperature(t, ratio).m, 0.02),
        "potential_temperature": (metpy.calc.potential_temperature(p, t).m, 1e-6),
        "dewpoint": (metpy.calc.dewpoint_from_relative_humidity(t, humidity).m_as("K"), 0.1),
        "density": (metpy.calc.density(p, t, ratio).m, 1e-4),
        "wind_speed": (metpy.calc.wind_speed(u, v).m, 1e-9),
        "wind_direction": (metpy.calc.wind_direction(u, v).m, 1e-9),
    }
    for name, (values, tolerance) in expected.items():
        np.testing.assert_allclose(air[name], values, atol=tolerance, err_msg=name)
    assert (air.height_above_ground.isel(level=0) == 0).all()


def test_derive_is_lazy_and_keeps_precision():
    grid = random_grid(1, dtype="f4")
    with no_compute():
        lazy = sk.derive(random_chunks(grid, 1), *DERIVED)
    xr.testing.assert_identical(lazy.compute(), sk.derive(grid, *DERIVED))
    assert {array.dtype for array in lazy.values()} == {np.dtype("f4")}


def test_unknown_humidity_is_dry():
    air = sk.profile(pressure="900,800 hPa", temperature=[290, 280], relative_humidity=[np.nan, 50])
    virtual = sk.derive(air, "virtual_temperature").virtual_temperature.values
    assert virtual[0] == 290
    assert virtual[1] > 280.5


def test_profile_takes_other_forms_and_rows_from_the_top():
    air = sk.profile(
        height="2,1 km",
        pressure=[800, 900] * units.hPa,
        temperature=([10, 20], "degC"),
        dewpoint="10,10 C",
        wind_speed="0,10 kt",
        wind_direction=[np.nan, 180],
        time="2024-01-01T12",
        latitude=46.5,
    )
    assert list(air) == ["height", "pressure", "temperature", "relative_humidity", "u", "v"]
    np.testing.assert_allclose(air.height, [1000, 2000])
    np.testing.assert_allclose(air.relative_humidity, [52.5, 100], atol=0.05)
    np.testing.assert_allclose(air.v, [5.1444, 0], atol=1e-4)
    assert air.time == np.datetime64("2024-01-01T12")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pressure": [900, 800]}, "unit is missing or wrong"),
        ({"height": [0, 9], "temperature": [15, 14]}, "unit is missing or wrong"),
        ({"height": [0, 9], "temperature": [280]}, "do not line up"),
        ({"height": [0, 9], "u": [1, 2]}, "needs v"),
        ({"height": [0, 9, 5]}, "both rises and falls"),
        ({"temperature": [280]}, "height or pressure"),
        ({"height": [0], "kind": "guess"}, "model, sonde"),
    ],
)
def test_profile_refuses(arguments, message):
    with pytest.raises(sk.InputError, match=message):
        sk.profile(**arguments)


def test_a_hand_built_dataset_is_converted_and_left_alone():
    mine = xr.Dataset(
        {
            "temperature": ("level", np.float32([10, 5]), {"units": "degC"}),
            "u": ("level", [10, 20], {"units": "knot"}),
        },
        coords={"pressure": ("level", [900.0, 800.0], {"units": "hPa"})},
    )
    before = mine.copy(deep=True)
    air = standardize(mine, "pressure")
    np.testing.assert_allclose(air.temperature, [283.15, 278.15])
    np.testing.assert_allclose(air.pressure, [90000, 80000])
    assert air.temperature.dtype == "f4"
    assert air.u.attrs["units"] == "m s-1"
    xr.testing.assert_identical(mine, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid.drop_vars("height"), "lack height"),
        (lambda grid: grid.rename(level="z"), "dimension called 'level'"),
        (lambda grid: grid.isel(level=slice(None, None, -1)), "must be the surface"),
        (lambda grid: grid.assign(u=grid.u.assign_attrs(units="K")), "u has the unit 'K'"),
        (lambda grid: grid.height, "must be an xarray Dataset"),
    ],
)
def test_bad_profile_sets_are_refused(change, message):
    with pytest.raises(sk.InputError, match=message):
        standardize(change(random_grid(0)), "height")
