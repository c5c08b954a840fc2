"""extrapolate, downscale and find_inversion."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.apply import Output, apply_kernel
from sondekit.core.derived import derivable, derive
from sondekit.core.errors import InputError, check_choice
from sondekit.core.model import PRODUCT, assemble, standardize, variables_of
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, STATE
from sondekit.extrapolation.finer_grid import FinerGrid
from sondekit.extrapolation.job import Job
from sondekit.kernels.moving.loop import find_inversions, move_columns
from sondekit.kernels.moving.tile import Branch
from sondekit.methods import ARL, Method, name_of, resolve
from sondekit.sampling import HORIZONTAL
from sondekit.terrain import checked_terrain

_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "extrapolation_depth": {"units": "m", "long_name": "old surface minus new surface"},
    "inversion_depth": {"units": "m", "long_name": "depth of the input's surface-based inversion"},
    "inversion_strength": {
        "units": "K",
        "long_name": "warming through the surface-based inversion",
    },
    "inversion_lapse_rate": {"units": "K m-1", "long_name": "mean lapse rate in the inversion"},
    "lapse_rate_above": {"units": "K m-1", "long_name": "mean lapse rate above the inversion"},
    "branch": {
        "long_name": "branch of the method",
        "flag_values": np.array(list(Branch), "i1"),
        "flag_meanings": " ".join(branch.name.lower() for branch in Branch),
    },
}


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
        "arl", "drape", "bounded", "standard", "isothermal", "adiabatic", "percent-of-standard",
        or a method with options, such as ``sk.ARL(min_lapse_rate="-50 K/km")``.
    horizontal
        "nearest", "bilinear" or "idw": how columns are blended onto a grid of its own.

    Returns
    -------
    The profile set, with ``extrapolation_depth``, ``inversion_depth`` and the flag ``branch``.
    It has as many levels as the input with "drape", and one more with the others. A column that
    cannot be moved is NaN.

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
) -> xr.Dataset:
    """Maps of the new surface: level 0 of :func:`extrapolate`, without building the rest.

    >>> import sondekit as sk
    >>> dem = sk.examples.terrain()
    >>> maps = sk.downscale(sk.open_wrf(sk.examples.make_wrf(terrain=dem)), dem)
    >>> maps.temperature.dims
    ('time', 'y', 'x')
    """
    return move(profiles, terrain, method, horizontal, surface_only=True)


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
    names = ("inversion_depth", "inversion_strength", "inversion_lapse_rate", "lapse_rate_above")
    found = apply_kernel(
        find_inversions,
        variables_of(profiles, "height", "pressure", "temperature"),
        dict.fromkeys(names, Output()),
        chosen.search(),
    )
    return assemble(_described(found, profiles), profiles, product="inversions")


def move(
    profiles: xr.Dataset,
    terrain: Quantity,
    method: str | Method,
    horizontal: str,
    *,
    surface_only: bool,
    margin: float | None = None,
) -> xr.Dataset:
    """The work of extrapolate and downscale. ``margin`` widens the model's footprint, in cells."""
    method = resolve(method)
    check_choice("horizontal", horizontal, HORIZONTAL)
    profiles = standardize(profiles, "height", "temperature")
    again = derivable(profiles)
    profiles = profiles.drop_vars([*again, *_ATTRIBUTES], errors="ignore")
    job, ground = (
        Job.of(method, profiles, surface_only),
        checked_terrain(terrain, profiles, horizontal),
    )

    attrs = {"sondekit_method": name_of(method), "sondekit_options": repr(method)}
    if ground.heights is not None:
        run = functools.partial(_on_same_columns, job, ground.heights)
        like, coords = profiles, {}
        flat = {n: a.variable for n, a in profiles.items() if LEVEL not in a.dims}
    else:
        finer = FinerGrid(profiles, ground, horizontal, job.levels, margin)
        run = functools.partial(finer.move, job)
        like, coords, flat = finer.like, finer.coordinates(), finer.flat_fields()
        attrs["sondekit_horizontal"] = horizontal

    columns = {str(n): a.variable for n, a in profiles.items() if LEVEL in a.dims}
    state = {name: columns.pop(name) for name in STATE if name in columns}
    variables = run(state)
    for name, variable in columns.items():  # any other variable moves as humidity does
        carrier = {"height": state["height"], "temperature": state["temperature"]}
        variables[name] = run({**carrier, "relative_humidity": variable})["relative_humidity"]
    result = assemble(_described(variables, profiles) | flat, like, coords=coords, **attrs)

    if surface_only:
        again = [name for name in again if name != "height_above_ground"]
        result.attrs[PRODUCT] = "maps"
    return derive(result, *again) if again else result


def _on_same_columns(
    job: Job, ground: xr.Variable, state: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    inputs = [*(state.get(name) for name in STATE), None, ground, None]
    return apply_kernel(move_columns, inputs, job.outputs(state), job.method, job.search)


def _described(variables: dict[str, xr.Variable], source: xr.Dataset) -> dict[str, xr.Variable]:
    for name, variable in variables.items():
        variable.attrs = dict(_ATTRIBUTES.get(name) or source[name].attrs)
    return variables
