"""Which variables of a NetCDF file make its soundings, and what their quality flags say."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.variables import UNITS, attributes
from sondekit.io.soundings.batch import PLACE, VERTICAL, Batch
from sondekit.io.tables import names
from sondekit.io.tables.columns import Column, find_columns
from sondekit.io.tables.names import Named, Rank
from sondekit.io.tables.table import FILE_UNITS, note_unread

_MEASURED = FILE_UNITS.keys() - {"virtual_temperature", "potential_temperature", "density"}
_STANDARD_NAMES = {attributes(name)["standard_name"]: name for name in (*UNITS, *PLACE)} | {
    "altitude": "height",
    "height_above_mean_sea_level": "height",
    "dew_point_depression": "depression",
    "specific_humidity": "specific_humidity",
    "wind_to_direction": "wind_heading",
}
#: Of each list, only the first form that a file has is read. The others say the same again.
_FORMS = (
    [{"wind_speed", "wind_direction"}, {"wind_speed", "wind_heading"}, {"u", "v"}],
    [
        {"relative_humidity", "dewpoint"},
        *({name} for name in ("relative_humidity", "dewpoint", "depression")),
        *({name} for name in ("mixing_ratio", "specific_humidity")),
    ],
)
# ARM's names, with the units that its oldest files leave out.
_ARM = {"alt": "m", "pres": "hPa", "tdry": "degC", "dp": "degC", "wspd": "m/s", "deg": "degree"}
_ACROSS_A_MAP = re.compile(r"x|y|r?lat(itude)?|r?lon(gitude)?|(south_north|west_east).*")
_BAD = re.compile(r"bad|invalid|fail|missing|reject|wrong|erroneous", re.IGNORECASE)
_DOUBTFUL = re.compile(r"indeterminate|suspect|questionable|doubtful", re.IGNORECASE)


def find_variables(file: xr.Dataset, batch: Batch) -> tuple[list[Column], list[str]]:
    """The variables to read, and their dimensions. The last of those runs along the flight."""
    labels = [str(name) for name, each in file.variables.items() if each.dtype.kind in "fiu"]
    given = batch.columns if isinstance(batch.columns, Mapping) else {}
    found = find_columns(labels, given, batch.name, lambda label: _identify(file, label))
    found = [column for column in found if column.name in _MEASURED]
    shapes = [file.variables[column.label] for column in found if column.name not in PLACE]
    dims = [str(dim) for dim in max(shapes, key=lambda each: each.size).dims] if shapes else []
    ragged = [
        each.dims[0] if "sample_dimension" in each.attrs else each.attrs.get("instance_dimension")
        for each in file.variables.values()
        if each.ndim
    ]
    best: dict[str, Column] = {}
    for column in sorted(found, key=lambda column: column.rank):
        own = {*file.variables[column.label].dims}
        if (own <= {*dims, *ragged}) if column.name in PLACE else (own and own <= {*dims}):
            best.setdefault(column.name, column)
    _require_sounding(file, best, dims, batch.name)

    done = {column.label for column in best.values()} | {n for n in given if given[n] is None}
    for forms in _FORMS:
        chosen = next((form for form in forms if form <= best.keys()), set())
        for name in (set().union(*forms) - chosen) & best.keys():
            label = best.pop(name).label
            done -= set() if chosen else {label}  # half a wind
    along = _along(file, best, dims)
    rest = (n for n in labels if n not in done and along in file.variables[n].dims)
    note_unread([n for n in rest if _is_weather(file, n, "temperature" in best)], batch.notes)
    return list(best.values()), [*(dim for dim in dims if dim != along), along]


def bad_and_doubtful(file: xr.Dataset, name: str) -> tuple[xr.Variable, xr.Variable]:
    """Where a variable's flags, ARM's or CF's, call it bad, and where only doubtful."""
    bad, doubtful = xr.Variable((), False), xr.Variable((), False)
    ancillary = str(file.variables[name].attrs.get("ancillary_variables", "")).split()
    for flag_name in dict.fromkeys([f"qc_{name}", *ancillary]):
        flags = file.variables.get(flag_name)
        if flags is None or flags.dtype.kind not in "fiu":
            continue
        codes = flags.fillna(0).astype(np.int64)
        for mask, value, verdict in _verdicts(flags.attrs, file.attrs, flag_name):
            raised = (codes & mask) == value
            if _DOUBTFUL.search(verdict):
                doubtful = doubtful | raised
            elif _BAD.search(verdict):
                bad = bad | raised
    return bad, doubtful


