"""Variables that have no values between two of their values, and so must not be blended."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

from sondekit.core.errors import listing, warn
from sondekit.core.variables import LEVEL

# WRF stores these as real numbers.
_NAMES = re.compile(r"LU_INDEX|I(SL|VG)TYP|SC[TB]_DOM|XLAND|SNOWC|KPBL|[A-Z_]*MASK")
_WORDS = re.compile(r"\b(category|mask|flags?|(soil|vegetation|area) type)\b")
_FLAGS = {"flag_values", "flag_masks", "flag_meanings"}
_DIRECTION = re.compile(r".*_(from|to)_direction")


def is_category(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable holds classes, flags or compass directions."""
    standard = str(variable.attrs.get("standard_name", ""))
    words = " ".join(str(variable.attrs.get(key, "")) for key in ("long_name", "description"))
    words = f"{words} {standard}".lower().replace("_", " ")
    return bool(
        variable.dtype.kind == "b"
        or _FLAGS & set(variable.attrs)
        or _NAMES.fullmatch(str(name))
        or _DIRECTION.fullmatch(standard)
        or (_WORDS.search(words) and "fraction" not in words)
    )


def warn_of_categories(variables: Mapping[str, xr.Variable]) -> None:
    """For an operation that blends these variables from level to level."""
    if names := [n for n, v in variables.items() if LEVEL in v.dims and is_category(n, v)]:
        warn(
            f"{listing(names)}: categories and directions are blended between levels here, so "
            "they may take values that mean nothing."
        )
