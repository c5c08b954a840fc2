"""Finding the model's columns that belong with each observation."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.variables import LEVEL
from sondekit.grid.crs import is_grid
from sondekit.kernels.jit import Array
from sondekit.sampling import covers, sample_points

SOUNDING = "sounding"

_SAME_PLACE = 0.5  # degrees
_NEVER = np.datetime64("NaT", "ns")


@dataclass(frozen=True)
class Matches:
    """Cases, each a row of observations and a row of the model's columns; -1 pads the rows."""

    columns: xr.Dataset
    observed: Array
    modelled: Array
    times: Array
    unmatched: int


def duration(value: Any, what: str) -> np.timedelta64:
    """A length of time, such as "1h" or "30min"."""
    try:
        if hasattr(value, "magnitude"):
            value = datetime.timedelta(seconds=value.m_as("s"))
        bare = isinstance(value, int | float) or str(value).replace(".", "").isdigit()
        length = pd.NaT if bare and not isinstance(value, np.timedelta64) else pd.Timedelta(value)
    except (ValueError, TypeError):
        length = pd.NaT
    if pd.isna(length) or length < pd.Timedelta(0):
        raise InputError(
            f"{what} must be a length of time, such as '1h' or '30min', not {value!r}."
        )
    return np.timedelta64(length.as_unit("ns").value, "ns")


def as_list(profiles: xr.Dataset) -> xr.Dataset:
    """Profiles along the one dimension ``sounding``, with their labels as plain coordinates."""
    profiles = profiles[[name for name, array in profiles.items() if LEVEL in array.dims]]
    dims = [dim for dim in profiles.dims if dim != LEVEL]
    if not dims:
        return profiles.expand_dims(SOUNDING)
    flat = np.unravel_index(
        np.arange(np.prod([profiles.sizes[d] for d in dims])), [profiles.sizes[d] for d in dims]
    )
    if dims == [SOUNDING]:
        return profiles.transpose(SOUNDING, ...)
    picks = {dim: xr.Variable("__each", index) for dim, index in zip(dims, flat, strict=True)}
    listed = profiles.isel(picks).drop_vars(SOUNDING, errors="ignore")
    return listed.rename({"__each": SOUNDING}).transpose(SOUNDING, ...)


