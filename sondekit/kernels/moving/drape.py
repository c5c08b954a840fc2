"""Draping: the surface layer moves with the ground, and warms at the free air's rate.

Every loop here runs across a tile's columns and has no branch, so that it vectorizes.
"""

from sondekit.kernels.constants import EPSILON, GRAVITY, RD, REFERENCE_PRESSURE, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array, inline, kernel, routine
from sondekit.kernels.moving.tile import RH, P, Settings, T, Tile, Z
from sondekit.kernels.simd import exp, opaque
from sondekit.kernels.thermo import saturation_pressure

#: How many columns away the slope along the ground looks.
SLOPE_REACH = 2

_LAPSE_BOUNDS = (-0.015, 0.0098)
_SHORTEST_LAYER = 200.0  # m; a thinner sample of the free air counts for less
_HEATING_HEIGHT = 2000.0  # m; a heated surface's excess doubles over this rise
_LARGEST_EXCESS = 5.0  # K
_POOL_GROWTH = 0.5  # the most that an inversion gains, as a share of its strength
_POOL_DEPTH = 300.0  # m; it gains half of that over this descent
_LARGEST_DEFICIT = 10.0  # K
_SCALE_HEIGHT = 8200.0  # m
_SURFACE_LAYER = 400.0  # m; the neighbours' slope has no say above this
_TRUSTED_RELIEF = 200.0  # m; in relief this rough, the neighbours count as much as the column


@inline
def decay_height(depth: float, settings: Settings) -> float:
    """The height above the old ground at which levels stop moving."""
    real = type(depth)
    return max(real(settings.decay_height), real(2) * abs(depth))


@inline
def _clip(x: float, low: float, high: float) -> float:
    real = type(x)
    x = real(low) if x < real(low) else x
    return real(high) if x > real(high) else x


@routine
def drape(
    tile: Tile, n: int, levels: int, wanted: int, has_pressure: bool, settings: Settings
) -> None:
    """Fill the lowest ``wanted`` levels of ``tile.draped`` for ``n`` columns, from the top down."""
    real, work = tile.air.dtype.type, tile.work
    rate, surplus, decay = work[0], work[1], work[2]
    ground, depth, stretch = tile.air[Z, 0], tile.depth, work[3]
    _warming_rates(tile, n, levels, settings)
    for c in range(n):
        decay[c] = real(1) / decay_height(depth[c], settings)

    for level in range(levels - 1, -1, -1):
        k = opaque(level)
        z, t = tile.air[Z, k], tile.air[T, k]
        sink, t_out = tile.draped[Z, k], tile.draped[T, k]
        for c in range(n):
            sink[c] = depth[c] * _clip(real(1) - (z[c] - ground[c]) * decay[c], 0.0, 1.0)
        for c in range(n):
            near = _clip(real(1) - (z[c] - ground[c]) * real(1 / _SURFACE_LAYER), 0.0, 1.0)
            t_out[c] = t[c] + sink[c] * (rate[c] + surplus[c] * near)
        if has_pressure:
            _stretch_pressure(tile, n, k, levels, stretch)
        if has_pressure and k < wanted:
            p, p_out = tile.air[P, k], tile.draped[P, k]
            for c in range(n):
                p_out[c] = p[c] * exp(stretch[c])
    for k in range(min(levels, wanted)):  # until now this held how far each level sinks
        z, z_out = tile.air[Z, k], tile.draped[Z, k]
        for c in range(n):
            z_out[c] = z[c] - z_out[c]


@routine
def _warming_rates(tile: Tile, n: int, levels: int, settings: Settings) -> None:
    """The free air's rate into work row 0, and what the ground adds to it into row 1."""
    real, work = tile.air.dtype.type, tile.work
    rate, surplus = work[0, :n], work[1, :n]
    t_bottom, t_top, span = work[2, :n], work[3, :n], work[4, :n]
    bottom = real(settings.free_air_bottom)
    _temperature_at(tile, levels, bottom, t_bottom, span)
    _temperature_at(tile, levels, real(settings.free_air_top), t_top, span)

    t_ground = tile.air[T, 0]
    weight, heating = (
        real(settings.free_air_weight),
        real(settings.surface_heating / _HEATING_HEIGHT),
    )
    shortest = real(min(_SHORTEST_LAYER, settings.free_air_top - settings.free_air_bottom))
    for c in range(n):
        thick = max(span[c] - bottom, real(1e-3))
        trust = _clip((span[c] - bottom) / shortest, 0.0, 1.0)
        lapse = _clip((t_bottom[c] - t_top[c]) / thick, *_LAPSE_BOUNDS)
        excess = _clip(t_ground[c] - t_bottom[c] - lapse * bottom, 0.0, _LARGEST_EXCESS)
        change = weight * (lapse - real(STANDARD_LAPSE_RATE)) - heating * excess
        rate[c] = real(STANDARD_LAPSE_RATE) + trust * change
    pooling = real(settings.cold_pools * _POOL_GROWTH)
    for c in range(n):  # cold air drains into valleys, so going down an inversion strengthens
        deficit = _clip(t_bottom[c] - t_ground[c], 0.0, _LARGEST_DEFICIT)
        growth = pooling * deficit / (abs(tile.depth[c]) + real(_POOL_DEPTH))
        surplus[c] = -growth if tile.depth[c] > real(0) else real(0)
    cooling, relief = tile.slope[0], tile.slope[1]
    for c in range(n):
        own = rate[c] + surplus[c]
        pull = (cooling[c] - relief[c] * own) / (relief[c] + real(_TRUSTED_RELIEF**2))
        surplus[c] = _clip(own + pull, *_LAPSE_BOUNDS) - rate[c]


