"""Which of the stations' reports stand for each of a model's times."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.core.periods import DAY, HOUR
from sondekit.core.variables import STATION
from sondekit.kernels.jit import Array
from sondekit.stations.matching import Cases, cases_of, periods_of, seconds, usual_step

_NEAREST_REPORT = HOUR // 2
_LONGEST_INSTANT = 3 * HOUR  # A longer mean is treated as a daily one is.


@dataclass(frozen=True)
class Reports:
    """One variable's values on (station, time), at a model's times.

    A daily mean stands at each time of its day, if the model has that whole day.
    """

    values: Array
    #: For the stations of each kind of day: the model's times that make up each time's day.
    days: list[tuple[Array, xr.Variable, xr.Variable]]

    @classmethod
    def of(cls, observed: xr.Dataset, name: str, times: Array, expects_daily: bool) -> "Reports":
        wanted = seconds(times)
        distinct, first, place = np.unique(wanted, return_index=True, return_inverse=True)
        step = min(usual_step(distinct), DAY)
        periods = periods_of(observed, name, step, DAY if expects_daily else HOUR)
        values = _nearest(
            observed[name].values.astype(float), seconds(observed["time"].values), wanted
        )
        daily, days = np.flatnonzero(np.diff(periods)[:, 0] > _LONGEST_INSTANT), []
        values[daily] = np.nan
        for cases in cases_of(observed[name][daily], periods[daily], distinct, None):
            if cases.labels.size:
                case, stations = _case_of_each(cases, distinct.size)[place], daily[cases.stations]
                values[stations] = np.where(case < 0, np.nan, cases.observed[:, case])
                parts = first[cases.steps[case]], cases.weights[case]
                days.append((stations, *(xr.Variable(("time", "part"), a) for a in parts)))
        return cls(values, days)  # type: ignore[arg-type]

    def less(self, model: xr.Variable) -> xr.Variable:
        """The reports less a model's values, or less their daily means."""
        like = model
        for stations, steps, weights in self.days:
            means = (model.isel(time=steps) * weights).sum("part", skipna=False)
            is_other = ~np.isin(np.arange(len(self.values)), stations)
            like = like.where(xr.Variable(STATION, is_other), means)
        return xr.Variable((STATION, "time"), self.values) - like


def _case_of_each(cases: Cases, times: int) -> Array:
    found, (case, part) = np.full(times, -1), np.nonzero(cases.weights)
    found[cases.steps[case, part]] = case
    return found


def _nearest(values: Array, stamps: Array, wanted: Array) -> Array:
    """Each station's report that is nearest to each time, if one is near."""
    is_there, index = np.isfinite(values), np.arange(stamps.size)
    last = np.maximum.accumulate(np.where(is_there, index, 0), 1)
    following = np.minimum.accumulate(np.where(is_there, index, index[-1])[:, ::-1], 1)[:, ::-1]
    at = np.searchsorted(stamps, wanted)
    picks = np.array([last[:, (at - 1).clip(0)], following[:, at.clip(max=index[-1])]])
    found = np.take_along_axis(values[None], picks, 2)
    apart = np.where(np.isnan(found), np.inf, abs(stamps[picks] - wanted))
    nearest = np.where(apart[1] <= apart[0], found[1], found[0])
    return np.where(apart.min(0) <= _NEAREST_REPORT, nearest, np.nan)
