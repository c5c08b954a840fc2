"""The one way to apply a kernel to xarray variables, in memory or lazily."""

import functools
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.variables import LEVEL
from sondekit.kernels.gufunc import CORE, ColumnLoop
from sondekit.kernels.pointwise import Formula, evaluate


class Along(NamedTuple):
    """An input whose core dimension is not ``level``, such as target levels.

    With no other dimension it reaches the loop as (1, n, 1), shared by all columns.
    """

    variable: xr.Variable
    dim: Hashable


class Output(NamedTuple):
    """An output of a loop: one value a column, or ``size`` values along ``dim``."""

    dim: Hashable | None = None
    size: int | None = None
    dtype: str | None = None  # None: the precision of the inputs


def apply_kernel(
    loop: Callable[..., object],
    inputs: Sequence[xr.Variable | Along | None],
    outputs: Mapping[str, Output | None],
    *options: Any,
) -> dict[str, xr.Variable]:
    """Run ``loop(*inputs, *outputs, *options)`` over every column, lazily if any input is lazy.

    The loop gets each input and output as a C-contiguous (outer, level, inner) array. One that
    has no core dimension has one level; one that is None here has no levels. Inputs are
    read-only and all have the precision of those with a ``level`` dimension. Results have the
    first input's dimension order.
    """
    operands = [_operand(item) for item in inputs]
    given = [(variable, core) for _, variable, core in operands if variable is not None]
    _check_sizes([variable for variable, _ in given])
    dtype = precision(*[v for v, core in given if core == [LEVEL]] or [given[0][0]])

    # The dimensions that broadcast, in the order in which they come, and level's place among them.
    dims = list(dict.fromkeys(d for v, core in given for d in v.dims if d not in core))
    first = given[0][0].dims
    place = first.index(LEVEL) if LEVEL in first else 0

    function = ColumnLoop(
        loop,
        dtype,
        tuple(role for role, _, _ in operands),
        tuple(tuple(CORE if d in core else dims.index(d) for d in v.dims) for v, core in given),
        tuple((0, dtype) if o is None else (o.size, o.dtype or dtype) for o in outputs.values()),
        place,
        options,
    )
    arrays = [variable.data for variable, _ in given]
    is_lazy = any(variable.chunks is not None for variable, _ in given)
    results = _lazily(function, arrays) if is_lazy else function(*arrays)
    wanted = {name: output for name, output in outputs.items() if output is not None}
    return {
        name: xr.Variable([*dims[:place], *[o.dim] * (o.dim is not None), *dims[place:]], result)
        for (name, o), result in zip(wanted.items(), results, strict=True)
    }


def _lazily(function: ColumnLoop, arrays: Sequence[Any]) -> list[Any]:
    """A ColumnLoop over dask's blocks.

    dask's own apply_gufunc copies every block into level-last order, which costs more than most
    kernels. xarray's apply_ufunc adds a task for each block of each variable, to transpose it.
    """
    import dask.array

    loop, operands = tuple(range(function.rank)), []
    for n, (array, axes) in enumerate(zip(arrays, function.axes, strict=True)):
        array = dask.array.asarray(array)
        operands.append(array.rechunk({axes.index(CORE): -1}) if CORE in axes else array)
        operands.append(tuple(CORE - n if axis == CORE else axis for axis in axes))
    together = dask.array.blockwise(
        functools.partial(_on_blocks, function),
        loop,
        *operands,
        concatenate=False,
        token=function.loop.__name__,
        meta=np.empty([0] * len(loop)),
    )
    results = []
    for n, (size, dtype) in enumerate(output for output in function.outputs if output[0] != 0):
        core = {} if size is None else {CORE: size}
        index = (*loop[: function.place], *core, *loop[function.place :])
        meta = np.empty([0] * len(index), dtype)
        pick = functools.partial(dask.array.blockwise, operator.getitem, new_axes=core, meta=meta)
        results.append(pick(index, together, loop, n, None))
    return results


def _on_blocks(function: ColumnLoop, *blocks: Any) -> tuple[Any, ...]:
    """Call the loop on dask's blocks. One with a core dimension comes in a list of one."""
    return function(*(block[0] if isinstance(block, list) else block for block in blocks))


def apply_formula(formula: Formula, *variables: xr.Variable) -> xr.Variable:
    """Evaluate a formula at every point of variables that broadcast, lazily if any is lazy."""
    widest = max(variables, key=lambda variable: variable.ndim)
    dtype = precision(widest)
    result: xr.Variable = xr.apply_ufunc(
        functools.partial(evaluate, formula),
        *(v.to_base_variable().astype(dtype, copy=False) for v in variables),
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return result.transpose(*widest.dims, ...)


def precision(*variables: xr.Variable) -> str:
    """float32 if every variable fits in it, else float64."""
    return np.result_type(np.float32, *(variable.dtype for variable in variables)).name


def _operand(item: xr.Variable | Along | None) -> tuple[str, xr.Variable | None, list[Hashable]]:
    """An input's role in a ColumnLoop, its variable and its core dimensions."""
    if item is None:
        return "absent", None, []
    if isinstance(item, Along):
        role = "shared" if item.variable.ndim == 1 else "own"
        return role, item.variable.to_base_variable(), [item.dim]
    return "own", item.to_base_variable(), [LEVEL] if LEVEL in item.dims else []


def _check_sizes(variables: Sequence[xr.Variable]) -> None:
    sizes: dict[Hashable, int] = {}
    for variable in variables:
        for dim, size in variable.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(
                    f"The dimension {dim!r} has {sizes[dim]} values in the profiles, but {size} "
                    "in an argument. They must match."
                )
