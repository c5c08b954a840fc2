"""The method that reads the free air alone."""

from dataclasses import dataclass

from sondekit.core.units import Quantity
from sondekit.kernels.moving.free_air import FreeAirKernel
from sondekit.methods.base import Method, option


@dataclass(frozen=True, repr=False, kw_only=True)
class FreeAir(Method):
    """Read the air aloft, and leave out the warming and cooling of the model's own ground.

    This is the first term of :class:`Relief`. It suits summits and misses every valley's cold
    pool. It is the one method that changes a column whose ground stays where it is.

    Parameters
    ----------
    free_air_bottom, free_air_top
        From the first of these heights above ground, the column itself counts as free air. Under
        it, temperature goes on downward at the mean of 6.5 K/km and the lapse rate between the two.

    References
    ----------
    After TopoSCALE: Fiddes and Gruber (2014), https://doi.org/10.5194/gmd-7-387-2014.
    """

    free_air_bottom: Quantity = option("300 m", "m")
    free_air_top: Quantity = option("1300 m", "m")

    def _check(self, numbers: dict[str, float]) -> None:
        self._require_order(numbers, "free_air_bottom", "free_air_top")
        self._require_positive(numbers, "free_air_bottom")

    def kernel(self, is_model: bool) -> FreeAirKernel:
        return self._as(FreeAirKernel)
