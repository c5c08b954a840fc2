"""Which of a model's times stand for each observation, so that like is compared with like."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import listing, warn
from sondekit.core.periods import DAY, HOUR, PERIOD, Period
from sondekit.core.variables import STATION
from sondekit.kernels.jit import Array

_GAP = 1.5  # of the model's usual step. It is not interpolated over more.
_NEAR_MIDNIGHT = 2.5 * HOUR  # of the sun's time, within which a zone's midnight lies


@dataclass(frozen=True)
class Cases:
    """One variable's observations at the stations that have one period. Times are in seconds."""

    stations: Array
    observed: Array  # (station, case)
    #: The model's value for a case is the sum of its ``weights`` times those at its ``steps``.
    steps: Array  # (case, step)
    weights: Array
    #: The stamp of each case, or the start of the period in which it is averaged.
    labels: Array

    def only(self, cases: Any) -> "Cases":
        own = {name: getattr(self, name)[cases] for name in ("steps", "weights", "labels")}
        return replace(self, observed=self.observed[:, cases], **own)

    def sides(self, model: Array, is_averaged: bool) -> Array:
        """From (..., station, time), the model and the observations at each distinct label."""
        ours = self.model_side(model[..., self.stations, :])
        both = np.stack(np.broadcast_arrays(ours, self.observed), -3)
        return self.averaged(both, ~np.isnan(both).any(-3, keepdims=True)) if is_averaged else both

    def model_side(self, model: Array) -> Array:
        """From (..., time), the model's value for each case."""
        if (self.weights[:, 0] == 1).all():
            return model.take(self.steps[:, 0], -1)
        ours = np.zeros(())
        for steps, weights in zip(self.steps.T, self.weights.T, strict=True):
            ours = ours + np.where(weights > 0, weights * model[..., steps], 0)
        return ours

    def averaged(self, values: Array, is_pair: Array) -> Array:
        """From (..., case), the mean over the pairs of each distinct label."""
        starts = np.unique(self.labels, return_index=True)[1]
        total, count = (
            np.add.reduceat(a, starts, -1, float) for a in (np.where(is_pair, values, 0), is_pair)
        )
        return np.asarray(total / np.where(count > 0, count, np.nan))


def seconds(times: Array) -> Array:
    return times.astype("M8[s]").astype(np.int64)


def usual_step(times: Array) -> float:
    """It is infinite for a single time."""
    return float(np.median(np.diff(times))) if times.size > 1 else np.inf


