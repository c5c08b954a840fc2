"""Moist thermodynamics and wind, one value at a time.

Each function works in the precision of its first argument. numba widens float32 whenever it
meets a Python float, which halves the speed of a loop, so constants go through ``real``.
"""

import math

import numpy as np

from sondekit.kernels.arithmetic import atan2, cos, exp, log, precision_of, sin, where
from sondekit.kernels.constants import (
    CP,
    EPSILON,
    GRAVITY,
    KAPPA,
    RD,
    REFERENCE_PRESSURE,
    ZERO_CELSIUS,
)
from sondekit.kernels.jit import as_float64, inline

# Bolton (1980), equation 10: e = 611.2 exp(17.67 t / (t + 243.5)) Pa, over liquid water.
SATURATION_AT_FREEZING, _A, _B = 611.2, 17.67, 243.5
_RADIANS = math.pi / 180
_PSYCHROMETER = CP / (EPSILON * 2.501e6)  # per kelvin, with the latent heat of evaporation


@inline
def log_saturation(temperature: float) -> float:
    """ln of the saturation vapour pressure over that at 0 Celsius."""
    real = precision_of(temperature)
    celsius = temperature - real(ZERO_CELSIUS)
    return real(_A) * celsius / (celsius + real(_B))


@inline
def saturation_pressure(temperature: float) -> float:
    return precision_of(temperature)(SATURATION_AT_FREEZING) * exp(log_saturation(temperature))


@inline
def vapour_pressure(temperature: float, humidity: float) -> float:
    real = precision_of(temperature)
    return real(0.01) * humidity * saturation_pressure(temperature)


@inline
def virtual_temperature(temperature: float, pressure: float, humidity: float) -> float:
    """Tv = T / (1 - (1 - 0.622) e / p), or T where humidity or pressure is unknown."""
    real = precision_of(temperature)
    vapour = vapour_pressure(temperature, humidity)
    vapour = where(vapour > pressure, pressure, vapour)
    factor = pressure / (pressure - real(1 - EPSILON) * vapour)
    return where(factor > real(0), temperature * factor, temperature)


@inline
def density(temperature: float, pressure: float, humidity: float) -> float:
    real = precision_of(temperature)
    return pressure / (real(RD) * virtual_temperature(temperature, pressure, humidity))


@inline
def log_pressure(pressure: float) -> float:
    """ln(p / p0), with p0 = 1000 hPa."""
    return log(pressure * precision_of(pressure)(1 / REFERENCE_PRESSURE))


@inline
def pressure_from_log(log_p: float) -> float:
    return precision_of(log_p)(REFERENCE_PRESSURE) * exp(log_p)


@inline
def exner(pressure: float) -> float:
    return exp(precision_of(pressure)(KAPPA) * log_pressure(pressure))


@inline
def potential_temperature(temperature: float, pressure: float) -> float:
    return temperature / exner(pressure)


@inline
def dewpoint(temperature: float, humidity: float) -> float:
    """The dew point is NaN in perfectly dry air, which has none."""
    real = precision_of(temperature)
    x = log(vapour_pressure(temperature, humidity) / real(SATURATION_AT_FREEZING))
    return real(ZERO_CELSIUS) + real(_B) * x / (real(_A) - x)


@inline
def humidity_from_dewpoint(temperature: float, dew: float) -> float:
    ratio = saturation_pressure(dew) / saturation_pressure(temperature)
    return precision_of(temperature)(100) * ratio


@inline
def mixing_ratio(temperature: float, pressure: float, humidity: float) -> float:
    real = precision_of(temperature)
    vapour = vapour_pressure(temperature, humidity)
    return real(EPSILON) * vapour / (pressure - vapour)


@inline
def specific_humidity(temperature: float, pressure: float, humidity: float) -> float:
    ratio = mixing_ratio(temperature, pressure, humidity)
    return ratio / (precision_of(ratio)(1) + ratio)


@inline
def _nearer_wet_bulb(guess: float, temperature: float, vapour: float, gamma: float) -> float:
    """One of Newton's steps."""
    real, saturation = precision_of(guess), saturation_pressure(guess)
    shifted = guess + real(_B - ZERO_CELSIUS)
    slope = saturation * real(_A * _B) / (shifted * shifted) + gamma
    return guess - (saturation - vapour - gamma * (temperature - guess)) / slope


@inline
def wet_bulb_temperature(temperature: float, pressure: float, humidity: float) -> float:
    """The psychrometer's equation over liquid water: e = es(Tw) - cp p (T - Tw) / (0.622 L).

    Four steps leave under 0.01 K, even in a desert's heat.
    """
    vapour = vapour_pressure(temperature, humidity)
    gamma = precision_of(temperature)(_PSYCHROMETER) * pressure
    guess = _nearer_wet_bulb(temperature, temperature, vapour, gamma)
    guess = _nearer_wet_bulb(guess, temperature, vapour, gamma)
    guess = _nearer_wet_bulb(guess, temperature, vapour, gamma)
    return _nearer_wet_bulb(guess, temperature, vapour, gamma)


@inline
def humidity_at(saturation: float, pressure: float, ratio: float) -> float:
    """Relative humidity from the saturation vapour pressure and the mixing ratio."""
    real = precision_of(saturation)
    ratio = where(ratio < real(0), real(0), ratio)  # models undershoot
    return real(100) * pressure * ratio / ((real(EPSILON) + ratio) * saturation)


@inline
def humidity_from_mixing_ratio(temperature: float, pressure: float, ratio: float) -> float:
    return humidity_at(saturation_pressure(temperature), pressure, ratio)


@inline
def pressure_below(pressure: float, depth: float, mean_temperature: float) -> float:
    """The hypsometric equation gives the pressure ``depth`` metres lower."""
    real = precision_of(pressure)
    return pressure * exp(real(GRAVITY / RD) * depth / mean_temperature)


@inline
def wind_speed(u: float, v: float) -> float:
    return np.sqrt(u * u + v * v)  # type: ignore[no-any-return]


@inline
def wind_direction(u: float, v: float) -> float:
    """Degrees from north that the wind comes from, in [0, 360). A calm has 0."""
    real = precision_of(u)
    degrees = real(atan2(-u, -v) * (180 / math.pi) % 360.0)
    return where(((u == 0) & (v == 0)) | (degrees == 360), real(0), degrees)


@inline
def eastward_wind(speed: float, direction: float) -> float:
    """u = -speed sin(direction). A calm is 0, even where its direction is NaN."""
    return where(speed == 0, 0.0, -speed * sin(as_float64(direction) * _RADIANS))


@inline
def northward_wind(speed: float, direction: float) -> float:
    return where(speed == 0, 0.0, -speed * cos(as_float64(direction) * _RADIANS))
