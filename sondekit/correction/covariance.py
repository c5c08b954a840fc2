"""Residuals in space: how alike those of two places are, and optimal interpolation with that.

The covariance of two places a distance d apart, with the traits f and f', is

    (1 + sum of a f f') exp(-d / L) + c

and a station's own noise is added. So nearby places share more than their mean error: also how it
changes with height, depth and shelter. Equation numbers are those of Rasmussen and Williams (2006),
Gaussian Processes for Machine Learning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, spatial

from sondekit.kernels.constants import EARTH_RADIUS
from sondekit.kernels.jit import Array

MAX_STATIONS = 5000
# L, each trait's a, c and the noise: where the search starts, and its bounds.
_USUAL = np.array([120e3, 0.1, 0.1, 0.1, 0.1, 0.3, 0.4])
_LEAST, _MOST = (15e3, *[1e-3] * 4, 1e-2, 0.02), (2000e3, *[10] * 4, 30, 100)
_LEEWAY = 1.5  # How far the logarithm of each strays from the usual, before any data is seen.
_NEIGHBOURS, _SAMPLED = (
    64,
    3500,
)  # The constants are fitted to so many values, in groups of neighbours.
_WILD = 4.0  # standard deviations
_SUSPECT, _MOST_PASSES, _FEWEST_JUDGES = 5.0, 5, 4


class Places(NamedTuple):
    """Positions in metres from the Earth's centre, and traits whose first is 1."""

    xyz: Array
    traits: Array

    def only(self, chosen: Array) -> "Places":
        return Places(self.xyz[chosen], self.traits[chosen])


def on_sphere(latitude: Array, longitude: Array) -> Array:
    north, east = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return EARTH_RADIUS * np.stack(axes, -1)  # type: ignore[no-any-return]


def distances(xyz: Array, others: Array) -> Array:
    return np.asarray(spatial.distance.cdist(xyz, others))


