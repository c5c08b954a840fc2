"""Profile sets from a user's own arrays."""

from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, check_choice
from sondekit.core.profile_set import standardize
from sondekit.core.surface import surface_mark
from sondekit.core.units import Quantity, split_unit
from sondekit.core.variables import LEVEL, STATE, UNITS, attributes


def profile(
    *,
    height: Quantity = None,
    pressure: Quantity = None,
    temperature: Quantity = None,
    relative_humidity: Quantity = None,
    dewpoint: Quantity = None,
    mixing_ratio: Quantity = None,
    u: Quantity = None,
    v: Quantity = None,
    wind_speed: Quantity = None,
    wind_direction: Quantity = None,
    time: Any = None,
    latitude: Any = None,
    longitude: Any = None,
    kind: str = "sonde",
) -> xr.Dataset:
    """Make a profile set from arrays: one profile, or (sounding, level) for many.

    Each may be a pint Quantity, a string, a pair (values, unit) or a DataArray. Bare arrays are
    in the data model's units (m, Pa, K, %, m/s, degrees); bare values that can only be hPa or
    Celsius are refused. Humidity may come in any one of three forms and wind in either of two.
    Rows from the top down are turned over. ``kind`` is "sonde" or "model".

    >>> import sondekit as sk
    >>> air = sk.profile(height=[500, 1500], temperature=([10, 4], "degC"),
    ...                  wind_speed="10,20 m/s", wind_direction=[270, 270])
    >>> air.u.values
    array([10., 20.])
    """
    arguments = locals()
    check_choice("kind", kind, ("model", "sonde"))
    given = {name: arguments[name] for name in UNITS if arguments.get(name) is not None}
    _check_combination(set(given))
    arrays = {name: _array(name, value) for name, value in given.items()}
    try:
        xr.align(*arrays.values(), join="exact", copy=False)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"profile: the arrays do not line up: {shapes}.") from None

    profiles = xr.Dataset(arrays, attrs={"profile_kind": kind})
    if _runs_down(profiles):
        profiles = profiles.isel({LEVEL: slice(None, None, -1)})
    profiles = standardize(profiles)
    profiles = profiles[[name for name in STATE if name in profiles]]
    for name, value in {"time": time, "latitude": latitude, "longitude": longitude}.items():
        if value is not None:
            profiles.coords[name] = _coordinate(name, value, profiles)
    return profiles.assign_coords(surface_mark(profiles.sizes[LEVEL]))


def _check_combination(names: set[str]) -> None:
    if not names & {"height", "pressure"}:
        raise InputError("profile needs height or pressure, or both.")
    for forms in ({"relative_humidity", "dewpoint", "mixing_ratio"}, {"u", "wind_speed"}):
        if len(forms & names) > 1:
            raise InputError(f"profile takes one of {' and '.join(sorted(forms & names))}.")
    partners = {
        "u": {"v"},
        "v": {"u"},
        "wind_speed": {"wind_direction"},
        "wind_direction": {"wind_speed"},
        "dewpoint": {"temperature"},
        "mixing_ratio": {"temperature", "pressure"},
    }
    for name in sorted(names):
        if missing := partners.get(name, set()) - names:
            raise InputError(f"profile: {name} needs {' and '.join(sorted(missing))} too.")


def _array(name: str, value: Quantity) -> xr.DataArray:
    values, unit = split_unit(value, name)
    if not isinstance(values, xr.DataArray):
        if values.ndim > 2:
            raise InputError(
                f"profile: {name} has {values.ndim} dimensions. Pass DataArrays, "
                f"with the vertical one called {LEVEL!r}."
            )
        values = np.array(values, ndmin=1)
        values = xr.DataArray(values, dims=("sounding", LEVEL)[-values.ndim :])
    elif LEVEL not in values.dims:
        if values.ndim != 1:
            raise InputError(f"profile: {name} needs a dimension called {LEVEL!r}.")
        values = xr.DataArray(values.data, dims=LEVEL)
    return values.drop_attrs(deep=False).assign_attrs({"units": unit} if unit else {})


def _runs_down(profiles: xr.Dataset) -> bool:
    name, sign = ("height", 1) if "height" in profiles else ("pressure", -1)
    if profiles[name].chunks is not None:
        return False
    steps = sign * profiles[name].diff(LEVEL).values
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(f"profile: {name} both rises and falls. Sort the rows by {name}.")
    return bool((steps < 0).any())


def _coordinate(name: str, value: Any, profiles: xr.Dataset) -> xr.Variable:
    if isinstance(value, xr.DataArray):
        return value.variable
    try:
        values = np.asarray(value, "datetime64[ns]" if name == "time" else float)
    except (TypeError, ValueError):
        raise InputError(f"profile: cannot read {name} from {value!r:.60}.") from None
    if values.ndim and values.shape != (profiles.sizes.get("sounding"),):
        raise InputError(f"profile: {name} must be one value, or one for each sounding.")
    attrs = {} if name == "time" else attributes(name)
    return xr.Variable(("sounding",)[: values.ndim], values, attrs)
