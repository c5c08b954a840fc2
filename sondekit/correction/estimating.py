"""A learned correction's value and spread, on plain (time, place) arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import spatial

from sondekit.core.periods import DAY, HOUR
from sondekit.core.variables import STATION
from sondekit.correction.covariance import Covariance, Places, distances, on_sphere
from sondekit.correction.lattice import Lattice
from sondekit.correction.learning import SPREAD_RANGE
from sondekit.correction.predictors import PLACE, YEAR, Terms, day_of_year, likeness
from sondekit.kernels.jit import Array

# So many days and hours from those that were seen are as good as seen. Trust fades over the second.
_SAME_SEASON, _SAME_HOUR = (30.0, 45.0), (3.0, 4.0)
_LEAST_REACH, _REACH_IN_GAPS = 200e3, 12  # m, and in usual distances between stations
_UNTRIED = 1.5  # times the method's own error is the spread where nothing is known
_LEAST_LEFT = 0.5  # Dense observations take the variance down to this share of the usual at most.
_MOST_EXCESS, _EXCESS_COUNTS = 9.0, 0.25


class Observed(NamedTuple):
    """The weights of the observations, on (time, station, 2), and which stations have one.

    The first of the two is for the stations that the fit knows, and the second for other places.
    """

    places: Places
    weights: Array
    is_there: Array


class Surroundings(NamedTuple):
    """What the stations mean for some places, whatever the time."""

    lattice: Lattice
    nearby: Array | None  # (trait, 1, place)
    trust: Array
    to_observers: Array | None


def places_of(
    terms: Terms, latitude: Array, longitude: Array, traits: Mapping[str, Array]
) -> Places:
    alike = likeness(terms.standardized(traits)[0])
    return Places(
        on_sphere(latitude, longitude), np.stack(np.broadcast_arrays(*alike, latitude), 1)[:, :-1]
    )


@dataclass(frozen=True)
class Estimator:
    """One variable's part of a correction."""

    learned: Mapping[str, Array]
    #: The stations that it was learned from.
    places: Places
    #: The usual distance from one of them to the next, in metres. It is 0 for very few.
    gap: float

    @classmethod
    def of(cls, state: xr.Dataset, terms: Terms) -> "Estimator":
        """From the state of one variable."""
        learned = {str(name): array.values for name, array in state.items()}
        used = state.isel({STATION: learned["days"] > 0})
        traits = {name: used[f"station_{name}"].values for name in PLACE}
        places = places_of(terms, used["latitude"].values, used["longitude"].values, traits)
        gaps = spatial.KDTree(places.xyz).query(places.xyz, 2)[0][:, 1]
        usual_gap = float(np.median(gaps)) if gaps.size > 2 else 0.0
        learned["nearby"] = used["nearby"].values
        return cls(learned, places, usual_gap)

    @property
    def reach(self) -> float:
        """How far from the nearest station the correction has faded to a half."""
        return max(_LEAST_REACH, _REACH_IN_GAPS * self.gap)

    def covariance(self, part: str) -> Covariance:
        return Covariance(self.learned[f"{part}_covariance"])

    def weight(self, part: int) -> float:
        return float(self.learned["weight"][part])

    def trust_at(self, seconds: Array) -> tuple[Array, Array]:
        """From 0 to 1, how like the fit's times these are: by their season, and by their hour."""
        cycles = (
            (day_of_year(seconds), "seen_days", YEAR, _SAME_SEASON),
            (seconds % DAY / HOUR, "seen_hours", 24, _SAME_HOUR),
        )
        trusts = []
        for phase, name, period, (same, fading) in cycles:
            seen = np.flatnonzero(self.learned[name])
            apart = abs(
                (np.arange(int(period) + 1)[:, None] - seen + period / 2) % period - period / 2
            )
            trust = np.exp(-((np.maximum(apart.min(1) - same, 0) / fading) ** 2))
            trusts.append(np.interp(phase, np.arange(trust.size), trust).astype("f4"))
        return trusts[0], trusts[1]

    def surroundings(self, lattice: Lattice, observers: Places | None) -> Surroundings:
        metres = distances(lattice.xyz, self.places.xyz).astype("f4")
        trust, nearby = lattice(1 / (1 + (metres.min(1) / self.reach) ** 2)), None
        if (weights := self.learned["nearby"][:, None]).any():
            covariance = self.covariance("nearby")
            nearby = lattice(covariance.fields(self.places, weights, covariance.nearness(metres)))
        to_observers = None
        if observers is not None:
            metres = distances(lattice.xyz, observers.xyz).astype("f4")
            to_observers = self.covariance("observed").nearness(metres)
        return Surroundings(lattice, nearby, trust, to_observers)

    def __call__(
        self,
        terms: Array,
        traits: list[Array],
        excess: Array,
        trust: Array,
        around: Surroundings,
        known: Array | None,
        observed: Observed | None,
    ) -> tuple[Array, Array]:
        """The change and its standard deviation. ``known`` is a place's row in the fit, or -1."""
        learned = self.learned
        vectors = np.array([learned["shared"], learned["spread_shape"]], "f4")
        change, factor = np.tensordot(vectors, terms, 1)
        nearby = np.zeros((), "f4") if around.nearby is None else _at(traits, around.nearby)
        variance, is_known = learned["new_variance"].astype("f4"), None
        if known is not None:
            is_known = (known >= 0) & (learned["days"][known] > 0)
            own = np.einsum("ktp,pk->tp", terms, learned["own"][known].astype("f4"))
            nearby = np.where(is_known, own, nearby)
            variance = np.where(is_known, learned["known_variance"][known], variance)

        trust = trust * around.trust
        change = trust * (change + nearby)
        untried = np.float32(_UNTRIED**2 * max(learned["raw_variance"], learned["new_variance"]))
        variance = variance * np.clip(1 + factor, *SPREAD_RANGE) ** 2
        variance = variance + (1 - trust) * np.maximum(untried - variance, variance / 2)
        variance *= 1 + _EXCESS_COUNTS * np.minimum(excess, _MOST_EXCESS)
        if observed is not None:
            increment, left = self._drawn_in(observed, around, traits, is_known)
            change, variance = change + increment, variance * left
        return change, np.sqrt(variance)

    def _drawn_in(
        self, observed: Observed, around: Surroundings, traits: list[Array], is_known: Array | None
    ) -> tuple[Array, Array]:
        """What the observations add, and the share of the variance that they leave."""
        covariance, nearness = self.covariance("observed"), around.to_observers
        assert nearness is not None

        def increment(case: int) -> Array:
            fields = covariance.fields(observed.places, observed.weights[..., case].T, nearness)
            return _at(traits, around.lattice(fields))

        found = increment(1) if is_known is None else np.where(is_known, increment(0), increment(1))
        coverage = around.lattice(covariance.coverage(nearness, observed.is_there.T))
        left, usual = (float(self.learned[name]) for name in ("variance_left", "usual_coverage"))
        return found, np.maximum(
            np.float32(left) ** (coverage / max(usual, 1e-6)), _LEAST_LEFT * left
        )


def _at(traits: list[Array], fields: Array) -> Array:
    return sum((a * b for a, b in zip(traits[1:], fields[1:], strict=True)), fields[0])  # type: ignore[no-any-return]
