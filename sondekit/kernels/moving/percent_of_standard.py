"""Temperature keeps its ratio to that of the standard atmosphere."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, clip
from sondekit.kernels.constants import STANDARD_LAPSE_RATE
from sondekit.kernels.jit import as_float64, inline
from sondekit.kernels.moving.new_surface import ROWS, add_pressure, find_ground
from sondekit.kernels.moving.tile import Needs, Tile, reaches

_SEA_LEVEL_TEMPERATURE, _TROPOPAUSE = 288.15, 11_000.0


class PercentOfStandardKernel(NamedTuple):
    """The option is that of :class:`sondekit.PercentOfStandard`."""

    virtual: bool

    def needs(self) -> Needs:
        return Needs(rows=ROWS)

    def has_enough(self, tile: Tile, c: int) -> bool:
        return reaches(tile, c, -tile.columns.depth[c])

    def move(self, tile: Tile) -> None:
        old, new = tile.old[0], tile.new[0]
        find_ground(tile)
        for c in across(tile.size):
            new.t[c] = old.t[c] * _standard(tile.columns.terrain[c]) / _standard(old.z[c])
        add_pressure(tile, self.virtual)


@inline
def _standard(height: float) -> float:
    """The temperature of the standard atmosphere."""
    lapsing = clip(as_float64(height), -np.inf, _TROPOPAUSE)
    return _SEA_LEVEL_TEMPERATURE - STANDARD_LAPSE_RATE * lapsing
