"""The two LLVM instructions that are written by hand. Each says what it gains."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sondekit.kernels.jit import Array, compiled_as

LANES = 8


def _weighted_sum(*_: Any) -> Callable[..., None]:
    from llvmlite import ir
    from numba import extending, types
    from numba.core import cgutils

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        _, at, base, _, first, *others = values
        vector = ir.VectorType(base.type, LANES)

        def lanes(argument: int, *index: Any) -> Any:
            kind = signature.args[argument]
            array = target.make_array(kind)(target, builder, values[argument])
            pointer = cgutils.get_item_pointer(target, builder, kind, array, index)
            return builder.bitcast(pointer, vector.as_pointer())

        def spread(value: Any) -> Any:
            one = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        total = spread(base)
        for n, other in enumerate(others):
            weights = builder.load(lanes(3, first.type(n), first), align=1)
            weights.set_metadata("invariant.load", builder.module.add_metadata([]))
            difference = builder.fsub(spread(other), spread(base))
            total = builder.fadd(total, builder.fmul(weights, difference))
        builder.store(total, lanes(0, at), align=1)

    instruction = extending.intrinsic(
        lambda _, out, at, base, weights, first, f1, f2, f3: (
            types.void(out, types.intp, base, weights, types.intp, f1, f2, f3),
            generate,
        )
    )
    return lambda out, at, base, weights, first, f1, f2, f3: instruction(
        out, at, base, weights, first, f1, f2, f3
    )


@compiled_as(_weighted_sum)
def weighted_sum(
    out: Array, at: Any, base: float, weights: Array, first: Any, f1: float, f2: float, f3: float
) -> None:
    """For each n under LANES, out[at + n] = base + the sum of weights[i, first + n] (fi - base).

    Differences from ``base`` keep a uniform field exact. The weights must not change while the
    kernel runs. In Python this may take a row of runs, of which each ends where the next begins.
    As a plain loop, it makes the benchmark of ``downscale`` 70 % slower.
    """
    at, start = np.atleast_1d(at), np.ravel(first)[0]
    lengths, size = np.append(at[1:] - at[:-1], LANES), at[-1] + LANES - at[0]
    total = np.repeat(base, lengths)
    for row, other in zip(weights, (f1, f2, f3), strict=True):
        total += row[start : start + size] * np.repeat(other - base, lengths)
    out[at[0] : at[0] + size] = total


def _opaque(_: Any) -> Callable[..., int]:
    from llvmlite import ir
    from numba import extending, types

    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, False)

    instruction = extending.intrinsic(lambda _, index: (types.intp(types.intp), generate))
    return lambda index: instruction(index)


@compiled_as(_opaque)
def opaque(index: int) -> int:
    """An outer loop's index, hidden from LLVM.

    LLVM would otherwise test once, for all rows together, whether the arrays of the inner loops
    overlap. Rows of one array do, and so those loops would never run vectorized. Without it, the
    benchmark of ``to_layers`` is 45 % slower, and that of ``horizontal_gradient`` 30 %.
    """
    return index
