"""Learning one variable's correction. Each part must earn its weight on data it did not see."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.core.periods import DAY
from sondekit.core.variables import STATION
from sondekit.correction.covariance import Covariance, Places, distances, left_out, weights_of
from sondekit.correction.regression import (
    Fitted,
    Sums,
    earned_weight,
    fit_own,
    fit_shared,
    time_folds,
)
from sondekit.kernels.jit import Array

#: What a correction is asked: for a station that it knows, and for other places with and without
#: the stations' observations at that time.
QUESTIONS = ("known station", "new place with observations", "new place")
PARTS = ("own", "shared", "nearby", "observations")
#: How far the weather may change the spread.
SPREAD_RANGE = (0.5, 2.0)

_SPREAD_PENALTY = 0.2  # of all the data
_PRIOR_DAYS = 10.0  # A station's spread is drawn toward that of all as if by so many days.
# More weather will come than a record has seen. So variances grow by this over its root of days.
_SHORT_RECORD = 0.7
_SMALL_NETWORK = 0.5  # Likewise at new places, by this over the number of stations.
_INSIDE, _NORMAL_90 = 0.9, 1.645
_SCORED_VALUES, _FEWEST_TIMES = 30_000, 30  # for the observations, which cost a solution each time
_SHAPED_VALUES = 200_000  # for how the spread changes with the weather
_ONE_TIME = 0.25  # days; so long the weather of one time lasts
_OWN_SHARES = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class Lesson:
    """What there is to learn from, along (station, time). Every station has some values."""

    residuals: Array
    terms: Array  # (station, term, time), with 0 where there is no residual
    groups: Array
    seconds: Array
    places: Places

    @functools.cached_property
    def days(self) -> Array:
        """How many days of data each station has."""
        is_there = np.isfinite(self.residuals)
        per_day = np.add.reduceat(is_there, np.unique(self.seconds // DAY, True)[1], 1, int)
        return is_there.sum(1) / per_day.max(1)  # type: ignore[no-any-return]

    def sums(self, values: Array, folds: Array) -> Sums:
        return Sums.of(self.terms, values, self.days / np.isfinite(self.residuals).sum(1), folds)

    def estimate(self, coefficients: Array, folds: Array) -> Array:
        """The regression's values, with coefficients for each (station, fold)."""
        each = coefficients.astype("f4") @ self.terms
        return each[:, folds, np.arange(folds.size)].astype(float)  # type: ignore[no-any-return]


def learn(lesson: Lesson) -> tuple[xr.Dataset, Array]:
    """What was learned, and its held-out estimates along (QUESTIONS, station, time)."""
    residuals, folds = lesson.residuals, time_folds(lesson.seconds)
    sums = lesson.sums(residuals, folds)

    shared, by_time = fit_shared(sums, lesson.groups)
    elsewhere = lesson.estimate(shared.held_out, folds)
    days = np.ptp(lesson.seconds) / DAY + _ONE_TIME
    shared_weight = earned_weight(elsewhere, residuals, folds, days)
    elsewhere *= shared_weight
    shared = Fitted(shared_weight * shared.whole, shared_weight * by_time)

    nearby, nearby_weights, borrowed = _from_nearby(lesson, sums, shared)
    around = lesson.estimate(borrowed.held_out, folds)
    nearby_weight = earned_weight(around, residuals - elsewhere, folds, days) * folds.any()
    elsewhere += nearby_weight * around

    # A station starts from what it would get as a new place, and learns the rest of itself.
    start = shared.plus(nearby_weight, borrowed)
    known = lesson.estimate(start.held_out, folds)
    own = fit_own(sums, lesson.groups, start, np.nanmean((residuals - known) ** 2, 1) * lesson.days)
    departure = lesson.estimate(own.held_out, folds)
    own_weight = earned_weight(departure, residuals - known, None)  # It is shrunk already.
    known += own_weight * departure

    state, observed = _from_observations(lesson, folds, known, elsewhere)
    weights = [own_weight, shared_weight, nearby_weight, state.pop("weight")]
    estimates = np.stack([known, observed, elsewhere])
    state |= _spreads(lesson, residuals - estimates) | {
        "weight": ("part", weights),
        "shared": ("term", shared.whole),
        "own": ((STATION, "term"), start.plus(own_weight, own).whole - shared.whole),
        "nearby": (STATION, nearby_weight * nearby_weights),
        "nearby_covariance": ("constant", nearby.constants),
        "days": (STATION, lesson.days),
        "mean_change": (STATION, np.nanmean(known + 0 * residuals, 1)),
    }
    return xr.Dataset(state), estimates


