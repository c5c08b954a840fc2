import sys

import numpy as np
import pint
import pytest
import xarray as xr
from metpy.units import units as metpy

import sondekit as sk
from sondekit.core import units
from sondekit.core.units import conversion, quantity


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("850,700 hPa", "Pa", [85000, 70000]),
        ("850hPa, 70 kPa", "Pa", [85000, 70000]),
        ("850 mb", "Pa", 85000),
        ("1000:800:100 hPa", "Pa", [100000, 90000, 80000]),
        ("1000:800:-100 hPa", "Pa", [100000, 90000, 80000]),
        ("0:300:100 m", "m", [0, 100, 200, 300]),
        ("10, 0:250:100", "m", [10, 0, 100, 200]),
        ("1e3", "m", 1000),
        ("1000 ft", "m", 304.8),
        (["850 hPa", "700 hPa"], "Pa", [85000, 70000]),
        (([1, 2], "km"), "m", [1000, 2000]),
        (120, "m", 120),
        ("-15 K/km", "K m-1", -0.015),
        ("6.5 degC/km", "K m-1", 0.0065),
        ("6.5 C km-1", "K m-1", 0.0065),
        ("36 km/h", "m s-1", 10),
        ("32 degF", "K", 273.15),
        (pint.UnitRegistry().Quantity([850, 700], "hPa"), "Pa", [85000, 70000]),
        (6.5 * metpy("delta_degC/km"), "K m-1", 0.0065),
        (metpy.Quantity(10, "degC"), "K", 283.15),
        (metpy.Quantity(8, "g/kg"), "kg kg-1", 0.008),
        ([850 * metpy.hPa, 70 * metpy.kPa], "Pa", [85000, 70000]),
        (xr.DataArray([10], attrs={"units": "knot"}), "m s-1", [5.144444]),
        (xr.DataArray([2.0] * metpy.km), "m", [2000]),
    ],
)
def test_quantities(value, unit, expected):
    result = quantity(value, unit, "x").values
    assert result.shape == np.shape(expected)
    np.testing.assert_allclose(result, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        (850, "Pa", "no unit"),
        ("6.5", "K m-1", "no unit"),
        ("850 m", "Pa", "cannot be converted"),
        ("5 furlongz", "m", "cannot be converted"),
        ("850 700 hPa", "Pa", "cannot read"),
        ("", "m", "cannot read"),
        ("0:100", "m", "cannot read"),
        ("1 km, 500", "m", "has no unit"),
        ("0:100:0 m", "m", "never reaches"),
        ("0:1e15:1 m", "m", "limit of 100,000"),
        (None, "m", "must be numbers"),
    ],
)
def test_bad_quantities_are_refused(value, unit, message):
    with pytest.raises(sk.InputError, match=message):
        quantity(value, unit, "x")


def test_an_angle_is_no_humidity():
    with pytest.raises(sk.InputError, match="relative_humidity"):
        conversion("degree", "%", "relative_humidity")


def test_a_pint_that_does_not_import_is_not_blamed_on_the_unit(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    units._registry.cache_clear()
    with pytest.raises(ImportError):
        units.conversion("furlong", "m", "height")
