"""Steps for methods that let the lowest levels sink or rise with the ground."""

from sondekit.kernels.arithmetic import (
    across,
    any_of,
    clip,
    exp,
    negate,
    precision_of,
    rough_exp,
    where,
)
from sondekit.kernels.constants import EPSILON, GRAVITY, RD, REFERENCE_PRESSURE
from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.tile import Tile, height_above_ground
from sondekit.kernels.thermo import SATURATION_AT_FREEZING, log_saturation

#: The rows that these steps need. ``stretch`` is ln(new p / old p) at the level last rebuilt.
ROWS = ("stretch",)

#: The bounds of the free air's lapse rate. A sample thinner than this layer counts for less.
LEAST_LAPSE, MOST_LAPSE, SHORTEST_LAYER = -0.015, 0.0098, 200.0

_SCALE_HEIGHT = 8200.0  # m


@inline
def fading(height: float, inverse_depth: float) -> float:
    """1 at the ground, falling linearly to 0 at a height of 1 / ``inverse_depth``."""
    real = precision_of(height)
    return clip(real(1) - height * real(inverse_depth), 0.0, 1.0)


@routine
def first_level_over(tile: Tile, height: Array, first: int) -> int:
    """The first level from ``first`` up that is over a height above the old ground everywhere."""
    margin = precision_of(height)(1)
    for k in range(first, tile.levels):
        is_short = False
        for c in across(tile.size):
            is_over = height_above_ground(tile, k, c) > height[c] + margin
            is_short |= any_of(negate(is_over) & (tile.columns.depth[c] == tile.columns.depth[c]))
        if not is_short:
            return k
    return tile.levels - 1


@inline
def _virtual_temperature(temperature: float, exponent: float, humidity: float) -> float:
    """T (1 + x + x^2) stands for T / (1 - x). It is ample for a ratio, and saves a division."""
    real = precision_of(temperature)
    share = real(0.01 * (1 - EPSILON) * SATURATION_AT_FREEZING / REFERENCE_PRESSURE)
    x = share * humidity * rough_exp(exponent)
    return where(x < real(1), temperature * (real(1) + x * (real(1) + x)), temperature)


@routine
def stretch_layer(tile: Tile, k: int, top: int, new_humidity: Array) -> None:
    """Find the ``stretch`` of new level k, which has its ``sink`` and ``t``. Go from ``top`` down.

    Each layer's change of ln p is scaled by its thickness over its mean virtual temperature, so
    the result is as hydrostatic as the input.
    """
    columns, old, new = tile.columns, tile.old[k], tile.new[k]
    real, above = precision_of(columns.depth), min(k + 1, top)
    old_above, new_above = tile.old[above], tile.new[above]
    # Short loops let the processor overlap their steps. So tv first holds the exponent alone.
    for c in across(tile.size):
        # A fixed scale height is near enough for the moisture's share.
        log_p = old.log_p[c] + new.sink[c] * real(1 / _SCALE_HEIGHT)
        old.tv[c] = log_saturation(old.t[c]) - old.log_p[c]
        new.tv[c] = log_saturation(new.t[c]) - log_p
    for c in across(tile.size):
        old.tv[c] = _virtual_temperature(old.t[c], old.tv[c], old.rh[c])
    for c in across(tile.size):
        new.tv[c] = _virtual_temperature(new.t[c], new.tv[c], new_humidity[c])

    any_top = False
    for c in across(tile.size):
        thickness = old_above.z[c] - old.z[c]
        new_thickness = thickness + (new.sink[c] - new_above.sink[c])
        scale = new_thickness * (old.tv[c] + old_above.tv[c])
        scale /= thickness * (new.tv[c] + new_above.tv[c])
        stretch = columns.stretch[c] + (old.log_p[c] - old_above.log_p[c]) * (scale - real(1))
        columns.stretch[c] = stretch
        any_top |= any_of((stretch != stretch) & (new.sink[c] == new.sink[c]))
    for c in across(tile.size if any_top else 0):  # A top, with no layer over it, moves alone.
        stretch = columns.stretch[c]
        columns.stretch[c] = where(stretch == stretch, stretch, stretch_alone(tile, k, c))


@inline
def stretch_alone(tile: Tile, k: int, c: int) -> float:
    """A level's change of ln p by the hypsometric equation, without the level over it."""
    old, new = tile.old[k], tile.new[k]
    scale = precision_of(new.sink)(2 * GRAVITY / RD)
    return scale * new.sink[c] / (old.tv[c] + new.tv[c])  # type: ignore[no-any-return]


@routine
def set_pressure(tile: Tile, k: int) -> None:
    """Give new level k the pressure that the ``stretch`` says, if the result has that level."""
    columns, old, new = tile.columns, tile.old[k], tile.new[k]
    for c in across(tile.size if k < tile.wanted else 0):
        new.p[c] = old.p[c] * exp(columns.stretch[c])
