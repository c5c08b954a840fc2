"""A model's fluxes at the door: their units, and the intervals that they are means over."""

import re
from collections.abc import Collection

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, LimitError, warn
from sondekit.core.units import convert, floating, is_convertible, split_unit
from sondekit.core.variables import LEVEL, VARIABLES
from sondekit.io.fluxes.forms import steps_before
from sondekit.io.fluxes.rates import BOUNDS
from sondekit.physics.sun import EPOCH

MEAN, INSTANT = "time: mean", "time: point"
LONGEST_INTERVAL = np.timedelta64(32, "D")


def in_si(model: xr.Dataset, name: str) -> xr.Variable:
    """A flux in the table's unit, with its ``cell_methods`` as MEAN or INSTANT."""
    values, unit = split_unit(model[name], name)
    target = VARIABLES[name].unit
    if name == "precipitation" and unit and is_convertible(unit, "mm/s"):
        target = "mm/s"  # of water, which is the same
    if unit is None or not is_convertible(unit, target):
        usual = "'mm/h' or 'kg m-2 s-1'" if name == "precipitation" else "'W m-2'"
        raise InputError(
            f"{name} has {f'the unit {unit!r}' if unit else 'no unit'}, but must be a rate such as "
            f"{usual}. sk.open_model(..., fluxes=True) turns a model's sums into rates."
        )
    if LEVEL in values.dims:
        raise InputError(f"{name} is a flux at the ground, and must not lie along {LEVEL!r}.")
    flux = convert(floating(values.variable.to_base_variable(), name), unit, target, name)
    return xr.Variable(flux.dims, flux.data, {"cell_methods": _cell_method(model[name])})


def _cell_method(flux: xr.DataArray) -> str:
    stated = re.search(r"time:(?:\s*\w+:)*\s*(\w+)", str(flux.attrs.get("cell_methods", "")))
    if stated is None:
        if flux.name == "shortwave":  # The sun's place depends on it.
            warn(
                "shortwave does not say what time it stands for, so it is taken for an instant. "
                f"Set its attribute cell_methods to {MEAN!r} or {INSTANT!r}."
            )
        return INSTANT
    if (method := f"time: {stated[1]}") not in (MEAN, INSTANT):
        raise InputError(
            f"{flux.name} has the cell_methods {method!r}, but must be {MEAN!r} or {INSTANT!r}."
        )
    return method


def has_dates(model: xr.Dataset) -> bool:
    return "time" in model.variables and model["time"].dtype.kind == "M"


def with_bounds(model: xr.Dataset, means: Collection[str]) -> xr.Dataset:
    """The model with ``time_bounds`` as a coordinate in memory, if it has ``means``."""
    if not means or not has_dates(model):
        return model
    time = model.variables["time"]
    if BOUNDS in model.variables:
        bounds = model.variables[BOUNDS].compute()
        ends = [dim for dim in bounds.dims if dim not in time.dims]
        if bounds.dtype.kind != "M" or [bounds.sizes[dim] for dim in ends] != [2]:
            raise InputError(f"{BOUNDS} must hold two dates for each time: a start and an end.")
        bounds = bounds.transpose(..., *ends)
        stamps = time.to_base_variable()
        if ((stamps < bounds[..., 0]) | (stamps > bounds[..., 1])).any():
            warn(
                f"Some times lie outside their {BOUNDS}, by which the sun is placed. If you "
                f"shifted the times, shift {BOUNDS} too."
            )
    elif time.ndim == 1 and np.unique(time.values).size > 1:
        starts = time.values - steps_before(time.values)
        if "bounds" in time.attrs and (time.values - starts).max() > np.timedelta64(1, "h"):
            warn(
                f"The model has lost its {BOUNDS}, so each mean is taken to span the whole step "
                "before its stamp. Name it too when you pick variables with model[[...]]."
            )
        bounds = xr.Variable((*time.dims, "bounds"), np.stack([starts, time.values], -1))
    elif "shortwave" in means:
        raise InputError(
            f"shortwave is a mean, but one time does not tell over how long. Give {BOUNDS}, or "
            "pick the time from the forcing instead."
        )
    else:
        return model
    lengths = np.diff(bounds.values)
    if (lengths < np.timedelta64(0)).any():
        raise InputError(f"{BOUNDS}: an interval ends before it starts.")
    if "shortwave" in means and (lengths > LONGEST_INTERVAL).any():
        raise LimitError(
            f"shortwave is a mean over {np.nanmax(lengths).astype('m8[D]')}, and the limit is "
            f"{LONGEST_INTERVAL}. If that is not so, give the true intervals in {BOUNDS}."
        )
    return model.drop_vars(BOUNDS, errors="ignore").assign_coords({BOUNDS: bounds})


def interval(data: xr.Dataset, cell_method: str) -> dict[str, xr.Variable]:
    """The ``start`` and ``end`` of a flux's intervals, in seconds as physics.sun counts them."""
    if cell_method == MEAN:
        start, end = (data.variables[BOUNDS][..., n] for n in (0, 1))
    else:
        start = end = data.variables["time"]
    return {
        name: xr.Variable(times.dims, (times.values - EPOCH) / np.timedelta64(1, "s"))
        for name, times in (("start", start), ("end", end))
    }
