"""Telling the soundings of one table apart, by its station and time columns."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import Batch
from sondekit.io.tables.cells import BadLine, is_absent, is_number, plain_text
from sondekit.io.tables.columns import Column
from sondekit.io.tables.times import NEVER, TIME_COLUMNS, parse_times, time_stamps
from sondekit.kernels.jit import Array

_NAMES = ("station", "station_number", "station_name")
_KEYS = (*_NAMES, "sounding", "x", "y")
#: The columns that label rows rather than measure the air.
LABELS = (*_KEYS, *TIME_COLUMNS, "release_time", "profile_kind")

_LONGEST_PAUSE = 1800  # s


class Labels:
    """Each row's station and time. A blank cell repeats the one above it."""

    def __init__(
        self,
        rows: Sequence[tuple[int, list[str]]],
        columns: Sequence[Column],
        faults: dict[int, BadLine],
        batch: Batch,
    ) -> None:
        self.numbers, self.faults = [number for number, _ in rows], faults
        self.units = {column.name: column.unit or "" for column in columns}
        self.texts = {
            c.name: _filled(
                [
                    "" if n in faults and _is_cut(row, c) else row[c.index]
                    for n, (_, row) in enumerate(rows)
                ]
            )
            for c in columns
        }
        if (
            "sounding" in self.texts
            or not {"x", "y"} <= set(self.texts)
            or "profile_kind" not in self.texts
        ):
            # Only in sondekit's own table of a grid are these no balloon's drift.
            self.texts = {name: t for name, t in self.texts.items() if name not in ("x", "y")}
        if "model" in self.texts.get("profile_kind", ()):
            batch.kind = "model"
        self.time = self._times(
            self._stamps(batch), self.units.get("time") or self.units.get("date", "")
        )
        self.release = self._times(
            self.texts.get("release_time"), self.units.get("release_time", "")
        )

    def soundings(self, up: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
        """Each sounding's rows, in the file's order, and its header. ``up`` rises with height."""
        keys = zip(*(self.texts[key] for key in _KEYS if key in self.texts), itertools.repeat(""))
        times = np.where(np.isnat(self.time), self.release, self.time)
        groups: dict[Any, dict[int, list[int]]] = {}
        for n, (key, time) in enumerate(zip(keys, times.astype(np.int64).tolist(), strict=False)):
            groups.setdefault(tuple(part.lower() for part in key), {}).setdefault(time, []).append(
                n
            )
        found = [rows for moments in groups.values() for rows in _flights(moments, up)]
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

    def _stamps(self, batch: Batch) -> list[str] | None:
        """Each row's date and time as one text."""
        texts = self.texts
        if "time" in texts and self._is_elapsed(texts["time"]):
            texts = {n: t for n, t in texts.items() if n not in ("time", "hour")}
        stamps = time_stamps(texts)
        if stamps and all(re.fullmatch(r"[\d:.]*:[\d:.]*", text) for text in stamps):
            batch.notes.append("its times have no date, so they are not kept")
            if len(set(stamps)) <= len(stamps) / 2:
                self.texts.setdefault("sounding", stamps)
            return None
        return stamps

    def _is_elapsed(self, clock: list[str]) -> bool:
        """Whether a time column counts seconds or minutes of the flight."""
        if self.units.get("time", "").lower() in ("s", "sec", "seconds", "min", "minutes"):
            return True
        short = all(is_number(text) and len(re.split("[.,]", text)[0]) < 5 for text in clock)
        return short and len(set(clock)) > len(clock) / 2

    def _times(self, stamps: list[str] | None, unit: str) -> Array:
        if stamps is None:
            return np.full(len(self.numbers), NEVER)
        times = parse_times(stamps, unit, self.numbers, self.faults)
        # A row whose time cannot be read spoils the sounding that it stands in.
        known = ~np.isnat(times)
        return times[np.maximum.accumulate(np.where(known, np.arange(times.size), known.argmax()))]


def _is_cut(row: list[str], column: Column) -> bool:
    return not any(row[column.index + 1 :])


def _filled(texts: list[str]) -> list[str]:
    first = next((text for text in texts if not is_absent(text)), "")
    return list(
        itertools.accumulate(texts, lambda last, t: last if is_absent(t) else t, initial=first)
    )[1:]


def _flights(moments: dict[int, list[int]], up: Array) -> Iterator[Array]:
    """One station's rows by time, joined where the times are those of one balloon's climb."""
    rows: list[int] = []
    last_time, last_low, last_high = 0, np.nan, np.nan
    for time in sorted(moments):
        heights = up[moments[time]]
        low, high = np.fmin.reduce(heights), np.fmax.reduce(heights)
        overlap = min(high, last_high) - max(low, last_low)
        again = overlap > 0.5 * min(high - low, last_high - last_low) > 0
        if rows and (again or time - last_time > _LONGEST_PAUSE):
            yield np.sort(rows)
            rows = []
        rows += moments[time]
        last_time, last_low, last_high = time, low, high
    yield np.sort(rows)
