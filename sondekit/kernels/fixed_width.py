"""Whole numbers in fixed columns of text, read straight from its bytes."""

import numpy as np

from sondekit.kernels.jit import Array, kernel

_SPACE, _MINUS, _ZERO = b" -0"


@kernel
def read_integers(text: Array, starts: Array, ends: Array, spans: Array, out: Array) -> None:
    """``out[field, line]`` from the (first, past last) ``spans`` of each line.

    A field that is not one right-aligned whole number is NaN.
    """
    for line in range(starts.size):
        for field in range(len(spans)):
            at, stop = starts[line] + spans[field, 0], starts[line] + spans[field, 1]
            good = stop <= ends[line]
            while good and at < stop - 1 and text[at] == _SPACE:
                at += 1
            negative = good and text[at] == _MINUS and at < stop - 1
            value = 0
            for position in range(at + negative, stop if good else 0):
                digit = np.int64(text[position]) - _ZERO
                good, value = good and 0 <= digit <= 9, 10 * value + digit
            out[field, line] = (-value if negative else value) if good else np.nan
