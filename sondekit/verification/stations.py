"""Each method's errors at stations."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.profile_set import PRODUCT
from sondekit.core.units import Quantity
from sondekit.core.variables import STATION, UNITS
from sondekit.methods import METHODS, Method, by_name
from sondekit.stations.pairs import SOURCE, Pairing
from sondekit.verification.statistics import error_sums, pool, skill_from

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
    pairing, named = Pairing.of(profiles, stations, terrain, average), by_name(methods)
    sums = xr.concat([_sums(pairing.pairs(method)) for method in named.values()], "method")
    skill = skill_from(sums.transpose(..., "method", STATION, "variable"))
    units = [UNITS[name] for name in skill["variable"].values]
    skill = skill.assign_coords(pairing.labels.coords).assign_coords(
        method=list(named), unit=("variable", units)
    )
    skill = skill.compute()
    if not skill["count"].any():
        raise InputError("station_skill: no observation has a value of the model beside it.")
    return skill.assign_attrs(pairing.labels.attrs | {PRODUCT: "station skill"})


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
    pooled = pool(skill.assign(count=counts), [STATION]).assign(stations=(counts > 0).sum(STATION))
    return pooled.assign_coords(direction=list(groups))


def _sums(pairs: xr.Dataset) -> xr.DataArray:
    both = pairs.reset_coords(drop=True).to_dataarray("variable")
    errors = both.sel({SOURCE: "model"}, drop=True) - both.sel({SOURCE: "observed"}, drop=True)
    return error_sums(errors, [dim for dim in errors.dims if dim not in (STATION, "variable")])
