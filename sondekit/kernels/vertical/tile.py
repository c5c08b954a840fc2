"""A tile of columns made ready to interpolate, and the search for each target's layer.

A column's usable levels are those where its coordinate rises. They are packed to the bottom, and
each variable's holes are bridged, which is the same as using only that variable's own rows.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, where
from sondekit.kernels.holes import fill_holes
from sondekit.kernels.jit import Array, aligned, allocating, as_float64, inline, routine
from sondekit.kernels.simd import opaque
from sondekit.kernels.thermo import log_pressure, virtual_temperature

_WIDTH, _PADDING = 512, 16
_MOST_CELLS = 2**18  # narrows the tile for very many levels or targets


class Axis(IntEnum):
    ABOVE_SEA = 0
    ABOVE_GROUND = 1
    PRESSURE = 2


class Columns(NamedTuple):
    """The last axis of each array is the column."""

    s: Array  # (level + 1): the coordinate, height or -ln(p / p0); infinite over the top
    top: Array  # the last usable level; -1 if there is none
    ground: Array  # what was taken off the heights
    is_packed: Array  # whether the column's levels had to move or merge
    place: Array  # (level): where each level of such a column went; -1 if nowhere
    bridged: Array  # (level): the last variable's holes, if load_variable said that it had any
    epsilon: float  # the spacing of floating-point numbers near 1, in the precision of s


class Brackets(NamedTuple):
    """Where targets lie, each as (target, column)."""

    level: Array  # the one at or under the target
    offset: Array  # how far over it, in the coordinate; NaN outside the profile
    share: Array  # the same, as a share of the layer
    place: Array  # of that level's value, in a flattened (level, column) array
    pair: Array  # (2, column): space for the values on both sides of one target
    span: Array  # (target, 2): no column's level is under the first of these, or over the second


@allocating
def new_columns(like: Array, targets: int) -> tuple[Columns, int]:
    """A tile for an (outer, level, inner) array, and how many columns it takes."""
    levels = like.shape[1]
    width = max(1, min(_WIDTH, _MOST_CELLS // max(levels, targets), like.shape[2]))
    size = width + _PADDING  # which spreads a column over the cache's sets
    integers = aligned((2 * levels + 2, size), np.int32)
    real = aligned((levels + 2, size), like.dtype)
    return Columns(
        real[1:],
        integers[0],
        real[0],
        integers[1],
        integers[2 : levels + 2],
        integers[levels + 2 :],
        as_float64(np.finfo(like.dtype).eps),
    ), width


@allocating
def new_brackets(tile: Columns, targets: int) -> Brackets:
    real = aligned((2 * targets + 2, tile.top.size), tile.s.dtype)
    index = aligned((2 * targets, tile.top.size), np.uint32)
    offset, share, pair = real[:targets], real[targets : 2 * targets], real[2 * targets :]
    span = np.empty((targets, 2), np.int64)
    return Brackets(index[:targets], offset, share, index[targets:], pair, span)


@routine
def gather(values: Array, place: Array, n: int, under: Array, over: Array) -> None:
    """Pick from (level, column) values those at some places, and those one level higher.

    This is a loop of its own, since picking keeps a loop from vectorizing.
    """
    flat, step = values.flat, np.uint64(values.shape[1])
    for c in across(n):
        under[c], over[c] = flat[place[c]], flat[place[c] + step]


@inline
def coordinate(value: float, axis: int) -> float:
    return -log_pressure(value) if axis == Axis.PRESSURE.value else value


@routine
def load_coordinate(
    field: Array, partner: Array, start: int, n: int, axis: int, tile: Columns
) -> None:
    """Read a (level, column) coordinate. A level counts only if any ``partner`` has it too."""
    levels, real, packed = len(field), tile.s.dtype.type, tile.is_packed
    for c in range(n):
        tile.ground[c] = field[0, start + c] if axis == Axis.ABOVE_GROUND.value else real(0)
        tile.top[c], packed[c], tile.s[levels, c] = levels - 1, 0, np.inf
    for each in range(levels):  # So short a loop keeps many reads of memory under way.
        k = opaque(each)
        row, s = field[k, start:], tile.s[k]
        for c in across(n):
            s[c] = row[c] - tile.ground[c]
    for each in range(levels):
        k = opaque(each)
        s = tile.s[k]
        for c in across(n if axis == Axis.PRESSURE.value else 0):
            s[c] = coordinate(s[c], Axis.PRESSURE.value)
        if len(partner):
            other = partner[k, start : start + n]
            for c in range(n):
                s[c] += other[c] - other[c]
        below = tile.s[max(k - 1, 0)]
        for c in range(n):
            packed[c] |= not (((s[c] > below[c]) | (k == 0)) & (abs(s[c]) < np.inf))
    for c in range(n):
        if packed[c]:
            _pack(tile, levels, c)


@routine
def _pack(tile: Columns, levels: int, c: int) -> None:
    """Merge repeated levels, and drop those without a coordinate or under an earlier one."""
    s, top = tile.s, -1
    for k in range(levels):
        value = s[k, c]
        usable = abs(value) < np.inf and (top < 0 or value >= s[top, c])
        if usable and (top < 0 or value > s[top, c]):
            top += 1
            s[top, c] = value
        tile.place[k, c] = top if usable else -1
    tile.top[c] = top
    for k in range(top + 1, levels):
        s[k, c] = np.inf


@routine
def load_variable(
    field: Array, start: int, n: int, is_pressure: bool, tile: Columns, out: Array
) -> bool:
    """Read a (level, column) variable onto the usable levels, and say whether any value is NaN."""
    levels, has_holes = len(field), False
    for k in range(levels):
        row, copy = field[k, start : start + n], out[k]
        for c in range(n):
            copy[c] = row[c]
            has_holes |= row[c] != row[c]
    for k in range(levels, len(out)):
        for c in range(n):
            out[k, c] = np.nan
    for c in range(n if levels else 0):
        if tile.is_packed[c]:
            for k in range(levels):
                value, target = out[k, c], tile.place[k, c]
                out[k, c] = np.nan
                if target >= 0 and np.isnan(out[target, c]):
                    out[target, c] = value
        if has_holes:
            for k in range(levels):
                tile.bridged[k, c] = np.isnan(out[k, c])
            fill_holes(out[: tile.top[c] + 1, c], tile.s[:, c], is_pressure)
    return has_holes


@routine
def make_virtual(t: Array, p: Array, humidity: Array, n: int) -> None:
    """Turn loaded temperatures into virtual ones, in place."""
    for each in range(len(t)):
        k = opaque(each)
        row, pressure, moisture = t[k], p[k], humidity[k]
        for c in across(n):
            row[c] = virtual_temperature(row[c], pressure[c], moisture[c])


@inline
def target_at(targets: Array, outer: int, j: int, column: int) -> float:
    """A value of targets that are either shared, as (1, n, 1), or each column's own."""
    value: float = targets[min(outer, len(targets) - 1), j, min(column, targets.shape[2] - 1)]
    return value


