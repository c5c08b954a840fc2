"""Model minus observed, on common levels."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.checks import when_computed
from sondekit.core.derived import DEPARTURE, derivable, derive, with_derived, without_derived
from sondekit.core.errors import InputError, check_choice, warn
from sondekit.core.periods import averaging_period, duration
from sondekit.core.profile_set import assemble, standardize
from sondekit.core.surface import check_surface
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, STATE, VARIABLES, attributes
from sondekit.extrapolation import extrapolate
from sondekit.grid.sampling import HORIZONTAL
from sondekit.kernels.constants import RD
from sondekit.kernels.jit import Array
from sondekit.levels import to_layers, to_levels
from sondekit.methods import Method
from sondekit.verification.matching import SOUNDING, Matches, as_list, match

_CALM = 0.05  # m/s
_MOST_CELLS = 10**7
_WINDS = ("wind_speed", "wind_direction")
#: A ground this far off is worth a third of a kelvin and 6 hPa.
_GROUND_MATTERS = 50.0  # m
_PLAIN = ("temperature", "virtual_temperature", "pressure", "height", "relative_humidity")


def compare(
    model: xr.Dataset,
    observed: xr.Dataset,
    *,
    height: Quantity = None,
    pressure: Quantity = None,
    layers: bool = False,
    above: str = "ground",
    heights: str = "linear",
    horizontal: str = "bilinear",
    tolerance: Any = "1h",
    adjust: str | Method | None = None,
    average: Any = None,
) -> xr.Dataset:
    """Model minus observed, with the dimension ``sounding``.

    The result holds whichever both sides allow of ``temperature``, ``virtual_temperature``,
    ``pressure`` or ``height``, ``relative_humidity``, ``density``, ``wind_speed``,
    ``wind_direction`` (NaN in a calm) and ``vector_wind``, the length of the vector difference.
    The coordinate ``ground_difference`` is the model's ground minus the station's.
    Soundings with no match are left out, with a warning; the attribute ``unmatched`` counts them.

    Parameters
    ----------
    model
        A grid, sampled at each sounding's place and nearest time. Or profiles, of which the
        nearest in place and then in time counts. A list as long as ``observed`` pairs in order,
        as far as its places and times allow.
    height, pressure, above, heights
        The levels, as in :func:`to_levels`, or with ``layers`` the edges of layers. With neither,
        the model goes to the observations' own heights, as suits profilers, sodars and masts.
    tolerance
        How far off the nearest model time may be.
    adjust
        A method of :func:`extrapolate` that first moves the model's column to the station's height.
    average
        A period, such as "1h". Each station's observations and the model's times in each such
        period are averaged first, wind as u and v. A period is labelled by its start.

    >>> import sondekit as sk
    >>> errors = sk.compare(sk.examples.table(8), sk.examples.table(7), height=0, adjust="arl")
    >>> errors.temperature.values.round(2)
    array([[0.27]])
    """
    return subtract(*paired(**locals()))


def subtract(ours: xr.Dataset, theirs: xr.Dataset) -> xr.Dataset:
    """The differences between the two sides that :func:`paired` gives."""
    shared = [name for name in _PLAIN if name in ours.data_vars and name in theirs.data_vars]
    if "height_above_ground" in ours.dims:  # there, heights differ only as the grounds do
        shared = [name for name in shared if name != "height"]
    a, b = ours.variables, theirs.variables
    found = {name: a[name] - b[name] for name in shared}
    if "virtual_temperature" in shared and "pressure" in a and "pressure" in b:
        one, other = (side["pressure"] / (RD * side["virtual_temperature"]) for side in (a, b))
        found["density"] = (one - other).transpose(*found["virtual_temperature"].dims)
    if "u" in a and "u" in b:
        a, b = (
            derive(side, *(name for name in _WINDS if name not in side)).variables
            for side in (ours, theirs)
        )
        turn = (a["wind_direction"] - b["wind_direction"] + 180) % 360 - 180
        found["wind_speed"] = a["wind_speed"] - b["wind_speed"]
        found["wind_direction"] = turn.where(
            (a["wind_speed"] >= _CALM) & (b["wind_speed"] >= _CALM)
        )
        found["vector_wind"] = ((a["u"] - b["u"]) ** 2 + (a["v"] - b["v"]) ** 2) ** 0.5
    if not found:
        raise InputError("compare: the model and the observations have no variable in common.")
    for name, variable in found.items():
        row = VARIABLES[name]
        variable.attrs = {"units": row.unit, "long_name": f"{row.long_name}, model minus observed"}
    return assemble(found, theirs, without=(), product="differences")


def paired(
    model: xr.Dataset,
    observed: xr.Dataset,
    *,
    height: Quantity = None,
    pressure: Quantity = None,
    layers: bool = False,
    above: str = "ground",
    heights: str = "linear",
    horizontal: str = "bilinear",
    tolerance: Any = "1h",
    adjust: str | Method | None = None,
    average: Any = None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The two sides that :func:`compare` subtracts, on the same cases and levels."""
    check_choice("horizontal", horizontal, HORIZONTAL)
    own_heights = height is None and pressure is None
    if own_heights and layers:
        raise InputError("compare: layers need their edges, in height= or pressure=.")
    model, observed = _state(model), as_list(_state(observed))
    period = averaging_period(average)
    matches = match(model, observed, horizontal, duration(tolerance, "tolerance"), period)

    columns = matches.columns
    is_unadjusted = adjust is None and above == "ground" and (own_heights or height is not None)
    grounds = _ground_difference(columns, observed, matches, is_unadjusted)
    if adjust is not None:
        ground = standardize(observed, "height").variables["height"].isel({LEVEL: 0})
        cases, members = np.nonzero(matches.modelled >= 0)
        columns = columns.isel({SOUNDING: matches.modelled[cases, members]}).drop_vars(
            SOUNDING, errors="ignore"
        )
        matches.modelled[cases, members] = np.arange(cases.size)
        terrain = xr.DataArray(ground[matches.observed[cases, 0]])
        columns = _state(extrapolate(columns, terrain, method=adjust))

    regrid: Callable[..., xr.Dataset] = functools.partial(
        to_layers if layers else to_levels, above=above, heights=heights, pressure=pressure
    )
    if own_heights:
        theirs = _on_own_heights(_with_virtual(observed), above)
        height = theirs["height" if above == "sea" else "height_above_ground"].values
    else:
        theirs = regrid(_with_virtual(observed), height=height)
    ours = regrid(_with_virtual(columns), height=height)

    first = theirs.isel({SOUNDING: matches.observed[:, 0]})
    labels = {name: c.variable for name, c in first.coords.items()}
    labels |= grounds
    labels.setdefault(
        SOUNDING,
        xr.Variable(
            SOUNDING, matches.observed[:, 0], {"long_name": "place among the observations"}
        ),
    )
    if period is not None:
        labels = {name: c for name, c in labels.items() if name not in ("mode", "release_time")}
        labels["time"] = xr.Variable(SOUNDING, matches.times, {"long_name": "start of the period"})
    options = (
        f"layers={layers}, horizontal={horizontal!r}, tolerance={tolerance!r}, "
        f"adjust={adjust!r}, average={average!r}"
    )
    attrs: dict[str, Any] = {"unmatched": matches.unmatched, "sondekit_options": options}
    one, other = (
        assemble(_mean(side, rows), xr.Dataset(), coords=labels, product="levels", **attrs)
        for side, rows in ((ours, matches.modelled), (theirs, matches.observed))
    )
    return _with_own_winds(one), _with_own_winds(other)


