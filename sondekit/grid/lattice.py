"""Smooth functions of position, such as map projections, evaluated quickly on large grids."""

from collections.abc import Callable, Sequence

import numpy as np

from sondekit.grid.axes import mean_step
from sondekit.kernels.jit import Array
from sondekit.kernels.lattice import bicubic

_CELLS_A_STEP = 32


def lattice_step(x: Array, y: Array) -> tuple[float, float]:
    """The lattice spacing for a whole grid. Chunks that share it get the same values."""
    return _CELLS_A_STEP * abs(mean_step(x)) or 1.0, _CELLS_A_STEP * abs(mean_step(y)) or 1.0


def on_grid(
    function: Callable[[Array, Array], Sequence[Array]],
    x: Array,
    y: Array,
    step: tuple[float, float],
    tolerance: float,
) -> list[Array]:
    """``function(x, y)`` at every cell of a grid, as (y, x) arrays.

    The function is evaluated on a coarse lattice and interpolated. Each lattice square is tested
    at its centre, and where it is off by more than ``tolerance`` (at a pole, the date line or the
    edge of a projection) its cells are evaluated one by one.
    """
    columns, rows = np.asarray(x, float) / step[0], np.asarray(y, float) / step[1]
    node_x, node_y = (
        np.arange(np.floor(a.min()) - 1, np.floor(a.max()) + 3) for a in (columns, rows)
    )
    centre_x, centre_y = node_x[1:-2] + 0.5, node_y[1:-2] + 0.5
    nodes = function(*np.meshgrid(node_x * step[0], node_y * step[1]))
    centres = function(*np.meshgrid(centre_x * step[0], centre_y * step[1]))

    smooth = np.ones((centre_y.size, centre_x.size), bool)
    with np.errstate(invalid="ignore"):
        for values, exact in zip(nodes, centres, strict=True):
            smooth &= abs(bicubic(values, centre_y, centre_x) - exact) <= tolerance
    fields = [bicubic(values, rows, columns) for values in nodes]
    if not smooth.all():
        squares = ((np.floor(a) - n[1]).astype(int) for a, n in ((rows, node_y), (columns, node_x)))
        j, i = np.nonzero(~smooth[np.ix_(*squares)])
        for field, exact in zip(fields, function(x[i], y[j]), strict=True):
            field[j, i] = exact
    return fields