@routine
def _temperature_at(tile: Tile, levels: int, height: float, out: Array, reached: Array) -> None:
    """Temperature at a height above ground or, in a shorter column, at its top."""
    ground, first = tile.air[Z, 0], 1
    while first < levels - 1:  # skip the layers that end under the height in every column
        z, t, needed = tile.air[Z, first], tile.air[T, first], False
        for c in range(out.size):
            needed |= (not z[c] - ground[c] + (t[c] - t[c]) < height) & (ground[c] == ground[c])
        if needed:
            break
        first += 1
    for c in range(out.size):
        out[c], reached[c] = tile.air[T, first - 1, c], tile.air[Z, first - 1, c] - ground[c]
    for k in range(first, levels):
        z0, z1, t0, t1 = tile.air[Z, k - 1], tile.air[Z, k], tile.air[T, k - 1], tile.air[T, k]
        short = False
        for c in range(out.size):
            low, high = z0[c] - ground[c], z1[c] - ground[c]
            value = t0[c] + (t1[c] - t0[c]) * ((height - low) / (high - low))
            value, end = (t1[c], high) if high < height else (value, height)
            counts = (low < height) & (value == value)
            out[c] = value if counts else out[c]
            reached[c] = end if counts else reached[c]
            short |= high < height
        if not short:
            return


@inline
def _virtual(temperature: float, log_p: float, humidity: float) -> float:
    """T (1 + x + x^2) for T / (1 - x): ample for a ratio of two, and divisions are dear here."""
    real = type(temperature)
    share = real(0.01 * (1 - EPSILON) / REFERENCE_PRESSURE)
    x = share * humidity * saturation_pressure(temperature, -log_p)
    return temperature * (real(1) + x * (real(1) + x)) if x < real(1) else temperature


@routine
def _stretch_pressure(tile: Tile, n: int, k: int, levels: int, stretch: Array) -> None:
    """Level k from the one above: the layer's change of ln p follows its thickness over its Tv.

    ``stretch`` carries ln(new p / old p) down the column.
    """
    real, work = tile.air.dtype.type, tile.work
    upper = min(k + 1, levels - 1)
    old, new = work[4 + k % 2, :n], work[6 + k % 2, :n]
    old_above, new_above = work[5 - k % 2, :n], work[7 - k % 2, :n]
    factor = work[8]
    log_p, t, rh, t_new = tile.log_p[k], tile.air[T, k], tile.air[RH, k], tile.draped[T, k]
    sink, sink_above = tile.draped[Z, k], tile.draped[Z, upper]
    z, z_above, log_p_above = tile.air[Z, k], tile.air[Z, upper], tile.log_p[upper]

    for c in range(n):
        old[c] = _virtual(t[c], log_p[c], rh[c])
    for c in range(n):  # a fixed scale height is near enough for the moisture's share
        new[c] = _virtual(t_new[c], log_p[c] + sink[c] * real(1 / _SCALE_HEIGHT), rh[c])
    lost = k == upper
    if k < upper:
        for c in range(n):
            gap = z_above[c] - z[c]
            grown = gap + (sink[c] - sink_above[c])
            ratio = (grown * (old[c] + old_above[c])) / (gap * (new[c] + new_above[c]))
            factor[c] = ratio - real(1)
        for c in range(n):
            value = stretch[c] + (log_p[c] - log_p_above[c]) * factor[c]
            stretch[c] = value
            lost |= (value != value) & (sink[c] == sink[c])
    if lost:  # a column's top moves hypsometrically
        for c in range(n):
            alone, value = real(2 * GRAVITY / RD) * sink[c] / (old[c] + new[c]), stretch[c]
            stretch[c] = value if (value == value) & (k < upper) else alone


@kernel
def slope_along_ground(z: Array, t: Array, out: Array) -> None:
    """How surface temperature follows terrain among neighbouring columns of (outer, y, x).

    Second differences along x and y remove any large-scale gradient. ``out`` gets the mean over
    3 x 3 columns of -dz dT and of dz dz as its two levels; their ratio is a lapse rate.
    """
    outer, ny, nx = z.shape
    terms = out.copy()
    for o in range(outer):
        for j in range(ny):
            for i in range(nx):
                cooling, relief = 0.0, 0.0
                for dj, di in ((0, 1), (1, 0)):
                    if dj <= j < ny - dj and di <= i < nx - di:
                        dz = z[o, j, i] - (z[o, j - dj, i - di] + z[o, j + dj, i + di]) / 2
                        dt = t[o, j, i] - (t[o, j - dj, i - di] + t[o, j + dj, i + di]) / 2
                        if dz * dt == dz * dt:
                            cooling, relief = cooling - dz * dt, relief + dz * dz
                terms[o, 0, j, i], terms[o, 1, j, i] = cooling, relief
        for term in range(2):
            for j in range(ny):
                for i in range(nx):
                    total, count = 0.0, 0
                    for b in range(max(j - 1, 0), min(j + 2, ny)):
                        for a in range(max(i - 1, 0), min(i + 2, nx)):
                            total, count = total + terms[o, term, b, a], count + 1
                    out[o, term, j, i] = total / count
