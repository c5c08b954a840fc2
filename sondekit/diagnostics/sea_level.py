"""Sea-level pressure."""

import xarray as xr

from sondekit.core.apply import Output, apply_kernel
from sondekit.core.errors import check_choice
from sondekit.core.profile_set import assemble, standardize, variables_of
from sondekit.core.surface import check_surface
from sondekit.core.variables import STATE, attributes
from sondekit.kernels.vertical.below import reduce_to_sea_level

FORMS = ("exact", "mean")


def sea_level_pressure(profiles: xr.Dataset, *, form: str = "exact") -> xr.DataArray:
    """Sea-level pressure in Pa, by Shuell's reduction.

    Level 1's virtual temperature is carried down at 6.5 K/km to Ts at the ground and T0 at sea
    level, and T0 is bounded near 290.66 K. With temperature linear in height between them,
    "exact" is p0 = ps (Ts / T0)^(g Zs / (Rd (Ts - T0))). "mean", as in NOAA's post-processor, is
    p0 = ps exp(2 g Zs / (Rd (Ts + T0))).

    References
    ----------
    US National Meteorological Center, *Vertical Interpolation of Height and Temperature for Model
    Input/Output*, on the Shuell reduction.

    >>> import sondekit as sk
    >>> air = sk.profile(height=[1475, 1575], pressure="850,839 hPa", temperature=[263, 262.35])
    >>> round(float(sk.sea_level_pressure(air)), 1)
    102601.2
    """
    check_choice("form", form, FORMS)
    profiles = standardize(profiles, *STATE[:3])
    check_surface(profiles, "sea-level pressures")
    found = apply_kernel(
        reduce_to_sea_level,
        variables_of(profiles, *STATE[:4]),
        {"sea_level_pressure": Output()},
        form == "exact",
    )
    comment = {"comment": f"Shuell reduction, {form} form"}
    found["sea_level_pressure"].attrs = attributes("sea_level_pressure") | comment
    return assemble(found, profiles)["sea_level_pressure"]
