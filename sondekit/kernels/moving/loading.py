"""Reading into a tile just the levels that a method will look at."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.constants import REFERENCE_PRESSURE
from sondekit.kernels.jit import Array, routine, truth, whole
from sondekit.kernels.moving.drape import decay_height
from sondekit.kernels.moving.inversion import DENSE_HEIGHT, DENSE_LEVELS
from sondekit.kernels.moving.lapse import BOUNDED_LEVEL
from sondekit.kernels.moving.tile import P, Rule, Settings, T, Tile, U, Z, bridge
from sondekit.kernels.sampling import Blending, blend_rows
from sondekit.kernels.simd import log, opaque, prefetch

_LEVELS_PAST_DEPTH = 2  # ARL's mean wind ends two levels over h = d, and weighs by the next


class Place(NamedTuple):
    """Where a tile's columns are. With runs in ``cells`` they are blended from a coarser grid."""

    outer: int
    start: int
    n: int
    cells: Blending


@routine
def read_rows(
    field: Array, low: int, high: int, place: Place, is_pressure: bool, out: Array
) -> None:
    """Levels ``low`` to ``high`` of a field, into the same levels of ``out``."""
    plane, columns = field[place.outer], slice(place.start, place.start + place.n)
    if place.cells.runs.size:
        blend_rows(plane[low:high], place.cells, place.start, place.n, is_pressure, out[low:high])
        return
    for k in range(low, high):
        row, copy = plane[k, columns], out[k]
        prefetch(plane[min(k + 1, len(plane) - 1), columns])
        for c in range(place.n):
            copy[c] = row[c]


@routine
def load(
    fields: tuple[Array, ...], log_p: Array, place: Place, tile: Tile, settings: Settings
) -> int:
    """Fill the tile's ``air``, ``log_p``, ``top`` and ``depth``; return the levels read."""
    n, size, air, zero = place.n, fields[Z].shape[1], tile.air, whole(0)
    for variable in range(len(fields)):
        field = fields[variable]
        read_rows(field, zero, min(1, field.shape[1]), place, variable == P, air[variable])
    ground, t_ground = air[Z, 0], air[T, 0]
    for c in range(n):
        depth = ground[c] - tile.terrain[c]
        tile.depth[c] = depth if abs(depth + t_ground[c]) < np.inf else np.nan

    is_arl, is_drape = settings.rule == Rule.ARL.value, settings.rule == Rule.DRAPE.value
    used = len(fields) if is_arl else U  # only ARL looks at the wind aloft
    only_log = is_drape and place.cells.runs.size > 0  # draped maps need no pressure aloft
    levels, holes = zero + 1, False
    # Most inversions are shallow, so the levels up to the deepest are read only on a sign of one.
    unusual = settings.inversion_threshold != 0 or settings.max_lapse_rate <= 0
    for deep in (unusual, True):
        least = max(settings.max_inversion_depth * deep, DENSE_HEIGHT)
        first, levels = levels, _read_heights(fields[Z], place, tile, least, settings)
        for variable in range(used):
            field, rows, low, is_pressure = fields[variable], air[variable], first, variable == P
            if is_pressure and only_log:
                rows, low, is_pressure = tile.log_p, zero, False
            if field.shape[1]:
                read_rows(field, levels if variable == Z else low, levels, place, is_pressure, rows)
                holes |= _any_hole(rows, tile.depth, levels, n)
        if deep or levels == size or not _warms_into(tile, levels - (3 if is_arl else 1), n):
            break
    tile.top[:n] = levels - 1

    if holes:  # one may reach past the levels read so far
        for variable in range(used):
            field, low = fields[variable], zero if variable == P else levels
            read_rows(field, low, field.shape[1], place, variable == P, air[variable])
        _bridge_holes(fields, used, levels, n, tile)
        levels = size
    if (is_arl or is_drape) and fields[P].shape[1] and (holes or not only_log):
        read_rows(log_p, zero, min(levels, log_p.shape[1]), place, truth(False), tile.log_p)
        _take_logarithms(air[P], levels, n, log_p.shape[1] > 0, tile.log_p)
    return levels


