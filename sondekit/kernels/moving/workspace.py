"""The memory of a tile, seen both as named rows and as arrays of (level, row, column)."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from sondekit.kernels.jit import Array, aligned
from sondekit.kernels.moving.tile import (
    COLUMN_COUNTS,
    COLUMN_ROWS,
    LEVEL_ROWS,
    LOG_P,
    Needs,
    P,
    T,
    Z,
)
from sondekit.kernels.sampling import SEGMENT

# A tile fits in the processor's cache. Soundings with very many levels get a narrower one.
_WIDTHS, _WIDTHS_FOR_BLENDING, _MOST_CELLS = (256, 32, 8), (256, SEGMENT), 2**18
_WIDTH_FOR_NUMPY, _CELLS_FOR_NUMPY = 8192, 2**19
_PADDING = 16  # Blending overruns into it, and it spreads a column over the cache's sets.


class Workspace(NamedTuple):
    """A tile's memory. Its rows are fields of records, so the compiler knows that none overlap."""

    old: Any
    new: Any
    columns: Any
    old_rows: Array
    new_rows: Array
    column_rows: Array
    width: int
    #: For each variable up to LOG_P, how many of its levels may be read.
    readable: Array
    #: The numbers of all levels or rows.
    all_levels: Array
    wanted: int
    has_pressure: bool
    epsilon: float

    def for_python(self) -> "Workspace":
        """The same for NumPy, which is quicker with wider rows and with plain attributes."""
        names, levels = self.columns.dtype.names[: len(self.column_rows)], len(self.old)
        widest = min(_WIDTH_FOR_NUMPY, _CELLS_FOR_NUMPY // levels // SEGMENT * SEGMENT)
        width = max(self.width, widest)
        space = _allocate(levels, names, self.old_rows.dtype, width, self.readable, self.wanted)
        space.column_rows[:] = self.column_rows[..., :1]
        old, new, columns = map(_as_attributes, space[:3])
        return space._replace(old=old, new=new, columns=columns)


def new_workspace(
    fields: tuple[Array, ...], needs: Needs, wanted: int, is_blended: bool
) -> Workspace:
    """Make a workspace for (outer, level, column) fields, and for so many levels of output."""
    levels, widths = max(fields[Z].shape[1], 3), _WIDTHS_FOR_BLENDING if is_blended else _WIDTHS
    width = next((width for width in widths if width * levels <= _MOST_CELLS), widths[-1])
    aloft = (Z, P, T, LOG_P, *needs.aloft)
    readable = [f.shape[1] if n in aloft else min(f.shape[1], 1) for n, f in enumerate(fields)]
    names = ("terrain", *needs.rows, *COLUMN_ROWS)
    return _allocate(levels, names, fields[Z].dtype, width, np.array(readable), wanted)


def _allocate(
    levels: int, names: tuple[str, ...], dtype: Any, width: int, readable: Array, wanted: int
) -> Workspace:
    size = width + _PADDING
    level = np.dtype([(name, dtype, size) for name in LEVEL_ROWS], align=True)
    layout = [(name, dtype, size) for name in names]
    layout += [(name, np.int32, size) for name in COLUMN_COUNTS]
    old, new = _records(levels, level), _records(levels, level)
    columns = _records(1, np.dtype(layout, align=True))
    columns.view(np.uint8)[:] = 0
    old_rows, new_rows = (part.view(dtype).reshape(levels, -1, size) for part in (old, new))
    column_rows = columns.view(np.uint8)[: len(names) * size * dtype.itemsize].view(dtype)
    old_rows[:, np.flatnonzero(readable == 0)] = np.nan
    numbers = np.arange(max(levels, len(names)), dtype=np.uint64)
    return Workspace(
        old, new, columns, old_rows, new_rows, column_rows.reshape(-1, 1, size), width, readable,
        numbers, wanted, bool(readable[P] + readable[LOG_P]),
        float(np.finfo(dtype).eps),
    )  # fmt: skip


def _records(count: int, dtype: np.dtype[Any]) -> Array:
    return aligned((count * dtype.itemsize,), np.uint8).view(dtype)


def _as_attributes(records: Array) -> list[SimpleNamespace]:
    names = records.dtype.names or ()
    rows = zip(*(records[name] for name in names), strict=True)
    return [SimpleNamespace(**dict(zip(names, each, strict=True))) for each in rows]
