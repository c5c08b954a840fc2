"""The method of Cogan and Reen (2014), ARL-TR-6930. The symbols are those of docs/methods.md."""

from typing import Any, NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, clip, negate, precision_of, set_where, where
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import inline, routine
from sondekit.kernels.moving.drape import DrapeKernel
from sondekit.kernels.moving.inversion import InversionSearch, find_lapse_rate_above, is_seen
from sondekit.kernels.moving.tile import (
    RH,
    Branch,
    Needs,
    Tile,
    U,
    V,
    has_enough,
    height_above_ground,
    move,
    moves,
    negligible_depth,
    set_level,
    set_result,
)
from sondekit.kernels.thermo import pressure_below

_LEVELS_PAST_DEPTH = 2  # The mean wind ends two levels over h = d, and is weighted by the next.

_ROWS = (
    # The last level that the method saw on its way up a column, and how many it has seen.
    "last_level",
    "last_z",
    "last_t",
    "seen",
    # What it finds there. The free level is the first one over the inversion.
    "first_rh",
    "first_u",
    "first_v",
    "reference_t",
    "t_at_depth",
    "free_level",
    "free_rh",
    # The sums for the mean wind, and the last level's part in them.
    "levels_past_depth",
    "wind_weight",
    "wind_u",
    "wind_v",
    "last_weight",
    "last_u",
    "last_v",
)


class ArlKernel(NamedTuple):
    """The options are those of :class:`sondekit.ARL`."""

    min_depth: float
    wind_min_height: float
    wind_max_height: float
    superadiabatic_correction: bool
    inversion_correction: bool
    is_model: bool
    search: InversionSearch
    #: The report does not treat higher terrain, so that is draped.
    going_up: DrapeKernel

    def needs(self) -> Needs:
        draping = self.going_up.needs()
        return draping._replace(aloft=(RH, U, V), added_levels=1, rows=(*draping.rows, *_ROWS))

    def has_enough(self, tile: Tile, c: int) -> bool:
        depth = tile.columns.depth[c]
        height = height_above_ground(tile, max(tile.levels - 1 - _LEVELS_PAST_DEPTH, 0), c)
        for_wind: bool = height > depth + precision_of(depth)(1)
        return for_wind & ((depth >= 0) | has_enough(self.going_up, tile, c))  # type: ignore[no-any-return]

    def move(self, tile: Tile) -> None:
        columns, any_raised = tile.columns, False
        for c in across(tile.size):
            any_raised |= any_of(columns.depth[c] < 0)
        if any_raised:
            move(self.going_up, tile)
        for c in across(tile.size):
            is_raised = (columns.depth[c] < 0) & moves(tile, c, self.min_depth)
            branch = where(is_raised, Branch.RAISED.value, Branch.UNCHANGED.value)
            sunk_levels = columns.sunk_levels[c] * is_raised
            set_result(tile, c, columns.depth[c] == columns.depth[c], branch, 1, 1, sunk_levels)

        find_lapse_rate_above(self.search, tile)
        _read_upward(self, tile)
        for c in across(tile.size):
            _lower(self, tile, c)


@inline
def _lower(options: ArlKernel, tile: Tile, c: int) -> None:
    """Carry a column down, by the branch that its inversion calls for."""
    columns, old, real = tile.columns, tile.old[0], precision_of(tile.columns.depth)
    d, hi, lapse_inside = (
        columns.depth[c],
        columns.inversion_depth[c],
        columns.inversion_lapse_rate[c],
    )
    has_inversion = columns.inversion_top[c] > 0
    is_deep = has_inversion & (d <= hi + negligible_depth(tile, c))
    # A shallow inversion moves down as it is, and the air above it fills the gap.
    is_shallow = has_inversion & negate(is_deep)
    lapse = where(is_deep, lapse_inside, columns.lapse_rate_above[c])
    is_capped = lapse != lapse  # The report's program stops here.
    lapse = where(is_capped, real(STANDARD_LAPSE_RATE), lapse)
    corrects = where(has_inversion, options.inversion_correction, options.superadiabatic_correction)
    correction = where(corrects, old.t[c] - columns.reference_t[c], real(0))

    # "old" is at the old surface, "top" at a shallow inversion's new top, and "new" at the ground.
    gap = where(is_shallow, d - hi, d)
    t_old = where(is_shallow, columns.t_at_depth[c], old.t[c])
    t_top = t_old + gap * lapse
    t_new = where(is_shallow, t_top + hi * lapse_inside, t_top) + correction
    p_top = pressure_below(old.p[c], gap, _mean(t_old, where(is_shallow, t_top, t_new)))
    p_new = where(is_shallow, pressure_below(p_top, hi, _mean(t_top, t_new)), p_top)

    rh_old = where(is_shallow, columns.free_rh[c], _mean(old.rh[c], columns.first_rh[c]))
    rh_top = _mean(old.rh[c], columns.free_rh[c])
    u_new = where(options.is_model, columns.first_u[c], old.u[c])
    v_new = where(options.is_model, columns.first_v[c], old.v[c])
    u_old = _old_surface_wind(options, d, u_new, columns.wind_u[c] / columns.wind_weight[c])
    v_old = _old_surface_wind(options, d, v_new, columns.wind_v[c] / columns.wind_weight[c])
    u_top, v_top = u_new + hi / d * (u_old - u_new), v_new + hi / d * (v_old - v_new)

    lowers, z_new = (d > 0) & moves(tile, c, options.min_depth), columns.terrain[c]
    new, with_top = tile.new, lowers & is_shallow
    set_level(new[0], c, lowers, z_new, p_new, t_new, old.rh[c], u_new, v_new)
    set_level(new[1], c, lowers, old.z[c], old.p[c], t_old, rh_old, u_old, v_old)
    set_level(new[1], c, with_top, z_new + hi, p_top, t_top, rh_top, u_top, v_top)
    set_level(new[2], c, with_top, old.z[c], old.p[c], t_old, rh_old, u_old, v_old)

    branch = where(has_inversion, Branch.SHALLOW_INVERSION.value, Branch.NO_INVERSION.value)
    branch = where(is_capped, Branch.CAPPED_INVERSION.value, branch)
    branch = where(is_deep, Branch.DEEP_INVERSION.value, branch)
    branch = where(columns.seen[c] < real(1 + options.is_model), Branch.MISSING.value, branch)
    resume: Any = where(is_shallow, columns.free_level[c] + real(1), real(1))
    set_result(tile, c, lowers, branch, where(is_shallow, 3, 2), resume, 0)


