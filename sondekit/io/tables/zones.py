"""Time zones as people state them, and local times in UTC."""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError
from sondekit.kernels.jit import Array

#: What a format says of a clock whose zone it does not give. The second has no summer time.
LOCAL, LOCAL_STANDARD = "local time", "local standard time"

# Hours east of Greenwich. An abbreviation that stands in several rows is ambiguous.
_ABBREVIATIONS = {
    -11: "SST", -10: "HST", -9: "AKST HDT", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT",
    -5: "EST CDT PET COT", -4: "AST EDT CLT BOT AMT", -3.5: "NST", -3: "ADT ART BRT CLST",
    -2.5: "NDT", -2: "GST", 0: "UTC GMT UT Z WET", 1: "CET MEZ WEST WAT BST IST",
    2: "CEST MESZ EET CAT SAST IST", 3: "EEST MSK EAT TRT AST", 4: "GST AMT", 5: "PKT", 5.5: "IST",
    5.75: "NPT", 6: "BST BTT", 7: "ICT WIB", 8: "CST HKT SGT PHT AWST SST", 9: "JST KST",
    9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_OFFSETS = {
    name: [hours for hours, others in _ABBREVIATIONS.items() if name in others.split()]
    for names in _ABBREVIATIONS.values()
    for name in names.split()
}
_WITH_SUMMER = {
    "CET/CEST": "Europe/Paris", "MEZ/MESZ": "Europe/Berlin", "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon", "GMT/BST": "Europe/London", "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago", "MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles",
}  # fmt: skip
_REGIONS = (
    "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada"
)
_NAMED = rf"(?:{_REGIONS})/[a-z][\w/+-]*|{'|'.join(_WITH_SUMMER)}"
_HOURS = r"\d\d?(?::?\d\d|[.,]\d\d?)?(?: ?h\b)?"
_OFFSET = re.compile(r"(?:UTC|GMT|UT)? ?([+-]?) ?(\d\d?)(?::?(\d\d)|([.,]\d\d?)0*)?(?: ?h)?", re.I)
_EXPLICIT = rf"{_NAMED}|(?:UTC|GMT|UT) ?[+-] ?{_HOURS}"
_MONTHS_AND_DAYS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
# A zone as it follows a time of day. What stands in brackets after it only repeats it.
_AFTER_CLOCK = re.compile(
    rf"[\s,(\[]*({_EXPLICIT}|[+-]{_HOURS}(?![\d-])|(?!{_MONTHS_AND_DAYS}|uhr|hrs?\b|h\b)[a-z]{{1,5}}\b)"
    r"[)\]]?\s*(?:[(\[].*[)\]])?|\s*(?:uhr|hrs?|h)\b",
    re.IGNORECASE,
)
# What a header or a line of text may say, from the surest to the vaguest.
_IN_TEXT = {
    re.compile(rf"(?i)(?<![a-z])(?:{_EXPLICIT})|(?<![\w+-])[+-]\d\d?:?\d\d(?![\d.])"): None,
    re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(_OFFSETS)})(?![a-z])|(?<=[a-z])(?:utc|gmt)\b"): None,
    re.compile(
        r"(?i)(?<![a-z])lst(?![a-z])|standard.?time|winter.?(time|zeit)|normalzeit"
    ): LOCAL_STANDARD,
    re.compile(
        r"(?i:lo[ck]al|ortszeit|daylight|summer|sommer|(eastern|central|mountain|pacific) time"
        r"|(?<![a-z])lt(?![a-z]))|(?<![A-Za-z])[A-Z]{1,3}[SD]T(?![A-Za-z])|\([A-Z]{1,3}T\)"
    ): LOCAL,
}
_ZONE_IS = re.compile(
    r"(?i)(?:time.?zone|zeitzone|\btz\b|(?:utc|gmt).?offset)[^:=,;\t]*[:=,;\t\"\s]+(.*)"
)
_ABOUT_TIME = re.compile(r"(?i)time|zeit|clock|dates?\b|hours\b|\bin [A-Z]{3}|(UTC|GMT) ?[+-]")
_A_MOMENT = re.compile(r"(?<![\d+:-])\d\d?:\d\d")


class Zone(NamedTuple):
    rules: datetime.tzinfo
    #: The clock keeps to the zone's standard time all year.
    is_standard: bool = False


def after_clock(text: str) -> tuple[str, str]:
    """The zone at the start of what follows a time of day, and the rest.

    >>> after_clock(" GMT+1"), after_clock(" EST 2024")
    (('GMT+1', ''), ('EST', '2024'))
    """
    found = _AFTER_CLOCK.match(text)
    return (found[1] or "", text[found.end() :]) if found else ("", text)


