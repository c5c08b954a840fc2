"""The method of Cogan and Reen (2014), ARL-TR-6930, for one column that goes down."""

import numpy as np

from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import inline, routine, whole, wide
from sondekit.kernels.moving.inversion import is_seen
from sondekit.kernels.moving.tile import (
    RH,
    Branch,
    P,
    Settings,
    T,
    Tile,
    U,
    V,
    Z,
    finish,
    negligible,
    set_level,
)
from sondekit.kernels.thermo import pressure_below


@routine
def lower(tile: Tile, c: int, settings: Settings) -> None:
    """Needs the tile's inversion and the lapse rate above it."""
    lid, inside = whole(tile.lid[c]), wide(tile.lapse_inside[c])
    z, t, rh = tile.air[Z], tile.air[T], tile.air[RH]
    first = _above(tile, c, whole(0))
    reference = _above(tile, c, first) if settings.is_model else first
    if first == 0 or (settings.is_model and reference == first):
        finish(tile, c, Branch.MISSING.value, 0, 0)
        return

    ground, depth = tile.terrain[c], wide(tile.depth[c])
    p_old, t_old = wide(tile.air[P, 0, c]), wide(t[0, c])
    lid_height = wide(z[lid, c]) - z[0, c]
    corrects = settings.inversion_correction if lid else settings.superadiabatic_correction
    correction = t_old - t[reference, c] if corrects else 0.0

    lowest = first if settings.is_model else 0
    u_new, v_new = wide(tile.air[U, lowest, c]), wide(tile.air[V, lowest, c])
    u_old, v_old = _old_surface_wind(tile, c, reference, u_new, v_new, settings)

    deep = lid > 0 and depth <= lid_height + negligible(tile, c)
    lapse = inside if deep else wide(tile.lapse_above[c])
    branch = Branch.SHALLOW_INVERSION if lid else Branch.NO_INVERSION
    if deep:
        branch = Branch.DEEP_INVERSION
    elif np.isnan(lapse):  # the report's program stops here
        lapse, branch = STANDARD_LAPSE_RATE, Branch.CAPPED_INVERSION

    if deep or lid == 0:
        t_new = t_old + depth * lapse + correction
        p_new = pressure_below(p_old, depth, (t_old + t_new) / 2)
        set_level(tile, 0, c, ground, p_new, t_new, rh[0, c], u_new, v_new)
        set_level(tile, 1, c, z[0, c], p_old, t_old, _mean(rh[0, c], rh[first, c]), u_old, v_old)
        finish(tile, c, branch.value, 2, 1)
        return

    # The inversion moves down whole, and the air above it fills the gap.
    free = _above(tile, c, lid)
    t_old = _temperature_at(tile, c, depth)
    t_lid = t_old + (depth - lid_height) * lapse
    t_new = t_lid + lid_height * inside + correction
    p_lid = pressure_below(p_old, depth - lid_height, (t_old + t_lid) / 2)
    p_new = pressure_below(p_lid, lid_height, (t_lid + t_new) / 2)
    share = lid_height / depth
    u_lid, v_lid = u_new + share * (u_old - u_new), v_new + share * (v_old - v_new)
    rh_lid = _mean(rh[0, c], rh[free, c])
    set_level(tile, 0, c, ground, p_new, t_new, rh[0, c], u_new, v_new)
    set_level(tile, 1, c, ground + lid_height, p_lid, t_lid, rh_lid, u_lid, v_lid)
    set_level(tile, 2, c, z[0, c], p_old, t_old, rh[free, c], u_old, v_old)
    finish(tile, c, branch.value, 3, free + 1)


@inline
def _above(tile: Tile, c: int, level: int) -> int:
    """The next level that the method sees, or the same one at the top."""
    for k in range(level + 1, tile.top[c] + 1):
        if is_seen(tile.air[Z, k, c] - tile.air[Z, level, c], tile.apart[c]):
            return k
    return level


@inline
def _mean(surface: float, other: float) -> float:
    return surface if np.isnan(other) else (surface + other) / 2


@inline
def _temperature_at(tile: Tile, c: int, height: float) -> float:
    z, t = tile.air[Z], tile.air[T]
    low, high = 0, _above(tile, c, whole(0))
    while high != low and z[high, c] - z[0, c] < height:
        low, high = high, _above(tile, c, high)
    share = 0.0 if high == low else (height - (z[low, c] - z[0, c])) / (z[high, c] - z[low, c])
    return wide(t[low, c] + share * (t[high, c] - t[low, c]))


@inline
def _old_surface_wind(
    tile: Tile, c: int, reference: int, u: float, v: float, settings: Settings
) -> tuple[float, float]:
    """The report's equations 2 to 5: the mean wind aloft, drawn toward the surface wind."""
    z, depth = tile.air[Z], wide(tile.depth[c])
    if depth <= settings.wind_min_height:
        return u, v
    wanted = 2 if depth <= settings.wind_max_height else 1  # levels above h = depth
    total, sum_u, sum_v = 0.0, 0.0, 0.0
    below, k = 0, _above(tile, c, whole(0))
    while True:
        following = _above(tile, c, k)
        if k >= reference and not np.isnan(tile.air[U, k, c] + tile.air[V, k, c]):
            weight = wide(z[following, c]) - z[below, c]
            total += weight
            sum_u += weight * tile.air[U, k, c]
            sum_v += weight * tile.air[V, k, c]
        wanted -= z[k, c] - z[0, c] > depth
        if following == k or (wanted <= 0 and k >= reference):
            break
        below, k = k, following
    if total == 0:
        return u, v
    aloft = (depth - settings.wind_min_height) / (
        settings.wind_max_height - settings.wind_min_height
    )
    aloft = min(aloft, 1.0)
    return u + aloft * (sum_u / total - u), v + aloft * (sum_v / total - v)
