"""A WRF column as the US Army Research Laboratory's scripts extract it."""

import re

from sondekit.io.soundings.batch import Batch, numbers, sections
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.dates import DateError
from sondekit.io.tables.document import Document
from sondekit.io.tables.times import parse_time

_COLUMNS = [
    ("height", "m"),
    ("pressure", "hPa"),
    ("temperature", "degC"),
    ("relative_humidity", "%"),
    ("wind_speed", "m/s"),
    ("wind_direction", "degree"),
]
_NUMBER = r"(-?\d+[.,]?\d*)[ \t]+"
_START = re.compile(
    rf"^[ \t]*{_NUMBER * 3}(\S*\d\S*[_T ]\d\d?:\d\d\S*)[ \t]+{_NUMBER * 3}\d+[ \t]*$",
    re.MULTILINE | re.IGNORECASE,
)


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head))


def read(document: Document, batch: Batch) -> None:
    batch.kind = "model"
    for (number, first), *rows in sections(document.numbered(), _START):
        with batch.one_sounding():
            start = _START.search(first)
            assert start is not None
            try:
                time = parse_time(start[4])
            except DateError as error:
                raise BadLine(number, str(error)) from None
            latitude, longitude, elevation = numbers(start.group(1, 2, 3), number)
            table = [numbers(line.split(), n, len(_COLUMNS), -999, -9999) for n, line in rows]
            place = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
            batch.add(table, _COLUMNS, time=time, **place)
