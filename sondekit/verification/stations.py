"""station_skill"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.profile_set import assemble, standardize
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, STATION, UNITS
from sondekit.kernels.jit import Array
from sondekit.methods import METHODS, Method, by_name
from sondekit.stations.network import Network
from sondekit.verification.matching import duration

_SCORED = ("temperature", "relative_humidity", "pressure", "wind_speed")
_DAY = np.timedelta64(1, "D")
#: Stations this far under or over the model's ground count as "down" and "up", in metres.
SMALLEST_DEPTH = 100.0


def station_skill(
    profiles: xr.Dataset,
    stations: Any,
    *,
    terrain: Quantity = None,
    methods: Sequence[str | Method] | Mapping[str, str | Method] = tuple(METHODS),
    average: Any = None,
) -> xr.Dataset:
    """Score methods against what stations measured, at the times that both sides have.

    Parameters
    ----------
    profiles, stations, terrain
        As in :func:`at_stations`. The stations must hold observations.
    methods
        Names or methods, or a mapping from labels to them.
    average
        A period, such as "1D" for daily means. Each method's values and the observations are
        first averaged over such periods of UTC, which are labelled by their start. Periods that
        the model covers only in part are left out.

    Returns
    -------
    ``count``, ``bias`` (method minus observed) and ``rmsd`` by ``method``, ``station`` and
    ``variable``. The coordinate ``depth`` is the model's mean ground minus the station's elevation,
    so it is positive in valleys. ``sk.skill.pooled(result, "station")`` joins the stations. Pick a
    method with ``.sel({"method": "relief"})``, since xarray keeps ``method=`` for itself.
    """
    network, named = Network.of(profiles, stations, terrain, "bilinear"), by_name(methods)
    period = None if average is None else duration(average, "average")
    if period is not None and not period:
        raise InputError("average must be longer than zero.")
    if "time" in network.columns.coords and not network.columns["time"].ndim:
        network = dataclasses.replace(network, columns=network.columns.expand_dims("time"))
    observed = _observed(network.stations)
    model_times, times = _common_times(network.columns, observed, period)
    observed = _averaged(observed, period).sel(time=times)

    depth = network.columns["height"].isel({LEVEL: 0}) - network.stations["elevation"]
    depth = depth.mean([dim for dim in depth.dims if dim != STATION])
    network = dataclasses.replace(network, columns=network.columns.sel(time=model_times))
    sums = [_sums(_averaged(_scored(network.surface(m)), period), observed) for m in named.values()]
    both = xr.Dataset({"total": xr.concat(sums, "method"), "depth": depth.variable}).compute()
    total = both["total"].transpose("sum", "method", STATION, "variable")

    count = total[0].variable
    if not count.any():
        raise InputError("station_skill: no observation has a value of the model beside it.")
    bias, square = (total[n].variable / count.where(count > 0) for n in (1, 2))
    found = {"count": count.astype(int), "bias": bias, "rmsd": square**0.5}
    for name, variable in found.items():
        variable.attrs = {"long_name": name + ", in the variable's unit" * (name != "count")}
    names = total["variable"].values
    meaning = {"units": "m", "long_name": "model's ground minus the station's elevation"}
    coords = {
        "method": list(named),
        "variable": names,
        "unit": ("variable", [UNITS[name] for name in names]),
        "depth": (STATION, both["depth"].values, meaning),
    }
    like = network.stations.drop_dims("time").drop_attrs(deep=False)
    options = f"terrain={terrain is not None}, average={average!r}"
    return assemble(
        found, like, coords=coords, product="station skill", sondekit_options=options,
        **network.counts,
    )  # fmt: skip


def by_direction(skill: xr.Dataset) -> xr.Dataset:
    """Pool the stations that are "down", "level" and "up" from the model's ground, and "all"."""
    depth = skill["depth"]
    groups = {
        "down": depth > SMALLEST_DEPTH,
        "level": abs(depth) <= SMALLEST_DEPTH,
        "up": depth < -SMALLEST_DEPTH,
        "all": depth.notnull(),
    }
    counts = skill["count"] * xr.concat(groups.values(), "direction")
    total = counts.sum(STATION)
    weights = counts / total.where(total > 0)
    pooled = {
        "count": total,
        "stations": (counts > 0).sum(STATION),
        "bias": (weights * skill["bias"]).sum(STATION, min_count=1),
        "rmsd": (weights * skill["rmsd"] ** 2).sum(STATION, min_count=1) ** 0.5,
    }
    return xr.Dataset(pooled).assign_coords(direction=list(groups))


