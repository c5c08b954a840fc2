"""BUFKIT: a model's column for each hour, and after them all a table of its surface."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import Batch, numbers, sections, time_in_line
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.document import Document
from sondekit.io.tables.table import note_unread

_Lines = Sequence[tuple[int, str]]

_NAMES = re.compile(r"^[ \t]*SNPARM *= *(\S+)", re.MULTILINE | re.IGNORECASE)
_START = re.compile(r"^\s*(STID *=|STN\s+YYMMDD)", re.IGNORECASE)
_SETTING = re.compile(r"(\w+) *= *(?!\w+ *=)(\S+)")
_TIME = re.compile(r"\d{6}/\d{4}")
_MISSING = -9999
_ALOFT = {
    "PRES": ("pressure", "hPa"),
    "HGHT": ("height", "m"),
    "TMPC": ("temperature", "degC"),
    "DWPC": ("dewpoint", "degC"),
    "DRCT": ("wind_direction", "degree"),
    "SKNT": ("wind_speed", "knot"),
}
_COLUMNS = [*_ALOFT.values(), ("u", "m/s"), ("v", "m/s")]
_AT_GROUND = ("PRES", "SELV", "T2MS", "TD2M", "", "", "UWND", "VWND")  # for the same columns


def recognises(document: Document) -> bool:
    return bool(_NAMES.search(document.head))


def read(document: Document, batch: Batch) -> None:
    batch.kind = "model"
    found = _NAMES.search(document.head)
    names = found[1].upper().split(";") if found else []
    note_unread([name for name in names if name not in _ALOFT], batch.notes)
    parts = sections(document.numbered(), _START)
    surfaces: dict[tuple[str, str], dict[str, float]] = {}
    for lines in parts:
        if "=" not in lines[0][1]:
            try:
                _read_surfaces(lines, surfaces)
            except BadLine as problem:
                batch.notes.append(f"its table of the surface ends early ({problem})")
    columns = [lines for lines in parts if "=" in lines[0][1]]
    levels = 0
    for lines in columns:
        with batch.one_sounding():
            levels = _column(lines, names, surfaces, levels, batch)


def _column(
    lines: _Lines, names: list[str], surfaces: dict[Any, dict[str, float]], least: int, batch: Batch
) -> int:
    """Add a column, which must have ``least`` levels or more, and say how many it has."""
    first = lines[0][0]
    facts = {k.upper(): v for _, line in lines if "=" in line for k, v in _SETTING.findall(line)}
    rest = [(n, line.split()) for n, line in lines if "=" not in line]
    rows = [(n, words) for n, words in rest if words[0].upper() not in names]
    values = [x for n, words in rows for x in numbers(words, n, None, _MISSING)]
    if not values or "PRES" not in names or len(values) % len(names):
        raise BadLine(first, f"its {len(values)} values are no whole levels of those in SNPARM")
    table = np.reshape(values, (-1, len(names)))
    if len(table) < least:
        raise BadLine(first, f"it has {len(table)} levels, where the one before it has {least}")
    if not _TIME.fullmatch(stamp := facts.get("TIME", "")):
        raise BadLine(first, "it has no TIME")
    time = time_in_line(first, *map(int, re.findall(r"\d\d", stamp)))
    place = [facts.get(name, str(_MISSING)) for name in ("SLAT", "SLON", "SELV")]
    latitude, longitude, elevation = numbers(place, first, 3, _MISSING)

    profile = np.full((len(table), len(_COLUMNS)), np.nan)
    for n, name in enumerate(_ALOFT):
        profile[:, n] = table[:, names.index(name)] if name in names else np.nan
    number = facts.get("STNM", "")
    surface = surfaces.get((number.lstrip("0"), stamp), {}) | {"SELV": elevation}
    ground = [surface.get(name, np.nan) for name in _AT_GROUND]
    if (
        np.isfinite(ground[:3]).all()
        and ground[0] > profile[0, 0]
        and not elevation >= profile[0, 1]
    ):
        profile = np.vstack([ground, profile])
    else:
        batch.notes.append("where it has no surface under a column, the lowest level stands for it")
    batch.add(
        profile,
        _COLUMNS,
        station=facts.get("STID", number),
        station_number=number[:5] if re.fullmatch(r"[1-9]\d{4}0", number) else "",
        time=time,
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
    )
    return len(table)


def _read_surfaces(lines: _Lines, surfaces: dict[tuple[str, str], dict[str, float]]) -> None:
    words = [(n, word) for n, line in lines for word in line.upper().split()]
    width = next((n - 1 for n, (_, word) in enumerate(words) if _TIME.fullmatch(word)), 0)
    if width < 3:
        raise BadLine(lines[0][0], "no rows follow its names")
    names = [word for _, word in words[2:width]]
    for start in range(width, len(words), width):
        number, row = words[start][0], [word for _, word in words[start : start + width]]
        values = numbers(row[2:], number, len(names), _MISSING)
        surfaces[row[0].lstrip("0"), row[1]] = dict(zip(names, values, strict=True))
