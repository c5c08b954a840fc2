"""Dates as people and programs spell them, without guessing at day and month."""

import datetime
import itertools
import re
import warnings
from collections.abc import Collection, Iterable

import numpy as np
from dateutil import parser

_CLOCK = r"(\d\d?):(\d\d?)(?::(\d\d?)([.,]\d+)?)?(?: ?([AaPp])\.?[Mm]\.?(?![A-Za-z]))?"
#: A time of day with no date, such as 6:30, 06:30:15.2, 6:30 PM or 06:30Z.
CLOCK = re.compile(rf"{_CLOCK}(?i: ?(utc|gmt|z))?")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)", re.ASCII)
_NUMERIC = re.compile(r"(?<![\d:])(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?![\d:])")
_FAR_LONGER = 10  # times, for a run of dates that is read in the wrong order


class DateError(ValueError):
    """Says what is wrong with one date."""


def make_time(year: float, month: float, day: float, *clock: float) -> np.datetime64:
    """A time from its parts. A year of two digits is from 1950 to 2049."""
    try:
        year += 0 if year >= 100 else 2000 if year < 50 else 1900
        return _checked(datetime.datetime(*map(int, (year, month, day, *clock))))  # type: ignore[arg-type]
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


def possible_orders(texts: Collection[str], is_dense: bool) -> set[str]:
    """Which of "dmy", "mdy" and "ymd" some dates such as 03/04/24 may be in.

    The run of the dates tells where the year is, since a wrong order spreads days over years. It
    tells day from month only if the rows are ``is_dense``, with many a day, and so are not monthly.
    """
    dates = [date for text in texts if (date := _NUMERIC.search(text))]
    orders = {"dmy"} if all(date[2] == "." for date in dates) else {"dmy", "mdy"}
    if all(len(date[1]) == len(date[4]) == 2 for date in dates):
        orders.add("ymd")
    read = {order: [_in_order(date, order) for date in dates] for order in orders}
    faults = {order: int(np.isnat(np.array(days, "M8[s]")).sum()) for order, days in read.items()}
    orders = {order for order in orders if faults[order] == min(faults.values())}
    spans = {
        order: int(np.ptp(np.array(read[order], "M8[s]").astype(int))) if dates else 0
        for order in orders
    }
    for one, other in itertools.permutations(spans, 2):
        if (is_dense or "ymd" in (one, other)) and spans[one] > _FAR_LONGER * spans[other]:
            orders.discard(one)
    return orders


def read_date(text: str, orders: Collection[str]) -> np.datetime64:
    """A date, which must come out the same in each of the ``orders`` that fit it."""
    text = text.strip(" ,.[]")
    if iso := _YEAR_FIRST.fullmatch(text):
        return make_time(*map(int, iso.group(1, 3, 4)))
    if numeric := _NUMERIC.search(text):
        found = {day for order in orders if not np.isnat(day := _in_order(numeric, order))}
        if len(found) > 1:
            first = "the year or the day" if "ymd" in orders else "the day or the month"
            raise DateError(
                f"{numeric[0]!r} is ambiguous: {first} may come first. Write dates as "
                "2024-01-31, or give their pattern, as in columns={'time': '%d/%m/%Y %H:%M'}"
            )
        if found and numeric[0] == text:
            return found.pop()
        text = text.replace(numeric[0], str(found.pop())[:10]) if found else ""
    try:
        # Two different defaults give one answer only if the text has a whole date.
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            one, other = (
                parser.parse(text.replace("_", " "), default=datetime.datetime(*default))
                for default in ((2000, 1, 1), (2004, 3, 3))
            )
        if one == other and one.tzinfo is None and not text.isdigit():
            return _checked(one)
    except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
        pass
    raise DateError("")


def read_clock(text: str) -> int:
    """The seconds since midnight. 24:00 is the end of the day."""
    if clock := re.fullmatch(_CLOCK, text):
        hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
        if clock[5] and hour <= 12:
            hour = hour % 12 + 12 * (clock[5].lower() == "p")
        seconds = 3600 * hour + 60 * minute + second
        if max(minute, second) < 60 and seconds <= 86_400:
            return seconds
    raise DateError("")


def _in_order(date: re.Match[str], order: str) -> np.datetime64:
    parts = dict(zip(order, map(int, date.group(1, 3, 4)), strict=True))
    try:
        return make_time(parts["y"], parts["m"], parts["d"])
    except DateError:
        return np.datetime64("NaT", "s")


def _checked(time: datetime.datetime) -> np.datetime64:
    if not 1800 <= time.year <= 2200:
        raise ValueError
    return np.datetime64(time, "s")
