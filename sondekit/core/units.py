"""Units, converted once at the door. Past this module, numbers are bare SI."""

import functools
import math
import re
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, check_level_count

#: A number, a string such as "850,700 hPa" or "0:3000:100 m", a pair (values, unit), a pint
#: Quantity from any registry, or a DataArray with a ``units`` attribute.
Quantity: TypeAlias = Any

_Values = TypeVar("_Values", xr.Variable, np.ndarray[Any, Any])

# What weather files mean by spellings that pint lacks or reads otherwise (C is no coulomb here,
# and mb no millibarn). Keys are in lower case, without spaces and underscores.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "m": "m meter meters metre metres gpm mgp m' masl mamsl mmsl magl geopotentialmeter"
        " metersabovemeansealevel",
        "km": "km",
        "ft": "ft feet foot",
        "survey_foot": "ussurveyfoot ussurveyfeet us-ft ftus",
        "Pa": "pa pascal pascals",
        "hPa": "hpa mb mbar millibar millibars",
        "kPa": "kpa",
        "K": "k kelvin degk °k degreek degreesk degreeskelvin",
        "degC": "c degc °c ºc ℃ celsius degreec degreesc degreecelsius degreescelsius",
        "degF": "f degf °f ºf fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
        "m/s": "m/s ms-1 ms^-1 ms**-1 m.s-1 mps m/sec ms meters/second",
        "km/h": "km/h kmh kph kmh-1",
        "mph": "mph miles/hour",
        "inHg": "inhg",
        "W/m**2": "w/m2 w/m^2 w/m**2 w/m² wm-2 wm^-2 wm**-2",
        "knot": "kt kts kn knot knots",
        "%": "% percent pct perc %rh rh%",
        "degree": "deg degree degrees ° º degreetrue degreestrue truedeg degtrue °true °t ø",
        "kg/kg": "kg/kg kgkg-1 kgkg^-1 kgkg**-1",
        "g/kg": "g/kg gkg-1 gkg gram/kg",
    }.items()
    for spelling in spellings.split()
}
# The everyday conversions, which spare most programs the half second that pint takes to load.
_COMMON = {
    ("hPa", "Pa"): (100.0, 0.0),
    ("degC", "K"): (1.0, 273.15),
    ("knot", "m/s"): (1852 / 3600, 0.0),
    ("K/km", "K m-1"): (0.001, 0.0),
    ("g/m3", "kg m-3"): (0.001, 0.0),
}
_COMMON |= {(b, a): (1 / scale, -offset / scale) for (a, b), (scale, offset) in _COMMON.items()}
# To pint all of these are plain numbers, so it would turn degrees into per cent.
_DIMENSIONLESS = {
    "%": {"1": 100.0, "fraction": 100.0, "dimensionless": 100.0},
    "degree": {"rad": 180 / math.pi, "radian": 180 / math.pi, "radians": 180 / math.pi},
    "kg/kg": {"1": 1.0, "dimensionless": 1.0, "g/g": 1.0, "g/kg": 1e-3, "gram / kilogram": 1e-3},
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ITEM = re.compile(rf"({_NUMBER})(?:\s*:\s*({_NUMBER})\s*:\s*({_NUMBER}))?\s*([^\d\s.:+-].*)?")
_EXAMPLES = {"m": "'0:3000:100 m'", "Pa": "'850,700 hPa'", "K m-1": "'6.5 K/km'"}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _spelling(unit: str) -> str:
    return _SPELLINGS.get(re.sub(r"[\s_]", "", unit).lower(), unit.strip())


def _pint_unit(unit: str) -> Any:
    """Read a unit that may be in CF's spelling, where "m s-1" is a product of powers."""
    words = re.sub(r"[^\W\d]+|°\w", lambda word: _spelling(word[0]), unit)
    return _registry().Unit(re.sub(r"(?<=[A-Za-z])(-?\d+)", r"**\1", words))


@functools.cache
def _factors(source: str, target: str) -> tuple[float, float] | None:
    source, target = _spelling(source), _spelling(target)
    if source == target:
        return 1.0, 0.0
    if (source, target) in _COMMON:
        return _COMMON[source, target]
    if target in _DIMENSIONLESS:
        scale = _DIMENSIONLESS[target].get(source.lower())
        return None if scale is None else (scale, 0.0)
    registry = _registry()  # A pint that does not import is no fault of the unit.
    try:
        zero, one = (registry.Quantity(x, _pint_unit(source)) for x in (0.0, 1.0))
        wanted = _pint_unit(target)
        return float((one - zero).m_as(wanted)), float(zero.m_as(wanted))
    except Exception:  # pint's parser raises many kinds, AssertionError among them
        return None


def is_unit(text: str) -> bool:
    """Whether a word is a usual spelling of a unit in weather data."""
    return _spelling(text) in _SPELLINGS.values()


def is_convertible(source: str, target: str) -> bool:
    return _factors(source, target) is not None


def conversion(source: str, target: str, what: str) -> tuple[float, float]:
    """The scale and offset that turn ``source`` units into ``target`` units.

    >>> conversion("degC", "K", "temperature")
    (1.0, 273.15)
    >>> conversion("degC/km", "K m-1", "lapse_rate")
    (0.001, 0.0)
    """
    factors = _factors(source, target)
    if factors is None:
        raise InputError(
            f"{what} has the unit {source!r}, which cannot be converted to {target}. "
            "Correct the unit."
        )
    return factors


def convert(values: _Values, source: str, target: str, what: str) -> _Values:
    """Values in ``target`` units, in their own precision; the same object if nothing changes."""
    scale, offset = conversion(source, target, what)
    if scale != 1:
        values = values * scale
    return values + offset if offset else values


def split_unit(value: Quantity, what: str) -> tuple[Any, str | None]:
    """The numbers of a quantity, as an array or a DataArray, and its unit if it has one."""
    if isinstance(value, str):
        return _parse(value, what)
    if isinstance(value, xr.DataArray):
        if hasattr(value.variable._data, "magnitude"):  # .data would read a file-backed array
            return value.copy(data=value.data.magnitude), f"{value.data.units:D}"
        return value, str(value.attrs.get("units", "")).strip() or None
    if hasattr(value, "magnitude"):
        return _numbers(value.magnitude, what), f"{value.units:D}"
    if isinstance(value, tuple | list) and value:
        if len(value) == 2 and isinstance(value[1], str) and not isinstance(value[0], str):
            return _numbers(value[0], what), value[1]
        if all(isinstance(item, str) for item in value):
            return _parse(",".join(value), what)
        if all(hasattr(item, "magnitude") for item in value):
            return _parse(",".join(f"{q.magnitude} {q.units:D}" for q in value), what)
    return _numbers(value, what), None


def is_quantity_text(text: str) -> bool:
    """Whether a string is one value, such as "1475 m", rather than a name, such as "90m.tif"."""
    match = _ITEM.fullmatch(text.strip())
    return match is not None and not re.search(r"[./\\]", match[4] or "")


def quantity(value: Quantity, unit: str, what: str) -> xr.DataArray:
    """A quantity argument in ``unit``. A bare number is metres, and is refused for anything else.

    Values that came without dimensions have one called ``dim_0``, or none if there is just one.

    >>> quantity("850,700 hPa", "Pa", "pressure").values
    array([85000., 70000.])
    >>> quantity("0:1:0.5 km", "m", "height").values
    array([   0.,  500., 1000.])
    """
    values, given = split_unit(value, what)
    if given is None and unit != "m":
        example = _EXAMPLES.get(unit, f"'1 {unit}'")
        raise InputError(f"{what} has no unit. Give it one, as in {example}.")
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    converted = convert(floating(array.variable, what), given or unit, unit, what)
    result = xr.DataArray(converted, coords=array.coords, name=array.name)
    result.attrs = {"units": unit}
    return result


def scalar(value: Quantity, unit: str, what: str) -> float:
    """A quantity argument that must be one finite number, in ``unit``."""
    values, given = split_unit(value, what)
    if isinstance(values, np.ndarray) and (given or unit == "m"):
        # This needs no DataArray, the first of which makes xarray import dask and pint.
        values = convert(values, given or unit, unit, what)
    else:
        values = quantity(value, unit, what).values
    if values.size != 1 or not np.isfinite(values).all():
        raise InputError(f"{what} must be one finite value, not {value!r}.")
    return float(values.item())


def floating(variable: xr.Variable, what: str) -> xr.Variable:
    """A variable as float32 or float64."""
    if variable.dtype in (np.float32, np.float64):
        return variable
    if variable.dtype.kind not in "fiu":
        raise InputError(f"{what} must hold numbers, not {variable.dtype} values.")
    return variable.astype(np.result_type(variable.dtype, np.float32).newbyteorder("="))


def _numbers(value: Any, what: str) -> Any:
    try:
        array = np.ma.asarray(value)
        if array.dtype.kind == "b" or value is None:
            raise TypeError
        return np.ma.filled(array.astype("f4" if array.dtype == "f4" else "f8"), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, not {value!r:.60}.") from None


def _parse(text: str, what: str) -> tuple[Any, str | None]:
    """Read values and start:stop:step ranges. A unit holds for the unmarked items before it."""
    items = [item.strip() for item in re.split(r"[,;\n]", text) if item.strip()]
    matches = [match for item in items if (match := _ITEM.fullmatch(item))]
    if not items or len(matches) < len(items):
        wrong = next((item for item in items if not _ITEM.fullmatch(item)), text)
        raise InputError(
            f"{what}: cannot read {wrong[:60]!r}. Write values as in '850,700 hPa', "
            "or a range as in '0:3000:100 m'."
        )
    if re.search(r"\d,0\d\d(?!\d)", text):
        raise InputError(f"{what}: commas separate values, so write {text[:40]!r} without them.")
    common = unit = matches[-1][4]
    if common is None and any(match[4] for match in matches):
        raise InputError(f"{what}: {items[-1]!r} has no unit, though other values have. Add it.")
    parts, count = [], 0
    for match in reversed(matches):
        values = _expand(match, what)
        count += values.size
        check_level_count(what, count)
        unit = match[4] or unit
        parts.append(values if unit == common else convert(values, unit, common, what))
    values = np.concatenate(parts[::-1])
    return (values[0, ...] if len(items) == 1 and not matches[0][2] else values), common


def _expand(match: re.Match[str], what: str) -> np.ndarray[Any, Any]:
    if match[2] is None:
        return np.array([float(match[1])])
    start, stop, step = (float(match[n]) for n in (1, 2, 3))
    if step == 0 or (step < 0 and stop > start):
        raise InputError(f"{what}: the step of {match[0]!r} never reaches its end.")
    steps = abs((stop - start) / step) + 1e-9
    check_level_count(what, np.floor(steps) + 1 if steps == steps else math.inf)
    values = start + math.copysign(step, stop - start) * np.arange(int(steps) + 1)
    return np.round(values, 10)  # 0.1 * 3 should equal a level typed as 0.3
