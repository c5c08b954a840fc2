"""The fields of an xarray Dataset, by CF's conventions and by the names in names.py."""

import functools
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.units import conversion
from sondekit.io.models import names
from sondekit.io.models.fields import NO_TIME, Field, Levels
from sondekit.io.models.grids import Grid, from_cf
from sondekit.io.wrf.times import parse_time
from sondekit.kernels.jit import Array

_MEMBERS = ("number", "member", "ensemble_member", "realization", "ens", "ensemble")
_VERSIONS = "expver"  # ERA5's final and preliminary data, each NaN where the other has values
_MODEL_LEVEL = re.compile(r"model.level|^hybrid$")
_PRESSURE_LEVEL = re.compile(r"^(level|plev|pressure_level|isobaric\w*)$", re.IGNORECASE)
_HALF_SECOND = np.timedelta64(500, "ms")


def fields(dataset: xr.Dataset, file: str, extra: Sequence[str]) -> list[Field]:
    """The fields that profiles are made of, and those that ``extra`` names."""
    if "valid_time_start" in dataset.attrs and "time" in dataset.indexes:  # ARCO-ERA5's is padded.
        span = slice(dataset.attrs["valid_time_start"], dataset.attrs.get("valid_time_stop"))
        dataset = dataset.sel(time=span)
    found, grids = [], dict[Any, tuple[Grid, list[Hashable]]]()
    for key in dataset.variables:
        name, variable = str(key), dataset.variables[key]
        meaning = names.meaning(name, str(variable.attrs.get("standard_name", "")))
        is_field = key in dataset.data_vars or variable.ndim > 2
        if not is_field or variable.dtype.kind not in "fiu":
            continue
        readings = [meaning] * (meaning is not None and not _is_statistic(variable))
        for reading in [*readings, *[None] * (name in extra)]:
            array = dataset[key]
            place = array.dims, array.attrs.get("grid_mapping")
            if place not in grids:
                grids[place] = from_cf(array, dataset, file)
            found.append(_field(array, dataset, reading, *grids[place], file))
    return [field for field in found if field is not None]


def _is_statistic(variable: xr.Variable) -> bool:
    """Whether a variable is a maximum or the like, which may have its quantity's standard name."""
    methods = str(variable.attrs.get("cell_methods", ""))
    return bool(re.search(r"time: (max|min|var|standard)", methods))


def _field(
    array: xr.DataArray, dataset: xr.Dataset, meaning: tuple[str, bool] | None, grid: Grid,
    plane: list[Hashable], file: str,
) -> Field | None:  # fmt: skip
    name, (quantity, is_surface) = str(array.name), meaning or (None, False)
    time, times = _times(array, file)
    member, members = _members(array)
    others = [dim for dim in array.dims if dim not in (time, member, *plane, _VERSIONS)]
    upright = [d for d in others if array.sizes[d] > 1 or d in array.coords] or others
    if len(long := [dim for dim in others if array.sizes[dim] > 1]) > 1:
        raise InputError(f"{file}: {name} has the further dimensions {long}. Pick one of each.")
    dim = next(iter(long or upright), None)
    levels, index = None, 0
    if is_surface:  # ECMWF's lnsp is on model level 1, and its other levels are empty.
        index = 0 if dim is None else int(array[dim].values.argmin())
    else:
        where = _vertical(array, dataset, dim, quantity, file)
        if where is None:
            return None
        levels, index = (where, 0) if isinstance(where, Levels) else (None, where)
    picks = {other: 0 if other != dim else index for other in others if other != dim or not levels}
    values = _Stored(array.variable.isel(picks), (time, member, dim if levels else None, *plane))
    unit, standard = (str(array.attrs.get(key, "")) for key in ("units", "standard_name"))
    along_grid = array.attrs.get("GRIB_uvRelativeToGrid", names.ALONG_GRID.get(standard))
    return Field(
        file,
        name,
        quantity,
        values,
        grid,
        times,
        members,
        levels,
        names.factors(quantity, unit, name, file) if quantity else (1.0, 0.0),
        names.saturation(_centre(array, dataset), grid.crs.is_geographic),
        None if along_grid is None else bool(along_grid),
        {"long_name": array.attrs.get("long_name", name), "units": unit.replace("**", "") or "1"},
    )


