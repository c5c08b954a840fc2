"""A learned correction's value and spread, on plain (time, place) arrays."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sondekit.core.periods import DAY, HOUR
from sondekit.correction.covariance import Covariance, Places, on_sphere
from sondekit.correction.lattice import Lattice
from sondekit.correction.learning import SPREAD_RANGE
from sondekit.correction.predictors import YEAR, Terms, day_of_year, likeness
from sondekit.kernels.jit import Array

# So many days and hours from those that were seen are as good as seen. Trust fades over the second.
_SAME_SEASON, _SAME_HOUR = (30.0, 45.0), (3.0, 4.0)
_UNTRIED = 1.5  # times the method's own error is the spread where nothing is known
_LEAST_LEFT = 0.5  # Dense observations take the variance down to this share of the usual at most.
_MOST_EXCESS, _EXCESS_COUNTS = 9.0, 0.25


class Situation(NamedTuple):
    """What all variables share at some times and places."""

    terms: Array
    traits: list[Array]
    #: How far the weather is outside what the fit has seen.
    excess: Array
    seconds: Array
    #: Each place's row among the stations of the fit, or -1. It is None for a map.
    known: Array | None


class Observed(NamedTuple):
    """Observations around some places.

    Of their weights on (time, station, 2), the first is for the stations that the fit knows and the
    second for other places. They are NaN where a station has no value.
    """

    places: Places
    weights: Array
    lattice: Lattice
    nearness: Array  # (node, station)


def places_of(terms: Terms, latitude: Array, longitude: Array, place: Mapping[str, Any]) -> Places:
    traits = [np.broadcast_to(a, latitude.shape) for a in likeness(terms.standardized(place)[0])]
    return Places(on_sphere(np.nan_to_num(latitude), np.nan_to_num(longitude)), np.stack(traits, 1))


@dataclass(frozen=True)
class Estimator:
    """One variable's part of a correction."""

    learned: Mapping[str, Array]

    @classmethod
    def of(cls, state: xr.Dataset) -> "Estimator":
        return cls({str(name): np.nan_to_num(array.values) for name, array in state.items()})

    def covariance(self, part: str) -> Covariance:
        return Covariance(self.learned[f"{part}_covariance"])

    def trust_at(self, seconds: Array) -> list[Array]:
        """From 0 to 1, how like the fit's times these are: by their season, and by their hour."""
        phases = day_of_year(seconds), seconds % DAY / HOUR
        return [
            np.interp(phase, np.arange(table.size), table).astype("f4")
            for phase, table in zip(phases, self._trusts, strict=True)
        ]

    @functools.cached_property
    def _trusts(self) -> list[Array]:
        cycles, tables = {"days": (YEAR, *_SAME_SEASON), "hours": (24, *_SAME_HOUR)}, []
        for name, (period, same, fading) in cycles.items():
            seen = np.flatnonzero(self.learned[f"seen_{name}"])
            apart = (np.arange(int(period) + 1)[:, None] - seen) % period
            nearest = np.minimum(apart, period - apart).min(1)
            tables.append(np.exp(-((np.maximum(nearest - same, 0) / fading) ** 2)))
        return tables

    def nearby(self, lattice: Lattice, stations: Places, metres: Array) -> Array | None:
        """The stations' lasting errors as (trait, 1, place), from the (node, station) distances."""
        if not (weights := self.learned["nearby"][:, None]).any():
            return None
        covariance = self.covariance("nearby")
        return lattice(covariance.fields(stations, weights, covariance.nearness(metres)))

    def __call__(
        self, now: Situation, shared: Array, shape: Array, nearby: Array | None, trust: Array
    ) -> tuple[Array, Array]:
        """The change and its variance. ``shared`` and ``shape`` are two regressions' values."""
        learned = self.learned
        local = np.zeros((), "f4") if nearby is None else _at(now.traits, nearby)
        variance = learned["new_variance"].astype("f4")
        if now.known is not None:
            own = np.einsum("ktp,pk->tp", now.terms, learned["own"][now.known].astype("f4"))
            local = np.where(is_known := self._knows(now.known), own, local)
            variance = np.where(is_known, learned["known_variance"][now.known], variance)

        season, hour = self.trust_at(now.seconds)
        trust = season * hour * trust
        untried = np.float32(_UNTRIED**2 * max(learned["raw_variance"], learned["new_variance"]))
        variance = variance * np.clip(1 + shape, *SPREAD_RANGE) ** 2
        variance = variance + (1 - trust) * np.maximum(untried - variance, variance / 2)
        variance *= 1 + _EXCESS_COUNTS * np.minimum(now.excess, _MOST_EXCESS)
        return trust * (shared + local), variance

    def drawn_in(self, now: Situation, observed: Observed) -> tuple[Array, Array]:
        """What the observations add, and the share of the variance that they leave."""
        places, weights, lattice, nearness = observed
        covariance = self.covariance("observed")

        def added(case: int) -> Array:
            fields = covariance.fields(places, np.nan_to_num(weights[..., case].T), nearness)
            return _at(now.traits, lattice(fields))

        found = added(1)
        if now.known is not None:
            found = np.where(self._knows(now.known), added(0), found)
        coverage = covariance.coverage(nearness, np.isfinite(weights[..., 0].T))
        left, usual = (float(self.learned[name]) for name in ("variance_left", "usual_coverage"))
        return found, lattice(np.maximum(left ** (coverage / max(usual, 1e-6)), _LEAST_LEFT * left))

    def _knows(self, rows: Array) -> Array:
        return (rows >= 0) & (self.learned["days"][rows] > 0)


def _at(traits: list[Array], fields: Array) -> Array:
    return sum((a * b for a, b in zip(traits[1:], fields[1:], strict=True)), fields[0])  # type: ignore[no-any-return]
