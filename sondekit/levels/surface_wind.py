"""The wind between the ground and the first level, by the logarithm of height."""

import numpy as np
import xarray as xr

from sondekit.core.apply import Along, apply_kernel
from sondekit.core.targets import TARGET, Targets
from sondekit.kernels.jit import Array
from sondekit.physics.wind import ANEMOMETER, log_law, share_of_shear


def logarithmic(
    height: xr.Variable, wind: xr.Variable, above_ground: xr.Variable, linear: xr.Variable
) -> xr.Variable:
    """One component of the wind at targets ``above_ground``, from its ``linear`` interpolation."""
    targets = Targets(above_ground)
    inputs = (height, wind, targets.operand, Along(linear, TARGET))
    return apply_kernel(_bend, inputs, {"wind": targets.output})["wind"].transpose(*linear.dims)


def _bend(z: Array, wind: Array, targets: Array, linear: Array, out: Array) -> None:
    """Level 0 holds the wind at 10 m. A column that has a level under that shows its own shear."""
    surface, first = wind[:, :1], _first_level(z, wind)
    with np.errstate(divide="ignore", invalid="ignore"):
        shear = (linear - surface) * (first / targets)
        over = surface + shear * share_of_shear(targets, first)
        bent = np.where(targets > ANEMOMETER, over, surface * log_law(targets))
    out[:] = np.where((targets > 0) & (targets < first) & (first > ANEMOMETER), bent, linear)


def _first_level(z: Array, wind: Array) -> Array:
    """How far over the ground each column's next wind is. It is infinite if there is none."""
    first = np.full_like(z[:, :1], np.inf)
    for k in range(1, z.shape[1]):
        if not (is_open := np.isinf(first)).any():
            break
        above = z[:, k : k + 1] - z[:, :1]
        np.copyto(first, above, where=is_open & (above > 0) & ~np.isnan(wind[:, k : k + 1]))
    return first
