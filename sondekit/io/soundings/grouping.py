"""Telling the soundings of one table apart, by its station and time columns."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import BadLine, Batch, is_number
from sondekit.io.soundings.cells import is_absent
from sondekit.io.soundings.columns import Column
from sondekit.io.soundings.dates import DateError, day_comes_first, parse_time
from sondekit.kernels.jit import Array

_NAMES = ("station", "station_number", "station_name")
_KEYS = (*_NAMES, "sounding", "x", "y")
_PARTS = ("year", "month", "day", "hour", "minute")
#: The columns that label rows rather than measure the air.
LABELS = (*_KEYS, "time", "release_time", "date", *_PARTS, "profile_kind")

_LONGEST_PAUSE = 1800  # s
_NEVER = np.datetime64("NaT", "s")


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
                name: _text(self.texts[name][rows[0]]) for name in _NAMES if name in self.texts
            }
            time, release = self.time[rows].min(), self.release[rows].min()
            if np.isnat(release) and time != self.time[rows].max():
                release = time  # each row has its own time
            yield rows, header | {"time": time, "release_time": release}

    def _stamps(self, batch: Batch) -> list[str] | None:
        """Each row's date and time as one text."""
        texts = self.texts
        clock = texts.get("time")
        if {"year", "month", "day"} <= set(texts):
            texts["date"] = [
                f"{y}-{m.zfill(2)}-{d.zfill(2)}"
                for y, m, d in zip(*(texts[p] for p in _PARTS[:3]), strict=True)
            ]
        if clock is None and "hour" in texts:
            minutes = texts.get("minute", ["00"] * len(self.numbers))
            clock = [
                h if ":" in h or len(h) > 2 else f"{h}:{m.zfill(2)}"
                for h, m in zip(texts["hour"], minutes, strict=True)
            ]
        elif clock is not None and self._is_elapsed(clock):
            clock = None
        if "date" not in texts or clock is None:
            if clock and all(re.fullmatch(r"[\d:.]*:[\d:.]*", text) for text in clock):
                batch.notes.append("its times have no date, so they are not kept")
                if len(set(clock)) <= len(clock) / 2:
                    texts.setdefault("sounding", clock)
                return None
            return texts.get("date", clock)
        return [f"{date} {_clock(time)}" for date, time in zip(texts["date"], clock, strict=True)]

    def _is_elapsed(self, clock: list[str]) -> bool:
        """Whether a time column counts seconds or minutes of the flight."""
        if self.units.get("time", "").lower() in ("s", "sec", "seconds", "min", "minutes"):
            return True
        short = all(is_number(text) and len(re.split("[.,]", text)[0]) < 5 for text in clock)
        return short and len(set(clock)) > len(clock) / 2

    def _times(self, stamps: list[str] | None, unit: str) -> Array:
        if stamps is None:
            return np.full(len(self.numbers), _NEVER)
        distinct: dict[str, Any] = dict.fromkeys(stamps, _NEVER)
        errors, day_first = {}, day_comes_first(distinct)
        if unit and "%" not in unit and re.search(r"(?i)local|[a-z]{1,2}[sd]t\b|cet|[+-]\d", unit):
            errors = dict.fromkeys(distinct, f"its time is in {unit!r}. Convert it to UTC")
        for text in distinct:
            try:
                if text.strip():
                    distinct[text] = parse_time(text, day_first, unit if "%" in unit else None)
            except DateError as error:
                errors[text] = str(error)
        for n, text in enumerate(stamps if errors else ()):
            if text in errors:
                self.faults.setdefault(n, BadLine(self.numbers[n], errors[text]))
        # A row whose time cannot be read spoils the sounding that it stands in.
        readable = _filled(["" if text in errors else text for text in stamps])
        return np.array([distinct.get(text, _NEVER) for text in readable], "datetime64[s]")


def _is_cut(row: list[str], column: Column) -> bool:
    return not any(row[column.index + 1 :])


def _filled(texts: list[str]) -> list[str]:
    first = next((text for text in texts if not is_absent(text)), "")
    return list(
        itertools.accumulate(texts, lambda last, t: last if is_absent(t) else t, initial=first)
    )[1:]


def _text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", cell)


def _clock(text: str) -> str:
    match = re.fullmatch(r"(\d\d?)(\d\d)?\s*(?:Z|UTC)?", text, re.IGNORECASE)
    return f"{match[1]}:{match[2] or '00'}" if match else text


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