def _centre(array: xr.DataArray, dataset: xr.Dataset) -> str:
    """Who made a file, as GRIB abbreviates it."""
    if stated := dataset.attrs.get("GRIB_centre"):
        return str(stated)
    words = " ".join(str(value) for value in dataset.attrs.values()).lower()
    if "_isobaric" in str(array.name) or "_height_above_ground" in str(array.name):  # THREDDS
        return "ecmf" if "ecmwf" in words else "kwbc"
    is_ecmwf = re.search("ecmwf|grib_to_netcdf|european centre", words) or array.name == "r"
    return "ecmf" if is_ecmwf else ""


def _times(array: xr.DataArray, file: str) -> tuple[Hashable | None, Array]:
    """The dimension of time, if there is one, and the valid times."""
    candidates = [
        c
        for c in array.coords.values()
        if c.dtype.kind == "M"
        or (c.dtype == object and c.size and hasattr(c.values.flat[0], "calendar"))
    ]
    if not candidates:
        if undated := [
            dim for dim in array.dims if "time" in str(dim).lower() and array.sizes[dim] > 1
        ]:
            raise InputError(f"{file}: {undated[0]} holds no dates. It needs CF's units of time.")
        return None, NO_TIME
    time = max(
        candidates,
        key=lambda c: (c.name == "valid_time", c.size, "ref" not in str(c.name), c.ndim),
    )
    if len(dims := [dim for dim in time.dims if time.sizes[dim] > 1]) > 1:
        raise InputError(f"{file}: its times lie along both {dims[0]} and {dims[1]}. Pick one run.")
    if time.dtype.kind == "M":
        values = (time.values.ravel() + _HALF_SECOND).astype("datetime64[s]")
    else:  # Each date stays as its own calendar writes it.
        values = np.array([parse_time(str(date)) for date in time.values.flat])
    if np.isnat(values).any():
        warn(f"{file}: times that are missing, or that our calendar lacks, are left out.")
    return next(iter(dims or time.dims), None), values


def _members(array: xr.DataArray) -> tuple[Hashable | None, Array | None]:
    for name in (*array.dims, *array.coords):
        is_member = name in _MEMBERS or array[name].attrs.get("standard_name") == "realization"
        if is_member and (name in array.dims or not array[name].ndim):
            return name if name in array.dims else None, np.ravel(array[name].values)
    return None, None


def _vertical(
    array: xr.DataArray, dataset: xr.Dataset, dim: Hashable | None, quantity: str | None, file: str
) -> Levels | int | None:
    """A variable's levels, or which of them is the surface, or None if it is of no use."""
    stated = array.attrs.get("GRIB_typeOfLevel")
    scalars = [c for c in array.coords.values() if not c.ndim and c.dtype.kind in "fiu"]
    scalars = [c for c in scalars if stated is None or stated == c.name or "isobaric" in stated]
    for axis in scalars if dim is None else [array[dim]]:
        values, unit = np.ravel(axis.values).astype(float), str(axis.attrs.get("units", ""))
        words = f"{axis.name} {axis.attrs.get('long_name', '')}".lower()
        if "formula_terms" in axis.attrs or "formula_terms" in axis.encoding:
            if (levels := _by_formula(axis, dataset, file)) is not None:
                return levels
        elif unit in ("m", "meters", "metres"):
            low, high = names.SURFACE_HEIGHTS.get(quantity or "", (np.nan, np.nan))
            if (fits := np.flatnonzero((values >= low) & (values <= high))).size:
                return int(fits[0])
            if dim is None:
                continue
            if values.size == 1 and quantity in names.SURFACE_HEIGHTS:
                return None
        elif any(map(_MODEL_LEVEL.search, words.split(" ", 1))) and not _has_pressure(dataset, dim):
            if quantity == "height" and values.tolist() == [1]:  # the ground, as ECMWF stores it
                return 0
            half = array.attrs.get("GRIB_pv")
            half = None if half is None else np.reshape(half, (2, -1))
            return Levels.of_half_levels(values.astype(int), half, file)
        elif re.search("pa|bar|^mb$", unit.lower()):
            return Levels.of_pressures(
                values * names.factors("pressure", unit, str(axis.name), file)[0]
            )
        elif (
            _PRESSURE_LEVEL.match(str(axis.name))
            and axis.name in array.coords
            and not _has_pressure(dataset, dim)
        ):
            if values.max() <= 137 and values.size > 1:
                return Levels.of_half_levels(values.astype(int), None, file)
            return Levels.of_pressures(values * (100 if values.max() < 2000 else 1))
        if dim is not None and (values.size > 1 or _has_pressure(dataset, dim)):
            return Levels("own", values)
    # With no level, a height is the ground's, but a temperature may as well be the skin's.
    is_ground = quantity in ("height", "pressure") and stated in (None, "surface", "hybrid")
    is_screen = re.search(r"\b(2|10)[ -]?m(et|\b)", str(array.attrs.get("long_name", "")).lower())
    return 0 if is_ground or is_screen or quantity is None else None


