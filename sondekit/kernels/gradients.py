"""Horizontal differences on terrain-following levels, between neighbouring lines of columns.

A slab is (3, level, column): height, the field, and its vertical derivative. Level 0 gives only
the ground.
"""

from enum import IntEnum

import numpy as np

from sondekit.kernels.jit import Array, kernel, per_value, routine
from sondekit.kernels.simd import opaque

_Z, _F, _SLOPE = range(3)


class Scheme(IntEnum):
    COORDINATE = 0
    METRIC = 1
    TRUE = 2


@kernel(effort=per_value(30_000))
def differentiate(
    f: Array,
    z: Array,
    goal: Array,
    gaps: Array,
    out: Array,
    shifts: Array,
    along_y: bool,
    scheme: int,
) -> None:
    """The gradient of (outer, level, y, x) arrays along one axis, whose spacings are ``gaps``.

    If ``out`` is one shorter along that axis it gets the faces' values, and else the mean of each
    column's two. Faces lie at their columns' mean height, or at ``goal`` if that has levels.
    ``shifts``, if it has any, gets the most levels that "true" crosses at each face.
    """
    outer, levels, ny, nx = f.shape
    n, step = (nx, 0) if along_y else (nx - 1, 1)
    at_faces = out.shape != f.shape
    slabs, faces = np.empty((2, 3, levels, nx), f.dtype), np.empty((2, levels, nx), f.dtype)
    heights, work = np.empty((levels, nx), f.dtype), np.empty((4, nx), f.dtype)
    for o in range(outer):
        for j in range(ny):
            _load(f[o], z[o], j, slabs[j % 2], scheme == Scheme.TRUE.value)
            if along_y and j == 0:
                continue
            line, right = j - int(along_y), slabs[j % 2]
            left, face = slabs[line % 2], faces[line % 2]
            for c in range(n):
                work[0, c], work[3, c] = 1 / gaps[line if along_y else c], 0
            for each in range(levels):
                k = opaque(each)
                a, b, middle = left[_Z, k], right[_Z, k, step:], heights[k]
                if goal.shape[1]:
                    a = b = goal[o, k, line]
                for c in range(n):
                    middle[c] = (a[c] + b[c]) * f.dtype.type(0.5)

            if scheme == Scheme.TRUE.value:
                _level_faces(left, right, step, n, heights, work, face)
            else:
                _sloping_faces(left, right, step, n, scheme == Scheme.METRIC.value, work[0], face)
            for c in range(n if len(shifts) else 0):
                shifts[o, line, c] = work[3, c] + 0 * (heights[1, c] + heights[levels - 1, c])
            for c in range(n):
                face[0, c] = np.nan

            if at_faces:
                _mean(face, face, 0, out[o], line, 0, n)
            elif along_y:
                _mean(faces[max(line - 1, 0) % 2], face, 0, out[o], line, 0, n)
                if j == ny - 1:
                    _mean(face, face, 0, out[o], j, 0, n)
            else:
                _mean(face, face, 1, out[o], j, 1, n - 1)
                for k in range(levels):
                    out[o, k, j, 0], out[o, k, j, n] = face[k, 0], face[k, n - 1]


@routine
def _load(f: Array, z: Array, j: int, slab: Array, with_slope: bool) -> None:
    levels, _, nx = f.shape
    for variable, source in ((_Z, z), (_F, f)):
        for k in range(levels):
            row, copy = source[k, j], slab[variable, k]
            for c in range(nx):
                copy[c] = row[c]
    for each in range(1, levels if with_slope else 0):
        k = opaque(each)
        low, high = max(k - 1, 1), min(k + 1, levels - 1)
        f0, f1, z0, z1, slope = (
            slab[_F, low],
            slab[_F, high],
            slab[_Z, low],
            slab[_Z, high],
            slab[_SLOPE, k],
        )
        for c in range(nx):
            slope[c] = (f1[c] - f0[c]) / (z1[c] - z0[c])


