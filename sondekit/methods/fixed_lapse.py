"""The baseline with one fixed lapse rate."""

from dataclasses import dataclass

from sondekit.core.units import Quantity
from sondekit.kernels.moving.fixed_lapse import FixedLapseKernel
from sondekit.methods.base import Method, option


@dataclass(frozen=True, repr=False)
class FixedLapse(Method):
    """One new surface level at T + depth x ``lapse_rate``, with the old humidity and wind.

    With ``virtual``, pressure going down comes from virtual temperature.

    References
    ----------
    6.5 K/km is the rate of the troposphere in the *U.S. Standard Atmosphere* (1976).

    >>> FixedLapse(lapse_rate="0.005 K/m")
    FixedLapse(lapse_rate='5 K/km', virtual=False)
    """

    lapse_rate: Quantity = option("6.5 K/km", "K m-1")
    virtual: bool = False

    def kernel(self, is_model: bool) -> FixedLapseKernel:
        return self._as(FixedLapseKernel)
