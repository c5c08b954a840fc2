"""Steps for methods that put one new surface under a column, or in place of its buried levels."""

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, exp, precision_of, set_where, where
from sondekit.kernels.jit import routine
from sondekit.kernels.moving.tile import Branch, Tile, moves, negligible_depth, set_result
from sondekit.kernels.thermo import pressure_below, pressure_from_log, virtual_temperature

#: How many levels lie at or under the new ground, and the column's own values at its height.
ROWS = ("buried", "ground_t", "ground_log_p")


@routine
def find_ground(tile: Tile) -> None:
    """Fill the ROWS. A ground at a column's top takes the values there."""
    columns, real = tile.columns, precision_of(tile.columns.depth)
    for c in across(tile.size):
        columns.buried[c] = 0
    for k in range(tile.levels):
        lower, upper, any_buried = tile.old[max(k - 1, 0)], tile.old[k], False
        for c in across(tile.size):
            terrain = columns.terrain[c]
            is_next = (columns.buried[c] == real(k)) & (np.int32(k) <= columns.top[c])
            is_buried = is_next & (upper.z[c] <= terrain + negligible_depth(tile, c))
            share = where(is_buried, real(1), (terrain - lower.z[c]) / (upper.z[c] - lower.z[c]))
            t = lower.t[c] + share * (upper.t[c] - lower.t[c])
            log_p = lower.log_p[c] + share * (upper.log_p[c] - lower.log_p[c])
            set_where(columns.ground_t, c, is_next, t)
            set_where(columns.ground_log_p, c, is_next, log_p)
            columns.buried[c] += real(is_buried)
            any_buried |= any_of(is_buried)
        if not any_buried:
            return


@routine
def add_pressure(tile: Tile, virtual: bool) -> None:
    """Complete a new surface that has its temperature and humidity. It keeps the old wind.

    Going down, pressure is hypsometric, with virtual temperature if asked. Going up, it is the
    column's own, if the column has any level.
    """
    columns, old, new = tile.columns, tile.old[0], tile.new[0]
    half = precision_of(columns.depth)(0.5)
    for c in across(tile.size):
        new.p[c] = pressure_below(old.p[c], columns.depth[c], half * (old.t[c] + new.t[c]))
    for c in across(tile.size if virtual else 0):
        above = virtual_temperature(old.t[c], old.p[c], old.rh[c])
        below = virtual_temperature(new.t[c], new.p[c], new.rh[c])
        new.p[c] = pressure_below(old.p[c], columns.depth[c], half * (above + below))
    for c in across(tile.size):
        # Starting from the old surface's pressure loses fewer digits, if there is one.
        own = old.p[c] * exp(columns.ground_log_p[c] - old.log_p[c])
        own = where(own == own, own, pressure_from_log(columns.ground_log_p[c]))
        set_where(new.p, c, (columns.buried[c] > 0) & (columns.top[c] > 0), own)
        set_result(tile, c, moves(tile, c, 0.0), Branch.FIXED_LAPSE.value, 1, columns.buried[c], 0)
