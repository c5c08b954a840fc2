"""Smooth fields, found at a few nodes and interpolated to many places.

The nodes are counted from the pole and from Greenwich, so a place's value does not depend on
which others share its chunk, nor on whether it is a cell or a station.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sondekit.correction.covariance import on_sphere
from sondekit.kernels.jit import Array


@dataclass(frozen=True)
class Lattice:
    """The nodes around some places, and the (place, node) weights that lead from them."""

    xyz: Array
    weights: Any

    @classmethod
    def around(cls, latitude: Array, longitude: Array, steps: tuple[float, float]) -> "Lattice":
        """``steps`` are the degrees between nodes, northward and eastward."""
        width = int(360 / steps[1]) + 2
        north, east = np.nan_to_num(latitude + 90.0), np.nan_to_num(longitude)
        north, east = north / steps[0], (east - 360 * np.floor(east / 360)) / steps[1]
        row, column = north.astype(int), east.astype(int)
        square, squares = pd.factorize(row * width + column)
        corners = squares[:, None] + np.array([0, 1, width, width + 1])
        nodes, corners = np.unique(corners, return_inverse=True)
        up, right = (north - row).astype("f4"), (east - column).astype("f4")
        shares = [a * b for a in (1 - up, up) for b in (1 - right, right)]
        columns = corners.reshape(-1, 4).astype("i4").take(square, 0).ravel()
        starts = np.arange(0, columns.size + 1, 4, dtype="i4")
        weights = sparse.csr_array((np.stack(shares, 1).ravel(), columns, starts))
        return cls(on_sphere(nodes // width * steps[0] - 90, nodes % width * steps[1]), weights)

    def __call__(self, fields: Array) -> Array:
        """From (node, ...) to (..., place)."""
        at_places = self.weights @ fields.reshape(len(fields), -1).astype("f4")
        return np.ascontiguousarray(at_places.T).reshape(*fields.shape[1:], -1)
