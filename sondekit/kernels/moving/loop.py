"""The loops that move columns to new terrain and find their inversions."""

from typing import Any

import numpy as np

from sondekit.kernels.jit import Array, kernel, routine, truth, whole
from sondekit.kernels.moving.arl import lower
from sondekit.kernels.moving.drape import drape
from sondekit.kernels.moving.inversion import find_inversion
from sondekit.kernels.moving.lapse import shift
from sondekit.kernels.moving.loading import Place, load, read_rows
from sondekit.kernels.moving.tile import (
    Branch,
    P,
    Rule,
    Settings,
    T,
    Tile,
    Z,
    bridge,
    finish,
    negligible,
    new_tile,
)
from sondekit.kernels.moving.writing import Rest, copy_rest, note_rest, write_changed
from sondekit.kernels.sampling import SEGMENT, Blending

Switch = bool | None

_STRIP = 2**19  # columns whose unchanged levels are copied together


def move_columns(*arguments: Any) -> None:
    """Move columns onto terrain. The arguments are those of ``_move``, up to its settings.

    numba leaves out a part whose switch is None, which shortens the first run's compilation.
    """
    rule, is_maps = arguments[-1].rule, arguments[9].shape[1] == 1
    if rule == Rule.DRAPE and is_maps:
        _move(*arguments, True, None, None, None)  # type: ignore[call-arg]
    elif rule in (Rule.DRAPE, Rule.ARL):
        _move(*arguments, True, True, None, True)  # type: ignore[call-arg]
    else:
        _move(*arguments, None, None, True, True)  # type: ignore[call-arg]


@kernel
def _move(
    z: Array, p: Array, t: Array, rh: Array, u: Array, v: Array,
    terrain: Array, slope: Array, log_p: Array,
    z_out: Array, p_out: Array, t_out: Array, rh_out: Array, u_out: Array, v_out: Array,
    depth: Array, inversion_depth: Array, branch: Array, cells: Blending, settings: Settings,
    with_drape: Switch, with_arl: Switch, with_lapse: Switch, with_levels: Switch,
) -> None:  # fmt: skip
    """Write as many levels as the outputs have.

    With runs in ``cells``, the inputs but ``terrain`` are on a coarser grid and are blended here,
    ``p`` is ln(p / p0), and the outputs have the surface alone. ``log_p`` is that logarithm
    wherever pressure is blended, here or before, and otherwise has no levels.
    """
    fields, outputs = (z, p, t, rh, u, v), (z_out, p_out, t_out, rh_out, u_out, v_out)
    wanted, columns = z_out.shape[1], z_out.shape[2]
    tile, width = new_tile(z, SEGMENT if cells.runs.size else 1)
    integers = np.empty((4, min(columns, _STRIP + width)), np.int32)
    rest = Rest(integers[:2], np.empty(integers.shape[1], np.int8), integers[2:])
    for outer in range(z_out.shape[0]):
        first = fallers = whole(0)
        for start in range(0, columns, width):
            n = min(width, columns - start)
            place = Place(outer, start, n, cells)
            _copy(terrain[min(outer, len(terrain) - 1), 0, start:], tile.terrain, n)
            read_rows(slope, whole(0), slope.shape[1], place, truth(False), tile.slope)

            levels = load(fields, log_p, place, tile, settings)
            find_inversion(tile, n, levels, settings.rule == Rule.ARL.value, settings)
            draped = levels if _solve(tile, n, settings, with_arl, with_lapse) else 0
            if with_drape is not None and draped:
                drape(tile, n, levels, wanted, p.shape[1] > 0, settings)
                _take_draped_surface(tile, n)

            write_changed(fields, outputs, place, tile, draped)
            _copy(tile.depth, depth[outer, 0, start:], n)
            _copy(tile.inversion_depth, inversion_depth[outer, 0, start:], n)
            _copy(tile.branch, branch[outer, 0, start:], n)
            if with_levels is not None and wanted > 1:
                fallers = note_rest(start - first, n, tile, draped, rest, fallers)
                if start + n - first >= _STRIP or start + n == columns:
                    for variable in range(len(fields)):
                        field, out = fields[variable][outer], outputs[variable][outer]
                        written = rest.written[int(variable > T), : start + n - first]
                        copy_rest(field, out, first, written, rest, fallers)
                    first, fallers = start + n, 0


