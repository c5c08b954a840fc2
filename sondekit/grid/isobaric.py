"""Blending the columns of a model on pressure levels at constant pressure.

Neighbours on unlike ground have dropped different numbers of levels, so their n-th levels differ
in pressure. Blending those would smear a stable layer. Here each column goes back onto its own
pressures, and is continued under its ground as ECMWF does it. The blend then starts at the first
level over the blended ground.

That first level changes abruptly from place to place. So this is for stations, and would leave
steps in a map.
"""

from collections.abc import Sequence

import numpy as np

from sondekit.grid.regrid import Window
from sondekit.kernels.jit import Array, read_only
from sondekit.kernels.model_levels import first_in_air, lower_in_place, shifted
from sondekit.kernels.vertical.below import fill_below_ground

#: The variables without which levels cannot be put back.
NEEDED = ("height", "pressure", "temperature")
_ROUNDING = 1e-4  # of a pressure


def sample_isobaric(isobars: Array, names: Sequence[str], window: Window) -> list[Array]:
    """Some fields at a window's cells. ``isobars`` are the model's pressures, from the bottom."""
    levels = window.fields["height"].shape[1]
    whole = Window(_on_isobars(isobars, window), window.cells, None)
    blended = {name: whole.sample(name) for name in names}
    z, p, t = (blended[name] for name in NEEDED)
    first = first_in_air(z[:, 1:], p[:, 1:], t[:, 1:], z[:, :1], p[:, :1])
    for field in blended.values():
        lower_in_place(field, first + 1)
    return [blended[name][:, :levels] for name in names]


def _on_isobars(isobars: Array, window: Window) -> dict[str, Array]:
    """The window's fields with the surface as level 0, and then a level for every isobar."""
    dtype = window.cells.weights.dtype
    fields = {
        name: read_only(field, dtype).reshape(*field.shape[:2], -1)
        for name, field in window.fields.items()
    }
    z, p, t = (fields[name] for name in NEEDED)
    dropped = np.searchsorted(-isobars, -p[:, 1:2] * (1 + _ROUNDING)) * (p[:, 1:2] > 0)
    # Under the ground, level 1 repeats. For humidity and wind that is all there is to do.
    whole = {name: _from_level(f, 1 - dropped, isobars.size + 1) for name, f in fields.items()}

    count = int(dropped.max())
    targets, low = read_only(isobars[None, :count, None], dtype), slice(1, count + 1)
    heights, temperatures = np.empty((2, len(z), count, z.shape[2]), dtype)
    fill_below_ground(z, p, t, read_only(z[:, :0], dtype), targets, heights, temperatures, True)
    is_dropped, is_filled = np.arange(count)[:, None] < dropped, ~np.isnan(temperatures)
    # A level may have been dropped for its height alone, or for having no values.
    np.copyto(whole["height"][:, low], np.where(is_filled, heights, z[:, :1]), where=is_dropped)
    np.copyto(whole["temperature"][:, low], temperatures, where=is_dropped & is_filled)
    np.copyto(whole["pressure"][:, low], targets, where=is_dropped)
    return whole


def _from_level(field: Array, first: Array, levels: int) -> Array:
    """So many levels: the surface, and then each column from its ``first`` level up."""
    if field.shape[1] == 1:
        return field
    result = shifted(field, first, levels, lowest=1)
    result[:, 0] = field[:, 0]
    return result
