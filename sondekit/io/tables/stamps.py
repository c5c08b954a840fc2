"""A table's time stamps as date, clock and zone, from whichever columns hold those.

Columns are pandas Categoricals of text, so each distinct text is looked at once.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sondekit.io.tables.cells import Texts, as_texts, each_text, is_absent, joined_texts, recoded
from sondekit.io.tables.zones import after_clock
from sondekit.kernels.jit import Array

TIME_COLUMNS = (
    "time",
    "date",
    "year",
    "month",
    "day",
    "day_of_year",
    "hour",
    "minute",
    "second",
    "zone",
)

_CLOCK = r"(?<![\d:+-])\d\d?:\d\d?(?::\d\d?(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?(?![A-Za-z]))?"
_STAMP = re.compile(rf"^(.*?)(?:(?:(?<=\d)T|[_ ,]*)({_CLOCK})(.*))?$", re.MULTILINE)
_DATE = r"\d+[-/.]\d+[-/.]\d+"
# Clocks without a colon. The groups are what comes before, hour, minute, second and what follows.
_BARE_CLOCKS = (
    re.compile(r"(\d{8})[T_ ]?(\d\d):?(\d\d)?(\d\d)?(?![\d:])(.*)"),
    re.compile(rf"({_DATE})[T_ ]+(\d\d?)(?:[.h]?(\d\d)(?:\.?(\d\d))?|h)?(?![\d:.])(.*)"),
    re.compile(r"(.*?)(?<![\d:.+-])(\d\d)(\d\d)?()( ?(?:Z|UTC)\b.*)", re.IGNORECASE),
    re.compile(r"(.*?)(?<![\d:.+-])(\d\d?)()()( ?[AP]M\b.*)", re.IGNORECASE),
)
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")
_WHOLE = re.compile(r"\d{8,}\.0+")
_UNIX = re.compile(r"\d{9,10}(\.\d*)?|\d{13}")
_NO_DATE = re.compile(r"|1899-12-3[01]|1900-01-01")  # what spreadsheets put before a time of day
_MIDNIGHT = re.compile(r"(0?0:0?0(:00(\.0*)?)?|12:00(:00)? ?AM)?", re.IGNORECASE)
_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_MOST_DIGITS = 18  # in an int64


class Stamps(NamedTuple):
    """Each is "" in a row that has none."""

    date: Texts
    clock: Texts
    zone: Texts

    @property
    def has_dates(self) -> bool:
        return any(self.date.categories)

    @property
    def has_clocks(self) -> bool:
        return any(self.clock.categories)

    @property
    def at_midnight(self) -> Any:
        return each_text(self.clock, lambda text: bool(_MIDNIGHT.fullmatch(text)), bool)

    def text(self, row: int) -> str:
        return " ".join(filter(None, (part[row] for part in self)))


def stamps_of(columns: Mapping[str, Any], pattern: str | None = None) -> Stamps | None:
    """The stamps in the TIME_COLUMNS, if there are any. Parts never add to a whole stamp."""
    texts = {name: as_texts(columns[name]) for name in TIME_COLUMNS if name in columns}
    if {"year", "month", "day"} <= set(texts):
        days = split(joined_texts(_iso_date, *(texts[n] for n in ("year", "month", "day"))))
    elif {"year", "day_of_year"} <= set(texts):
        days = split(joined_texts(_nth_day, texts["year"], texts["day_of_year"]))
    else:
        days = None
    if "date" in texts and ((dates := split(texts["date"], pattern)).has_dates or days is None):
        days = dates

    clocks = None
    if "time" in texts:
        is_clock = days is not None and not pattern
        clocks = split(_with_colons(texts["time"], False) if is_clock else texts["time"], pattern)
        if days is not None and not any(map(_has_a_date, clocks.date.categories)):
            clocks = clocks if clocks.has_clocks else split(_with_colons(texts["time"], False))
        elif days is None or clocks.has_clocks or not days.has_clocks:
            days, clocks = clocks, None
    if clocks is None and "hour" in texts:
        parts = [texts[name] for name in ("hour", "minute", "second") if name in texts]
        clocks = split(joined_texts(_colons, *parts) if parts[1:] else _with_colons(parts[0], True))

    stamps = days or clocks
    if days is not None and clocks is not None and days.at_midnight.all():
        # What was no clock stays with the date, which is then refused.
        date = joined_texts(
            lambda a, b: f"{a} {b}?" if not _NO_DATE.fullmatch(b) else a, days.date, clocks.date
        )
        stamps = Stamps(date, clocks.clock, joined_texts(_first, clocks.zone, days.zone))
    if stamps is not None and "zone" in texts:
        stamps = stamps._replace(zone=joined_texts(_first, stamps.zone, texts["zone"]))
    return stamps


def split(texts: Texts, pattern: str | None = None) -> Stamps:
    """Whole stamps in their three parts."""
    distinct = _from_numbers(texts.categories.tolist())
    if pattern:
        distinct = [_by_pattern(text, pattern) for text in distinct]
    dates, clocks, rests = map(as_texts, _pieces(distinct))
    zones = recoded(rests, lambda rest: after_clock(rest)[0])
    dates = joined_texts(_date, dates, rests)
    return Stamps(*(part.take(texts.codes) for part in (dates, clocks, zones)))


def parts_of(text: str, pattern: str | None) -> tuple[str, str, str]:
    """The same for one stamp."""
    (text,) = _from_numbers([_by_pattern(text, pattern) if pattern else text])
    (before,), (clock,), (rest,) = _pieces([text])
    return _date(before, rest), clock, after_clock(rest)[0]


def _date(before: str, rest: str) -> str:
    """A date may stand on both sides of the clock, as in "Jan 15 12:00 UTC 2024"."""
    date = f"{before} {after_clock(rest)[1]}".strip(" []")
    return "" if is_absent(date) else date


def _pieces(texts: list[str]) -> Sequence[Any]:
    """What comes before the clock, the clock, and what follows it."""
    first = _STAMP.match(texts[0])
    assert first is not None
    shape, joined = (
        "\n".join([*some, ""]).encode("ascii", "replace") for some in (texts[:1], texts)
    )
    shape = shape.translate(_DIGITS)
    is_alike = len(texts) > 1 and b"?" not in shape and shape.count(b"0") <= _MOST_DIGITS
    if is_alike and first[2] and joined.translate(_DIGITS) == shape * len(texts):
        letters = np.frombuffer(joined, np.uint8).reshape(len(texts), -1)
        return [_cut(texts, letters, shape, *first.span(n)) for n in (1, 2, 3)]
    found = _STAMP.findall("\n".join(texts))
    for n in [n for n, (before, clock, _) in enumerate(found) if not clock and before]:
        bare = next(filter(None, (form.fullmatch(texts[n]) for form in _BARE_CLOCKS)), None)
        if bare:
            found[n] = _STAMP.findall(f"{bare[1]} {_colons(*bare.group(2, 3, 4))}{bare[5]}")[0]
    return list(zip(*found, strict=True))


def _cut(texts: list[str], letters: Array, shape: bytes, start: int, end: int) -> Texts:
    """One piece of stamps that differ only in their digits, which is far quicker as a number."""
    number = np.zeros(len(texts), np.int64)
    for place in (place for place in range(start, end) if shape[place] == ord("0")):
        number = 10 * number + (letters[:, place] - ord("0"))
    codes, distinct = pd.factorize(number)
    examples = np.empty(distinct.size, int)
    examples[codes] = np.arange(codes.size)
    return as_texts([texts[n][start:end] for n in examples.tolist()]).take(codes)


def _from_numbers(texts: list[str]) -> list[str]:
    """Unix times and a spreadsheet's days, in ISO's form. Other texts stay as they are."""
    given = [text for text in texts[:1000] if not is_absent(text)]
    if given and all(map(_WHOLE.fullmatch, given)):  # A column of floats writes them so.
        return _from_numbers([re.sub(r"\.0+$", "", text) for text in texts])
    if given and all(map(_SERIAL.fullmatch, given)):
        return [_from_serial(text) if _SERIAL.fullmatch(text) else text for text in texts]
    if not given or not all(map(_UNIX.fullmatch, given)):
        return texts
    # Ten digits may also be YYYYMMDDHH, which is read, or YYMMDDHHMM, which is refused.
    for form in (r"(19|20)\d\d{}", r"\d\d{}[0-5]\d"):
        form = form.format(r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
        if 2 * sum(bool(re.fullmatch(form, text)) for text in given) > len(given):
            return texts
    numbers = pd.to_numeric(np.array(texts, object), errors="coerce").astype(float)
    seconds = np.where(numbers > 1e11, numbers / 1000, numbers).round()
    stamps = np.datetime_as_string(np.nan_to_num(seconds).astype("M8[s]"), timezone="UTC")
    return np.where((seconds > 1e8) & (seconds < 2.3e9), stamps, texts).tolist()  # type: ignore[no-any-return]


def _from_serial(text: str) -> str:
    seconds = round(float(text.replace(",", ".")) * 86400)
    stamp = str(np.datetime64("1899-12-30", "s") + np.timedelta64(seconds, "s"))
    return stamp[:10] if text.isdigit() else stamp


def _by_pattern(text: str, pattern: str) -> str:
    """A stamp in ISO's form, or as it is where it is spelled otherwise than in the pattern."""
    try:
        time = datetime.datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return text
    return time.isoformat() if re.search("%[HIXc]", pattern) else time.date().isoformat()