def cases_of(
    observed: xr.DataArray, periods: Array, times: Array, average: int | None
) -> Iterator[Cases]:
    """The cases for the stations of each period. ``times`` are the model's, in rising order."""
    stamps, step = seconds(observed["time"].values), usual_step(times)
    for period in np.unique(periods, axis=0).tolist():
        stations, (start, end) = np.flatnonzero((periods == period).all(1)), period
        if end - start >= DAY:
            steps, weights = _over_days(times, step, stamps + start, stamps + end)
        elif end - start >= step:
            steps, weights = _over_periods(times, step, stamps + start, stamps + end)
        else:  # A model cannot tell a mean from an instant within its own step.
            start = end = 0
            steps, weights = _at_instants(times, step if average else 0, stamps)
        labels = (stamps + (start + end) // 2) // average * average if average else stamps
        cases = Cases(stations, observed.values[stations], steps, weights, labels)
        cases = cases.only(weights.any(1))
        if average and start == end and cases.labels.size:
            cases = _preferring_model_times(cases)
        yield cases.only(~np.isnan(cases.observed).all(0))


def _at_instants(times: Array, step: float, stamps: Array) -> tuple[Array, Array]:
    """The model's own times, and between those a straight line."""
    before = (np.searchsorted(times, stamps, "right") - 1).clip(0)
    after = (before + 1).clip(max=times.size - 1)
    late, span = stamps - times[before], times[after] - times[before]
    share = late / span.clip(1)
    fits = (late == 0) | ((late > 0) & (late < span) & (span <= _GAP * step))
    return np.stack([before, after], 1), np.stack([1 - share, share], 1) * fits[:, None]


def _over_periods(times: Array, step: float, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The mean of the straight lines between the model's times."""
    first = (np.searchsorted(times, starts, "right") - 1).clip(0)
    width = int((np.searchsorted(times, ends) - first).max()) + 1
    steps = (first[:, None] + np.arange(max(width, 2))).clip(max=times.size - 1)
    edges, spans = times[steps[:, :-1]], np.diff(times[steps])
    low, high = (((a[:, None] - edges) / spans.clip(1)).clip(0, 1) for a in (starts, ends))
    inside = spans * (high - low) * (spans <= _GAP * step)
    later = inside * (low + high) / 2
    weights = np.pad(inside - later, [(0, 0), (0, 1)]) + np.pad(later, [(0, 0), (1, 0)])
    length = ends - starts
    return steps, weights * (np.isclose(inside.sum(1), length) / length)[:, None]


def _over_days(times: Array, step: float, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The mean of the model's times in each day, as a daily mean is one of hourly values."""
    first, count = (
        np.searchsorted(times, starts),
        np.diff(np.searchsorted(times, [starts, ends]), axis=0)[0],
    )
    offsets = np.arange(max(count.max(), 1))
    is_whole = count >= np.maximum((ends - starts) // step, 1)
    weights = (offsets < count[:, None]) * (is_whole / count.clip(1))[:, None]
    return (first[:, None] + offsets).clip(max=times.size - 1), weights


def _preferring_model_times(cases: Cases) -> Cases:
    """In a period in which a station has reports at the model's own times, only those count."""
    is_exact = cases.weights[:, 0] == 1
    _, starts, period = np.unique(cases.labels, return_index=True, return_inverse=True)
    has_exact = np.logical_or.reduceat(~np.isnan(cases.observed) & is_exact, starts, 1)
    return replace(
        cases, observed=np.where(has_exact[:, period] & ~is_exact, np.nan, cases.observed)
    )


def periods_of(stations: xr.Dataset, name: str, step: float, average: int | None) -> Array:
    """Each station's (start, end) for a variable, as it is stated or else as its stamps show."""
    stamps, is_given = seconds(stations["time"].values), stations[name].notnull().values
    ids, method = stations[STATION].values, stations[name].attrs.get("cell_methods", "")
    texts = np.full(ids.size, "instant" if "time: point" in method else "")
    texts = stations[name + PERIOD].values if name + PERIOD in stations.coords else texts
    periods = np.array([Period.parse(text or "instant") for text in texts])
    if (is_daily := np.diff(periods)[:, 0] >= DAY).any() and not average and step < DAY:
        warn(f"{listing(ids[is_daily])} hold daily means, which are compared with the model's.")

    unsure = []
    for n in np.flatnonzero((texts == "") & is_given.any(1)):
        own = stamps[is_given[n]]
        if "time: mean" in method and 0 < usual_step(own) < DAY - HOUR:
            periods[n] = -usual_step(own), 0
        elif np.diff(own).min(initial=DAY) >= DAY - HOUR and (own.size > 1 or not own[0] % DAY):
            if "time: mean" in method or (average or 0) >= DAY:
                start = _start_of_day(int(np.median(own % DAY)), float(stations["longitude"][n]))
                periods[n] = start, start + DAY
            if step < DAY and (not periods[n].any() or (own % DAY).any()) and own.size > 1:
                unsure.append(ids[n])
    if unsure:
        how = (
            "are taken for daily means. If they are instants, read them with period='instant'"
            if (average or 0) >= DAY
            else "are compared with the model at that hour. If they are daily means, add "
            "average='1D'"
        )
        warn(f"{listing(unsure)} have one value a day, and those {how}.")
    return periods


def _start_of_day(clock: int, longitude: float) -> int:
    """A daily mean's day starts at its stamp if that is a local midnight, and else at 00 UTC."""
    from_midnight = abs((clock + longitude / 360 * DAY + DAY / 2) % DAY - DAY / 2)
    return 0 if from_midnight <= _NEAR_MIDNIGHT else -clock
