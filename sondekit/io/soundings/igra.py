"""NOAA's Integrated Global Radiosonde Archive, version 2. A file can hold 50,000 soundings."""

import re

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.soundings.batch import NO_SURFACE, Batch, release_near
from sondekit.io.tables.document import Document
from sondekit.io.tables.times import NEVER
from sondekit.kernels.constants import ZERO_CELSIUS
from sondekit.kernels.fixed_width import UNREADABLE, read_integers
from sondekit.kernels.jit import Array

# The first and last column of each field, counted from 1 as the archive's notes do.
_HEADER = {
    "year": (14, 17),
    "month": (19, 20),
    "day": (22, 23),
    "hour": (25, 26),
    "release time": (28, 31),
    "row count": (33, 36),
    "latitude": (56, 62),
    "longitude": (64, 71),
}
_ROW = {
    "level type": (1, 2),
    "pressure": (10, 15),
    "height": (17, 21),
    "temperature": (23, 27),
    "humidity": (29, 33),
    "dew-point depression": (35, 39),
    "wind direction": (41, 45),
    "wind speed": (47, 51),
}
_START = re.compile(r"^#\w{11} \d{4} [ \d]\d [ \d]\d [ \d]\d ", re.MULTILINE)
_DERIVED = re.compile(r"^#\w{11}(?:(?: +-?|-)\d+){15}", re.MULTILINE)
_MISSING = (-9999, -8888)
_UNKNOWN_HOUR = 99


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head))


def read(document: Document, batch: Batch) -> None:
    if _DERIVED.search(document.head):
        raise InputError(
            f"{document.name}: this is one of IGRA's files of derived parameters (-drvd), which "
            "are not read. Download the station's sounding data (-data) instead."
        )
    data = document.data.expandtabs() if b"\t" in document.data else document.data
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    blank = ends == starts
    for line in np.flatnonzero(text[starts] == ord(" ")):
        blank[line] = not data[starts[line] : ends[line]].strip()

    # A header whose "#" is damaged must still end the sounding before it.
    is_header = (text[starts] == ord("#")) | (ends - starts >= _HEADER["longitude"][1] - 1)
    for line in np.flatnonzero(is_header & (text[starts] != ord("#"))):
        is_header[line] = len(data[starts[line] : ends[line]].rstrip()) > 60
    begin = np.argmax(
        [bool(_START.match(data[a : a + 30].decode("latin-1"))) for a in starts[:2000]]
    )
    is_header[:begin], blank[:begin] = False, True  # a title
    heads, rows = np.flatnonzero(is_header), np.flatnonzero(~is_header & ~blank)
    if not heads.size or (rows.size and rows[0] < heads[0]):
        return
    header, table = (
        _fields(text, starts[n], ends[n], f) for n, f in ((heads, _HEADER), (rows, _ROW))
    )
    header = np.where(header == UNREADABLE, np.nan, header)
    owner = np.cumsum(is_header)[rows] - 1
    sizes = np.bincount(owner, minlength=heads.size)
    time, release = _times(*header[:5])

    problems = {}
    for row in np.flatnonzero(table.min(0) == UNREADABLE)[::-1]:
        name = list(_ROW)[table[:, row].argmin()]
        problems[owner[row]] = f"line {rows[row] + 1}: its {name} is no number"
    for n in np.flatnonzero(np.isnan(header.sum(0)) | np.isnat(time) | (sizes != header[5])):
        problem = f"its header promises {header[5, n]:.0f} rows, but {sizes[n]} follow"
        if np.isnan(header[:, n]).any() or np.isnat(time[n]):
            problem = "the header is damaged"
        problems.setdefault(n, f"line {heads[n] + 1}: {problem}")
    batch.problems += [problems[n] for n in sorted(problems)]
    good = np.ones(heads.size, bool)
    good[list(problems)] = False

    surface = np.full(heads.size, NO_SURFACE)
    marked = np.flatnonzero(table[0] % 10 == 1)[::-1]
    surface[owner[marked]] = marked - (sizes.cumsum() - sizes)[owner[marked]]
    if lacking := int((good & (surface < 0)).sum()):
        batch.notes.append(
            f"found no surface row in {lacking}, which start at their lowest measured one"
        )
    names = np.array([data[a + 1 : a + 12].decode("latin-1").upper() for a in starts[heads]])
    if count := (good & (hourless := (header[3] == _UNKNOWN_HOUR) & np.isnat(release))).sum():
        batch.notes.append(f"the hour of {count} is unknown, so they have a date and no time")
    headers = {
        "station": names,
        "station_number": np.array([name[-5:] if name[2:3] == "M" else "" for name in names]),
        "time": np.where(hourless, NEVER, time),
        "nominal_date": np.where(hourless, time, NEVER),
        "release_time": release,
        "latitude": header[6] / 1e4,
        "longitude": header[7] / 1e4,
        "surface": surface,
    }
    if good.any():
        table = table if good.all() else table[:, good[owner]]
        batch.add_many(_in_si(table), sizes[good], {k: v[good] for k, v in headers.items()})


def _fields(text: Array, starts: Array, ends: Array, fields: dict[str, tuple[int, int]]) -> Array:
    out = np.empty((len(fields), starts.size), np.int32)
    read_integers(text, starts, ends, np.array([(a - 1, b) for a, b in fields.values()]), out)
    return out


def _in_si(table: Array) -> dict[str, Array]:
    def column(values: Array, divisor: float = 1, offset: float = 0) -> Array:
        result: Array = values / divisor
        result += offset
        np.putmask(result, (values == _MISSING[0]) | (values == _MISSING[1]), np.nan)
        return result

    _, pressure, height, tenths, humidity, depression, direction, speed = table
    temperature = column(tenths, 10, ZERO_CELSIUS)
    return {
        "pressure": column(pressure),
        "height": column(height),
        "temperature": temperature,
        "relative_humidity": column(humidity, 10),
        "dewpoint": temperature - column(depression, 10),
        "wind_direction": column(direction),
        "wind_speed": column(speed, 10),
    }


def _times(*parts: Array) -> tuple[Array, Array]:
    """Nominal and release times. The date is the nominal one; a release may be on its eve."""
    year, month, day, hour, release = (np.nan_to_num(part, nan=-1).astype(int) for part in parts)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (1800 <= year) & (year <= 2200) & (month >= 1) & (month <= 12)  # noqa: SIM300
    valid &= (
        (date.astype("datetime64[M]") == months)
        & (hour >= 0)
        & ((hour <= 24) | (hour == _UNKNOWN_HOUR))
    )

    known = (release >= 0) & (release // 100 <= 24)
    minutes = 60 * (release // 100) + np.where(release % 100 < 60, release % 100, 0)
    nominal = np.where(hour == _UNKNOWN_HOUR, minutes * known, 60 * hour)
    time = (date + nominal.astype("timedelta64[m]")).astype("datetime64[s]")
    released = release_near(time, 60 * minutes)
    return np.where(valid, time, NEVER), np.where(valid & known, released, NEVER)