def zone_in(text: str) -> str:
    """The zone that a column's label or unit states, or ""."""
    text = re.sub(r"%[a-zA-Z]|(?i:(?<=ss|mm)z)|ISO.?8601", " ", text)  # These spell a pattern.
    found = (
        meaning or match[0] for form, meaning in _IN_TEXT.items() if (match := form.search(text))
    )
    return next(found, "")


def zone_above(lines: Iterable[str]) -> str:
    """The zone that the lines above a table state. That of one moment does not count."""
    lines = [line[:300] for line in lines]
    for line in lines:
        if (found := _ZONE_IS.search(line)) and (value := found[1].strip(" \t,;\"'")):
            return value if _OFFSET.fullmatch(value) else zone_in(value) or zone_in(line) or value
    said = (line for line in lines if _ABOUT_TIME.search(line) and not _A_MOMENT.search(line))
    # In running text, words such as "west" and "cat" are no zones.
    words = (
        re.sub(r"\b(?!utc|gmt|time|zeit)[A-Z]?[a-z]{1,4}\b(?!/)|\bZ\b", " ", line) for line in said
    )
    return next(filter(None, map(zone_in, words)), "")


def check_timezone(timezone: str | None) -> str | None:
    """Refuse a ``timezone`` argument that names no one zone, and give it as text."""
    if timezone is not None and _rules(timezone := str(timezone)) is None:
        raise InputError(
            f"timezone: {timezone[:60]!r} is unknown or ambiguous. Give an IANA name such as "
            "'Europe/Zurich', or an offset such as 'UTC-5'."
        )
    return timezone


def resolve(stated: str, timezone: str | None, file: str) -> Zone:
    """The zone of some stamps. ``timezone`` serves where they state none, or none that is clear."""
    if stated and (rules := _rules(stated)):
        return Zone(rules)
    if stated and timezone is None:
        problem = "is ambiguous" if stated.upper() in _OFFSETS else "is no zone that is known"
        problem = "does not tell the zone" if stated in (LOCAL, LOCAL_STANDARD) else problem
        raise InputError(
            f"{file}: its times are in {stated[:60]!r}, which {problem}. Give the zone with "
            "timezone='Europe/Zurich' or timezone='UTC-5'."
        )
    rules = _rules(timezone or "UTC")
    assert rules is not None
    # CST is not the summer time of Chicago, though that zone tells which CST it is.
    used = {rules.utcoffset(datetime.datetime(2020, month, 1)) for month in (1, 7)}
    for hours in _OFFSETS.get(stated.upper(), ()):
        if (offset := datetime.timedelta(hours=hours)) in used:
            return Zone(datetime.timezone(offset))
    return Zone(rules, stated == LOCAL_STANDARD or stated.upper() == "LST")


def has_summer_twin(stated: str) -> bool:
    """Whether people also write this abbreviation for a clock that changes in summer."""
    return stated.upper() != "GMT" and any(p.startswith(f"{stated.upper()}/") for p in _WITH_SUMMER)


def in_utc(local: Array, zone: Zone) -> tuple[Array, Array]:
    """The earlier and the later time that a clock may mean. One that it skips is NaT."""
    if (fixed := zone.rules.utcoffset(None)) is not None:
        return (local - np.timedelta64(fixed).astype("m8[s]"),) * 2
    if zone.is_standard:
        codes, days = pd.factorize(local.astype("M8[D]").astype("M8[s]"))
        noons = [day.replace(hour=12, tzinfo=zone.rules) for day in days.tolist()]
        offsets = [noon.utcoffset() - noon.dst() for noon in noons]
        return (local - np.array([*offsets, 0], "m8[s]")[codes],) * 2
    index = pd.DatetimeIndex(local)
    one, other = (
        index.tz_localize(zone.rules, np.full(local.size, is_summer), "NaT")
        .tz_convert(None)
        .to_numpy("M8[s]")
        for is_summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


@functools.lru_cache(maxsize=256)
def _rules(text: str) -> datetime.tzinfo | None:
    text = _WITH_SUMMER.get(text.strip().upper(), text.strip())
    if offset := _OFFSET.fullmatch(text):  # East is plus, unlike in POSIX.
        minutes, fraction = int(offset[3] or 0), float((offset[4] or "0").replace(",", "."))
        size = int(offset[2]) + minutes / 60 + fraction
        found = (
            [-size if offset[1] == "-" else size]
            if size <= 14 and minutes < 60 and not size % 0.25
            else []
        )
    elif not (found := _OFFSETS.get(text.upper(), [])):
        name = _iana_names().get(text.lower())
        return zoneinfo.ZoneInfo(name) if name else None
    return datetime.timezone(datetime.timedelta(hours=found[0])) if len(found) == 1 else None


@functools.cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime"}}
