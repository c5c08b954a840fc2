"""Putting the moved columns together.

A tile writes the levels that its method changed. The rest of each column is the input's, perhaps
a few levels higher or lower, and is copied afterwards in long rows: that runs at the speed of
memory, which a tile's short rows do not.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.loading import Place
from sondekit.kernels.moving.tile import T, Tile
from sondekit.kernels.simd import opaque

#: In ``Rest.rise``, a column that is NaN.
_BLANK = -1


class Rest(NamedTuple):
    """What remains to copy, for each column of a strip."""

    written: (
        Array  # (2, column): levels done of height, pressure and temperature, and of the others
    )
    rise: Array  # 1 where the input moves up a level, or _BLANK; one byte, since every row reads it
    fallers: Array  # (2, n): a column whose input moves down, and by how many levels


@routine
def write_changed(
    fields: tuple[Array, ...], outputs: tuple[Array, ...], place: Place, tile: Tile, draped: int
) -> None:
    """Write the lowest ``draped`` levels as if every column were, then the new levels."""
    start, stop = place.start, place.start + place.n
    for variable in range(len(fields)):
        for k in range(min(outputs[variable].shape[1], max(draped, tile.head.shape[1]))):
            out = outputs[variable][place.outer, k, start:stop]
            was_draped = variable <= T and 0 < k < draped
            if was_draped:
                given, moved = (
                    fields[variable][place.outer, k, start:stop],
                    tile.draped[variable, k],
                )
                for c in range(place.n):
                    new, old = moved[c], given[c]
                    out[c] = new if (old == old) & (new == new) else old  # holes stay holes
            if k < tile.head.shape[1]:
                head = tile.head[variable, k]
                for c in range(place.n):
                    new, old = head[c], out[c]
                    out[c] = old if was_draped & (tile.is_draped[c] != 0) else new


@routine
def note_rest(offset: int, n: int, tile: Tile, draped: int, rest: Rest, fallers: int) -> int:
    """Record what a tile leaves to copy, and return the strip's new count of fallers."""
    for c in range(n):
        column, count = offset + c, tile.head_size[c]
        lift, is_missing = count - tile.resume[c], tile.depth[c] != tile.depth[c]
        rest.written[0, column] = draped if tile.is_draped[c] else count
        rest.written[1, column] = count
        rest.rise[column] = _BLANK if is_missing else max(lift, 0)
        rest.fallers[0, fallers], rest.fallers[1, fallers] = column, -lift
        fallers += (lift < 0) & (not is_missing)
    return fallers


@routine
def copy_rest(
    field: Array, out: Array, first: int, written: Array, rest: Rest, fallers: int
) -> None:
    """Finish the strip from column ``first`` of one variable's (level, column) plane."""
    size, blank, highest = len(field), out.dtype.type(np.nan), 0
    columns, falls, rise = rest.fallers[0], rest.fallers[1], rest.rise
    for c in range(written.size):
        highest = max(highest, written[c])
    farthest = 0
    for n in range(fallers):
        farthest = max(farthest, falls[n])
    # From the top down, so that the rows which fallers come from are still in the cache.
    for each in range(len(out) - 1, 0, -1):
        k = opaque(each)
        level, below = field[min(k, size - 1), first:], field[k - 1, first:]
        row, exists = out[k, first:], k < size
        if k < highest:
            for c in range(written.size):
                value, old = _pick(level[c], below[c], rise[c], exists, blank), row[c]
                row[c] = old if np.int32(k) < written[c] else value
        else:
            for c in range(written.size):
                row[c] = _pick(level[c], below[c], rise[c], exists, blank)
        above = field[k:]
        if k >= highest and k + farthest < size:  # most rows: nothing to check
            for n in range(fallers):
                column = np.uint64(columns[n])
                row[column] = above[np.uint64(falls[n]), np.uint64(first) + column]
            continue
        for n in range(fallers):
            column, source = np.uint64(columns[n]), k + falls[n]
            if k >= written[column]:
                value = field[np.uint64(min(source, size - 1)), np.uint64(first) + column]
                row[column] = value if source < size else blank


@inline
def _pick(here: float, below: float, rise: int, exists: bool, blank: float) -> float:
    value = here if exists & (rise == 0) else blank
    return below if rise > 0 else value
