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

#: In ``Rest.rise``, a column that is NaN.
_BLANK = -1


class Rest(NamedTuple):
    """What remains to copy, for each column of a strip."""

    written: (
        Array  # (2, column): levels done of height, pressure and temperature, and of the others
    )
    rise: Array  # 1 where the input moves up a level, or _BLANK; one byte, since every row reads it
    fallers: Array  # (3, n): a column whose input moves down, by how many levels, and from which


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
        column, count = offset + c, tile.count[c]
        lift, is_missing = count - tile.resume[c], tile.depth[c] != tile.depth[c]
        rest.written[0, column] = draped if tile.is_draped[c] else count
        rest.written[1, column] = count
        rest.rise[column] = _BLANK if is_missing else max(lift, 0)
        rest.fallers[0, fallers], rest.fallers[1, fallers] = column, -lift
        rest.fallers[2, fallers] = tile.resume[c]
        fallers += (lift < 0) & (not is_missing)
    return fallers


@routine
def copy_rest(
    field: Array, out: Array, first: int, written: Array, rest: Rest, fallers: int
) -> None:
    """Finish the strip from column ``first`` of one variable's (level, column) plane."""
    size, blank, highest, settled = len(field), out.dtype.type(np.nan), 0, 0
    columns, falls, resumes, rise = rest.fallers[0], rest.fallers[1], rest.fallers[2], rest.rise
    for c in range(written.size):
        highest = max(highest, written[c])
    for n in range(fallers):
        settled = max(settled, resumes[n])
    for k in range(1, len(out)):
        level, below = field[min(k, size - 1), first:], field[k - 1, first:]
        row, exists = out[k, first:], k < size
        if k < highest:
            for c in range(written.size):
                value, old = _pick(level[c], below[c], rise[c], exists, blank), row[c]
                row[c] = old if np.int32(k) < written[c] else value
        else:
            for c in range(written.size):
                row[c] = _pick(level[c], below[c], rise[c], exists, blank)
        # Fallers go from this row to earlier ones, which are still in the cache.
        for n in range(fallers if exists else 0):
            if k >= settled or k >= resumes[n]:
                column = np.uint64(columns[n])
                out[np.uint64(k - falls[n]), np.uint64(first) + column] = level[column]
    for n in range(fallers if len(out) else 0):
        for k in range(size - falls[n], len(out)):
            out[k, first + columns[n]] = blank


@inline
def _pick(here: float, below: float, rise: int, exists: bool, blank: float) -> float:
    value = here if exists & (rise == 0) else blank
    return below if rise > 0 else value
