"""How much of the sky a piece of ground sees.

Dozier and Frew (1990), *Rapid Calculation of Terrain Parameters for Radiation Modeling from Digital
Elevation Data*, IEEE Transactions on Geoscience and Remote Sensing 28, 963-969,
https://doi.org/10.1109/36.58986.
"""

import numpy as np

from sondekit.physics.slope import Floats


def azimuths(count: int) -> Floats:
    """The directions of so many horizons, in degrees clockwise from true north.

    >>> azimuths(4)
    array([  0.,  90., 180., 270.])
    """
    return np.arange(count) * 360 / count


def sky_view(horizon: Floats, slope: Floats, aspect: Floats) -> Floats:
    """The share of an even sky's light that reaches tilted ground.

    Angles are in degrees, and ``horizon`` has the :func:`azimuths` along its first axis. With h the
    horizon at the azimuth f, S the slope and A the aspect, this is the mean over f of

        cos S cos² h + sin S cos(f - A) (π/2 - h - sin h cos h).

    No sky counts that lies behind the ground's own plane. So an open slope has (1 + cos S) / 2:

    >>> sky_view(np.zeros((24, 1)), np.array([60.0]), np.array([180.0])).round(2)
    array([0.75])
    """
    tilt, facing = np.radians(slope), np.radians(np.nan_to_num(aspect))
    north, east = np.tan(tilt) * np.cos(facing), np.tan(tilt) * np.sin(facing)
    total = np.zeros_like(tilt)
    for azimuth, angle in zip(np.radians(azimuths(len(horizon))), horizon, strict=True):
        fall = north * float(np.cos(azimuth)) + east * float(np.sin(azimuth))  # tan S cos(f - A)
        twice = angle * (np.pi / 90)
        cosine, sine = np.cos(twice), np.sin(twice)
        behind = np.nonzero(sine < -fall * (1 + cosine))
        twice[behind] = own = -2 * np.arctan(fall[behind])
        cosine[behind], sine[behind] = np.cos(own), np.sin(own)
        total += 1 + cosine + fall * (np.pi - twice - sine)
    share: Floats = total * np.cos(tilt) / (2 * len(horizon))
    return share.clip(max=1)