@dataclass(frozen=True)
class Covariance:
    """Its ``constants`` are L, each trait's a, c and the noise."""

    constants: Array

    @property
    def distance(self) -> float:
        return float(self.constants[0])

    @property
    def of_traits(self) -> Array:
        return np.append(1, self.constants[1:-2])

    def nearness(self, metres: Array) -> Array:
        return np.exp(metres * (-1 / self.distance))

    def inverse(self, places: Places) -> Array:
        alike = places.traits * self.of_traits @ places.traits.T
        matrix = self.nearness(distances(places.xyz, places.xyz)) * alike + self.constants[-2]
        matrix[np.diag_indices_from(matrix)] += self.constants[-1]
        return np.asarray(linalg.cho_solve(linalg.cho_factor(matrix), np.eye(len(matrix))))

    def fields(self, places: Places, weights: Array, nearness: Array) -> Array:
        """What each trait is multiplied by at some nodes, for (station, case) ``weights``."""
        parts = (places.traits * self.of_traits)[:, :, None] * weights[:, None]
        fields = np.tensordot(nearness, parts.astype(nearness.dtype), 1)
        fields[:, 0] += self.constants[-2] * weights.sum(0)
        return fields

    def coverage(self, nearness: Array, is_there: Array) -> Array:
        """A measure of how much the stations around say. It is 0 far from all of them."""
        return np.log1p((nearness / (float(self.constants[-1]) + 2 - 2 * nearness)) ** 2 @ is_there)  # type: ignore[no-any-return]

    @classmethod
    def fit(cls, places: Places, values: Array) -> "Covariance":
        """The constants with which stations best estimate each other's (station, time) values."""
        count, times = values.shape
        size = min(count, _NEIGHBOURS)
        groups = min(_SAMPLED // size, -(-count // size) * times * (2 if count > size else 1))
        centres = np.random.default_rng(0).permutation(max(count, groups))[:groups] % count
        near = spatial.KDTree(places.xyz).query(places.xyz[centres], list(range(1, size + 1)))[1]
        y = values[near, np.linspace(0, times - 1, groups).round().astype(int)[:, None]]
        is_there = np.isfinite(y)
        if count == 1 or not (y := np.nan_to_num(y)).any():
            return cls(_USUAL)
        y = (y / np.sqrt(np.mean(y[is_there] ** 2))).clip(-_WILD, _WILD)
        xyz, traits = places.only(near)
        apart = np.linalg.norm(xyz[:, :, None] - xyz[:, None], axis=-1)
        pairs = np.einsum("gim,gjm->mgij", traits, traits)
        mask, own = is_there[:, :, None] & is_there[:, None], np.eye(size)
        # Groups overlap, and must not count a value twice against the priors.
        cases = min(is_there.sum(), np.isfinite(values).sum())

        def cost(logs: Array) -> tuple[float, Array]:
            length, *scales, common, noise = np.exp(logs)
            nearness = mask * np.exp(-apart / length)
            parts = [nearness * a * pair for a, pair in zip((1, *scales), pairs, strict=True)]
            signal = sum(parts)
            slopes = [signal * apart / length, *parts[1:], common * mask, noise * own * mask]
            inverse = np.linalg.inv(signal + slopes[-2] + slopes[-1] + own * ~mask)
            weights, diagonal = (inverse @ y[..., None])[..., 0], np.einsum("gii->gi", inverse)
            misses = weights / diagonal  # 5.12
            # How the sum of their squares changes with each entry of the covariance, as in 5.13
            pulls = inverse * (misses**2 / diagonal)[:, None] @ inverse
            pulls -= inverse @ (misses / diagonal)[..., None] * weights[:, None]
            total, strayed = (misses**2).sum() + 1e-12, (logs - np.log(_USUAL)) / _LEEWAY
            gradient = cases / total * np.array([np.vdot(pulls, slope) for slope in slopes])
            return (cases * np.log(total) + strayed @ strayed) / 2, gradient + strayed / _LEEWAY

        bounds = optimize.Bounds(np.log(_LEAST), np.log(_MOST))
        options = {"maxfun": 20, "ftol": 1e-4}
        found = optimize.minimize(cost, np.log(_USUAL), jac=True, bounds=bounds, options=options)
        return cls(np.exp(found.x))


def weights_of(inverse: Array, values: Array) -> tuple[Array, Array]:
    """The weights that interpolate (station, case) values, and the inverse's own diagonal.

    Their ratio is each value less the others' estimate of it (5.12). Stations whose first case is
    NaN are taken out of the inverse by its Schur complement, and have a weight of 0.
    """
    is_absent = np.isnan(values[:, 0])
    weights, diagonal = inverse @ np.nan_to_num(values), np.diag(inverse)
    if is_absent.any():
        rows = inverse[is_absent]
        shares = np.linalg.solve(rows[:, is_absent], rows)
        weights = weights - shares.T @ weights[is_absent]
        diagonal = diagonal - (shares * rows).sum(0)
    return np.where(is_absent[:, None], 0, weights), np.where(is_absent, np.nan, diagonal)


def left_out(inverse: Array, values: Array) -> Array:
    """Each station's (station, case) values, as the other stations estimate them."""
    weights, diagonal = weights_of(inverse, values)
    return values - weights / diagonal[:, None]


def without_suspects(
    inverse: Array, values: Array, spread: float, least: float
) -> tuple[Array, Array]:
    """The weights for one time's values, and which stations are far from the others' estimate.

    The worst go first, since they make their neighbours look wrong too. ``spread`` is the usual
    size of a weight over the root of its diagonal. A miss under ``least`` is never a fault.
    """
    is_suspect = np.zeros(len(values), bool)
    for _ in range(_MOST_PASSES):
        weights, diagonal = weights_of(inverse, np.where(is_suspect[:, None], np.nan, values))
        misses = np.nan_to_num(abs(weights[:, 0]) / np.sqrt(diagonal))
        known = misses[np.isfinite(diagonal)]
        usual = max(spread, 1.5 * np.median(known) if known.size >= _FEWEST_JUDGES else 0)
        misses[abs(weights[:, 0]) < least * diagonal] = 0
        if not misses.max() > _SUSPECT * usual:
            return weights, is_suspect
        is_suspect |= misses > max(_SUSPECT * usual, 0.8 * misses.max())
    return weights_of(inverse, np.where(is_suspect[:, None], np.nan, values))[0], is_suspect
