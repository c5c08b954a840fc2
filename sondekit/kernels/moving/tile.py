"""What the methods share: their settings, and the tile of columns that they work on."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sondekit.kernels.holes import fill_holes
from sondekit.kernels.jit import Array, allocating, inline, routine
from sondekit.kernels.sampling import SEGMENT

#: The order of the variables in a tile.
Z, P, T, RH, U, V = range(6)

WORK_ROWS = 9

_WIDTH = 512
_PADDING = 16  # room for blending to overrun, and it spreads a column over the cache's sets
_MOST_CELLS = 2**19  # narrows the tile for soundings with very many levels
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


class Rule(IntEnum):
    """Which method runs."""

    ARL = 0
    DRAPE = 1
    FIXED_LAPSE = 2
    PERCENT_OF_STANDARD = 3
    BOUNDED = 4


class Settings(NamedTuple):
    """Every method's options, in SI units. The classes in methods.py say what they mean."""

    rule: float
    is_model: float
    # ARL; the inversion is found with these whatever the method
    min_depth: float
    max_inversion_depth: float
    inversion_threshold: float
    min_lapse_rate: float
    max_lapse_rate: float
    wind_min_height: float
    wind_max_height: float
    superadiabatic_correction: float
    inversion_correction: float
    min_layer_thickness: float  # NaN: by the column's density of levels
    match_printed_tables: float
    # Drape
    free_air_bottom: float
    free_air_top: float
    free_air_weight: float
    surface_heating: float
    cold_pools: float
    decay_height: float
    # FixedLapse and its kin
    lapse_rate: float = 0.0
    virtual: float = 0.0


class Tile(NamedTuple):
    """Work space for neighbouring columns. The last axis of each array is the column."""

    air: Array  # (variable, level): the lowest levels of the input, holes bridged
    log_p: Array  # (level): ln(p / p0), which draping works with
    top: Array  # the highest level in ``air`` that has a height and a temperature
    terrain: Array
    depth: Array  # old surface minus new
    slope: Array  # (2,): what the neighbours say of temperature along the ground
    work: Array  # (WORK_ROWS,): spare rows
    # The inversion: how far apart the levels that the method sees are, and its top level.
    apart: Array
    lid: Array
    inversion_depth: Array
    lapse_inside: Array
    lapse_above: Array
    # A result is ``head_size`` levels from ``head``, then the input's from ``resume`` up. Where
    # ``is_draped``, those take their height, pressure and temperature from ``draped``.
    head: Array  # (variable, 3)
    head_size: Array
    resume: Array
    is_draped: Array
    draped: Array  # (3, level)
    branch: Array


@allocating
def new_tile(like: Array, narrowest: int) -> tuple[Tile, int]:
    """A tile for an (outer, level, inner) array, and how many columns it takes."""
    levels = like.shape[1]
    width = max(narrowest, min(_WIDTH, _MOST_CELLS // levels) // SEGMENT * SEGMENT)
    size = width + _PADDING if width > 1 else width
    planes, head = np.empty((10, levels, size), like.dtype), np.empty((6, 3, size), like.dtype)
    rows, integers = np.empty((8 + WORK_ROWS, size), like.dtype), np.empty((4, size), np.int32)
    flags = np.empty((2, size), np.int8)
    planes[:], rows[:] = np.nan, 0
    tile = Tile(
        air=planes[:6], log_p=planes[9], top=integers[0], terrain=rows[0], depth=rows[1],
        slope=rows[2:4], work=rows[8:], apart=rows[4], lid=integers[1], inversion_depth=rows[5],
        lapse_inside=rows[6], lapse_above=rows[7], head=head, head_size=integers[2],
        resume=integers[3], is_draped=flags[0], draped=planes[6:9], branch=flags[1],
    )  # fmt: skip
    return tile, width


@inline
def negligible(tile: Tile, c: int) -> float:
    """The depth under which two levels would get the same height or pressure by rounding."""
    size: float = 4 * np.finfo(tile.air.dtype).eps * (abs(tile.terrain[c]) + _SCALE_HEIGHT)
    return size


@inline
def set_level(
    tile: Tile, level: int, c: int, z: float, p: float, t: float, rh: float, u: float, v: float
) -> None:
    head = tile.head
    head[Z, level, c], head[P, level, c], head[T, level, c] = z, p, t
    head[RH, level, c], head[U, level, c], head[V, level, c] = rh, u, v


@inline
def finish(tile: Tile, c: int, branch: int, count: int, resume: int) -> None:
    tile.branch[c], tile.head_size[c], tile.resume[c] = branch, count, resume


@routine
def bridge(air: Array, levels: int, c: int) -> int:
    """Fill one column's interior holes, and return its top level."""
    for variable in range(len(air)):
        along = air[P] if variable == Z else air[Z]
        fill_holes(air[variable], along, levels, c, (variable == P, variable == Z))
    top = levels - 1
    while top > 0 and np.isnan(air[Z, top, c] + air[T, top, c]):
        top -= 1
    return top
