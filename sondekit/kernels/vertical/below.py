"""Under the ground: Shuell's reduction to sea level, and his and ECMWF's fill for levels."""

import numpy as np

from sondekit.kernels.arithmetic import across, clip, exp, log, where
from sondekit.kernels.constants import GRAVITY, RD, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, aligned, as_float64, inline, kernel, per_value, routine
from sondekit.kernels.simd import opaque
from sondekit.kernels.thermo import virtual_temperature
from sondekit.kernels.vertical.laws import grow
from sondekit.kernels.vertical.tile import read_targets, target_at

_SCALE = RD / GRAVITY
_CRITICAL = 290.66  # K
_LOW_GROUND = 75.0  # m; Shuell's lapse rate diverges as the ground nears sea level
_ALPHA = STANDARD_LAPSE_RATE * _SCALE
_WIDTH = 1024


@inline
def _first_level(coordinate: Array, t: Array, c: int) -> int:
    """Level 1, or the first over it that has values; the surface only if it stands alone."""
    k = min(1, len(t) - 1)
    while k < len(t) - 1 and np.isnan(coordinate[k, c] + t[k, c]):
        k += 1
    return k


@inline
def _shuell(ground: float, height: float, virtual: float) -> tuple[float, float]:
    """The virtual temperatures at the ground and at sea level, from that at some height."""
    surface = virtual + STANDARD_LAPSE_RATE * (as_float64(height) - ground)
    sea = surface + STANDARD_LAPSE_RATE * as_float64(ground)
    excess = where(surface < _CRITICAL, 0.0, surface - _CRITICAL)
    return surface, where(sea > _CRITICAL, _CRITICAL - 0.005 * excess * excess, sea)


@inline
def _log_mean(a: float, b: float) -> float:
    """(a - b) / ln(a / b) is the temperature that counts where it is linear in height."""
    return where(abs(a - b) < 1e-3, (a + b) / 2, (a - b) / log(a / b))


@kernel(effort=per_value(2e6))
def reduce_to_sea_level(z: Array, p: Array, t: Array, rh: Array, out: Array, exact: bool) -> None:
    lowest = np.empty((4, _WIDTH), out.dtype)
    height, pressure, temperature, humidity = lowest[0], lowest[1], lowest[2], lowest[3]
    for o in range(len(z)):
        for start in range(0, z.shape[2], _WIDTH):
            n = min(_WIDTH, z.shape[2] - start)
            for c in range(n):
                i = start + c
                k = _first_level(z[o], t[o], i)
                height[c], pressure[c], temperature[c] = z[o, k, i], p[o, k, i], t[o, k, i]
                humidity[c] = rh[o, k, i] if rh.shape[1] else np.nan
            for c in across(n):
                temperature[c] = virtual_temperature(temperature[c], pressure[c], humidity[c])
            ground, surface_pressure, row = z[o, 0, start:], p[o, 0, start:], out[o, 0, start:]
            for c in across(n):
                surface, sea = _shuell(ground[c], height[c], temperature[c])
                mean = where(exact, _log_mean(surface, sea), (surface + sea) / 2)
                row[c] = surface_pressure[c] * exp(ground[c] / (_SCALE * mean))


def fill_below_ground(
    z: Array, p: Array, t: Array, rh: Array, targets: Array, z_out: Array, t_out: Array, ecmwf: bool
) -> None:
    """Height and temperature at the target pressures that are under the ground; NaN at others."""
    if ecmwf:
        _fill_by_ecmwf(z, p, t, targets, z_out, t_out, aligned((2, _WIDTH), float))
    else:
        _fill_by_shuell(z, p, t, rh, targets, z_out, t_out)


@kernel
def _fill_by_shuell(
    z: Array, p: Array, t: Array, rh: Array, targets: Array, z_out: Array, t_out: Array
) -> None:
    for o in range(len(z)):
        for j in range(targets.shape[1]):
            for c in range(z.shape[2]):
                height, temperature, target = np.nan, np.nan, target_at(targets, o, j, c)
                if target > p[o, 0, c]:
                    ground, depth = as_float64(z[o, 0, c]), log(as_float64(target) / p[o, 0, c])
                    k = _first_level(z[o], t[o], c)
                    virtual = t[o, k, c]
                    if rh.shape[1]:
                        virtual = virtual_temperature(virtual, p[o, k, c], rh[o, k, c])
                    surface, sea = _shuell(ground, z[o, k, c], virtual)
                    height = _shuell_height(surface, sea, ground, depth)
                    temperature = t[o, 0, c] + STANDARD_LAPSE_RATE * (ground - height)
                z_out[o, j, c], t_out[o, j, c] = height, temperature


@routine
def _shuell_height(surface: float, sea: float, ground: float, depth: float) -> float:
    """The height under the ground, in Shuell's column, at which ln(p / ps) is ``depth``."""
    if ground >= _LOW_GROUND:
        to_sea = ground / (_SCALE * _log_mean(surface, sea))
        if depth <= to_sea:
            return ground + surface * grow((surface - sea) / ground, -_SCALE * depth)
        surface, ground, depth = surface + STANDARD_LAPSE_RATE * ground, 0.0, depth - to_sea
    return ground + surface * grow(-STANDARD_LAPSE_RATE, -_SCALE * depth)


@kernel(effort=per_value(2e5))
def _fill_by_ecmwf(
    z: Array, p: Array, t: Array, targets: Array, z_out: Array, t_out: Array, scratch: Array
) -> None:
    star, target = scratch[0], scratch[1]
    for o in range(len(z)):
        for start in range(0, z.shape[2], _WIDTH):
            n, ground, ps = min(_WIDTH, z.shape[2] - start), z[o, 0, start:], p[o, 0, start:]
            for c in range(n):
                k = _first_level(p[o], t[o], start + c)
                excess = as_float64(ps[c]) / p[o, k, start + c] - 1
                star[c] = t[o, k, start + c] * (1 + _ALPHA * excess)
            for each in range(targets.shape[1]):
                j = opaque(each)
                read_targets(targets, o, j, start, n, False, target)
                heights, temperatures = z_out[o, j, start:], t_out[o, j, start:]
                for c in across(n):
                    depth = where(target[c] > ps[c], log(target[c] / ps[c]), np.nan)
                    heights[c] = _ecmwf_height(star[c], as_float64(ground[c]), depth)
                    temperatures[c] = _ecmwf_temperature(star[c], as_float64(ground[c]), depth)


@inline
def _ecmwf_temperature(star: float, ground: float, depth: float) -> float:
    sea = star + STANDARD_LAPSE_RATE * ground
    capped = sea + clip((ground - 2000) / 500, 0.0, 1.0) * (clip(sea, -np.inf, 298.0) - sea)
    alpha = where(ground >= 2000, clip(_SCALE * (capped - star) / ground, 0.0, np.inf), _ALPHA)
    y = alpha * depth
    return where(abs(ground) < np.inf, star * (1 + y + y * y / 2 + y * y * y / 6), np.nan)


@inline
def _ecmwf_height(star: float, ground: float, depth: float) -> float:
    is_warm_at_sea = star + STANDARD_LAPSE_RATE * ground > 290.5
    is_warm = is_warm_at_sea & (star > 290.5)
    alpha = where(is_warm_at_sea, _SCALE * (290.5 - star) / ground, _ALPHA)
    alpha, star = where(is_warm, 0.0, alpha), where(is_warm, (star + 290.5) / 2, star)
    star = where(star < 255, (star + 255) / 2, star)
    y = alpha * depth
    return ground - _SCALE * star * depth * (1 + y / 2 + y * y / 6)
