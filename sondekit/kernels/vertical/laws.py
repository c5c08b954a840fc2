"""The eight temperature laws of the NMC note, as two formulas.

Within a layer, let d = ln(p / p0) from its base, and B(a, d) = (exp(a d) - 1) / a, which is d at
a = 0. Write Y for T, or for theta times the base's Exner function; then T = Y exp(c d), with
c = 0 or Rd/cp, and the hydrostatic equation is dZ = -(Rd/g) Y exp(c d) dd.

Six laws make Y linear in B(a, d), where a = 0, 1 and Rd/cp give ln p, p and the Exner function.
Two make it linear in Z. Working from the base keeps the digits of very thin layers.
"""

from typing import NamedTuple

import numpy as np

from sondekit.kernels.arithmetic import c_exp, expm1, log1p
from sondekit.kernels.constants import GRAVITY, KAPPA, RD
from sondekit.kernels.jit import inline, routine

_SCALE = RD / GRAVITY
_NEWTON_STEPS, _NEWTON_TOLERANCE = 30, 1e-13


class Law(NamedTuple):
    c: float
    a: float
    in_height: bool


LAWS = {
    f"{variable}-{name}": Law(c, c if a is None else a, a is None)
    for variable, c in {"T": 0.0, "theta": KAPPA}.items()
    for name, a in {"lnp": 0.0, "p": 1.0, "exner": KAPPA, "z": None}.items()
}


class Layer(NamedTuple):
    """Y = ``base`` + ``slope`` x, where x is B(a, d) or the height over the layer's base."""

    base: float
    slope: float
    middle: float  # the x at which Y has its mean


@inline
def grow(a: float, d: float) -> float:
    """B(a, d)."""
    return d if a == 0 else expm1(a * d) / a


@inline
def shrink(a: float, grown: float) -> float:
    """The d at which B(a, d) is ``grown``."""
    return grown if a == 0 else log1p(a * grown) / a


@inline
def _moment(law: Law, d: float) -> float:
    """The integral of B(a, d) exp(c d) from the base."""
    if law.a != 0:
        return (grow(law.a + law.c, d) - grow(law.c, d)) / law.a
    return d * d / 2 if law.c == 0 else (d * c_exp(law.c * d) - grow(law.c, d)) / law.c


@inline
def fit(law: Law, depth: float, thickness: float, slope: float) -> Layer:
    """The layer with this slope that is ``thickness`` metres thick at d = ``depth``."""
    weight = grow(law.c, depth)
    if law.in_height:
        return Layer(thickness / grow(slope, -_SCALE * weight), slope, thickness / 2)
    middle = _moment(law, depth) / weight
    return Layer(-thickness / (_SCALE * weight) - slope * middle, slope, middle)


@inline
def slope_between(law: Law, depth: float, thickness: float, lower: float, upper: float) -> float:
    """The slope that joins the temperatures at a layer's base and top."""
    top = upper if law.c == 0 else upper * c_exp(-law.c * depth)
    return (top - lower) / (thickness if law.in_height else grow(law.a, depth))


@inline
def rise(law: Law, layer: Layer, d: float) -> float:
    """The height over the layer's base."""
    if law.in_height:
        return layer.base * grow(layer.slope, -_SCALE * grow(law.c, d))
    return -_SCALE * (layer.base * grow(law.c, d) + layer.slope * _moment(law, d))


@inline
def temperature(law: Law, layer: Layer, d: float, height: float) -> float:
    value = layer.base + layer.slope * (height if law.in_height else grow(law.a, d))
    return value if law.c == 0 else value * c_exp(law.c * d)


@routine
def depth_at(law: Law, layer: Layer, height: float) -> float:
    """The d at a height over the base; NaN where the law never gets there."""
    if law.in_height:
        return shrink(law.c, -shrink(layer.slope, height / layer.base) / _SCALE)
    q = height / _SCALE
    if law.a == law.c:  # a quadratic, in the form that holds as the slope goes to 0
        return shrink(law.c, -2 * q / (layer.base + np.sqrt(layer.base**2 - 2 * layer.slope * q)))
    d = -q / (layer.base + layer.slope * layer.middle)
    for _ in range(_NEWTON_STEPS):
        virtual = temperature(law, layer, d, height)
        step = (rise(law, layer, d) - height) / (_SCALE * virtual)
        d += step
        if abs(step) <= _NEWTON_TOLERANCE and virtual > 0:
            return d
    return np.nan
