"""Reading into a tile just the levels that a method will look at."""

from typing import Any

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, negate, precision_of, set_where, where
from sondekit.kernels.holes import fill_holes
from sondekit.kernels.jit import Array, as_int, routine
from sondekit.kernels.moving.inversion import InversionSearch, shows_inversion
from sondekit.kernels.moving.tile import LOG_P, MethodKernel, P, T, Tile, Z, has_enough
from sondekit.kernels.moving.workspace import Workspace
from sondekit.kernels.sampling import Blending, blend_rows
from sondekit.kernels.thermo import log_pressure, pressure_from_log

_HOLE = 3  # Values, then NaN, then values again.


@routine
def read_rows(
    field: Array, levels: Array, start: int, n: int, blending: Blending | None, out: Array, row: int
) -> None:
    """Put ``n`` columns or blended cells of a (level, column) field in ``out[levels, row]``."""
    if blending is not None:
        blend_rows(field, levels, blending, start, n, out, row)
    else:
        for each in range(len(levels)):
            source, copy = field[levels[each], start:], out[levels[each], row]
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
            more = space.all_levels[heights_read:levels]
            read_rows(fields[Z][outer], more, start, n, blending, space.old_rows, as_int(Z))
            heights_read = levels
        tile = Tile(old, space.new, columns, n, levels, 1, False, space.epsilon)
        is_short = False
        for c in across(0 if others_read else n):
            columns.depth[c] = old[0].z[c] - columns.terrain[c]
            enough = has_enough(method, tile, c)
            is_short |= any_of(negate(enough) & (columns.depth[c] == columns.depth[c]))

        if levels == total or not is_short:  # Heights alone say how much the method needs.
            for variable in range(Z + 1, len(fields)):
                more = space.all_levels[others_read : min(levels, space.readable[variable])]
                read_rows(
                    fields[variable][outer], more, start, n, blending, space.old_rows, variable
                )
            for c in across(n):
                depth = columns.depth[c]
                depth = where(abs(depth + old[0].t[c]) < np.inf, depth, real(np.nan))
                is_short |= any_of(negate(shows_inversion(search, tile, c)) & (depth == depth))
                columns.depth[c] = depth
            has_holes = has_holes or _has_holes(space, n, max(others_read, 1), levels)
            others_read = levels
            if others_read == total or not (is_short or has_holes):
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
def _has_holes(space: Workspace, n: int, low: int, high: int) -> bool:
    """Whether a column that can be moved has NaN in what was read of a range of levels."""
    depth, found = space.columns[0].depth, False
    for variable in range(LOG_P + 1):
        for k in range(low, min(high, space.readable[variable])):
            row = space.old_rows[k, variable]
            for c in across(n):
                found |= any_of((row[c] != row[c]) & (depth[c] == depth[c]))
    return found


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
    """Count each column's changes between NaN and values. The third one, _HOLE, shows a hole."""
    for c in across(n):
        columns.holes[c] = 0
    for k in range(len(rows)):
        row = rows[k, variable]
        for c in across(n):
            changes = columns.holes[c]
            is_change = where(row[c] == row[c], changes != np.int32(1), changes == np.int32(1))
            columns.holes[c] = changes + np.int32(is_change & (changes < np.int32(_HOLE)))
