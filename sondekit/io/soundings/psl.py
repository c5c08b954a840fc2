"""NOAA PSL wind profilers: one block for each time and mode."""

import collections
import re

import numpy as np

from sondekit.io.soundings.batch import Batch, numbers, time_in_line
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.document import Document
from sondekit.io.tables.names import is_weather
from sondekit.io.tables.table import note_unread

_KIND = re.compile(r"^[ \t]*(WINDS|RASS)[ \t]+rev\b", re.MULTILINE | re.IGNORECASE)
_NAMES = ("HT", "SPD", "DIR")
_COLUMNS = [("height", "m"), ("wind_speed", "m/s"), ("wind_direction", "degree")]
_MISSING = 999999
_VALID, _ESTIMATED = 0, 2  # MET_QC's other codes are for suspect, invalid and missing winds.


def recognises(document: Document) -> bool:
    return bool(_KIND.search(document.head))


def read(document: Document, batch: Batch) -> None:
    lines = [(number, line) for number, line in document.numbered() if line.strip() != "$"]
    starts = [max(n - 1, 0) for n, (_, line) in enumerate(lines) if _KIND.match(line)]
    modes: collections.Counter[object] = collections.Counter()
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        with batch.one_sounding():
            _block(lines[start:stop], batch, modes)


def _block(lines: list[tuple[int, str]], batch: Batch, modes: collections.Counter[object]) -> None:
    words = [line.upper().split() for _, line in lines]
    if any(row[0] == "RASS" for row in words[:2]):
        raise BadLine(lines[0][0], "this is PSL's RASS, of virtual temperature, which is not read")
    first = next((n for n, row in enumerate(words) if n > 4 and row[0] == "HT"), None)
    if first is None or not {"SPD", "DIR"} <= set(words[first]):
        raise BadLine(lines[0][0] if lines else 1, "this block has no table of HT, SPD and DIR")
    latitude, longitude, elevation = numbers(words[2], lines[2][0], 3)
    *clock, to_utc = numbers(words[3], lines[3][0], 7)
    time = time_in_line(lines[3][0], *clock) + np.timedelta64(
        int(np.clip(to_utc, -1440, 1440)), "m"
    )
    station = lines[0][1].strip()
    modes[station, time] += 1

    names, gates = words[first], numbers(words[4], lines[4][0], 3)[2]
    rows = [numbers(line.split(), n, len(names), _MISSING) for n, line in lines[first + 1 :]]
    if len(rows) != gates or not rows:
        raise BadLine(lines[4][0], f"it promises {gates:g} heights, but {len(rows)} follow")
    note_unread([name for name in names if name not in _NAMES and is_weather(name)], batch.notes)
    table = np.array(rows)[:, [names.index(name) for name in _NAMES]]
    table[:, 0] = elevation + 1000 * table[:, 0]
    if "MET_QC" in names:
        flags = np.array(rows)[:, names.index("MET_QC")]
        bad = ~np.isin(flags, (_VALID, _ESTIMATED))
        table[:, 1] = batch.unflagged("wind", table[:, 1], bad, flags == _ESTIMATED)
    batch.add(
        [[elevation, np.nan, np.nan], *table],  # level 0 is the ground, where there is no wind
        _COLUMNS,
        surface=0,
        station=station,
        time=time,
        latitude=latitude,
        longitude=longitude,
        mode=modes[station, time],
    )
