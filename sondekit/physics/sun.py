"""Where the sun stands, and how much of its beam a place gets in an interval of time.

The sun's place is that of the Astronomical Almanac, as Michalsky (1988) gives it, Solar Energy 40,
227-235, https://doi.org/10.1016/0038-092X(88)90045-X. It is good to about 0.01 degrees from 1950
to 2050. Refraction is left out, as it is in weather models.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sondekit.physics.slope import Floats

SOLAR_CONSTANT = 1361.0  # W m-2
#: Times are seconds from this one.
EPOCH = np.datetime64("2000-01-01T12:00", "s")
RADIAN = np.pi / 180
_PIECE = 1800.0  # s; for so long, the sun's height counts as linear in time
_TINY = 1e-30


class Direction(NamedTuple):
    """A unit vector."""

    east: Floats
    north: Floats
    up: Floats


class Sunshine(NamedTuple):
    """Means over an interval, for a beam of strength 1."""

    #: The share of the interval in which the sun is over the level.
    daylight: Floats
    #: What open and level ground gets: the cosine of the zenith angle, and 0 at night.
    in_the_open: Floats
    #: What the place gets: the cosine of the angle of incidence, and 0 in the shade.
    at_the_place: Floats


def subsolar_point(seconds: Floats) -> tuple[Floats, Floats]:
    """The latitude and longitude, in radians, at which the sun is in the zenith."""
    days = seconds / 86_400
    anomaly = _mean_anomaly(seconds)
    mean_longitude = 280.460 + 0.9856474 * days
    ecliptic = RADIAN * (mean_longitude + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = RADIAN * (23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal_time = RADIAN * (280.46062 + 360.98564737 * days)
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), right_ascension - sidereal_time


def beam_in_space(seconds: Floats) -> Floats:
    """The solar constant, at the earth's distance from the sun at that time."""
    anomaly = _mean_anomaly(seconds)
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return SOLAR_CONSTANT / distance**2


def _mean_anomaly(seconds: Floats) -> Floats:
    return RADIAN * (357.528 + 0.9856003 * seconds / 86_400)


class Places:
    """Positions on the earth, in degrees. Directions come in the precision of these."""

    def __init__(self, latitude: Floats, longitude: Floats) -> None:
        north, east = RADIAN * latitude, RADIAN * longitude
        self.sin_north, self.cos_north = np.sin(north), np.cos(north)
        self.sin_east, self.cos_east = np.sin(east), np.cos(east)

    def sun(self, seconds: Floats) -> Direction:
        """The direction of the sun.

        >>> equinox_noon = (np.datetime64("2024-03-20T12:07") - EPOCH).astype(float)
        >>> round(float(Places(np.array(60.0), np.array(0.0)).sun(equinox_noon).up), 2)
        0.5
        """
        declination, longitude = subsolar_point(seconds)
        x, y, z = (
            part.astype(self.sin_north.dtype)
            for part in (
                np.cos(declination) * np.cos(longitude),
                np.cos(declination) * np.sin(longitude),
                np.sin(declination),
            )
        )
        outward = x * self.cos_east + y * self.sin_east  # from the earth's axis
        return Direction(
            y * self.cos_east - x * self.sin_east,
            z * self.cos_north - outward * self.sin_north,
            z * self.sin_north + outward * self.cos_north,
        )


def ground_normal(slope: Floats, aspect: Floats) -> Direction:
    """The direction in which the ground faces. Ground with no slope or no aspect is level."""
    tilt, bearing = RADIAN * np.fmax(slope + 0 * aspect, 0), RADIAN * np.fmax(aspect, -360)
    sideways = np.sin(tilt)
    return Direction(sideways * np.sin(bearing), sideways * np.cos(bearing), np.cos(tilt))


def horizon_toward(horizon: Floats, sun: Direction) -> Floats:
    """The horizon under the sun, in degrees, and 0 where it is lower or unknown.

    The first axis of ``horizon`` goes round in even steps, clockwise from north.
    """
    count, (east, north) = len(horizon), np.broadcast_arrays(sun.east, sun.north)
    bearings = np.linspace(0, 2 * np.pi, count + 1)
    sin, cos = np.sin(bearings).astype(east.dtype), np.cos(bearings).astype(east.dtype)

    def sector_of(east: Any, north: Any) -> Any:
        turns = np.nan_to_num(np.arctan2(east, north)) / (2 * np.pi)
        return np.floor(count * turns).astype(int) % count

    def sines(k: Any) -> tuple[Floats, Floats]:
        """Of the angles from a sector's first bearing to the sun, and from there to its last."""
        return east * cos[k] - north * sin[k], north * sin[k + 1] - east * cos[k + 1]

    # Neighbours mostly share a sector, which spares each an arc tangent and a search.
    sector = sector_of(east.flat[0], north.flat[0])
    past, ahead = sines(sector)
    if past.min() >= 0 and ahead.min() >= 0:
        first, last = horizon[sector], horizon[(sector + 1) % count]
    else:
        sector = sector_of(east, north)
        past, ahead = sines(sector)
        first, last = (
            np.take_along_axis(horizon, k[None] % count, 0)[0] for k in (sector, sector + 1)
        )
    angle: Floats = first + (last - first) * (past / (past + ahead + _TINY))
    return np.fmax(angle, 0)


def sunshine(
    places: Places,
    start: Floats,
    end: Floats,
    horizon: Floats | None = None,
    normal: Direction | None = None,
) -> Sunshine:
    """Average the sun's beam from ``start`` to ``end``. Where they are equal, it is an instant.

    The interval is cut into pieces. Within each, the moment is found at which the sun rises or
    meets the horizon, so a shadow's edge moves smoothly.
    """

    def at(seconds: Floats) -> tuple[Floats, Floats, Floats]:
        """The sun's height, its incidence, and a measure that is positive where it is seen."""
        sun = places.sun(seconds)
        incidence = clearance = sun.up
        if horizon is not None:
            clearance = sun.up - np.sin(RADIAN * horizon_toward(horizon, sun))
        if normal is not None:
            incidence = sun.east * normal.east + sun.north * normal.north + sun.up * normal.up
            clearance = np.minimum(clearance, incidence)
        return sun.up, incidence, clearance

    totals: list[Any] = [0, 0, 0]
    before = at(start)
    for seconds, weight in _pieces(start, end):
        after = at(seconds) if (end > start).any() else before
        daylight, in_the_open = _while_positive(before[0], after[0], before[0], after[0])
        _, at_the_place = _while_positive(before[2], after[2], before[1], after[1])
        for n, part in enumerate((daylight, in_the_open, at_the_place)):
            totals[n] = totals[n] + weight.astype(part.dtype) * part
        before = after
    return Sunshine(*totals)


def _pieces(start: Floats, end: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each piece's end, and its share of the interval. Short intervals end with empty pieces."""
    length = np.maximum(end - start, _TINY)
    for n in range(int(np.ceil(np.fmax.reduce(length, None, initial=1) / _PIECE))):
        done, reached = (np.minimum(k * _PIECE, length) for k in (n, n + 1))
        yield start + reached, (reached - done) / length


def _while_positive(a: Floats, b: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """One line runs from a to b, and another from ``first`` to ``last``.

    These are the share of the way on which the one is positive, and the other's integral there.
    """
    share = (a.clip(0, np.inf) + b.clip(0, np.inf)) / (abs(a) + abs(b) + _TINY)
    middle = 0.5 + np.copysign(0.5 - 0.5 * share, b - a)
    return share, share * (first + middle * (last - first))
