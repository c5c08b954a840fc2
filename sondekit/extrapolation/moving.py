"""The work behind extrapolate, downscale and at_stations."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.apply import apply_kernel
from sondekit.core.categories import warn_of_categories
from sondekit.core.derived import DEPARTURE, derivable, with_derived, without_derived
from sondekit.core.errors import check_choice
from sondekit.core.profile_set import PRODUCT, assemble, standardize
from sondekit.core.surface import (
    NO_GROUND,
    SURFACE_MARK,
    check_surface,
    surface_mark,
    warn_of_unmeasured_surface,
)
from sondekit.core.targets import TARGET, Targets
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL, STATE, attributes
from sondekit.extrapolation.exposure import Exposure, of_columns
from sondekit.extrapolation.finer_grid import FinerGrid
from sondekit.extrapolation.job import Job, with_other_variables
from sondekit.grid.sampling import HORIZONTAL
from sondekit.kernels.moving.loop import move_columns
from sondekit.kernels.moving.tile import Branch
from sondekit.levels.api import levels_result, to_levels
from sondekit.methods import FreeAir, Method, name_of, resolve
from sondekit.terrain.argument import Terrain, checked_terrain

_AGL = "height_above_ground"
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


def move(
    profiles: xr.Dataset,
    terrain: Quantity | Terrain,
    method: str | Method,
    horizontal: str,
    *,
    surface_only: bool,
    height: Quantity = None,
    margin: float | None = None,
    exposure: Exposure | None = None,
) -> xr.Dataset:
    """Move profiles to terrain, and keep them whole, their surface only, or some ``height``.

    ``margin`` widens the model's footprint, in cells. ``exposure`` is for a caller that has read
    the surroundings of each column itself.
    """
    method = resolve(method)
    check_choice("horizontal", horizontal, HORIZONTAL)
    profiles = standardize(profiles, "height", "temperature")
    if NO_GROUND in profiles.attrs and type(method) is FreeAir:
        profiles, method = _standing_on_lowest_level(profiles, method)
    check_surface(
        profiles, "methods other than free-air" if NO_GROUND in profiles.attrs else "the methods"
    )
    warn_of_unmeasured_surface(profiles)
    derived = derivable(profiles)
    profiles = without_derived(profiles, derived).drop_vars(_ATTRIBUTES, errors="ignore")
    job = Job.of(method, profiles, surface_only)
    if isinstance(terrain, Terrain):
        ground = terrain
    else:
        profiles, ground = checked_terrain(terrain, profiles, horizontal)
    columns = {str(n): a.variable for n, a in profiles.items() if LEVEL in a.dims}
    warn_of_categories(columns)
    attrs = {"sondekit_method": name_of(method), "sondekit_options": repr(method)}

    run: Callable[[Mapping[str, xr.Variable]], dict[str, xr.Variable]]
    if ground.heights is not None:
        if not job.method.needs().surroundings:
            exposure = Exposure()
        elif exposure is None:
            exposure = of_columns(ground, profiles)
        run = functools.partial(_on_same_columns, job, ground.heights, exposure)
        like, coords = profiles, {}
        flat = {n: a.variable for n, a in profiles.items() if LEVEL not in a.dims}
    else:
        attrs["sondekit_horizontal"] = horizontal
        if height is not None and _is_plain(height, columns):
            targets = Targets.parse(height, "height", profiles)
            return _maps_aloft(profiles, columns, ground, horizontal, job, derived, targets, attrs)
        finer = FinerGrid(profiles, ground, horizontal, job, margin)
        run = finer.move
        like, coords, flat = finer.like, finer.coordinates(), finer.flat_fields()

    variables = described_results(with_other_variables(run, columns), profiles)
    if SURFACE_MARK in profiles.coords:
        coords |= surface_mark(job.levels)
    result = assemble(variables | flat, like, coords=coords, **attrs)
    if surface_only:
        derived = [name for name in derived if name != _AGL]
        result.attrs[PRODUCT] = "maps"
    result = with_derived(result, derived)
    return result if height is None else to_levels(result, height=height)


def _standing_on_lowest_level(profiles: xr.Dataset, method: FreeAir) -> tuple[xr.Dataset, FreeAir]:
    """With no ground, there is no surface layer to leave out either, unless the user sets one."""
    aloft = profiles.isel({LEVEL: slice(1, None)})
    if not aloft.sizes[LEVEL]:
        check_surface(profiles, "profiles with no levels")
    aloft = aloft.assign_coords(surface_mark(aloft.sizes[LEVEL]))
    aloft.attrs = {key: value for key, value in aloft.attrs.items() if key != NO_GROUND}
    return aloft, FreeAir(free_air_bottom="1 m") if method == FreeAir() else method


def described_results(
    variables: dict[str, xr.Variable], source: xr.Dataset
) -> dict[str, xr.Variable]:
    """Give results their attributes: those of their source, or else the usual ones."""
    for name, variable in variables.items():
        usual = source[name].attrs if name in source else _ATTRIBUTES.get(name) or attributes(name)
        variable.attrs = dict(_ATTRIBUTES.get(name) or usual)
    return variables


def _on_same_columns(
    job: Job, ground: xr.Variable, exposure: Exposure, state: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    inputs = [*map(state.get, STATE), None, ground, exposure.floor, exposure.model_above_floor]
    options = dataclasses.replace(job, detail=exposure.detail).options
    return apply_kernel(move_columns, inputs, job.outputs(state), *options)


def _is_plain(height: Quantity, columns: Mapping[str, xr.Variable]) -> bool:
    """Whether all columns share one list of heights, and no variable needs care of its own."""
    kinds = {(frozenset(variable.dims), variable.dtype) for variable in columns.values()}
    is_edited = any(name.startswith(DEPARTURE) for name in columns)
    return len(kinds) == 1 and not is_edited and not isinstance(height, xr.DataArray)


def _maps_aloft(
    profiles: xr.Dataset, columns: Mapping[str, xr.Variable], ground: Terrain, horizontal: str,
    job: Job, derived: list[str], targets: Targets, attrs: dict[str, str],
) -> xr.Dataset:  # fmt: skip
    """Maps at heights on a finer grid. They go a chunk at a time, even from memory."""
    assert ground.grid is not None
    is_lazy = ground.grid.chunks is not None or any(a.chunks for a in profiles.values())
    finer = FinerGrid(profiles, ground, horizontal, job, None, targets.values.size)
    found = finer.at_heights(columns, [n for n in derived if n != _AGL], targets.values)
    found = {
        name: xr.Variable([TARGET if dim == LEVEL else dim for dim in v.dims], v.data)
        for name, v in found.items()
    }
    labels = targets.label(described_results(found, profiles), _AGL)
    like = assemble(finer.flat_fields(), finer.like, coords=finer.coordinates(), **attrs)
    result = levels_result(found, like, labels)
    return result if is_lazy else result.compute()
