"""The baselines: one new surface level, at a temperature that a simple rule gives."""

from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import inline, routine, wide
from sondekit.kernels.moving.tile import (
    RH,
    Branch,
    P,
    Rule,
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
from sondekit.kernels.thermo import (
    dewpoint,
    humidity_from_dewpoint,
    pressure_below,
    virtual_temperature,
)

#: Rule.BOUNDED takes its lapse rate between level 1 and this one.
BOUNDED_LEVEL = 6
_STEEPEST = 0.010


@routine
def shift(tile: Tile, c: int, settings: Settings) -> None:
    air, ground, depth = tile.air, wide(tile.terrain[c]), wide(tile.depth[c])
    p_old, t_old = wide(air[P, 0, c]), wide(air[T, 0, c])
    humidity = wide(air[RH, 0, c])

    kept = 0  # the lowest level that is not buried
    while kept <= tile.top[c] and air[Z, kept, c] <= ground + negligible(tile, c):
        kept += 1

    if settings.rule == Rule.FIXED_LAPSE.value:
        t_new = t_old + depth * settings.lapse_rate
    elif settings.rule == Rule.PERCENT_OF_STANDARD.value:
        t_new = t_old * _standard_atmosphere(ground) / _standard_atmosphere(air[Z, 0, c])
    else:
        t_new = t_old + _bounded_change(tile, c, kept)
        if humidity > 0:  # the dew-point depression stays
            humidity = humidity_from_dewpoint(t_new, dewpoint(t_old, humidity) + t_new - t_old)

    if kept == 0:
        mean = (t_old + t_new) / 2
        if settings.virtual:
            guess = pressure_below(p_old, depth, mean)
            mean = virtual_temperature(t_old, p_old, wide(air[RH, 0, c])) / 2
            mean += virtual_temperature(t_new, guess, humidity) / 2
        p_new = pressure_below(p_old, depth, mean)
    else:
        high, share = _bracket(tile, c, kept)
        p_new = air[P, kept - 1, c] * (wide(air[P, high, c]) / air[P, kept - 1, c]) ** share
    set_level(tile, 0, c, ground, p_new, t_new, humidity, air[U, 0, c], air[V, 0, c])
    finish(tile, c, Branch.FIXED_LAPSE.value, 1, kept)


@inline
def _standard_atmosphere(height: float) -> float:
    return 288.15 - STANDARD_LAPSE_RATE * min(height, 11_000.0)


@inline
def _bracket(tile: Tile, c: int, kept: int) -> tuple[int, float]:
    """The level over the new ground, and how far toward it from the level before the ground is."""
    z = tile.air[Z]
    if kept > tile.top[c]:
        return kept - 1, 0.0
    return kept, (wide(tile.terrain[c]) - z[kept - 1, c]) / (z[kept, c] - z[kept - 1, c])


@inline
def _bounded_change(tile: Tile, c: int, kept: int) -> float:
    z, t = tile.air[Z], tile.air[T]
    if kept == 0:
        upper = min(BOUNDED_LEVEL, tile.top[c])
        lapse = STANDARD_LAPSE_RATE
        if upper > 1:
            lapse = (wide(t[1, c]) - t[upper, c]) / (z[upper, c] - z[1, c])
        return wide(tile.depth[c] * min(max(lapse, 0.0), _STEEPEST))
    if kept == 1:  # still under level 1
        return 0.0
    high, share = _bracket(tile, c, kept)
    return wide(t[kept - 1, c] - t[1, c] + share * (t[high, c] - t[kept - 1, c]))