def _from_nearby(lesson: Lesson, sums: Sums, shared: Fitted) -> tuple[Covariance, Array, Fitted]:
    """Interpolate mean residuals: the covariance, the weights, and what each gets from the rest."""

    def means(left: Sums) -> Array:
        return left.xy[..., 0] / np.maximum(left.xx[..., 0, 0], 1e-9)

    whole = means(sums.total(1).less(shared.whole))
    covariance = Covariance.fit(lesson.places, whole)
    inverse = covariance.inverse(lesson.places)
    is_mean = (lesson.groups == 0) & (len(whole) > 1)
    borrowed = Fitted(
        left_out(inverse, whole) * is_mean,
        left_out(inverse, means(sums.others(1).less(shared.held_out)))[..., None] * is_mean,
    )
    return covariance, (inverse @ whole)[:, 0], borrowed


def _from_observations(
    lesson: Lesson, folds: Array, known: Array, elsewhere: Array
) -> tuple[dict[str, object], Array]:
    """Interpolate what the other stations see at the same time, at a sample of the times."""
    count, total = lesson.residuals.shape
    some = _sample(total, _SCORED_VALUES // count)
    target, own = (lesson.residuals - elsewhere)[:, some], (known - elsewhere)[:, some]
    covariance = Covariance.fit(lesson.places, target - own / 2)
    inverse, values = covariance.inverse(lesson.places), np.stack([target - own, own], -1)
    weights, diagonal = (
        np.stack(a, 1)
        for a in zip(*(weights_of(inverse, v) for v in values.swapaxes(0, 1)), strict=True)
    )
    new, lasting = np.moveaxis(values - weights / diagonal[..., None], -1, 0)
    # How much of what a station has learned of itself also holds for the places around it.
    share = min(_OWN_SHARES, key=lambda s: np.nansum((target - new - s * lasting) ** 2))
    estimate = (new + share * lasting) * (count > 1)
    weight = earned_weight(estimate, target, folds[some])
    observed = np.full(known.shape, np.nan)
    observed[:, some] = elsewhere[:, some] + weight * estimate

    nearness = covariance.nearness(distances(lesson.places.xyz, lesson.places.xyz)) - np.eye(count)
    coverage = covariance.coverage(nearness, np.isfinite(target))[np.isfinite(target)].mean()
    left = np.nansum((target - weight * estimate) ** 2) / max(np.nansum(target**2), 1e-30)
    state: dict[str, object] = {
        "weight": weight,
        "observed_covariance": ("constant", covariance.constants),
        "own_share": share,
        "usual_miss": np.sqrt(np.nanmean(weights[..., 0] ** 2 / diagonal)),
        "variance_left": min(left, 1),
        "usual_coverage": coverage,
    }
    return state, observed


def _spreads(lesson: Lesson, errors: Array) -> dict[str, object]:
    """The standard deviations at known stations and elsewhere, and how the weather changes them."""
    one_fold, days = np.zeros(lesson.seconds.size, int), lesson.days
    sizes = np.sqrt((errors[0] ** 2 + errors[2] ** 2) / 2) if days.size > 1 else abs(errors[0])
    some = _sample(one_fold.size, _SHAPED_VALUES // days.size)
    sample = dataclasses.replace(lesson, terms=lesson.terms[..., some])
    sums = sample.sums(sizes[:, some] / max(np.nanmean(sizes), 1e-30) - 1, one_fold[some]).total(0)
    penalty = _SPREAD_PENALTY * sums.xx[0, 0, 0, 0] + _PRIOR_DAYS * some.size / one_fold.size
    shape = sums.solve(np.full(lesson.groups.size, penalty))
    factor = (1 + lesson.estimate(shape, one_fold)).clip(*SPREAD_RANGE)
    known, elsewhere = (_variances(errors[n] / factor) for n in (0, 2))
    known = (days * known + _PRIOR_DAYS * np.average(known, weights=days)) / (days + _PRIOR_DAYS)
    unseen, unvisited = 1 + _SHORT_RECORD / np.sqrt(days.max()), 1 + _SMALL_NETWORK / days.size
    return {
        "spread_shape": ("term", shape[0, 0]),
        "known_variance": (STATION, unseen * known),
        "new_variance": unseen * unvisited * np.average(elsewhere, weights=days),
        "raw_variance": np.nanmean(lesson.residuals**2),
    }


def _sample(total: int, most: int) -> Array:
    """Some of so many times. They are drawn at random, since even steps could pick one hour."""
    count = min(total, max(most, _FEWEST_TIMES))
    return np.sort(np.random.default_rng(0).choice(total, count, replace=False))


def _variances(errors: Array) -> Array:
    """Each station's. Real errors have long tails, so they are drawn toward a true 90 % range."""
    sizes = abs(errors[np.isfinite(errors)])
    shape = np.quantile(sizes, _INSIDE) / _NORMAL_90 / max(np.sqrt(np.mean(sizes**2)), 1e-30)
    return np.clip(shape, 0.5, 1.5) * np.nanmean(errors**2, 1)  # type: ignore[no-any-return]
