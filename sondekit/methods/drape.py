"""The method that carries the surface layer with the ground."""

from dataclasses import dataclass

from sondekit.core.errors import InputError
from sondekit.core.units import Quantity
from sondekit.kernels.moving.drape import DrapeKernel
from sondekit.methods.base import Method, option


@dataclass(frozen=True, repr=False, kw_only=True)
class Drape(Method):
    """Carry the surface layer with the ground, and change temperature at the free air's rate.

    It is continuous in depth and works both ways, so maps have no seam. docs/methods.md has the
    equations.

    Parameters
    ----------
    free_air_bottom, free_air_top
        The heights above ground between which the column's own lapse rate is measured.
    free_air_weight
        The share of that lapse rate, from 0 to 1. The rest is 6.5 K/km.
    surface_heating
        Let a sunlit surface's excess warmth grow with elevation.
    cold_pools
        Let a surface inversion strengthen on the way down, by up to half.
    neighbours
        On terrain that has a grid of its own, let the surface follow the slope of temperature
        against terrain height among the model's neighbouring columns.
    decay_height
        Levels this far above the ground, or twice the depth if that is more, do not move.

    References
    ----------
    The method is sondekit's own. It replaces the jump in Cogan and Reen (2014), ARL-TR-6930.
    """

    free_air_bottom: Quantity = option("200 m", "m")
    free_air_top: Quantity = option("1000 m", "m")
    free_air_weight: float = 2 / 3
    surface_heating: bool = True
    cold_pools: bool = True
    neighbours: bool = True
    decay_height: Quantity = option("1000 m", "m")

    def _check(self, numbers: dict[str, float]) -> None:
        self._require_order(numbers, "free_air_bottom", "free_air_top")
        if not 0 <= numbers["free_air_weight"] <= 1 or numbers["decay_height"] == 0:
            raise InputError("Drape: free_air_weight must be in 0..1, and decay_height over 0 m.")

    def kernel(self, is_model: bool) -> DrapeKernel:
        return self._as(DrapeKernel)
