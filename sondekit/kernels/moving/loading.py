"""Reading into a tile just the levels that a method will look at."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.drape import decay_height
from sondekit.kernels.moving.inversion import DENSE_HEIGHT, DENSE_LEVELS
from sondekit.kernels.moving.lapse import BOUNDED_LEVEL
from sondekit.kernels.moving.tile import P, Rule, Settings, T, Tile, U, Z, bridge
from sondekit.kernels.sampling import Blending, blend_rows
from sondekit.kernels.simd import prefetch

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
def load(fields: tuple[Array, ...], place: Place, tile: Tile, settings: Settings) -> int:
    """Fill the tile's ``air``, ``top`` and ``depth``, and return how many levels were read."""
    n, size = place.n, fields[Z].shape[1]
    for variable in range(len(fields)):
        read_rows(
            fields[variable],
            0,
            min(1, fields[variable].shape[1]),
            place,
            variable == P,
            tile.air[variable],
        )
    ground, t_ground = tile.air[Z, 0], tile.air[T, 0]
    for c in range(n):
        depth = ground[c] - tile.terrain[c]
        tile.depth[c] = depth if abs(depth + t_ground[c]) < np.inf else np.nan

    is_arl = settings.rule == Rule.ARL.value
    used = len(fields) if is_arl else U  # only ARL looks at the wind aloft
    levels, holes = 1, False
    # Most inversions are shallow, so the levels up to the deepest are read only on a sign of one.
    for whole_inversion in (
        settings.inversion_threshold != 0 or settings.max_lapse_rate <= 0,
        True,
    ):
        least = max(settings.max_inversion_depth * whole_inversion, DENSE_HEIGHT)
        first, levels = levels, _read_heights(fields[Z], place, tile, least, settings)
        for variable in range(used):
            if fields[variable].shape[1]:
                if variable != Z:
                    read_rows(
                        fields[variable], first, levels, place, variable == P, tile.air[variable]
                    )
                holes |= _any_hole(tile, variable, levels, n)
        if (
            whole_inversion
            or levels == size
            or not _warms_into(tile, levels - (3 if is_arl else 1), n)
        ):
            break
    tile.top[:n] = levels - 1
    if not holes:
        return levels

    # A hole may reach past the levels read so far.
    for variable in range(used):
        read_rows(
            fields[variable],
            levels,
            fields[variable].shape[1],
            place,
            variable == P,
            tile.air[variable],
        )
    for c in range(n):
        tile.top[c] = size - 1
        if not np.isnan(tile.depth[c]) and _has_hole(fields, tile, used, levels, c):
            tile.top[c] = bridge(tile.air[:used], size, c)
            if tile.top[c] == 0 and size > 1 and not np.isnan(tile.air[Z, 1, c]):
                tile.depth[c] = np.nan  # levels with no temperature: the run blew up here
        elif not np.isnan(tile.depth[c]):
            tile.top[c] = levels - 1
    return size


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
        read_rows(height, k, k + 1, place, False, tile.air[Z])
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
def _any_hole(tile: Tile, variable: int, levels: int, n: int) -> bool:
    holes, depth = False, tile.depth
    for k in range(1, levels):
        row = tile.air[variable, k]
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


@inline
def _has_hole(fields: tuple[Array, ...], tile: Tile, used: int, levels: int, c: int) -> bool:
    for variable in range(used):
        for k in range(1, levels if fields[variable].shape[1] else 0):
            if np.isnan(tile.air[variable, k, c]):
                return True
    return False
