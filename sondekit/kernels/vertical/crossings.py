"""Where a variable crosses a value along a column."""

import numpy as np

from sondekit.kernels.arithmetic import across, negate, set_where, where
from sondekit.kernels.jit import Array, kernel, per_row


def find_crossings(z: Array, values: Array, out: Array, target: float, highest: bool) -> None:
    """The height of each column's lowest or highest crossing. Levels with NaN are passed over."""
    _find_crossings(z, values, out, target, highest, np.empty((2, z.shape[2]), z.dtype))


@kernel(effort=per_row(5e6))
def _find_crossings(
    z: Array, values: Array, out: Array, target: float, highest: bool, last: Array
) -> None:
    real = out.dtype.type
    last_z, last_excess = last[0], last[1]
    for outer in range(len(z)):
        found = out[outer, 0]
        for c in across(z.shape[2]):
            found[c] = last_z[c] = last_excess[c] = real(np.nan)
        for k in range(z.shape[1]):
            heights, row = z[outer, k], values[outer, k]
            for c in across(z.shape[2]):
                excess = row[c] - real(target)
                is_valid = excess + heights[c] == excess + heights[c]
                share = excess / (excess - last_excess[c])
                height = where(
                    excess == 0, heights[c], heights[c] - share * (heights[c] - last_z[c])
                )
                crosses = is_valid & ((excess == 0) | (excess * last_excess[c] < 0))
                set_where(found, c, crosses & (highest | negate(found[c] == found[c])), height)
                set_where(last_z, c, is_valid, heights[c])
                set_where(last_excess, c, is_valid, excess)
