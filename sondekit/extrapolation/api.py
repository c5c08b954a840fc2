"""extrapolate, downscale and find_inversion."""

import dataclasses
from typing import Any

import xarray as xr

from sondekit.core.apply import Output, apply_kernel
from sondekit.core.errors import InputError, check_choice
from sondekit.core.profile_set import assemble, standardize, variables_of
from sondekit.core.surface import check_surface
from sondekit.core.units import Quantity
from sondekit.extrapolation.moving import described_results, move
from sondekit.kernels.moving.loop import find_inversions
from sondekit.methods import ARL, Method, resolve


def extrapolate(
    profiles: xr.Dataset,
    terrain: Quantity,
    *,
    method: str | Method = "arl",
    horizontal: str = "bilinear",
) -> xr.Dataset:
    """Move profiles onto new terrain, above or below their own surface.

    Parameters
    ----------
    profiles
        Any profile set with height and temperature.
    terrain
        Height above sea level: one value, a DataArray on the profiles' own dimensions, or a grid
        of its own (a path, or a DataArray with a CRS). A model grid is then carried onto that
        grid, cropped to the model's footprint; soundings take its height at their positions.
    method
        "relief" is the best estimate. The others are "arl", "drape", "free-air", "bounded",
        "standard", "isothermal", "adiabatic" and "percent-of-standard". A method may also be
        given with options, as in ``sk.ARL(min_lapse_rate="-50 K/km")``.
    horizontal
        "nearest", "bilinear" or "idw": how columns are blended onto a grid of its own.

    Returns
    -------
    The profile set, with ``extrapolation_depth``, ``inversion_depth`` and the flag ``branch``.
    It has as many levels as the input with "relief", "free-air" and "drape", and one more with
    the others. A column that cannot be moved is NaN.

    >>> import sondekit as sk
    >>> column = sk.examples.table(8)  # a model column under a night-time inversion
    >>> valley = sk.extrapolate(column, column.height[0] - 159)
    >>> round(float(valley.temperature[0]) - 273.15, 2)
    -18.43
    """
    return move(profiles, terrain, method, horizontal, surface_only=False)


def downscale(
    profiles: xr.Dataset,
    terrain: Quantity,
    *,
    method: str | Method = "drape",
    horizontal: str = "bilinear",
    height: Quantity = None,
) -> xr.Dataset:
    """Map the new surface. This is level 0 of :func:`extrapolate`, without building the others.

    With ``height``, such as "80,120 m", the maps are at those heights above the new ground, and
    equal :func:`to_levels` of :func:`extrapolate`. Only the levels that matter are moved.

    >>> import sondekit as sk
    >>> dem = sk.examples.terrain()
    >>> maps = sk.downscale(sk.open_wrf(sk.examples.make_wrf(terrain=dem)), dem)
    >>> maps.temperature.dims
    ('time', 'y', 'x')
    """
    return move(profiles, terrain, method, horizontal, surface_only=height is None, height=height)


def find_inversion(profiles: xr.Dataset, method: ARL | None = None, **options: Any) -> xr.Dataset:
    """Each column's surface-based inversion, as the ARL method finds it.

    The inversion starts at the ground, and ends under the first layer whose lapse rate is over
    ``inversion_threshold``. The result holds ``inversion_depth`` and ``inversion_strength``
    (both 0 without one), ``inversion_lapse_rate`` and ``lapse_rate_above``. Options are those of
    :class:`ARL`, given one by one or as ``method``.

    >>> import sondekit as sk
    >>> round(float(sk.find_inversion(sk.examples.table(8)).inversion_depth), 1)
    82.4
    """
    base = resolve(method or "arl")
    if not isinstance(base, ARL):
        raise InputError(f"find_inversion: method must be an ARL, not {method!r}.")
    for option in options:
        check_choice("find_inversion", option, vars(base))
    chosen = dataclasses.replace(base, **options)
    profiles = standardize(profiles, "height", "temperature")
    check_surface(profiles, "surface-based inversions")
    names = ("inversion_depth", "inversion_strength", "inversion_lapse_rate", "lapse_rate_above")
    found = apply_kernel(
        find_inversions,
        variables_of(profiles, "height", "pressure", "temperature"),
        dict.fromkeys(names, Output()),
        chosen.search(),
    )
    return assemble(described_results(found, profiles), profiles, product="inversions")
