"""From a model's surface beside observations, to what each variable's correction learns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.core.periods import DAY, HOUR
from sondekit.core.variables import STATION
from sondekit.correction.applying import POSSIBLE
from sondekit.correction.covariance import Places
from sondekit.correction.faults import FAULTS, find_faults
from sondekit.correction.learning import Lesson, learn
from sondekit.correction.predictors import Terms, day_of_year
from sondekit.correction.report import held_out_skill
from sondekit.kernels.jit import Array
from sondekit.stations.matching import Cases

#: A variable is learned from so many pairs on, if they are from so many days of stations.
FEWEST_PAIRS, FEWEST_DAYS = 20, 5
_BATCH = 2**18  # values of each term


@dataclass(frozen=True)
class Record:
    """The model at the stations. Its measures lie along (station, time)."""

    measures: Mapping[str, Array]
    seconds: Array
    longitude: Array
    terms: Terms
    places: Places
    is_averaged: bool

    def learned(self, name: str, groups: Sequence[Cases]) -> xr.Dataset | None:
        """One variable's state, with NaN for the stations that taught nothing; or None."""
        groups = [cases for cases in groups if cases.labels.size]
        labels = np.unique(np.concatenate([np.zeros(0, int), *(c.labels for c in groups)]))
        model, observed = np.full((2, len(self.longitude), labels.size), np.nan)
        for cases in groups:
            where = cases.stations[:, None], np.searchsorted(labels, np.unique(cases.labels))
            model[where], observed[where] = cases.sides(self.measures[name], self.is_averaged)
        if not _is_enough(observed - model, labels):
            return None
        height = np.fmax.reduce(self.measures["height"], 1)
        faults = find_faults(name, observed, model, labels, self.places.xyz, np.nan_to_num(height))
        residuals = np.where(faults, np.nan, observed - model)
        if not _is_enough(residuals, labels):
            return None

        is_pair = np.isfinite(residuals)
        stations, times = np.flatnonzero(is_pair.any(1)), np.flatnonzero(is_pair.any(0))
        kept = np.ix_(stations, times)
        terms = self._terms(name, groups, stations, labels[times])
        used = self._seconds_in(groups, labels[times])
        is_daily = used.size > times.size and np.diff(labels).min(initial=DAY) >= DAY - HOUR
        if is_daily:  # Such means cannot show what the hour does.
            terms[:, ["hour" in term for term in self.terms.names]] = 0
        terms.swapaxes(1, 2)[~is_pair[kept]] = 0
        lesson = Lesson(
            residuals[kept], terms, self.terms.groups, labels[times], self.places.only(stations)
        )
        state, errors = learn(lesson)
        errors += model[kept]
        np.clip(errors, *POSSIBLE[name], out=errors)
        errors -= observed[kept]
        state = state.merge(held_out_skill(-lesson.residuals, errors, lesson.seconds))
        state = state.assign_coords({STATION: stations}).reindex({STATION: range(len(model))})
        counts = np.stack([(faults == n + 1).sum(1) for n in range(len(FAULTS))], 1)
        flags = {
            "is_broken": (STATION, faults.any(1) & ~is_pair.any(1)),
            "is_daily": ((), is_daily),
            "seen_days": ("day", np.isin(np.arange(366), day_of_year(used).astype(int))),
            "seen_hours": ("hour", np.isin(np.arange(24), (used + HOUR // 2) % DAY // HOUR)),
        }
        state = state.drop_vars(STATION).assign(faults=((STATION, "fault"), counts))
        return state.assign({n: (dim, np.asarray(a, "i1")) for n, (dim, a) in flags.items()})

    def _terms(self, name: str, groups: Sequence[Cases], stations: Array, labels: Array) -> Array:
        """The terms on (station, term, label), as means over the same periods as the pairs."""
        out = np.zeros((stations.size, len(self.terms.names), labels.size), "f4")
        for cases in groups:
            cases = cases.only(np.isin(cases.labels, labels))
            columns = np.searchsorted(labels, np.unique(cases.labels))
            own = np.flatnonzero(np.isin(cases.stations, stations) & (columns.size > 0))
            size = max(1, _BATCH // self.seconds.size)
            for batch in (own[start : start + size] for start in range(0, own.size, size)):
                rows = cases.stations[batch]
                found = {key: values[rows] for key, values in self.measures.items()}
                held = self.terms.standardized(found)[0]
                terms = self.terms.matrix(held, self.seconds, self.longitude[rows, None])
                terms = cases.model_side(np.broadcast_to(terms, (len(terms), *found[name].shape)))
                if self.is_averaged:
                    is_pair = np.isfinite(cases.observed[batch] + cases.model_side(found[name]))
                    terms = np.nan_to_num(cases.averaged(terms, is_pair))
                target = np.searchsorted(stations, rows)
                if columns.size == labels.size:
                    out[target] = terms.swapaxes(0, 1)
                else:
                    out[target[:, None], :, columns] = np.moveaxis(terms, 0, -1)
        return out

    def _seconds_in(self, groups: Sequence[Cases], labels: Array) -> Array:
        """The model's times that some labels stand for."""
        used = [c.steps[(c.weights > 0) & np.isin(c.labels, labels)[:, None]] for c in groups]
        return self.seconds[np.unique(np.concatenate(used))]  # type: ignore[no-any-return]


def _is_enough(residuals: Array, labels: Array) -> bool:
    is_pair = np.isfinite(residuals)
    if is_pair.sum() < FEWEST_PAIRS:
        return False
    days = np.logical_or.reduceat(is_pair, np.unique(labels // DAY, return_index=True)[1], 1)
    return bool(days.sum() >= FEWEST_DAYS)