def _has_pressure(dataset: xr.Dataset, dim: Hashable | None) -> bool:
    return any(
        names.meaning(str(name), str(v.attrs.get("standard_name"))) == ("pressure", False)
        for name, v in dataset.variables.items()
        if dim in v.dims and v.ndim > 1
    )


def _by_formula(axis: xr.DataArray, dataset: xr.Dataset, file: str) -> Levels | None:
    """CF's hybrid and sigma coordinates. Other formulas do not give a pressure."""
    formula = str(axis.attrs.get("formula_terms") or axis.encoding["formula_terms"])
    named = dict(re.findall(r"(\w+):\s*(\S+)", formula))

    def term(key: str, unit: str | None = None) -> Array:
        if named.get(key) not in dataset.variables:
            raise InputError(
                f"{file}: its levels need the variable {named.get(key, key)}. Keep it."
            )
        variable = dataset.variables[named[key]]
        given = str(variable.attrs.get("units", unit))
        values = np.ravel(variable.values) * (
            conversion(given, unit, named[key])[0] if unit else 1.0
        )
        # CDO keeps the coefficients of all levels, whichever of them a file holds.
        is_whole = values.size not in (1, axis.size)
        return np.asarray(values[np.ravel(axis.values).astype(int) - 1] if is_whole else values)

    if "ps" not in named:
        return None
    if "sigma" in named:
        top = term("ptop", "Pa") if "ptop" in named else 0.0
        return Levels.of_terms(top * (1 - term("sigma")), term("sigma"))
    return Levels.of_terms(
        term("ap", "Pa") if "ap" in named else term("a") * term("p0", "Pa"), term("b")
    )


@dataclass(frozen=True)
class _Stored:
    """A variable, with its dimension along each of the five axes, or None where it has none."""

    variable: xr.Variable
    dims: tuple[Hashable | None, ...]
    reads_rows: bool = True

    def select(self, *indices: Array) -> Callable[[], Array]:
        spans = {
            d: slice(a.min(), a.max() + 1) for d, a in zip(self.dims, indices, strict=True) if d
        }
        some = _Stored(self.variable.isel(spans), self.dims)
        return functools.partial(some.read, [_as_slice(a - a.min()) for a in indices])

    def read(self, picks: Sequence[Array | slice]) -> Array:
        variable = self.variable.compute(scheduler="synchronous")
        if _VERSIONS in variable.dims:
            variable = variable.reduce(np.fmax.reduce, _VERSIONS)
        values = variable.transpose(*filter(None, self.dims)).values
        values = np.expand_dims(values, [n for n, dim in enumerate(self.dims) if dim is None])
        for axis, pick in enumerate(picks):
            values = values[(slice(None),) * axis + (pick,)]
        return np.asarray(values)


def _as_slice(indices: Array) -> Array | slice:
    """Indices as a slice if they make one, since that picks values without copying them."""
    steps = np.diff(indices)
    if (steps == 1).all() or (steps == -1).all():
        return slice(None, None, int(steps[0]) if steps.size else 1)
    return indices
