"""Blending the four columns around a point, level by level.

Neighbouring cells of a finer grid lie between the same four columns. So cells are taken in runs
that share them, and each run is one vector operation with nothing to gather.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sondekit.kernels.constants import REFERENCE_PRESSURE
from sondekit.kernels.jit import Array, inline, kernel, routine
from sondekit.kernels.simd import LANES, exp, log, weighted_sum

#: Runs break at multiples of this, so that blending can start at any of them.
SEGMENT = 64

_TILE, _LEVELS = 16 * SEGMENT, 8
_ON_A_LINE = 1e-6  # of a cell


class Horizontal(IntEnum):
    NEAREST = 0
    BILINEAR = 1
    IDW = 2


class Blending(NamedTuple):
    """Which columns each cell blends, and by how much."""

    runs: Array  # (run, 5): its first cell, then its four columns
    first_run: Array  # of each segment, and the count of runs at the end
    weights: Array  # (3, cell + LANES): of the last three columns; NaN for a cell off the grid


def blending(
    i: Array, j: Array, columns: slice, rows: slice, wraps: bool, scheme: Horizontal, dtype: str
) -> Blending:
    """For positions in cells, how to blend the columns of a window of the grid."""
    runs, first_run = (
        np.empty((i.size, 5), np.uint32),
        np.empty(-(-i.size // SEGMENT) + 1, np.uint32),
    )
    weights = np.empty((3, i.size + LANES), dtype)
    weights[:, i.size :] = 0
    window = (columns.start, rows.start, columns.stop - columns.start)
    _find_runs(i, j, window, wraps, int(scheme), runs, first_run, weights)
    return Blending(runs, first_run, weights)


def no_blending(dtype: str | np.dtype[np.floating]) -> Blending:
    """What tells a kernel that its inputs are on the output's columns already."""
    return Blending(np.empty((0, 5), np.uint32), np.empty(0, np.uint32), np.empty((3, 0), dtype))


@inline
def _split(position: float, nearest: bool) -> tuple[int, int, float]:
    """The neighbours before and after a position, and its distance from the first."""
    near = np.floor(position + 0.5)
    # On a grid line the farther neighbour has no weight, and its NaN must not leak in.
    if nearest or abs(position - near) < _ON_A_LINE:
        return int(near), int(near), 0.0
    before = np.floor(position)
    return int(before), int(before) + 1, position - before


@inline
def _inverse_squares(a: float, b: float) -> tuple[float, float, float]:
    """On a grid line only the two columns on it count, since the cell would be ambiguous."""
    w1 = 1 / ((1 - a) ** 2 + b**2) if a else 0.0
    w2 = 1 / (a**2 + (1 - b) ** 2) if b else 0.0
    w3 = 1 / ((1 - a) ** 2 + (1 - b) ** 2) if a and b else 0.0
    total = 1 / (a**2 + b**2) + w1 + w2 + w3
    return w1 / total, w2 / total, w3 / total


@kernel
def _find_runs(
    i: Array, j: Array, window: tuple[int, int, int], wraps: bool, scheme: int,
    runs: Array, first_run: Array, weights: Array,
) -> None:  # fmt: skip
    left, bottom, nx = window
    count, began, first, last = 0, 0, 0, 0
    for n in range(i.size):
        i0, i1, j0, j1, w1, w2, w3 = 0, 0, 0, 0, np.nan, np.nan, np.nan
        if i[n] == i[n] and j[n] == j[n]:
            i0, i1, a = _split(i[n], scheme == Horizontal.NEAREST)
            j0, j1, b = _split(j[n], scheme == Horizontal.NEAREST)
            i0, i1, j0, j1 = i0 - left, i1 - left, j0 - bottom, j1 - bottom
            if wraps:
                i0, i1 = i0 % nx, i1 % nx
            w1, w2, w3 = a * (1 - b), (1 - a) * b, a * b
            if scheme == Horizontal.IDW:
                w1, w2, w3 = _inverse_squares(a, b)
        weights[0, n], weights[1, n], weights[2, n] = w1, w2, w3

        if n % SEGMENT == 0:
            first_run[n // SEGMENT] = count
        if n % SEGMENT == 0 or n - began == LANES or first != j0 * nx + i0 or last != j1 * nx + i1:
            began, first, last = n, j0 * nx + i0, j1 * nx + i1
            runs[count, 0], runs[count, 1], runs[count, 2] = n, first, j0 * nx + i1
            runs[count, 3], runs[count, 4] = j1 * nx + i0, last
            count += 1
    first_run[-1] = count


@routine
def blend_rows(field: Array, cells: Blending, start: int, n: int, is_log: bool, out: Array) -> None:
    """A (level, column) field at ``n`` cells from ``start``, which is a multiple of SEGMENT.

    ``out`` needs room for LANES more. With ``is_log`` the field is ln(p / p0), and ``out`` is p.
    """
    runs, weights = cells.runs, cells.weights
    end = (start + n + SEGMENT - 1) // SEGMENT
    for signed in range(cells.first_run[start // SEGMENT], cells.first_run[end]):
        run = np.uint32(signed)
        first, c0, c1, c2, c3 = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3], runs[run, 4]
        w1, w2, w3 = weights[0, first:], weights[1, first:], weights[2, first:]
        for k in range(len(field)):
            # As differences from the first column, so that a uniform field stays exact. Lanes
            # past the run's end are overwritten by the next run.
            base = field[k, c0]
            d1, d2, d3 = field[k, c1] - base, field[k, c2] - base, field[k, c3] - base
            weighted_sum(out[k], first - start, base, w1, d1, w2, d2, w3, d3)
    reference = out.dtype.type(REFERENCE_PRESSURE)
    for k in range(len(field) if is_log else 0):
        row = out[k]
        for c in range(n):
            row[c] = reference * exp(row[c])


@kernel
def blend(field: Array, cells: Blending, is_log: bool, out: Array) -> None:
    """A whole (outer, level, column) field at the cells."""
    scratch = np.empty((_LEVELS, _TILE + LANES), out.dtype)
    for outer in range(out.shape[0]):
        for low in range(0, out.shape[1], _LEVELS):
            some = field[outer, low : low + _LEVELS]
            for start in range(0, out.shape[2], _TILE):
                n = min(_TILE, out.shape[2] - start)
                blend_rows(some, cells, start, n, is_log, scratch)
                for k in range(len(some)):
                    row = out[outer, low + k, start : start + n]
                    for c in range(n):
                        row[c] = scratch[k, c]


@kernel
def log_pressure(pressure: Array, out: Array) -> None:
    """ln(p / p0) of a flat array. Across a 1000 m step, blending p itself is 1.7 hPa off."""
    scale = out.dtype.type(1 / REFERENCE_PRESSURE)
    for n in range(out.size):
        out[n] = log(pressure[n] * scale)
