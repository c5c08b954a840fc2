"""Meteomodem's .cor files: a table without units, whose date is in the file's name."""

import re
from collections.abc import Mapping

from sondekit.io.soundings import table
from sondekit.io.soundings.batch import Batch, release_near
from sondekit.io.tables.dates import DateError, make_time
from sondekit.io.tables.document import Document

_HEADER = re.compile(
    r"^\W*Time\W+Altitude\W+Latitude\W+Longitude\W.*\bWindF\W+WindD\b.*\n\W*(\d+)?",
    re.MULTILINE | re.IGNORECASE,
)
_COLUMNS = {
    "Time": "elapsed (s)",
    "Altitude": "height (m)",
    "Latitude": "latitude (rad)",
    "Longitude": "longitude (rad)",
    "WindF": "wind_speed (m/s)",
    "WindD": "wind_direction (degree)",
    "DP": "dewpoint (degC)",
    "T": "temperature (degC)",
    "U": "relative_humidity (%)",
    "Press": "pressure (hPa)",
    "Ascent": None,
}
#: The station's letters, and the nominal time as YYYYMMDDHH.
_NAME = re.compile(r"([A-Za-z]*)(\d{4})(\d\d)(\d\d)(\d\d)(?!\d)[^/\\]*$")


def recognises(document: Document) -> bool:
    header = _HEADER.search(document.head)
    return header is not None and not re.search(r"[(\[]", header[0])


def read(document: Document, batch: Batch) -> None:
    batch.columns = _COLUMNS | dict(batch.columns if isinstance(batch.columns, Mapping) else {})
    table.read(document, batch)
    name, header = _NAME.search(document.name), _HEADER.search(document.head)
    try:
        time = make_time(*map(int, name.groups()[1:])) if name else None
    except DateError:
        time = None
    if name is None or time is None:
        batch.notes.append("its name has no date as YYYYMMDDHH, so its time is not known")
    elif batch.pieces:
        batch.headers["station"][0], batch.headers["time"][0] = [name[1].upper()], [time]
        if header and header[1]:  # Time counts the seconds of the day.
            batch.headers["release_time"][0] = [release_near(time, int(header[1][:9]))]
