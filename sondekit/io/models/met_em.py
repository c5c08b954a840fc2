"""WPS's met_em files, in the form that cf.py reads."""

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.grid.crs import grid_coordinates
from sondekit.io.wrf.projection import fit_grid
from sondekit.io.wrf.source import TIME, Source, X, Y
from sondekit.io.wrf.times import read_times

#: The dimension that marks such a file. Its level 0 is the surface.
LEVELS = "num_metgrid_levels"
# name: its standard name, and its name at the surface
_NAMES = {
    "PRES": ("air_pressure", None),
    "GHT": ("geopotential_height", None),
    "TT": ("air_temperature", "t2m"),
    "RH": ("relative_humidity", "r2"),
    "UU": ("x_wind", "u10"),
    "VV": ("y_wind", "v10"),
}
_GROUNDS_AGREE = 100.0  # m


def as_cf(dataset: xr.Dataset, file: str) -> xr.Dataset:
    """Winds are destaggered, and the surface becomes fields of its own."""
    needed = ("PRES", "GHT", "TT", "PSFC", "HGT_M", "XLAT_M", "XLONG_M")
    if missing := [name for name in needed if name not in dataset.variables]:
        raise InputError(f"{file}: this met_em file lacks {', '.join(missing)}.")
    with Source(dataset, file).open() as reader:
        times = read_times(reader, file)
    first = dataset.isel({TIME: 0}, missing_dims="ignore")
    places = first["XLAT_M"].values, first["XLONG_M"].values
    grid = fit_grid(dataset.attrs, places[0].shape, places, file)
    _check_ground(first, file)

    variables = {str(n): a.variable for n, a in dataset.items() if {Y, X} <= set(a.dims)}
    variables |= {"orog": variables["HGT_M"]}
    for name, (standard, at_surface) in _NAMES.items():
        if name not in dataset:
            continue
        field = dataset.variables[name]
        for dim in (dim for dim in (Y, X) if f"{dim}_stag" in field.dims):
            edges = field.chunk({f"{dim}_stag": -1})
            ends = [edges.isel({f"{dim}_stag": part}).data for part in (slice(1, None), slice(-1))]
            dims = [str(each).removesuffix("_stag") for each in field.dims]
            field = xr.Variable(dims, (ends[0] + ends[1]) / 2, field.attrs)
        field = field.copy(deep=False)
        field.attrs = {"units": field.attrs.get("units", ""), "standard_name": standard}
        variables[name] = field.isel({LEVELS: slice(1, None)})
        if at_surface is not None:
            variables[at_surface] = field.isel({LEVELS: 0})
    coords = grid_coordinates(grid.x, grid.y, grid.crs) | {TIME: xr.Variable(TIME, times)}
    return xr.Dataset(variables).rename_dims({Y: "y", X: "x"}).assign_coords(coords)


def _check_ground(first: xr.Dataset, file: str) -> None:
    column = first.isel({dim: first.sizes[dim] // 2 for dim in (Y, X)})
    heights, pressures = (column[name].values[1:] for name in ("GHT", "PRES"))
    order = np.argsort(-pressures)
    own = np.interp(-np.log(float(column["PSFC"])), -np.log(pressures[order]), heights[order])
    if abs(own - (ground := float(column["HGT_M"]))) > _GROUNDS_AGREE and own > heights.min():
        warn(
            f"{file}: its terrain is at {ground:.0f} m where its surface pressure belongs to "
            f"{own:.0f} m, so its surface fields are for another ground, such as the "
            "driving model's."
        )
