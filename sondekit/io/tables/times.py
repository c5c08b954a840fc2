"""From time stamps to UTC. What cannot be told for sure is refused."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sondekit.io.tables import zones
from sondekit.io.tables.cells import BadLine, Texts
from sondekit.io.tables.columns import Column
from sondekit.io.tables.dates import (
    DateError,
    order_by_name,
    possible_orders,
    read_clock,
    read_date,
)
from sondekit.io.tables.stamps import TIME_COLUMNS, Stamps, parts_of
from sondekit.kernels.jit import Array

NEVER = np.datetime64("NaT", "s")
_DENSE = 4  # stamps a day
_FEW = 0.01  # of the rows


@dataclass
class Clock:
    """What a file and its user say of some stamps."""

    file: str
    notes: list[str]
    #: The zone that the file states for all of them, and the user's for those that state none.
    zone: str = ""
    timezone: str | None = None
    pattern: str | None = None
    #: "dmy", "mdy" or "ymd", where the format tells.
    order: str | None = None

    def heed(self, columns: Iterable[Column], above: Sequence[str] = ()) -> None:
        """Take the pattern and the zone from the columns of time, or else from the lines above."""
        columns = [column for column in columns if column.name in (*TIME_COLUMNS, "release_time")]
        units = [column.unit for column in columns if column.unit]
        self.pattern = next((unit for unit in units if "%" in unit), None)
        labels = [column.label for column in columns if column.name != "zone"]
        found = [
            *map(zones.zone_in, [*(f"({unit})" for unit in units), *labels]),
            zones.zone_above(above),
            self.zone,
        ]
        vague = ("", zones.LOCAL, zones.LOCAL_STANDARD)
        self.zone = next((z for z in found if z not in vague), "") or max(
            set(found), key=vague.index
        )


def likely_order(stamp: str, file: str, notes: list[str]) -> str | None:
    """The order of the one ambiguous date of an instrument's flight, if anything tells it."""
    day_first = order_by_name(stamp, file)
    if day_first is None:
        is_american = re.search(r"(?i)\d ?[ap]m\b", stamp)
        outcome = "is read with the month first" if is_american else "is not kept"
        notes.append(
            f"its date {stamp.split()[0]!r} is ambiguous, and {outcome}; to settle it, put the "
            "date in the file's name as YYYYMMDD, or give columns={'date': '%d/%m/%Y'}"
        )
        return "mdy" if is_american else None
    return "dmy" if day_first else "mdy"


def parse_time(text: str, clock: Clock | None = None) -> np.datetime64:
    """One stamp in UTC. A DateError says what is wrong with it."""
    clock = clock or Clock("the file", [])
    date, time, zone = parts_of(" ".join(text.split()), clock.pattern)
    try:
        local = read_date(date, _orders([date], False, clock))
        local += np.timedelta64(read_clock(time) if time else 0, "s")
    except DateError as error:
        raise DateError(str(error) or _no_stamp(text)) from None
    rules = zones.resolve(zone or clock.zone, clock.timezone, clock.file)
    early, late = zones.in_utc(np.array([local]), rules)
    if early[0] != late[0]:
        raise DateError(f"the clocks were changed at {text}. Add its offset, as in +01:00")
    return np.datetime64(early[0], "s")


