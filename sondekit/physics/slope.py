"""The slope of the ground, and the way that it faces.

Horn (1981), *Hill Shading and the Reflectance Map*, Proceedings of the IEEE 69, 14-47,
https://doi.org/10.1109/PROC.1981.11918.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]


def rise_along_rows(heights: Floats, x: Floats) -> Floats:
    """dz/dx at all cells but the rim, as Horn weighs it: 1, 2, 1 over three rows.

    Horn needs all eight neighbours. Here each difference that touches a NaN is left out, so a plane
    keeps its slope beside a void. With no difference left, the result is NaN.

    >>> rise_along_rows(np.array([[0, 1, 2], [0, 3, np.nan], [0, 1, 2.0]]), np.arange(3.0))
    array([[1.66666667]])
    """
    rises = np.diff(heights) / np.diff(x)
    is_known = ~np.isnan(rises)
    total, weight = (a[:, :-1] + a[:, 1:] for a in (np.where(is_known, rises, 0), 1.0 * is_known))
    total, weight = (a[:-2] + 2 * a[1:-1] + a[2:] for a in (total, weight))
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


def slope_and_aspect(eastward_rise: Floats, northward_rise: Floats) -> tuple[Floats, Floats]:
    """In degrees: the tilt, and the bearing downhill. Level ground faces no way, and has NaN.

    >>> slope_and_aspect(np.array([1.0]), np.array([0.0]))
    (array([45.]), array([270.]))
    """
    steepest = np.hypot(eastward_rise, northward_rise)
    downhill = np.degrees(np.arctan2(-eastward_rise, -northward_rise)) % 360
    return np.degrees(np.arctan(steepest)), np.where(steepest > 0, downhill, np.nan)
