"""Finding the model's columns that belong with each observation."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.periods import start_of
from sondekit.core.variables import LEVEL
from sondekit.grid.crs import is_grid
from sondekit.grid.sampling import covers, sample_points
from sondekit.kernels.jit import Array

SOUNDING = "sounding"

# In degrees. Columns within the first of the nearest one are the same site at other times.
_SAME_SITE, _SAME_PLACE, _ROUNDING = 0.05, 0.5, 1e-4
# Profiles that are known to be farther apart than these never pair in order.
_ELSEWHERE, _ANOTHER_TIME = 3.0, np.timedelta64(3, "D")
_NEVER = np.datetime64("NaT", "ns")


@dataclass(frozen=True)
class Matches:
    """Cases, each a row of observations and a row of the model's columns; -1 pads the rows."""

    columns: xr.Dataset
    observed: Array
    modelled: Array
    times: Array
    unmatched: int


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
            order = _in_order(places, times, _places(model), offered, tolerance)
            if order is not None:
                return Matches(model, np.arange(times.size)[:, None], order[:, None], times, 0)
    offered = offered.astype("datetime64[ns]")

    members = np.arange(times.size)[:, None]
    if average is not None:
        times = start_of(times, average)
        keys = np.column_stack([np.nan_to_num(places, nan=999).round(3), times.view("i8") // 10**9])
        members = _padded(pd.Series(members[:, 0]).groupby([*keys.T], sort=False).indices.values())
        places, times = places[members[:, 0]], times[members[:, 0]]

    if is_grid(model):
        covered = covers(model, *places.T)
        distances: Iterable[Array] = (np.full(offered.size, 0.0 if c else np.inf) for c in covered)
    else:
        sites = _places(model)
        covered = np.array([np.isfinite(_nearness(place, sites)).any() for place in places])
        distances = (_nearness(place, sites) for place in places)
    chosen = _in_time(times, offered, distances, tolerance, average)
    found = chosen[:, 0] >= 0
    unmatched = _report(found, places, times, covered, (members >= 0).sum(1), offered)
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


def _nearness(place: Array, sites: Array) -> Array:
    """How far each of the model's columns is from a place; infinite unless it may stand for it."""
    distance = _distance(place, sites)
    if np.isnan(place).any():  # With no position, only a model of one site is sure to be meant.
        is_one_site = not (_distance(sites[0], sites) > _SAME_SITE).any()
        return np.full(len(sites), 0.0 if is_one_site else np.inf)
    distance = np.nan_to_num(distance, nan=_SAME_PLACE)
    return np.where(distance <= min(distance.min() + _SAME_SITE, _SAME_PLACE), distance, np.inf)


def _in_time(
    times: Array,
    offered: Array,
    distances: Iterable[Array],
    tolerance: np.timedelta64,
    average: Any,
) -> Array:
    """For each case, the nearest column's nearest time, or all of its times in the period."""
    rows = []
    for time, distance in zip(times, distances, strict=True):
        later = offered - time
        if average is None:
            fits = abs(later) <= tolerance
        else:
            fits = (later >= np.timedelta64(0, "s")) & (later < average)
        close = np.flatnonzero(fits & np.isfinite(distance))
        close = close[distance[close] <= distance[close].min(initial=np.inf) + _ROUNDING]
        nearest = np.argsort(abs(later[close]), kind="stable")[:1]
        rows.append(close[nearest] if average is None else close)
    return _padded(rows)


def _in_order(
    places: Array, times: Array, sites: Array, offered: Array, tolerance: np.timedelta64
) -> Array | None:
    """The column for each observation of a list as long, or None if the lists do not pair up.

    They pair in order, unless their labels show that they are the same cases in another order.
    """
    distance, lag = _distance(places, sites), abs(offered - times)
    order = np.arange(times.size)
    for n in np.flatnonzero((distance > _ROUNDING) | (lag > np.timedelta64(0, "s"))):
        apart, late = _distance(places[n], sites), abs(offered - times[n])
        if np.isnan(distance[n]):  # A place that is not known can show no better match.
            continue
        fits = np.flatnonzero((apart <= _SAME_PLACE) & ~(late > tolerance))
        if fits.size:  # The nearest place counts first, then the nearest time, then the order.
            order[n] = fits[np.lexsort((fits != n, late[fits], apart[fits] // _ROUNDING))[0]]
    distance, lag = _distance(places, sites[order]), abs(offered[order] - times)
    if ((distance > _ELSEWHERE) | (lag > max(_ANOTHER_TIME, tolerance))).any():
        return None
    if count := int(((lag > tolerance) | (distance > _SAME_PLACE)).sum()):
        warn(f"compare: the profiles pair in order, but {count} pairs differ in time or place.")
    return order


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
