"""Drawing in what stations observe at the same times as the result's."""

import dataclasses
import functools
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, LimitError, listing, warn
from sondekit.core.variables import STATION
from sondekit.correction.applying import CASE, OBSERVER, Corrector
from sondekit.correction.covariance import MAX_STATIONS, Places, without_suspects
from sondekit.correction.estimating import Estimator, places_of
from sondekit.correction.faults import LIMITS
from sondekit.correction.known import KnownStations
from sondekit.correction.learning import PARTS
from sondekit.correction.predictors import measures, surface_at
from sondekit.correction.reports import Reports
from sondekit.grid.crs import is_grid
from sondekit.kernels.jit import Array
from sondekit.methods import Method
from sondekit.stations.network import Network, checked_stations
from sondekit.stations.pairs import observed_values
from sondekit.terrain.columns import model_above_floor
from sondekit.terrain.standard_form import CELL_SIZE, FLOOR


def with_observations(
    corrector: Corrector, profiles: xr.Dataset, observations: Any, terrain: Any, method: Method
) -> Corrector:
    """The corrector, with the weights that spread the stations' misses at the profiles' times."""
    stations = checked_stations(observations)
    if stations.sizes[STATION] > MAX_STATIONS:
        raise LimitError(
            f"observations: {stations.sizes[STATION]:,} stations are over the limit of "
            f"{MAX_STATIONS:,}. Keep those in and around your terrain."
        )
    if "time" not in profiles.coords:
        raise InputError("observations need profiles that have a time.")
    profiles, stations = (
        d.expand_dims("time") if "time" in d.coords and not d["time"].ndim else d
        for d in (profiles, stations)
    )
    reports = _reports(stations, corrector, profiles["time"].values)
    network = _network(profiles, stations, terrain, corrector.known)
    surface = surface_at(network, method)
    known = corrector(surface)
    new = corrector(surface.drop_indexes(STATION))  # as if the fit did not know them

    places = _places(corrector, network, surface)
    weights = {}
    for name, each in reports.items():
        estimator = corrector.estimators[name]
        share = float(estimator.learned["own_share"])
        own, other = (each.less(side.variables[name]) for side in (known, new))
        cases = [own, own + share * (other - own)]
        misses = xr.Variable.concat(cases, CASE)
        found = xr.apply_ufunc(
            _Analysis(name, estimator, places, stations[STATION].values),
            misses.chunk({STATION: -1, CASE: -1}) if misses.chunks else misses,
            input_core_dims=[[STATION, CASE]],
            output_core_dims=[[STATION, CASE]],
            dask="parallelized",
            output_dtypes=[float],
        )
        weights[name] = xr.DataArray(found, {"time": profiles["time"].values}).rename(
            {STATION: OBSERVER}
        )
    return dataclasses.replace(corrector, observers=places, observed=weights)


def _reports(stations: xr.Dataset, corrector: Corrector, times: Array) -> dict[str, Reports]:
    """Each variable's reports, without those of the stations that the fit found broken."""
    observed, found = observed_values(stations), {}
    rows = corrector.known.rows_by_id(observed)
    for name in (name for name in corrector.estimators if name in observed):
        learned = corrector.estimators[name].learned
        found[name] = Reports.of(observed, name, times, bool(learned["is_daily"]))
        found[name].values[(rows >= 0) & (learned["is_broken"][rows] > 0)] = np.nan
    if not found:
        raise InputError(f"observations: they have none of {listing(corrector.estimators)}.")
    if lacking := np.isnan([each.values for each in found.values()]).all((0, 1)).sum():
        warn(
            f"observations: {lacking} of {times.size} times have none within half an hour, so none "
            "is drawn in. A daily mean needs the model's whole day."
        )
    return found


def _network(
    profiles: xr.Dataset, stations: xr.Dataset, terrain: Any, fit: KnownStations
) -> Network:
    """The stations keep the valley floors of the fit, since a map's terrain may be smaller."""
    rows = fit.rows_by_id(stations)
    elevation = stations["elevation"].fillna(np.where(rows < 0, np.nan, fit.values["height"][rows]))
    stations = stations.assign_coords(elevation=elevation)
    if not np.isfinite(fit.cell_size):  # The fit had no terrain.
        return Network.of(profiles, stations, None, "bilinear")
    if is_grid(profiles):
        profiles = profiles.assign(model_above_floor(profiles))
    network = Network.of(profiles, stations, terrain if (rows < 0).any() else None, "bilinear")
    floor = np.where(rows < 0, network.ground.known.get(FLOOR, np.nan), fit.values[FLOOR][rows])
    known = {FLOOR: xr.Variable(STATION, floor), CELL_SIZE: xr.Variable((), fit.cell_size)}
    return dataclasses.replace(network, ground=dataclasses.replace(network.ground, known=known))


def _places(corrector: Corrector, network: Network, surface: xr.Dataset) -> Places:
    """The stations' positions and traits. Only the depths that the fit lacks are computed."""
    rows = corrector.known.rows_by_id(surface)
    depth = corrector.known.values["depth"][rows]
    if (rows < 0).any():
        depths = surface["extrapolation_depth"].isel(time=[0, -1])
        depth = depths.mean(set(depths.dims) - {STATION}).values
    ground = {"height": network.stations["elevation"].values, "extrapolation_depth": depth}
    found = measures(ground | {n: v.values for n, v in network.ground.known.items() if n == FLOOR})
    north, east = (surface[name].values for name in ("latitude", "longitude"))
    return places_of(corrector.terms, north, east, found)


@dataclasses.dataclass(eq=False)
class _Analysis:
    """Turns (..., station, case) misses into weights, and names the stations that it leaves out."""

    name: str
    estimator: Estimator
    places: Places
    ids: Array
    told: set[str] = dataclasses.field(default_factory=set)

    @functools.cached_property
    def _inverse(self) -> Array:
        return self.estimator.covariance("observed").inverse(self.places)

    def __call__(self, misses: Array) -> Array:
        weights, suspects = np.full(misses.shape, np.nan), np.zeros(self.ids.size, bool)
        usual = float(self.estimator.learned["usual_miss"])
        least = LIMITS[self.name].spike / 2
        for time in np.ndindex(misses.shape[:-2]):
            if (is_there := np.isfinite(misses[time][:, 0])).any():
                found, is_suspect = without_suspects(self._inverse, misses[time], usual, least)
                weights[time][is_there & ~is_suspect] = found[is_there & ~is_suspect]
                suspects |= is_suspect
        if new := sorted(set(self.ids[suspects]) - self.told):
            self.told.update(new)
            warn(
                f"observations: some {self.name.replace('_', ' ')} of {listing(new)} is far from "
                "what the other stations and the model show, and is left out."
            )
        return weights * self.estimator.learned["weight"][PARTS.index("observations")]  # type: ignore[no-any-return]
