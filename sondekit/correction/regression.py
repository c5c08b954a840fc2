"""Ridge regression of the residuals in time: what all stations share, and what each has alone.

Everything is solved from sums over each station and block of time, so that leaving some out costs
little (Hastie, Tibshirani and Friedman 2009, The Elements of Statistical Learning, 3.4 and 7.10).
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sondekit.core.periods import DAY
from sondekit.kernels.jit import Array

_FOLDS, _STATION_FOLDS = 5, 10
_MONTH = 30  # days; a long record is dealt out in blocks of this length
_MOST_SEARCHED = 100  # stations, on which their own penalties are chosen
_NEVER = 1e9
# The penalties to choose from: as shares of all the data, and as days of one station's.
_SHARED = (_NEVER, 10, 1, 0.1, 0.01, 1e-3)
_OWN = (1000, 300, 100, 30, 10, 3, 1, 0.3, 0.03)
# A short record cannot choose: the hours of one day agree better than days do. So until it has
# this many days, its penalty is drawn toward as many. Both shrink with the share left unexplained.
_USUAL_OWN = 10.0
_DOUBT = 2.0  # A weight that is under the root of so many standard errors counts as none.
_FEW_CLUSTERS = 3.0  # A standard error from few stations or blocks is itself unsure.
_FEW_STATIONS, _FEW_DAYS = 4.0, 0.5  # With no more than these, a weak estimate's weight is halved.


def time_folds(seconds: Array) -> Array:
    """The fold of each time, in whole blocks. Neighbouring hours are not independent."""
    days = np.unique((seconds - seconds[0]) // DAY, return_inverse=True)[1]
    units = days if days[-1] >= 2 else np.arange(seconds.size)
    count = units[-1] + 1
    if days[-1] >= _FOLDS * _MONTH:
        return days // _MONTH % _FOLDS
    return units * min(count, _FOLDS if days[-1] >= 2 else 2) // count  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Sums:
    """X'X and X'y for each (station, fold), with a day of data counting as one."""

    xx: Array
    xy: Array

    @classmethod
    def of(cls, terms: Array, values: Array, weights: Array, folds: Array) -> "Sums":
        """From (station, term, time) terms, (station, time) values and each station's weight.

        Where a value is NaN, the terms must be 0.
        """
        shape = (len(terms), folds.max() + 1, terms.shape[1])
        xx, xy = np.empty((*shape, shape[-1])), np.empty(shape)
        for fold in range(shape[1]):
            y = values[:, folds == fold]
            x = np.compress(folds == fold, terms, -1)
            xx[:, fold] = x @ x.swapaxes(1, 2)
            xy[:, fold] = (x @ np.nan_to_num(y).astype("f4")[..., None])[..., 0]
        return cls(xx * weights[:, None, None, None], xy * weights[:, None, None])

    def others(self, axis: int) -> "Sums":
        """For each entry along an axis, the sum of the rest. A lone entry stands for itself."""
        if self.xy.shape[axis] == 1:
            return self
        return Sums(*(a.sum(axis, keepdims=True) - a for a in (self.xx, self.xy)))

    def total(self, axis: int) -> "Sums":
        return Sums(*(a.sum(axis, keepdims=True) for a in (self.xx, self.xy)))

    def less(self, coefficients: Array) -> "Sums":
        """The sums of what some coefficients leave over."""
        return Sums(self.xx, self.xy - (self.xx @ coefficients[..., None])[..., 0])

    def solve(self, penalties: Array) -> Array:
        used = np.flatnonzero(penalties < _NEVER)
        out = np.zeros(np.broadcast_shapes(self.xy.shape, self.xx.shape[:-1]))
        matrix = self.xx[..., used[:, None], used] + np.diag(penalties[used])
        out[..., used] = np.linalg.solve(matrix, self.xy[..., used, None])[..., 0]
        return out

    def gain(self, coefficients: Array) -> Array:
        """How much some coefficients take off the sum of squares, along the first axis."""
        return (coefficients * (self.xy + self.less(coefficients).xy)).sum((1, 2))  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Fitted:
    """Coefficients from all the data, and for each (station, fold) from the data that is left."""

    whole: Array
    held_out: Array

    def plus(self, weight: float, other: "Fitted") -> "Fitted":
        return Fitted(self.whole + weight * other.whole, self.held_out + weight * other.held_out)


def fit_shared(sums: Sums, groups: Array) -> tuple[Fitted, Array]:
    """What the stations share, held out by stations and times; and held out by times alone."""
    count = len(sums.xy)
    team = np.arange(count) % _STATION_FOLDS
    members = 1.0 * (team == np.arange(team.max() + 1)[:, None])
    tested = Sums(*(np.tensordot(members, a, 1) for a in (sums.xx, sums.xy)))
    trained, days = tested.others(0).others(1), sums.xx[..., 0, 0].sum()
    # One station cannot show what it shares with others.
    choices = [value * days for value in _SHARED[: None if count > 1 else 1]]

    @functools.cache
    def solved(*penalties: float) -> tuple[Array, Array]:
        coefficients = trained.solve(np.array(penalties))
        return coefficients, tested.gain(coefficients)

    def best_for(judges: Array) -> Array:
        return _best(lambda penalties: float(solved(*penalties)[1] @ judges), groups, choices)

    # The stations that are held out have no say in the penalties either.
    judges = 1 - np.eye(len(members)) * (len(members) > 2)
    held_out = np.array([solved(*best_for(j))[0][n] for n, j in enumerate(judges)])
    penalties = best_for(np.ones(len(members)))
    everyone = tested.total(0)
    fitted = Fitted(everyone.total(1).solve(penalties)[0, 0], held_out[team])
    return fitted, everyone.others(1).solve(penalties)


def fit_own(sums: Sums, groups: Array, shared: Fitted, squares: Array) -> Fitted:
    """Each station's departure from the ``shared``. ``squares`` is what that leaves of its sum."""
    if sums.xy.shape[1] == 1:  # One time cannot show what lasts.
        return Fitted(0 * sums.xy[:, 0], 0 * sums.xy)
    some = slice(None, None, len(squares) // _MOST_SEARCHED + 1)
    trained, tested = sums.others(1).less(shared.held_out), sums.less(shared.held_out)
    few, scored = (Sums(each.xx[some], each.xy[some]) for each in (trained, tested))
    own = np.where(groups < 3, groups, -1)  # A station has but one place.
    penalties = _best(lambda p: scored.gain(few.solve(p)).sum(), own, list(_OWN))
    left = 1 - scored.gain(few.solve(penalties)).sum() / max(squares[some].sum(), 1e-30)
    usual, days = _USUAL_OWN * max(left, 1e-3), np.median(sums.xx[..., 0, 0].sum(1))
    chosen = usual * (np.minimum(penalties, _OWN[0]) / usual) ** (days / (days + usual))
    penalties = np.where(own < 0, np.inf, chosen)
    whole = sums.total(1).less(shared.whole[:, None]).solve(penalties)[:, 0]
    return Fitted(whole, trained.solve(penalties))


def _best(gain: Callable[[Array], float], groups: Array, choices: list[float]) -> Array:
    """A penalty for each group of terms, chosen in turn. The group -1 is never used."""
    penalties, most, tried = np.full(groups.size, np.inf), 0.0, set()
    for group in np.tile(np.unique(groups[groups >= 0]), 2):
        for choice in choices:
            trial = np.where(groups == group, choice, penalties)
            if trial.tobytes() not in tried and (found := gain(trial)) > most:
                penalties, most = trial, found
            tried.add(trial.tobytes())
    return penalties


def earned_weight(
    estimate: Array, target: Array, folds: Array | None, days: float = np.inf
) -> float:
    """The weight, from 0 to 1, that a held-out (station, time) estimate deserves.

    It is the least-squares one. With ``folds`` it is shrunk by how much it varies between those and
    between stations, in the manner of James and Stein (1961). Few stations or few ``days`` may all
    agree by chance, so it is shrunk further for those, as far as it leaves something unexplained.
    """
    is_pair = np.isfinite(estimate + target)
    estimate, target = np.where(is_pair, estimate, 0), np.where(is_pair, target, 0)
    size = float((estimate**2).sum())
    if not size or (weight := float((estimate * target).sum()) / size) <= 0:
        return 0.0
    if folds is None:
        return min(weight, 1)
    pulls = estimate * (target - weight * estimate) / size
    clusters = [np.bincount(folds, pulls.sum(0)), pulls.sum(1)]
    variance = max((c**2).sum() * (1 + _FEW_CLUSTERS / max(c.size - 1, 1)) for c in clusters)
    left = 1 - weight**2 * size / (target**2).sum()
    chance = left * (_FEW_STATIONS / max(len(target) - 1, 1) + _FEW_DAYS / days)
    return float(np.clip(weight - _DOUBT * variance / weight, 0, 1) / (1 + chance))
