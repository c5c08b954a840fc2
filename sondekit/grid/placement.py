"""Where points and finer grids lie on a model's grid."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.grid.axes import even_step
from sondekit.grid.crs import axis_values, crs_of, parse_crs, require_grid, transformer
from sondekit.grid.lattice import on_grid
from sondekit.kernels.jit import Array

_MARGIN = 0.01  # of a cell: float32 positions put the edge's own columns this far out


@dataclass(frozen=True)
class ModelGrid:
    """A regular grid. Positions on it are (i, j) in cells from its first column."""

    wkt: str | None
    origin: tuple[float, float]
    step: tuple[float, float]
    size: tuple[int, int]
    in_degrees: bool
    #: How far outside its outermost columns, in cells, the grid still counts.
    margin: float = _MARGIN

    @classmethod
    def of(cls, profiles: xr.Dataset, purpose: str) -> "ModelGrid":
        require_grid(profiles, purpose)
        crs = crs_of(profiles)
        x, y = (axis_values(profiles, dim, crs) for dim in "xy")
        return cls(
            None if crs is None else crs.to_wkt(),
            (x[0], y[0]),
            (even_step(x, "x", purpose), even_step(y, "y", purpose)),
            (x.size, y.size),
            crs is not None and crs.is_geographic,
        )

    @property
    def wraps(self) -> bool:
        """Whether the last column neighbours the first."""
        return self.in_degrees and abs(self.size[0] - 360 / abs(self.step[0])) < 0.1

    def shifts(self, profiles: xr.Dataset) -> xr.Variable:
        """A moving nest's (i, j) offsets along a last dimension; zeros for one that stays."""
        if "x_shift" not in profiles.variables:
            return xr.Variable("axis", np.zeros(2))
        cells = [
            profiles.variables[f"{dim}_shift"] / step
            for dim, step in zip("xy", self.step, strict=True)
        ]
        both: xr.Variable = xr.Variable.concat(cells, "axis")
        return both.transpose(..., "axis").compute()

    def position(self, x: Array, y: Array, wkt: str | None) -> tuple[Array, Array]:
        """The positions of points given in another CRS, inside the grid or not."""
        if wkt is not None and self.wkt is not None:
            x, y = transformer(parse_crs(wkt), parse_crs(self.wkt))(x, y)
        if self.in_degrees:
            middle = self.origin[0] + self.step[0] * (self.size[0] - 1) / 2
            with np.errstate(invalid="ignore"):
                x = middle + (x - middle + 180) % 360 - 180
        return (x - self.origin[0]) / self.step[0], (y - self.origin[1]) / self.step[1]

    def inside(self, i: Array, j: Array) -> tuple[Array, Array]:
        """Positions clipped onto the grid, and NaN where they are off it."""
        (nx, ny), slack = self.size, 1.0 if self.wraps else self.margin  # 1: up to the poles
        if i.min() >= 0 and i.max() <= nx - 1 and j.min() >= 0 and j.max() <= ny - 1:
            return i, j
        clipped_i = i if self.wraps else np.clip(i, 0, nx - 1)
        clipped_j = np.clip(j, 0, ny - 1)
        with np.errstate(invalid="ignore"):
            off = ~((abs(clipped_i - i) <= self.margin) & (abs(clipped_j - j) <= slack))
        if off.any():
            return np.where(off, np.nan, clipped_i), np.where(off, np.nan, clipped_j)
        return clipped_i, clipped_j


@dataclass(frozen=True)
class Cells:
    """Some cells of a finer grid, or with no ``lattice`` a row of separate points."""

    x: Array
    y: Array
    wkt: str | None
    lattice: tuple[float, float] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return (self.y.size if self.lattice else 1), self.x.size

    def positions(self, grid: ModelGrid) -> tuple[Array, Array]:
        """Each cell's position, flat."""
        if self.lattice is None:
            return grid.position(self.x, self.y, self.wkt)
        i, j = on_grid(
            lambda x, y: grid.position(x, y, self.wkt), self.x, self.y, self.lattice, 1e-7
        )
        return i.ravel(), j.ravel()

    def bounds(self, grid: ModelGrid) -> Array:
        """[[least i, least j], [greatest i, greatest j]], with room to spare."""
        if self.lattice is None:
            positions, spare = np.stack(self.positions(grid), -1), 0.0
            positions = positions[np.isfinite(positions).all(-1)]
            if not positions.size:
                return np.zeros((2, 2))
        else:
            x, y = (np.linspace(axis[0], axis[-1], 17) for axis in (self.x, self.y))
            positions = np.stack(grid.position(*np.meshgrid(x, y), self.wkt), -1)
            if not np.isfinite(positions).all():
                return np.array([(0, 0), grid.size], float)
            spare = max(abs(np.diff(positions, axis=axis)).max() for axis in (0, 1))
        flat = positions.reshape(-1, 2)
        return np.array([flat.min(0) - spare, flat.max(0) + spare])
