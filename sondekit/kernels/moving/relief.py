"""Relief: the free air, the place's share of the model's surface effect, and a valley's own pool.

    T = F(z) + k A - P

The symbols are those of docs/methods.md.
"""

from typing import NamedTuple

from sondekit.kernels.arithmetic import across, clip, exp, precision_of, where
from sondekit.kernels.jit import inline, routine
from sondekit.kernels.moving import free_air
from sondekit.kernels.moving.free_air import (
    FreeAirKernel,
    add_pressure,
    find_free_air,
    put_in_free_air,
)
from sondekit.kernels.moving.sinking import fading
from sondekit.kernels.moving.tile import (
    SURROUNDINGS,
    Branch,
    Needs,
    Tile,
    has_enough,
    height_above_ground,
    set_result,
)
from sondekit.kernels.thermo import wind_speed

_UNSEEN_RISE = 0.4  # With no terrain to look at, this share of a rise counts as above the floor.
_VALLEY_ONSET = 100.0  # m; a place this far under the model's ground is half a valley
_NIGHT_ONSET = 2.0  # K; a model's surface this much too cold is half a clear night
_DEEP_GAP = 700.0  # m; a first level this far over the free air's base halves a valley's own pool
_UNKNOWN_WIND = 4.0  # m/s, for a column that has none
_FRICTION = 0.3  # At an anemometer, the ground slows the free air's wind by this share,
_LOCAL_WIND = 0.5  # and holds back this share of its pull, since slopes have winds of their own.
_FRICTION_DEPTH = 100.0  # m; both end at this height
_MOST_GAIN = 2.0  # Where two winds cancel, a larger gain would make their blend jump.

_ROWS = (*SURROUNDINGS, "shelter", "cold_share", "warm_share", "pool", *free_air.ROWS)


class ReliefKernel(NamedTuple):
    """The options are those of :class:`sondekit.Relief`."""

    air: FreeAirKernel
    exposure_height: float
    exposed_cold_share: float
    exposed_warm_share: float
    pool_strength: float
    valley_depth: float
    mixing_wind: float

    def needs(self) -> Needs:
        return self.air.needs()._replace(rows=_ROWS, surroundings=True)

    def has_enough(self, tile: Tile, c: int) -> bool:
        return has_enough(self.air, tile, c)

    def move(self, tile: Tile) -> None:
        columns = tile.columns
        base, top = find_free_air(self.air, tile)
        _describe_places(self, tile)
        for k in range(top, -1, -1):
            put_in_free_air(self.air, tile, k, base)
            _add_surface_layer(self, tile, k)
            add_pressure(tile, k, base, top)
        for c in across(tile.size):
            depth = columns.depth[c]
            changes = (abs(depth) > 0) | ((depth == 0) & (columns.shelter[c] < 1))
            set_result(tile, c, changes, Branch.RELIEF.value, 1, 1, top + 1)


@inline
def _positive(x: float) -> float:
    """x, or 0 where it is negative or NaN."""
    zero = precision_of(x)(0)
    return where(x > zero, x, zero)


@inline
def shelter(options: ReliefKernel, exposure: float) -> float:
    """e = exp(-(r - r0) / H) is 1 on a valley's floor and 0 on a summit.

    r - r0 is the height above the floor that the place has and the model's own ground lacks.
    """
    return exp(_positive(exposure) * precision_of(exposure)(-1 / options.exposure_height))


@inline
def share_kept(exposed_share: float, e: float) -> float:
    """k runs from ``exposed_share`` on a summit to 1 on a valley's floor."""
    real = precision_of(e)
    return real(1) - real(1 - exposed_share) * (real(1) - e)


@inline
def own_pool(options: ReliefKernel, valley: float, effect: float, wind_squared: float) -> float:
    """P on the floor of a valley so many metres deep, on a clear and calm night."""
    real = precision_of(valley)
    is_valley = valley * valley / (valley * valley + real(_VALLEY_ONSET**2))
    is_night = _positive(-effect) / (_positive(-effect) + real(_NIGHT_ONSET))
    wind_squared = where(wind_squared == wind_squared, wind_squared, real(_UNKNOWN_WIND**2))
    is_calm = real(1) / (real(1) + wind_squared / real(options.mixing_wind * options.mixing_wind))
    return real(options.pool_strength) * is_valley * is_night * is_calm


