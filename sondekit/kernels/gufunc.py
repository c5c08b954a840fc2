"""The array layer: a compiled loop over columns, as a generalized ufunc.

A loop sees every array as C-contiguous ``(outer, level, inner)``, which is WRF's own order with
y and x joined. It walks tiles of neighbouring columns a level at a time, so memory is read in
runs and the innermost loop vectorizes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sondekit.kernels.jit import Array, read_only

_FEW_COLUMNS = 64


@dataclass(frozen=True)
class ColumnLoop:
    """``loop(*inputs, *outputs, *options)``, callable on arrays that have their core axis last."""

    loop: Callable[..., object]
    dtype: str
    #: For each input: "column" has a core axis, "field" has none, "shared" is one vector for all
    #: columns and arrives as (1, n, 1), and "absent" is not passed and arrives with no levels.
    inputs: tuple[str, ...]
    #: For each output: the size of its core axis (None without one, 0 if unwanted), and its dtype.
    outputs: tuple[tuple[int | None, str], ...]
    #: How many of the broadcast axes follow the core axis in memory.
    inner_axes: int
    options: tuple[Any, ...]

    def __call__(self, *arrays: Array) -> Array | tuple[Array, ...]:
        given = [role for role in self.inputs if role != "absent"]
        cored = [
            np.asarray(array)[..., None] if role == "field" else np.asarray(array)
            for role, array in zip(given, arrays, strict=True)
        ]
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in cored))
        axis = len(shape) - self.inner_axes
        if math.prod(shape[axis:]) < _FEW_COLUMNS:
            axis = 0  # too few neighbours for a tile: a transposed copy is quicker
        outer, inner = math.prod(shape[:axis]), math.prod(shape[axis:])

        remaining = iter(cored)
        inputs = []
        for role in self.inputs:
            if role == "absent":
                block = np.empty((outer, 0, inner))
            elif role == "shared":
                block = next(remaining).reshape(1, -1, 1)
            else:
                array = next(remaining)
                levels = array.shape[-1]
                array = np.moveaxis(np.broadcast_to(array, (*shape, levels)), -1, axis)
                block = array.reshape(outer, levels, inner)
            inputs.append(read_only(block, self.dtype))

        outputs = [
            np.empty((outer, 1 if size is None else size, inner), dtype)
            for size, dtype in self.outputs
        ]
        self.loop(*inputs, *outputs, *self.options)
        results = tuple(
            _core_last(output, size, shape, axis)
            for output, (size, _) in zip(outputs, self.outputs, strict=True)
            if size != 0
        )
        return results[0] if len(results) == 1 else results


def _core_last(output: Array, size: int | None, shape: Sequence[int], axis: int) -> Array:
    if size is None:
        return output.reshape(shape)
    return np.moveaxis(output.reshape(*shape[:axis], size, *shape[axis:]), axis, -1)
