"""Turning the rows of a sounding file into a complete profile, in order from the ground."""

from enum import IntEnum

import numpy as np

from sondekit.kernels.arithmetic import c_exp, c_log
from sondekit.kernels.constants import GRAVITY, RD
from sondekit.kernels.holes import fill_holes
from sondekit.kernels.jit import Array, allocating, kernel, per_value, routine
from sondekit.kernels.thermo import virtual_temperature

#: The variables of a table of rows, in order.
COLUMNS = ("height", "pressure", "temperature", "relative_humidity", "u", "v", "mixing_ratio")
Z, P, T, RH, U = range(5)

# A longer step back, in metres, is no wobble of the balloon: the rows are out of order.
_SMALL_STEP = 150.0
_SCALE_HEIGHT = 7500.0


class Repair(IntEnum):
    """What is counted for each sounding."""

    UNPLACED = 0
    UNDER_GROUND = 1
    REPEATED = 2
    DESCENT = 3
    REVERSED = 4
    SORTED = 5
    FALLING_HEIGHT = 6
    HEIGHT_COMPUTED = 7
    PRESSURE_COMPUTED = 8


@kernel(effort=per_value(100_000))
def clean_soundings(
    table: Array, starts: Array, surface: Array, elevation: Array, sizes: Array, repairs: Array
) -> None:
    """Clean each sounding's rows of a (row, column) table in place; ``sizes`` says how many remain.

    ``surface`` is the row that a file marks as the ground, or -1. ``elevation`` is the height that
    the lowest row takes if it has none.
    """
    longest = 1
    for s in range(sizes.size):
        longest = max(longest, starts[s + 1] - starts[s])
    ordered, work = np.empty((longest, table.shape[1])), np.empty((4, longest))
    for s in range(sizes.size):
        rows, counts = table[starts[s] : starts[s + 1]], repairs[s]
        ground = (
            (table[surface[s], Z], table[surface[s], P]) if surface[s] >= 0 else (np.nan, np.nan)
        )

        # Rows that have a pressure set the order. The others join them once those have heights.
        n = _take(rows, P, ground, ordered, counts)
        if surface[s] < 0:
            n = _drop_unmeasured(ordered, n, counts)
        if n and np.isnan(ordered[0, Z]):
            ordered[0, Z] = elevation[s]
        counts[Repair.FALLING_HEIGHT.value] += _drop_falling_heights(ordered[:n, Z])
        counts[Repair.HEIGHT_COMPUTED.value] += _complete(ordered[:n], Z, work)

        floor = (
            ordered[0, Z] if n and np.isnan(ground[0]) and _is_measured(ordered[0]) else ground[0]
        )
        more = _take(rows, Z, (floor, np.nan), ordered[n:], counts)
        if n and more and np.isnan(ordered[0, Z]):  # nothing ties the two kinds of row together
            counts[Repair.UNPLACED.value] += more
            more = 0
        sizes[s] = _merge(ordered[:n], ordered[n : n + more], rows, counts)
        counts[Repair.PRESSURE_COMPUTED.value] += _complete(rows[: sizes[s]], P, work)


@routine
def _copy(source: Array, target: Array) -> None:
    for column in range(source.size):
        target[column] = source[column]


@routine
def _absorb(source: Array, target: Array) -> None:
    """Give a row the values that it lacks."""
    for column in range(source.size):
        if np.isnan(target[column]):
            target[column] = source[column]


@routine
def _is_measured(row: Array) -> bool:
    return not (np.isnan(row[T]) and np.isnan(row[U]))


@allocating
def _take(rows: Array, by: int, ground: tuple[float, float], out: Array, counts: Array) -> int:
    """Copy the rows placed by pressure, or those placed by height alone, in rising order."""
    order, up, n = np.empty(len(rows), np.int64), np.empty(len(rows)), 0
    for k in range(len(rows)):
        if np.isnan(rows[k, by]) or (by == Z and not np.isnan(rows[k, P])):
            counts[Repair.UNPLACED.value] += by == P and np.isnan(rows[k, Z])
        elif rows[k, P] > ground[1] or (
            rows[k, Z] < ground[0] and np.isnan(rows[k, P] + ground[1])
        ):
            counts[Repair.UNDER_GROUND.value] += 1
        else:
            order[n], up[k] = k, rows[k, Z] if by == Z else -_SCALE_HEIGHT * c_log(rows[k, P])
            n += 1
    kept, last = 0, -np.inf
    for k in _ascent(order[:n], up, counts):
        if up[k] > last:
            _copy(rows[k], out[kept])
            kept, last = kept + 1, up[k]
        elif up[k] == last:
            _absorb(rows[k], out[kept - 1])
            counts[Repair.REPEATED.value] += 1
        else:
            counts[Repair.REVERSED.value] += 1
    return kept