def _ground_difference(
    columns: xr.Dataset, observed: xr.Dataset, matches: Matches, matters: bool
) -> dict[Any, xr.Variable]:
    if "height" not in columns or "height" not in observed:
        return {}
    ours, theirs = (
        side.variables["height"].isel({LEVEL: 0}).isel({SOUNDING: rows[:, 0]})
        for side, rows in ((columns, matches.modelled), (observed, matches.observed))
    )
    difference = ours - theirs
    difference.attrs = {"units": "m", "long_name": "the model's ground minus the station's"}
    if matters:
        difference = when_computed(
            difference.chunk(-1) if difference.chunks else difference, _warn_of_ground
        )
    return {"ground_difference": difference}


def _warn_of_ground(differences: Array) -> Array:
    if (far := differences[abs(differences) > _GROUND_MATTERS]).size:
        warn(
            f"compare: in {far.size} of {differences.size} cases the model's ground is far from "
            f"the station's, by up to {far[abs(far).argmax()]:+.0f} m, so equal heights above "
            "ground are different air. Move the model to the station with adjust='relief'."
        )
    return differences


def _with_own_winds(side: xr.Dataset) -> xr.Dataset:
    """Restore a wind speed or direction that did not follow from u and v, such as a mean."""
    return with_derived(side, [name for name in _WINDS if DEPARTURE + name in side])


def _state(profiles: xr.Dataset) -> xr.Dataset:
    profiles = standardize(profiles)
    profiles = without_derived(profiles, [n for n in derivable(profiles) if n in _WINDS])
    kept = (*STATE, "virtual_temperature", *(DEPARTURE + name for name in _WINDS))
    return profiles.drop_vars([name for name in profiles if name not in kept])


def _with_virtual(profiles: xr.Dataset) -> xr.Dataset:
    wanted = "virtual_temperature" not in profiles and {"temperature", "pressure"} <= set(profiles)
    return derive(profiles, "virtual_temperature") if wanted else profiles


def _mean(side: xr.Dataset, rows: Array) -> dict[Any, xr.Variable]:
    if rows.shape[1] == 1:
        return {name: a.variable.isel({SOUNDING: rows[:, 0]}) for name, a in side.items()}
    members = xr.Variable((SOUNDING, "member"), rows)
    return {
        name: a.variable.isel({SOUNDING: members}).where(members >= 0).mean("member")
        for name, a in side.items()
    }


def _on_own_heights(observed: xr.Dataset, above: str) -> xr.Dataset:
    """Observations side by side on every height that any of them has, with nothing interpolated."""
    check_choice("above", above, ("ground", "sea"))
    observed = standardize(observed, "height").compute().transpose(SOUNDING, LEVEL)
    dim, z = "height", observed["height"].values
    if above == "ground":
        check_surface(observed, "heights above ground")
        dim, z = "height_above_ground", z - z[:, :1]
    values = {name: array.values for name, array in observed.items() if name != "height"}
    measured = np.isfinite(z) & np.any([np.isfinite(v) for v in values.values()] or [False], axis=0)
    # Heights that differ by rounding alone are one, and take the value of the first of them.
    _, first, place = np.unique(z[measured].round(2), return_index=True, return_inverse=True)
    if not 0 < first.size * len(z) <= _MOST_CELLS:
        raise InputError(
            f"compare: the observations have {first.size:,} different heights. "
            "Give common levels with height= or pressure=."
        )
    variables = {}
    for name, array in values.items():
        spread = np.full((len(z), first.size), np.nan, array.dtype)
        spread[np.nonzero(measured)[0], place] = array[measured]
        variables[name] = xr.Variable((SOUNDING, dim), spread)
    return assemble(variables, observed, coords={dim: (dim, z[measured][first], attributes(dim))})