def _observed(stations: xr.Dataset) -> xr.Dataset:
    observed = _scored(standardize(stations, levels=False))
    if "time" not in observed.dims:
        raise InputError(
            "station_skill needs observations: a time column, and temperature, humidity, pressure "
            "or wind speed. These stations have only their positions."
        )
    if "temperature" in observed and observed["temperature"].max() < 150:
        raise InputError("stations: temperature is not in kelvin. Give it a units attribute.")
    return observed


def _scored(data: xr.Dataset) -> xr.Dataset:
    """The variables that are scored. Speed is found before any averaging, as anemometers do."""
    if "wind_speed" not in data and "u" in data and "v" in data:
        data = data.assign(wind_speed=np.hypot(data["u"], data["v"]))
    return data[[name for name in _SCORED if name in data]].reset_coords(drop=True)


def _start(times: Array, period: np.timedelta64 | None) -> Array:
    times = times.astype("datetime64[ns]")
    return times if period is None else times - (times - np.datetime64(0, "ns")) % period


def _averaged(data: xr.Dataset, period: np.timedelta64 | None) -> xr.Dataset:
    if period is None:
        return data
    starts = xr.DataArray(_start(data["time"].values, period), dims="time", name="start")
    return data.groupby(starts).mean().rename(start="time")


def _common_times(
    columns: xr.Dataset, observed: xr.Dataset, period: np.timedelta64 | None
) -> tuple[Array, Array]:
    """The model's times that are needed, and the times or periods that are scored."""
    if "time" not in columns.indexes or not columns.indexes["time"].is_unique:
        raise InputError("station_skill needs profiles along 'time', with each time once.")
    ours, theirs = columns["time"].values, observed["time"].values
    starts, counts = np.unique(_start(ours, period), return_counts=True)
    times = np.intersect1d(starts, _start(theirs, period))
    step = np.median(np.diff(np.sort(ours))) if ours.size > 1 else None
    if period is not None and step is not None:
        partial = np.intersect1d(times, starts[counts < period // step])
        if partial.size == times.size > 0:
            raise InputError(
                "station_skill: the model covers none of the periods to average whole."
            )
        if partial.size:
            warn(f"The model covers {partial.size} periods only in part, so they are left out.")
        times = np.setdiff1d(times, partial)
    elif (
        step is not None
        and step < _DAY
        and theirs.size > 1
        and (_start(theirs, _DAY) == theirs).all()
    ):
        warn(
            "Every observation is stamped at midnight, and is compared with the model at that "
            "hour. If they are daily means, add average='1D'."
        )
    if not times.size:
        spans = (f"{a.min().astype('M8[m]')} to {a.max().astype('M8[m]')}" for a in (ours, theirs))
        raise InputError(
            "station_skill: the model ({}) and the observations ({}) have no time in common. If "
            "their minutes differ, average over a period such as 1h.".format(*spans)
        )
    return ours[np.isin(_start(ours, period), times)], times


def _sums(ours: xr.Dataset, theirs: xr.Dataset) -> xr.DataArray:
    """The count, the sum and the sum of squares of the errors, over all but the stations."""
    if not set(ours) & set(theirs):
        raise InputError("station_skill: the model and the stations have no variable in common.")
    shared = [name for name in _SCORED if name in ours and name in theirs]
    errors = (ours[shared] - theirs[shared]).to_dataarray("variable")
    over = [dim for dim in errors.dims if dim not in (STATION, "variable")]
    terms = (errors.notnull(), errors, errors**2)
    return xr.concat([term.sum(over, dtype=float) for term in terms], "sum")
