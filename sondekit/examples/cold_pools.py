"""The hill and the valley of Monthly Weather Review 149 (2021), 155-171.

In both, potential temperature depends on height alone, so every horizontal gradient is false.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sondekit.core.profile_set import assemble
from sondekit.core.surface import surface_mark
from sondekit.core.units import Quantity, scalar
from sondekit.core.variables import LEVEL
from sondekit.gradients import horizontal_diffusion
from sondekit.grid.crs import grid_coordinates
from sondekit.kernels.constants import CP, GRAVITY, KAPPA, REFERENCE_PRESSURE
from sondekit.kernels.jit import Array

_TOP = 20_000.0
_HEIGHTS = np.arange(_TOP + 1)
_THETA = "potential_temperature"


def hill(*, hybrid: bool = False, stretch: float = 1.0, size: int = 100) -> xr.Dataset:
    """A round hill of 4500 m on 49 levels, with ``size`` columns a side, 1 km apart.

    Each layer is ``stretch`` times as deep as the one below; 1.08 makes a hard case. ``hybrid``
    levels flatten sooner. The buoyancy frequency is 0.01/s, but 0.02/s from 2 to 3 km and over 12.
    """
    axis = 1000 * (np.arange(size) - (size - 1) / 2)
    ground = 4500 / (1 + (axis**2 + axis[:, None] ** 2) / 6000**2)
    eta = _middles(stretch ** np.arange(49.0))[:, None, None]
    height = _TOP * eta + ground * (1 - eta) ** (3 if hybrid else 1)

    def theta(z: Array) -> Array:
        stiff = np.clip(z - 2000, 0, 1000) + np.maximum(z - 12_000, 0)
        return np.asarray(288 * np.exp((0.01**2 * (z - stiff) + 0.02**2 * stiff) / GRAVITY))

    return _at_rest(height, theta, axis, axis)


def valley() -> xr.Dataset:
    """A cross-section of a periodic valley, 900 m deep, that holds a cold pool of 6 K."""
    x = 125 * (np.arange(224) - 111.5)
    ground = 900 * np.sin(np.pi * np.clip(abs(x) - 6000, 0, 4000) / 8000) ** 2
    layers = np.minimum(10 * 1.04 ** np.arange(400), 130)
    eta = _middles(layers[: np.searchsorted(layers.cumsum(), _TOP) + 1])[:, None, None]

    def theta(z: Array) -> Array:
        pool = 274 - 3 * (1 - np.tanh((z - 125) / 100))
        return np.asarray(pool * np.exp(0.01**2 * np.maximum(z - 2000, 0) / GRAVITY))

    return _at_rest(ground + (_TOP - ground) * eta, theta, x, np.zeros(1))


def diffuse(
    profiles: xr.Dataset,
    *,
    scheme: str = "true",
    diffusivity: float = 10.0,
    duration: Quantity = "1.5 hour",
    steps: int = 180,
    periodic: bool = True,
) -> xr.Dataset:
    """``height`` and ``potential_temperature`` after horizontal diffusion alone, in Euler steps.

    The air does not move, as it would in WRF. Level 0 is left as it was.
    """
    state = profiles[["height", _THETA]].compute()
    step = scalar(duration, "s", "duration") / steps
    for _ in range(steps):
        change = horizontal_diffusion(state, _THETA, diffusivity, scheme=scheme, periodic=periodic)
        theta = state[_THETA].values + step * change.values
        state[_THETA] = state[_THETA].copy(data=np.where(np.isnan(change), state[_THETA], theta))
    return state


def _middles(layers: Array) -> Array:
    """The ground, then the middle of each layer, from 0 to 1."""
    return np.append(0, (layers.cumsum() - layers / 2) / layers.sum())


def _at_rest(height: Array, theta: Callable[[Array], Array], x: Array, y: Array) -> xr.Dataset:
    fall = np.append(0, np.cumsum(GRAVITY / CP / theta(_HEIGHTS[:-1] + 0.5)))
    exner = 1 - np.interp(height, _HEIGHTS, fall)
    values = {
        "height": height,
        "pressure": REFERENCE_PRESSURE * exner ** (1 / KAPPA),
        "temperature": theta(height) * exner,
        _THETA: theta(height),
    }
    variables = {name: xr.Variable((LEVEL, "y", "x"), array) for name, array in values.items()}
    coords = grid_coordinates(x, y, None) | surface_mark(len(height))
    return assemble(variables, xr.Dataset(), coords=coords, profile_kind="model")
