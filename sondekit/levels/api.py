"""to_levels and to_layers."""

import dataclasses

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError, check_choice
from sondekit.core.profile_set import standardize
from sondekit.core.surface import check_surface
from sondekit.core.targets import LOWER_EDGES, TARGET, UPPER_EDGES, Targets, joined
from sondekit.core.units import Quantity
from sondekit.kernels.vertical.laws import LAWS
from sondekit.kernels.vertical.tile import Axis
from sondekit.levels.interpolation import EDGE, Interpolator, Variables
from sondekit.levels.results import DIMS, hybrid_result, level_options, result_of

HEIGHTS = ("linear", "hypsometric", *LAWS)
BELOW_GROUND = ("mask", "shuell", "ecmwf")
WINDS = ("linear", "log")


def to_levels(
    profiles: xr.Dataset,
    *,
    height: Quantity = None,
    pressure: Quantity = None,
    above: str = "ground",
    heights: str = "linear",
    below_ground: str = "mask",
    surface: bool = False,
    wind: str = "linear",
) -> xr.Dataset:
    """Every variable at chosen heights or pressures. Outside the profile it is NaN.

    By height, variables are linear in height and pressure is hypsometric. By pressure, they are
    linear in ln p. Wind goes as u and v, and each variable uses its own valid rows.

    Parameters
    ----------
    height, pressure
        The targets, in any order, such as "0:3000:100 m" or "850,700 hPa". A DataArray may differ
        from column to column. With both, heights come first along ``level``, then the pressures,
        which are NaN where they are not above the top height.
    above
        What ``height`` is measured from: "ground" or "sea".
    heights
        How heights on pressure are found: "linear" in ln p, "hypsometric", or by a law of
        :mod:`sondekit.hydrostatic`, such as "T-lnp".
    below_ground
        For pressures under the ground: "mask", or fill them by the "shuell" or "ecmwf" scheme and
        flag them in ``below_ground``.
    surface
        Put the surface first.
    wind
        How the wind goes with ``height`` under the first level: "linear" from the ground, or "log",
        which takes the surface's wind for that at 10 m and follows the logarithm of height. The
        height 0 stays the surface itself.

    >>> import sondekit as sk
    >>> levels = sk.to_levels(sk.examples.table(1), pressure="850,800 hPa")
    >>> levels.height.values.round()
    array([1485., 1949.])
    """
    check_choice("below_ground", below_ground, BELOW_GROUND)
    check_choice("wind", wind, WINDS)
    if wind != "linear" and height is None:
        raise InputError(f"wind={wind!r} is for heights. Give height=, as in '80,120 m'.")
    filling = below_ground != "mask"
    if filling and (pressure is None or height is not None):
        raise InputError(f"below_ground={below_ground!r} fills pressure levels. Give those alone.")
    profiles, parts = _request(profiles, height, pressure, above, heights, filling, surface)
    if surface:
        parts[0] = parts[0][0], _from_the_ground(*parts[0])

    (first, targets), *hybrid = parts
    if wind != "linear" and above == "sea" and not surface:
        check_surface(profiles, "logarithmic winds")
    results = dataclasses.replace(first, wind=wind)(targets.values)
    attrs = level_options(heights, below_ground, wind)
    if filling:
        results = first.filled(results, targets.values, below_ground)
    if not hybrid:
        coords = targets.label(results, DIMS[first.axis])
        return result_of(results, profiles, coords, "levels", attrs)

    ((second, pressures),) = hybrid
    ceiling = first(_top(targets))["pressure"].isel({TARGET: 0})
    aloft = pressures.values.where(pressures.values < ceiling)
    upper = second(aloft)
    return hybrid_result(
        (first, targets.values, results), (pressures.values, aloft, upper), "levels", attrs
    )


