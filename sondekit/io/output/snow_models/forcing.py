"""A forcing at the door of a snow model's writer: its variables, places, times and gaps."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, listing, warn
from sondekit.core.units import convert, is_convertible
from sondekit.core.variables import STATION, VARIABLES
from sondekit.grid.crs import is_grid
from sondekit.io.fluxes.rates import BOUNDS
from sondekit.io.output.gaps import stamp
from sondekit.kernels.jit import Array
from sondekit.physics.wind import ANEMOMETER

_SECOND = np.timedelta64(1, "s")
_PLACE = ("height", "slope", "aspect", "latitude", "longitude")


def checked(data: xr.Dataset, model: str, needs: Sequence[str], maps: bool) -> xr.Dataset:
    """What a model needs, in SI units, along (time, station) or for ``maps`` (time, y, x)."""
    if lacking := [name for name in (*needs, "latitude", "longitude") if name not in data]:
        raise InputError(
            f"{model} needs {', '.join(lacking)}, which this result lacks. make_forcing gives all, "
            "from a model that has fluxes."
        )
    if "time" not in data.dims or data["time"].dtype.kind != "M" or data.sizes["time"] < 2:
        raise InputError(f"{model} needs a series of two or more dates along the dimension time.")
    if "elevation" in data.coords:  # A station has it even where it has no weather.
        data = data.assign(height=data.variables["elevation"].to_base_variable())
    if "height" not in data:
        raise InputError(f"{model} needs the ground's height, which this result lacks.")
    names = [*needs, *(name for name in _PLACE if name in data)]
    data = data.assign_coords({n: data[n] for n in (BOUNDS, *_PLACE[3:]) if n in data.data_vars})
    places = ("y", "x") if maps and is_grid(data) else (STATION,)
    if others := {str(dim) for name in names for dim in data[name].dims} - {"time", *places}:
        raise InputError(
            f"{model} takes one series for each {'station or cell' if maps else 'station'}, and "
            f"this result also lies along {', '.join(sorted(others))}. "
            + ("Make it with stations=." if is_grid(data) and not maps else "Pick one of those.")
        )
    data = data.drop_vars([name for name in data.data_vars if name not in names])
    data = data.assign({name: _in_si(data, str(name)) for name in data.data_vars})
    if places[0] not in data.dims:
        label = data[STATION].item() if STATION in data.coords else "site"
        data = data.drop_vars(STATION, errors="ignore").expand_dims({STATION: [label]})
    if not data.indexes["time"].is_unique or data["time"].isnull().any():
        raise InputError(f"{model} needs each time once. Pick one run, or drop the repeated times.")
    data = data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")
    return data.transpose("time", *places, ...)


def _in_si(data: xr.Dataset, name: str) -> xr.Variable:
    variable, target = data.variables[name], VARIABLES[name].unit
    unit = variable.attrs.get("units", target)
    if target == VARIABLES["precipitation"].unit and is_convertible(unit, "mm/s"):
        target = "mm/s"  # of water, which is the same
    values = convert(variable, unit, target, name)
    values = values.clip(0, 100) if name == "relative_humidity" else values
    return xr.Variable(
        values.dims, values.data, {"cell_methods": variable.attrs.get("cell_methods", "")}
    )


def is_on_slope(data: xr.Dataset) -> bool:
    """Whether the radiation is that on the ground's own tilt."""
    return bool(data.attrs.get("sondekit_surface") == "slope")


def wind_height(data: xr.Dataset) -> float:
    return float(data.attrs.get("sondekit_wind_height", ANEMOMETER))


def places_of(data: xr.Dataset) -> xr.Dataset:
    """The position, height and tilt of each place. Ground with no known tilt is level."""
    first = data.isel(time=0, drop=True)
    sizes = {dim: first.sizes[dim] for dim in ("y", "x", STATION) if dim in first.dims}
    found = {n: first.variables.get(n, xr.Variable((), 0.0)).to_base_variable() for n in _PLACE}
    found |= {name: found[name].fillna(0) for name in ("slope", "aspect")}
    return xr.Dataset({name: variable.set_dims(sizes) for name, variable in found.items()})


def even_step(data: xr.Dataset, model: str) -> float:
    """The step in seconds, for a model that has just one."""
    times = data["time"].values
    steps, counts = np.unique(np.diff(times), return_counts=True)
    usual = steps[counts.argmax()]
    if steps.size > 1:
        places = np.flatnonzero(np.diff(times) != usual)
        spans = (f"{stamp(times[n])} to {stamp(times[n + 1])}" for n in places)
        raise InputError(
            f"{model} needs even steps of {usual / _SECOND:g} s, and cannot take those from "
            f"{listing(spans)}. Fill the gaps, or take a part without them."
        )
    return float(usual / _SECOND)


def steps_before(data: xr.Dataset) -> Array:
    """For how many seconds each time's rates hold.

    If only every so many of a model's intervals were kept, each stands for the others too. A time
    after a gap does not stand for the gap.
    """
    steps = np.diff(data["time"].values) / _SECOND
    steps = np.append(steps[:1], steps)
    if BOUNDS not in data.coords:
        return steps
    lengths = np.ravel(np.diff(data[BOUNDS].values) / _SECOND)
    if not (is_known := lengths > 0).any():
        return steps
    thinning = np.quantile(steps[is_known] / lengths[is_known], 0.5, method="lower")
    return np.where(is_known, lengths * thinning, steps)


def stamped_at_ends(data: xr.Dataset, model: str) -> xr.Dataset:
    """For a model that takes a stamp for the end of its step."""
    if BOUNDS not in data.coords:
        return data
    times, ends = data["time"].values, data[BOUNDS].values[:, 1]
    if not (is_early := ends > times).any():
        return data
    warn(
        f"{model} takes a stamp for the end of its step, so the stamps move to the ends of the "
        f"fluxes' intervals: {stamp(times[is_early][0])} becomes {stamp(ends[is_early][0])}."
    )
    return data.assign_coords(time=np.where(is_early, ends, times))


@dataclass
class Holes:
    """Where a forcing has gaps, for a model that cannot take any."""

    model: str
    names: dict[str, None] = field(default_factory=dict)
    times: set[Any] = field(default_factory=set)
    stations: collections.Counter[str] = field(default_factory=collections.Counter)

    def add(self, name: str, is_missing: Array, times: Array, stations: Array | None) -> None:
        """``is_missing`` is along time, and then along ``stations`` if there are some."""
        if is_missing.any():
            self.names[name] = None
            self.times.update(times[is_missing.reshape(times.size, -1).any(1)])
            self.stations.update([] if stations is None else stations[is_missing.any(0)])

    def refuse(self, first: np.datetime64) -> None:
        if not self.times:
            return
        where = f" at the stations {listing(self.stations)}," if self.stations else ""
        remedy = (
            "A run's first time has no rates, so start at the second."
            if self.times == {first}
            else "Fill them, or take a part without them."
        )
        times = listing(map(stamp, sorted(self.times)))
        raise InputError(
            f"{self.model} cannot take gaps, and there are some in {listing(self.names)},{where} "
            f"at {len(self.times)} of the times: {times}. {remedy}"
        )
