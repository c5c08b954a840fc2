"""NOAA's FSL radiosonde format, in its newer and its older variant."""

import re
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import NO_SURFACE, Batch, numbers, release_near, sections
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.dates import DateError
from sondekit.io.tables.document import Document
from sondekit.io.tables.times import parse_time

#: What follows the first word of a sounding: its hour, day, month and year.
WHEN = r"[ \t]+(\d+)[ \t]+(\d+)[ \t]+([A-Za-z]+)[ \t]+(\d{4})\b"
_START, _DATE = re.compile(rf"^[ \t]*254{WHEN}", re.MULTILINE), re.compile(rf"\s*\S+{WHEN}")
_ANY_START = re.compile(r"^\s*254\b")
_PLACE = re.compile(
    r"\s*1\s+\d+\s+(\d+)\s+(-?\d*[.,]\d+)\s*([NS]?)\s*(-?\d*[.,]\d+)\s*([EW]?)\s+(-?\d+)(?:\s+(\d+))?",
    re.IGNORECASE,
)
_MISSING = (99999, 32767)
_SURFACE = 9
_SPEEDS = {"kt": (1.0, "knot"), "ms": (0.1, "m/s")}


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head))


def read(document: Document, batch: Batch) -> None:
    for lines in sections(document.numbered(), _ANY_START):
        with batch.one_sounding():
            add_sounding(lines, batch)


def add_sounding(lines: list[tuple[int, str]], batch: Batch, width: int = 7) -> None:
    """The line of the date, those of the types 1, 2 and 3, and rows of ``width`` numbers."""
    start = _DATE.match(lines[0][1])
    if start is None or len(lines) < 5 or [text.split()[0] for _, text in lines[1:4]] != [*"123"]:
        raise BadLine(
            lines[0][0], "a sounding needs a date, lines of the types 1, 2 and 3, and data"
        )
    try:
        time = parse_time(f"{start[2]} {start[3]} {start[4]} {start[1]}:00")
    except DateError as error:
        raise BadLine(lines[0][0], str(error)) from None
    promised = numbers(lines[2][1].split()[4:5], lines[2][0], 1, *_MISSING)[0]
    if len(lines) < promised:
        raise BadLine(lines[2][0], f"it promises {promised:g} lines, but {len(lines)} are there")
    # A row's own time of day is surer than the header's, which GSD leaves at 0.
    clock = lines[4][1].split()[7] if width > 7 else None
    header = _station(*lines[1], time, clock, batch)
    words = lines[3][1].split()
    if words[-1].lower() not in _SPEEDS:
        raise BadLine(lines[3][0], f"the wind unit is {words[-1][:20]!r}, not kt or ms")
    scale, speed = _SPEEDS[words[-1].lower()]

    rows = np.array([numbers(text.split(), n, width, *_MISSING)[:7] for n, text in lines[4:]])
    for (number, _), kind in zip(lines[4:], rows[:, 0], strict=True):
        if not 4 <= kind <= _SURFACE:
            raise BadLine(number, f"the line type {kind:g} does not belong among the data")
    tenths = (rows[:, 1] > 1100).any() or any("99999" in text for _, text in lines[4:])
    surface = np.flatnonzero(rows[:, 0] == _SURFACE)
    batch.add(
        rows[:, 1:] * [0.1 if tenths else 1, 1, 0.1, 0.1, 1, scale],
        [
            ("pressure", "hPa"),
            ("height", "m"),
            ("temperature", "degC"),
            ("dewpoint", "degC"),
            ("wind_direction", "degree"),
            ("wind_speed", speed),
        ],
        station=words[1] if len(words) > 3 else header["station_number"],
        surface=surface[0] if surface.size else NO_SURFACE,
        time=time,
        **header,
    )


def _station(
    number: int, line: str, time: np.datetime64, clock: str | None, batch: Batch
) -> dict[str, Any]:
    place = _PLACE.match(line)
    if place is None:
        raise BadLine(number, "the station's position cannot be read")
    latitude, longitude, elevation = numbers(place.group(2, 4, 6), number, 3, *_MISSING)
    if not place[5]:
        batch.notes.append("longitudes with no E or W are positive to the west")
    header: dict[str, Any] = {
        "station_number": "" if int(place[1]) in _MISSING else place[1].zfill(5),
        "latitude": -latitude if place[3].upper() == "S" else latitude,
        "longitude": longitude if place[5].upper() == "E" else -longitude,
        "elevation": elevation,
    }
    if re.fullmatch(r"[0-9]{1,4}", clock := clock or place[7] or "") and int(clock) < 2400:
        hours, minutes = divmod(int(clock), 100)
        header["release_time"] = release_near(time, 3600 * hours + 60 * minutes)
    return header
