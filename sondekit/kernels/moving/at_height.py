"""Steps for methods that read each column at a height of its own, which is in ``read_z``."""

from sondekit.kernels.arithmetic import across, any_of, negate, precision_of, set_where, where
from sondekit.kernels.jit import Array, inline, routine
from sondekit.kernels.moving.tile import Tile

#: The rows that these steps need.
ROWS = ("read_z", "half_per_kelvin")


@inline
def under_top(tile: Tile, c: int, z: float) -> float:
    """The height z, or the column's top if that is lower."""
    return where(z > tile.columns.top_height[c], tile.columns.top_height[c], z)


@routine
def extend_upward(tile: Tile) -> None:
    """Let humidity and wind keep their last values, where they end under a column's top."""
    last, depth, any_ends = tile.old[tile.levels - 1], tile.columns.depth, False
    for c in across(tile.size):
        total = last.rh[c] + last.u[c] + last.v[c]
        any_ends |= any_of((total != total) & (depth[c] == depth[c]))
    for k in range(1, tile.levels if any_ends else 0):
        lower, upper = tile.old[k - 1], tile.old[k]
        for c in across(tile.size):
            upper.rh[c] = where(upper.rh[c] == upper.rh[c], upper.rh[c], lower.rh[c])
            upper.u[c] = where(upper.u[c] == upper.u[c], upper.u[c], lower.u[c])
            upper.v[c] = where(upper.v[c] == upper.v[c], upper.v[c], lower.v[c])


@routine
def last_level_under(tile: Tile, first: int) -> int:
    """The last level from ``first`` up that is under ``read_z`` in every column."""
    low, high = first, tile.levels
    while high - low > 1:
        middle, any_reached = (low + high) // 2, False
        for c in across(tile.size):
            z, depth = tile.columns.read_z[c], tile.columns.depth[c]
            any_reached |= any_of(negate(z > tile.old[middle].z[c]) & (depth == depth))
        low, high = (low, middle) if any_reached else (middle, high)
    return low


@routine
def measure_layers(tile: Tile, first: int) -> None:
    """Make the columns ready to be read from level ``first`` up."""
    real = precision_of(tile.columns.depth)
    for k in range(first, tile.levels - 1):
        lower, upper = tile.old[k], tile.old[k + 1]
        for c in across(tile.size):
            lower.per_metre[c] = real(1) / (upper.z[c] - lower.z[c])


@routine
def read_columns(tile: Tile, first: int, k: int, with_humidity: bool, with_wind: bool) -> None:
    """Interpolate each column to its ``read_z``, from level ``first`` up, into new level k."""
    columns, out = tile.columns, tile.new[k]
    for j in range(first, tile.levels - 1):
        lower, upper, any_over = tile.old[j], tile.old[j + 1], False
        for c in across(tile.size):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            _set_between(out.t, c, lower.t[c], upper.t[c], share)
            if with_humidity:
                _set_between(out.rh, c, lower.rh[c], upper.rh[c], share)
            any_over |= any_of(columns.read_z[c] > upper.z[c])
        for c in across(tile.size if with_wind else 0):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            _set_between(out.u, c, lower.u[c], upper.u[c], share)
            _set_between(out.v, c, lower.v[c], upper.v[c], share)
        if not any_over:
            return


@inline
def _set_between(row: Array, c: int, lower: float, upper: float, share: float) -> None:
    """Take the value in a layer that starts under the height. A higher layer may replace it."""
    set_where(row, c, share > precision_of(share)(0), lower + share * (upper - lower))


@routine
def read_pressure(tile: Tile, k: int) -> None:
    """Interpolate ln p to ``read_z``. It falls faster in the colder part of a layer."""
    columns, out, real = tile.columns, tile.new[k], precision_of(tile.columns.depth)
    for c in across(tile.size):
        out.log_p[c], columns.half_per_kelvin[c] = tile.old[k].log_p[c], real(0.5) / out.t[c]
    for j in range(k, tile.levels - 1):
        lower, upper, any_over = tile.old[j], tile.old[j + 1], False
        for c in across(tile.size):
            share = (columns.read_z[c] - lower.z[c]) * lower.per_metre[c]
            bend = (real(1) - share) * (upper.t[c] - lower.t[c]) * columns.half_per_kelvin[c]
            log_p = lower.log_p[c] + (share + share * bend) * (upper.log_p[c] - lower.log_p[c])
            set_where(out.log_p, c, share > real(0), log_p)
            any_over |= any_of(columns.read_z[c] > upper.z[c])
        if not any_over:
            return
