"""A model's values beside what stations measured, at the times that both have."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.periods import averaging_period, start_of
from sondekit.core.profile_set import assemble, standardize
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, SCORED, STATION, described
from sondekit.kernels.jit import Array
from sondekit.methods import Method, name_of, resolve
from sondekit.stations.network import Network

SOURCE = "source"
_DAY = np.timedelta64(1, "D")


def station_pairs(
    profiles: xr.Dataset,
    stations: Any,
    *,
    terrain: Quantity = None,
    method: str | Method = "relief",
    average: Any = None,
) -> xr.Dataset:
    """The model and the observations side by side, by station and time.

    The result holds whichever of temperature, relative humidity, pressure and wind speed both
    sides have. The dimension ``source`` is "model" or "observed". The coordinate ``depth`` is the
    model's mean ground minus the station's elevation. The arguments are those of
    :func:`at_stations` and of :func:`station_skill`, which sums these pairs up.

    >>> import pandas as pd, sondekit as sk
    >>> wrf = sk.open_wrf(sk.examples.make_wrf(shape=(20, 30), levels=20, times=2))
    >>> table = pd.DataFrame({"id": "A", "lat": 46.5, "lon": 8.0, "elevation": 490,
    ...                       "time": wrf.time, "T (C)": [-3, -2]})
    >>> sk.station_pairs(wrf, table).temperature.sel(source="observed").values
    array([[270.15, 271.15]])
    """
    pairs = Pairing.of(profiles, stations, terrain, average).pairs(method)
    return pairs.assign_attrs(sondekit_method=name_of(resolve(method)))


@dataclass(frozen=True)
class Pairing:
    """The work that the pairs of all methods share."""

    network: Network
    observed: xr.Dataset
    period: np.timedelta64 | None
    #: The coordinates along ``station``, and the attributes, of any result.
    labels: xr.Dataset

    @classmethod
    def of(cls, profiles: xr.Dataset, stations: Any, terrain: Quantity, average: Any) -> "Pairing":
        network, period = (
            Network.of(profiles, stations, terrain, "bilinear"),
            averaging_period(average),
        )
        columns = network.columns
        if "time" in columns.coords and not columns["time"].ndim:
            columns = columns.expand_dims("time")
        observed = _observed(network.stations)
        model_times, times = _common_times(columns, observed, period)

        depth = columns["height"].isel({LEVEL: 0}) - network.stations["elevation"]
        depth = depth.mean([dim for dim in depth.dims if dim != STATION])
        labels = network.stations.drop_dims("time").coords.to_dataset()
        labels = labels.assign_coords(depth=described("depth", depth.variable))
        options = f"terrain={terrain is not None}, average={average!r}"
        labels.attrs = {"sondekit_options": options, **network.counts}
        network = dataclasses.replace(network, columns=columns.sel(time=model_times))
        return cls(network, _averaged(observed, period).sel(time=times), period, labels)

    def pairs(self, method: str | Method) -> xr.Dataset:
        ours = _averaged(_scored(self.network.surface(method)), self.period)
        if not (shared := [name for name in ours if name in self.observed]):
            raise InputError("The model and the stations have no variable in common.")
        sides = [side[shared].drop_attrs() for side in (ours, self.observed)]
        both = xr.concat(sides, SOURCE, coords="minimal", join="inner")
        both = both.transpose(SOURCE, STATION, ...).assign_coords({SOURCE: ["model", "observed"]})
        variables = {name: array.variable for name, array in both.items()}
        return assemble(
            variables, self.labels, coords=both.coords.variables, product="station pairs"
        )


def _observed(stations: xr.Dataset) -> xr.Dataset:
    observed = _scored(standardize(stations, levels=False))
    if "time" not in observed.dims:
        raise InputError(
            "Pairing needs observations: a time column, and temperature, humidity, pressure "
            "or wind speed. These stations have only their positions."
        )
    if "temperature" in observed and observed["temperature"].max() < 150:
        raise InputError("stations: temperature is not in kelvin. Give it a units attribute.")
    return observed


def _scored(data: xr.Dataset) -> xr.Dataset:
    """The variables that are scored. Speed is found before any averaging, as anemometers do."""
    if "wind_speed" not in data and "u" in data and "v" in data:
        data = data.assign(wind_speed=np.hypot(data["u"], data["v"]))
    return data[[name for name in SCORED if name in data]].reset_coords(drop=True)


def _averaged(data: xr.Dataset, period: np.timedelta64 | None) -> xr.Dataset:
    if period is None:
        return data
    starts = xr.DataArray(start_of(data["time"].values, period), dims="time", name="start")
    return data.groupby(starts).mean().rename(start="time")


def _common_times(
    columns: xr.Dataset, observed: xr.Dataset, period: np.timedelta64 | None
) -> tuple[Array, Array]:
    """The model's times that are needed, and the times or periods that are scored."""
    if "time" not in columns.indexes or not columns.indexes["time"].is_unique:
        raise InputError("Pairing needs profiles along 'time', with each time once.")
    ours, theirs = columns["time"].values, observed["time"].values
    starts, counts = np.unique(start_of(ours, period), return_counts=True)
    times = np.intersect1d(starts, start_of(theirs, period))
    step = np.median(np.diff(np.sort(ours))) if ours.size > 1 else None
    if period is not None and step is not None:
        partial = np.intersect1d(times, starts[counts < period // step])
        if partial.size == times.size > 0:
            raise InputError("The model covers none of the periods to average whole.")
        if partial.size:
            warn(f"The model covers {partial.size} periods only in part, so they are left out.")
        times = np.setdiff1d(times, partial)
    elif (
        step is not None
        and step < _DAY
        and theirs.size > 1
        and (start_of(theirs, _DAY) == theirs).all()
    ):
        warn(
            "Every observation is stamped at midnight, and is compared with the model at that "
            "hour. If they are daily means, add average='1D'."
        )
    if not times.size:
        spans = (f"{a.min().astype('M8[m]')} to {a.max().astype('M8[m]')}" for a in (ours, theirs))
        raise InputError(
            "The model ({}) and the observations ({}) have no time in common. If "
            "their minutes differ, average over a period such as 1h.".format(*spans)
        )
    return ours[np.isin(start_of(ours, period), times)], times
