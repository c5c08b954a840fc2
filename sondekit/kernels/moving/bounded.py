"""After NOAA's smartinit: the column's own lapse rate, within bounds."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, clip, precision_of, where
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import as_float64, inline, routine
from sondekit.kernels.moving.new_surface import ROWS, add_pressure, find_ground
from sondekit.kernels.moving.tile import Needs, Tile, reaches
from sondekit.kernels.thermo import dewpoint, humidity_from_dewpoint

_UPPER_LEVEL = 6  # The lapse rate is taken between level 1 and this one.
_STEEPEST = 0.010


class BoundedKernel(NamedTuple):
    """The option is that of :class:`sondekit.Bounded`."""

    virtual: bool

    def needs(self) -> Needs:
        return Needs(rows=(*ROWS, "lapse_rate"))

    def has_enough(self, tile: Tile, c: int) -> bool:
        return reaches(tile, c, -tile.columns.depth[c]) & (tile.levels > _UPPER_LEVEL)

    def move(self, tile: Tile) -> None:
        columns, old, new = tile.columns, tile.old[0], tile.new[0]
        real, level_1 = precision_of(columns.depth), tile.old[min(1, tile.levels - 1)]
        find_ground(tile)
        _find_lapse_rate(tile)
        for c in across(tile.size):
            going_down = columns.depth[c] * clip(columns.lapse_rate[c], 0.0, _STEEPEST)
            # Nothing changes while the ground stays under level 1.
            going_up = where(columns.buried[c] > 1, columns.ground_t[c] - level_1.t[c], real(0))
            change = where((columns.buried[c] > 0) & (columns.top[c] > 0), going_up, going_down)
            new.t[c], new.rh[c] = old.t[c] + change, _humidity(old.t[c], old.rh[c], change)
        add_pressure(tile, self.virtual)


@routine
def _find_lapse_rate(tile: Tile) -> None:
    """Take it between levels 1 and 6, or up to the top of a shorter column."""
    columns = tile.columns
    for c in across(tile.size):
        columns.lapse_rate[c] = STANDARD_LAPSE_RATE
    for k in range(2, min(_UPPER_LEVEL + 1, tile.levels)):
        low, high = tile.old[1], tile.old[k]
        for c in across(tile.size):
            rate = (low.t[c] - high.t[c]) / (high.z[c] - low.z[c])
            columns.lapse_rate[c] = where(
                np.int32(k) <= columns.top[c], rate, columns.lapse_rate[c]
            )


@inline
def _humidity(temperature: float, humidity: float, warming: float) -> float:
    """The relative humidity that keeps the dew-point depression."""
    t, rh = as_float64(temperature), as_float64(humidity)
    return where(rh > 0, humidity_from_dewpoint(t + warming, dewpoint(t, rh) + warming), rh)
