"""The free air: a column as it would be without the ground's own warming and cooling.

The symbols are those of docs/methods.md.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, clip, negate, precision_of, set_where, where
from sondekit.kernels.constants import GRAVITY, RD, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, as_int, inline, routine
from sondekit.kernels.moving import sinking
from sondekit.kernels.moving.sinking import (
    LEAST_LAPSE,
    MOST_LAPSE,
    SHORTEST_LAYER,
    fading,
    first_level_over,
    set_pressure,
    stretch_alone,
    stretch_layer,
)
from sondekit.kernels.moving.tile import (
    RH,
    Branch,
    Needs,
    P,
    T,
    Tile,
    U,
    V,
    Z,
    height_above_ground,
    reaches,
    set_result,
)

# Over the surface layer, the move fades out within this share of that layer's depth, or within
# this many times the ground's rise, whichever is more.
_LEAST_FADE, _SQUEEZE = 0.2, 1.25

ROWS = (
    # The free air's base, and the column's values there. Under it, F goes on at ``free_air_rate``.
    "base_z",
    "base_t",
    "base_rh",
    "base_u",
    "base_v",
    "free_air_rate",
    "crest_wind_squared",  # at the top of the layer that gives the lapse rate
    "inverse_fade",  # 1 / the depth over which the move fades out
    "last_moved",  # the height up to which levels must be moved
    "half_per_kelvin",
    "read_z",  # the height at which the column is being read
    *sinking.ROWS,
)


class FreeAirKernel(NamedTuple):
    """The options are those of :class:`sondekit.FreeAir`."""

    free_air_bottom: float
    free_air_top: float

    def needs(self) -> Needs:
        return Needs(aloft=(RH, U, V), changes=(Z, P, T, RH, U, V), added_levels=0, rows=ROWS)

    def has_enough(self, tile: Tile, c: int) -> bool:
        depth = tile.columns.depth[c]
        real = precision_of(depth)
        moved = real(self.free_air_bottom) + fade_depth(self, depth)
        return reaches(tile, c, moved) & reaches(tile, c, real(self.free_air_top))

    def move(self, tile: Tile) -> None:
        base, top = find_free_air(self, tile)
        for k in range(top, -1, -1):
            put_in_free_air(self, tile, k, base)
            add_pressure(tile, k, base, top)
        for c in across(tile.size):
            depth = tile.columns.depth[c]
            set_result(tile, c, depth == depth, Branch.FREE_AIR.value, 1, 1, top + 1)


@inline
def fade_depth(options: FreeAirKernel, depth: float) -> float:
    """The surface layer moves as one piece. Over it, the move fades out within this depth."""
    real = precision_of(depth)
    return clip(-depth * real(_SQUEEZE), options.free_air_bottom * _LEAST_FADE, np.inf)


@inline
def continued_lapse_rate(cooling: float, thickness: float) -> float:
    """G = (L + 6.5 K/km) / 2. In a column too short to show its own L, it fades to 6.5 K/km."""
    real = precision_of(cooling)
    standard, trust = real(STANDARD_LAPSE_RATE), clip(thickness / real(SHORTEST_LAYER), 0.0, 1.0)
    lapse = clip(cooling / (thickness + real(1e-6)), LEAST_LAPSE, MOST_LAPSE)
    return standard + trust * real(0.5) * (lapse - standard)


@routine
def find_free_air(options: FreeAirKernel, tile: Tile) -> tuple[int, int]:
    """Fill the ROWS. Return a level that is under every base, and the highest level to move."""
    columns, ground, read = tile.columns, tile.old[0], tile.new[0]
    real = precision_of(columns.depth)
    _extend_upward(tile)
    for c in across(tile.size):
        columns.read_z[c] = _within(tile, c, ground.z[c] + real(options.free_air_bottom))
    base = _last_level_under(tile, as_int(0))
    for k in range(base, tile.levels - 1):
        lower, upper = tile.old[k], tile.old[k + 1]
        for c in across(tile.size):
            lower.per_metre[c] = real(1) / (upper.z[c] - lower.z[c])

    _read_columns(tile, base, as_int(0), True)
    for c in across(tile.size):
        columns.base_z[c], columns.base_t[c] = columns.read_z[c], read.t[c]
        columns.base_rh[c], columns.base_u[c], columns.base_v[c] = read.rh[c], read.u[c], read.v[c]
        columns.read_z[c] = _within(tile, c, ground.z[c] + real(options.free_air_top))
    _read_columns(tile, _last_level_under(tile, base), as_int(0), True)
    for c in across(tile.size):
        cooling, thickness = columns.base_t[c] - read.t[c], columns.read_z[c] - columns.base_z[c]
        columns.free_air_rate[c] = continued_lapse_rate(cooling, thickness)
        columns.crest_wind_squared[c] = read.u[c] * read.u[c] + read.v[c] * read.v[c]
        fade = fade_depth(options, columns.depth[c])
        columns.inverse_fade[c] = real(1) / fade
        # The levels that only sample the free air have no say in a map.
        fade = fade if tile.wanted > 1 else fade_depth(options, real(0) * fade)
        columns.last_moved[c] = real(options.free_air_bottom) + fade
    return base, first_level_over(tile, columns.last_moved)


@routine
def put_in_free_air(options: FreeAirKernel, tile: Tile, k: int, base: int) -> None:
    """Move level k with the ground, and give it the free air's values at its new height.

    A level that rises takes the column's own values there. One that sinks, or that lies under the
    base, warms from its old height or from the base at the rate G.
    """
    columns, old, new, below = tile.columns, tile.old[k], tile.new[k], tile.old[max(k - 1, 0)]
    bottom = precision_of(columns.depth)(options.free_air_bottom)
    for c in across(tile.size):
        over_surface_layer = height_above_ground(tile, k, c) - bottom
        sink = columns.depth[c] * fading(over_surface_layer, columns.inverse_fade[c])
        z, is_low = old.z[c] - sink, old.z[c] < columns.base_z[c]
        start = where(is_low, columns.base_z[c], old.z[c])
        # A risen level over the base leans on no other, so a map need not read those above it.
        is_read = (z > start) & ((k < tile.wanted) | (below.z[c] < columns.base_z[c]))
        new.sink[c], new.z[c] = sink, z
        columns.read_z[c] = _within(tile, c, where(is_read, z, start))
        new.t[c] = where(is_low, columns.base_t[c], old.t[c])
        new.rh[c] = where(is_low, columns.base_rh[c], old.rh[c])
    for c in across(tile.size if k < tile.wanted else 0):
        is_low = old.z[c] < columns.base_z[c]
        new.u[c] = where(is_low, columns.base_u[c], old.u[c])
        new.v[c] = where(is_low, columns.base_v[c], old.v[c])
    _read_columns(tile, max(k, base), k, k < tile.wanted)
    for c in across(tile.size):
        new.t[c] += columns.free_air_rate[c] * (columns.read_z[c] - new.z[c])


@routine
def add_pressure(tile: Tile, k: int, base: int, top: int) -> None:
    """Give new level k its pressure, once it has its temperature and humidity.

    A level that rises through the free air has the column's own pressure at its new height. The
    others follow hydrostatically from the level over them.
    """
    if not tile.has_pressure:
        return
    columns, old, new = tile.columns, tile.old[k], tile.new[k]
    real = precision_of(columns.depth)
    stretch_layer(tile, k, top, new.rh)
    if k > base:
        _read_pressure(tile, k)
        for c in across(tile.size):
            over_top = real(GRAVITY / RD) * (new.z[c] - columns.read_z[c]) / new.tv[c]
            own = (new.log_p[c] - old.log_p[c]) - over_top
            own = where(own == own, own, stretch_alone(tile, k, c))
            is_free = (old.z[c] >= columns.base_z[c]) & (new.sink[c] <= real(0))
            set_where(columns.stretch, c, is_free, own)
    set_pressure(tile, k)


@routine
def _read_pressure(tile: Tile, k: int) -> None:
    """Interpolate ln p to ``read_z``. It falls faster in the colder part of a layer."""
    columns, out, real = tile.columns, tile.new[k], precision_of(tile.columns.depth)
    for c in across(tile.size):
        out.log_p[c], columns.half_per_kelvin[c] = tile.old[k].log_p[c], real(0.5) / out.t[c]
    for j in range(k, tile.levels - 1):
        lower, upper, any_over = tile.old[j], tile.old[j + 1], False
        for c in across(tile.size):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            bend = (real(1) - share) * (upper.t[c] - lower.t[c]) * columns.half_per_kelvin[c]
            log_p = lower.log_p[c] + (share + share * bend) * (upper.log_p[c] - lower.log_p[c])
            set_where(out.log_p, c, share > real(0), log_p)
            any_over |= any_of(columns.read_z[c] > upper.z[c])
        if not any_over:
            return


@inline
def _within(tile: Tile, c: int, z: float) -> float:
    return where(z > tile.columns.top_height[c], tile.columns.top_height[c], z)


@routine
def _last_level_under(tile: Tile, first: int) -> int:
    """The last level from ``first`` up that is under ``read_z`` in every column."""
    for j in range(first + 1, tile.levels):
        any_reached = False
        for c in across(tile.size):
            z, depth = tile.columns.read_z[c], tile.columns.depth[c]
            any_reached |= any_of(negate(z > tile.old[j].z[c]) & (depth == depth))
        if any_reached:
            return j - 1
    return first


@routine
def _extend_upward(tile: Tile) -> None:
    """Let humidity and wind keep their last values, where they end under a column's top."""
    last, depth, any_ends = tile.old[tile.levels - 1], tile.columns.depth, False
    for c in across(tile.size):
        total = last.rh[c] + last.u[c] + last.v[c]
        any_ends |= any_of((total != total) & (depth[c] == depth[c]))
    for k in range(1, tile.levels if any_ends else 0):
        lower, upper = tile.old[k - 1], tile.old[k]
        for c in across(tile.size):
            upper.rh[c] = where(upper.rh[c] == upper.rh[c], upper.rh[c], lower.rh[c])
            upper.u[c] = where(upper.u[c] == upper.u[c], upper.u[c], lower.u[c])
            upper.v[c] = where(upper.v[c] == upper.v[c], upper.v[c], lower.v[c])


@routine
def _read_columns(tile: Tile, first: int, k: int, with_wind: bool) -> None:
    """Interpolate each column to its ``read_z``, from level ``first`` up, into new level k."""
    columns, out = tile.columns, tile.new[k]
    for j in range(first, tile.levels - 1):
        lower, upper, any_over = tile.old[j], tile.old[j + 1], False
        for c in across(tile.size):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            _set_between(out.t, c, lower.t[c], upper.t[c], share)
            _set_between(out.rh, c, lower.rh[c], upper.rh[c], share)
            any_over |= any_of(columns.read_z[c] > upper.z[c])
        for c in across(tile.size if with_wind else 0):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            _set_between(out.u, c, lower.u[c], upper.u[c], share)
            _set_between(out.v, c, lower.v[c], upper.v[c], share)
        if not any_over:
            return


@inline
def _set_between(row: Array, c: int, lower: float, upper: float, share: float) -> None:
    """Take the value in a layer that starts under the height. A higher layer may replace it."""
    set_where(row, c, share > precision_of(share)(0), lower + share * (upper - lower))
