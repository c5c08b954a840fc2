"""The stations that a correction was learned from, and how other places lie to them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import spatial

from sondekit.core.variables import STATION
from sondekit.correction.estimating import places_of
from sondekit.correction.predictors import PLACE, Terms
from sondekit.kernels.constants import METRES_A_DEGREE
from sondekit.kernels.jit import Array
from sondekit.terrain.standard_form import CELL_SIZE, FLOOR

_LEAST_REACH, _REACH_IN_GAPS = 200e3, 12  # m, and in usual distances from one station to the next
_NODES_IN_A_GAP, _NODE_SPACING = 3, (1000.0, 5000.0)  # m
_SAME_PLACE = {"latitude": 0.01, "longitude": 0.01, "height": 50.0}
_SAME_GROUND = 50.0  # m


class KnownStations:
    """From the state of a correction."""

    def __init__(self, state: xr.Dataset, terms: Terms) -> None:
        self.ids = state.indexes[STATION]
        self.values = {name: state[f"station_{name}"].values for name in (*PLACE, FLOOR)}
        self.values |= {name: state[name].values for name in ("latitude", "longitude")}
        #: That of the terrain that the fit had, or NaN.
        self.cell_size = float(state.attrs[CELL_SIZE])
        self.places = places_of(
            terms, self.values["latitude"], self.values["longitude"], self.values
        )

        gaps = spatial.KDTree(self.places.xyz).query(self.places.xyz, 2)[0][:, 1]
        gap = float(np.median(gaps)) if gaps.size > 2 else 0.0
        self.reach = max(_LEAST_REACH, _REACH_IN_GAPS * gap)
        step = float(np.clip(gap / _NODES_IN_A_GAP, *_NODE_SPACING)) / METRES_A_DEGREE
        narrowing = np.cos(np.radians(min(abs(self.values["latitude"]).mean(), 80)))
        #: In degrees of latitude and longitude, for the lattice that carries their errors.
        self.node_spacing = step, float(step / narrowing)

    def trust_at(self, metres: Array) -> Array:
        """From (place, station) distances. It is a half at the ``reach`` from the nearest."""
        return 1 / (1 + (metres.min(1) / self.reach) ** 2)  # type: ignore[no-any-return]

    def rows_by_id(self, stations: xr.Dataset) -> Array:
        """Each station's row here, or -1."""
        return np.asarray(self.ids.get_indexer(stations.indexes[STATION]))

    def rows_of(self, fields: Mapping[str, Array]) -> tuple[Array | None, Array]:
        """The rows of places that stand where their ids did, and which have another ground."""
        if "known" not in fields:
            return None, np.zeros((), bool)
        rows = fields["known"][0]
        for name, tolerance in _SAME_PLACE.items():
            apart = abs(fields[name] - self.values[name][rows])
            apart = np.minimum(apart, abs(apart - 360)) if name == "longitude" else apart
            rows = np.where((apart > tolerance).any(0), -1, rows)
        apart = abs(fields["extrapolation_depth"] - self.values["depth"][rows])
        return rows, (rows >= 0) & (apart > _SAME_GROUND)
