"""A model's values beside what stations measured, at the times that both have."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, listing, warn
from sondekit.core.observations import completed, without_sea_level_pressure
from sondekit.core.periods import averaging_period
from sondekit.core.profile_set import assemble, standardize
from sondekit.core.steps import Step
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, SCORED, STATION, described
from sondekit.extrapolation.plan import RELIEF, planned
from sondekit.grid.crs import is_grid
from sondekit.kernels.jit import Array
from sondekit.methods import Method, name_of, resolve
from sondekit.stations.matching import Cases, cases_of, periods_of, seconds, usual_step
from sondekit.stations.network import Network, by_label, checked_stations, station_labels

SOURCE = "source"


def station_pairs(
    profiles: xr.Dataset,
    stations: Any,
    *,
    terrain: Quantity = None,
    method: str | Method = RELIEF,
    correction: Any = None,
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
    profiles, method, steps = planned(profiles, terrain, method, correction)
    pairing = Pairing.of(profiles, stations, terrain, average)
    return pairing.pairs(method, steps).assign_attrs(
        sondekit_method=pairing.given or name_of(resolve(method))
    )


@dataclass(frozen=True)
class Pairing:
    """The work that the pairs of all methods share."""

    #: The model at the times that are needed: its columns, or else values that the user made.
    model: Network | xr.Dataset
    cases: Mapping[str, Sequence[Cases]]
    #: The times of the pairs, in seconds.
    times: Array
    is_averaged: bool
    #: The coordinates and the attributes of any result.
    labels: xr.Dataset

    @classmethod
    def of(cls, profiles: Any, stations: Any, terrain: Quantity, average: Any) -> "Pairing":
        period = averaging_period(average)
        length = None if period is None else max(int(period / np.timedelta64(1, "s")), 1)
        network, model, stations = _placed(profiles, stations, terrain)
        observed, times = observed_values(stations), seconds(model["time"].values)
        cases = {}
        for name in (name for name in SCORED if name in observed):
            periods = periods_of(observed, name, usual_step(times), length)
            if name in model and "time: mean" in model[name].attrs.get("cell_methods", ""):
                periods = 0 * periods  # The user has taken the means already.
            cases[name] = list(cases_of(observed[name], periods, times, length))
        labels = _common_times(cases, times, observed, length)
        cases = {n: [c.only(np.isin(c.labels, labels)) for c in own] for n, own in cases.items()}
        _report_unmatched(cases, observed, length)

        needed = np.unique(
            np.concatenate([c.steps[c.weights > 0] for own in cases.values() for c in own])
        )
        cases = {
            name: [
                dataclasses.replace(
                    c, steps=np.searchsorted(needed, c.steps).clip(max=needed.size - 1)
                )
                for c in own
            ]
            for name, own in cases.items()
        }
        options = {"sondekit_options": f"terrain={terrain is not None}, average={average!r}"}
        like = _labels(model, stations, labels).assign_attrs(
            options | (network.counts if network else {})
        )
        model = model.isel(time=needed)
        source = dataclasses.replace(network, columns=model) if network else model
        return cls(source, cases, labels, length is not None, like)

    @property
    def given(self) -> str | None:
        """What to call the values, if the user made them."""
        is_given = isinstance(self.model, xr.Dataset)
        return (
            str(getattr(self.model, "attrs", {}).get("sondekit_method", "given"))
            if is_given
            else None
        )

    def pairs(self, method: str | Method, steps: Sequence[Step] = ()) -> xr.Dataset:
        model = self.model
        ours = model.surface(method, steps=steps) if isinstance(model, Network) else model
        if "wind_speed" not in ours and "u" in ours and "v" in ours:
            # Speed is found before any averaging, as anemometers do.
            ours = ours.assign(wind_speed=np.hypot(ours["u"], ours["v"]))
        variables = {n: self._side_by_side(ours.variables[n], n) for n in self.cases if n in ours}
        if not variables:
            raise InputError("The model and the stations have no variable in common.")
        others = {d: ours[d].variable for d in ours.indexes if d not in self.labels.dims}
        coords = others | {
            SOURCE: xr.Variable(SOURCE, ["model", "observed"], {"long_name": "side"})
        }
        return assemble(variables, self.labels, coords=coords, product="station pairs")

    def _side_by_side(self, values: xr.Variable, name: str) -> xr.Variable:
        both: xr.Variable = xr.apply_ufunc(
            functools.partial(_sides, self.cases[name], self.times, self.is_averaged),
            values.chunk({STATION: -1, "time": -1}) if values.chunks else values,
            input_core_dims=[[STATION, "time"]],
            output_core_dims=[[SOURCE, STATION, "time"]],
            exclude_dims={"time"},
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {SOURCE: 2, "time": self.times.size}},
            keep_attrs=False,
        )
        return both.transpose(SOURCE, STATION, ...)


def _sides(groups: Sequence[Cases], times: Array, is_averaged: bool, model: Array) -> Array:
    both = np.full((*model.shape[:-2], 2, model.shape[-2], times.size), np.nan)
    for cases in (cases for cases in groups if cases.labels.size):
        places = np.searchsorted(times, np.unique(cases.labels))
        both[..., cases.stations[:, None], places] = cases.sides(model, is_averaged)
    return both


def _placed(
    profiles: Any, stations: Any, terrain: Quantity
) -> tuple[Network | None, xr.Dataset, xr.Dataset]:
    """The network, unless the user made the values; the model along its times; the stations."""
    if isinstance(profiles, xr.DataArray):
        profiles = profiles.to_dataset(name=profiles.name or "temperature")
    if isinstance(profiles, xr.Dataset) and LEVEL not in profiles.dims and not is_grid(profiles):
        network, stations = None, checked_stations(stations)
        model = by_label(standardize(profiles, levels=False), stations)[0]
        _check_kelvin(model, "profiles")
    else:
        network = Network.of(profiles, stations, terrain, "bilinear")
        model, stations = network.columns, network.stations
    if "time" in model.coords and not model["time"].ndim:
        model = model.expand_dims("time")
    if "time" not in model.indexes or not model.indexes["time"].is_unique:
        raise InputError("Pairing needs profiles along 'time', with each time once.")
    return network, _in_order(model), stations


def _in_order(data: xr.Dataset) -> xr.Dataset:
    return data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")


def observed_values(stations: xr.Dataset) -> xr.Dataset:
    """What can be scored of some stations, along (station, time) and in the order of time."""
    observed = completed(stations.compute())
    if "wind_speed" not in observed and "u" in observed and "v" in observed:
        observed["wind_speed"] = np.hypot(observed["u"], observed["v"])
    names = [name for name in SCORED if name in observed]
    if not names or any(set(observed[name].dims) != {STATION, "time"} for name in names):
        found = (
            "have only their positions" if not names else "must lie along station and time alone"
        )
        raise InputError(
            "Pairing needs observations: a time column, and temperature, humidity, pressure or "
            f"wind speed. These stations {found}."
        )
    _check_kelvin(observed, "stations")
    return without_sea_level_pressure(_in_order(observed[names].transpose(STATION, "time")))


def _check_kelvin(data: xr.Dataset, what: str) -> None:
    if "temperature" in data and not data["temperature"].chunks and data["temperature"].max() < 150:
        raise InputError(f"{what}: temperature is not in kelvin. Give it a units attribute.")


def _common_times(
    cases: Mapping[str, Sequence[Cases]], times: Array, observed: xr.Dataset, length: int | None
) -> Array:
    """The stamps or the periods that are scored."""
    labels = np.unique(
        np.concatenate([[], *(c.labels for own in cases.values() for c in own)])
    ).astype(int)
    stamps = seconds(observed["time"].values)
    if length is not None:
        starts, counts = np.unique(times // length * length, return_counts=True)
        partial = np.intersect1d(
            starts[counts < length // usual_step(times)], stamps // length * length
        )
        labels = np.setdiff1d(np.intersect1d(labels, starts), partial)
        if partial.size and not labels.size:
            raise InputError("The model covers none of the periods to average whole.")
        if partial.size:
            warn(f"The model covers {partial.size} periods only in part, so they are left out.")
    if not labels.size:
        ends = (a[[0, -1]].astype("M8[s]").astype("M8[m]") for a in (times, stamps))
        raise InputError(
            "The model ({} to {}) and the observations ({} to {}) have no time in common. If their "
            "minutes differ, average over a period such as 1h. A mean needs the model over all of "
            "its period.".format(*np.concatenate(list(ends)))
        )
    return labels


def _report_unmatched(
    cases: Mapping[str, Sequence[Cases]], observed: xr.Dataset, length: int | None
) -> None:
    lacks = np.ones(observed.sizes[STATION], bool)
    for each in (each for own in cases.values() for each in own):
        lacks[each.stations] &= np.isnan(each.observed).all(1)
    if lacks.any():
        hint = "" if length else " If their minutes differ from the model's, add average='1h'."
        warn(
            f"{lacks.sum()} of {lacks.size} stations have no observation at the model's times, and "
            f"are not scored: {listing(observed[STATION].values[lacks])}.{hint}"
        )


def _labels(model: xr.Dataset, stations: xr.Dataset, times: Array) -> xr.Dataset:
    if LEVEL in model.dims:
        depth = model["height"].isel({LEVEL: 0}) - stations["elevation"]
    else:
        depth = model.get("extrapolation_depth", stations["elevation"] * np.nan)
    depth = depth.mean([dim for dim in depth.dims if dim != STATION])
    time = xr.Variable("time", times.astype("M8[s]").astype("M8[ns]"), {"long_name": "time (UTC)"})
    coords = station_labels(stations) | {"depth": described("depth", depth.variable), "time": time}
    if "lead" in model.coords and model["lead"].dims == ("time",):
        latest = (np.searchsorted(seconds(model["time"].values), times, "right") - 1).clip(0)
        coords["lead"] = model.variables["lead"][latest]
    return xr.Dataset(coords=coords)
