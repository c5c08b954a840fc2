"""What the lines above an instrument's table say of its time and place."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.io.tables import cells
from sondekit.io.tables.dates import CLOCK, DateError, is_ambiguous
from sondekit.io.tables.names import key, without_unit
from sondekit.io.tables.times import Clock, likely_order, parse_time
from sondekit.io.tables.zones import after_clock, zone_in

_WHERE = "(balloon)?(release|launch|station|site|start|ground)(point|site)?"
_FACTS = {
    "station": "station(id|code)|siteid|stid",
    "station_name": "station|(station|site|launchsite)name|(launch)?site",
    "block": "wmoblock(number)?",
    "station_number": "wmo(station)?(number|id|index)?|stationnumber",
    "latitude": f"({_WHERE})?lat(itude)?",
    "longitude": f"({_WHERE})?lon(g|gitude)?",
    "elevation": f"{_WHERE}(height|alt|altitude|elevation)(fromsealevel|a?msl|asl)?|elevation",
    "time": f"(utc|{_WHERE})(date|time|date(and)?time)(utc)?|(date|time|date(and)?time)utc",
}
_ASSIGNMENT = re.compile(r"(\w+) ?= ?([^,;=]+)")
_PAIR = re.compile(r"[#\s\"]*([^\t:=,;]+?)\"?\s*(?:[\t:=,;]|\s\s)[\s:=,;\"]*(.*?)[\s,;\"]*")
_HEIGHT = re.compile(r"([-+]?[\d.,]+)\s*[(\[]?([a-z]*)", re.IGNORECASE)


def read_preamble(lines: Sequence[str], clock: Clock, first: str | None = None) -> dict[str, Any]:
    """The station, its position and the release time, as far as the lines give them.

    ``first`` is the first row's time of day.
    """
    texts: dict[str, tuple[str, str]] = {}
    for label, text in _pairs(lines):
        stem = key(without_unit(label))
        name = next((name for name, form in _FACTS.items() if re.fullmatch(form, stem)), None)
        if name and not cells.is_absent(text):
            found = CLOCK.match(text) if name == "time" else None
            is_clock = found and not after_clock(text[found.end() :])[1]
            texts.setdefault("clock" if is_clock else name, (label, text))

    facts: dict[str, Any] = {n: texts[n][1] for n in ("station", "station_name") if n in texts}
    if (number := texts.get("station_number", ("", ""))[1]).isdigit():
        block = texts.get("block", ("", ""))[1]
        facts["station_number"] = (block + number.zfill(3) if len(number) < 4 else number).zfill(5)
    for name in ("latitude", "longitude", "elevation"):
        if name in texts:
            label, text = texts[name]
            value = _height(label, text) if name == "elevation" else _angle(text)
            if value is None:
                clock.notes.append(f"{text[:30]!r} after {label!r} cannot be read")
            else:
                facts[name] = value
    if "time" in texts:
        label, stamp = texts["time"]
        if ":" not in stamp:
            other, time_of_day = texts.get("clock", ("", first or ""))
            label, stamp = f"{label} {other}", f"{stamp} {time_of_day}"
        facts |= _release(stamp, dataclasses.replace(clock, zone=zone_in(label) or clock.zone))
    return facts


def _pairs(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Names with their values: side by side in a line, or in a small table of two lines."""
    for (first, second), delimiter in itertools.product(itertools.pairwise(lines), ",;\t"):
        names, values = (cells.split(line.strip(",; \t"), delimiter) for line in (first, second))
        is_names = not any(re.match(r"[-+]?[\d.]+$|.*[:=]", name) for name in names)
        if len(names) == len(values) > 2 and is_names:
            yield from zip(names, values, strict=True)
    for line in lines:
        if len(assignments := _ASSIGNMENT.findall(line)) > 1:
            yield from ((name, value.strip()) for name, value in assignments)
        elif len(line) < 300 and (pair := _PAIR.fullmatch(line)):
            yield pair[1], pair[2]


def _angle(text: str) -> float | None:
    return cells.degrees(re.sub(r"\s*[(\[].*", "", text))


def _height(label: str, text: str) -> float | None:
    found = _HEIGHT.match(text)
    if found is None or not cells.is_number(found[1]):
        return None
    unit = found[2] or label[len(without_unit(label)) :].strip("()[] ") or "m"
    try:
        return cells.number(found[1], None) * conversion(unit, "m", label)[0]
    except (InputError, ValueError):
        return None


def _release(stamp: str, clock: Clock) -> dict[str, Any]:
    if is_ambiguous(stamp) and not clock.pattern:
        clock.order = likely_order(stamp, clock.file, clock.notes)
        if clock.order is None:
            return {}
    try:
        return {"release_time": parse_time(stamp, clock)} if ":" in stamp else {}
    except DateError as error:
        clock.notes.append(f"its release time is not kept, since {error}")
        return {}
