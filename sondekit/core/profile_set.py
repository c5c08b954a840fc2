"""The profile set: checking one at the door, and building a result from one."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from sondekit.core.apply import apply_formula
from sondekit.core.checks import checked
from sondekit.core.errors import InputError, check_choice, warn
from sondekit.core.units import convert, floating, split_unit
from sondekit.core.variables import LEVEL, LEVEL_NUMBER, UNITS, described
from sondekit.kernels import thermo
from sondekit.kernels.pointwise import Formula

#: The attribute that says what a result is, when it is no profile set: "maps", "levels", ...
PRODUCT = "sondekit_product"
#: How the state follows from other forms of humidity and wind: a name, a formula, its arguments.
STANDARD_FORMS: tuple[tuple[str, Formula, tuple[str, ...]], ...] = (
    ("relative_humidity", thermo.humidity_from_dewpoint, ("temperature", "dewpoint")),
    (
        "relative_humidity",
        thermo.humidity_from_mixing_ratio,
        ("temperature", "pressure", "mixing_ratio"),
    ),
    ("u", thermo.eastward_wind, ("wind_speed", "wind_direction")),
    ("v", thermo.northward_wind, ("wind_speed", "wind_direction")),
)


def standardize(profiles: xr.Dataset, *need: str, levels: bool = True) -> xr.Dataset:
    """Check a user's Dataset and return it in SI units with CF attributes. Computes no field.

    ``need`` names the variables that the caller cannot do without. Humidity and wind that come
    as dew point, mixing ratio, or speed and direction gain their standard form. With
    ``levels=False``, maps and other results pass too.
    """
    if not isinstance(profiles, xr.Dataset):
        raise InputError(
            f"profiles must be an xarray Dataset, not a {type(profiles).__name__}. "
            "Get one from sk.open_model, sk.read_soundings or sk.profile."
        )
    check_choice("the attribute profile_kind", kind_of(profiles), ("model", "sonde"))
    if levels:
        _require_levels(profiles)
    known = {name: _in_si(name, profiles[name]) for name in UNITS if name in profiles.variables}
    # Without levels, a variable may as well be a difference, unless the caller needs it for air.
    air = {n: v for n, v in known.items() if LEVEL in v.dims or (n == "temperature" and n in need)}
    known |= checked(air, upward=levels)
    known |= _standard_forms(known)
    if missing := [name for name in need if name not in known]:
        found = ", ".join(map(str, profiles.data_vars)) or "no variables"
        problem = f"profiles lack {' and '.join(missing)}. They hold: {found}."
        if missing == ["height"] and "pressure" in known and "sounding" in profiles.dims:
            problem += (
                " So they have no surface. Read them with the station's height in elevation=."
            )
        raise InputError(problem)
    if levels and (flat := [name for name in need if LEVEL not in known[name].dims]):
        raise InputError(f"profiles: {flat[0]} must have the dimension {LEVEL!r}.")
    # A vertical coordinate of a profile set is data to the kernels.
    coordinates = {n for n in profiles.coords if not (levels and n in known)}
    variables: dict[Any, xr.Variable] = dict(profiles.variables) | known
    variables.pop(LEVEL_NUMBER, None)
    return _dataset(
        {name: v for name, v in variables.items() if name not in coordinates},
        profiles,
        {name: v for name, v in variables.items() if name in coordinates},
    )


def kind_of(profiles: xr.Dataset) -> str:
    """Whether profiles come from a "model" or a "sonde"."""
    return str(profiles.attrs.get("profile_kind", "sonde"))


def variables_of(profiles: xr.Dataset, *names: str) -> list[xr.Variable | None]:
    """The named variables as kernel inputs, with None for each that is absent or has no levels."""
    found = (profiles.variables.get(name) for name in names)
    return [v if v is not None and LEVEL in v.dims else None for v in found]


def assemble(
    variables: Mapping[Any, xr.Variable],
    like: xr.Dataset,
    *,
    coords: Mapping[Any, Any] | None = None,
    without: Iterable[Hashable] = (LEVEL,),
    product: str | None = None,
    **attrs: Any,
) -> xr.Dataset:
    """A result that keeps the attributes of ``like``, and its coordinates off ``without``.

    Variables that the table knows and that come with no attributes get the table's. ``product``
    names a result that is no profile set, so that it can be refused where profiles are needed.
    """
    gone = set(without)
    kept = {n: c.variable for n, c in like.coords.items() if gone.isdisjoint(c.dims)}
    result = _dataset(
        {n: described(n, v) if n in UNITS and not v.attrs else v for n, v in variables.items()},
        like,
        {n: c for n, c in {**kept, **(coords or {})}.items() if n not in variables},
    )
    result.attrs |= attrs | ({PRODUCT: product} if product else {})
    return result


def _dataset(
    variables: Mapping[Any, xr.Variable], like: xr.Dataset, coords: Mapping[Any, Any]
) -> xr.Dataset:
    variables, coords = dict(variables), dict(coords)
    if "crs" in variables:  # as xarray reopens a saved grid
        coords["crs"] = variables.pop("crs")
    result = xr.Dataset(variables, coords, dict(like.attrs))
    for name in result.data_vars:
        variable = result.variables[name]
        variable.attrs = {k: v for k, v in variable.attrs.items() if k != "grid_mapping"}
        variable.encoding = {}
        if "crs" in coords and {"x", "y"} <= set(variable.dims):
            variable.attrs["grid_mapping"] = "crs"
    return without_twin_positions(result)


def without_twin_positions(data: xr.Dataset) -> xr.Dataset:
    """Where x and y are longitude and latitude, CF tools must find no second pair.

    This changes the attributes of ``latitude`` and ``longitude`` in place.
    """
    for dim, name in (("y", "latitude"), ("x", "longitude")):
        if (
            dim in data.dims
            and name in data.coords
            and data[dim].attrs.get("standard_name") == name
        ):
            data.variables[name].attrs = {
                "units": "degree",
                "long_name": f"{name}, the same as {dim}",
            }
    return data


def _require_levels(profiles: xr.Dataset) -> None:
    if product := profiles.attrs.get(PRODUCT):
        raise InputError(
            f"profiles are needed, but this Dataset holds sondekit's {product}. "
            "Use the profiles that they were made from."
        )
    if "bottom_top" in profiles.dims:
        raise InputError("profiles: this is raw WRF output. Pass it through sk.open_wrf first.")
    if not profiles.sizes.get(LEVEL):
        found = ", ".join(f"{dim} ({size})" for dim, size in profiles.sizes.items()) or "none"
        raise InputError(
            f"profiles need a vertical dimension called {LEVEL!r}, with the surface first. "
            f"The dimensions are: {found}."
        )


def _in_si(name: str, array: xr.DataArray) -> xr.Variable:
    values, unit = split_unit(array, name)
    if unit is None and array.chunks is not None:  # Its values are checked only when computed.
        warn(f"{name} has no units attribute; it is taken to be in {UNITS[name]}.")
    variable = floating(values.variable.to_base_variable(), name)
    result = described(name, convert(variable, unit or UNITS[name], UNITS[name], name))
    result.attrs = {**array.attrs, **result.attrs}
    return result


def _standard_forms(known: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    added: dict[str, xr.Variable] = {}
    for name, formula, sources in STANDARD_FORMS:
        if name not in known and name not in added and all(s in known for s in sources):
            added[name] = described(name, apply_formula(formula, *(known[s] for s in sources)))
    return added


def aligned(field: xr.DataArray, profiles: xr.Dataset, what: str) -> xr.Variable:
    """An argument that varies from column to column, checked against the profiles' labels."""
    for dim in field.dims:
        labelled = dim in field.indexes and dim in profiles.indexes
        if labelled and not field.indexes[dim].equals(profiles.indexes[dim]):
            raise InputError(
                f"{what} has other {dim!r} coordinates than the profiles. "
                "Select or interpolate it onto theirs first."
            )
    return field.variable.to_base_variable()
