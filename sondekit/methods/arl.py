"""The method of Cogan and Reen (2014)."""

from dataclasses import dataclass

from sondekit.core.units import Quantity
from sondekit.kernels.moving.arl import ArlKernel
from sondekit.kernels.moving.inversion import LAYERS_ABOVE, InversionSearch
from sondekit.methods.base import Method, option
from sondekit.methods.drape import Drape


@dataclass(frozen=True, repr=False, kw_only=True)
class ARL(Method):
    """Carry a surface inversion down into the valley, as the US Army Research Laboratory does.

    A lapse rate is positive where temperature falls with height. Terrain above the old surface,
    which the report does not treat, is draped. docs/methods.md has the equations.

    Parameters
    ----------
    min_depth
        A smaller change of height leaves the column as it was.
    max_inversion_depth
        No layer that ends higher above the ground is looked at.
    inversion_threshold
        The largest lapse rate that counts as an inversion.
    min_lapse_rate, max_lapse_rate
        Each layer's lapse rate is clipped to these.
    wind_min_height, wind_max_height
        Between these depths, the old surface's wind turns from the surface's to that aloft.
    superadiabatic_correction, inversion_correction
        Add the near-surface temperature difference, without and with an inversion.
    min_layer_thickness
        The method sees only levels this far apart. None is 50 m for a sounding with more than 25
        levels in its lowest 500 m, and else 0.
    match_printed_tables
        Divide each mean lapse rate by its number of layers, as the report's tables do and its
        equations do not.

    References
    ----------
    Cogan and Reen (2014), *A Method for Extrapolation of Atmospheric Soundings*, ARL-TR-6930.
    """

    min_depth: Quantity = option("1 m", "m")
    max_inversion_depth: Quantity = option("1500 m", "m")
    inversion_threshold: Quantity = option("0 K/km", "K m-1")
    min_lapse_rate: Quantity = option("-15 K/km", "K m-1")
    max_lapse_rate: Quantity = option("10 K/km", "K m-1")
    wind_min_height: Quantity = option("10 m", "m")
    wind_max_height: Quantity = option("400 m", "m")
    superadiabatic_correction: bool = True
    inversion_correction: bool = True
    min_layer_thickness: Quantity = option(None, "m")
    match_printed_tables: bool = False

    def _check(self, numbers: dict[str, float]) -> None:
        self._require_order(numbers, "min_lapse_rate", "max_lapse_rate")
        self._require_order(numbers, "wind_min_height", "wind_max_height")

    def search(self, layers_above: int = LAYERS_ABOVE) -> InversionSearch:
        """The options by which the surface-based inversion is found."""
        return self._as(InversionSearch, layers_above=layers_above)

    def kernel(self, is_model: bool) -> ArlKernel:
        going_up = Drape(neighbours=False).kernel(is_model)
        return self._as(ArlKernel, is_model=is_model, search=self.search(), going_up=going_up)
