"""Heights, pressures and layer means by a temperature law, over whole grids."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, c_exp
from sondekit.kernels.jit import Array, allocating, as_float64, as_int, inline, kernel, routine
from sondekit.kernels.simd import opaque
from sondekit.kernels.thermo import log_pressure
from sondekit.kernels.vertical.laws import (
    LAWS,
    Law,
    Layer,
    depth_at,
    fit,
    rise,
    shrink,
    slope_between,
    temperature,
)
from sondekit.kernels.vertical.tile import (
    Axis,
    Brackets,
    Columns,
    gather,
    load_coordinate,
    load_variable,
    locate,
    make_virtual,
    new_brackets,
    new_columns,
    read_targets,
)

_Z, _P, _T, _RH = range(4)
_SLOPE_ROUNDS = 4
_USUAL_LAW = LAWS["T-lnp"]


class Flat(IntEnum):
    """What a layer with no thickness means."""

    SPOILS = 0  # the column is NaN
    MERGES = 1  # a repeated level counts once
    IGNORED = 2  # the heights are increments, which need not rise


class Air(NamedTuple):
    """A tile's levels, as (level, column)."""

    values: Array  # (4, ...): height, pressure, virtual temperature, humidity
    log_p: Array  # ln(p / p0), in float64
    top: Array


@kernel
def follow_law(
    z: Array, p: Array, t: Array, rh: Array, tropopause: Array, targets: Array,
    out: Array, t_out: Array, law: Law, by_pressure: bool, flat: int, extend: bool,
) -> None:  # fmt: skip
    """Height and virtual temperature at pressures, or pressure and that at heights.

    Slopes come from ``t`` where it has values, and else from the heights. With ``extend``, the
    lowest layer's law goes on under the profile.
    """
    axis = Axis.PRESSURE.value if by_pressure else Axis.ABOVE_SEA.value
    tile, width = new_columns(z, targets.shape[1])
    at, air = new_brackets(tile, targets.shape[1]), _new_air(tile)
    wanted, log_pair = np.empty(tile.top.size), np.empty((2, tile.top.size))
    height_pair = np.empty(at.pair.shape, z.dtype)
    is_usual = by_pressure and not (law.a or law.c or law.in_height)
    for outer in range(len(z)):
        for start in range(0, z.shape[2], width):
            n = min(width, z.shape[2] - start)
            _load((z[outer], p[outer], t[outer], rh[outer]), start, n, axis, flat, tile, air)
            locate(targets, outer, start, n, axis, tile, at)
            for j in range(targets.shape[1]):
                read_targets(targets, outer, j, start, n, by_pressure, wanted)
                row, t_row = out[outer, j, start:], t_out[outer, j, start:]
                if is_usual:
                    _usual_heights(air, at, j, n, wanted, log_pair, height_pair, row, t_row)
                for c in range(n):
                    if is_usual and row[c] == row[c] and at.offset[j, c] > 0 and air.top[c] > 0:
                        continue
                    level, on_level = as_int(at.level[j, c]), at.offset[j, c] == 0
                    value, virtual = np.nan, np.nan
                    under = extend and not _is_over(air, c, wanted[c], by_pressure)
                    if air.top[c] > 0 and (at.offset[j, c] >= 0 or under):
                        limit = tropopause[outer, 0, start + c] if tropopause.shape[1] else np.nan
                        k = min(level, air.top[c] - 1)
                        layer = _layer(law, air, k, c, as_float64(limit))
                        value, virtual = _solve(law, layer, air, k, c, wanted[c], by_pressure)
                        if on_level:
                            value = air.values[_Z if by_pressure else _P, level, c]
                    row[c], t_row[c] = value, virtual


