"""Blending the four columns around a point, level by level.

Neighbouring cells of a finer grid lie between the same four columns. So cells are taken in runs
that share them, and each run is one vector operation with nothing to gather.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, where
from sondekit.kernels.jit import Array, as_int, inline, kernel, per_row, routine
from sondekit.kernels.simd import LANES, weighted_sum
from sondekit.kernels.thermo import pressure_from_log

#: Runs break at multiples of this, so that blending can start at any of them.
SEGMENT = 64

_TILE, _LEVELS = 64 * SEGMENT, 8
_ON_A_LINE = 1e-6  # of a cell
_TINY = 1e-12  # The first weight is what the others leave, which rounding may make nothing.


class Horizontal(IntEnum):
    NEAREST = 0
    BILINEAR = 1
    IDW = 2


class Blending(NamedTuple):
    """Which columns each cell blends, and by how much."""

    starts: Array  # of each run
    corners: Array  # (4, run): the columns that a run blends
    first_run: Array  # of each segment, and the count of runs at the end
    weights: Array  # (3, cell + LANES): of the last three columns; NaN for a cell off the grid


def blending(
    i: Array, j: Array, columns: slice, rows: slice, wraps: bool, scheme: Horizontal, dtype: str
) -> Blending:
    """Work out how cells at the positions (i, j) blend the columns of a window of the grid."""
    corners, weights = np.empty((2, i.size), np.int32), np.empty((3, i.size + LANES), dtype)
    weights[:, i.size :] = 0
    nx = columns.stop - columns.start
    window = (float(columns.start), float(rows.start), float(nx))
    reach = 0.5 if scheme == Horizontal.NEAREST else _ON_A_LINE
    _weigh(i, j, window, wraps, reach, scheme == Horizontal.IDW or None, corners, weights)

    begins = np.empty(i.size, bool)
    begins[1:] = (corners[0, 1:] != corners[0, :-1]) | (corners[1, 1:] != corners[1, :-1])
    begins[::SEGMENT] = True
    starts = np.flatnonzero(begins)
    pieces = (np.diff(starts, append=i.size) + LANES - 1) // LANES  # A run is one vector at most.
    if pieces.max() > 1:
        before = LANES * (pieces.cumsum() - pieces)
        starts = np.repeat(starts - before, pieces) + LANES * np.arange(pieces.sum())
    first, last = corners.take(starts, 1).view(np.uint32)
    right = last - first - np.uint32(nx) * (last // np.uint32(nx) - first // np.uint32(nx))
    first_run = np.searchsorted(starts, np.arange(0, i.size + SEGMENT, SEGMENT))
    return Blending(
        starts, np.array([first, first + right, last - right, last]), first_run, weights
    )


def without_columns(cells: Blending, is_empty: Array) -> Blending:
    """The same blend with the weights of some columns shared out among each cell's others."""
    empty = is_empty[cells.corners]
    is_mixed = np.asarray(empty.any(0) & ~empty.all(0))
    if not is_mixed.any():
        return cells
    # An empty corner points at a full one, since no weight can cancel a NaN.
    full = np.take_along_axis(cells.corners, empty.argmin(0)[None], 0)
    lengths = np.diff(cells.starts, append=cells.weights.shape[1] - LANES)
    run = np.repeat(np.arange(lengths.size), lengths)
    changed = np.flatnonzero(is_mixed[run])
    own = cells.weights[:, changed].astype(float)
    kept = np.vstack([(1 - own.sum(0)).clip(_TINY), own]) * ~empty[:, run[changed]]
    weights = cells.weights.copy()
    with np.errstate(invalid="ignore"):
        weights[:, changed] = kept[1:] / kept.sum(0)
    return cells._replace(corners=np.where(empty & is_mixed, full, cells.corners), weights=weights)


@inline
def _split(position: float, reach: float) -> tuple[float, float, float]:
    """The neighbours before and after a position, and its distance from the first.

    Within ``reach`` of a grid line only that line counts, so that a NaN next to it cannot leak in.
    """
    near = np.floor(position + 0.5)
    is_on_line = abs(position - near) <= reach
    before = where(is_on_line, near, np.floor(position))
    return before, where(is_on_line, near, before + 1), where(is_on_line, 0.0, position - before)