@routine
def read_targets(
    targets: Array, outer: int, j: int, start: int, n: int, as_log: bool, wanted: Array
) -> None:
    """Read each column's target j. With ``as_log``, a pressure is read as ln(p / p0)."""
    distinct = n if targets.shape[2] > 1 else 1
    for c in range(distinct):
        wanted[c] = target_at(targets, outer, j, start + c)
    for c in across(distinct if as_log else 0):
        wanted[c] = log_pressure(wanted[c])
    wanted[distinct:n] = wanted[0]


@routine
def locate(
    targets: Array, outer: int, start: int, n: int, axis: int, tile: Columns, found: Brackets
) -> None:
    """Bracket every target. One within rounding of a level is on that level."""
    real, levels = tile.s.dtype.type, len(tile.s) - 1
    rounding, nan = real(4 * tile.epsilon), real(np.nan)
    for each in range(targets.shape[1]):
        j = opaque(each)
        level, offset, reach = found.level[j], found.offset[j], found.share[j]
        if targets.shape[2] == 1:
            offset[:n] = coordinate(target_at(targets, outer, j, 0), axis)
        else:
            for c in range(n):
                offset[c] = coordinate(targets[outer, j, start + c], axis)
        for c in range(n):
            slack = rounding * (abs(offset[c]) + abs(tile.ground[c]) + real(1))
            reach[c] = offset[c] + slack if tile.top[c] >= 0 else real(np.nan)

        low, high = 0, levels  # bisect for the last level that is under every column's target
        while high - low > 1:
            middle, any_over = (low + high) // 2, False
            s = tile.s[middle]
            for c in range(n):
                any_over |= s[c] > reach[c]
            low, high = (low, middle) if any_over else (middle, high)
        level[:n] = found.span[j, 0] = found.span[j, 1] = low
        for k in range(low + 1, levels):
            s, any_under = tile.s[opaque(k)], False
            for c in range(n):
                level[c] += np.uint32(s[c] <= reach[c])
                any_under |= s[c] <= reach[c]
            if not any_under:
                break
            found.span[j, 1] = k

        place, under, over = found.place[j], found.pair[0], found.pair[1]
        for c in range(n):
            place[c] = level[c] * np.uint32(tile.s.shape[1]) + np.uint32(c)
        gather(tile.s, place, n, under, over)
        for c in across(n):
            distance, slack = offset[c] - under[c], reach[c] - offset[c]
            is_inside = (distance > real(0)) & (over[c] < real(np.inf)) & (slack == slack)
            offset[c] = where(abs(distance) <= slack, real(0), where(is_inside, distance, nan))
        for c in across(n):
            reach[c] = offset[c] / (over[c] - under[c])