@routine
def _mean(a: Array, b: Array, step: int, out: Array, j: int, start: int, n: int) -> None:
    for k in range(len(a)):
        one, other, row = a[k], b[k, step:], out[k, j, start:]
        for c in range(n):
            row[c] = (one[c] + other[c]) * out.dtype.type(0.5)


@routine
def _sloping_faces(
    left: Array, right: Array, step: int, n: int, metric: bool, inverse: Array, out: Array
) -> None:
    """Gradients on the faces, along the level. ``metric`` takes off its slope times df/dz."""
    levels = left.shape[1]
    for each in range(1, levels):
        k = opaque(each)
        a, b, row = left[_F, k], right[_F, k, step:], out[k]
        for c in range(n):
            row[c] = b[c] - a[c]
        low, high = max(k - 1, 1), min(k + 1, levels - 1)
        for c in range(n if metric else 0):
            r = np.uint32(c + step)
            change = (left[_F, high, c] - left[_F, low, c]) + (
                right[_F, high, r] - right[_F, low, r]
            )
            depth = (left[_Z, high, c] - left[_Z, low, c]) + (
                right[_Z, high, r] - right[_Z, low, r]
            )
            row[c] -= (right[_Z, k, r] - left[_Z, k, c]) * change / depth
        for c in range(n):
            row[c] *= inverse[c]


@routine
def _level_faces(
    left: Array, right: Array, step: int, n: int, heights: Array, work: Array, out: Array
) -> None:
    """Gradients between both sides at the face's height. Under a ground, the one above serves."""
    levels, inverse, a, b = left.shape[1], work[0], work[1], work[2]
    ground_a, ground_b = left[_Z, 0], right[_Z, 0, step:]
    for each in range(levels - 1, 0, -1):
        k = opaque(each)
        goal, row, buried = heights[k], out[k], False
        _bring(left, 0, k, goal, n, a, work[3])
        _bring(right, step, k, goal, n, b, work[3])
        for c in range(n):
            row[c] = (b[c] - a[c]) * inverse[c]
            buried |= (goal[c] < ground_a[c]) | (goal[c] < ground_b[c])
        for c in range(n if buried and k + 1 < levels else 0):
            if goal[c] < ground_a[c] or goal[c] < ground_b[c]:
                row[c] = out[k + 1, c]
                if k + 2 < levels:
                    rate = (out[k + 2, c] - row[c]) / (heights[k + 2, c] - heights[k + 1, c])
                    row[c] += rate * (goal[c] - heights[k + 1, c])


@routine
def _bring(slab: Array, start: int, k: int, goal: Array, n: int, out: Array, shift: Array) -> None:
    """The field at the heights ``goal``: one Taylor step from the nearest level, sought from k."""
    real, levels = out.dtype.type, slab.shape[1]
    z, f, slope = slab[_Z, k, start:], slab[_F, k, start:], slab[_SLOPE, k, start:]
    for c in range(n):
        out[c] = f[c] + (goal[c] - z[c]) * slope[c]
    for way in (1, -1):
        m, sign = k + way, real(way)
        while 1 <= m < levels:
            m = opaque(m)
            z, f, slope = slab[_Z, m, start:], slab[_F, m, start:], slab[_SLOPE, m, start:]
            before, nearer = slab[_Z, m - way, start:], False
            for c in range(n):
                nearer |= sign * ((goal[c] - z[c]) + (goal[c] - before[c])) > real(0)
            if not nearer:
                break
            crossed = real(abs(m - k))
            for c in range(n):
                is_nearer = sign * ((goal[c] - z[c]) + (goal[c] - before[c])) > real(0)
                new, old, most = f[c] + (goal[c] - z[c]) * slope[c], out[c], shift[c]
                out[c] = new if is_nearer else old
                shift[c] = crossed if is_nearer & (crossed > most) else most
            m += way