@routine
def _usual_heights(
    air: Air, at: Brackets, j: int, n: int, wanted: Array, log_p: Array, z: Array,
    height: Array, virtual: Array,
) -> None:  # fmt: skip
    """The usual case, T-lnp inside a layer that has temperatures, in a loop that vectorizes."""
    t = at.pair
    gather(air.log_p, at.place[j], n, log_p[0], log_p[1])
    gather(air.values[_Z], at.place[j], n, z[0], z[1])
    gather(air.values[_T], at.place[j], n, t[0], t[1])
    for c in across(n):
        depth, thickness = log_p[1, c] - log_p[0, c], as_float64(z[1, c]) - z[0, c]
        lower, upper = as_float64(t[0, c]), as_float64(t[1, c])
        slope = slope_between(_USUAL_LAW, depth, thickness, lower, upper)
        layer, d = fit(_USUAL_LAW, depth, thickness, slope), wanted[c] - log_p[0, c]
        over_base = rise(_USUAL_LAW, layer, d)
        height[c], virtual[c] = z[0, c] + over_base, temperature(_USUAL_LAW, layer, d, over_base)


@kernel
def average_layers(
    z: Array, p: Array, t: Array, rh: Array, tropopause: Array,
    mean: Array, middle: Array, p_middle: Array, law: Law,
) -> None:  # fmt: skip
    """Each layer's mean T or theta, the coordinate that belongs with it, and the pressure there."""
    tile, width = new_columns(z, 1)
    air = _new_air(tile)
    for outer in range(len(z)):
        for start in range(0, z.shape[2], width):
            n = min(width, z.shape[2] - start)
            fields = (z[outer], p[outer], t[outer], rh[outer])
            _load(fields, start, n, Axis.PRESSURE.value, Flat.SPOILS.value, tile, air)
            for k in range(mean.shape[1]):
                for c in range(n):
                    i, x, y, pressure = start + c, np.nan, np.nan, np.nan
                    if k < air.top[c]:
                        limit = tropopause[outer, 0, i] if tropopause.shape[1] else np.nan
                        layer = _layer(law, air, k, c, as_float64(limit))
                        x, y = _absolute_mean(law, layer, air, k, c)
                        d = (
                            depth_at(law, layer, layer.middle)
                            if law.in_height
                            else shrink(law.a, layer.middle)
                        )
                        pressure = air.values[_P, k, c] * c_exp(d)
                    mean[outer, k, i], middle[outer, k, i], p_middle[outer, k, i] = y, x, pressure


@allocating
def _new_air(tile: Columns) -> Air:
    return Air(np.empty((4, *tile.s.shape), tile.s.dtype), np.empty(tile.s.shape), tile.top)


@routine
def _load(
    fields: tuple[Array, ...], start: int, n: int, axis: int, flat: int, tile: Columns, air: Air
) -> None:
    """Read into a tile the levels that have both a height and a pressure."""
    along = _P if axis == Axis.PRESSURE.value else _Z
    load_coordinate(fields[along], fields[1 - along], start, n, axis, tile)
    for variable in range(4 if len(fields[_RH]) else 3):
        load_variable(fields[variable], start, n, variable == _P, tile, air.values[variable])
    if len(fields[_RH]):
        make_virtual(air.values[_T], air.values[_P], air.values[_RH], n)
    spoiled = air.values[_RH, 0]
    spoiled[:n] = 0
    for each in range(len(fields[_Z])):
        k = opaque(each)
        z, p, log_p = air.values[_Z, k], air.values[_P, k], air.log_p[k]
        z_over, p_over = air.values[_Z, k + 1], air.values[_P, k + 1]
        for c in across(n):
            log_p[c] = log_pressure(as_float64(p[c]))
        for c in range(n):
            spoiled[c] += spoiled.dtype.type((z_over[c] <= z[c]) | (p_over[c] >= p[c]))
    for c in range(n if flat == Flat.SPOILS.value else 0):
        given = air.top[c] + 1
        if tile.is_packed[c]:  # packing hides a repeated level
            given = 0
            for k in range(len(fields[_Z])):
                given += np.isfinite(fields[_Z][k, start + c] + fields[_P][k, start + c])
        if spoiled[c] or given > air.top[c] + 1:
            air.top[c] = -1


