"""The troposphere of the *U.S. Standard Atmosphere* (1976)."""

from typing import Any

SEA_LEVEL_PRESSURE = 101_325.0  # Pa
_SCALE, _POWER = 44_331.0, 0.1903  # T0 / L in metres, and R L / g


def standard_pressure(height: Any) -> Any:
    """p = p0 (1 - L z / T0)^(g / (R L))

    >>> round(standard_pressure(2000.0), -1)
    79500.0
    """
    return SEA_LEVEL_PRESSURE * (1 - height / _SCALE) ** (1 / _POWER)


def standard_height(pressure: Any) -> Any:
    """The height that has this pressure."""
    return _SCALE * (1 - (pressure / SEA_LEVEL_PRESSURE) ** _POWER)
