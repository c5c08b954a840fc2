"""Draping: the surface layer moves with the ground, and warms at the free air's rate.

The symbols are those of docs/methods.md.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, clip, precision_of, set_where, where
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, as_int, inline, routine
from sondekit.kernels.moving import sinking
from sondekit.kernels.moving.sinking import (
    LEAST_LAPSE,
    MOST_LAPSE,
    SHORTEST_LAYER,
    fading,
    first_level_over,
    set_pressure,
    stretch_layer,
)
from sondekit.kernels.moving.tile import (
    RH,
    Branch,
    Needs,
    P,
    T,
    Tile,
    Z,
    height_above_ground,
    reaches,
    set_result,
)

_HEATING_HEIGHT = 2000.0  # m; a heated surface's excess doubles over this rise
_LARGEST_EXCESS = 5.0  # K
_POOL_GROWTH = 0.5  # the most that an inversion gains, as a share of its strength
_POOL_DEPTH = 300.0  # m; it gains half of that over this descent
_LARGEST_DEFICIT = 10.0  # K
_SURFACE_LAYER = 400.0  # m; the rate along the ground has no say above this
_TRUSTED_RELIEF = 200.0  # m; in relief this rough, the neighbours count as much as the column

_ROWS = (
    "neighbours_cooling",
    "neighbours_relief",
    "t_bottom",
    "t_top",
    "free_air_top",
    "free_air_rate",
    "ground_surplus",  # Gs - G
    "decay_height",
    "inverse_decay",
    *sinking.ROWS,
)


class DrapeKernel(NamedTuple):
    """The options are those of :class:`sondekit.Drape`."""

    free_air_bottom: float
    free_air_top: float
    free_air_weight: float
    surface_heating: bool
    cold_pools: bool
    neighbours: bool
    decay_height: float

    def needs(self) -> Needs:
        needs = Needs(aloft=(RH,), changes=(Z, P, T), added_levels=0, rows=_ROWS)
        if self.neighbours:
            return needs._replace(from_neighbours=slope_along_ground, halo=2)
        return needs

    def has_enough(self, tile: Tile, c: int) -> bool:
        least = max(self.decay_height, self.free_air_top)
        return reaches(tile, c, decay_height(tile.columns.depth[c], least))

    def move(self, tile: Tile) -> None:
        columns = tile.columns
        _find_rates(self, tile)
        top = first_level_over(tile, columns.decay_height, as_int(1))
        for k in range(top, -1, -1):
            old, new = tile.old[k], tile.new[k]
            for c in across(tile.size):
                h = height_above_ground(tile, k, c)
                sink = columns.depth[c] * fading(h, columns.inverse_decay[c])
                surplus = columns.ground_surplus[c] * fading(h, 1 / _SURFACE_LAYER)
                new.sink[c], new.z[c] = sink, old.z[c] - sink
                new.t[c] = old.t[c] + sink * (columns.free_air_rate[c] + surplus)
            if tile.has_pressure:
                stretch_layer(tile, k, top, old.rh)
                set_pressure(tile, k)
        for c in across(tile.size):
            set_result(tile, c, abs(columns.depth[c]) > 0, Branch.DRAPED.value, 1, 1, top + 1)


@routine
def _find_rates(options: DrapeKernel, tile: Tile) -> None:
    columns, real = tile.columns, precision_of(tile.columns.depth)
    _temperature_at(tile, real(options.free_air_bottom), columns.t_bottom, columns.free_air_top)
    _temperature_at(tile, real(options.free_air_top), columns.t_top, columns.free_air_top)
    for c in across(tile.size):
        depth, t_ground, t_bottom = columns.depth[c], tile.old[0].t[c], columns.t_bottom[c]
        rate = free_air_rate(options, t_ground, t_bottom, columns.t_top[c], columns.free_air_top[c])
        along = rate + cold_pool_rate(options, depth, t_bottom - t_ground)
        along = with_neighbours(along, columns.neighbours_cooling[c], columns.neighbours_relief[c])
        columns.free_air_rate[c], columns.ground_surplus[c] = rate, along - rate
        columns.decay_height[c] = decay_height(depth, options.decay_height)
        columns.inverse_decay[c] = real(1) / columns.decay_height[c]


@routine
def _temperature_at(tile: Tile, height: float, temperature: Array, reached: Array) -> None:
    """Find each column's temperature at a height above ground or, if it is shorter, at its top."""
    for c in across(tile.size):
        temperature[c], reached[c] = tile.old[0].t[c], 0
    for k in range(1, tile.levels):
        lower, upper, is_short = tile.old[k - 1], tile.old[k], False
        for c in across(tile.size):
            low, high = height_above_ground(tile, k - 1, c), height_above_ground(tile, k, c)
            inside = lower.t[c] + (upper.t[c] - lower.t[c]) * ((height - low) / (high - low))
            value = where(high < height, upper.t[c], inside)
            counts = (low < height) & (value == value)
            set_where(temperature, c, counts, value)
            set_where(reached, c, counts, where(high < height, high, height))
            is_short |= any_of(high < height)
        if not is_short:
            return


