"""From rows of observations to variables along station and time."""

import numpy as np
import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, LimitError, listing, warn
from sondekit.core.periods import PERIOD, Period
from sondekit.core.variables import STATION, attributes
from sondekit.io.stations.places import where
from sondekit.kernels.jit import Array

# Values, with the gaps. Stations that share no times make many gaps.
_LARGE, _MOST_VALUES = 2**24, 2**26
_SPARSE, _SPARSEST = 4, 20  # values for each one that the rows have
_METHODS = {"temperature_min": "minimum", "temperature_max": "maximum", "wind_gust": "maximum"}


def with_observations(
    stations: xr.Dataset, rows: pd.DataFrame, names: list[str], step: np.timedelta64 | None
) -> xr.Dataset:
    """Add the variables ``names``. Each multiple of any ``step`` takes the nearest value."""
    owner = stations.indexes[STATION].get_indexer(rows[STATION].cat.categories)[
        rows[STATION].cat.codes
    ]
    stamps = rows["time"].to_numpy("M8[s]").astype(np.int64)
    rounding = _rounding(stamps, step, stations.sizes[STATION], len(names))
    found = {name: _series(rows, name, owner, stamps, stations[STATION].values) for name in names}
    moved = (times for _, times, _ in found.values() if times is not stamps)
    axis = _distinct(_rounded(np.concatenate([stamps, *moved]), rounding))
    index, problems = pd.Index(axis), dict[bool, list[int]]()

    time = xr.Variable("time", axis.astype("M8[s]").astype("M8[ns]"), {"long_name": "time (UTC)"})
    stations = stations.assign_coords(time=time)
    for name, (values, times, periods) in found.items():
        given = np.flatnonzero(~np.isnan(values))
        rounded = _rounded(times[given], rounding)
        cell = owner[given] * axis.size + index.get_indexer(rounded)
        if rounding > 1:
            nearest = np.argsort(abs(rounded - times[given]), kind="stable")
            given, cell = given[nearest], cell[nearest]
        table = np.full(stations.sizes[STATION] * axis.size, np.nan)
        table[cell] = values[given]
        if (
            np.count_nonzero(~np.isnan(table)) < given.size
        ):  # Of several in a cell, the first counts.
            is_later = pd.Index(cell).duplicated()
            table[cell[~is_later]] = values[given[~is_later]]
            is_repeat = pd.MultiIndex.from_arrays([cell, times[given]]).duplicated()
            first = pd.Series(values[given]).groupby([cell, times[given]]).transform("first")
            differs = (first != values[given]).to_numpy()
            problems.setdefault(True, []).extend(given[is_repeat & differs])
            problems.setdefault(False, []).extend(given[is_repeat & ~differs])
        stations[name] = xr.Variable(
            (STATION, "time"), table.reshape(-1, axis.size), attributes(name)
        )
        if periods is None:  # They change from row to row.
            own = np.zeros(table.size, int) - 1
            own[cell[::-1]] = rows[name + PERIOD].cat.codes.to_numpy()[given[::-1]]
            periods = np.array([*rows[name + PERIOD].cat.categories, ""])[own].reshape(
                -1, axis.size
            )
        stations = _with_periods(stations, name, periods)
    _report_repeats(rows, *(sorted({*problems.get(differs, ())}) for differs in (True, False)))
    return stations


def _rounding(stamps: Array, step: np.timedelta64 | None, stations: int, variables: int) -> int:
    """The seconds to which times are rounded. It refuses a table that would be nearly all gaps."""
    distinct = _distinct(stamps)

    def size(seconds: int) -> int:
        return stations * variables * _distinct(_rounded(distinct, seconds)).size

    seconds = 1 if step is None else max(int(step / np.timedelta64(1, "s")), 1)
    is_sparse = size(seconds) > max(_LARGE, _SPARSE * stamps.size * variables)
    is_rounded = step is None and is_sparse and size(60) < size(1)
    seconds = 60 if is_rounded else seconds
    if size(seconds) > max(_MOST_VALUES, _SPARSEST * stamps.size * variables):
        raise LimitError(
            f"{stations:,} stations at {distinct.size:,} different times would make over "
            f"{_MOST_VALUES:,} values, nearly all of them gaps. Give round_times='1h' to keep the "
            "report nearest each hour, or read fewer stations at once."
        )
    if is_rounded:
        warn("The stations' times differ by seconds, so they are rounded to the minute.")
    return seconds


