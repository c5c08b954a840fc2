"""Rays from some cells of a terrain, in true metres and from true north on any CRS.

Near ground is read cell by cell. Farther ground is read in rings, each of which takes every fourth
row and column of the last, and reaches four times as far. Those are counted from the origin of the
coordinates, so they are the same if the terrain is cut or reversed. A cell's horizon does not
depend on which others are asked for.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyproj

from sondekit.grid.axes import mean_step
from sondekit.grid.crs import axes_at, parse_crs
from sondekit.kernels.horizons import NOTHING, Rays, cast_rays, from_nodes
from sondekit.kernels.jit import Array, read_only
from sondekit.physics.sky_view import azimuths

THINNING = 4
_STEPS = 128  # in a ring's own cells, to its outer edge
# The cells of a patch share their rays. From its middle to its edge, north turns by at most so many
# radians, and the scale changes by at most that share.
_DISTORTION, _PATCH_SIDES = 0.002, (4, 256)


@dataclass(frozen=True)
class Ring:
    """Every so many rows and columns of a terrain. Pairs are for y and x."""

    first: tuple[float, ...]
    step: tuple[float, ...]
    shape: tuple[int, ...]
    #: Where its first cell is in the ring before.
    offset: tuple[int, ...]
    patch: int  # cells a side
    steps: range
    wkt: str | None

    def window(self, rows: Array, columns: Array) -> tuple[slice, ...]:
        """What the rays of some cells may read. It reaches past the terrain's edges."""
        margin = self.steps.stop + 2
        return tuple(
            slice(int(a.min()) - margin, int(a.max()) + margin + 1) for a in (rows, columns)
        )

    def around(self, indices: Array, axis: int) -> Array:
        """(2, cell): its rows or columns on either side of some that the ring before has."""
        before = (indices - self.offset[axis]) // THINNING
        return np.array([before, before + 1]).clip(0, self.shape[axis] - 1)

    def rays(self, patches: Array, width: int, count: int, reach: float) -> Rays:
        """The rays of some patches, numbered as in :meth:`runs`, in a window of that width."""
        y, x = (
            first + step * (n * self.patch + np.minimum((n + 1) * self.patch, size) - 1) / 2
            for n, first, step, size in zip(
                np.divmod(patches, self.shape[1]), self.first, self.step, self.shape, strict=True
            )
        )
        crs = None if self.wkt is None else parse_crs(self.wkt)
        x_east, x_north, y_east, y_north = _cell_sides(crs, x, y, self.step)[..., None]
        east, north = (f(np.radians(azimuths(count))) for f in (np.sin, np.cos))
        with np.errstate(all="ignore"):  # A pole has no north, and there are no rays from it.
            area = x_east * y_north - x_north * y_east
            across = (east * y_north - north * y_east) / area  # cells in a metre
            down = (north * x_east - east * x_north) / area
            is_across = abs(across) >= abs(down)
            length = 1 / np.maximum(abs(across), abs(down))
            drift = np.where(is_across, down, across) * length
            last = np.nan_to_num(np.clip(reach / length + 1e-6, 1, self.steps.stop - 1))
        return Rays(
            np.where(is_across, np.where(across > 0, 1, -1), np.where(down > 0, width, -width)),
            np.where(is_across, width, 1),
            drift.round(4),  # so that a ray along a row stays on it
            length,
            last.astype(int),
        )

    def runs(self, rows: Array, columns: Array, places: Array) -> tuple[Array, Array]:
        """Cells as the runs that cast_rays takes, and the patches that those lie in."""
        is_first = (np.diff(places, prepend=-2) != 1) | (columns % self.patch == 0)
        starts = np.flatnonzero(is_first)
        patches, own = np.unique(
            rows[starts] // self.patch * self.shape[1] + columns[starts] // self.patch,
            return_inverse=True,
        )
        runs = np.stack([places[starts], starts, np.diff(starts, append=places.size), own], 1)
        return runs[np.argsort(own, kind="stable")], patches


