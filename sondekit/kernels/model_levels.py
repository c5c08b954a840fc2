"""A model's levels as profiles that start at its ground, on (outer, level, column) arrays."""

import numpy as np

from sondekit.kernels.arithmetic import across, clip, exp, precision_of, where
from sondekit.kernels.jit import Array, inline, kernel, per_row, read_only
from sondekit.kernels.thermo import humidity_from_mixing_ratio, saturation_pressure

_TRIPLE_POINT = 273.16  # K
_ECMWF_ALL_ICE, _GFS_ALL_ICE = 250.16, 253.16  # K


@inline
def humidity_from_specific(temperature: float, pressure: float, specific: float) -> float:
    ratio = specific / (precision_of(specific)(1) - specific)
    return humidity_from_mixing_ratio(temperature, pressure, ratio)


@inline
def _over_water(temperature: float, humidity: float, water_share: float) -> float:
    """Humidity over water, from that over water and ice (Alduchov and Eskridge 1996)."""
    real = precision_of(temperature)
    exponent = real(22.587) * (temperature - real(_TRIPLE_POINT)) / (temperature + real(0.7))
    ice = real(611.21) * exp(exponent) / saturation_pressure(temperature)
    return clip(humidity, 0.0, np.inf) * (water_share + (real(1) - water_share) * ice)


@inline
def _warmth(temperature: float, all_ice: float) -> float:
    real = precision_of(temperature)
    return clip((temperature - real(all_ice)) / real(_TRIPLE_POINT - all_ice), 0.0, 1.0)


@inline
def ecmwf_humidity(temperature: float, humidity: float) -> float:
    """Relative humidity over water, from that of ERA5 or the IFS."""
    warmth = _warmth(temperature, _ECMWF_ALL_ICE)
    return _over_water(temperature, humidity, warmth * warmth)


@inline
def gfs_humidity(temperature: float, humidity: float) -> float:
    """Relative humidity over water, from that of the GFS."""
    return _over_water(temperature, humidity, _warmth(temperature, _GFS_ALL_ICE))


def first_in_air(z: Array, p: Array, t: Array, ground: Array, surface_p: Array) -> Array:
    """Each column's lowest level that has a value, and is over the ground by height and pressure.

    A test that lacks its values counts as passed. A column with no such level gets their count.
    """
    first = np.zeros(ground.shape, np.int32)
    for k in range(z.shape[1]):
        level = slice(k, k + 1)
        is_under = (z[:, level] <= ground) | (p[:, level] >= surface_p)
        is_under |= np.isnan(t[:, level]) & (first == k)
        if k and not is_under.any():
            break
        first[is_under] = k + 1
    return first


def lowered(field: Array, first: Array) -> Array:
    """Each column from its ``first`` level up, over a level 0 that is still to be filled."""
    return shifted(field, first, field.shape[1] + 1, lowest=0)


def shifted(field: Array, first: Array, levels: int, lowest: int) -> Array:
    """Each column from its ``first`` level up, in ``levels`` levels. ``lowest`` pads them."""
    out = np.empty((len(field), levels, field.shape[2]), field.dtype)
    _shift(read_only(field, field.dtype), *_drops(first), lowest, False, out)
    return out


def lower_in_place(field: Array, first: Array) -> None:
    """Bring each column down from its ``first`` level to level 1. Level 0 stays."""
    _shift(read_only(field, field.dtype), *_drops(first), 1, True, field)


def _drops(first: Array) -> tuple[Array, Array]:
    """The columns' first levels, and the least and the most of each outer index."""
    span = np.stack([first.min((1, 2)), first.max((1, 2))], 1).astype(np.int32)
    return read_only(first, np.int32), span


@kernel(effort=per_row(2e7, 4000))
def _shift(field: Array, first: Array, span: Array, lowest: int, is_out: bool, out: Array) -> None:
    """Shift the columns down. Those that drop equally far go together, so that it vectorizes."""
    levels, columns, blank = field.shape[1], field.shape[2], out.dtype.type(np.nan)
    for outer in range(len(field)):
        drops, least, most = first[outer, 0], span[outer, 0], span[outer, 1]
        for k in range(out.shape[1] - 1):
            row = out[outer, k + 1]
            for drop in range(least, min(most + 1, levels - k)):
                source = field[outer, max(k + drop, lowest)]
                if drop > least:
                    for c in across(columns):
                        value, other = source[c], row[c]
                        row[c] = where(drops[c] == np.int32(drop), value, other)
                elif not (is_out and drop == 1):
                    for c in across(columns):
                        row[c] = source[c]
            for c in across(columns if k + most >= levels else 0):
                row[c] = where(drops[c] >= np.int32(levels - k), blank, row[c])


def ecmwf_heights(under: Array, p: Array, scale_height: Array) -> Array:
    """The heights of full levels above the ground, as the IFS sums them.

    ``under`` is the pressure of the half level under each, and ``p`` the mean of its two.
    """
    over = np.concatenate([under[:, 1:], np.maximum(2 * p[:, -1:] - under[:, -1:], 0)], 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        thickness = np.log(under / over)
        share = np.where(over > 0.01, 1 - over * thickness / (under - over), np.log(2))
    heights: Array = scale_height * share
    heights[:, 1:] += (scale_height * thickness)[:, :-1].cumsum(1)
    return heights