def read_times(
    stamps: Stamps,
    clock: Clock,
    lines: Sequence[int] | Array,
    faults: dict[int, BadLine],
    series: Array | None = None,
) -> Array:
    """Times in UTC. One that is blank is NaT, and so is one that goes into ``faults``.

    Rows with the same number in ``series`` follow one another in time. Their order settles the
    hour that comes twice when summer time ends.
    """

    def blame(rows: Array, problem: Callable[[int], str]) -> None:
        for n in np.flatnonzero(rows).tolist():
            faults.setdefault(n, BadLine(lines[n], problem(n)))

    def each(texts: Texts, read: Callable[[str], Any], dtype: str, blank: Any) -> Array:
        values, errors = [], {}
        for code, text in enumerate(texts.categories):
            try:
                values.append(read(text) if text else blank)
            except DateError as error:
                values.append("NaT")
                errors[code] = str(error)
        blame(np.isin(texts.codes, list(errors)), lambda n: errors[texts.codes[n]] or no_stamp(n))
        return np.asarray(np.array(values, dtype)[texts.codes])

    def no_stamp(n: int) -> str:
        return _no_stamp(stamps.text(n))

    dates = stamps.date.categories.values
    is_dense = len(stamps.clock.categories) >= _DENSE and len(stamps.date) >= _DENSE * len(dates)
    orders = _orders(dates, is_dense, clock)
    local = each(stamps.date, lambda text: read_date(text, orders), "M8[s]", "NaT")
    local = local + each(stamps.clock, read_clock, "m8[s]", 0)
    blame((stamps.date == "") & (stamps.clock != ""), no_stamp)

    early, late = np.empty((2, local.size), "M8[s]")
    for code, stated in enumerate(stamps.zone.categories):
        if (rows := stamps.zone.codes == code).any():
            zone = zones.resolve(stated or clock.zone, clock.timezone, clock.file)
            early[rows], late[rows] = zones.in_utc(local[rows], zone)
    _note_summer(local[stamps.zone == ""], clock)
    blame(
        np.isnat(early) & ~np.isnat(local),
        lambda n: (
            f"there was no {stamps.text(n)}, since the clocks went forward. If this clock "
            "has no summer time, give its offset, as in timezone='UTC+1'"
        ),
    )
    times = _settled(local, early, late, series)
    if (unsettled := np.isnat(times) & ~np.isnat(early)).any():
        problem = "came twice, since the clocks went back, and the rows do not tell which is meant"
        if unsettled.mean() < _FEW and series is not None:
            first = stamps.text(int(unsettled.argmax()))
            clock.notes.append(f"{unsettled.sum()} rows are left out: {first} {problem}")
        else:
            blame(unsettled, lambda n: f"{stamps.text(n)} {problem}. Add its offset, as in +01:00")
    return times


def _no_stamp(text: str) -> str:
    return f"{text[:40]!r} is no whole date and time. Write it as 2024-01-31 12:00"


def _orders(dates: Sequence[str], is_dense: bool, clock: Clock) -> set[str]:
    if spelled := re.match(r"%([dmyY])([/.-])%([dm])\2%([dyY])", clock.pattern or ""):
        return {"".join(spelled.group(1, 3, 4)).lower()}
    orders = possible_orders(dates, is_dense)
    if clock.order in orders:
        return {clock.order}
    example = next((date for date in dates if re.fullmatch(r"\d\d[/.]\d\d?[/.]\d\d", date)), None)
    if example and "ymd" in orders and len(orders) > 1:  # Few put the year first without dashes.
        clock.notes.append(f"in dates such as {example}, the year is taken to come last")
        orders.remove("ymd")
    return orders


def _note_summer(local: Array, clock: Clock) -> None:
    zone = clock.zone or clock.timezone or ""
    if zones.has_summer_twin(zone) and pd.DatetimeIndex(local).month.isin(range(4, 11)).any():
        clock.notes.append(
            f"{zone} is taken to have no summer time; if the clock has, name its place, as in "
            "columns={'time': 'time (Europe/Zurich)'}"
        )


def _settled(local: Array, early: Array, late: Array, series: Array | None) -> Array:
    """In a repeated hour, the clock steps back once. Without that step, its rows are NaT."""
    times, twice = early.copy(), np.flatnonzero(early < late)
    times[twice] = NEVER
    if series is None or not twice.size:
        return times
    steps = pd.Series(local).groupby(series).diff().dt.total_seconds()
    is_falling = np.sign(steps).groupby(series).sum() < 0
    nights = pd.Series(twice).groupby([series[twice], local[twice].astype("M8[D]")])
    for (number, _), night in nights:
        rows = night.to_numpy()[:: -1 if is_falling[number] else 1]
        if (back := np.flatnonzero(local[rows[1:]] <= local[rows[:-1]]) + 1).size == 1:
            times[rows] = np.concatenate([early[rows[: back[0]]], late[rows[back[0] :]]])
    return times
