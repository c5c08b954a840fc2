"""Bridging the NaN holes inside a column."""

import numpy as np

from sondekit.kernels.arithmetic import exp, log
from sondekit.kernels.jit import Array, routine


@routine
def fill_holes(values: Array, along: Array, is_pressure: bool | None) -> None:
    """Interpolate a column's ``values`` along ``along``, or by count where that is NaN.

    A pressure is interpolated as ln p. With None, the code for that is not even compiled.
    """
    below = -1
    for k in range(values.size):
        if np.isnan(values[k]):
            continue
        for hole in range(below + 1 if below >= 0 else k, k):
            share = (along[hole] - along[below]) / (along[k] - along[below])
            if not 0 <= share <= 1:
                share = values.dtype.type((hole - below) / (k - below))
            low, high = values[below], values[k]
            values[hole] = low + share * (high - low)
            if is_pressure is not None:
                values[hole] = low * exp(share * log(high / low)) if is_pressure else values[hole]
        below = k
