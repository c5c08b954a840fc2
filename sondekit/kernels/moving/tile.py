"""What a method is given, and what it fills in.

A tile is a few hundred neighbouring columns. ``tile.old[k].t[c]`` is the temperature at level k of
column c, ``tile.new[k].t[c]`` is the method's result for it, and ``tile.columns.depth[c]`` is one
of the values that a column has only once.

Every loop over c goes ``across`` the tile and has no branch: a choice is made with ``where``. Such
a loop vectorizes when it is compiled, and in Python NumPy takes all its columns in one step.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from sondekit.kernels.arithmetic import precision_of, set_where, where
from sondekit.kernels.jit import Array, compiled_as, inline

#: The rows of each level. Aloft, only ``log_p``, which is ln(p / p0), is sure to hold the pressure.
#: ``tv`` is virtual temperature, ``sink`` is how far a level moves down, and ``per_metre`` is the
#: inverse thickness of the layer over it. Those three are for a method to fill.
LEVEL_ROWS = ("z", "p", "t", "rh", "u", "v", "log_p", "tv", "sink", "per_metre")
Z, P, T, RH, U, V, LOG_P = range(7)

#: The real-valued rows that every method's columns have.
COLUMN_ROWS = (
    "depth",  # the old surface minus the new one; NaN for a column that cannot be moved
    "top_height",
    "inversion_depth",
    "inversion_lapse_rate",
    "lapse_rate_above",
    # The state of the search for the inversion.
    "least_gap",
    "reached_z",
    "reached_t",
    "cooling",
    "layers",
    "layers_left",
)
#: The whole-number rows. A result is ``new_levels`` levels from ``new``, and then the input's from
#: ``resume`` up. The lowest ``sunk_levels`` of those take what the method changes from ``new``.
COLUMN_COUNTS = (
    "holes",
    "top",
    "inversion_top",
    "reached",
    "branch",
    "new_levels",
    "resume",
    "sunk_levels",
)

#: The first rows of a method that reads the surroundings: the valley floor around the place, NaN if
#: no terrain is known there; how far the terrain shows valleys, from 0 to 1; and how high the
#: model's ground stands above the floor of its own valleys.
SURROUNDINGS = ("floor", "detail", "model_above_floor")

_SCALE_HEIGHT = 8000.0


class Branch(IntEnum):
    """What happened to a column."""

    MISSING = 0
    UNCHANGED = 1
    NO_INVERSION = 2
    DEEP_INVERSION = 3
    SHALLOW_INVERSION = 4
    CAPPED_INVERSION = 5
    RAISED = 6
    DRAPED = 7
    FIXED_LAPSE = 8
    RELIEF = 9
    FREE_AIR = 10


class Tile(NamedTuple):
    """The lowest levels of some columns, with the holes in them bridged.

    No compiled function may return one, since numba would copy all of ``columns`` to do so.
    """

    old: Any
    new: Any
    columns: Any
    #: How many columns there are, and how many of their levels were read.
    size: int
    levels: int
    #: How many levels the result keeps: 1 for maps.
    wanted: int
    has_pressure: bool
    #: The spacing of floating-point numbers near 1, in the precision of the rows.
    epsilon: float


class Needs(NamedTuple):
    """What the loop must provide for a method."""

    #: The variables that it reads above the surface, besides height, pressure and temperature.
    aloft: tuple[int, ...] = ()
    #: The variables that it changes in levels that sink.
    changes: tuple[int, ...] = ()
    #: How many more levels its result has than its input.
    added_levels: int = 1
    #: The names of its own rows in ``tile.columns``. They start at zero.
    rows: tuple[str, ...] = ()
    #: The first of those rows may come from the model's neighbouring columns. This function takes
    #: the surface's height and temperature as (outer, y, x), and returns (outer, row, y, x).
    from_neighbours: Callable[[Array, Array], Array] | None = None
    #: How many columns away that function looks.
    halo: int = 0
    #: Or else its first rows may be the SURROUNDINGS.
    surroundings: bool = False


class MethodKernel(Protocol):
    """A NamedTuple of a method's options in SI units, with these three functions."""

    def needs(self) -> Needs:
        """Say what the loop must provide. This is plain Python."""

    def has_enough(self, tile: Tile, c: int) -> bool:
        """Say whether the levels so far are enough for column c. Only their heights are read."""

    def move(self, tile: Tile) -> None:
        """Fill ``tile.new``, and call ``set_result`` for each column that changes.

        The new surface starts as a copy of the old one, and its height is set afterwards.
        """


@compiled_as(lambda method, *_: method.instance_class.has_enough)
def has_enough(method: MethodKernel, tile: Tile, c: int) -> bool:
    """Call ``method.has_enough``, which compiled code cannot do by itself."""
    return method.has_enough(tile, c)


@compiled_as(lambda method, *_: method.instance_class.move)
def move(method: MethodKernel, tile: Tile) -> None:
    method.move(tile)


@inline
def height_above_ground(tile: Tile, k: int, c: int) -> float:
    """The height of an old level over the old surface."""
    return tile.old[k].z[c] - tile.old[0].z[c]  # type: ignore[no-any-return]


@inline
def reaches(tile: Tile, c: int, height: float) -> bool:
    """Whether the levels that were read go safely past a height above the old surface."""
    return height_above_ground(tile, tile.levels - 1, c) > height + precision_of(height)(1)


@inline
def negligible_depth(tile: Tile, c: int) -> float:
    """The depth under which two levels would get the same height or pressure by rounding."""
    real = precision_of(tile.columns.depth)
    return real(4 * tile.epsilon) * (abs(tile.columns.terrain[c]) + real(_SCALE_HEIGHT))  # type: ignore[no-any-return]


@inline
def moves(tile: Tile, c: int, min_depth: float) -> bool:
    """Whether a column can be moved, and its ground moves far enough or buries a level."""
    columns, depth = tile.columns, abs(tile.columns.depth[c])
    is_far = (depth >= precision_of(depth)(min_depth)) & (depth >= negligible_depth(tile, c))
    buries = (columns.top[c] > 0) & (columns.terrain[c] >= tile.old[min(1, tile.levels - 1)].z[c])
    return (depth > 0) & (is_far | buries)  # type: ignore[no-any-return]


@inline
def set_level(
    level: Any, c: int, applies: bool, z: float, p: float, t: float, rh: float, u: float, v: float
) -> None:
    """Give column c these values at a new level, if ``applies``."""
    set_where(level.z, c, applies, z)
    set_where(level.p, c, applies, p)
    set_where(level.t, c, applies, t)
    set_where(level.rh, c, applies, rh)
    set_where(level.u, c, applies, u)
    set_where(level.v, c, applies, v)


@inline
def set_result(
    tile: Tile, c: int, applies: bool, branch: int, new_levels: int, resume: int, sunk_levels: int
) -> None:
    """Say how column c is put together, if ``applies``. See COLUMN_COUNTS."""
    columns = tile.columns
    columns.branch[c] = where(applies, np.int32(branch), columns.branch[c])
    columns.new_levels[c] = where(applies, np.int32(new_levels), columns.new_levels[c])
    columns.resume[c] = where(applies, np.int32(resume), columns.resume[c])
    columns.sunk_levels[c] = where(applies, np.int32(sunk_levels), columns.sunk_levels[c])
