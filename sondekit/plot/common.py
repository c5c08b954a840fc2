"""What the figures share: units for display, labels, colours and layout."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sondekit.core.derived import DERIVED, derive
from sondekit.core.errors import check_choice
from sondekit.core.surface import SURFACE_MARK
from sondekit.core.variables import LEVEL, LEVEL_NUMBER, VARIABLES
from sondekit.grid.crs import crs_of

GROUND = "#b9a98f"

_DISPLAY = {
    "Pa": ("hPa", 0.01),
    "kg m-3": ("g/m³", 1000.0),
    "kg kg-1": ("g/kg", 1000.0),
    "kg m-2 s-1": ("mm/h", 3600.0),
    "W m-2": ("W/m²", 1.0),
    "m s-1": ("m/s", 1.0),
    "K m-1": ("K/km", 1000.0),
    "degree": ("°", 1.0),
    "1": ("", 1.0),
}
_COLDEST_AIR = 100.0  # K
_CELSIUS = {name for name, row in VARIABLES.items() if row.shown and row.shown.unit == "C"}
_LEVELS = {
    "pressure": ("{:g} hPa", 0.01),
    "height_above_ground": ("{:g} m above ground", 1),
    "height": ("{:g} m above sea level", 1),
    "target_pressure": ("{:g} hPa", 0.01),
    "target_height": ("{:g} m", 1),
    LEVEL_NUMBER: ("level {:g}", 1),
}


def panels(
    count: int, size: tuple[float, float], across: int = 4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with so many axes of a size, in rows."""
    rows = math.ceil(count / across)
    columns = math.ceil(count / rows)
    figure, axes = pyplot.subplots(
        rows,
        columns,
        figsize=(size[0] * columns, size[1] * rows),
        layout="constrained",
        squeeze=False,
        **options,
    )
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, list(axes.flat[:count])


def text(words: Any) -> str:
    """Words from a user's file, which matplotlib must not read as mathematics."""
    return str(words).replace("$", r"\$")


def shown(array: xr.DataArray, *, difference: bool = False) -> tuple[xr.DataArray, str]:
    """Values in their usual unit, and a label that names both."""
    given = str(array.attrs.get("units", ""))
    unit, scale = _DISPLAY.get(given, (given, 1.0))
    values = array * scale
    # Arithmetic keeps a temperature's name, but no air is this cold: such values are differences.
    if array.name in _CELSIUS and given == "K" and not difference and (values > _COLDEST_AIR).any():
        values, unit = values - 273.15, "°C"
    name = str(array.attrs.get("long_name", array.name)).removesuffix(", model minus observed")
    return values, text(f"{name} ({unit})" if unit else name)


def variable(data: xr.Dataset, name: str) -> xr.DataArray:
    """One that the data holds, or that can be derived from it."""
    check_choice("name", name, dict.fromkeys([*map(str, data), *DERIVED]))
    return data[name] if name in data else derive(data, name)[name]


def first(data: Any, *keep: Any) -> Any:
    """The first place along every dimension but some. Select beforehand to see another."""
    if LEVEL in data.dims and LEVEL not in (*keep, *data.coords):  # so that a caption can name it
        data = data.assign_coords({LEVEL: np.arange(data.sizes[LEVEL])})
    return data.isel({dim: 0 for dim in data.dims if dim not in keep})


def caption(data: xr.Dataset | xr.DataArray) -> str:
    """The station, time and level, as far as they are known."""
    parts = [
        str(data[n].item())
        for n in ("station", "station_name")
        if n in data.coords and not data[n].ndim
    ]
    if "time" in data.coords and not data["time"].ndim and not np.isnat(data["time"].values):
        parts.append(f"{data['time'].values.astype('datetime64[m]')} UTC".replace("T", " ", 1))
    return text(", ".join(filter(None, [" ".join(filter(None, parts)), _level(data)])))


def line_caption(row: xr.Dataset | xr.DataArray) -> str:
    """The caption of a slice along x, with the y that it lies at."""
    y, label = axis(row, "y")
    name, _, unit = label.rstrip(")").partition(" (")
    when = caption(row.drop_vars(SURFACE_MARK, errors="ignore"))
    return ", ".join(filter(None, [f"{name} = {float(y):.5g} {unit}", when]))


def _level(data: xr.Dataset | xr.DataArray) -> str:
    known = {n: c.values for n, c in data.coords.items() if not c.ndim and c.dtype.kind in "fiu"}
    for name, (words, scale) in _LEVELS.items():
        if np.isfinite(known.get(name, np.nan)):
            return words.format(float(known[name]) * scale)
    if SURFACE_MARK in known:
        if np.signbit(known[SURFACE_MARK]):
            return "at the surface"
        return "lowest level kept" if LEVEL in known else "on a model level"
    return f"level {known[LEVEL]}" if LEVEL in known else ""


def vertical(data: xr.Dataset, axes: list[Axes]) -> tuple[str, Any]:
    """The vertical dimension of levels or layers and its values, with the axes set up for it."""
    dim = next(d for d in ("height_above_ground", "height", "pressure", LEVEL) if d in data.dims)
    values, label = shown(first(data[dim], dim))
    if dim == LEVEL and "target_height" in data.coords:
        names = [
            f"{z:.0f} m" if np.isfinite(z) else f"{p / 100:.0f} hPa" if np.isfinite(p) else "join"
            for z, p in zip(
                *(first(data[f"target_{n}"], dim).values for n in ("height", "pressure")),
                strict=True,
            )
        ]
        step = math.ceil(len(names) / 14)
        axes[0].set_yticks(values[::step], names[::step])
    if dim == "pressure":
        axes[0].invert_yaxis()
    for ax in axes:
        spec = ax.get_subplotspec()
        if spec is None or spec.is_first_col():
            ax.set_ylabel(label)
        ax.grid(alpha=0.25)
    return dim, values.values


def axis(data: xr.Dataset | xr.DataArray, dim: str) -> tuple[Any, str]:
    """x or y in degrees or kilometres, and its label."""
    crs = crs_of(data)
    if crs is not None and crs.is_geographic:
        return data[dim].values, {"x": "longitude (°E)", "y": "latitude (°N)"}[dim]
    metres = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
    return data[dim].values * metres / 1000, f"{dim} (km)"
