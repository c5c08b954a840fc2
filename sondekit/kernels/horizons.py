"""The horizon along each cell's own rays: the steepest rise to the ground that a ray passes.

A ray is sampled wherever it crosses a row or a column, whichever it crosses more often. Neighbours
in a row have parallel rays, so a run of them takes each step together. Rises are tangents.
"""

import math
from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, precision_of, set_where, where
from sondekit.kernels.jit import Array, as_int, inline, kernel, routine
from sondekit.kernels.simd import opaque

_DROP = 0.5 / 6_371_000  # Ground at a distance d lies this times d squared under the level.
_CURVED_STEPS = 4  # So near, a straight line between two cells would fill a hollow by over 0.1°.
#: The rise of a ray that passes no ground.
NOTHING = -1.0


class Rays(NamedTuple):
    """For each (patch, azimuth): how a ray steps through the flat heights."""

    #: The distance in the array from one step to the next, and to the cell beside.
    forward: Array
    sideways: Array
    #: How many cells the ray drifts sideways in a step, from -1 to 1.
    drift: Array
    #: The length of a step, in metres.
    length: Array
    last_step: Array


def _effort(heights: Array, runs: Array, rays: Rays, *_: object) -> float:
    steps = float(rays.last_step.max() * rays.last_step.shape[1])
    return steps * (len(runs) + float(runs[:, 2].sum()) / 1000) / 30_000


@kernel(effort=_effort)
def cast_rays(
    heights: Array, runs: Array, rays: Rays, first_step: int, rise: Array, nearness: Array
) -> None:
    """Raise ``rise`` (azimuth, cell) to the steepest along each ray.

    A run is (its place in ``heights``, its place in ``rise``, its number of cells, its patch).
    ``heights`` has a margin that holds all steps. Unless ``nearness`` is empty, it gets one over
    the distance of the ground that forms the horizon.
    """
    for azimuth in range(rise.shape[0]):
        _cast(heights, runs, rays, azimuth, first_step, rise[azimuth], nearness[azimuth])


@routine
def _cast(
    heights: Array,
    runs: Array,
    rays: Rays,
    azimuth: int,
    first_step: int,
    rise: Array,
    nearness: Array,
) -> None:
    real = precision_of(heights)
    for run in range(runs.shape[0]):
        start, place, count, patch = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        forward, sideways = rays.forward[patch, azimuth], rays.sideways[patch, azimuth]
        drift, length = rays.drift[patch, azimuth], rays.length[patch, azimuth]
        own, best, near = heights[start:], rise[place:], nearness[place:]
        for step in range(first_step, rays.last_step[patch, azimuth] + 1):
            aside = opaque(step) * drift
            whole = as_int(math.floor(aside))
            at = start + step * forward + whole * sideways
            side = sideways if aside > whole else 0  # A void beside an exact hit is no matter.
            share, metres = real(aside - whole), real(step * length)
            inverse, drop = real(1) / metres, metres * real(_DROP)
            left, right = heights[at:], heights[at + side :]
            if nearness.size:
                for c in across(count):
                    found = _above(left[c], right[c], share, own[c]) * inverse - drop
                    set_where(near, c, found > best[c], inverse)
                    set_where(best, c, found > best[c], found)
            elif step <= _CURVED_STEPS:
                before, after = heights[at - side :], heights[at + 2 * side :]
                for c in across(count):
                    sag = _sag(before[c], left[c], right[c], after[c], share)
                    found = (_above(left[c], right[c], share, own[c]) - sag) * inverse - drop
                    set_where(best, c, found > best[c], found)
            else:
                for c in across(count):
                    found = _above(left[c], right[c], share, own[c]) * inverse - drop
                    set_where(best, c, found > best[c], found)


@inline
def _above(left: float, right: float, share: float, own: float) -> float:
    return (left - own) + share * (right - left)


@inline
def _sag(before: float, left: float, right: float, after: float, share: float) -> float:
    """How far a cubic through four cells lies under the line between the middle two.

    It is limited as by van Leer (1977), so that it is zero beside a cliff or a void.
    """
    real = precision_of(left)
    zero, one, two = real(0), real(1), real(2)
    first, second = (before - left) + (right - left), (left - right) + (after - right)
    bend = (first * (two - share) + second * (one + share)) / real(3)
    limit = two * where(abs(first) < abs(second), first, second)
    bend = where(abs(bend) < abs(limit), bend, limit)
    return where(first * second > zero, bend * (share * (one - share) / two), zero)


@kernel(effort=lambda *arguments: arguments[-1].size / 3e6)
def from_nodes(
    rise: Array, nearness: Array, corners: Array, weights: Array, above: Array, out: Array
) -> None:
    """Blend the rises (azimuth, node) at four ``corners`` (4, cell), for cells ``above`` them."""
    for azimuth in range(out.shape[0]):
        rises, near, blended = rise[azimuth], nearness[azimuth], out[azimuth]
        for c in across(out.shape[1]):
            total = np.float32(0)
            for n in range(4):
                node = corners[n, c]
                total = total + weights[n, c] * (rises[node] - above[c] * near[node])
            blended[c] = total
