"""A table's times, from whichever columns hold their parts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.dates import DateError, day_comes_first, order_by_name, parse_time
from sondekit.kernels.jit import Array

_PARTS = ("year", "month", "day", "hour", "minute")
TIME_COLUMNS = ("time", "date", *_PARTS)
NEVER = np.datetime64("NaT", "s")


def time_stamps(texts: Mapping[str, list[str]]) -> list[str] | None:
    """Each row's date and time as one text, or None if no column has either."""
    dates, clock = texts.get("date"), texts.get("time")
    if {"year", "month", "day"} <= set(texts):
        parts = zip(*(texts[part] for part in _PARTS[:3]), strict=True)
        dates = [f"{year}-{month.zfill(2)}-{day.zfill(2)}" for year, month, day in parts]
    if clock is None and "hour" in texts:
        minutes = texts.get("minute", ["00"] * len(texts["hour"]))
        clock = [
            h if ":" in h or len(h) > 2 else f"{h}:{m.zfill(2)}"
            for h, m in zip(texts["hour"], minutes, strict=True)
        ]
    if dates is None or clock is None:
        return clock if dates is None else dates
    return [f"{date} {_clock(time)}" for date, time in zip(dates, clock, strict=True)]


def time_unit(units: Mapping[str, str | None]) -> str:
    """What the header says of a table's times. A pattern counts before anything else."""
    said = [unit for name in ("time", "date") if (unit := units.get(name))]
    return next((unit for unit in said if "%" in unit), " ".join(said))


def likely_order(stamp: str, file: str, notes: list[str]) -> bool | None:
    """Whether the day comes first in the one ambiguous date of an instrument's flight."""
    day_first = order_by_name(stamp, file)
    if day_first is None:
        is_american = re.search(r"(?i)\d ?[ap]m\b", stamp)
        outcome = "is read with the month first" if is_american else "is not kept"
        notes.append(
            f"its date {stamp.split()[0]!r} is ambiguous, and {outcome}; to settle it, put the "
            "date in the file's name as YYYYMMDD, or give columns={'date': '%d/%m/%Y'}"
        )
        return False if is_american else None
    return day_first


def parse_times(
    stamps: Sequence[str],
    unit: str,
    lines: Sequence[int],
    faults: dict[int, BadLine],
    day_first: bool | None = None,
) -> Array:
    """Times in UTC. One that is blank is NaT, and so is one that goes into ``faults``.

    ``unit`` is what the header says of the times: a zone, or the pattern that they have.
    """
    distinct: dict[str, Any] = dict.fromkeys(stamps, NEVER)
    errors, day_first = {}, day_comes_first(distinct) if day_first is None else day_first
    if (
        unit
        and "%" not in unit
        and re.search(r"(?i)local|\blt\b|mes?z|[a-z]{1,2}[sd]t\b|cet|[+-]\d", unit)
    ):
        errors = dict.fromkeys(distinct, f"its time is in {unit!r}. Convert it to UTC")
    for text in distinct:
        try:
            if text.strip() and text not in errors:
                distinct[text] = parse_time(text, day_first, unit if "%" in unit else None)
        except DateError as error:
            errors[text] = str(error)
    for n, text in enumerate(stamps if errors else ()):
        if text in errors:
            faults.setdefault(n, BadLine(lines[n], errors[text]))
    return np.array([distinct[text] for text in stamps], "datetime64[s]")


def _clock(text: str) -> str:
    match = re.fullmatch(r"(\d\d?)(\d\d)?\s*(?:Z|UTC)?", text, re.IGNORECASE)
    if re.fullmatch(r"\d{6}", text):
        return f"{text[:2]}:{text[2:4]}:{text[4:]}"
    return f"{match[1]}:{match[2] or '00'}" if match else text