@routine
def _copy(source: Array, target: Array, n: int) -> None:
    for c in range(n):
        target[c] = source[c]


@routine
def _solve(tile: Tile, n: int, settings: Settings, with_arl: Switch, with_lapse: Switch) -> bool:
    """Give each column its branch, and its result unless it is draped. Say whether any is."""
    z, any_draped = tile.air[Z], False
    is_arl, is_drape = settings.rule == Rule.ARL.value, settings.rule == Rule.DRAPE.value
    for variable in range(len(tile.air)):  # the surface as it was, at its new height
        _copy(tile.terrain if variable == Z else tile.air[variable, 0], tile.head[variable, 0], n)
    for c in range(n):
        depth, top, ground = tile.depth[c], tile.top[c], tile.terrain[c]
        tile.is_draped[c] = False
        # A lazy input cannot be refused for being upside down, so it is caught here.
        if np.isnan(depth) or ground > z[top, c] or z[min(1, top), c] < z[0, c]:
            tile.branch[c] = Branch.MISSING.value
        elif depth == 0 or (not is_drape and _stays(tile, c, settings.min_depth * is_arl)):
            finish(tile, c, Branch.UNCHANGED.value, 1, 1)
        elif is_drape or (is_arl and depth < 0):
            finish(tile, c, Branch.DRAPED.value if is_drape else Branch.RAISED.value, 1, 1)
            tile.is_draped[c] = any_draped = True
        elif with_arl is not None:
            lower(tile, c, settings)
        elif with_lapse is not None:
            shift(tile, c, settings)
        if tile.branch[c] == Branch.MISSING.value:
            for variable in range(len(tile.air)):
                tile.head[variable, 0, c] = np.nan
            tile.depth[c] = tile.inversion_depth[c] = np.nan
            tile.head_size[c] = tile.resume[c] = 1
    return any_draped


@routine
def _stays(tile: Tile, c: int, min_depth: float) -> bool:
    small = abs(tile.depth[c]) < max(min_depth, negligible(tile, c))
    return bool(small and (tile.top[c] == 0 or tile.terrain[c] < tile.air[Z, 1, c]))


@routine
def _take_draped_surface(tile: Tile, n: int) -> None:
    for variable in range(Z + 1, T + 1):
        surface, draped = tile.head[variable, 0], tile.draped[variable, 0]
        for c in range(n):
            new, old = draped[c], surface[c]
            surface[c] = new if tile.is_draped[c] else old


@kernel
def find_inversions(
    z: Array,
    p: Array,
    t: Array,
    depth: Array,
    strength: Array,
    inside: Array,
    over: Array,
    settings: Settings,
) -> None:
    """Each column's surface-based inversion, and the lapse rates in and above it."""
    tile, width = new_tile(z, 1)
    air, levels = tile.air[: T + 1], z.shape[1]
    for o in range(z.shape[0]):
        for start in range(0, z.shape[2], width):
            n = min(width, z.shape[2] - start)
            for k in range(levels):
                _copy(z[o, k, start:], air[Z, k], n)
                _copy(t[o, k, start:], air[T, k], n)
            for k in range(p.shape[1]):  # it places a level that has no height
                _copy(p[o, k, start:], air[P, k], n)
            for c in range(n):
                tile.top[c] = bridge(air, levels, c)
            find_inversion(tile, n, levels, True, settings)
            for c in range(n):
                i = start + c
                depth[o, 0, i] = tile.inversion_depth[c]
                strength[o, 0, i] = air[T, tile.lid[c], c] - air[T, 0, c]
                inside[o, 0, i], over[o, 0, i] = tile.lapse_inside[c], tile.lapse_above[c]
                if tile.top[c] == 0 or np.isnan(air[Z, 0, c] + air[T, 0, c]):
                    depth[o, 0, i] = strength[o, 0, i] = inside[o, 0, i] = over[o, 0, i] = np.nan
