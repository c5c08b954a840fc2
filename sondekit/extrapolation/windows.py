"""The tasks that move the cells of one chunk of a finer grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.derived import derive
from sondekit.core.targets import TARGET
from sondekit.core.variables import LEVEL, STATE, UNITS, described
from sondekit.extrapolation.job import FLAT_OUTPUTS, Job, with_other_variables
from sondekit.grid.regrid import Window
from sondekit.kernels.jit import Array, read_only
from sondekit.kernels.moving.loop import move_columns
from sondekit.kernels.moving.writing import MOST_NEW_LEVELS
from sondekit.kernels.sampling import blend
from sondekit.kernels.vertical.tile import Axis
from sondekit.levels.interpolation import Interpolator
from sondekit.terrain.columns import MODEL_ABOVE_FLOOR

_USUAL_REACH = 1500.0  # m; few methods look higher than this or twice the depth
_USUAL_SQUEEZE = 2.0  # Over risen ground, few methods press levels closer together than this.
_SPARE_LEVELS = 6


def move_window(job: Job, window: Window) -> list[Array]:
    """Maps or whole profiles, in the order of the job's outputs."""
    columns = {name: window.columns(name) for name in STATE if name in window.fields}
    return list(_move(job, window, columns, job.levels)[0].values())


def move_to_heights(
    job: Job, heights: xr.Variable, names: Sequence[str], window: Window
) -> list[Array]:
    """The variables ``names`` at heights above the new ground, and then the FLAT_OUTPUTS.

    Only the lowest levels are moved, and only those around the heights are kept. If the method or
    the interpolation reached the last of them, the work is done again with more, so the result is
    exactly that of whole profiles.
    """
    assert window.terrain is not None
    given = {name: window.columns(name) for name in names if name in window.fields}
    total, added = given["height"].shape[1], job.method.needs().added_levels
    count, kept = _likely_levels(window, float(heights.max()))
    while True:
        count, levels_read = min(count, total), []
        kept = min(kept, count + added)

        def run(state: Mapping[str, Array], kept: int = kept) -> dict[str, Array]:
            moved, read = _move(job, window, state, kept)
            levels_read.append(read)  # noqa: B023
            return moved

        moved = with_other_variables(run, {name: a[:, :count] for name, a in given.items()})
        flat = [moved.pop(name) for name in FLAT_OUTPUTS]
        found = _at_heights(moved, heights, names, job.wind)
        has_gaps = any((np.isnan(array) & (flat[-1] > 0)).any() for array in found)
        is_moved = max(levels_read) < count or count == total
        if (is_moved and not has_gaps) or kept == total + added:
            return found + flat
        count += count // 2
        kept = count + added if has_gaps else kept


def _likely_levels(window: Window, height: float) -> tuple[int, int]:
    """How many levels to move, and how many of the result's to keep."""
    assert window.terrain is not None
    z = window.fields["height"]
    ground = blend(read_only(window.columns("height")[:, :1], z.dtype), window.cells, False)
    deepest = np.fmax.reduce(abs(ground - window.terrain[:, :1]), None, initial=0)
    lowest = np.fmin.reduce(z - z[:, :1], (0, 2, 3))
    moved = (lowest < max(_USUAL_REACH, 2 * deepest, height + deepest)).sum()
    kept = (lowest < _USUAL_SQUEEZE * height).sum()
    return int(moved) + _SPARE_LEVELS, int(kept) + MOST_NEW_LEVELS


def _at_heights(
    moved: Mapping[str, Array], heights: xr.Variable, names: Sequence[str], wind: str
) -> list[Array]:
    variables = {name: xr.Variable(("outer", LEVEL, "cell"), a) for name, a in moved.items()}
    profiles = xr.Dataset({n: described(n, v) if n in UNITS else v for n, v in variables.items()})
    if derived := [name for name in names if name not in moved]:
        profiles = derive(profiles, *derived)
    found = Interpolator(profiles, Axis.ABOVE_GROUND, wind=wind)(heights)
    return [found[name].transpose("outer", TARGET, "cell").data for name in names]


def _move(
    job: Job, window: Window, columns: Mapping[str, Array], levels: int | None
) -> tuple[dict[str, Array], int]:
    """The results, and how many levels the method read. Maps are blended inside the loop."""
    assert window.terrain is not None
    dtype, cells = window.terrain.dtype, window.terrain.shape[-1]
    absent = read_only(columns["height"][:, :0], dtype)
    height, log_p, *others = (read_only(columns.get(name, absent), dtype) for name in STATE)
    inputs = [height, log_p if levels else absent, *others, log_p, _from_neighbours(job, window)]
    if levels:  # The first ln p is blended into p, and the second stays as it is.
        inputs = [read_only(blend(a, window.cells, n == 1), dtype) for n, a in enumerate(inputs)]

    outputs = job.outputs(columns)
    sizes = {name: (levels or 1) if name in STATE else 1 for name, o in outputs.items() if o}
    results = {
        name: np.empty((len(height), sizes.get(name, 0), cells), (o and o.dtype) or dtype)
        for name, o in outputs.items()
    }
    arguments: list[Any] = [*inputs[:-1], window.terrain[:, :1], window.terrain[:, 1:], inputs[-1]]
    arguments += [*results.values(), *job.options, None if levels else window.cells]
    levels_read = move_columns(*arguments)
    return {name: results[name] for name in sizes}, levels_read


def _from_neighbours(job: Job, window: Window) -> Array:
    """What the method takes from the model's grid around each column."""
    if (function := job.method.needs().from_neighbours) is None:
        return window.columns(MODEL_ABOVE_FLOOR)
    dtype = window.cells.weights.dtype
    z, t = (window.fields[n][:, 0].astype(dtype, copy=False) for n in ("height", "temperature"))
    return read_only(function(z, t).reshape(len(z), -1, z[0].size), dtype)