def _distinct(times: Array) -> Array:
    """Times are mostly in order, so sorting them is far quicker than the hashing in np.unique."""
    times = np.sort(times, kind="stable")
    return np.asarray(times[np.diff(times, prepend=times[:1] - 1) > 0])


def _rounded(times: Array, seconds: int) -> Array:
    return times if seconds == 1 else (times + seconds // 2) // seconds * seconds


def _series(
    rows: pd.DataFrame, name: str, owner: Array, stamps: Array, ids: Array
) -> tuple[Array, Array, Array | None]:
    """A variable's values and their times, and the one period that each station's then have.

    That is the shortest, so daily means do not mix with hourly values. Periods of that length that
    lie otherwise against their stamps are brought into line with the latest one. Only
    precipitation keeps all its periods, where those change within one file.
    """
    values = rows[name].to_numpy(float)
    if name + PERIOD not in rows:
        return values, stamps, np.full(ids.size, "")
    texts = pd.Categorical(rows[name + PERIOD])
    labels = np.array([*texts.categories, ""], object)
    periods = np.array([Period.parse(text or "instant") for text in labels])
    lengths, is_given = np.diff(periods)[:, 0], ~np.isnan(values)
    latest = pd.Series(stamps[is_given]).groupby([owner[is_given], texts.codes[is_given]]).max()
    kinds = latest.rename_axis(["owner", "code"]).reset_index(name="latest")
    kinds = kinds.assign(length=lengths[kinds["code"]]).sort_values(
        ["length", "latest"], ascending=[True, False]
    )
    best, kept = np.full(ids.size, -1), kinds.drop_duplicates("owner")
    best[kept["owner"]] = kept["code"]
    if len(kept) == len(kinds):
        return values, stamps, labels[best]
    within = rows[is_given].groupby([STATION, "file"], observed=True)[name + PERIOD].nunique()
    if name == "precipitation" and len(set(lengths[kinds["code"]])) > 1 and (within > 1).any():
        return values, stamps, None
    own, wanted = periods[texts.codes], periods[best[owner]]
    is_other = is_given & (lengths[texts.codes] > lengths[best[owner]])
    if is_other.any():
        warn(
            f"{listing(ids[np.unique(owner[is_other])])}: {name} comes over several periods, so "
            f"{is_other.sum()} values over the longer ones are left out. Read those files apart."
        )
    shifts = np.where(is_given & ~is_other, own[:, 1] - wanted[:, 1], 0)
    return (
        np.where(is_other, np.nan, values),
        stamps + shifts if shifts.any() else stamps,
        labels[best],
    )


def _with_periods(stations: xr.Dataset, name: str, periods: Array) -> xr.Dataset:
    """CF's ``cell_methods`` says what all stations share, and a coordinate each one's own."""
    dims, is_given = (STATION, "time")[: periods.ndim], stations[name].notnull()
    kinds = {*periods[(is_given if periods.ndim > 1 else is_given.any("time")).values]}
    if kinds == {"instant"}:
        stations[name].attrs["cell_methods"] = "time: point"
    elif kinds - {""}:
        if not kinds & {"", "instant"}:
            stations[name].attrs["cell_methods"] = f"time: {_METHODS.get(name, 'mean')}"
        meaning = {"long_name": f"period of {name}, from its stamp"}
        stations.coords[name + PERIOD] = xr.Variable(dims, periods.astype(str), meaning)
    return stations


def _report_repeats(rows: pd.DataFrame, differing: list[int], alike: list[int]) -> None:
    def first(some: pd.DataFrame) -> str:
        row = some.iloc[0]
        return f"{where(row)}: the station {row[STATION]} is repeated at {row['time']}"

    if len(faults := rows.iloc[differing].query("not is_providers")):
        raise InputError(
            f"{first(faults)}, with other values. Remove one of the rows. If the clocks went back, "
            "give the zone with timezone='Europe/Zurich'."
        )
    if differing:
        warn(
            f"{first(rows.iloc[differing])}, with other values. In {len(differing)} such rows, "
            "the earlier value counts."
        )
    elif alike:
        warn(f"{first(rows.iloc[alike])}, with the same values. {len(alike)} such rows count once.")
