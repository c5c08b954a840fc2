"""The height of the valley floor around each place: a soft minimum of the ground nearby.

    floor = -S ln(mean of exp(-z / S)), with the weights exp(-C r^2 / S)

So ground at a distance r counts as if it were C r^2 higher. Unlike a minimum or a percentile over a
square, this is the same in all directions and changes smoothly from place to place. At a void
or the terrain's edge, the ground's slope goes on for a short way. The rest counts as high ground.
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
# A slope goes on for so many metres, and by at most so many of height. With less, one that runs out
# of the file makes a valley floor. With more, a real floor near the edge is taken for a slope.
_CONTINUED, _MOST_RISE = 550.0, 250.0
_AROUND = [(j, i) for j in (-1, 0, 1) for i in (-1, 0, 1) if j or i]
#: How many nodes the continued slope is taken from.
RIM = 2
_BLOCK, _PADDING = 256, 8


@inline
def _lowness(height: float) -> float:
    return where(height == height, exp(height * (-1 / _SOFTNESS)), 0.0)


@inline
def _height(lowness: float) -> float:
    return where(lowness > 0, -_SOFTNESS * log(lowness), np.nan)


def node_heights(heights: Array, cells: tuple[int, int]) -> Array:
    """The mean of the valid cells in nodes of so many (rows, columns).

    It is a mean so that a gully or one wrong cell makes no valley.
    """
    is_valid = heights == heights
    sums = np.array([np.where(is_valid, heights, 0), is_valid], float)
    for axis, size in zip((1, 2), cells, strict=True):
        lines = np.moveaxis(sums, axis, 0)
        total = lines[::size].copy(order="K") if size > 1 else lines
        for offset in range(1, size):  # one order of addition, whatever the block's shape
            total[: len(lines[offset::size])] += lines[offset::size]
        sums = np.moveaxis(total, 0, axis)
    with np.errstate(invalid="ignore"):
        return sums[0] / sums[1]  # type: ignore[no-any-return]


def continued(heights: Array, spacing: tuple[float, float]) -> Array:
    """All nodes but the RIM. A void beside the ground takes the height that its slopes lead to."""
    inner, is_ground = heights[RIM:-RIM, RIM:-RIM].copy(), np.isfinite(heights)
    ny, nx = inner.shape
    beside = [is_ground[RIM + j : RIM + j + ny, RIM + i : RIM + i + nx] for j, i in _AROUND]
    rows, columns = np.nonzero(np.isnan(inner) & np.any(beside, 0))
    guesses = []
    for j, i in _AROUND:
        near, far = (heights[rows + RIM + n * j, columns + RIM + n * i] for n in (1, 2))
        rise = (near - far) * (_CONTINUED / np.hypot(j * spacing[0], i * spacing[1]))
        guesses.append(near + rise.clip(-_MOST_RISE, _MOST_RISE))
    with np.errstate(invalid="ignore"):
        inner[rows, columns] = np.nansum(guesses, 0) / np.isfinite(guesses).sum(0)
    return inner


def soft_minimum(heights: Array, spacing: tuple[Array, Array], margin: tuple[int, int]) -> Array:
    """The floor at all nodes but a margin, from their heights and their spacing along y and x."""
    lowness = evaluate(_lowness, heights)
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
