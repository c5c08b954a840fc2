"""All that is known of a terrain, as a Dataset."""

import math
from typing import cast

import xarray as xr

from sondekit.core.blocks import split
from sondekit.core.errors import InputError
from sondekit.core.profile_set import assemble
from sondekit.core.units import Quantity
from sondekit.core.variables import described
from sondekit.grid.axes import grid_axes
from sondekit.terrain.argument import Terrain, opened
from sondekit.terrain.clipping import watched_for_clipping
from sondekit.terrain.given_horizons import HORIZON, PLACES, given_horizon, has_horizon
from sondekit.terrain.horizons import Outlook
from sondekit.terrain.standard_form import (
    CELL_SIZE,
    DESCRIPTORS,
    SKY_VIEW,
    as_terrain,
    azimuth_coordinate,
    descriptor,
)
from sondekit.terrain.survey import Survey
from sondekit.terrain.unit_check import ASSUMED

_CHUNK = 1024  # cells a side
_VALUES_IN_A_CHUNK = 24 * 512**2
_REACH = "reach_in_metres"


def describe_terrain(
    terrain: Quantity, *, horizons: int = 24, reach: Quantity = "20 km"
) -> xr.Dataset:
    """Describe a terrain once, for all the jobs that will use it.

    The result is lazy, and goes wherever a terrain goes, also after :func:`save`. Cut or mask it as
    you like: each cell keeps what it knew of its surroundings, so its values stay those of the
    whole. If you change the heights themselves, describe those again.

    Parameters
    ----------
    terrain
        What :func:`open_terrain` takes or gives. Of a description, only what it lacks is found.
    horizons
        In how many directions the horizon is found, from 4 to 720. With 0, there is no horizon and
        no sky view. A description keeps its own horizons, unless this or ``reach`` asks for others.
    reach
        How far away ground may form the horizon, up to 500 km.

    Returns
    -------
    On the terrain's grid, ``elevation`` and ``valley_floor`` in metres above sea level, and
    ``slope`` and ``aspect`` in degrees. The aspect is the way that the slope faces, clockwise from
    true north, and is NaN on level ground. ``horizon`` is in degrees above the level, never under
    0, along ``azimuth``. ``sky_view`` is the share of an even sky's light that reaches the tilted
    ground. Voids are NaN.

    References
    ----------
    Slope and aspect follow Horn (1981), https://doi.org/10.1109/PROC.1981.11918. The sky view
    follows Dozier and Frew (1990), https://doi.org/10.1109/36.58986. The valley floor is that of
    :class:`Relief`.

    >>> import sondekit as sk
    >>> list(sk.describe_terrain(sk.examples.terrain()))
    ['elevation', 'slope', 'aspect', 'valley_floor', 'sky_view', 'horizon']
    """
    outlook = Outlook.parse(horizons, reach)
    heights, name = opened(terrain)
    if not (isinstance(heights, xr.DataArray) and grid_axes(heights)):
        raise InputError(
            f"describe_terrain takes a terrain file or a grid of heights, not {terrain!r:.60}."
        )
    grid = as_terrain(
        heights if heights.chunks else heights.chunk(_CHUNK), name, need_crs=False, quiet=True
    )
    grid = cast(xr.DataArray, watched_for_clipping(Terrain(name, grid=grid)).grid)
    if has_horizon(grid) and outlook != Outlook() and outlook != _outlook_of(grid):
        grid = grid.drop_vars([*PLACES, SKY_VIEW], errors="ignore")
    names = [name for name in DESCRIPTORS if horizons or name not in (SKY_VIEW, HORIZON)]
    survey = Survey(grid, outlook)
    side = min(_CHUNK, math.isqrt(_VALUES_IN_A_CHUNK // max(horizons, 1)))
    chunks = tuple(split(size, side) for size in grid.shape)
    found = {"elevation": grid.data.rechunk(chunks)} | survey.on_cells(
        names, grid, chunks, lazy=True
    )
    variables, is_ground = {}, xr.Variable(grid.dims, found["elevation"]).notnull()
    for key, values in found.items():
        variable = descriptor(key, grid.dims, values)
        is_masked = key == HORIZON and not has_horizon(grid)  # which spares a large copy
        variables[key] = described(key, variable if is_masked else variable.where(is_ground))
    if ASSUMED in grid.attrs:
        variables["elevation"].attrs[ASSUMED] = grid.attrs[ASSUMED]
    if horizons:
        variables[HORIZON].attrs[_REACH] = (
            _outlook_of(grid) if has_horizon(grid) else outlook
        ).reach
    coords = {key: grid[key].variable for key in ("y", "x", "crs") if key in grid.coords}
    coords[CELL_SIZE] = described(CELL_SIZE, xr.Variable((), survey.cell_size))
    coords |= azimuth_coordinate(variables)
    return assemble(variables, xr.Dataset(), coords=coords, product="terrain")


def _outlook_of(grid: xr.DataArray) -> Outlook:
    horizon = given_horizon(grid)
    return Outlook(len(horizon), float(horizon.attrs.get(_REACH, "nan")))
