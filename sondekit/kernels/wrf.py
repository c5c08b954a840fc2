"""WRF variables to ours, on blocks of (time, level, column) or (time, level, y, x).

Each output has one level more than the model: the surface. An absent input has no levels.
Values of 1e30 or more, such as NetCDF's default for what a run left unwritten, become NaN.
"""

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, exp, precision_of, where
from sondekit.kernels.constants import KAPPA, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, inline, kernel, per_row, routine
from sondekit.kernels.thermo import (
    humidity_at,
    humidity_from_mixing_ratio,
    log_pressure,
    pressure_below,
    saturation_pressure,
    virtual_temperature,
)

WRF_GRAVITY = 9.81
BASE_THETA = 300.0
_MOIST_THETA = 1.608
_WIDTH = 2048  # So many columns of a level stay in the cache from one loop to the next.


@inline
def _finite(x: float) -> float:
    real = precision_of(x)
    return where(abs(x) < real(1e30), x, real(np.nan))


@inline
def _positive(x: float) -> float:
    real = precision_of(x)
    return where(x > real(0), _finite(x), real(np.nan))


@kernel(effort=per_row(2e6))
def decode_height(ph: Array, phb: Array, height: Array) -> None:
    """The ground, then the mean of the staggered levels around each model level."""
    times, levels, columns = height.shape
    half = height.dtype.type(0.5 / WRF_GRAVITY)
    for n in range(times):
        for k in range(levels):
            a, b = ph[n, max(k - 1, 0)], phb[n, max(k - 1, 0)]
            c, d, out = ph[n, k], phb[n, k], height[n, k]
            for i in across(columns):
                out[i] = _finite(((a[i] + b[i]) + (c[i] + d[i])) * half)


@kernel(effort=per_row(2e6))
def decode_air(
    theta: Array,
    p: Array,
    pb: Array,
    vapour: Array,
    lowest_heights: Array,
    surface: Array,
    given: Array,
    pressure: Array,
    temperature: Array,
    humidity: Array,
    moist_theta: bool,
) -> None:
    """``surface`` holds T2, Q2 and PSFC as its levels; ``given`` says at which times they count."""
    real = pressure.dtype.type
    moisture = real(_MOIST_THETA)
    times, levels, columns = theta.shape
    for n in range(times):
        for k in range(levels):
            for start in range(0, columns, _WIDTH):
                some, size = slice(start, start + _WIDTH), min(_WIDTH, columns - start)
                p_out, t_out = pressure[n, k + 1, some], temperature[n, k + 1, some]
                perturbation, base, warmer = p[n, k, some], pb[n, k, some], theta[n, k, some]
                # Short loops let the processor overlap their steps, so t_out first holds ln p.
                for i in across(size):
                    p_out[i] = _positive(perturbation[i] + base[i])
                    t_out[i] = log_pressure(p_out[i])
                for i in across(size):
                    exner = exp(real(KAPPA) * t_out[i])
                    t_out[i] = _positive((warmer[i] + real(BASE_THETA)) * exner)
                if vapour.shape[1]:
                    ratio, out = vapour[n, k, some], humidity[n, k + 1, some]
                    for i in across(size if moist_theta else 0):
                        t_out[i] = t_out[i] / (real(1) + moisture * _finite(ratio[i]))
                    for i in across(size):
                        out[i] = saturation_pressure(t_out[i])
                    for i in across(size):
                        out[i] = _finite(humidity_at(out[i], p_out[i], _finite(ratio[i])))
        _surface_air(
            vapour[n], lowest_heights[n], surface[n], given[n], pressure[n], temperature[n],
            humidity[n],
        )  # fmt: skip


@routine
def _surface_air(
    vapour: Array, heights: Array, surface: Array, given: Array, p: Array, t: Array, rh: Array
) -> None:
    real, n, moist = p.dtype.type, p.shape[1], vapour.shape[0] > 0
    t2, q2, psfc = surface[0], surface[1], surface[2]
    has_t2, has_q2, has_psfc, any_unusable = given[0], given[1], given[2], False
    for i in across(n):
        lowered = t[1, i] + real(STANDARD_LAPSE_RATE) * (heights[1, i] - heights[0, i])
        t[0, i] = where(has_t2, _positive(t2[i]), lowered)
    for i in across(n):
        # PSFC is hydrostatic and P + PB is not, so they can come out in the wrong order.
        p[0, i] = _positive(psfc[i])
        any_unusable |= any_of(p[0, i] <= p[1, i])
    for i in across(n if any_unusable or not has_psfc else 0):
        mean = real(0.5) * (t[0, i] + t[1, i])
        mean = virtual_temperature(mean, p[1, i], rh[1, i] if moist else real(0))
        below = pressure_below(p[1, i], heights[1, i] - heights[0, i], mean)
        p[0, i] = where((p[0, i] <= p[1, i]) | (not has_psfc), below, p[0, i])
    if moist:
        ratio, out = q2 if has_q2 else vapour[0], rh[0]
        for i in across(n):
            value = _finite(humidity_from_mixing_ratio(t[0, i], p[0, i], _finite(ratio[i])))
            out[i] = where((value > real(100)) & (not has_q2), real(100), value)


@kernel(effort=per_row(2e6))
def decode_wind(
    u: Array,
    v: Array,
    surface: Array,
    given: Array,
    north: Array,
    east_out: Array,
    north_out: Array,
) -> None:
    """Destagger and turn to the Earth's axes. ``north`` holds sin and cos of the grid's angle."""
    times, levels, ny, nx = east_out.shape
    half = east_out.dtype.type(0.5)
    di, dj = u.shape[3] - nx, v.shape[2] - ny
    for n in range(times):
        for k in range(levels):
            below = max(k - 1, 0)
            for j in range(ny):
                left, right = u[n, below, j, :nx], u[n, below, j, di : nx + di]
                front, back = v[n, below, j, :nx], v[n, below, j + dj, :nx]
                if k == 0 and given[n]:
                    left, right = surface[n, 0, j, :nx], surface[n, 0, j, :nx]
                    front, back = surface[n, 1, j, :nx], surface[n, 1, j, :nx]
                sin, cos = north[n, 0, j], north[n, 1, j]
                east_row, north_row = east_out[n, k, j], north_out[n, k, j]
                for i in across(nx):
                    along_x = _finite(half * (left[i] + right[i]))
                    along_y = _finite(half * (front[i] + back[i]))
                    east_row[i] = along_x * cos[i] - along_y * sin[i]
                    north_row[i] = along_y * cos[i] + along_x * sin[i]
