"""How precipitation changes with height, and whether it falls as snow."""

import numpy as np

from sondekit.physics.slope import Floats

_MIXED_RANGE = 2.0  # K


def height_factor(rise: Floats, gradient: float) -> Floats:
    """exp(k dz), which is positive at any depth, and has no pole at any height.

    >>> height_factor(np.array([-1000.0, 0.0, 1000.0]), 0.25e-3).round(2)
    array([0.78, 1.  , 1.28])
    """
    factor: Floats = np.exp(gradient * rise)
    return factor


def snow_share(wet_bulb: Floats, threshold: float) -> Floats:
    """A smooth step from all snow, 1 K under the ``threshold``, to all rain, 1 K over it.

    A falling flake has about the wet-bulb temperature, which so tells the phase better than the
    air's own: Jennings et al. (2018), Nature Communications 9, 1148,
    https://doi.org/10.1038/s41467-018-03629-7.

    >>> snow_share(np.array([270.0, 273.15, 273.65, 276.0]), 273.65).round(2)
    array([1.  , 0.84, 0.5 , 0.  ])
    """
    cold: Floats = (0.5 + (threshold - wet_bulb) / _MIXED_RANGE).clip(0, 1)
    return cold * cold * (3 - 2 * cold)