def match(
    model: xr.Dataset,
    observed: xr.Dataset,
    horizontal: str,
    tolerance: np.timedelta64,
    average: np.timedelta64 | None,
) -> Matches:
    """Pair by place and time, or two lists of the same length in order."""
    places, times = _places(observed), _labels(observed, "time", _NEVER)
    if is_grid(model):
        offered = (
            np.atleast_1d(model["time"].values) if "time" in model.coords else np.array([_NEVER])
        )
    else:
        by_time, model = "time" in model.dims, as_list(model)
        offered = _labels(model, "time", _NEVER)
        if offered.size == times.size and average is None and not by_time:
            _warn_if_apart(model, places, np.asarray(abs(offered - times) > tolerance))
            order = np.arange(times.size)[:, None]
            return Matches(model, order, order, times, 0)
    offered = offered.astype("datetime64[ns]")

    members = np.arange(times.size)[:, None]
    if average is not None:
        times = times - (times - np.datetime64(0, "ns")) % average
        keys = np.column_stack([np.nan_to_num(places, nan=999).round(3), times.view("i8") // 10**9])
        members = _padded(pd.Series(members[:, 0]).groupby([*keys.T], sort=False).indices.values())
        places, times = places[members[:, 0]], times[members[:, 0]]

    near = np.ones((times.size, offered.size), bool)
    if is_grid(model):
        near &= covers(model, *places.T)[:, None]
    else:
        near &= ~(_distance(places[:, None], _places(model)) > _SAME_PLACE)
    chosen = _in_time(times, offered, near, tolerance, average)
    found = chosen[:, 0] >= 0
    unmatched = _report(
        found, places, times, np.asarray(near.any(1)), (members >= 0).sum(1), offered
    )
    members, chosen, places, times = members[found], chosen[found], places[found], times[found]
    if is_grid(model):
        model, chosen = _sampled(model, places, chosen, horizontal)
    return Matches(model, members, chosen, times, unmatched)


def _labels(profiles: xr.Dataset, name: str, unknown: Any) -> Array:
    values = profiles[name].values if name in profiles.coords else unknown
    return np.broadcast_to(np.asarray(values, np.asarray(unknown).dtype), profiles.sizes[SOUNDING])


def _places(profiles: xr.Dataset) -> Array:
    return np.stack([_labels(profiles, name, np.nan) for name in ("latitude", "longitude")], -1)


def _distance(a: Array, b: Array) -> Array:
    east = ((a[..., 1] - b[..., 1] + 180) % 360 - 180) * np.cos(np.radians(a[..., 0]))
    return np.asarray(np.hypot(a[..., 0] - b[..., 0], east))


def _padded(rows: Any) -> Array:
    rows = list(rows)
    table = np.full((len(rows), max(1, *map(len, rows))), -1)
    for n, row in enumerate(rows):
        table[n, : len(row)] = row
    return table


def _in_time(
    times: Array, offered: Array, near: Array, tolerance: np.timedelta64, average: Any
) -> Array:
    """For each case, the nearest of the times offered, or all of those in its period."""
    rows = []
    for time, allowed in zip(times, near, strict=True):
        later = offered - time
        if average is not None:
            rows.append(
                np.flatnonzero(allowed & (later >= np.timedelta64(0, "s")) & (later < average))
            )
        else:
            close = np.flatnonzero(allowed & (abs(later) <= tolerance))
            rows.append(close[np.argsort(abs(later[close]), kind="stable")[:1]])
    return _padded(rows)


def _sampled(
    model: xr.Dataset, places: Array, chosen: Array, horizontal: str
) -> tuple[xr.Dataset, Array]:
    """The chosen times' columns, and their new numbers. Each place and time is sampled once."""
    used = chosen >= 0
    spots, spot = np.unique(places, axis=0, return_inverse=True)
    moments, moment = np.unique(chosen[used], return_inverse=True)
    model = model.isel(time=moments) if "time" in model.dims else model.expand_dims("time")
    if extra := set(model["height" if "height" in model else "pressure"].dims) - {
        "time",
        LEVEL,
        "y",
        "x",
    }:
        raise InputError(
            f"compare: the model has the further dimensions {extra}. Pick one of each."
        )
    points = sample_points(model, spots[:, 0], spots[:, 1], horizontal)
    picks = {"time": moment, "point": spot.ravel()[np.nonzero(used)[0]]}
    columns = points.isel({dim: xr.Variable(SOUNDING, index) for dim, index in picks.items()})
    return as_list(columns), np.where(used, used.cumsum().reshape(used.shape) - 1, -1)


def _warn_if_apart(model: xr.Dataset, places: Array, late: Array) -> None:
    if count := int((late | (_distance(places, _places(model)) > _SAME_PLACE)).sum()):
        warn(f"compare: the profiles pair in order, but {count} pairs differ in time or place.")


def _report(
    found: Array, places: Array, times: Array, covered: Array, sizes: Array, offered: Array
) -> int:
    unplaced, untimed = np.isnan(places).any(1) & ~covered, np.isnat(times) & covered
    known = offered[~np.isnat(offered)].astype("datetime64[m]")
    span = f"the model runs from {known.min()} to {known.max()}" if known.size else "it has none"
    reasons = {
        "with no position": unplaced,
        "outside the model": ~covered & ~unplaced,
        "with no time": untimed,
        f"with no model time close enough ({span})": ~found & covered & ~untimed,
    }
    text = ", ".join(f"{sizes[mask].sum()} {why}" for why, mask in reasons.items() if mask.any())
    if not found.any():
        raise InputError(f"compare: no sounding matches the model: {text}.")
    if text:
        warn(f"{sizes[~found].sum()} of {sizes.sum()} soundings have no match: {text}.")
    return int(sizes[~found].sum())
