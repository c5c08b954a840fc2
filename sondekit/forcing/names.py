"""What the steps call their inputs, and how they hand back a flux."""

from collections.abc import Iterable, Mapping

import xarray as xr

from sondekit.core.variables import described
from sondekit.io.fluxes.forms import FLUXES

DEPTH = "extrapolation_depth"
#: The names of variables that only the steps see start like this.
PRIVATE = "__forcing_"
#: Under these names, the values at the model's own ground are blended onto the new places.
MODEL = {name: f"{PRIVATE}model_{name}" for name in (*FLUXES, "temperature", "relative_humidity")}


def inputs_of(data: xr.Dataset, names: Iterable[str]) -> dict[str, xr.Variable]:
    """Those of some variables that are there, as the arguments of a function."""
    return {
        name.removeprefix(PRIVATE): data.variables[name].to_base_variable()
        for name in names
        if name in data.variables
    }


def with_fluxes(
    data: xr.Dataset, fluxes: Mapping[str, xr.Variable], source: xr.Variable
) -> xr.Dataset:
    """Add fluxes, which stand for the same intervals as their ``source``."""
    fluxes = {name: described(name, flux) for name, flux in fluxes.items()}
    for flux in fluxes.values():
        flux.attrs["cell_methods"] = source.attrs["cell_methods"]
    return data.assign(fluxes)
