"""The surface-based inversion of Cogan and Reen (2014), for all of a tile's columns at once."""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import across, any_of, negate, precision_of, set_where, where
from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.tile import Needs, Tile, height_above_ground, reaches

# A sounding is dense if it has more than this many levels within this height of the ground.
_DENSE_LEVELS, _DENSE_HEIGHT = 25, 500.0
_DENSE_SPACING = 50.0
#: The lapse rate above an inversion is the mean of so many layers.
LAYERS_ABOVE = 3


class InversionSearch(NamedTuple):
    """The options of the search, which :class:`sondekit.ARL` describes."""

    max_inversion_depth: float
    inversion_threshold: float
    min_lapse_rate: float
    max_lapse_rate: float
    min_layer_thickness: float  # NaN leaves it to the density of each column's levels
    match_printed_tables: bool
    #: How many layers over the inversion must be read as well.
    layers_above: int

    def needs(self) -> Needs:
        return Needs()

    def has_enough(self, tile: Tile, c: int) -> bool:
        return True


@inline
def is_seen(gap: float, least_gap: float) -> bool:
    """Whether the method sees a level that is ``gap`` over the last one that it saw."""
    return (gap >= least_gap) & (gap > precision_of(gap)(0))


@inline
def _is_dense(tile: Tile, c: int) -> bool:
    height = height_above_ground(tile, min(_DENSE_LEVELS, tile.levels - 1), c)
    return (tile.levels > _DENSE_LEVELS) & (height <= precision_of(height)(_DENSE_HEIGHT))


@inline
def shows_inversion(search: InversionSearch, tile: Tile, c: int) -> bool:
    """Whether the levels that were read hold all of an inversion, and the layers over it.

    Most inversions are shallow, so one layer that cools is enough of a sign.
    """
    real = precision_of(tile.columns.depth)
    k = max(tile.levels - max(search.layers_above, 1), 0)
    is_usual = (search.inversion_threshold == 0) & (search.max_lapse_rate > 0)
    has_ended = is_usual & (tile.old[k].t[c] < tile.old[max(k - 1, 0)].t[c])
    has_ended = has_ended | reaches(tile, c, real(search.max_inversion_depth))
    # Where levels are skipped, their count says nothing of the layers that are seen.
    skips = (search.min_layer_thickness > 0) | _is_dense(tile, c)
    return has_ended & reaches(tile, c, real(_DENSE_HEIGHT)) & negate(skips)  # type: ignore[no-any-return]


@routine
def find_inversion(search: InversionSearch, tile: Tile) -> None:
    """Fill the columns' ``inversion_top``, ``inversion_depth`` and ``inversion_lapse_rate``."""
    columns, ground, real = tile.columns, tile.old[0], precision_of(tile.columns.depth)
    for c in across(tile.size):
        by_density = where(_is_dense(tile, c), real(_DENSE_SPACING), real(0))
        given = real(search.min_layer_thickness)
        columns.least_gap[c] = where(given >= real(0), given, by_density)
        columns.reached[c], columns.layers_left[c] = 0, tile.levels
        columns.reached_z[c], columns.reached_t[c] = ground.z[c], ground.t[c]
    _climb(search, tile, real(search.inversion_threshold), columns.inversion_lapse_rate)
    for c in across(tile.size):
        columns.inversion_top[c] = columns.reached[c]
        columns.inversion_depth[c] = columns.reached_z[c] - ground.z[c]


@routine
def find_lapse_rate_above(search: InversionSearch, tile: Tile) -> None:
    """Go on from :func:`find_inversion`, and fill the columns' ``lapse_rate_above``."""
    columns, real = tile.columns, precision_of(tile.columns.depth)
    for c in across(tile.size):
        columns.layers_left[c] = LAYERS_ABOVE
    _climb(search, tile, real(np.inf), columns.lapse_rate_above)


@routine
def _climb(search: InversionSearch, tile: Tile, threshold: float, mean: Array) -> None:
    """Go up through layers in a row whose lapse rate is at most ``threshold``.

    ``mean`` gets their mean lapse rate, which is NaN where there is no such layer.
    """
    columns, real = tile.columns, precision_of(threshold)
    low, high, zero = real(search.min_lapse_rate), real(search.max_lapse_rate), real(0)
    for c in across(tile.size):
        mean[c] = columns.reached_z[c]  # where the climb starts, until it ends
        columns.layers[c] = columns.cooling[c] = 0
    for k in range(1, tile.levels):
        level, climbing = tile.old[k], False
        for c in across(tile.size):
            gap, drop = level.z[c] - columns.reached_z[c], columns.reached_t[c] - level.t[c]
            drop = where(drop < low * gap, low * gap, drop)
            drop = where(drop > high * gap, high * gap, drop)
            fits = height_above_ground(tile, k, c) <= real(search.max_inversion_depth)
            fits &= drop <= threshold * gap
            seen = is_seen(gap, columns.least_gap[c])
            left = where((seen & negate(fits)) | (gap != gap), zero, columns.layers_left[c])
            takes = seen & (left > zero)
            climbing |= any_of(left > zero)
            columns.layers_left[c] = left - real(takes)
            columns.layers[c] += real(takes)
            columns.cooling[c] += where(takes, drop, zero)
            columns.reached[c] = where(takes, np.int32(k), columns.reached[c])
            set_where(columns.reached_z, c, takes, level.z[c])
            set_where(columns.reached_t, c, takes, level.t[c])
        if not climbing:
            break
    for c in across(tile.size):
        divisor = where(search.match_printed_tables, columns.layers[c], real(1))
        mean[c] = columns.cooling[c] / ((columns.reached_z[c] - mean[c]) * divisor)
