"""Under the ground: Shuell's reduction to sea level, and his and ECMWF's fill for levels."""

import math

import numpy as np

from sondekit.kernels.arithmetic import exp, log
from sondekit.kernels.constants import GRAVITY, RD, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, as_float64, inline, kernel, routine
from sondekit.kernels.thermo import virtual_temperature
from sondekit.kernels.vertical.laws import grow
from sondekit.kernels.vertical.tile import target_at

_SCALE = RD / GRAVITY
_CRITICAL = 290.66  # K
_LOW_GROUND = 75.0  # m; Shuell's lapse rate diverges as the ground nears sea level
_ALPHA = STANDARD_LAPSE_RATE * _SCALE


@inline
def _first_level(coordinate: Array, t: Array, c: int) -> int:
    """Level 1, or the first over it that has values; the surface only if it stands alone."""
    k = min(1, len(t) - 1)
    while k < len(t) - 1 and np.isnan(coordinate[k, c] + t[k, c]):
        k += 1
    return k


@inline
def _shuell(z: Array, p: Array, t: Array, rh: Array, c: int) -> tuple[float, float]:
    """The virtual temperature at the ground and at sea level."""
    k, ground = _first_level(z, t, c), as_float64(z[0, c])
    virtual = virtual_temperature(t[k, c], p[k, c], rh[k, c]) if len(rh) else t[k, c]
    surface = virtual + STANDARD_LAPSE_RATE * (z[k, c] - ground)
    sea = surface + STANDARD_LAPSE_RATE * ground
    if sea > _CRITICAL:
        sea = _CRITICAL - 0.005 * max(surface - _CRITICAL, 0.0) ** 2
    return surface, sea


@inline
def _log_mean(a: float, b: float) -> float:
    """(a - b) / ln(a / b): the temperature that counts where it is linear in height."""
    return (a + b) / 2 if abs(a - b) < 1e-3 else (a - b) / log(a / b)


@kernel
def reduce_to_sea_level(z: Array, p: Array, t: Array, rh: Array, out: Array, exact: bool) -> None:
    for o in range(len(z)):
        height, pressure, temperature, humidity = z[o], p[o], t[o], rh[o]
        for c in range(z.shape[2]):
            surface, sea = _shuell(height, pressure, temperature, humidity, c)
            mean = _log_mean(surface, sea) if exact else (surface + sea) / 2
            out[o, 0, c] = pressure[0, c] * exp(height[0, c] / (_SCALE * mean))


@kernel
def fill_below_ground(
    z: Array, p: Array, t: Array, rh: Array, targets: Array, z_out: Array, t_out: Array, ecmwf: bool
) -> None:
    """Height and temperature at the target pressures that are under the ground; NaN at others."""
    for o in range(len(z)):
        for j in range(targets.shape[1]):
            for c in range(z.shape[2]):
                height, temperature, target = np.nan, np.nan, target_at(targets, o, j, c)
                if target > p[o, 0, c]:
                    ground, depth = as_float64(z[o, 0, c]), log(as_float64(target) / p[o, 0, c])
                    if ecmwf:
                        k = _first_level(p[o], t[o], c)
                        star = t[o, k, c] * (1 + _ALPHA * (as_float64(p[o, 0, c]) / p[o, k, c] - 1))
                        height = _ecmwf_height(star, ground, depth)
                        temperature = _ecmwf_temperature(star, ground, depth)
                    else:
                        surface, sea = _shuell(z[o], p[o], t[o], rh[o], c)
                        height = _shuell_height(surface, sea, ground, depth)
                        temperature = t[o, 0, c] + STANDARD_LAPSE_RATE * (ground - height)
                z_out[o, j, c], t_out[o, j, c] = height, temperature


@routine
def _shuell_height(surface: float, sea: float, ground: float, depth: float) -> float:
    """``depth`` is ln(p / ps)."""
    if ground >= _LOW_GROUND:
        to_sea = ground / (_SCALE * _log_mean(surface, sea))
        if depth <= to_sea:
            return ground + surface * grow((surface - sea) / ground, -_SCALE * depth)
        surface, ground, depth = surface + STANDARD_LAPSE_RATE * ground, 0.0, depth - to_sea
    return ground + surface * grow(-STANDARD_LAPSE_RATE, -_SCALE * depth)


@routine
def _ecmwf_temperature(star: float, ground: float, depth: float) -> float:
    alpha, sea = _ALPHA, star + STANDARD_LAPSE_RATE * ground
    if ground >= 2000:
        capped = sea + min((ground - 2000) / 500, 1.0) * (min(sea, 298.0) - sea)
        alpha = max(_SCALE * (capped - star) / ground, 0.0)
    y = alpha * depth
    return star * (1 + y + y * y / 2 + y * y * y / 6) if math.isfinite(ground) else np.nan


@routine
def _ecmwf_height(star: float, ground: float, depth: float) -> float:
    alpha, sea = _ALPHA, star + STANDARD_LAPSE_RATE * ground
    if star <= 290.5 < sea:
        alpha = _SCALE * (290.5 - star) / ground
    elif star > 290.5 and sea > 290.5:
        alpha, star = 0.0, (star + 290.5) / 2
    if star < 255:
        star = (star + 255) / 2
    y = alpha * depth
    return ground - _SCALE * star * depth * (1 + y / 2 + y * y / 6)
