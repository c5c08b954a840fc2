"""Bicubic interpolation from a regular lattice."""

import numpy as np

from sondekit.kernels.arithmetic import across
from sondekit.kernels.jit import Array, kernel, per_row


def bicubic(nodes: Array, rows: Array, columns: Array) -> Array:
    """Interpolate to ``rows`` x ``columns``, which are in lattice steps from any whole number.

    ``nodes[0, 0]`` is one step before the square that holds the smallest row and column.
    """
    left, weights = _stencils(columns)
    lines = np.ascontiguousarray(sum(weights[n] * nodes[:, left + n] for n in range(4)), float)
    out = np.empty((rows.size, columns.size))
    _between_lines(lines, *_stencils(rows), out)
    return out


def _stencils(positions: Array) -> tuple[Array, Array]:
    """The first of each position's four nodes, and their Lagrange weights."""
    node = np.floor(positions)
    t = positions - node
    weights = [
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    ]
    return (node - node.min()).astype(np.intp), np.array(weights)


@kernel(effort=per_row(1e7))
def _between_lines(lines: Array, first: Array, weights: Array, out: Array) -> None:
    for j in range(len(out)):
        a, b, c, d = lines[first[j]], lines[first[j] + 1], lines[first[j] + 2], lines[first[j] + 3]
        wa, wb, wc, wd = weights[0, j], weights[1, j], weights[2, j], weights[3, j]
        for i in across(out.shape[1]):
            out[j, i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