@inline
def _mean(known: float, other: float) -> float:
    """The mean of two values, or the first if the other is NaN."""
    return where(other == other, (known + other) * precision_of(known)(0.5), known)


@inline
def _old_surface_wind(options: ArlKernel, depth: float, surface: float, mean: float) -> float:
    """The report's equations 2 to 5 draw a component from the surface's toward the mean aloft."""
    real = precision_of(depth)
    span = real(options.wind_max_height - options.wind_min_height)
    share = clip((depth - real(options.wind_min_height)) / span, 0.0, 1.0)
    return where((share > real(0)) & (mean == mean), surface + share * (mean - surface), surface)


@routine
def _read_upward(options: ArlKernel, tile: Tile) -> None:
    """Go up through the levels that the method sees, and fill the columns' rows."""
    columns, ground, real = tile.columns, tile.old[0], precision_of(tile.columns.depth)
    reference = real(1 + options.is_model)  # r, counted among the levels that are seen
    for c in across(tile.size):
        columns.last_z[c], columns.last_t[c] = ground.z[c], ground.t[c]
        columns.last_level[c] = columns.seen[c] = columns.levels_past_depth[c] = 0
        columns.wind_weight[c] = columns.wind_u[c] = columns.wind_v[c] = 0
        columns.last_weight[c] = columns.last_u[c] = columns.last_v[c] = 0
    for k in range(1, tile.levels):
        level = tile.old[k]
        for c in across(tile.size):
            gap, depth = level.z[c] - columns.last_z[c], columns.depth[c]
            sees = is_seen(gap, columns.least_gap[c]) & (np.int32(k) <= columns.top[c])
            count = columns.seen[c] + real(sees)
            _add_wind(options, tile, k, c, sees, gap, count - reference)

            is_first = sees & (count == real(1))
            set_where(columns.first_rh, c, is_first, level.rh[c])
            set_where(columns.first_u, c, is_first, level.u[c])
            set_where(columns.first_v, c, is_first, level.v[c])
            is_reference = sees & (count == reference)
            set_where(columns.reference_t, c, is_reference, level.t[c])
            is_free = sees & (columns.last_level[c] <= real(columns.inversion_top[c]))
            set_where(columns.free_level, c, is_free, real(k))
            set_where(columns.free_rh, c, is_free, level.rh[c])
            share = clip((depth - (columns.last_z[c] - ground.z[c])) / gap, 0.0, 1.0)
            t = columns.last_t[c] + share * (level.t[c] - columns.last_t[c])
            set_where(columns.t_at_depth, c, sees & (share > real(0)), t)

            columns.seen[c] = count
            set_where(columns.last_level, c, sees, real(k))
            set_where(columns.last_z, c, sees, level.z[c])
            set_where(columns.last_t, c, sees, level.t[c])


@inline
def _add_wind(
    options: ArlKernel, tile: Tile, k: int, c: int, sees: bool, gap: float, past_reference: float
) -> None:
    """Add the layer under level k to the mean wind. A level is weighted by its two layers.

    The mean runs from level r to the second level over h = d, or to the first in a deep valley.
    """
    columns, level, real = tile.columns, tile.old[k], precision_of(gap)
    depth, zero = columns.depth[c], real(0)
    allowed = where(depth <= real(options.wind_max_height), real(2), real(1))
    counts = (past_reference > zero) & (columns.levels_past_depth[c] < allowed)
    counts = (counts | (past_reference == zero)) & (level.u[c] + level.v[c] > real(-np.inf))
    weight, u, v = real(counts), where(counts, level.u[c], zero), where(counts, level.v[c], zero)
    columns.wind_weight[c] += where(sees, gap * (columns.last_weight[c] + weight), zero)
    columns.wind_u[c] += where(sees, gap * (columns.last_u[c] + u), zero)
    columns.wind_v[c] += where(sees, gap * (columns.last_v[c] + v), zero)
    set_where(columns.last_weight, c, sees, weight)
    set_where(columns.last_u, c, sees, u)
    set_where(columns.last_v, c, sees, v)
    columns.levels_past_depth[c] += real(sees & (height_above_ground(tile, k, c) > depth))
