"""Moist thermodynamics and wind, one value at a time.

Each function works in the precision of its first argument. numba widens float32 whenever it
meets a Python float, which halves the speed of a loop, so constants go through ``real``.
"""

import math

from sondekit.kernels.constants import (
    EPSILON,
    GRAVITY,
    KAPPA,
    RD,
    REFERENCE_PRESSURE,
    ZERO_CELSIUS,
)
from sondekit.kernels.jit import inline
from sondekit.kernels.simd import exp, log

# Bolton (1980), equation 10: e = 611.2 exp(17.67 t / (t + 243.5)) Pa, over liquid water.
_E0, _A, _B = 611.2, 17.67, 243.5


@inline
def saturation_pressure(temperature: float, log_factor: float = 0.0) -> float:
    """Times exp(``log_factor``), which comes free."""
    real = type(temperature)
    celsius = temperature - real(ZERO_CELSIUS)
    return real(_E0) * exp(real(_A) * celsius / (celsius + real(_B)) + real(log_factor))


@inline
def vapour_pressure(temperature: float, humidity: float) -> float:
    real = type(temperature)
    return real(0.01) * humidity * saturation_pressure(temperature)


@inline
def virtual_temperature(temperature: float, pressure: float, humidity: float) -> float:
    """Tv = T / (1 - (1 - 0.622) e / p), or T where humidity or pressure is unknown."""
    real = type(temperature)
    vapour = vapour_pressure(temperature, humidity)
    vapour = pressure if vapour > pressure else vapour
    factor = pressure / (pressure - real(1 - EPSILON) * vapour)
    return temperature * factor if factor > real(0) else temperature


@inline
def exner(pressure: float) -> float:
    real = type(pressure)
    return exp(real(KAPPA) * log(pressure * real(1 / REFERENCE_PRESSURE)))


@inline
def dewpoint(temperature: float, humidity: float) -> float:
    """NaN in perfectly dry air, which has none."""
    real = type(temperature)
    x = log(vapour_pressure(temperature, humidity) / real(_E0))
    return real(ZERO_CELSIUS) + real(_B) * x / (real(_A) - x)


@inline
def humidity_from_dewpoint(temperature: float, dew: float) -> float:
    real = type(temperature)
    return real(100) * (saturation_pressure(dew) / saturation_pressure(temperature))


@inline
def mixing_ratio(temperature: float, pressure: float, humidity: float) -> float:
    real = type(temperature)
    vapour = vapour_pressure(temperature, humidity)
    return real(EPSILON) * vapour / (pressure - vapour)


@inline
def humidity_from_mixing_ratio(temperature: float, pressure: float, ratio: float) -> float:
    real = type(temperature)
    ratio = real(0) if ratio < real(0) else ratio  # models undershoot
    saturation = saturation_pressure(temperature)
    return real(100) * pressure * ratio / ((real(EPSILON) + ratio) * saturation)


@inline
def pressure_below(pressure: float, depth: float, mean_temperature: float) -> float:
    """The hypsometric equation: the pressure ``depth`` metres lower."""
    real = type(pressure)
    return pressure * exp(real(GRAVITY / RD) * depth / mean_temperature)


@inline
def thickness(lower_pressure: float, upper_pressure: float, mean_temperature: float) -> float:
    """The hypsometric equation: the height between two pressures."""
    real = type(lower_pressure)
    return real(RD / GRAVITY) * mean_temperature * log(lower_pressure / upper_pressure)


@inline
def wind_direction(u: float, v: float) -> float:
    """Degrees from north that the wind comes from, in [0, 360); 0 in a calm."""
    if u == 0 and v == 0:
        return 0.0
    degrees = type(u)(math.degrees(math.atan2(-u, -v)) % 360.0)
    return 0.0 if degrees == 360.0 else degrees
