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

#: This marks the axis of an array that lies along its columns.
CORE = -1

_FEW_COLUMNS = 64


@dataclass(frozen=True)
class ColumnLoop:
    """``loop(*inputs, *outputs, *options)``, for arrays that broadcast by their ``axes``."""

    loop: Callable[..., object]
    dtype: str
    #: For each input: "own" has values for each column, "shared" is one vector for all columns
    #: and arrives as (1, n, 1), and "absent" is not passed and arrives with no levels.
    inputs: tuple[str, ...]
    #: For each axis of each array that is passed: its number among those that broadcast, or CORE.
    axes: tuple[tuple[int, ...], ...]
    #: For each output: the size of its core axis (None without one, 0 if unwanted), and its dtype.
    outputs: tuple[tuple[int | None, str], ...]
    #: How many of the axes that broadcast come before an output's core axis.
    place: int
    options: tuple[Any, ...]

    @property
    def rank(self) -> int:
        """How many axes broadcast."""
        return len({axis for axes in self.axes for axis in axes} - {CORE})

    def __call__(self, *arrays: Array) -> tuple[Array, ...]:
        order = (*range(self.rank), CORE)
        cored = [_arranged(a, axes, order) for a, axes in zip(arrays, self.axes, strict=True)]
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in cored))
        axis = self.place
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
        return tuple(
            output.reshape(shape)
            if size is None
            else np.moveaxis(output.reshape(*shape[:axis], size, *shape[axis:]), axis, self.place)
            for output, (size, _) in zip(outputs, self.outputs, strict=True)
            if size != 0
        )


def _arranged(array: Array, axes: Sequence[int], order: Sequence[int]) -> Array:
    """A view with its axes in this order. Those that it lacks have a length of one."""
    ordered = np.asarray(array).transpose([axes.index(axis) for axis in order if axis in axes])
    return ordered[..., *(slice(None) if axis in axes else None for axis in order)]