@inline
def decay_height(depth: float, least: float) -> float:
    """D = max(least, 2 |d|) is the height above the old ground at which levels stop moving."""
    real = precision_of(depth)
    twice = real(2) * abs(depth)
    return where(twice > real(least), twice, real(least))


@inline
def free_air_rate(
    options: DrapeKernel, t_ground: float, t_bottom: float, t_top: float, top: float
) -> float:
    """G is a blend of the column's own lapse rate and 6.5 K/km, less what a heated surface gains.

    ``top`` is the height of ``t_top``. In a column that is too short, G fades to 6.5 K/km.
    """
    real = precision_of(t_ground)
    bottom, standard = real(options.free_air_bottom), real(STANDARD_LAPSE_RATE)
    shortest = real(min(SHORTEST_LAYER, options.free_air_top - options.free_air_bottom))
    trust = clip((top - bottom) / shortest, 0.0, 1.0)
    lapse = clip((t_bottom - t_top) / clip(top - bottom, 1e-3, np.inf), LEAST_LAPSE, MOST_LAPSE)
    excess = clip(t_ground - t_bottom - lapse * bottom, 0.0, _LARGEST_EXCESS)
    heating = real(options.surface_heating / _HEATING_HEIGHT) * excess
    return standard + trust * (real(options.free_air_weight) * (lapse - standard) - heating)


@inline
def cold_pool_rate(options: DrapeKernel, depth: float, deficit: float) -> float:
    """Cold air drains into valleys, so a surface's deficit grows on the way down."""
    real = precision_of(depth)
    gain = real(options.cold_pools * _POOL_GROWTH) * clip(deficit, 0.0, _LARGEST_DEFICIT)
    return where(depth > real(0), -gain / (depth + real(_POOL_DEPTH)), real(0))


@inline
def with_neighbours(rate: float, cooling: float, relief: float) -> float:
    """Gs is a column's own rate, drawn toward the slope ``cooling / relief`` of its neighbours."""
    pull = (cooling - relief * rate) / (relief + precision_of(rate)(_TRUSTED_RELIEF**2))
    return clip(rate + pull, LEAST_LAPSE, MOST_LAPSE)


def slope_along_ground(z: Array, t: Array) -> Array:
    """Find how surface temperature follows terrain among the columns of (outer, y, x) arrays.

    Second differences along x and y remove any large-scale gradient. The two rows of the result
    are the means over 3 x 3 columns of -dz dT and of dz dz, whose ratio is a lapse rate.
    """
    terms = np.zeros((len(z), 2, *z.shape[1:]))
    with np.errstate(invalid="ignore"):
        for axis in (-1, -2):
            dz, dt = (_curvature(np.moveaxis(field, axis, -1)) for field in (z, t))
            products = np.stack([-dz * dt, dz * dz], 1)
            np.moveaxis(terms, axis, -1)[..., 1:-1] += np.where(
                np.isnan(products[:, :1]), 0, products
            )
    return (_sum_of_nine(terms) / _sum_of_nine(np.ones(z.shape[1:]))).astype(z.dtype)


def _curvature(field: Array) -> Array:
    """Each inner value along the last axis, less the mean of its two neighbours."""
    return field[..., 1:-1] - (field[..., :-2] + field[..., 2:]).astype(float) / 2  # type: ignore[no-any-return]


def _sum_of_nine(field: Array) -> Array:
    padded = np.pad(field, [(0, 0)] * (field.ndim - 2) + [(1, 1)] * 2)
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]  # type: ignore[no-any-return]
