"""Reading into a tile just the levels that a method will look at."""

from typing import Any

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, negate, precision_of, set_where, where
from sondekit.kernels.holes import fill_holes
from sondekit.kernels.jit import Array, as_int, routine
from sondekit.kernels.moving.inversion import InversionSearch, shows_inversion
from sondekit.kernels.moving.tile import (
    LOG_P,
    MethodKernel,
    P,
    T,
    Tile,
    Z,
    has_enough,
)
from sondekit.kernels.moving.workspace import Workspace
from sondekit.kernels.sampling import Blending, blend_rows
from sondekit.kernels.thermo import log_pressure, pressure_from_log

_HOLE = 3  # Values, then NaN, then values again.


@routine
def read_rows(
    field: Array, start: int, n: int, blending: Blending | None, out: Array, row: int
) -> None:
    """Put ``n`` columns or blended cells of a (level, column) field in ``out[:, row]``."""
    if blending is not None:
        blend_rows(field, blending, start, n, out, row)
    else:
        for k in range(len(field)):
            source, copy = field[k, start:], out[k, row]
            for c in across(n):
                copy[c] = source[c]


@routine
def load(
    fields: tuple[Array, ...], outer: int, start: int, n: int, blending: Blending | None,
    levels: int, method: MethodKernel, search: InversionSearch, space: Workspace,
) -> int:  # fmt: skip
    """Read so many ``levels``, and more until the method and the search have enough. Count them."""
    old, columns, total = space.old, space.columns[0], space.readable[Z]
    heights_read, others_read, has_holes = as_int(0), as_int(0), False
    real = precision_of(space.old_rows)
    while True:
        if heights_read < levels:
            part = fields[Z][outer, heights_read:levels]
            read_rows(part, start, n, blending, space.old_rows[heights_read:], as_int(Z))
            heights_read = levels
        tile = Tile(old, space.new, columns, n, levels, 1, False, space.epsilon)
        is_short = False
        for c in across(0 if others_read else n):
            columns.depth[c] = old[0].z[c] - columns.terrain[c]
            enough = has_enough(method, tile, c)
            is_short |= any_of(negate(enough) & (columns.depth[c] == columns.depth[c]))

        if levels == total or not is_short:  # Heights alone say how much the method needs.
            for variable in range(Z + 1, len(fields)):
                part = fields[variable][outer, others_read : min(levels, space.readable[variable])]
                read_rows(part, start, n, blending, space.old_rows[others_read:], variable)
            for c in across(n):
                depth = columns.depth[c]
                depth = where(abs(depth + old[0].t[c]) < np.inf, depth, real(np.nan))
                is_short |= any_of(negate(shows_inversion(search, tile, c)) & (depth == depth))
                columns.depth[c] = depth
            for variable in range(len(fields)):
                for k in range(max(others_read, 1), min(levels, space.readable[variable])):
                    row = space.old_rows[k, variable]
                    for c in across(n):
                        is_hole = (row[c] != row[c]) & (columns.depth[c] == columns.depth[c])
                        has_holes |= any_of(is_hole)
            others_read = levels
            if levels == total or not (is_short or has_holes):
                break
        # A hole may reach past the levels that were read.
        levels = total if has_holes else min(levels + 1 + levels // 24, total)

    if blending is not None:
        for c in across(n):
            old[0].p[c] = pressure_from_log(old[0].log_p[c])
    else:
        # A logarithm that was blended beforehand is kept, so that maps and profiles agree exactly.
        for k in range(levels if space.readable[P] > space.readable[LOG_P] else 0):
            for c in across(n):
                old[k].log_p[c] = log_pressure(old[k].p[c])
    for c in across(n):
        columns.top[c], columns.top_height[c] = levels - 1, old[levels - 1].z[c]
    if has_holes:
        _bridge_holes(space.old_rows[:levels], n, space.readable, columns)
    return levels


@routine
def _bridge_holes(rows: Array, n: int, readable: Array, columns: Any) -> None:
    """Fill the holes inside each column, and find its highest level that has values."""
    for variable in range(LOG_P + 1):
        if variable == LOG_P or (variable != P and readable[variable] > 1):
            _find_holes(rows, variable, n, columns)
            for c in range(n):
                if columns.holes[c] == _HOLE and columns.depth[c] == columns.depth[c]:
                    along = rows[:, LOG_P if variable == Z else Z, c]
                    fill_holes(rows[:, variable, c], along, None)
    for k in range(len(rows)):
        z, t = rows[k, Z], rows[k, T]
        for c in across(n):
            is_valid = (z[c] + t[c] == z[c] + t[c]) | (k == 0)
            columns.top[c] = where(is_valid, np.int32(k), columns.top[c])
            set_where(columns.top_height, c, is_valid, z[c])
    lowest, nan = rows[1, Z], precision_of(rows)(np.nan)
    for c in across(n):  # Where there are levels but no temperatures, the run blew up.
        blew_up = (columns.top[c] == 0) & (lowest[c] == lowest[c])
        set_where(columns.depth, c, blew_up, nan)


@routine
def _find_holes(rows: Array, variable: int, n: int, columns: Any) -> None:
    """Count, up to _HOLE, how often a column changes between NaN and values, from NaN under it."""
    for c in across(n):
        columns.holes[c] = 0
    for k in range(len(rows)):
        row = rows[k, variable]
        for c in across(n):
            changes = columns.holes[c]
            is_change = (row[c] == row[c]) == (changes % 2 == 0)
            columns.holes[c] = changes + np.int32(is_change & (changes < _HOLE))
