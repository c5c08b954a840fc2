"""All that is known of a terrain, as a Dataset."""

import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.profile_set import assemble
from sondekit.core.units import Quantity
from sondekit.core.variables import described
from sondekit.grid.axes import grid_axes
from sondekit.terrain.argument import opened
from sondekit.terrain.standard_form import CELL_SIZE, DESCRIPTORS, as_terrain
from sondekit.terrain.survey import Survey

_CHUNK = 1024


def describe_terrain(terrain: Quantity) -> xr.Dataset:
    """Describe a terrain once, for all the jobs that will use it.

    The result is lazy, and goes wherever a terrain goes, also after :func:`save`. Cut or mask it as
    you like: each cell keeps what it knew of its surroundings, so its values stay those of the
    whole. If you change the heights themselves, describe those again.

    Parameters
    ----------
    terrain
        What :func:`open_terrain` takes or gives. Of a description, only what it lacks is found.

    Returns
    -------
    On the terrain's grid, ``elevation`` and ``valley_floor`` in metres above sea level, and
    ``slope`` and ``aspect`` in degrees. The aspect is the way that the slope faces, clockwise from
    true north, and is NaN on level ground. Voids are NaN.

    References
    ----------
    Slope and aspect follow Horn (1981), https://doi.org/10.1109/PROC.1981.11918. The valley floor
    is that of :class:`Relief`.

    >>> import sondekit as sk
    >>> list(sk.describe_terrain(sk.examples.terrain()))
    ['elevation', 'slope', 'aspect', 'valley_floor']
    """
    heights, name = opened(terrain)
    if not (isinstance(heights, xr.DataArray) and grid_axes(heights)):
        raise InputError(
            f"describe_terrain takes a terrain file or a grid of heights, not {terrain!r:.60}."
        )
    grid = as_terrain(
        heights if heights.chunks else heights.chunk(_CHUNK), name, need_crs=False, quiet=True
    )
    survey = Survey(grid)
    found = {"elevation": grid.data} | survey.on_cells(DESCRIPTORS, grid, grid.chunks, lazy=True)
    variables = {
        key: described(key, xr.Variable(grid.dims, values).where(grid.variable.notnull()))
        for key, values in found.items()
    }
    coords = {key: grid[key].variable for key in ("y", "x", "crs") if key in grid.coords}
    coords[CELL_SIZE] = described(CELL_SIZE, xr.Variable((), survey.cell_size))
    return assemble(variables, xr.Dataset(), coords=coords, product="terrain")
