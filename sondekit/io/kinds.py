"""Which reader an input belongs to, by its content."""

from collections.abc import Collection
from pathlib import Path

import xarray as xr

from sondekit.core.variables import LEVEL
from sondekit.io.models import containers, met_em, names
from sondekit.io.netcdf import check_whole, locked


def kind_of_file(path: Path) -> str:
    """Whether a file is "wrf", another "model", "soundings", or "stored" by sondekit."""
    container = containers.container_of(path)
    if container is None:
        if path.suffix == ".nc" or path.name.startswith(("wrfout", "wrfinput")):
            check_whole(path)
        return "model" if path.suffix.lower().startswith((".grib", ".grb")) else "soundings"
    if container == "zarr":
        return kind_of_dataset(containers.open_zarr(path))
    if container == "zip":
        member, container = next(iter(containers.members(path).items()))
        if container == "netcdf":
            path = containers.Place(path.resolve(), member).local()
            return "soundings" if kind_of_file(path) == "soundings" else "model"
    if container == "grib":
        return "model"
    check_whole(path)
    with locked(path) as file:
        return _kind(file.ncattrs(), file.dimensions, file.variables)


def kind_of_dataset(data: xr.Dataset) -> str:
    """The same for an open Dataset."""
    return _kind(data.attrs, data.sizes, data.variables)


def _kind(
    attrs: Collection[object], dims: Collection[object], variables: Collection[object]
) -> str:
    # ERA5 has a dimension called level too, but neither of these variables.
    has_profiles = LEVEL in dims and ("height" in variables or "pressure" in variables)
    # A profile set has its surface as level 0, and a model has it in variables of their own.
    has_surface = any((names.meaning(str(name)) or ("", False))[1] for name in variables)
    if "sondekit_format" in attrs or "profile_kind" in attrs or (has_profiles and not has_surface):
        return "stored"
    if "pres" in variables and "tdry" in variables:
        return "soundings"
    is_wrf = "MAP_PROJ" in attrs or "bottom_top" in dims or "PH" in variables
    return "wrf" if is_wrf and met_em.LEVELS not in dims else "model"
