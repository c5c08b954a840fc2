"""The free air: a column as it would be without the ground's own warming and cooling.

The symbols are those of docs/methods.md.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, clip, precision_of, set_where, where
from sondekit.kernels.constants import GRAVITY, RD, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import as_int, inline, routine
from sondekit.kernels.moving import at_height, sinking
from sondekit.kernels.moving.at_height import (
    extend_upward,
    last_level_under,
    measure_layers,
    read_columns,
    read_pressure,
    under_top,
)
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
# The ground rules this share of the layer between a thermometer's screen and the free air.
_RULED_BY_GROUND, _SCREEN = 1 / 3, 2.0
_THIN, _THICK = 200.0, 300.0  # m; between these, a layer becomes a gap in the levels

ROWS = (
    # The free air's base, and the temperature there. Under it, F goes on at ``free_air_rate``.
    "base_z",
    "base_t",
    "free_air_rate",
    # Where no level is near the base, F leaves the column's straight line by ``gap_slope`` for each
    # metre under the level at ``gap_top``. ``gap`` is how far F was continued, times its weight.
    "gap_slope",
    "gap_top",
    "gap",
    "crest_wind_squared",  # at the top of the layer that gives the lapse rate
    "inverse_fade",  # 1 / the depth over which the move fades out
    "last_moved",  # the height up to which levels must be moved
    *at_height.ROWS,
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
        has_two = height_above_ground(tile, max(tile.levels - 2, 0), c) > real(self.free_air_bottom)
        return reaches(tile, c, moved) & reaches(tile, c, real(self.free_air_top)) & has_two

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
    extend_upward(tile)
    for c in across(tile.size):
        columns.read_z[c] = under_top(tile, c, ground.z[c] + real(options.free_air_bottom))
    base = last_level_under(tile, as_int(0))
    measure_layers(tile, base)
    _bridge_gap(options, tile, base)

    read_columns(tile, base, as_int(0), False, False)
    for c in across(tile.size):
        columns.base_z[c], columns.base_t[c] = columns.read_z[c], read.t[c] + _in_gap(tile, c)
        columns.read_z[c] = under_top(tile, c, ground.z[c] + real(options.free_air_top))
    read_columns(tile, last_level_under(tile, base), as_int(0), False, True)
    for c in across(tile.size):
        cooling = columns.base_t[c] - (read.t[c] + _in_gap(tile, c))
        thickness = columns.read_z[c] - columns.base_z[c]
        columns.free_air_rate[c] = continued_lapse_rate(cooling, thickness)
        columns.crest_wind_squared[c] = read.u[c] * read.u[c] + read.v[c] * read.v[c]
        fade = fade_depth(options, columns.depth[c])
        columns.inverse_fade[c] = real(1) / fade
        # The levels that only sample the free air have no say in a map.
        fade = fade if tile.wanted > 1 else fade_depth(options, real(0) * fade)
        columns.last_moved[c] = real(options.free_air_bottom) + fade
    return base, first_level_over(tile, columns.last_moved, base + 1)


@routine
def _bridge_gap(options: FreeAirKernel, tile: Tile, base: int) -> None:
    """Keep the surface effect out of F, where a layer reaches from near the ground to the base.

    A straight line through that layer would be made of the ground's own temperature. So the air
    over it is continued downward instead: wholly if it starts at the ground, and less higher up.
    """
    columns, real = tile.columns, precision_of(tile.columns.depth)
    ruled = _RULED_BY_GROUND * (options.free_air_bottom - _SCREEN)
    for c in across(tile.size):
        columns.gap_slope[c], columns.gap_top[c], columns.gap[c] = 0, 0, 0
    for k in range(base, tile.levels - 1 if ruled > 0 else 0):
        lower, upper, above = tile.old[k], tile.old[k + 1], tile.old[min(k + 2, tile.levels - 1)]
        any_low = False
        for c in across(tile.size):
            any_low |= any_of(height_above_ground(tile, k, c) < real(ruled))
        if not any_low:
            return
        for c in across(tile.size):
            rate = continued_lapse_rate(upper.t[c] - above.t[c], above.z[c] - upper.z[c])
            rate = where(rate == rate, rate, real(STANDARD_LAPSE_RATE))
            excess = (lower.t[c] - upper.t[c]) * lower.per_metre[c] - rate
            is_gap = fading(real(_THICK) - (upper.z[c] - lower.z[c]), 1 / (_THICK - _THIN))
            weight = is_gap * fading(height_above_ground(tile, k, c), 1 / ruled)
            spans = (lower.z[c] < columns.read_z[c]) & (columns.read_z[c] < upper.z[c])
            set_where(columns.gap_slope, c, spans, -weight * excess)
            set_where(columns.gap, c, spans, weight * (upper.z[c] - columns.read_z[c]))
            set_where(columns.gap_top, c, spans, upper.z[c])


@inline
def _in_gap(tile: Tile, c: int) -> float:
    """F less the column's own temperature, at ``read_z``."""
    columns = tile.columns
    return columns.gap_slope[c] * clip(columns.gap_top[c] - columns.read_z[c], 0.0, np.inf)  # type: ignore[no-any-return]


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
        z = old.z[c] - sink
        start = where(old.z[c] < columns.base_z[c], columns.base_z[c], old.z[c])
        # A risen level over the base leans on no other, so a map need not read those above it.
        is_read = (z > start) & ((k < tile.wanted) | (below.z[c] < columns.base_z[c]))
        new.sink[c], new.z[c] = sink, z
        columns.read_z[c] = under_top(tile, c, where(is_read, z, start))
    for c in across(tile.size if k >= base else 0):  # for a level that is read where it was
        new.t[c], new.rh[c] = old.t[c], old.rh[c]
    for c in across(tile.size if base <= k < tile.wanted else 0):
        new.u[c], new.v[c] = old.u[c], old.v[c]
    read_columns(tile, max(k, base), k, True, k < tile.wanted)
    for c in across(tile.size):
        new.t[c] += _in_gap(tile, c) + columns.free_air_rate[c] * (columns.read_z[c] - new.z[c])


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
        read_pressure(tile, k)
        for c in across(tile.size):
            over_top = real(GRAVITY / RD) * (new.z[c] - columns.read_z[c]) / new.tv[c]
            own = (new.log_p[c] - old.log_p[c]) - over_top
            own = where(own == own, own, stretch_alone(tile, k, c))
            is_free = (old.z[c] >= columns.base_z[c]) & (new.sink[c] <= real(0))
            set_where(columns.stretch, c, is_free, own)
    set_pressure(tile, k)
