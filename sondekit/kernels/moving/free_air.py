"""The free air: a column as it would be without the ground's own warming and cooling.

The symbols are those of docs/methods.md.
"""

from typing import NamedTuple

from sondekit.kernels.arithmetic import across, any_of, clip, negate, precision_of, where
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import as_int, inline, routine
from sondekit.kernels.moving import sinking
from sondekit.kernels.moving.sinking import (
    LEAST_LAPSE,
    MOST_LAPSE,
    SHORTEST_LAYER,
    decay_height,
    fading,
    highest_moved_level,
    rebuild_pressure,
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

_DECAY_HEIGHT = 1000.0  # m

ROWS = (
    # The free air's base, and the column's values there. Under it, F goes on at ``free_air_rate``.
    "base_z",
    "base_t",
    "base_rh",
    "base_u",
    "base_v",
    "free_air_rate",
    "crest_wind_squared",  # at the top of the layer that gives the lapse rate
    "inverse_decay",  # 1 / D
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
        least = max(_DECAY_HEIGHT, self.free_air_top)
        return reaches(tile, c, decay_height(tile.columns.depth[c], least))

    def move(self, tile: Tile) -> None:
        base, top = find_free_air(self, tile)
        for k in range(top, -1, -1):
            put_in_free_air(tile, k, base)
            if tile.has_pressure:
                rebuild_pressure(tile, k, top, tile.new[k].rh)
        for c in across(tile.size):
            depth = tile.columns.depth[c]
            set_result(tile, c, depth == depth, Branch.FREE_AIR.value, 1, 1, top + 1)


@inline
def continued_lapse_rate(cooling: float, thickness: float) -> float:
    """G = (L + 6.5 K/km) / 2. In a column too short to show its own L, it fades to 6.5 K/km."""
    real = precision_of(cooling)
    standard, trust = real(STANDARD_LAPSE_RATE), clip(thickness / real(SHORTEST_LAYER), 0.0, 1.0)
    lapse = clip(cooling / (thickness + real(1e-6)), LEAST_LAPSE, MOST_LAPSE)
    return standard + trust * real(0.5) * (lapse - standard)


@routine
def find_free_air(options: FreeAirKernel, tile: Tile) -> tuple[int, int]:
    """Fill the ROWS. Return a level that is under every base, and the highest level that moves."""
    columns, ground, read = tile.columns, tile.old[0], tile.new[0]
    real, least = precision_of(columns.depth), max(_DECAY_HEIGHT, options.free_air_bottom)
    for k in range(tile.levels - 1):
        lower, upper = tile.old[k], tile.old[k + 1]
        for c in across(tile.size):
            lower.per_metre[c] = real(1) / (upper.z[c] - lower.z[c])

    for c in across(tile.size):
        columns.read_z[c] = _within(tile, c, ground.z[c] + real(options.free_air_bottom))
    base = _read_columns(tile, as_int(0), as_int(0), True)
    for c in across(tile.size):
        columns.base_z[c], columns.base_t[c] = columns.read_z[c], read.t[c]
        columns.base_rh[c], columns.base_u[c], columns.base_v[c] = read.rh[c], read.u[c], read.v[c]
        columns.read_z[c] = _within(tile, c, ground.z[c] + real(options.free_air_top))
    _read_columns(tile, base, as_int(0), True)
    for c in across(tile.size):
        cooling, thickness = columns.base_t[c] - read.t[c], columns.read_z[c] - columns.base_z[c]
        columns.free_air_rate[c] = continued_lapse_rate(cooling, thickness)
        columns.crest_wind_squared[c] = read.u[c] * read.u[c] + read.v[c] * read.v[c]
        columns.inverse_decay[c] = real(1) / decay_height(columns.depth[c], least)
    return base, highest_moved_level(tile, least)


@routine
def put_in_free_air(tile: Tile, k: int, base: int) -> None:
    """Move level k with the ground, and give it the free air's values at its new height.

    A level that rises takes the column's own values there. One that sinks, or that lies under the
    base, warms from its old height or from the base at the rate G.
    """
    columns, old, new = tile.columns, tile.old[k], tile.new[k]
    for c in across(tile.size):
        sink = columns.depth[c] * fading(height_above_ground(tile, k, c), columns.inverse_decay[c])
        z, is_low = old.z[c] - sink, old.z[c] < columns.base_z[c]
        start = where(is_low, columns.base_z[c], old.z[c])
        new.sink[c], new.z[c], columns.read_z[c] = (
            sink,
            z,
            _within(tile, c, where(z > start, z, start)),
        )
        new.t[c] = where(is_low, columns.base_t[c], old.t[c])
        new.rh[c] = where(is_low, columns.base_rh[c], old.rh[c])
    for c in across(tile.size if k < tile.wanted else 0):
        is_low = old.z[c] < columns.base_z[c]
        new.u[c] = where(is_low, columns.base_u[c], old.u[c])
        new.v[c] = where(is_low, columns.base_v[c], old.v[c])
    _read_columns(tile, max(k, base), k, k < tile.wanted)
    for c in across(tile.size):
        new.t[c] += columns.free_air_rate[c] * (columns.read_z[c] - new.z[c])


@inline
def _within(tile: Tile, c: int, z: float) -> float:
    return where(z > tile.columns.top_height[c], tile.columns.top_height[c], z)


@routine
def _read_columns(tile: Tile, first: int, k: int, with_wind: bool) -> int:
    """Interpolate each column to its ``read_z``, from level ``first`` up, into new level k.

    A variable keeps the value that it has where the column has no better. This returns the last
    level that is under ``read_z`` in every column.
    """
    columns, out, under = tile.columns, tile.new[k], first
    for j in range(first, tile.levels - 1):
        lower, upper = tile.old[j], tile.old[j + 1]
        any_over, any_reached = False, False
        for c in across(tile.size):
            z = columns.read_z[c]
            share = (z - lower.z[c]) * lower.per_metre[c]
            out.t[c] = _between(lower.t[c], upper.t[c], share, out.t[c])
            out.rh[c] = _between(lower.rh[c], upper.rh[c], share, out.rh[c])
            any_over |= any_of(z > upper.z[c])
            any_reached |= any_of(negate(z > upper.z[c]) & (z == z))
        for c in across(tile.size if with_wind else 0):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            out.u[c] = _between(lower.u[c], upper.u[c], share, out.u[c])
            out.v[c] = _between(lower.v[c], upper.v[c], share, out.v[c])
        if under == j and not any_reached:
            under = j + 1
        if not any_over:
            break
    return under


@inline
def _between(lower: float, upper: float, share: float, otherwise: float) -> float:
    real = precision_of(share)
    value = lower + where(share > real(1), real(1), share) * (upper - lower)
    return where((share > real(0)) & (value == value), value, otherwise)
