"""Bicubic interpolation from a regular lattice."""

import numpy as np

from sondekit.kernels.jit import Array, kernel, routine


@routine
def _stencils(positions: Array, first: Array, weights: Array) -> None:
    """Each position's Lagrange weights on its four nodes, and the first of them."""
    origin = np.inf
    for position in positions:
        origin = min(origin, np.floor(position))
    for n in range(positions.size):
        node = np.floor(positions[n])
        t = positions[n] - node
        first[n] = node - origin
        weights[0, n] = -t * (t - 1) * (t - 2) / 6
        weights[1, n] = (t + 1) * (t - 1) * (t - 2) / 2
        weights[2, n] = -(t + 1) * t * (t - 2) / 2
        weights[3, n] = (t + 1) * t * (t - 1) / 6


@kernel
def bicubic(nodes: Array, rows: Array, columns: Array, out: Array) -> None:
    """Interpolate to ``rows`` x ``columns``, which are in lattice steps from any whole number.

    ``nodes[0, 0]`` is one step before the square that holds the smallest row and column.
    """
    top, down = np.empty(rows.size, np.uint32), np.empty((4, rows.size))
    left, across = np.empty(columns.size, np.uint32), np.empty((4, columns.size))
    _stencils(rows, top, down)
    _stencils(columns, left, across)
    line = np.empty(nodes.shape[1])
    for j in range(rows.size):
        for i in range(line.size):
            line[i] = 0.0
            for n in range(4):
                line[i] += down[n, j] * nodes[top[j] + n, i]
        for i in range(columns.size):
            out[j, i] = (
                across[0, i] * line[left[i]]
                + across[1, i] * line[left[i] + np.uint32(1)]
                + across[2, i] * line[left[i] + np.uint32(2)]
                + across[3, i] * line[left[i] + np.uint32(3)]
            )
