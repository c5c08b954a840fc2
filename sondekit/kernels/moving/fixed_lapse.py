"""The baseline: temperature changes with height at one fixed rate."""

from typing import NamedTuple

from sondekit.kernels.arithmetic import across, precision_of
from sondekit.kernels.moving.new_surface import ROWS, add_pressure, find_ground
from sondekit.kernels.moving.tile import Needs, Tile, reaches


class FixedLapseKernel(NamedTuple):
    """The options are those of :class:`sondekit.FixedLapse`."""

    lapse_rate: float
    virtual: bool

    def needs(self) -> Needs:
        return Needs(rows=ROWS)

    def has_enough(self, tile: Tile, c: int) -> bool:
        return reaches(tile, c, -tile.columns.depth[c])

    def move(self, tile: Tile) -> None:
        depth = tile.columns.depth
        find_ground(tile)
        for c in across(tile.size):
            tile.new[0].t[c] = tile.old[0].t[c] + depth[c] * precision_of(depth)(self.lapse_rate)
        add_pressure(tile, self.virtual)
