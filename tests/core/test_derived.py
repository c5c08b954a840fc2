"""A user's own variable is carried as it is, though derive knows its name."""

import numpy as np
import pytest

import sondekit as sk

OWN = [
    ("specific_humidity", "kg kg-1", 0.004),
    ("specific_humidity", "g/kg", 4.0),
    ("wet_bulb_temperature", "K", 270.0),
    ("wet_bulb_temperature", "degC", -3.0),
]
OPERATIONS = {
    "down": lambda air: sk.extrapolate(air, "300 m"),
    "levels": lambda air: sk.to_levels(air, pressure="950,750 hPa", below_ground="ecmwf"),
}


@pytest.fixture(scope="module")
def air():
    return sk.profile(
        height="1000,1500,2000,3100,5600 m",
        pressure="900,847,797,695,503 hPa",
        temperature="10,7,4,-3,-20 degC",
        relative_humidity="80,70,60,50,40 %",
    )


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
@pytest.mark.parametrize(("name", "unit", "value"), OWN)
def test_own_variable_goes_as_under_any_other_name(air, operation, name, unit, value):
    own = ("level", value * np.linspace(1, 0.9, 5), {"units": unit})
    result = operation(air.assign({name: own, "other": own}))
    np.testing.assert_array_equal(result[name], result["other"])
    assert result[name].attrs == {"units": unit}


@pytest.mark.parametrize("name", ["specific_humidity", "wet_bulb_temperature"])
def test_what_derive_made_is_derived_anew(air, name):
    moved = sk.extrapolate(sk.derive(air, name), "300 m")
    np.testing.assert_allclose(moved[name], sk.derive(moved, name)[name], rtol=1e-6)
