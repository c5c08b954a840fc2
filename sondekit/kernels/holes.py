"""Bridging the NaN holes inside a column."""

import numpy as np

from sondekit.kernels.jit import Array, routine
from sondekit.kernels.simd import exp, log


@routine
def fill_holes(values: Array, along: Array, levels: int, c: int, logs: tuple[bool, bool]) -> None:
    """Interpolate column ``c`` of ``values`` along ``along``, or by count where that is NaN.

    Both are (level, column). ``logs`` says which of the two is a pressure, and so goes as ln p.
    """
    below = -1
    for k in range(levels):
        if np.isnan(values[k, c]):
            continue
        for hole in range(below + 1 if below >= 0 else k, k):
            start, here, end = along[below, c], along[hole, c], along[k, c]
            share = (
                log(here / start) / log(end / start) if logs[1] else (here - start) / (end - start)
            )
            if not 0 <= share <= 1:
                share = values.dtype.type((hole - below) / (k - below))
            low, high = values[below, c], values[k, c]
            values[hole, c] = (
                low * exp(share * log(high / low)) if logs[0] else low + share * (high - low)
            )
        below = k