def to_layers(
    profiles: xr.Dataset,
    *,
    height: Quantity = None,
    pressure: Quantity = None,
    above: str = "ground",
    heights: str = "linear",
    surface: bool = False,
) -> xr.Dataset:
    """Every variable's mean over the layers between chosen edges, labelled by their midpoints.

    A mean is the trapezoidal integral, in height or in ln p, through both edges and every level
    between them. One that reaches past either end of the profile is NaN. A height layer's pressure
    is the hypsometric one at its midpoint. The arguments are those of :func:`to_levels`, and:

    - With both ``height`` and ``pressure``, an extra layer closes the gap between the highest
      height and the next pressure edge.
    - ``surface`` puts the surface's own values first, and adds the ground as the lowest edge.

    >>> import sondekit as sk
    >>> layers = sk.to_layers(sk.examples.table(1), height="0,400,800 m")
    >>> layers.temperature.values.round(1)
    array([261.9, 259.2])
    """
    profiles, parts = _request(profiles, height, pressure, above, heights, False, surface)
    for part, given in parts:
        _check_edges(given, part.axis, len(parts) > 1 or surface)
    (first, targets), *hybrid = parts
    edges = _from_the_ground(first, targets, clip=True).values if surface else targets.values
    middles, results = _means(first, edges)
    bounds = [edges.isel(LOWER_EDGES), edges.isel(UPPER_EDGES)]
    if surface:
        ground = edges.isel({TARGET: slice(1)})
        results = {name: joined(value, results[name]) for name, value in first(ground).items()}
        middles, bounds = joined(ground, middles), [joined(ground, bound) for bound in bounds]

    attrs = {"sondekit_options": f"heights={heights!r}"}
    if not hybrid:
        labels, dim = Targets(middles), DIMS[first.axis]
        coords = labels.label(results, dim)
        coords[dim].attrs["bounds"] = f"{dim}_bounds"
        both = xr.Variable.concat(bounds, "bounds", combine_attrs="drop").transpose(..., "bounds")
        coords[f"{dim}_bounds"] = labels.renamed(both, dim)
        return result_of(results, profiles, coords, "layers", attrs)

    # Edges that are not above the top height collapse onto the first that is.
    ((second, pressures),) = hybrid
    ceiling = first(_top(targets))["pressure"].isel({TARGET: 0})
    free = pressures.values < ceiling
    lowest = pressures.values.where(free, 0).max(TARGET)
    aloft, upper = _means(
        second, joined(ceiling, pressures.values.where(free, lowest.where(lowest > 0)))
    )
    named = joined(xr.Variable((), np.nan), _middles(pressures.values))
    return hybrid_result((first, middles, results), (named, aloft, upper), "layers", attrs)


def _request(
    profiles: xr.Dataset,
    height: Quantity,
    pressure: Quantity,
    above: str,
    heights: str,
    fill: bool,
    surface: bool,
) -> tuple[xr.Dataset, list[tuple[Interpolator, Targets]]]:
    check_choice("above", above, ("ground", "sea"))
    check_choice("heights", heights, HEIGHTS)
    given = {k: v for k, v in {"height": height, "pressure": pressure}.items() if v is not None}
    if not given:
        raise InputError("Give height=, as in '0:3000:100 m', or pressure=, as in '850,700 hPa'.")
    needs = {*given, *(["height"] if heights != "linear" else [])}
    if fill or heights == "hypsometric":
        needs |= {"height", "temperature"}
    profiles = standardize(profiles, *sorted(needs))
    if fill or surface or (height is not None and above == "ground"):
        check_surface(profiles, "levels that start from the ground")
    axes = {"height": Axis.ABOVE_SEA if above == "sea" else Axis.ABOVE_GROUND}
    return profiles, [
        (
            Interpolator(profiles, axes.get(name, Axis.PRESSURE), heights),
            Targets.parse(v, name, profiles),
        )
        for name, v in given.items()
    ]


def _from_the_ground(part: Interpolator, targets: Targets, *, clip: bool = False) -> Targets:
    """The targets with the ground before them. ``clip`` lifts those that are under it."""
    values = targets.values
    if part.axis == Axis.ABOVE_GROUND and values.ndim == 1:
        kept = values.values > 0 if clip else values.values != 0
        return Targets(joined(xr.Variable((), 0.0), values[kept]))
    name = "pressure" if part.axis == Axis.PRESSURE else "height"
    ground = xr.Variable((), 0.0) if part.axis == Axis.ABOVE_GROUND else part.ground(name)
    if clip:
        values = values.where(values < ground if name == "pressure" else values > ground, ground)
    return Targets(joined(ground, values))


def _check_edges(edges: Targets, axis: Axis, upward: bool) -> None:
    name, values = ("pressure" if axis == Axis.PRESSURE else "height"), edges.values
    if values.sizes[TARGET] < 2:
        raise InputError(f"{name}: layers need at least two edges.")
    if values.ndim == 1:
        steps = np.diff(values.values) * (-1 if name == "pressure" else 1)
        if not ((steps > 0).all() or ((steps < 0).all() and not upward)):
            raise InputError(f"{name}: the edges of layers must be distinct, and in order upward.")


def _middles(edges: xr.Variable) -> xr.Variable:
    lower, upper = edges.isel(LOWER_EDGES), edges.isel(UPPER_EDGES)
    middles: xr.Variable = ((lower + upper) / 2).where(lower != upper)
    return middles


def _means(part: Interpolator, edges: xr.Variable) -> tuple[xr.Variable, Variables]:
    middles = _middles(edges)
    dims = [EDGE if dim == TARGET else dim for dim in edges.dims]
    return middles, part(middles, xr.Variable(dims, edges.data))


def _top(targets: Targets) -> xr.Variable:
    return joined(targets.values.max(TARGET))
