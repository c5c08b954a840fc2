"""The surface-based inversion of Cogan and Reen (2014), for all of a tile's columns at once."""

import numpy as np

from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.tile import Settings, T, Tile, Z
from sondekit.kernels.simd import opaque

#: A sounding is dense if it has more than this many levels within this height of the ground.
DENSE_LEVELS, DENSE_HEIGHT = 25, 500.0
_DENSE_SPACING = 50.0
_LAYERS_ABOVE = 3


@inline
def is_seen(gap: float, apart: float) -> bool:
    """Whether the method sees a level that is ``gap`` over the last one that it saw."""
    return (gap >= apart) & (gap > 0)


@routine
def find_inversion(tile: Tile, n: int, levels: int, and_above: bool, settings: Settings) -> None:
    """Fill the tile's inversion fields; ``lapse_above`` only if asked."""
    real, ground = tile.air.dtype.type, tile.air[Z, 0]
    z, t = tile.work[0], tile.work[1]  # at the level that each column has reached
    spacing, given = real(settings.min_layer_thickness), settings.min_layer_thickness >= 0
    probe = tile.air[Z, min(DENSE_LEVELS, levels - 1)]
    for c in range(n):
        dense = (levels > DENSE_LEVELS) & (probe[c] - ground[c] <= real(DENSE_HEIGHT))
        tile.apart[c] = spacing if given else real(_DENSE_SPACING) * dense
    for c in range(n):
        z[c], t[c], tile.lid[c] = ground[c], tile.air[T, 0, c], 0

    threshold = real(settings.inversion_threshold)
    _climb(tile, n, levels, threshold, real(levels), tile.lid, tile.lapse_inside, settings)
    for c in range(n):
        tile.inversion_depth[c] = z[c] - ground[c]
    if and_above:
        for c in range(n):
            tile.resume[c] = tile.lid[c]  # a copy to climb on
        most = real(_LAYERS_ABOVE)
        _climb(tile, n, levels, real(np.inf), most, tile.resume, tile.lapse_above, settings)


@routine
def _climb(
    tile: Tile, n: int, levels: int, threshold: float, most: float, level: Array, lapse: Array,
    settings: Settings,
) -> None:  # fmt: skip
    """Go up from ``level`` through at most ``most`` layers in a row with L <= ``threshold``.

    ``lapse`` gets their mean lapse rate, which is NaN where there is no such layer.
    """
    real, work, ground = tile.air.dtype.type, tile.work, tile.air[Z, 0]
    z_last, t_last, start, layers, room, drops = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    low, high = real(settings.min_lapse_rate), real(settings.max_lapse_rate)
    ceiling = real(settings.max_inversion_depth)
    for c in range(n):
        start[c], layers[c], room[c], lapse[c] = z_last[c], 0, most, 0
    for each in range(1, levels):
        k = opaque(each)
        z, t = tile.air[Z, k], tile.air[T, k]
        climbing = False
        for c in range(n):
            gap, drop = z[c] - z_last[c], t_last[c] - t[c]
            drop = low * gap if drop < low * gap else drop
            drop = high * gap if drop > high * gap else drop
            fits = (z[c] - ground[c] <= ceiling) & (drop <= threshold * gap)
            seen, left = is_seen(gap, tile.apart[c]), room[c]
            left = real(0) if (seen & (not fits)) | (gap != gap) else left
            takes = seen & (left > real(0))
            drops[c], room[c] = drop if takes else real(np.nan), left - real(takes)
            climbing |= left > real(0)
        if not climbing:
            break
        for c in range(n):
            takes, new, old = drops[c] == drops[c], z[c], z_last[c]
            z_last[c] = new if takes else old
            level[c] = k if takes else level[c]
        for c in range(n):
            takes, new, old = drops[c] == drops[c], t[c], t_last[c]
            t_last[c] = new if takes else old
        for c in range(n):
            takes = drops[c] == drops[c]
            lapse[c] += drops[c] if takes else real(0)
            layers[c] += real(takes)
    for c in range(n):
        divisor = layers[c] if settings.match_printed_tables else real(1)
        lapse[c] /= (z_last[c] - start[c]) * divisor
