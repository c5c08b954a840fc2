"""One time step of a made-up winter morning, in WRF's variables."""

from collections.abc import Mapping

import numpy as np

from sondekit.kernels import thermo
from sondekit.kernels.constants import GRAVITY, KAPPA, RD, REFERENCE_PRESSURE, STANDARD_LAPSE_RATE
from sondekit.kernels.jit import Array
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.wrf import WRF_GRAVITY

_TOP = 20_000.0
_TROPOPAUSE = 11_000.0
_STRETCH = 3.4  # with 50 levels, the lowest is 25 m up and 21 are under 2 km


def atmosphere(static: Mapping[str, Array], levels: int, hour: int) -> dict[str, Array]:
    """Raw fields with a Time axis of one, over ``static``'s HGT, XLAT, XLONG and grid angle."""
    ground = static["HGT"].astype("f4")
    eta = np.expm1(_STRETCH * np.linspace(0, 1, levels + 1, dtype="f4")) / np.float32(
        np.expm1(_STRETCH)
    )
    edges = ground + (_TOP - ground) * eta[:, None, None]
    height = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2])
    above = height - ground

    # A cloud edge drifts across: the clear west has cooled, most in the low ground.
    across = np.linspace(0, 1, ground.shape[1], dtype="f4")
    clear = np.clip((0.7 + 0.1 * np.float32(np.sin(hour / 3)) - across) * 1.6, 0, 1)
    low = (ground.max() - ground) / max(float(np.ptp(ground)), 1.0)
    pool = clear * (3 + 3 * low) * np.exp(-above / (80 + 120 * low))
    free_air = (
        284 + np.float32(np.sin(hour / 4)) - STANDARD_LAPSE_RATE * np.minimum(height, _TROPOPAUSE)
    )
    temperature = free_air - pool
    humidity = 10 + 55 * np.exp(-above / 4000) + 4 * pool

    exponent = GRAVITY / (RD * STANDARD_LAPSE_RATE)
    standard = 101_325 * (1 - STANDARD_LAPSE_RATE * height / 288.15) ** exponent
    virtual = evaluate(thermo.virtual_temperature, temperature, standard, humidity)
    fall = 2 * GRAVITY / RD * np.diff(height, axis=0) / (virtual[1:] + virtual[:-1])
    at_ground = 101_800 * (1 - STANDARD_LAPSE_RATE * ground / 284) ** exponent
    pressure = at_ground * np.exp(-np.concatenate([0 * fall[:1], fall.cumsum(0)]))
    vapour = evaluate(thermo.mixing_ratio, temperature, pressure, humidity)

    east = 1.5 * np.log1p((above + 10) / 10) + above / 1000
    north = east * (0.5 - np.minimum(above, 4000) / 5000)
    sin, cos = static["sin"].astype("f4"), static["cos"].astype("f4")
    u, v = east * cos + north * sin, north * cos - east * sin

    fields = {
        "PH": np.zeros_like(edges),
        "PHB": WRF_GRAVITY * edges,
        "P": (pressure - standard)[1:],
        "PB": standard[1:],
        "T": (temperature * (REFERENCE_PRESSURE / pressure) ** KAPPA - 300)[1:],
        "QVAPOR": vapour[1:],
        "U": _staggered(u[1:], 2),
        "V": _staggered(v[1:], 1),
        "T2": temperature[0],
        "Q2": vapour[0],
        "PSFC": pressure[0],
        "U10": u[0],
        "V10": v[0],
        **{name: static[name] for name in ("HGT", "XLAT", "XLONG")},
    }
    return {name: values[None].astype("f4", copy=False) for name, values in fields.items()}


def _staggered(values: Array, axis: int) -> Array:
    size = values.shape[axis]
    before, after = (values.take(np.arange(size + 1) - n, axis, mode="clip") for n in (1, 0))
    return np.asarray((before + after) / 2)