def _verdicts(own: Any, common: Any, name: str) -> list[tuple[int, int, str]]:
    """Each test's mask of bits, the value that it leaves in them, and its verdict."""
    words = str(own.get("flag_assessments", own.get("flag_meanings", ""))).split()
    masks, values = (np.ravel(own.get(key, [])).tolist() for key in ("flag_masks", "flag_values"))
    if words and (masks or values):
        return list(zip(masks or [-1] * len(values), values or masks, words, strict=False))
    if not name.startswith("qc_"):
        return []
    keys = [f"bit_{n + 1}_assessment" for n in range(31)]
    # Where ARM says nothing of a bit, the fourth marks a jump, and the others a bad value.
    usual = ["Indeterminate" if n == 3 else "Bad" for n in range(31)]
    return [
        (1 << n, 1 << n, str(own.get(key, common.get(f"qc_{key}", usual[n]))))
        for n, key in enumerate(keys)
    ]


def _identify(file: xr.Dataset, label: str) -> Named | None:
    """A variable of the file by its attributes, or else what its name or a user's text says."""
    named = Named("wind_direction", None, Rank.USUAL) if label == "deg" else names.identify(label)
    if label not in file.variables:
        return named
    attrs = file.variables[label].attrs
    unit = str(attrs.get("units", _ARM.get(label, "") if "tdry" in file else "")).strip()
    if standard := str(attrs.get("standard_name", "")).strip():
        loose = names.identify(standard)
        name = _STANDARD_NAMES.get(standard) or (loose and " " not in standard and loose.name)
        if standard == "height" and re.search(r"(?i)sea level|msl", str(attrs.get("long_name"))):
            name = "height"
        is_plain = named is not None and named.name == name and named.rank <= Rank.MAKERS
        is_best = standard == "geopotential_height" if name == "height" else is_plain
        named = Named(name, None, Rank.BEST if is_best else Rank.USUAL) if name else None
    return None if named is None or " since " in unit else names.with_unit(named, unit)


def _is_weather(file: xr.Dataset, name: str, has_temperature: bool) -> bool:
    attrs = file.variables[name].attrs
    standard, unit = (str(attrs.get(key, "")).strip() for key in ("standard_name", "units"))
    if " " in standard or " since " in unit or name.startswith("qc_"):  # errors, times and flags
        return False
    return names.is_weather(standard.removeprefix("air_") or name, unit, has_temperature)


def _require_sounding(
    file: xr.Dataset, found: dict[str, Column], dims: list[str], name: str
) -> None:
    problem = None
    if "sondekit_format" in file.attrs or "profile_kind" in file.attrs:
        problem = "sondekit wrote it"
    elif len(dims) > 2 or any(_ACROSS_A_MAP.fullmatch(dim) for dim in dims):
        problem = "its variables lie on a grid"
    elif str(file.attrs.get("featureType", "")).lower() in ("timeseries", "point"):
        problem = f"its featureType is {file.attrs['featureType']}"
    elif not dims or not found.keys() & {*VERTICAL} or not found.keys() - {*VERTICAL, *PLACE}:
        problem = "it lacks a pressure or a height, with something that was measured along it"
    if problem:
        raise InputError(
            f"{name}: this NetCDF file is no sounding: {problem}. Open WRF output with "
            "sk.open_wrf, other models and saved results with sk.open_model, or name its variables "
            "with columns=."
        )


def _along(file: xr.Dataset, found: dict[str, Column], dims: list[str]) -> str:
    """Of two dimensions, the one that does not count the soundings."""
    for name in VERTICAL:
        if name in found and len(own := file.variables[found[name].label].dims) == 1:
            return str(own[0])
    across = {
        each.dims[0]
        for name, each in file.variables.items()
        if each.ndim == 1 and (name == "launch_time" or "cf_role" in each.attrs)
    }
    return next((dim for dim in reversed(dims) if dim not in across), dims[-1])
