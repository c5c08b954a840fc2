"""sondekit info"""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import sondekit as sk
from sondekit.cli import arguments
from sondekit.cli.report import Report
from sondekit.cli.tables import moment, plain, print_table, title
from sondekit.core.errors import InputError
from sondekit.core.profile_set import PRODUCT, kind_of
from sondekit.core.variables import LEVEL
from sondekit.grid.axes import mean_step
from sondekit.grid.crs import crs_of, is_grid
from sondekit.grid.footprint import extent
from sondekit.io.models.containers import container_of
from sondekit.io.netcdf import is_netcdf, locked
from sondekit.io.paths import find_files
from sondekit.io.stations.formats import format_of
from sondekit.io.stations.reading import read_stations
from sondekit.io.tables.document import Document, documents

_SOUNDINGS_LISTED = 20


def info(options: Namespace, _: Report) -> None:
    paths = find_files(options.file)
    if _is_correction(paths[0]):
        print("\n".join(map(plain, str(sk.open_correction(paths[0])).splitlines())))
        return
    data = _open(options, paths)
    rows = [("file", options.file)]
    if isinstance(data, xr.DataArray):
        rows += [("holds", "terrain"), *_grid(data), ("heights", _range(data))]
    else:
        rows += [("holds", data.attrs.get(PRODUCT, f"{kind_of(data)} profiles"))]
        rows += [
            (key.removeprefix("sondekit_"), data.attrs[key])
            for key in ("source", "sondekit_version", "sondekit_options")
            if key in data.attrs
        ]
        rows += [("sizes", ", ".join(f"{dim} {size}" for dim, size in data.sizes.items()))]
        rows += [("variables", ", ".join(map(str, data)))]
        if (
            "time" in data.coords
            and (times := data["time"].values[data["time"].notnull().values]).size
        ):
            rows += [
                (
                    "time",
                    " to ".join(dict.fromkeys(map(moment, (times.min(), times.max())))) + " UTC",
                )
            ]
        if is_grid(data):
            rows += _grid(data)
        if "height" in data and LEVEL in data.dims and PRODUCT not in data.attrs:
            first = data["height"].isel(time=0, missing_dims="ignore")
            rows += [("ground", _range(first.isel({LEVEL: 0}))), ("top", _range(first.max(LEVEL)))]
    print_table([(name, plain(str(value))) for name, value in rows], left=2)
    if isinstance(data, xr.Dataset) and "sounding" in data.dims and PRODUCT not in data.attrs:
        _list_soundings(data)


def _is_correction(path: Path) -> bool:
    if not is_netcdf(path):
        return False
    with locked(path) as file:
        return bool(file.__dict__.get(PRODUCT) == "correction")


def _open(options: Namespace, paths: Sequence[Path]) -> xr.Dataset | xr.DataArray:
    """Profiles, else stations or terrain. An error is that of the likelier kind of file."""
    try:
        return arguments.inputs(options, paths)
    except InputError as as_profiles:
        is_terrain = paths[0].suffix.lower() in (".tif", ".tiff", ".vrt", ".asc", ".hgt", ".bil")
        if is_netcdf(paths[0]) and re.search("missing WRF|lacks temperature", str(as_profiles)):
            with locked(paths[0]) as file:
                if "bottom_top" in file.dimensions:
                    raise
            is_terrain = True
        elif paths[0].is_file() and container_of(paths[0]) == "grib":
            raise
        elif not is_terrain and _is_from_a_provider(paths[0]):
            stations = read_stations(paths, timezone=options.timezone)
            return stations.assign_attrs({PRODUCT: "stations"})
        try:
            terrain = arguments.terrain(options, options.file)
        except InputError as as_terrain:
            raise as_terrain if is_terrain else as_profiles from None
        if not isinstance(terrain, xr.DataArray) or (is_netcdf(paths[0]) and not is_terrain):
            raise
        return terrain


def _is_from_a_provider(path: Path) -> bool:
    found = documents(path) if path.is_file() and not is_netcdf(path) else ()
    return any(isinstance(each, Document) and format_of(each)[0] != "csv" for each in found)


def _grid(data: xr.Dataset | xr.DataArray) -> list[tuple[str, str]]:
    crs, x, y = crs_of(data), data["x"].values, data["y"].values
    steps = " x ".join(f"{abs(mean_step(axis)):.6g}" for axis in (x, y))
    unit = "degrees" if crs is not None and crs.is_geographic else data["x"].attrs.get("units", "m")
    name = "none (idealized)" if crs is None else crs.name
    if crs is not None and name == "unknown":
        name = (
            crs.coordinate_operation.method_name
            if crs.coordinate_operation
            else "longitude and latitude"
        )
    return [
        (
            "grid",
            f"{x.size} x {y.size} cells of {steps} {unit}"
            + ", moving" * ("x_shift" in data.coords),
        ),
        ("CRS", name),
        ("covers", extent(x, y, crs)),
    ]


def _range(heights: xr.DataArray) -> str:
    low, high = xr.concat([heights.min(), heights.max()], "end").values
    if np.isnan(low):
        return "unknown"
    return " to ".join(dict.fromkeys((f"{low:.0f}", f"{high:.0f}"))) + " m"


def _list_soundings(data: xr.Dataset) -> None:
    rows = [["sounding", "levels", "ground m", "hPa", "C"]]
    for n in range(min(data.sizes["sounding"], _SOUNDINGS_LISTED)):
        one = data.isel(sounding=n)
        levels = max(int(array.count()) for array in one.values())
        z, p, t = (
            float(one[name][0]) if name in one else np.nan
            for name in ("height", "pressure", "temperature")
        )
        surface = ("" if np.isnan(x) else f"{x:.1f}" for x in (z, p / 100, t - 273.15))
        rows.append([title(one), str(levels), *surface])
    print()
    print_table(rows, left=1)
    if (more := data.sizes["sounding"] - _SOUNDINGS_LISTED) > 0:
        print(f"and {more} more")