@routine
def _take_logarithms(p: Array, levels: int, n: int, only_holes: bool, out: Array) -> None:
    """A blended logarithm is kept as it is, so that maps and profiles agree to the last bit."""
    scale = out.dtype.type(1 / REFERENCE_PRESSURE)
    for each in range(levels):
        pressure, row = p[opaque(each)], out[opaque(each)]
        for c in range(n):
            new, old = log(pressure[c] * scale), row[c]
            row[c] = old if only_holes & (old == old) else new


@routine
def _read_heights(height: Array, place: Place, tile: Tile, least: float, settings: Settings) -> int:
    """Read heights until every column has passed ``least`` and what its method needs."""
    n, size, real = place.n, height.shape[1], tile.air.dtype.type
    reach, ground = tile.work[0, :n], tile.air[Z, 0]
    is_arl, is_drape = settings.rule == Rule.ARL.value, settings.rule == Rule.DRAPE.value
    for c in range(n):
        depth = tile.depth[c]
        draped = max(decay_height(depth, settings), real(settings.free_air_top))
        needed = draped if is_drape | (is_arl & (depth < 0)) else abs(depth)
        reach[c] = ground[c] + (
            real(least) if needed < real(least) else needed
        )  # NaN for a missing column

    spare = _LEVELS_PAST_DEPTH if is_arl else 0
    fewest = BOUNDED_LEVEL if settings.rule == Rule.BOUNDED.value else 0
    if settings.min_layer_thickness > 0:
        fewest = size  # a count of levels says nothing of the levels that the method sees
    for k in range(1, size):
        z = tile.air[Z, k]
        read_rows(height, k, k + 1, place, truth(False), tile.air[Z])
        short = False
        for c in range(n):
            short |= (not z[c] > reach[c] + real(1)) & (tile.depth[c] == tile.depth[c])
        if k == DENSE_LEVELS:
            for c in range(n):
                fewest = size if z[c] - ground[c] <= DENSE_HEIGHT else fewest
        shallow = False
        for c in range(n if is_arl else 0):
            shallow |= (not z[c] - ground[c] > tile.depth[c] + real(1)) & (tile.depth[c] > 0)
        spare -= not shallow
        if spare < 0 and not short and k >= fewest:
            return k + 1
    return int(size)


@routine
def _any_hole(rows: Array, depth: Array, levels: int, n: int) -> bool:
    holes = False
    for k in range(1, levels):
        row = rows[k]
        for c in range(n):
            holes |= (row[c] != row[c]) & (depth[c] == depth[c])
    return holes


@routine
def _warms_into(tile: Tile, k: int, n: int) -> bool:
    """Whether any column's inversion might reach level k. ARL wants three layers over one."""
    found, below, t = k < 2, tile.air[T, max(k - 1, 0)], tile.air[T, max(k, 0)]
    for c in range(n):
        found |= (not t[c] < below[c]) & (tile.depth[c] == tile.depth[c])
    return found


@routine
def _bridge_holes(fields: tuple[Array, ...], used: int, levels: int, n: int, tile: Tile) -> None:
    """In each column that has a hole within ``levels``."""
    air, size = tile.air[:used], fields[Z].shape[1]
    for c in range(n):
        has_hole = False
        for variable in range(used):
            for k in range(1, levels if fields[variable].shape[1] else 0):
                has_hole |= np.isnan(air[variable, k, c])
        if has_hole and not np.isnan(tile.depth[c]):
            tile.top[c] = bridge(air, size, c)
            if tile.top[c] == 0 and size > 1 and not np.isnan(air[Z, 1, c]):
                tile.depth[c] = np.nan  # levels with no temperature: the run blew up here