@inline
def _surface_effect(tile: Tile, k: int, c: int) -> float:
    """A is how much warmer an old level is than the free air. It is 0 from the base up."""
    columns, old = tile.columns, tile.old[k]
    under_base = columns.base_z[c] - old.z[c]
    effect = old.t[c] - (columns.base_t[c] + columns.free_air_rate[c] * under_base)
    return where(under_base > 0, effect, precision_of(effect)(0))


@routine
def _describe_places(options: ReliefKernel, tile: Tile) -> None:
    columns, real = tile.columns, precision_of(tile.columns.depth)
    for c in across(tile.size):
        depth, above_floor = columns.depth[c], columns.terrain[c] - columns.floor[c]
        is_seen = above_floor == above_floor
        r = where(is_seen, above_floor, -depth * real(_UNSEEN_RISE))
        e = shelter(options, r - where(is_seen, _positive(columns.model_above_floor[c]), real(0)))
        # Terrain that is too coarse to show valleys is level ground. Only a place under it is one.
        detail = where(is_seen, columns.detail[c], real(1))
        valley = detail * _positive(depth) + (real(1) - detail) * _positive(-above_floor)
        # The deeper a valley, the less of the model's cold air reaches it.
        inherited = exp(-valley / real(options.valley_depth))

        columns.shelter[c] = e
        columns.cold_share[c] = share_kept(options.exposed_cold_share, e) * inherited
        columns.warm_share[c] = share_kept(options.exposed_warm_share, e)
        effect = _surface_effect(tile, 0, c)
        pool = own_pool(options, valley, effect, columns.crest_wind_squared[c])
        # Measured across a gap in the levels, A holds the valley's stable layer already.
        gap = columns.gap[c] * real(1 / _DEEP_GAP)
        pool = pool / (real(1) + gap * gap)
        # A pool lies on the real floor, however high the model's ground stands.
        columns.pool[c] = shelter(options, r) * pool


@routine
def _add_surface_layer(options: ReliefKernel, tile: Tile, k: int) -> None:
    """Turn new level k from the free air into the air over this place."""
    columns, old, new = tile.columns, tile.old[k], tile.new[k]
    real = precision_of(columns.depth)
    for c in across(tile.size):
        effect, h = _surface_effect(tile, k, c), height_above_ground(tile, k, c)
        share = where(effect < 0, columns.cold_share[c], columns.warm_share[c])
        pool = columns.pool[c] * fading(h, 1 / options.air.free_air_bottom)
        new.t[c] += share * effect - pool
        new.rh[c] = _toward(old.rh[c], new.rh[c], _exposed(options, columns.shelter[c]))
    has_wind_aloft = tile.levels > 1
    for c in across(tile.size if k < tile.wanted and has_wind_aloft else 0):
        near_ground = fading(height_above_ground(tile, k, c), 1 / _FRICTION_DEPTH)
        slowing = real(1) - real(_FRICTION) * near_ground
        pull = _exposed(options, columns.shelter[c]) * (real(1) - real(_LOCAL_WIND) * near_ground)
        free_u, free_v = slowing * new.u[c], slowing * new.v[c]
        new.u[c], new.v[c] = _wind_toward(old.u[c], old.v[c], free_u, free_v, pull)


@inline
def _exposed(options: ReliefKernel, e: float) -> float:
    """How far the free air draws a place's humidity and wind toward its own."""
    return precision_of(e)(1) - share_kept(options.exposed_cold_share, e)


@inline
def _toward(own: float, free: float, pull: float) -> float:
    return own + pull * (free - own)


@inline
def _wind_toward(
    own_u: float, own_v: float, free_u: float, free_v: float, pull: float
) -> tuple[float, float]:
    """Blend two winds. The speed is blended on its own, since a wind that turns does not drop."""
    u, v = _toward(own_u, free_u, pull), _toward(own_v, free_v, pull)
    wanted = _toward(wind_speed(own_u, own_v), wind_speed(free_u, free_v), pull)
    found = wind_speed(u, v)
    gain = where(found > 0, clip(wanted / found, 0.0, _MOST_GAIN), precision_of(pull)(1))
    return gain * u, gain * v
