"""The height of the valley floor around each place: a soft minimum of the ground nearby.

    floor = -S ln(mean of exp(-z / S)), with the weights exp(-C r^2 / S)

So ground at a distance r counts as if it were C r^2 higher. Unlike a minimum or a percentile over a
square, this is the same in all directions and changes smoothly from place to place. Voids, and
whatever lies beyond the terrain's edge, count as high ground.
"""

import numpy as np

from sondekit.kernels.arithmetic import across, exp, log, where
from sondekit.kernels.jit import Array, aligned, inline, kernel, per_value, read_only
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.simd import opaque

_SOFTNESS = 25.0  # S, in metres
_CURVATURE = 20e-6  # C, per metre: ground 2 km away counts as 80 m higher
#: No ground is looked at beyond this, where it would count as 1000 m higher.
REACH = 7000.0
_BLOCK, _PADDING = 256, 8


@inline
def _lowness(total: float, count: float) -> float:
    return where(count > 0, exp(total / count * (-1 / _SOFTNESS)), 0.0)


@inline
def _height(lowness: float) -> float:
    return where(lowness > 0, -_SOFTNESS * log(lowness), np.nan)


def lowness_in_nodes(heights: Array, cells: tuple[int, int]) -> Array:
    """Give exp(-z / S) for nodes of so many (rows, columns).

    z is the mean of their valid cells, so that a gully or one wrong cell makes no valley.
    """
    is_valid = heights == heights
    sums = np.array([np.where(is_valid, heights, 0), is_valid], float)
    for axis, size in zip((1, 2), cells, strict=True):
        lines = np.moveaxis(sums, axis, 0)
        total = lines[::size].copy(order="K") if size > 1 else lines
        for offset in range(1, size):  # one order of addition, whatever the block's shape
            total[: len(lines[offset::size])] += lines[offset::size]
        sums = np.moveaxis(total, 0, axis)
    return evaluate(_lowness, sums[0], sums[1])


def soft_minimum(lowness: Array, spacing: tuple[Array, Array], margin: tuple[int, int]) -> Array:
    """The floor at all nodes but a margin, from their lowness and their spacing along y and x."""
    (ny, nx), flat = lowness.shape, lowness.reshape(-1)
    scratch = aligned((5, _BLOCK + _PADDING), float)
    for metres, taps, stride in zip(spacing, margin, (nx, 1), strict=True):
        smooth, metres = np.zeros_like(flat), read_only(metres, float).reshape(-1)
        _smooth(read_only(flat, float), metres, taps, stride, scratch, smooth)
        flat = smooth
    inner = flat.reshape(ny, nx)[margin[0] : ny - margin[0], margin[1] : nx - margin[1]]
    return evaluate(_height, inner)


@kernel(effort=per_value(1.5e6))
def _smooth(
    values: Array, spacing: Array, taps: int, stride: int, scratch: Array, out: Array
) -> None:
    """Take a weighted mean of flat values along the axis whose neighbours are ``stride`` apart."""
    first, last = taps * stride, spacing.size - taps * stride
    # The weight of tap n is q^(n^2), so each is the last times a ratio that shrinks by q^2.
    weight, ratio, q_squared = scratch[0], scratch[1], scratch[2]
    total, weighted = scratch[3], scratch[4]
    for start in range(first, last, _BLOCK):
        n, metres, own = min(_BLOCK, last - start), spacing[start:], values[start:]
        for i in across(n):
            q = exp(metres[i] * metres[i] * (-_CURVATURE / _SOFTNESS))
            weight[i], ratio[i], q_squared[i], total[i], weighted[i] = 1, q, q * q, 1, own[i]
        for tap in range(1, taps + 1):
            distance = opaque(tap) * stride
            before, after = values[start - distance :], values[start + distance :]
            for i in across(n):
                w = weight[i] * ratio[i]
                weight[i], ratio[i], total[i] = w, ratio[i] * q_squared[i], total[i] + (w + w)
                weighted[i] += w * (before[i] + after[i])
        mean = out[start:]
        for i in across(n):
            mean[i] = weighted[i] / total[i]
