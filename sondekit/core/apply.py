"""The one way to apply a kernel to xarray variables, in memory or lazily."""

import functools
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.variables import LEVEL
from sondekit.kernels.gufunc import ColumnLoop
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

    # Broadcast dimensions in the order that apply_ufunc gives them, and level's place among them.
    dims = list(dict.fromkeys(d for v, core in given for d in v.dims if d not in core))
    first = given[0][0].dims
    place = first.index(LEVEL) if LEVEL in first else 0

    wanted = {name: output for name, output in outputs.items() if output is not None}
    cores = {name: f"__{o.dim}" for name, o in wanted.items() if o.dim is not None}
    function = ColumnLoop(
        loop,
        dtype,
        tuple(role for role, _, _ in operands),
        tuple((0, dtype) if o is None else (o.size, o.dtype or dtype) for o in outputs.values()),
        len(dims) - place,
        options,
    )
    results = xr.apply_ufunc(
        functools.partial(_lazily, function)
        if any(v.chunks is not None for v, _ in given)
        else function,
        *(variable for variable, _ in given),
        input_core_dims=[core for _, core in given],
        output_core_dims=[[cores[name]] if name in cores else [] for name in wanted],
        dask="allowed",
        keep_attrs=False,
    )
    named = dict(zip(wanted, results if len(wanted) > 1 else [results], strict=True))
    for name in cores:
        variable = xr.Variable([*dims, wanted[name].dim], named[name].data)
        named[name] = variable.transpose(*dims[:place], wanted[name].dim, *dims[place:])
    return named


def _lazily(function: ColumnLoop, *arrays: Any) -> Any:
    """A ColumnLoop over dask's blocks.

    dask's own apply_gufunc copies every block into level-last order, even when it has whole
    columns already, and that costs more than most kernels.
    """
    import dask.array

    roles = [role for role in function.inputs if role != "absent"]
    ranks = [np.ndim(array) - (role != "field") for role, array in zip(roles, arrays, strict=True)]
    loop, operands = tuple(range(max(ranks))), []
    for n, (array, rank) in enumerate(zip(map(dask.array.asarray, arrays), ranks, strict=True)):
        index = loop[len(loop) - rank :]
        if array.ndim > rank:
            array, index = array.rechunk({rank: -1}), (*index, -1 - n)
        operands += [array, index]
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
        core = {} if size is None else {-1: size}
        index, meta = (*loop, *core), np.empty([0] * (len(loop) + len(core)), dtype)
        pick = functools.partial(dask.array.blockwise, operator.getitem, new_axes=core, meta=meta)
        results.append(pick(index, together, loop, n, None))
    return results[0] if len(results) == 1 else tuple(results)


def _on_blocks(function: ColumnLoop, *blocks: Any) -> tuple[Any, ...]:
    """A block that has a core dimension comes in a list of one."""
    results = function(*(block[0] if isinstance(block, list) else block for block in blocks))
    return results if isinstance(results, tuple) else (results,)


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
        role = "shared" if item.variable.ndim == 1 else "column"
        return role, item.variable.to_base_variable(), [item.dim]
    if LEVEL in item.dims:
        return "column", item.to_base_variable(), [LEVEL]
    return "field", item.to_base_variable(), []


def _check_sizes(variables: Sequence[xr.Variable]) -> None:
    sizes: dict[Hashable, int] = {}
    for variable in variables:
        for dim, size in variable.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(
                    f"The dimension {dim!r} has {sizes[dim]} values in the profiles, but {size} "
                    "in an argument. They must match."
                )
