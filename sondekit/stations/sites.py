"""A model's weather at each station's own elevation."""

from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.profile_set import PRODUCT
from sondekit.core.units import Quantity
from sondekit.core.variables import STATION
from sondekit.extrapolation.plan import RELIEF, planned
from sondekit.grid.crs import is_grid
from sondekit.grid.sampling import order_by_cell
from sondekit.methods import Method
from sondekit.stations.network import Network, checked_stations

_MANY = 100


def at_stations(
    profiles: xr.Dataset,
    stations: Any,
    *,
    terrain: Quantity = None,
    method: str | Method = RELIEF,
    height: Quantity = None,
    horizontal: str = "bilinear",
    correction: Any = None,
    observations: Any = None,
) -> xr.Dataset:
    """The surface at each station's own elevation, along ``station`` and the model's times.

    A station outside the model is NaN. One outside the terrain is placed by its depth under the
    model's ground alone. Both bring a warning, and are counted in the attributes
    ``stations_outside_model`` and ``stations_outside_terrain``.

    Parameters
    ----------
    profiles
        A grid, or columns that are labelled by ``station`` already.
    stations
        What :func:`read_stations` gives, or what it takes: a path or a DataFrame.
    terrain
        A terrain file or grid. It shows each station's surroundings, and gives any elevation that
        the table lacks. Only its parts near the stations are read.
    method, horizontal
        As in :func:`extrapolate`.
    height
        Heights above the station to give values at, such as "80,120 m", instead of the surface.
    correction, observations
        As in :func:`downscale`. A station that the correction knows, by its id and its place, also
        gets what was learned of it alone.

    >>> import pandas as pd, sondekit as sk
    >>> wrf = sk.open_wrf(sk.examples.make_wrf(shape=(20, 30), levels=20, times=2))
    >>> table = pd.DataFrame({"id": ["06610"], "lat": [46.5], "lon": [8.0], "elevation": [490]})
    >>> sk.at_stations(wrf, table).temperature.sel(station="06610").shape
    (2,)
    """
    stations = checked_stations(stations)
    profiles, method, steps = planned(profiles, terrain, method, correction, observations, height)
    order = np.arange(stations.sizes[STATION])
    if order.size > _MANY and isinstance(profiles, xr.Dataset) and is_grid(profiles):
        # Neighbours that follow one another are blended together, which is much quicker.
        order = order_by_cell(profiles, stations["latitude"].values, stations["longitude"].values)
    network = Network.of(profiles, stations.isel({STATION: order}), terrain, horizontal)
    result = network.surface(method, height, steps)
    if (np.diff(order) != 1).any():
        result = result.chunk({STATION: -1}) if result.temperature.chunks else result
        result = result.isel({STATION: np.argsort(order)})
    return result.assign_attrs({PRODUCT: "values at stations"})
