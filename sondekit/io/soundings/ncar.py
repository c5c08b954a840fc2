"""NCAR's EOL format, and the CLASS format that its composites of soundings use."""

import re
from typing import Any

import numpy as np

from sondekit.core.units import convert
from sondekit.core.variables import UNITS
from sondekit.io.soundings.batch import Batch, numbers, sections, take_place, time_in_line
from sondekit.io.tables import names
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.document import Document
from sondekit.io.tables.table import note_unread

_START = re.compile(r"^[ \t]*Data Type(/Direction)? *:", re.MULTILINE | re.IGNORECASE)
_LOCATION = re.compile(r"(Release|Launch) Location", re.IGNORECASE)
_RULE = re.compile(r"\s*-+(\s+-+){5,}\s*")
_CELL = re.compile(r"-?[^\s-]+|-")  # A number that fills its field touches the one before it.

# variable: its names, the value that CLASS gives it when missing, and the names of its flags
_COLUMNS = {
    "pressure": ("press", 9999, "qp"),
    "height": ("geopoalt alt", 99999, ""),
    "temperature": ("temp", 999, "qt"),
    "dewpoint": ("dewpt", 999, "qrh qh"),
    "relative_humidity": ("rh", 999, "qrh qh"),
    "wind_speed": ("wspd spd", 999, "qu qv"),
    "wind_direction": ("dir", 999, ""),
    "latitude": ("lat", 999, ""),
    "longitude": ("lon", 9999, ""),
}
_EOL_MISSING = -999
_QUESTIONABLE, _BAD = 2, 3


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head) and _LOCATION.search(document.head))


def read(document: Document, batch: Batch) -> None:
    for lines in sections(document.numbered(), _START):
        with batch.one_sounding():
            _sounding(lines, batch)


def _sounding(lines: list[tuple[int, str]], batch: Batch) -> None:
    rule = next((n for n, (_, line) in enumerate(lines) if _RULE.fullmatch(line)), 0)
    if rule < 3 or rule + 1 == len(lines):
        raise BadLine(lines[0][0], "this header has no names, units, dashes and rows under it")
    labels = re.sub(r"(?i)-+ *UTC *-+", "hh mm ss", lines[rule - 2][1]).split()
    keys, units = [label.lower() for label in labels], lines[rule - 1][1].split()
    if len(units) != len(labels) or "press" not in keys:
        raise BadLine(lines[rule - 2][0], "these names lack Press, or do not match their units")
    rows = [numbers(_CELL.findall(line), n, len(labels)) for n, line in lines[rule + 1 :]]
    table = dict(zip(keys, np.array(rows).T, strict=True))
    unit_of = dict(zip(keys, units, strict=True))

    values, used = {}, {"uwind", "vwind", "ucmp", "vcmp"}  # These repeat speed and direction.
    for name, (spellings, missing, flag_names) in _COLUMNS.items():
        if key := next((key for key in spellings.split() if key in table), None):
            raw = np.where(np.isin(table[key], (missing, _EOL_MISSING)), np.nan, table[key])
            # In the oldest files, these columns hold estimates of the error instead of codes.
            flags = [table[f] for f in flag_names.split() if unit_of.get(f, "").lower() == "code"]
            bad, doubtful = (np.equal(flags, code).any(0) for code in (_BAD, _QUESTIONABLE))
            raw = batch.unflagged(name, raw, bad, doubtful)
            what = f"{batch.name}: {key}"
            values[name] = convert(raw, unit_of[key], UNITS[name], what) if name in UNITS else raw
            used.add(key)
    others = (n for n, key in enumerate(keys) if key not in used and not key.startswith("q"))
    note_unread([labels[n] for n in others if names.is_weather(labels[n], units[n])], batch.notes)

    header = _header(lines[: rule - 2])
    lowest = take_place(values)
    if re.search(r"(?i)descending|drop|avaps", lines[0][1]):  # It was released from an aircraft.
        header.pop("elevation", None)
        header |= lowest
    batch.add_one(values, **header)


def _header(lines: list[tuple[int, str]]) -> dict[str, Any]:
    header: dict[str, Any] = {}
    for number, line in lines:
        label, _, text = (part.strip() for part in line.partition(":"))
        if _LOCATION.match(label):
            # Decimal degrees follow degrees and minutes, which end in a letter.
            cells = [part.split()[-1] for part in text.split(",") if part.strip()][-3:]
            place = numbers(cells, number, 3, _EOL_MISSING, 9999, 99999)
            header |= dict(zip(("longitude", "latitude", "elevation"), place, strict=True))
        elif re.match(r"(?i)((UTC|GMT|Nominal) )?(Release|Launch) Time", label) and text:
            parts = numbers(re.split(r"[,:]", text), number, 6)
            header["time" if label[0] in "Nn" else "release_time"] = time_in_line(number, *parts)
        elif re.match(r"(?i)(Release|Launch) Site", label):
            header["station_name"] = text
            if wmo := re.search(r"/\s*(\d{5})$", text):
                header["station_number"] = header["station"] = wmo[1]
            if letters := re.match(r"([A-Z]{3,4})\b", text) if wmo else None:
                header["station"] = letters[1]
    return header
