"""Values at levels and means over layers, with one search for all variables."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, exp, log, set_where, where
from sondekit.kernels.constants import GRAVITY, RD
from sondekit.kernels.jit import (
    Array,
    aligned,
    as_float64,
    as_int,
    inline,
    kernel,
    per_value,
    routine,
)
from sondekit.kernels.simd import opaque
from sondekit.kernels.thermo import pressure_below
from sondekit.kernels.vertical.tile import (
    Axis,
    Brackets,
    Columns,
    gather,
    load_coordinate,
    load_variable,
    locate,
    make_virtual,
    new_brackets,
    new_columns,
)

#: How many variables one pass takes beside height, pressure, temperature and humidity.
OTHERS = 4
_Z, _P, _T, _RH = range(4)
# To pick each column's own layer takes as long as going through so many layers in all columns.
_LAYERS_A_PICK = 16


class Sums(NamedTuple):
    """What means over layers are worked out with, in float64. The last axis is the column."""

    thickness: Array  # (level): from each level to the next, in the coordinate
    scale: Array  # (layer): half the inverse of each wanted layer's thickness
    at_levels: Array  # (level): twice a variable's integral up to each level
    at_edges: Array  # (edge): the same up to each edge


class Workspace(NamedTuple):
    """It is made in Python, since a kernel that allocates takes longer to compile and to load."""

    tile: Columns
    width: int
    at: Brackets  # of the targets
    bounds: Brackets  # of the edges
    loaded: Array  # (variable, level, column): the four of the air, and one other
    gaps: Array
    sums: Sums


def interpolate_columns(
    z: Array, p: Array, t: Array, rh: Array, a: Array, b: Array, c: Array, d: Array,
    targets: Array, edges: Array,
    z_out: Array, p_out: Array, t_out: Array, rh_out: Array,
    a_out: Array, b_out: Array, c_out: Array, d_out: Array,
    axis: int, hypsometric: bool,
) -> None:  # fmt: skip
    """Each variable at ``targets`` or, where there are ``edges``, its mean between them.

    With ``hypsometric``, whichever of height and pressure is not the axis comes from the
    hypsometric equation at ``targets``.
    """
    fields = (z, p, t, rh, a, b, c, d)
    outputs = (z_out, p_out, t_out, rh_out, a_out, b_out, c_out, d_out)
    source = p if axis == Axis.PRESSURE.value else z
    tile, width = new_columns(source, max(targets.shape[1], edges.shape[1]))
    at, bounds = new_brackets(tile, targets.shape[1]), new_brackets(tile, edges.shape[1])
    loaded, gaps = aligned((5, *tile.s.shape), source.dtype), np.empty(tile.bridged.shape, bool)
    levels, size = len(tile.s) * (edges.shape[1] > 0), tile.s.shape[1]
    by_level, by_edge = (aligned((2, rows, size), float) for rows in (levels, edges.shape[1]))
    sums = Sums(by_level[0], by_edge[0], by_level[1], by_edge[1])
    space = Workspace(tile, width, at, bounds, loaded, gaps, sums)
    _interpolate_columns(source, outputs, fields, targets, edges, axis, hypsometric, space)


@kernel(effort=lambda source, outputs, *_: per_value(20_000)(source, *outputs))
def _interpolate_columns(
    source: Array, outputs: tuple[Array, ...], fields: tuple[Array, ...], targets: Array,
    edges: Array, axis: int, hypsometric: bool, space: Workspace,
) -> None:  # fmt: skip
    tile, width, at, bounds, loaded, gaps, sums = space
    other, layered = _Z if axis == Axis.PRESSURE.value else _P, edges.shape[1] > 0
    for outer in range(len(source)):
        for start in range(0, source.shape[2], width):
            n = min(width, source.shape[2] - start)
            load_coordinate(source[outer], source[outer, :0], start, n, axis, tile)
            if hypsometric or not layered:
                locate(targets, outer, start, n, axis, tile, at)
            if layered:
                locate(edges, outer, start, n, axis, tile, bounds)
                _measure_layers(tile, bounds, n, sums)
            any_gaps, is_plain = False, not layered and _is_plain(tile, at, n)
            for variable in range(len(fields)):
                field, out = fields[variable][outer], outputs[variable][outer]
                values = loaded[min(variable, 4) if hypsometric else 4]
                is_needed = hypsometric and variable <= _RH
                if len(out) and is_plain and not (is_needed or _has_holes(field, at, start, n)):
                    _interpolate_directly(field, at, start, n, out)
                    continue
                if len(out) or is_needed:
                    has_holes = load_variable(field, start, n, variable == _P, tile, values)
                    if has_holes and hypsometric and variable in (_T, other):
                        _note_gaps(tile.bridged, any_gaps, gaps, n)
                        any_gaps = True
                if len(out) == 0 or (hypsometric and variable == other):
                    continue
                if layered:
                    _average(values, bounds, sums, start, n, out)
                else:
                    _interpolate(values, at, start, n, out)
            if hypsometric:
                make_virtual(loaded[_T], loaded[_P], loaded[_RH], n)
                out = outputs[other][outer]
                _hypsometric(loaded[other], loaded[_T], at, other == _P, start, n, out)
                if any_gaps:
                    _from_whole_levels(
                        loaded[other], loaded[_T], gaps, tile, at, other == _P, start, n, out
                    )


@inline
def _between(values: Array, level: int, share: float, c: int) -> float:
    under: float = values[level, c]
    return under if share == 0 else under + share * (values[level + np.uint32(1), c] - under)


@routine
def _interpolate(values: Array, at: Brackets, start: int, n: int, out: Array) -> None:
    under, over = at.pair[0], at.pair[1]
    for j in range(len(out)):
        share, row = at.share[j], out[j, start:]
        gather(values, at.place[j], n, under, over)
        for c in across(n):
            row[c] = _between_pair(under[c], over[c], share[c])


@routine
def _has_holes(field: Array, at: Brackets, start: int, n: int) -> bool:
    """Whether any level around the targets has NaN.

    This also brings those levels into the cache, much sooner than a longer loop would.
    """
    found, low, high = False, 0, 0
    for j in range(len(at.span)):
        last_low, last_high = low, high
        low, high = at.span[j, 0], min(at.span[j, 1] + 2, len(field))
        for k in range(low, high):
            row = field[opaque(k), start:]
            for c in across(0 if last_low <= k < last_high else n):
                found |= any_of(row[c] != row[c])
    return found


@routine
def _interpolate_directly(field: Array, at: Brackets, start: int, n: int, out: Array) -> None:
    """Interpolate a field that has no holes, without loading it. A pass takes four layers."""
    found = at.pair[0]
    for j in range(len(out)):
        level, share, row = at.level[j], at.share[j], out[j, start:]
        top = min(at.span[j, 1] + 1, len(field) - 1)
        for each in range(at.span[j, 0], at.span[j, 1] + 1, 4):
            k = opaque(each)
            row0, row1 = field[k, start:], field[min(k + 1, top), start:]
            row2, row3 = field[min(k + 2, top), start:], field[min(k + 3, top), start:]
            row4 = field[min(k + 4, top), start:]
            for c in across(n):
                layer = np.int32(np.int32(level[c]) - np.int32(k))
                under = _one_of(layer, row0[c], row1[c], row2[c], row3[c])
                over = _one_of(layer, row1[c], row2[c], row3[c], row4[c])
                set_where(found, c, layer >= 0, _between_pair(under, over, share[c]))
        for c in across(n):  # The passes would wait for memory if they wrote here.
            row[c] = found[c]


@inline
def _one_of(n: np.int32, first: float, second: float, third: float, fourth: float) -> float:
    return where(n < 2, where(n < 1, first, second), where(n < 3, third, fourth))


@routine
def _is_plain(tile: Columns, at: Brackets, n: int) -> bool:
    """Whether no level had to move, and the targets lie in few enough layers to go through all."""
    is_plain, layers = True, 0
    for c in range(n):
        is_plain &= not tile.is_packed[c]
    for j in range(len(at.span)):
        layers += at.span[j, 1] - at.span[j, 0]
    return is_plain and layers < len(tile.s) + _LAYERS_A_PICK * len(at.span)


@inline
def _between_pair(under: float, over: float, share: float) -> float:
    return where(share == 0, under, under + share * (over - under))


@routine
def _measure_layers(tile: Columns, edges: Brackets, n: int, sums: Sums) -> None:
    """Find the thicknesses, which all variables share."""
    for k in range(len(tile.s) - 2):
        low, high, thickness = tile.s[k], tile.s[k + 1], sums.thickness[k]
        for c in across(n):
            thickness[c] = as_float64(high[c]) - low[c]
    under = edges.pair[0]
    for each in range(len(edges.place)):
        j = opaque(each)
        gather(tile.s, edges.place[j], n, under, edges.pair[1])
        offset, edge = edges.offset[j], sums.at_edges[j]
        for c in across(n):
            edge[c] = as_float64(under[c]) + offset[c]
        last_edge, scale = sums.at_edges[max(j - 1, 0)], sums.scale[max(j - 1, 0)]
        for c in across(n if j else 0):
            scale[c] = 0.5 / (edge[c] - last_edge[c])


@routine
def _average(values: Array, edges: Brackets, sums: Sums, start: int, n: int, out: Array) -> None:
    """Add up trapezoids through both edges of each layer, and every level between them."""
    sums.at_levels[0, :n] = 0
    for each in range(len(values) - 2):
        k = opaque(each)
        low, high, thickness = values[k], values[k + 1], sums.thickness[k]
        before, after = sums.at_levels[k], sums.at_levels[k + 1]
        for c in across(n):
            area = (as_float64(low[c]) + high[c]) * thickness[c]
            after[c] = before[c] + where(abs(area) < np.inf, area, 0.0)

    under, over, at_levels = edges.pair[0], edges.pair[1], sums.at_levels.flat
    for each in range(len(out) + 1):
        j = opaque(each)
        place, offset, share = edges.place[j], edges.offset[j], edges.share[j]
        total = sums.at_edges[j]
        gather(values, place, n, under, over)
        for c in across(n):
            total[c] = at_levels[place[c]]
        for c in across(n):
            base = as_float64(under[c])
            rise = where(share[c] == 0, 0.0, share[c] * (over[c] - base))
            total[c] += (2 * base + rise) * offset[c]
        layer = max(j - 1, 0)
        last_total, scale, row = sums.at_edges[layer], sums.scale[layer], out[layer, start:]
        for c in across(n if j else 0):
            row[c] = (total[c] - last_total[c]) * scale[c]


@inline
def _step(value: float, rise: float, mean: float, is_pressure: bool) -> float:
    """The pressure so many metres up, or the height so much further in -ln p."""
    if is_pressure:
        return pressure_below(value, -rise, mean)
    return value + type(value)(RD / GRAVITY) * mean * rise


@routine
def _hypsometric(
    values: Array, virtual: Array, at: Brackets, is_pressure: bool, start: int, n: int, out: Array
) -> None:
    """From the level under each target, with the mean of the virtual temperature at the two."""
    real, mean = values.dtype.type, virtual[len(virtual) - 1]  # a row over every column's top
    for each in range(len(out)):
        j = opaque(each)
        level, offset, share, row = (
            at.level[j],
            at.offset[j],
            at.share[j],
            out[j, start : start + n],
        )
        for c in range(n):
            mean[c] = _between(virtual, level[c], share[c] / real(2), c)
            row[c] = values[level[c], c]
        for c in range(n):
            row[c] = _step(row[c], offset[c], mean[c], is_pressure)
        for c in range(n):
            if mean[c] != mean[c]:  # no temperature: height is linear in ln p
                row[c] = _between(values, level[c], share[c], c)
                if is_pressure and share[c] > 0:
                    under = values[level[c], c]
                    row[c] = under * exp(share[c] * log(values[level[c] + 1, c] / under))


@routine
def _note_gaps(holes: Array, add: bool, gaps: Array, n: int) -> None:
    for k in range(len(gaps)):
        for c in range(n):
            gaps[k, c] = holes[k, c] or (add and gaps[k, c])


@routine
def _from_whole_levels(
    values: Array, virtual: Array, gaps: Array, tile: Columns, at: Brackets, is_pressure: bool,
    start: int, n: int, out: Array,
) -> None:  # fmt: skip
    """Start again from lower down where the level under a target has no temperature of its own.

    A radiosonde's wind-only rows carry pressures that were themselves interpolated.
    """
    for j in range(len(out)):
        for c in range(n):
            level = base = as_int(at.level[j, c])
            while base > 0 and gaps[base, c] and at.offset[j, c] > 0:
                base -= 1
            there = _between(virtual, at.level[j, c], at.share[j, c], c)
            if base < level and not gaps[base, c] and there == there:
                rise = at.offset[j, c] + (tile.s[level, c] - tile.s[base, c])
                mean = (virtual[base, c] + there) * values.dtype.type(0.5)
                out[j, start + c] = _step(values[base, c], rise, mean, is_pressure)
