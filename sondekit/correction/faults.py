"""Finding broken sensors in (station, time) values, by their neighbours and by their own past.

Valleys are odd places, so each test asks for the mark of a fault, and not just for a large error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

from sondekit.core.periods import DAY, HOUR
from sondekit.kernels.jit import Array

FAULTS = ("stuck", "spike", "jump", "offset")


class Limits(NamedTuple):
    """The least spike and the least offset that are faults, and where a value may rest for long."""

    spike: float
    offset: float
    resting: tuple[float, float] = (np.inf, -np.inf)


#: The variables that can be corrected. An anemometer's lasting offset is its exposure.
LIMITS = {
    "temperature": Limits(8.0, 3.5),
    "relative_humidity": Limits(45.0, 25.0, resting=(93.0, np.inf)),
    "wind_speed": Limits(12.0, np.inf, resting=(-np.inf, 0.6)),
}
_NEIGHBOURS, _FEWEST_STATIONS = 6, 4
_HEIGHT_COUNTS = 50.0  # A metre of height parts two stations as much as so many on the level.
_STUCK_VALUES, _STUCK_TIME, _LONGEST_REST = 8, 12 * HOUR, 10 * DAY
_WINDOW, _FEWEST_DAYS = 7, 10
_FAR = 4.5  # standard deviations
_PER_MEDIAN = 1.4826  # standard deviations in the median absolute deviation of a normal variable


def find_faults(
    name: str, observed: Array, model: Array, seconds: Array, xyz: Array, height: Array
) -> Array:
    """For each value: 0 if it is sound, and else its place in FAULTS, counted from 1."""
    limits = LIMITS[name]
    faults = _is_stuck(observed, model, seconds, limits).astype("i1")
    residuals = np.where(faults, np.nan, observed - model)
    usual = _median(residuals)
    around, around_usually = _neighbours(residuals - usual[:, None], usual, xyz, height)
    alone = residuals - around
    faults[_is_spike(alone, observed, limits)] = 2
    alone = np.where(faults, np.nan, alone - around_usually[:, None])
    faults[_has_jumped(alone, seconds, limits)] = 3
    alone = np.where(faults, np.nan, alone)
    faults[_is_offset(alone, seconds, limits)[:, None] & np.isfinite(alone)] = 4
    return faults


def _median(values: Array) -> Array:
    """Along the last axis, without NaN. It is quick on short rows, and quiet on empty ones."""
    ordered, count = np.sort(values), np.isfinite(values).sum(-1, keepdims=True)
    middle = [np.take_along_axis(ordered, n.clip(0), -1) for n in ((count - 1) // 2, count // 2)]
    return (middle[0] + middle[1])[..., 0] / 2  # type: ignore[no-any-return]


def _spread(values: Array) -> Array:
    return _PER_MEDIAN * _median(abs(values - _median(values)[..., None]))


def _neighbours(anomalies: Array, usual: Array, xyz: Array, height: Array) -> tuple[Array, Array]:
    """What each station's neighbours say of its anomalies, and of its usual residual."""
    count = min(_NEIGHBOURS, len(xyz) - 1)
    if count < _FEWEST_STATIONS - 1:  # Among fewer, a median does not outvote a fault.
        return np.zeros_like(anomalies), np.zeros_like(usual)
    points = np.column_stack([xyz, _HEIGHT_COUNTS * height])
    near = spatial.KDTree(points).query(points, count + 1)[1]
    is_other = near != np.arange(len(near))[:, None]
    near = np.take_along_axis(near, np.argsort(~is_other, kind="stable")[:, :count], 1)
    around = np.nan_to_num(_median(anomalies.T[:, near])).T
    share = np.nansum(around * anomalies) / max((around**2 * np.isfinite(anomalies)).sum(), 1e-30)
    return np.clip(share, 0, 1) * around, np.nan_to_num(_median(usual[near]))


def _is_stuck(observed: Array, model: Array, seconds: Array, limits: Limits) -> Array:
    """The same value for a long time, while the model's changed."""
    stations, times = np.nonzero(np.isfinite(observed + model))
    values, ours, stuck = (
        observed[stations, times],
        model[stations, times],
        np.zeros(observed.shape, bool),
    )
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) + 1j * np.diff(stations, prepend=-1))
    sizes = np.diff(starts, append=values.size)
    lasted = seconds[times[starts + sizes - 1]] - seconds[times[starts]]
    rests = (limits.resting[0] <= values[starts]) & (values[starts] <= limits.resting[1])
    changed = np.maximum.reduceat(ours, starts) - np.minimum.reduceat(ours, starts)
    is_run = (sizes >= _STUCK_VALUES) & (lasted >= np.where(rests, _LONGEST_REST, _STUCK_TIME))
    stuck[stations, times] = np.repeat(is_run & (changed > limits.spike / 4), sizes)
    return stuck


def _is_spike(alone: Array, observed: Array, limits: Limits) -> Array:
    """Far from the neighbours' estimate, and from the station's own values before and after."""
    departure = alone - _median(alone)[:, None]
    far = np.maximum(_FAR * _spread(alone), limits.spike)[:, None]
    is_spike = abs(departure) > far
    rows = np.flatnonzero(is_spike.any(1))
    for values, least in ((departure[rows], 0.75 * far[rows]), (observed[rows], limits.spike / 2)):
        usual = pd.DataFrame(values.T).rolling(_WINDOW, 1, center=True).median().to_numpy().T
        is_spike[rows] &= abs(values - usual) > least
    return is_spike


def _has_jumped(alone: Array, seconds: Array, limits: Limits) -> Array:
    """Days on a level of their own. A spell of weather is told from that by its larger scatter."""
    _, day = np.unique(seconds // DAY, return_inverse=True)
    daily = pd.DataFrame(alone.T).groupby(day).mean()
    smooth = daily.rolling(_WINDOW, 3, center=True).median()
    is_high = smooth > (smooth.max() + smooth.min()) / 2
    high, low = daily.where(is_high), daily.where(~is_high & smooth.notna())
    is_high_wrong = high.mean().abs() > low.mean().abs()
    wrong, right = high.where(is_high_wrong, low, axis=1), low.where(is_high_wrong, high, axis=1)
    scatter = ((wrong.var() * wrong.count() + right.var() * right.count()) / daily.count()) ** 0.5
    has_jumped = (high.mean() - low.mean() > (0.8 * _FAR * scatter).clip(limits.offset)) & (
        (wrong.std() < 2 * right.std() + 0.1 * limits.offset) & (daily.count() >= _FEWEST_DAYS)
    )
    return (wrong.notna() & has_jumped).to_numpy().T[:, day] & np.isfinite(alone)  # type: ignore[no-any-return]


def _is_offset(alone: Array, seconds: Array, limits: Limits) -> Array:
    """Always far from the neighbours, and steadily so, which a cold pool is not."""
    usual = _median(alone)
    if (count := np.isfinite(usual).sum()) < _FEWEST_STATIONS:
        return np.zeros(usual.size, bool)
    # Over a few days one cold pool can be steady too, and a few neighbours may all be unlike.
    days = np.isfinite(alone).mean(1) * np.ptp(seconds) / DAY
    least = limits.offset * (1 + 1 / days.clip(0.7) + 2 / count)
    least = np.maximum(least, np.maximum(1.5 * _spread(alone), _FAR * _spread(usual)))
    return abs(usual) > least  # type: ignore[no-any-return]
