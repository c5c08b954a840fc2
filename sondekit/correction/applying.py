"""The step that corrects a moved surface, block by block."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, warn
from sondekit.core.variables import STATION, described
from sondekit.correction.covariance import Places
from sondekit.correction.estimating import Estimator, Observed
from sondekit.correction.lattice import Lattice
from sondekit.correction.predictors import CARRIED, Terms, fields_of, likeness, measures
from sondekit.kernels.jit import Array
from sondekit.stations.matching import seconds

OBSERVER, CASE = "observer", "case"
#: How far a correction is trusted with another model or method.
HALF_TRUST = 0.5
POSSIBLE = {"temperature": (0, np.inf), "relative_humidity": (0, 100), "wind_speed": (0, np.inf)}

_NODES_IN_A_GAP, _NODE_SPACING = 4, (1000.0, 5000.0)  # between two stations; m
_SLAB, _NODE_VALUES = 2**15, 2**23  # values that stay in the cache; nodes times stations
_FAR = 0.8  # of the trust
_SAME_PLACE = {"latitude": 0.01, "longitude": 0.01, "height": 50.0}
_SAME_GROUND = 50.0  # m
_CALM = 1e-6  # m/s


@dataclass(frozen=True, eq=False)
class Corrector:
    """Corrects what it is called with, and adds the standard deviations."""

    terms: Terms
    estimators: Mapping[str, Estimator]
    #: The stations of the fit, each with its ``latitude``, ``longitude``, ``height`` and ``depth``.
    stations: xr.Dataset
    trust: float
    observers: Places | None = None
    #: For each observed variable, weights along OBSERVER and CASE. They are NaN with no report.
    observed: Mapping[str, xr.DataArray] = field(default_factory=dict)
    told: set[str] = field(default_factory=set)

    def __call__(self, surface: xr.Dataset) -> xr.Dataset:
        fields = fields_of(surface) | self._labels(surface)
        places = {dim for n in ("latitude", "longitude") for dim in fields[n].dims}
        own = surface["temperature"].dims
        dims = [*(d for d in own if d not in places), *(d for d in own if d in places)]
        weights = [self._at_times(each, surface) for each in self.observed.values()]
        names = [name + suffix for name in self.estimators for suffix in ("", "_sd")]
        names += ["u", "v"] if "wind_speed" in names else []
        fields["temperature"] = fields["temperature"].transpose(*dims)  # which orders all the rest
        fields = {"temperature": fields.pop("temperature"), **fields}
        bare = Corrector(**{**vars(self), "observed": dict.fromkeys(self.observed)})
        results = xr.apply_ufunc(
            functools.partial(bare._block, list(fields), names, len(places)),
            *fields.values(),
            *weights,
            input_core_dims=[[]] * len(fields) + [[OBSERVER, CASE]] * len(weights),
            output_core_dims=[[]] * len(names),
            dask="parallelized",
            output_dtypes=[surface["temperature"].dtype] * len(names),
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        found = {n: described(n, v.transpose(*own)) for n, v in zip(names, results, strict=True)}
        for name in self.estimators:
            found[name].attrs["ancillary_variables"] = f"{name}_sd"
        if "crs" in surface.coords and "grid_mapping" in surface["temperature"].attrs:
            for variable in found.values():
                variable.attrs["grid_mapping"] = "crs"
        carried = [name for name in surface if str(name).startswith(CARRIED)]
        return surface.drop_vars(carried).assign(found)

    def _labels(self, surface: xr.Dataset) -> dict[str, xr.Variable]:
        """Times and positions, and for stations their rows in the fit."""
        if lacking := [n for n in ("time", "latitude", "longitude") if n not in surface.variables]:
            raise InputError(f"A correction needs {' and '.join(lacking)}, which the data lacks.")
        found = {n: surface.variables[n].to_base_variable() for n in ("latitude", "longitude")}
        found["seconds"] = xr.Variable(surface["time"].dims, seconds(surface["time"].values))
        if STATION in surface.indexes and surface["latitude"].dims == (STATION,):
            rows = self.stations.indexes[STATION].get_indexer(surface.indexes[STATION])
            found["known"] = xr.Variable(STATION, rows)
        return found

    @staticmethod
    def _at_times(weights: xr.DataArray, surface: xr.Dataset) -> xr.Variable:
        if "time" in surface["latitude"].dims:
            raise InputError("observations cannot be drawn into places that move with time.")
        return weights.sel(time=surface.variables["time"].to_base_variable()).variable

    def _block(
        self, given: list[str], names: list[str], place_axes: int, *arrays: Array
    ) -> tuple[Array, ...]:
        shape = np.broadcast_shapes(*(np.shape(a) for a in arrays[: len(given)]))
        split = len(shape) - place_axes
        fields = {n: _flat(a, shape, split) for n, a in zip(given, arrays, strict=False)}
        weights = {
            name: _flat(a, (*shape, *a.shape[-2:]), split, 2)[:, 0]
            for name, a in zip(self.observed, arrays[len(given) :], strict=True)
        }
        times, count = math.prod(shape[:split]), math.prod(shape[split:])
        results = {name: np.empty((times, count), arrays[0].dtype) for name in names}
        stations = self.stations.sizes[STATION] + (len(self.observers.xyz) if self.observers else 0)
        for places in _slabs(count, min(_SLAB, _NODE_VALUES // stations)):
            here = {n: a if a.shape[1] == 1 else a[:, places] for n, a in fields.items()}
            self._at_places(here, weights, {n: a[:, places] for n, a in results.items()})
        return tuple(array.reshape(shape) for array in results.values())

    def _at_places(
        self, fields: dict[str, Array], weights: Mapping[str, Array], results: Mapping[str, Array]
    ) -> None:
        times, count = results[next(iter(results))].shape
        north, east = (np.broadcast_to(fields[n][0], count) for n in ("latitude", "longitude"))
        gap = min(estimator.gap for estimator in self.estimators.values())
        lattice = Lattice.around(north, east, float(np.clip(gap / _NODES_IN_A_GAP, *_NODE_SPACING)))
        around = {
            name: estimator.surroundings(lattice, self.observers if name in weights else None)
            for name, estimator in self.estimators.items()
        }
        if (np.max([each.trust for each in around.values()], 0)[np.isfinite(north)] < _FAR).any():
            self._tell("Some places are far from all the stations that the correction knows")
        for some in _slabs(times, max(1, _SLAB // count)):
            now = {name: a if len(a) == 1 else a[some] for name, a in fields.items()}
            found = measures(now)
            held, excess = self.terms.standardized(found)
            terms, traits = self.terms.matrix(held, now["seconds"], east), likeness(held)
            terms = np.broadcast_to(terms, (len(terms), *results[next(iter(results))][some].shape))
            known, trust = self._known(now)
            for name, estimator in self.estimators.items():
                season, hour = estimator.trust_at(now["seconds"])
                change, spread = estimator(
                    terms,
                    traits,
                    excess,
                    trust * season * hour,
                    around[name],
                    known,
                    self._observed(weights[name], some) if name in weights else None,
                )
                results[name][some] = value = np.clip(found[name] + change, *POSSIBLE[name])
                results[f"{name}_sd"][some] = spread + 0 * value
            if "wind_speed" in self.estimators:
                # A calm has no direction, so its wind comes from the west.
                gain = results["wind_speed"][some] / np.maximum(found["wind_speed"], _CALM)
                results["u"][some] = gain * np.where(found["wind_speed"] < _CALM, _CALM, now["u"])
                results["v"][some] = gain * now["v"]

    def _observed(self, weights: Array, some: slice) -> Observed:
        assert self.observers is not None
        weights = weights if len(weights) == 1 else weights[some]
        return Observed(self.observers, np.nan_to_num(weights), np.isfinite(weights[..., 0]))

    def _known(self, fields: Mapping[str, Array]) -> tuple[Array | None, Any]:
        """The rows of the stations that stand where they stood in the fit, and each one's trust."""
        if "known" not in fields:
            return None, np.float32(self.trust)
        rows = fields["known"][0]
        for name, tolerance in _SAME_PLACE.items():
            apart = abs(fields[name] - self.stations[name].values[rows])
            apart = np.minimum(apart, abs(apart - 360)) if name == "longitude" else apart
            rows = np.where((apart > tolerance).any(0), -1, rows)
        apart = abs(fields["extrapolation_depth"] - self.stations["depth"].values[rows])
        is_other = (rows >= 0) & (apart > _SAME_GROUND)
        if is_other.any():
            self._tell("The model's ground is not that of the model which the correction knows")
        return rows, np.where(is_other, min(self.trust, HALF_TRUST), self.trust).astype("f4")

    def _tell(self, text: str) -> None:
        if text not in self.told:
            self.told.add(text)
            warn(f"{text}. The correction fades there, and the spread grows.")


def _flat(array: Array, shape: tuple[int, ...], split: int, core: int = 0) -> Array:
    """An array as (time, place, *core). An axis along which it does not vary has the size 1."""
    array = np.reshape(array, (1,) * (len(shape) - np.ndim(array)) + np.shape(array))
    end = len(shape) - core
    halves = [
        shape[part] if math.prod(array.shape[part]) > 1 else array.shape[part]
        for part in (slice(split), slice(split, end))
    ]
    whole = np.broadcast_to(array, (*halves[0], *halves[1], *shape[end:]))
    return whole.reshape(*map(math.prod, halves), *shape[end:])


def _slabs(total: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, total, size)]
