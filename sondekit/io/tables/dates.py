"""Dates as people and programs spell them, without guessing at day and month."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Iterable

import numpy as np
from dateutil import parser

#: A time of day with no date, such as 6:30, 06:30:15.2, 6:30 PM or 06:30Z.
CLOCK = re.compile(r"\d+:\d[\d:.]*( ?[ap]m)?( ?(utc|gmt|z))?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?", re.ASCII)
_NUMERIC = re.compile(r"(?<![\d:])(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?![\d:])")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ ]?(\d\d)?(\d\d)?(\d\d)?\s*(?:Z|UTC)?", re.IGNORECASE)
_HOUR = re.compile(r"(?<![\d:.])(\d\d)(\d\d)?\s*(?:Z|UTC)\b", re.IGNORECASE)
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")


class DateError(ValueError):
    """Says what is wrong with one date."""


def make_time(year: float, month: float, day: float, *clock: float) -> np.datetime64:
    """A time from its parts. A year of two digits is from 1950 to 2049."""
    try:
        year += 0 if year >= 100 else 2000 if year < 50 else 1900
        return _utc(datetime.datetime(*map(int, (year, month, day, *clock))))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        raise DateError(
            f"{'-'.join(f'{x:g}' for x in (year, month, day))} at that time is no date"
        ) from None


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What dates such as 13/01/2024 prove about their neighbours; None if nothing, or both."""
    matches = [match for text in texts if (match := _NUMERIC.search(text))]
    day, month = (any(int(match[n]) > 12 for match in matches) for n in (1, 3))
    return day if day != month else None


def is_ambiguous(text: str) -> bool:
    """Whether a date can be read with the day first, and as another with the month first."""
    date = _NUMERIC.search(text)  # With dots, the day leads.
    return bool(date and date[2] != "." and int(date[1]) != int(date[3])) and (
        day_comes_first([text]) is None
    )


def order_by_name(text: str, file: str) -> bool | None:
    """Whether the day comes first in an ambiguous date, if the file's name has that date too."""
    date = _NUMERIC.search(text)
    if date is None:
        return None
    name = re.sub(r"[-_.]", "", re.split(r"[/\\]", file)[-1])
    first, second = date[1].zfill(2), date[3].zfill(2)
    day, month = (date[4] + order in name for order in (second + first, first + second))
    return day if day != month else None


def parse_time(
    text: str, day_first: bool | None = None, pattern: str | None = None
) -> np.datetime64:
    """A UTC time. One that names no zone is taken to be in UTC."""
    text = text.strip().strip("[]")
    try:
        if pattern and (order := re.match(r"%([dm])([/.-])%[dm]\2%[Yy]", pattern)):
            with contextlib.suppress(ValueError):
                return _utc(datetime.datetime.strptime(text, pattern))
            day_first = order[1] == "d"  # The clock may be spelled otherwise than in the pattern.
            if day_comes_first([text]) == (not day_first):
                raise ValueError
        elif pattern:
            return _utc(datetime.datetime.strptime(text, pattern))
        if _ISO.fullmatch(text):  # Most are, and this is a hundred times quicker.
            return _utc(datetime.datetime.fromisoformat(text))
        if compact := _COMPACT.fullmatch(text):
            return make_time(*map(int, compact.groups("0")))
        if _SERIAL.fullmatch(text):  # a spreadsheet's count of days
            seconds = round(float(text.replace(",", ".")) * 86400)
            return np.datetime64("1899-12-30", "s") + np.timedelta64(seconds, "s")
        plain = _HOUR.sub(lambda m: f" {m[1]}:{m[2] or '00'} ", text.replace("_", " ")).upper()
        if numeric := _NUMERIC.search(plain):
            day_first = _order(numeric, day_first)
        # Two different defaults give one answer only if the text has a whole date.
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            one, other = (
                parser.parse(plain, default=default, dayfirst=bool(numeric and day_first))
                for default in (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3))
            )
        if one == other:
            return _utc(one)
    except DateError:
        raise
    except (ValueError, ArithmeticError, re.error, parser.UnknownTimezoneWarning):
        pass
    raise DateError(f"{text[:40]!r} is no whole date and time. Write it as 2024-01-31 12:00")


def _order(date: re.Match[str], day_first: bool | None) -> bool:
    first, second = int(date[1]), int(date[3])
    if first > 12 or second > 12:
        return first > 12
    if day_first is None and is_ambiguous(date[0]):
        raise DateError(
            f"{date[0]!r} is ambiguous: the day or the month may come first. Write dates as "
            "2024-01-31, or give their pattern, as in columns={'time': '%d/%m/%Y %H:%M'}"
        )
    return day_first is not False


def _utc(time: datetime.datetime) -> np.datetime64:
    if not 1800 <= time.year <= 2200:
        raise ValueError
    if time.tzinfo is not None:
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(time, "s")
