"""The formulas of thermo.py over whole arrays."""

import math
from enum import IntEnum

import numpy as np

from sondekit.kernels.constants import RD
from sondekit.kernels.jit import Array, kernel
from sondekit.kernels.thermo import (
    dewpoint,
    exner,
    humidity_from_dewpoint,
    humidity_from_mixing_ratio,
    mixing_ratio,
    virtual_temperature,
    wind_direction,
)


class Formula(IntEnum):
    """What to compute. The comments give each formula's arguments."""

    VIRTUAL_TEMPERATURE = 0  # temperature, pressure, humidity
    POTENTIAL_TEMPERATURE = 1  # temperature, pressure
    DEWPOINT = 2  # temperature, humidity
    MIXING_RATIO = 3  # temperature, pressure, humidity
    DENSITY = 4  # temperature, pressure, humidity
    WIND_SPEED = 5  # u, v
    WIND_DIRECTION = 6  # u, v
    HUMIDITY_FROM_DEWPOINT = 7  # temperature, dew point
    HUMIDITY_FROM_MIXING_RATIO = 8  # temperature, pressure, mixing ratio
    U = 9  # speed, direction
    V = 10  # speed, direction


def evaluate(formula: Formula, *arguments: Array | float) -> Array:
    """Apply a formula to arrays that broadcast; air with no humidity given is dry."""
    dtype = np.result_type(*arguments, np.float32)
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype) for a in arguments))
    flat = [np.ascontiguousarray(a).reshape(-1).view() for a in arrays]
    if formula in (Formula.VIRTUAL_TEMPERATURE, Formula.DENSITY):
        flat += [np.full_like(flat[0], np.nan) for _ in range(3 - len(flat))]
    flat += flat[:1]  # a third argument for the formulas that read only two
    for array in flat:
        array.flags.writeable = False
    out = np.empty(flat[0].size, dtype)
    _evaluate(int(formula), flat[0], flat[1], flat[2], out)
    return out.reshape(arrays[0].shape)


@kernel
def _evaluate(formula: int, a: Array, b: Array, c: Array, out: Array) -> None:
    # A loop for each formula, since a choice inside one loop would keep it scalar.
    n = out.size
    if formula == Formula.VIRTUAL_TEMPERATURE:
        for i in range(n):
            out[i] = virtual_temperature(a[i], b[i], c[i])
    elif formula == Formula.POTENTIAL_TEMPERATURE:
        for i in range(n):
            out[i] = a[i] / exner(b[i])
    elif formula == Formula.DEWPOINT:
        for i in range(n):
            out[i] = dewpoint(a[i], b[i])
    elif formula == Formula.MIXING_RATIO:
        for i in range(n):
            out[i] = mixing_ratio(a[i], b[i], c[i])
    elif formula == Formula.DENSITY:
        for i in range(n):
            out[i] = b[i] / (RD * virtual_temperature(a[i], b[i], c[i]))
    elif formula == Formula.WIND_SPEED:
        for i in range(n):
            out[i] = math.sqrt(a[i] * a[i] + b[i] * b[i])
    elif formula == Formula.WIND_DIRECTION:
        for i in range(n):
            out[i] = wind_direction(a[i], b[i])
    elif formula == Formula.HUMIDITY_FROM_DEWPOINT:
        for i in range(n):
            out[i] = humidity_from_dewpoint(a[i], b[i])
    elif formula == Formula.HUMIDITY_FROM_MIXING_RATIO:
        for i in range(n):
            out[i] = humidity_from_mixing_ratio(a[i], b[i], c[i])
    else:
        for i in range(n):
            angle = b[i] * (math.pi / 180)
            along = math.sin(angle) if formula == Formula.U else math.cos(angle)
            out[i] = 0.0 if a[i] == 0 else -a[i] * along  # a calm needs no direction