@inline
def _inverse_squares(a: float, b: float) -> tuple[float, float, float]:
    """Weights by inverse squared distance. On a grid line, only the two columns on it count."""
    left, right, below, above = a * a, (1 - a) * (1 - a), b * b, (1 - b) * (1 - b)
    w1, w2 = where(a > 0, 1 / (right + below), 0.0), where(b > 0, 1 / (left + above), 0.0)
    w3 = where((a > 0) & (b > 0), 1 / (right + above), 0.0)
    total = 1 / (left + below) + w1 + w2 + w3
    return w1 / total, w2 / total, w3 / total


@kernel(effort=per_row(2e6))
def _weigh(
    i: Array, j: Array, window: tuple[float, float, float], wraps: bool, reach: float,
    by_distance: bool | None, corners: Array, weights: Array,
) -> None:  # fmt: skip
    """Find each cell's first and last column, and its weights. None makes no code for IDW."""
    left, bottom, nx = window
    for n in across(i.size):
        is_placed = (i[n] == i[n]) & (j[n] == j[n])
        i0, i1, a = _split(where(is_placed, i[n], left), reach)
        j0, j1, b = _split(where(is_placed, j[n], bottom), reach)
        if wraps:
            i0, i1 = i0 - nx * np.floor(i0 / nx), i1 - nx * np.floor(i1 / nx)
        corners[0, n] = np.int32((j0 - bottom) * nx + (i0 - left))
        corners[1, n] = np.int32((j1 - bottom) * nx + (i1 - left))
        w1, w2, w3 = a * (1 - b), (1 - a) * b, a * b
        if by_distance is not None:
            w1, w2, w3 = _inverse_squares(a, b)
        weights[0, n], weights[1, n], weights[2, n] = where(is_placed, w1, np.nan), w2, w3


@routine
def blend_rows(
    field: Array, levels: Array, cells: Blending, start: int, n: int, out: Array, row: int
) -> None:
    """Put levels of a (level, column) field at ``n`` cells from ``start`` in ``out[level, row]``.

    ``start`` is a multiple of SEGMENT, and ``out`` needs space for LANES more cells.
    """
    low, high = cells.first_run[start // SEGMENT], cells.first_run[-(-(start + n) // SEGMENT)]
    starts, corners = cells.starts[low:], cells.corners
    lower_left, lower_right = corners[0, low:], corners[1, low:]
    upper_left, upper_right = corners[2, low:], corners[3, low:]
    for run in across(high - low):
        first = starts[run]
        c0, c1, c2, c3 = lower_left[run], lower_right[run], upper_left[run], upper_right[run]
        for each in range(len(levels)):
            k = levels[each]
            # Lanes past the run's end are overwritten by the next run.
            f0, f1, f2, f3 = field[k, c0], field[k, c1], field[k, c2], field[k, c3]
            weighted_sum(out[k, row], first - start, f0, cells.weights, first, f1, f2, f3)


def blend(field: Array, cells: Blending, is_log: bool) -> Array:
    """An (outer, level, column) field at the cells. With ``is_log``, ln(p / p0) comes back as p."""
    out = np.empty((*field.shape[:2], cells.weights.shape[1] - LANES), field.dtype)
    scratch = np.empty((_LEVELS, 1, _TILE + LANES), out.dtype)
    _blend(field, np.arange(_LEVELS, dtype=np.uint64), cells, is_log, scratch, out)
    return out


@kernel(effort=lambda *arguments: per_row(2e7, 4000)(arguments[-1]))
def _blend(
    field: Array, levels: Array, cells: Blending, is_log: bool, scratch: Array, out: Array
) -> None:
    for outer in range(out.shape[0]):
        for low in range(0, out.shape[1], _LEVELS):
            some = field[outer, low : low + _LEVELS]
            for start in range(0, out.shape[2], _TILE):
                n = min(_TILE, out.shape[2] - start)
                blend_rows(some, levels[: len(some)], cells, start, n, scratch, as_int(0))
                for k in range(len(some)):
                    blended, row = scratch[k, 0], out[outer, low + k, start:]
                    for c in across(n):
                        row[c] = pressure_from_log(blended[c]) if is_log else blended[c]
