"""The height of the valley floor around each place: a soft minimum of the ground nearby.

    floor = -S ln(mean of exp(-z / S))

The mean is weighted by a bell that ends at REACH. Unlike a minimum or a percentile over a square,
this changes smoothly from place to place, so it draws no rings or squares on a map.
"""

import numpy as np

from sondekit.kernels.arithmetic import across, exp, log, where
from sondekit.kernels.jit import Array, inline, kernel, per_value, read_only
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.simd import opaque

#: The bell is (1 - (r / REACH)^2)^4 along each axis, nearly a Gaussian of 1 km.
REACH = 3300.0
_SOFTNESS = 80.0  # S, in metres
_BLOCK = 2048


@inline
def _lowness(height: float) -> float:
    return where(height == height, exp(height * (-1 / _SOFTNESS)), 0.0)


@inline
def _height(lowness: float, count: float) -> float:
    return -_SOFTNESS * log(lowness / count)


def sum_in_nodes(heights: Array, cells: tuple[int, int]) -> Array:
    """Add up exp(-z / S), and the count of valid cells, in nodes of so many (rows, columns)."""
    sums = np.array([evaluate(_lowness, heights.astype(float)), heights == heights])
    for axis, size in zip((1, 2), cells, strict=True):
        lines = np.moveaxis(sums, axis, 0)
        total = lines[::size].copy(order="K") if size > 1 else lines
        for offset in range(1, size):  # one order of addition, whatever the block's shape
            total[: len(lines[offset::size])] += lines[offset::size]
        sums = np.moveaxis(total, 0, axis)
    return sums


def soft_minimum(sums: Array, spacing: tuple[Array, Array], margin: tuple[int, int]) -> Array:
    """The floor at all nodes but a margin, from their sums and their spacing along y and x."""
    _, ny, nx = sums.shape
    flat = sums.reshape(2, -1)
    for metres, taps, stride in zip(spacing, margin, (nx, 1), strict=True):
        smooth = np.zeros_like(flat)
        _smooth(read_only(flat, float), read_only(metres, float).reshape(-1), taps, stride, smooth)
        flat = smooth
    inner = flat.reshape(2, ny, nx)[:, margin[0] : ny - margin[0], margin[1] : nx - margin[1]]
    return evaluate(_height, inner[0], inner[1])


@kernel(effort=per_value(6e6))
def _smooth(sums: Array, spacing: Array, taps: int, stride: int, out: Array) -> None:
    """Weigh flat arrays along the axis whose neighbours are ``stride`` apart."""
    first, last = taps * stride, spacing.size - taps * stride
    for start in range(first, last, _BLOCK):
        metres, lowness, count = spacing[start:], out[0, start:], out[1, start:]
        for tap in range(taps + 1):
            before, after = start - opaque(tap) * stride, start + opaque(tap) * stride
            low_before, low_after = sums[0, before:], sums[0, after:]
            count_before, count_after = sums[1, before:], sums[1, after:]
            per_metre, both_sides = tap / REACH, 1.0 if tap else 0.5
            for i in across(min(_BLOCK, last - start)):
                distance = metres[i] * per_metre
                bell = where(distance < 1, 1 - distance * distance, 0.0)
                weight = both_sides * (bell * bell) * (bell * bell)
                lowness[i] += weight * (low_before[i] + low_after[i])
                count[i] += weight * (count_before[i] + count_after[i])
