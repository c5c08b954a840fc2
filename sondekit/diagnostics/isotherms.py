"""The height of an isotherm, such as the freezing level."""

import xarray as xr

from sondekit.core.apply import Output, apply_kernel
from sondekit.core.errors import check_choice
from sondekit.core.profile_set import assemble, standardize, variables_of
from sondekit.core.surface import check_surface
from sondekit.core.units import Quantity, scalar
from sondekit.core.variables import LEVEL
from sondekit.kernels.vertical.crossings import find_crossings


def isotherm_height(
    profiles: xr.Dataset,
    temperature: Quantity = "0 degC",
    *,
    crossing: str = "lowest",
    above: str = "sea",
) -> xr.DataArray:
    """The height at which each column has a temperature: by default, the freezing level.

    Temperature is linear in height between levels. A column that never has that temperature is
    NaN, as when it is below freezing from the ground up.

    Parameters
    ----------
    crossing
        "lowest" or "highest". They differ where an inversion crosses the isotherm too.
    above
        What the height is measured from: "sea" or "ground".

    >>> import sondekit as sk
    >>> air = sk.profile(height=[500, 1000, 3000], temperature="-2,2,-6 degC")
    >>> [round(float(sk.isotherm_height(air, crossing=c))) for c in ("lowest", "highest")]
    [750, 1500]
    """
    check_choice("crossing", crossing, ("lowest", "highest"))
    check_choice("above", above, ("sea", "ground"))
    kelvin = round(scalar(temperature, "K", "temperature"), 9)  # so that 32 degF is 0 degC
    profiles = standardize(profiles, "height", "temperature")
    inputs = variables_of(profiles, "height", "temperature")
    height = apply_kernel(find_crossings, inputs, {"z": Output()}, kelvin, crossing == "highest")[
        "z"
    ]
    if above == "ground":
        check_surface(profiles, "heights above ground")
        height = height - profiles.variables["height"].isel({LEVEL: 0})
    where = "above sea level" if above == "sea" else "above ground"
    height.attrs = {
        "units": "m",
        "long_name": f"{crossing} height of {kelvin - 273.15:.6g} °C {where}",
    }
    return assemble({"isotherm_height": height}, profiles)["isotherm_height"]