@allocating
def _ascent(order: Array, up: Array, counts: Array) -> Array:
    """Turn over rows that run from the top down, cut off a descent, and sort if they are mixed."""
    n, top = order.size, 0
    for k in range(n):
        top = k if up[order[k]] >= up[order[top]] else top
    if n and up[order[top]] - up[order[0]] < 0.1 * (up[order[top]] - up[order[-1]]):
        for k in range(n // 2):
            order[k], order[n - 1 - k] = order[n - 1 - k], order[k]
        top = 0
        for k in range(n):
            top = k if up[order[k]] >= up[order[top]] else top
    climbs, mixed = 0, False
    for k in range(1, n):
        step = up[order[k]] - up[order[k - 1]]
        climbs += k > top and step > 0
        mixed |= step < -_SMALL_STEP and k <= top
    if not mixed and climbs <= 0.2 * (n - 1 - top):
        counts[Repair.DESCENT.value] += max(n - 1 - top, 0)
        return order[: top + 1]
    for k in range(top + 1, n):
        mixed |= up[order[k]] - up[order[k - 1]] < -_SMALL_STEP
    if mixed:
        counts[Repair.SORTED.value] += 1
        _sort(order, up)
    return order


@routine
def _sort(order: Array, up: Array) -> None:
    """Shell's sort, with ties in the order of the file. numba's own takes seconds to compile."""
    gap = order.size
    while gap > 1:
        gap = max(1, gap * 4 // 9)
        for k in range(gap, order.size):
            row = order[k]
            while k >= gap and (up[order[k - gap]], order[k - gap]) > (up[row], row):
                order[k] = order[k - gap]
                k -= gap
            order[k] = row


@routine
def _drop_unmeasured(rows: Array, n: int, counts: Array) -> int:
    """Drop the standard levels under the ground, which have a height and nothing else."""
    first = 0
    while first < n and not _is_measured(rows[first]):
        first += 1
    if first == n:
        return n
    for k in range(first, n if first else 0):
        _copy(rows[k], rows[k - first])
    counts[Repair.UNDER_GROUND.value] += first
    return n - first


@allocating
def _drop_falling_heights(z: Array) -> int:
    """Blank the fewest heights that leave the rest rising from the first row."""
    ends, before = np.empty(z.size, np.int64), np.empty(z.size, np.int64)
    length = 0  # ends[m] is where the lowest-ending rising run of m + 1 heights ends
    for k in range(z.size):
        if np.isnan(z[k]) or (k > 0 and z[k] <= z[0]):
            continue
        low, high = (length if length == 0 or z[ends[length - 1]] < z[k] else 0), length
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if z[ends[middle]] < z[k] else (low, middle)
        if low < length and z[ends[low]] == z[k]:
            continue
        ends[low], before[k] = k, ends[low - 1] if low else -1
        length = max(length, low + 1)
    keep, dropped = (ends[length - 1] if length else -1), 0
    for k in range(z.size - 1, -1, -1):
        if k == keep:
            keep = before[k]
        elif not np.isnan(z[k]):
            z[k], dropped = np.nan, dropped + 1
    return dropped


@routine
def _merge(first: Array, second: Array, out: Array, counts: Array) -> int:
    """Two lists of rows as one, by height."""
    a = b = n = 0
    while a < len(first) or b < len(second):
        if b == len(second) or (a < len(first) and not second[b, Z] < first[a, Z]):
            _copy(first[a], out[n])
            a, n = a + 1, n + 1
        elif n and second[b, Z] - out[n - 1, Z] < 1e-3:
            _absorb(second[b], out[n - 1])
            counts[Repair.REPEATED.value] += 1
            b += 1
        else:
            _copy(second[b], out[n])
            b, n = b + 1, n + 1
    return n


@routine
def _complete(rows: Array, wanted: int, work: Array) -> int:
    """Compute missing heights or pressures hydrostatically, and count them.

    Past the first and last known level they follow from that one. Between two, the misfit of the
    integration is spread over the gap, so that the profile meets both and stays in order.
    """
    n, known = len(rows), 0
    for k in range(n):
        known += not np.isnan(rows[k, wanted])
    if known == 0 or known == n:
        return 0
    along, virtual, path, value = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
    humidity, nearest = path, np.nan
    for k in range(n):
        along[k] = -c_log(rows[k, P]) if wanted == Z else rows[k, Z]
        virtual[k], humidity[k] = rows[k, T], rows[k, RH]
        value[k] = rows[k, Z] if wanted == Z else -c_log(rows[k, P])
        nearest = rows[k, T] if np.isnan(nearest) else nearest
    for column in (virtual, humidity):
        fill_holes(column, along, None)
    has_temperature, pressure = not np.isnan(nearest), np.nan
    for k in range(n):
        nearest = nearest if np.isnan(virtual[k]) else virtual[k]
        if not np.isnan(rows[k, P]):
            pressure = rows[k, P]
        elif k:  # near enough for the moisture
            pressure *= c_exp((rows[k - 1, Z] - rows[k, Z]) / _SCALE_HEIGHT)
        moist = virtual_temperature(nearest, pressure, humidity[k])
        virtual[k] = moist if has_temperature else 1.0  # any constant is linear in ln p
    path[0] = 0
    for k in range(1, n):
        scale = RD / GRAVITY * (virtual[k - 1] + virtual[k]) / 2
        step = along[k] - along[k - 1]
        path[k] = path[k - 1] + (step * scale if wanted == Z else step / scale)

    fill_holes(value, path, None)
    for k in range(1, n if has_temperature else 0):
        if np.isnan(value[k]):
            value[k] = value[k - 1] + path[k] - path[k - 1]
    for k in range(n - 2 if has_temperature else -1, -1, -1):
        if np.isnan(value[k]):
            value[k] = value[k + 1] + path[k] - path[k + 1]
    computed = 0
    for k in range(n):
        if np.isnan(rows[k, wanted]) and not np.isnan(value[k]):
            rows[k, wanted] = value[k] if wanted == Z else c_exp(-value[k])
            computed += 1
    return computed
