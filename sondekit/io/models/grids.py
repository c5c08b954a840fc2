"""The horizontal grid of a field, and where another grid's cells lie in it."""

from dataclasses import dataclass

import numpy as np
import pyproj

from sondekit.grid.crs import WGS84, transformer
from sondekit.kernels.jit import Array

SAME_CELL = 0.02  # of a cell
_SAME_POINT = 1e-3  # degrees


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres in a file's own order, in the unit of the CRS."""

    x: Array
    y: Array
    crs: pyproj.CRS

    def in_order(self) -> "Grid":
        """The same cells, with longitudes that run without a jump, wherever the seam is."""
        if not self.crs.is_geographic or self.x.size < 2:
            return self
        x = np.unwrap(self.x, period=360)
        x = x[: -1 if abs(abs(x[-1] - x[0]) - 360) < _SAME_POINT else None]
        steps = np.diff(x)
        if steps.size and np.ptp(steps) > 0.5 * abs(steps).min():  # as when sorted across the seam
            ring = np.sort(x % 360)
            start = (np.diff(ring, append=ring[0] + 360).argmax() + 1) % ring.size
            x = np.unwrap(np.roll(ring, -start), period=360)
        return Grid(x - 360 * (x.max() > 360), self.y, self.crs)

    def find(self, wanted: "Grid") -> tuple[Array, Array] | None:
        """The rows and columns of another grid's cells in this one, or None if it lacks any."""
        if wanted is self:
            return np.arange(self.y.size), np.arange(self.x.size)
        if not _is_alike(self.crs, wanted):
            return None
        rows = _nearest(self.y, wanted.y, None)
        columns = _nearest(self.x, wanted.x, 360 if self.crs.is_geographic else None)
        return None if min(rows.min(), columns.min()) < 0 else (rows, columns)

    def shared_with(self, other: "Grid") -> "Grid | None":
        """Those of the cells that another grid has too, or None if its lattice is another."""
        if not _is_alike(other.crs, self):
            return None
        period = 360 if self.crs.is_geographic else None
        axes = []
        for own, theirs, turn in ((self.x, other.in_order().x, period), (self.y, other.y, None)):
            shared = np.flatnonzero(_nearest(theirs, own, turn) >= 0)
            places = np.sort(_nearest(theirs, own[shared], turn))
            # One of the other's axes may be cut at the seam.
            is_finer = shared.size > 2 and np.median(np.diff(places)) > 1
            if not shared.size or (np.diff(shared) > 1).any() or is_finer:
                return None
            if shared.size == 1 < min(own.size, theirs.size):
                return None
            axes.append(own[shared])
        is_whole = (axes[0].size, axes[1].size) == (self.x.size, self.y.size)
        return self if is_whole else Grid(axes[0], axes[1], self.crs)

    def __str__(self) -> str:
        east, north = transformer(self.crs, WGS84)(self.x[[0, -1]], self.y[[0, -1]])
        ends = " to ".join(f"({a:.2f}, {b:.2f})" for a, b in zip(north, east, strict=True))
        return f"{self.x.size} x {self.y.size} cells from {ends}"


def _is_alike(crs: pyproj.CRS, other: Grid) -> bool:
    """Whether a grid's corners are the same places in two CRS, which may be spelled differently."""
    if crs.srs == other.crs.srs:
        return True
    corners = other.x[[0, -1]], other.y[[0, -1]]
    one, two = (np.array(transformer(each, WGS84)(*corners)) for each in (crs, other.crs))
    return bool(np.allclose(one, two, rtol=0, atol=_SAME_POINT))


def _nearest(axis: Array, wanted: Array, period: float | None) -> Array:
    """Where on an axis each wanted cell is, with -1 for those that it lacks."""
    if np.array_equal(axis, wanted):
        return np.arange(axis.size)
    apart = wanted[:, None] - axis
    apart = abs(apart if period is None else (apart + period / 2) % period - period / 2)
    tolerance = SAME_CELL * np.median(abs(np.diff(axis))) if axis.size > 1 else _SAME_POINT
    return np.where(apart.min(1) <= tolerance, apart.argmin(1), -1)