def _with_colons(texts: Texts, is_hours: bool) -> Texts:
    """Times of day that are hours, HHMM or HHMMSS. A spreadsheet drops their leading zeros."""
    numbers = [text for text in texts.categories if text.isascii() and text.isdigit()]
    longest = max(map(len, numbers), default=0)
    if not numbers or longest > 6:
        return texts
    values = set(map(int, numbers))
    if longest <= 2 and not is_hours and len(values) > 1 and values <= {0, 5, 10, 15, 20}:
        return texts  # These may as well be minutes, and so are refused.
    width = 6 if longest > 4 else 4 if longest > 2 or max(values) > 24 else 2

    def clock(text: str) -> str:
        return _colons(*re.findall("..", text.zfill(width))) if text in known else text

    known = set(numbers)
    return recoded(texts, clock)


def _colons(hour: str, minute: str | None = None, second: str | None = None) -> str:
    if ":" in hour or not hour:
        return hour
    if len(hour) > 2:  # HHMM, beside which the minutes say nothing new
        hour, minute = hour[:-2], hour[-2:]
    return ":".join([hour, (minute or "").zfill(2), *([second.zfill(2)] if second else [])])


def _iso_date(year: str, month: str, day: str) -> str:
    if year.isdigit() and len(year) <= 2:
        year = str(int(year) + (2000 if int(year) < 50 else 1900))
    return f"{year}-{month.zfill(2)}-{day.zfill(2)}" if year or month or day else ""


def _nth_day(year: str, day: str) -> str:
    found = _by_pattern(f"{year} {day}", "%Y %j")
    return found if found.startswith(f"{year}-") else f"day {day} of {year}"


def _has_a_date(text: str) -> bool:
    return (
        not _NO_DATE.fullmatch(text) and len(text) > 5 and not re.fullmatch(r"\d{6}|0[.,]\d+", text)
    )


def _first(*texts: str) -> str:
    return next((text for text in texts if not is_absent(text)), "")
