"""Whole numbers in fixed columns of text, read straight from its bytes."""

import numpy as np

from sondekit.kernels.jit import Array, as_int, kernel, per_value

UNREADABLE = -(2**31)

_SPACE, _MINUS, _ZERO = b" -0"
_ONE = np.uint64(1)  # unsigned positions spare numba a check for negative ones


@kernel(effort=per_value(500_000))
def read_integers(text: Array, starts: Array, ends: Array, spans: Array, out: Array) -> None:
    """``out[field, line]`` from the (first, past last) ``spans`` of each line.

    A field that is not one right-aligned whole number is UNREADABLE.
    """
    for line in range(starts.size):
        for field in range(len(spans)):
            at, end = np.uint64(starts[line] + spans[field, 0]), starts[line] + spans[field, 1]
            stop, good, value = np.uint64(end), end <= ends[line], 0
            while good and at < stop and text[at] == _SPACE:
                at += _ONE
            negative = good and at < stop and text[at] == _MINUS
            at += np.uint64(negative)
            good &= at < stop
            while good and at < stop:
                digit = as_int(text[at]) - _ZERO
                good, value, at = 0 <= digit <= 9, 10 * value + digit, at + _ONE
            out[field, line] = (-value if negative else value) if good else UNREADABLE
