"""Checks of values. They run at once on data in memory, and on each block of lazy data.

A few wrong columns come out NaN. Where most are wrong, the cause is a unit or the order of the
levels, and that is an error.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.variables import LEVEL, UNITS
from sondekit.kernels.jit import Array

#: The names of dask arrays that a reader decoded, or that have been checked, start like this.
DECODED, _CHECKED = "decoded-", "checked-whole"

# A lowest level outside its range is in some other unit.
_PLAUSIBLE = {
    "temperature": (120.0, 400.0),
    "dewpoint": (120.0, 400.0),
    "pressure": (2_000.0, 500_000.0),
    "mixing_ratio": (-0.1, 0.1),
}
_UPWARD = {"height": (1, "falls"), "pressure": (-1, "rises")}
_FRACTION = (0.05, 1.2)  # Where the greatest relative humidity is in here, it is no percentage.
_FEW = 8  # So few columns of a larger set cannot tell whether the whole set is wrong.
_NOTABLE = 0.1  # of a block's columns


def when_computed(
    variable: xr.Variable, check: Callable[[Array], Array], label: str = "checked"
) -> xr.Variable:
    """A variable whose values pass through ``check``: now, or block by block if they are lazy."""
    data = variable.data
    if variable.chunks is None:
        return variable.copy(deep=False, data=check(np.asarray(data)))
    import dask.array

    axes, meta = tuple(range(data.ndim)), np.empty([0] * data.ndim, data.dtype)
    lazy = dask.array.blockwise(check, axes, data, axes, meta=meta, token=label, align_arrays=False)
    return variable.copy(deep=False, data=lazy)


def checked(name: str, variable: xr.Variable, *, upward: bool) -> xr.Variable:
    """A variable in SI units, held to its range and perhaps to the order of its levels."""
    label = f"{_CHECKED}-{name}" if upward or name not in _UPWARD else "checked"
    upward &= name in _UPWARD and LEVEL in variable.dims
    if not (upward or name in (*_PLAUSIBLE, "relative_humidity")) or not variable.size:
        return variable
    if variable.chunks is not None:
        if variable.data.name.startswith((DECODED, f"{_CHECKED}-{name}")):
            return variable
        if len(variable.chunksizes.get(LEVEL, ())) > 1:
            variable = variable.chunk({LEVEL: -1})
    axis = variable.dims.index(LEVEL) if LEVEL in variable.dims else None
    total = variable.size // variable.sizes.get(LEVEL, 1)
    return when_computed(variable, functools.partial(_check, name, upward, axis, total), label)


def _check(name: str, upward: bool, axis: int | None, total: int, block: Array) -> Array:
    if not block.size:
        return block
    columns = block[None] if axis is None else np.moveaxis(block, axis, 0)
    columns = columns[:, None] if columns.ndim == 1 else columns
    if name == "relative_humidity":
        _check_percentage(columns)
        return block
    for find in [_in_another_unit] * (name in _PLAUSIBLE) + [_upside_down] * upward:
        if (found := find(name, columns)) is None:
            continue
        wrong, problem = found
        count, known = int(wrong.sum()), int(np.isfinite(columns).any(0).sum())
        if 2 * count > known and (count > _FEW or 2 * wrong.size > total):
            raise InputError(problem)
        if count > _NOTABLE * known:
            warn(f"{problem} Such columns come out NaN.")
        columns = np.where(wrong, np.nan, columns)
        block = np.moveaxis(columns, 0, axis or 0).reshape(block.shape)
    return block


def _in_another_unit(name: str, columns: Array) -> tuple[Array, str] | None:
    (low, high), values = _PLAUSIBLE[name], columns[0]
    if np.isnan(least := np.fmin.reduce(values, None)):  # The ground has no value, as under a mast.
        least = np.fmin.reduce(values := np.fmax.reduce(columns), None)
    if not (least < low or np.fmax.reduce(values, None) > high):
        return None
    wrong = (values < low) | (values > high)
    return wrong, (
        f"{name} is {values[wrong][0]:.6g} {UNITS[name]}, which no air near the ground has, "
        "so its unit is missing or wrong. Give the right one."
    )


def _upside_down(name: str, columns: Array) -> tuple[Array, str] | None:
    sign, verb = _UPWARD[name]
    lowest, next_up = columns[0], columns[min(1, len(columns) - 1)]
    wrong = ~(next_up > lowest if sign > 0 else next_up < lowest)
    if wrong.any():  # Upside down, a column ends in its ground, and may start with padding.
        wrong &= ~np.isnan(columns[-1]) | ~np.isnan(next_up)
        steps = sign * np.diff(columns[:, wrong], axis=0)
        wrong[wrong] = (steps < 0).any(0) & ~(steps > 0).any(0)
    if not wrong.any():
        return None
    return wrong, (
        f"profiles: {name} {verb} along {LEVEL!r}, but level 0 must be the surface. "
        f"Reverse them with .isel({LEVEL}=slice(None, None, -1))."
    )


def _check_percentage(columns: Any) -> None:
    low, high = _FRACTION
    if not np.fmax.reduce(columns[0], None) > high and low < np.fmax.reduce(columns, None) <= high:
        warn("relative_humidity is at most 1 %. If it is a fraction, give it the unit '1'.")
