"""Heights and temperatures that agree with the hydrostatic equation.

After the US National Meteorological Center note *Vertical Interpolation of Height and Temperature
for Model Input/Output*. Heights are the primary data: each law gives them back exactly at the
input pressures, and temperature, always virtual, is whatever the equation then says.
docs/hydrostatics.md has the equations.
"""

from sondekit.hydrostatic.profiles import (
    LAWS,
    height_at,
    interpolate_increments,
    layer_means,
    pressure_at,
)
from sondekit.hydrostatic.ranking import rank_laws
from sondekit.hydrostatic.sigma import from_sigma, to_sigma

__all__ = [
    "LAWS",
    "from_sigma",
    "height_at",
    "interpolate_increments",
    "layer_means",
    "pressure_at",
    "rank_laws",
    "to_sigma",
]
