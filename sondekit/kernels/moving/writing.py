"""Putting the moved columns together.

A tile writes the levels that its method changed. The other levels of each column are the input's,
perhaps a few places higher or lower. They are copied afterwards in long rows, which runs at the
speed of memory, as a tile's short rows do not.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, precision_of, set_where, where
from sondekit.kernels.jit import Array, kernel, per_row, routine
from sondekit.kernels.moving.tile import Branch, Tile
from sondekit.kernels.moving.workspace import Workspace
from sondekit.kernels.simd import opaque

MOST_NEW_LEVELS = 3
# So many columns are copied together, so that the levels which they come from are still cached.
_BLOCK = 8192


class Assembly(NamedTuple):
    """How the result of each (outer, column) is put together. See tile.COLUMN_COUNTS."""

    new_levels: Array  # 0 for a column that is missing
    resume: Array
    sunk_levels: Array

    @staticmethod
    def empty(outer: int, columns: int) -> "Assembly":
        return Assembly(*np.empty((3, outer, columns), np.int32))


@routine
def write_tile(
    tile: Tile, space: Workspace, changes: Array, outer: int, start: int,
    outputs: tuple[Array, ...], assembly: Assembly,
) -> None:  # fmt: skip
    """Write the new surface, and as many more levels as any column of the tile has changed."""
    columns, any_sunk = tile.columns, False
    real = precision_of(columns.depth)
    for c in across(tile.size):
        is_missing = columns.branch[c] == Branch.MISSING.value
        set_where(columns.depth, c, is_missing, real(np.nan))
        tile.new[0].z[c] = tile.old[0].z[c] = columns.terrain[c]
        any_sunk |= any_of(columns.sunk_levels[c] > 0)
    for variable in range(len(outputs)):
        out, changed = outputs[variable][outer], tile.levels * (any_sunk & changes[variable])
        for k in range(min(len(out), max(changed, MOST_NEW_LEVELS))):
            old, new, row = space.old_rows[k, variable], space.new_rows[k, variable], out[k, start:]
            if k > 0:
                for c in across(tile.size):
                    row[c] = new[c]
                continue
            for c in across(tile.size):
                value = where(columns.branch[c] == Branch.UNCHANGED.value, old[c], new[c])
                row[c] = where(columns.branch[c] == Branch.MISSING.value, real(np.nan), value)
    if assembly.resume.size:
        new_levels, resume = assembly.new_levels[outer, start:], assembly.resume[outer, start:]
        sunk_levels = assembly.sunk_levels[outer, start:]
        for c in across(tile.size):
            new_levels[c] = columns.new_levels[c] * (columns.branch[c] != Branch.MISSING.value)
            resume[c], sunk_levels[c] = columns.resume[c], columns.sunk_levels[c]


class Shifts(NamedTuple):
    """Where the input's levels go, for the columns of one block."""

    new_levels: Array
    sunk_levels: Array
    #: 0 where the levels stay in place, 1 where they go one place higher, and else -1.
    rise: Array
    #: The columns whose levels go lower, and by how many places.
    lowered: Array
    places: Array


def copy_kept_levels(
    fields: tuple[Array, ...], outputs: tuple[Array, ...], changes: Array, assembly: Assembly
) -> None:
    """Complete the outputs with the input's levels, wherever a tile did not write them."""
    new_levels, resume, sunk_levels = (part.reshape(-1) for part in assembly)
    places = np.where(new_levels > 0, resume - new_levels, 0)
    rise = np.where(new_levels > 0, -np.sign(places), -1).astype(np.int8)
    lowered = np.flatnonzero(places > 0)
    outer, columns = assembly.resume.shape
    blocks = (columns * np.arange(outer)[:, None] + np.arange(0, columns, _BLOCK)).reshape(-1)
    first_lowered = np.searchsorted(lowered, np.append(blocks, places.size))
    places = places[lowered]
    shifts = Shifts(
        new_levels,
        sunk_levels,
        rise,
        (lowered % columns).astype(np.uint32),
        places.astype(np.uint32),
    )
    for field, out, is_changed in zip(fields, outputs, changes, strict=False):
        if out.size:
            written = max(new_levels.max(), sunk_levels.max() * is_changed)
            limits = bool(is_changed), int(written), int(places.max(initial=0))
            _copy_kept_levels(field, out, shifts, first_lowered, *limits)


@kernel(effort=per_row(6e7, 1000))
def _copy_kept_levels(
    field: Array, out: Array, shifts: Shifts, first_lowered: Array, is_changed: bool,
    written: int, farthest: int,
) -> None:  # fmt: skip
    """Copy the levels from ``written`` up. No column's levels move down by over ``farthest``."""
    levels, blank, block = field.shape[1], out.dtype.type(np.nan), 0
    for outer in range(len(out)):
        for start in range(0, out.shape[2], _BLOCK):
            n, first = min(_BLOCK, out.shape[2] - start), outer * out.shape[2]
            new_levels, sunk_levels = shifts.new_levels[first:], shifts.sunk_levels[first + start :]
            inserted, rise = new_levels[start:], shifts.rise[first + start :]
            listed = slice(first_lowered[block], first_lowered[block + 1])
            lowered, places, block = shifts.lowered[listed], shifts.places[listed], block + 1
            # From the top down, so that the levels which lowered columns pick from are cached.
            for each in range(1, out.shape[1]):
                k = opaque(out.shape[1] - each)
                level, below = field[outer, min(k, levels - 1), start:], field[outer, k - 1, start:]
                row, exists, higher = out[outer, k, start:], k < levels, field[outer, k:]
                for c in across(n if k < written else 0):
                    given, moved = level[c], row[c]
                    is_sunk = is_changed & (np.int32(k) < sunk_levels[c])
                    is_sunk &= (given == given) & (moved == moved)  # Holes stay holes.
                    kept = where(
                        rise[c] > 0, below[c], where(exists & (rise[c] == 0), given, blank)
                    )
                    row[c] = where(is_sunk | (np.int32(k) < inserted[c]), moved, kept)
                for c in across(0 if k < written else n):
                    kept = where(exists & (rise[c] == 0), level[c], blank)
                    row[c] = where(rise[c] > 0, below[c], kept)

                row = out[outer, k]
                needs_care = k < MOST_NEW_LEVELS or k + farthest >= levels
                for c in across(0 if needs_care else lowered.size):
                    row[lowered[c]] = higher[places[c], lowered[c]]
                for c in across(lowered.size if needs_care and k + 1 < levels else 0):
                    column = lowered[c]
                    is_there = (places[c] < len(higher)) & (k >= new_levels[column])
                    value = higher[where(is_there, places[c], np.uint32(0)), column]
                    row[column] = where(is_there, value, row[column])
