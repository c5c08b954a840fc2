"""The Storm Prediction Center's text, which SHARPpy reads too."""

import re
from typing import Any

from sondekit.io.soundings.batch import Batch, numbers, time_in_line
from sondekit.io.tables.cells import BadLine, is_number
from sondekit.io.tables.document import Document

_COLUMNS = [
    ("pressure", "hPa"),
    ("height", "m"),
    ("temperature", "degC"),
    ("dewpoint", "degC"),
    ("wind_direction", "degree"),
    ("wind_speed", "knot"),
]
_TITLE = re.compile(r"\s*(\S+)\s+(\d{6}/\d{4})(?:\s+(\S+),(\S+))?")


def recognises(document: Document) -> bool:
    return "%RAW%" in document.head.upper()


def read(document: Document, batch: Batch) -> None:
    title: tuple[int, re.Match[str]] | None = None
    rows: list[tuple[int, str]] | None = None
    for number, line in [*document.numbered(), (len(document.lines), "%TITLE%")]:
        mark = line.strip(" \t,;").upper()
        if rows is not None and mark in ("%END%", "%TITLE%", "%RAW%"):
            with batch.one_sounding():
                if mark != "%END%":
                    raise BadLine(number, "%END% is missing, so the sounding is cut off")
                table = [numbers(_cells(text), n, len(_COLUMNS), -9999, -999) for n, text in rows]
                batch.add(table, _COLUMNS, **(_header(*title) if title else {}))
            title = rows = None
        if mark == "%RAW%":
            rows = []
        elif rows is not None and mark:
            rows.append((number, line))
        elif match := _TITLE.match(line):
            title = number, match


def _cells(line: str) -> list[str]:
    cells = line.split(
        ";" if ";" in line else "\t" if "\t" in line.strip() and ", " not in line else ","
    )
    return ["-9999" if cell.strip().lower() == "nan" else cell for cell in cells]


def _header(number: int, title: re.Match[str]) -> dict[str, Any]:
    time = time_in_line(number, *map(int, re.findall(r"\d\d", title[2])))
    header: dict[str, Any] = {"station": title[1], "time": time}
    if title[3] and is_number(title[3]) and is_number(title[4]):
        header["latitude"], header["longitude"] = numbers(title.group(3, 4), number)
    return header
