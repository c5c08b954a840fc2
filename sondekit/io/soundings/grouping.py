"""Telling the soundings of one table apart, by its station and time columns."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import Batch
from sondekit.io.tables.cells import BadLine, is_absent, is_number, plain_text
from sondekit.io.tables.columns import Column
from sondekit.io.tables.dates import day_comes_first, is_ambiguous
from sondekit.io.tables.names import key
from sondekit.io.tables.stamps import TIME_COLUMNS, Stamps, stamps_of
from sondekit.io.tables.times import NEVER, Clock, likely_order, read_times
from sondekit.kernels.jit import Array

_NAMES = ("station", "station_number", "station_name")
_KEYS = (*_NAMES, "sounding", "x", "y")
#: The columns that label rows rather than measure the air.
LABELS = (*_KEYS, *TIME_COLUMNS, "release_time", "profile_kind", "elapsed")

_LONGEST_PAUSE = 1800  # s
_HHMMSS = re.compile(r"[0-2]\d[0-5]\d[0-5]\d")


class Labels:
    """Each row's station and time. A blank cell repeats the one above it."""

    def __init__(
        self,
        rows: Sequence[tuple[int, list[str]]],
        columns: Sequence[Column],
        faults: dict[int, BadLine],
        batch: Batch,
        clock: Clock,
    ) -> None:
        self.numbers, self.faults = [number for number, _ in rows], faults
        self.units = {column.name: column.unit or "" for column in columns}
        cells = {
            c.name: [
                "" if n in faults and _is_cut(row, c) else row[c.index]
                for n, (_, row) in enumerate(rows)
            ]
            for c in columns
        }
        self.texts = {name: _filled(texts) for name, texts in cells.items()}
        for name in {"time", "release_time"} & cells.keys() if "sounding" in cells else ():
            # A numbered sounding that has no time does not take that of another.
            runs = itertools.groupby(
                zip(self.texts["sounding"], cells[name], strict=True), itemgetter(0)
            )
            self.texts[name] = [t for _, run in runs for t in _filled([cell for _, cell in run])]
        if (
            "sounding" in self.texts
            or not {"x", "y"} <= set(self.texts)
            or "profile_kind" not in self.texts
        ):
            # Only in sondekit's own table of a grid are these no balloon's drift.
            self.texts = {name: t for name, t in self.texts.items() if name not in ("x", "y")}
        is_ascent = any(c.name == "sounding" and key(c.label) == "ascent" for c in columns)
        if is_ascent and _is_rate(self.texts["sounding"]):
            del self.texts["sounding"]  # the rate of ascent, and not its number
        #: The first row's time of day, where the table has no dates.
        self.clock: str | None = None
        if "model" in self.texts.get("profile_kind", ()):
            batch.kind = "model"
        stamps = self._stamps(clock)
        is_open = stamps and not clock.pattern and day_comes_first(stamps.date.categories) is None
        if stamps and is_open and self.is_log and is_ambiguous(stamps.text(0)):
            clock.order = likely_order(stamps.text(0), batch.name, batch.notes)
            stamps = None if clock.order is None else stamps
        self.time = self._times(stamps, clock)
        own = dataclasses.replace(clock, order=None)
        own.heed(column for column in columns if column.name == "release_time")
        release = {"time": self.texts["release_time"]} if "release_time" in self.texts else {}
        self.release = self._times(stamps_of(release, own.pattern), own)

    @property
    def is_log(self) -> bool:
        """Whether the rows have times of their own, as an instrument logs them."""
        return "elapsed" in self.texts

    def soundings(self, up: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
        """Each sounding's rows, in the file's order, and its header. ``up`` rises with height."""
        launches = _launches(self.texts["elapsed"], up) if self.is_log else itertools.repeat("")
        keys = zip(
            *(self.texts[name] for name in _KEYS if name in self.texts), launches, strict=False
        )
        times = np.where(np.isnat(self.time), self.release, self.time)
        groups: dict[Any, dict[int, list[int]]] = {}
        for n, (parts, time) in enumerate(zip(keys, times.astype(np.int64).tolist(), strict=False)):
            groups.setdefault(tuple(part.lower() for part in parts), {}).setdefault(
                time, []
            ).append(n)
        found = [rows for moments in groups.values() for rows in _flights(moments, up, self.is_log)]
        numbered = "sounding" in self.texts
        for rows in sorted(
            found, key=lambda r: r[0] if numbered else (times[r].view("i8").min(), r[0])
        ):
            header = {
                name: plain_text(self.texts[name][rows[0]]) for name in _NAMES if name in self.texts
            }
            time, release = self.time[rows].min(), self.release[rows].min()
            if np.isnat(release) and time != self.time[rows].max():
                release = time  # each row has its own time
            yield rows, header | {"time": time, "release_time": release}

    def _stamps(self, clock: Clock) -> Stamps | None:
        texts = self.texts
        if "time" in texts and self._is_elapsed(texts["time"]):
            texts = {n: t for n, t in texts.items() if n not in ("time", "hour")}
            self.texts.setdefault("elapsed", self.texts["time"])
        stamps = stamps_of(texts, clock.pattern)
        if stamps and stamps.has_clocks and not stamps.has_dates:
            self.clock = stamps.text(0)
            if not self.is_log and not _is_running(clocks := list(stamps.clock)):
                self.texts.setdefault("sounding", clocks)
            return None
        return stamps

    def _is_elapsed(self, clock: list[str]) -> bool:
        """Whether a time column counts seconds or minutes, of the flight or of the day."""
        if self.units.get("time", "").lower() in ("s", "sec", "seconds", "min", "minutes"):
            return True
        if not (_is_running(clock) and all(map(is_number, clock))):
            return False
        counts = np.array([float(text.replace(",", ".")) for text in clock])
        if {"date", "day"} & set(self.texts) and all(map(_HHMMSS.fullmatch, clock)):
            return False
        # A spreadsheet's days move by less than 1 in a flight, and a date has eight digits.
        is_seconds = counts.size > 8 and abs(counts).max() < 1e7 and np.ptp(counts) > 1
        return bool(counts.max() < 1e4 or is_seconds)

    def _times(self, stamps: Stamps | None, clock: Clock) -> Array:
        if stamps is None:
            return np.full(len(self.numbers), NEVER)
        times = read_times(stamps, clock, self.numbers, self.faults)
        # A row whose time cannot be read spoils the sounding that it stands in.
        known = ~np.isnat(times) | ((stamps.date == "") & (stamps.clock == ""))
        return times[np.maximum.accumulate(np.where(known, np.arange(times.size), known.argmax()))]


def _is_running(texts: list[str]) -> bool:
    """Whether most rows have a value of their own."""
    return len(set(texts)) > len(texts) / 2


def _is_rate(texts: list[str]) -> bool:
    changes = sum(one != other for one, other in itertools.pairwise(texts))
    return all(map(is_number, texts)) and changes > len(texts) / 2


def _launches(elapsed: list[str], up: Array) -> list[str]:
    """Each row's flight. A new one starts where the clock and the balloon both go far back."""
    seconds = [float(text.replace(",", ".")) if is_number(text) else np.nan for text in elapsed]
    with np.errstate(invalid="ignore"):
        steps, span = np.diff(seconds), np.fmax.reduce(up) - np.fmin.reduce(up)
        restarts = (steps < 0) & (np.diff(up) < -span / 4) & ((steps > 0).sum() > steps.size / 2)
    return list(map(str, np.append(0, restarts.cumsum())))


def _is_cut(row: list[str], column: Column) -> bool:
    return not any(row[column.index + 1 :])


def _filled(texts: list[str]) -> list[str]:
    first = next((text for text in texts if not is_absent(text)), "")
    return list(
        itertools.accumulate(texts, lambda last, t: last if is_absent(t) else t, initial=first)
    )[1:]


def _flights(moments: dict[int, list[int]], up: Array, is_log: bool) -> Iterator[Array]:
    """One station's rows by time, joined where the times are those of one balloon's climb."""
    rows: list[int] = []
    last_time, last_low, last_high = 0, np.nan, np.nan
    for time in sorted(moments):
        heights = up[moments[time]]
        low, high = np.fmin.reduce(heights), np.fmax.reduce(heights)
        overlap = min(high, last_high) - max(low, last_low)
        again = not is_log and overlap > 0.5 * min(high - low, last_high - last_low) > 0
        if rows and (again or time - last_time > _LONGEST_PAUSE):
            yield np.sort(rows)
            rows = []
        rows += moments[time]
        last_time, last_low, last_high = time, low, high
    yield np.sort(rows)