def rings_of(x: Array, y: Array, crs: pyproj.CRS | None, reach: float) -> list[Ring]:
    """The rings that some terrain needs, from the nearest on."""
    steps = mean_step(y), mean_step(x)
    dy, dx = steps[0] or steps[1] or 1.0, steps[1] or steps[0] or 1.0  # A lone row is square.
    east, north = np.meshgrid(*(np.linspace(a[0], a[-1], 9) for a in (x, y)))
    sides, *beside = (
        _cell_sides(crs, east.ravel() + i * dx, north.ravel() + j * dy, (dy, dx)).reshape(2, 2, -1)
        for j, i in ((0, 0), (1, 0), (0, 1))
    )
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(sides, axis=1)
        change = np.linalg.norm(np.array(beside) - sides, axis=2) / lengths
    shortest = np.min(lengths, initial=np.inf, where=lengths > 0)
    side = 2 * _DISTORTION / np.max(change, initial=1e-9, where=np.isfinite(change))

    rings, wkt = [], None if crs is None else crs.to_wkt()
    first, step, shape, offset = (
        np.array([y[0], x[0]]),
        np.array([dy, dx]),
        [y.size, x.size],
        [0, 0],
    )
    # Centres lie on whole or on half steps, so a quarter keeps both clear of rounding.
    number = np.floor(first / abs(step) + 0.25).astype(int) * np.sign(step).astype(int)
    for level in itertools.count():
        scale = THINNING**level
        needed = max(1, min(int(1.05 * reach / (shortest * scale)) + 1, max(shape) - 1))
        patch = int(np.clip(2 ** math.floor(math.log2(side / scale)), *_PATCH_SIDES))
        own = range(_STEPS // THINNING if level else 1, min(needed, _STEPS) + 1)
        rings.append(Ring((*first,), (*step,), (*shape,), (*offset,), patch, own, wkt))
        if needed <= _STEPS:
            break
        offset = np.minimum(-number % THINNING, np.array(shape) - 1).tolist()
        shape = [len(range(n, size, THINNING)) for n, size in zip(offset, shape, strict=True)]
        first, step, number = first + step * offset, step * THINNING, (number + offset) // THINNING
    return rings


def steepest_rises(
    rings: Sequence[Ring],
    windows: Sequence[Array],
    rows: Array,
    columns: Array,
    count: int,
    reach: float,
) -> tuple[Array, Array, Array]:
    """The cells' heights, their horizons' tangents as (azimuth, cell), and the nearness of those.

    Each ring comes with the heights in its :meth:`Ring.window`. The first ring gives no nearness.
    """
    ring, heights = rings[0], read_only(windows[0], "f4").reshape(-1)
    (down, across), width = ring.window(rows, columns), windows[0].shape[1]
    places = (rows - down.start) * width + (columns - across.start)
    own, rise = heights[places], np.full((count, rows.size), NOTHING, "f4")
    nearness = np.zeros((count, rows.size if ring.steps.start > 1 else 0), "f4")

    if len(rings) > 1:
        nodes, corners, weights = _nodes(rings[1], rows, columns)
        ground, far, near = steepest_rises(rings[1:], windows[1:], *nodes, count, reach)
        weights, above = _among_nodes(weights, ground[corners], own, rings[1], rows, columns)
        from_nodes(far, near, corners, weights, above, rise)
        if nearness.size:
            from_nodes(near, near, corners, weights, np.zeros_like(above), nearness)

    runs, patches = ring.runs(rows, columns, places)
    rays = ring.rays(patches, width, count, reach)
    cast_rays(heights, runs, rays, ring.steps.start, rise, nearness)
    return own, rise, nearness


def _nodes(ring: Ring, rows: Array, columns: Array) -> tuple[tuple[Array, Array], Array, Array]:
    """The next ring's cells around some cells, which four each has, and their bilinear weights."""
    j, i = ring.around(rows, 0), ring.around(columns, 1)
    top, left, width = j.min(), i.min(), i.max() - i.min() + 1
    numbers = (((j - top) * width)[:, None] + (i - left)).reshape(4, -1)
    is_used = np.zeros(numbers.max() + 1, bool)
    is_used[numbers] = True
    j, i = np.divmod(np.flatnonzero(is_used), width)
    down, across = (
        ((a - n) % THINNING).astype("f4") / THINNING
        for a, n in zip((rows, columns), ring.offset, strict=True)
    )
    weights = np.array([1 - down, down])[:, None] * np.array([1 - across, across])
    return (j + top, i + left), (is_used.cumsum() - 1).astype("u4")[numbers], weights.reshape(4, -1)


def _among_nodes(
    weights: Array, ground: Array, own: Array, ring: Ring, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """The weights without voids, and how far each cell stands above the ground between its nodes.

    A cell that lacks a node may only seem to stand lower, so that does not raise its horizon.
    """
    is_void = np.isnan(ground)
    is_lopsided = (is_void & (weights > 0)).any(0)
    for indices, first, size in zip((rows, columns), ring.offset, ring.shape, strict=True):
        is_lopsided |= (indices < first) | (indices > first + (size - 1) * THINNING)
    weights = np.where(is_void, 0, weights)
    weights /= np.maximum(weights.sum(0), 1e-9)
    above = (weights * np.where(is_void, 0, own - ground)).sum(0)
    return weights, np.where(is_lopsided, np.maximum(above, 0), above)


def _cell_sides(crs: pyproj.CRS | None, x: Array, y: Array, step: Sequence[float]) -> Array:
    """(4, place): the metres east and north of one cell along x, and then of one along y."""
    axes = np.outer([1, 0, 0, 1], np.ones(x.size)) if crs is None else axes_at(crs, x, y)
    return np.array(
        [axis * size for axis, size in zip(axes, np.repeat(step[::-1], 2), strict=True)]
    )