@inline
def _extent(air: Air, k: int, c: int) -> tuple[float, float]:
    """A layer's change of ln p, and its thickness."""
    thickness = as_float64(air.values[_Z, k + 1, c]) - air.values[_Z, k, c]
    return air.log_p[k + 1, c] - air.log_p[k, c], thickness


@inline
def _layer(law: Law, air: Air, k: int, c: int, tropopause: float) -> Layer:
    depth, thickness = _extent(air, k, c)
    lower, upper = as_float64(air.values[_T, k, c]), as_float64(air.values[_T, k + 1, c])
    slope = slope_between(law, depth, thickness, lower, upper)
    if np.isnan(slope):
        slope = _slope_from_heights(law, air, k, c, tropopause)
    return fit(law, depth, thickness, slope)


@inline
def _absolute_mean(law: Law, layer: Layer, air: Air, k: int, c: int) -> tuple[float, float]:
    """A layer's xm and Xm, with x as Z, ln(p / p0) or (p / p0)^a, and X as T or theta."""
    log_p = air.log_p[k, c]
    mean = (layer.base + layer.slope * layer.middle) * (c_exp(-law.c * log_p) if law.c else 1.0)
    if law.in_height:
        return air.values[_Z, k, c] + layer.middle, mean
    if law.a == 0:
        return log_p + layer.middle, mean
    return c_exp(law.a * log_p) * (1 + law.a * layer.middle), mean


@inline
def _slope_unit(law: Law, air: Air, k: int, c: int) -> float:
    """What turns dX/dx into the slope of layer k's own Y against its own x."""
    log_p = air.log_p[k, c]
    stretch = 1.0 if law.in_height or law.a == 0 else law.a * c_exp(law.a * log_p)
    return stretch * (c_exp(law.c * log_p) if law.c else 1.0)


@routine
def _slope_from_heights(law: Law, air: Air, k: int, c: int, tropopause: float) -> float:
    """Differences of the neighbouring layers' means: one-sided at the ends and the tropopause."""
    low, high = max(k - 1, 0), min(k + 1, air.top[c] - 1)
    p = air.values[_P]
    over = p[k, c] * p[k + 1, c] < tropopause**2
    low = k if over != (p[low, c] * p[low + 1, c] < tropopause**2) else low
    high = k if over != (p[high, c] * p[high + 1, c] < tropopause**2) else high
    slope = 0.0
    # Under a law in height the means depend a little on the slope itself.
    for _ in range(0 if low == high else _SLOPE_ROUNDS if law.in_height else 1):
        run, change = 0.0, 0.0
        for other, sign in ((low, -1.0), (high, 1.0)):
            depth, thickness = _extent(air, other, c)
            layer = fit(law, depth, thickness, slope * _slope_unit(law, air, other, c))
            x, mean = _absolute_mean(law, layer, air, other, c)
            run, change = run + sign * x, change + sign * mean
        slope = change / run
    return slope * _slope_unit(law, air, k, c)


@inline
def _solve(
    law: Law, layer: Layer, air: Air, k: int, c: int, wanted: float, by_pressure: bool
) -> tuple[float, float]:
    """The height at ln(p / p0) or the pressure at a height, and the temperature there."""
    if by_pressure:
        d = wanted - air.log_p[k, c]
        height = rise(law, layer, d)
        return air.values[_Z, k, c] + height, temperature(law, layer, d, height)
    height = wanted - air.values[_Z, k, c]
    d = depth_at(law, layer, height)
    virtual = temperature(law, layer, d, height) if d == d else np.nan
    return air.values[_P, k, c] * c_exp(d), virtual


@inline
def _is_over(air: Air, c: int, wanted: float, by_pressure: bool) -> bool:
    return bool(wanted < air.log_p[0, c] if by_pressure else wanted > air.values[_Z, 0, c])
