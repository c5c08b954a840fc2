"""The levels of a variable in a Dataset."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.io.models import names
from sondekit.io.models.fields import Levels
from sondekit.kernels.jit import Array

_MODEL_LEVEL = re.compile(r"model.level|^hybrid$")
_PRESSURE_LEVEL = re.compile(r"^(level|plev|pressure_level|isobaric\w*)$", re.IGNORECASE)
_METRES = ("m", "meters", "metres")


def surface_index(array: xr.DataArray, dim: Hashable | None, quantity: str, file: str) -> int:
    """Where a variable whose name says "at the surface" lies along a further dimension."""
    if dim is None or array.sizes[dim] == 1:
        return 0
    axis = array[dim]
    if quantity == "log_pressure" or (quantity in names.AT_GROUND and "lev" in str(dim)):
        return int(axis.values.argmin())  # ECMWF's is on model level 1, and the others are empty.
    if axis.attrs.get("units") in _METRES:
        return int(abs(axis.values - names.SURFACE_HEIGHTS.get(quantity, (0, 0))[1]).argmin())
    raise InputError(
        f"{file}: {array.name} has the dimension {dim}, which is no time, member or level that "
        f"sondekit knows. Give it dates, rename it to member, or pick one of its {axis.size}."
    )


def levels_of(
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
        elif unit in _METRES:
            low, high = names.SURFACE_HEIGHTS.get(quantity or "", (np.nan, np.nan))
            is_over_ground = values.size == 1 and not re.search("sea|msl|altitude", words)
            if quantity in names.AT_GROUND and (is_over_ground or stated == "heightAboveGround"):
                low, high = 0, 0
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
            return Levels("own", values, axis=str(dim))
    # With no level, a height is the ground's, but a temperature may as well be the skin's.
    is_ground = quantity in names.AT_GROUND and stated in (None, "surface", "hybrid")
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
        if values.size in (1, axis.size):
            return np.asarray(values)
        if np.max(dataset.variables.get(named.get("b", named.get("sigma")), 0)) == 1:
            values = (values[1:] + values[:-1]) / 2  # Only a half level lies on the ground.
        # CDO keeps the coefficients of all levels, whichever of them a file holds.
        is_whole = values.size != axis.size
        return np.asarray(values[np.ravel(axis.values).astype(int) - 1] if is_whole else values)

    if "ps" not in named:
        return None
    if "sigma" in named:
        top = term("ptop", "Pa") if "ptop" in named else 0.0
        return Levels.of_terms(top * (1 - term("sigma")), term("sigma"))
    return Levels.of_terms(
        term("ap", "Pa") if "ap" in named else term("a") * term("p0", "Pa"), term("b")
    )
