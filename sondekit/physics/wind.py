"""The logarithmic wind profile of neutral air near the ground.

Stull (1988), *An Introduction to Boundary Layer Meteorology*, section 9.7.
"""

from typing import Any

import numpy as np

#: The height of a surface's wind, and the roughness length of open country, in metres.
ANEMOMETER, OPEN_COUNTRY = 10.0, 0.03


def log_law(height: Any, roughness: float = OPEN_COUNTRY) -> Any:
    """ln(z / z0) / ln(10 m / z0): the wind at a height, as a share of that at 10 m.

    >>> log_law(2.0, roughness=0.001).round(2)
    np.float64(0.83)
    """
    return np.log(np.maximum(height, roughness) / roughness) / float(np.log(ANEMOMETER / roughness))


def share_of_shear(height: Any, top: Any) -> Any:
    """ln(z / 10 m) / ln(top / 10 m): how far the wind has gone from that at 10 m to that at a top.

    >>> share_of_shear(100.0, 1000.0).round(2)
    np.float64(0.5)
    """
    return np.log(height / ANEMOMETER) / np.log(top / ANEMOMETER)
