"""Formulas over whole arrays. Each of thermo.py is compiled on its own, if at all."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sondekit.kernels.arithmetic import across
from sondekit.kernels.compiler import STEPS
from sondekit.kernels.jit import Array, kernel, per_row, read_only

#: An ``inline`` function of thermo.py with up to three arguments, or any of plain NumPy.
Formula = Callable[..., Any]


def evaluate(formula: Formula, *arguments: Array | float) -> Array:
    """Apply a formula to arrays that broadcast. Arguments that are left out are NaN."""
    dtype = np.result_type(*arguments, np.float32)
    absent = [np.nan] * (formula.__code__.co_argcount - len(arguments))
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype) for a in (*arguments, *absent)))
    if formula not in STEPS:
        return np.asarray(formula(*arrays), dtype)
    out = np.empty(arrays[0].size, dtype)
    _loop_for(formula)(out, *(read_only(array, dtype).reshape(-1) for array in arrays))
    return out.reshape(arrays[0].shape)


@functools.cache
def _loop_for(formula: Formula) -> Callable[..., None]:
    def of_one(out: Array, a: Array) -> None:
        for i in across(out.size):
            out[i] = formula(a[i])

    def of_two(out: Array, a: Array, b: Array) -> None:
        for i in across(out.size):
            out[i] = formula(a[i], b[i])

    def of_three(out: Array, a: Array, b: Array, c: Array) -> None:
        for i in across(out.size):
            out[i] = formula(a[i], b[i], c[i])

    loops: list[Callable[..., None]] = [of_one, of_two, of_three]
    return kernel(effort=per_row(2e6))(loops[formula.__code__.co_argcount - 1])
