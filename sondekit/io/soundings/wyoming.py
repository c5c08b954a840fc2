"""The University of Wyoming's text lists, plain or as a saved page. Its CSV is table.py's."""

import html
import re
from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.soundings.batch import Batch, numbers
from sondekit.io.tables.cells import BadLine, is_number
from sondekit.io.tables.dates import DateError, make_time
from sondekit.io.tables.document import Document
from sondekit.io.tables.names import is_weather
from sondekit.io.tables.table import note_unread
from sondekit.io.tables.times import parse_time

_WIDTH = 7
_COLUMNS = {
    "PRES": ("pressure", "hPa"),
    "HGHT": ("height", "m"),
    "TEMP": ("temperature", "degC"),
    "DWPT": ("dewpoint", "degC"),
    "RELH": ("relative_humidity", "%"),
    "DRCT": ("wind_direction", "degree"),
    "SKNT": ("wind_speed", "knot"),
    "SPED": ("wind_speed", "m/s"),
}
_REPEATS = ("MIXR", "FRPT", "RELI")  # The server derives these from the humidity that is read.
_FLAGS = re.IGNORECASE | re.MULTILINE
_NAMES = re.compile(r"^[ \t]*PRES {1,6}HGHT +TEMP +DWPT\b", _FLAGS)
_NO_DATA = re.compile(r"Can't get .*|Unable to retrieve the data.*|Sorry, the server .*", _FLAGS)
_TITLE = re.compile(
    r"^\s*(?P<number>\d+)?(?: (?P<id>\w{3,4})(?= +\S.* Observations))? *(?P<name>.*?) *"
    r"Observations (?:for Station (?P<station>\w+) )?at (?P<time>.*)",
    re.IGNORECASE,
)
_FACT = re.compile(
    r"((?<=station )(?:identifier|number)|observation time|latitude|longitude|elevation):\s*(\S+)",
    re.IGNORECASE,
)
_LINES = list[tuple[int, str]]


def recognises(document: Document) -> bool:
    text = _without_tags(document.head)
    return bool(_NAMES.search(text) or _NO_DATA.search(text))


def read(document: Document, batch: Batch) -> None:
    text = _without_tags("\n".join(document.lines))
    if not _NAMES.search(text) and (refusal := _NO_DATA.search(text)):
        raise InputError(
            f"{document.name}: this is the server's error page, with no sounding: "
            f"{refusal[0].strip()[:120]!r}. Download another time or station."
        )
    groups: list[_LINES] = [[]]
    has_table = False
    for number, line in enumerate(text.split("\n"), start=1):
        is_names = bool(_NAMES.match(line))
        if (
            has_table
            and (is_names or "observations" in line.lower())
            and (is_names or _TITLE.match(line))
        ):
            groups.append([])
            has_table = False
        has_table |= is_names
        if line.strip(" \t-"):
            groups[-1].append((number, line))
    for group in filter(None, groups):
        with batch.one_sounding():
            _sounding(group, batch)


def _without_tags(text: str) -> str:
    return html.unescape(re.sub(r"<[^<>\n]*>", "", text)).replace("\xa0", " ").expandtabs()


def _sounding(lines: _LINES, batch: Batch) -> None:
    first = next((n for n, (_, line) in enumerate(lines) if _NAMES.match(line)), None)
    if first is None:
        if any(_TITLE.match(line) and not _NO_DATA.search(line) for _, line in lines):
            raise BadLine(lines[0][0], "no table follows this title")
        return
    names, body = lines[first][1].upper().split(), lines[first + 1 :]
    units = [_COLUMNS.get(name, ("", ""))[1] for name in names]
    if body and body[0][1].split()[0].lower() in ("hpa", "mb", "pa"):
        if len(body[0][1].split()) != len(names):
            raise BadLine(body[0][0], "the units do not match the names above them")
        units, body = body[0][1].split(), body[1:]

    end = next(
        (n for n, (_, line) in enumerate(body) if re.search(r"(?i)station\b", line)), len(body)
    )
    while (
        end
        and not is_number(body[end - 1][1].split()[0])
        and not re.search(r"\d +\d", body[end - 1][1])
    ):
        end -= 1  # a page's closing words
    if end == 0:
        raise BadLine(lines[first][0], "no rows follow this header")
    table = np.array([_row(line, number, len(names)) for number, line in body[:end]])
    used = [n for n, name in enumerate(names) if name in _COLUMNS]
    columns = [(_COLUMNS[names[n]][0], units[n]) for n in used]
    others = (n for n, name in enumerate(names) if n not in used and name not in _REPEATS)
    note_unread([names[n] for n in others if is_weather(names[n], units[n])], batch.notes)
    batch.add(table[:, used], columns, **_header(lines[:first], body[end:]))


def _row(line: str, number: int, size: int) -> list[float]:
    """A line's values. Cells may be blank, so each goes to the column in which it ends."""
    cells = list(re.finditer(r"\S+", line))
    values = numbers([re.sub(r"^\*+$", "-9999", cell[0]) for cell in cells], number, None, -9999)
    places = [divmod(cell.end() - cells[0].end(), _WIDTH) for cell in cells]
    # A row whose pressure is blank starts further in.
    skipped = max(0, (cells[0].end() - _WIDTH) // _WIDTH) if len(cells) < size else 0
    if any(rest for _, rest in places) or places[-1][0] + skipped >= size:
        if len(cells) != size:
            raise BadLine(
                number, f"its {len(cells)} values are not in columns of {_WIDTH} characters"
            )
        return values
    row = [np.nan] * size
    for (place, _), value in zip(places, values, strict=True):
        row[place + skipped] = value
    return row


def _header(above: _LINES, below: _LINES) -> dict[str, Any]:
    header: dict[str, Any] = {}
    for number, line in [*above, *below]:
        try:
            if "observations" in line.lower() and (title := _TITLE.match(line)):
                wmo = title["number"] or title["station"] or ""
                header |= {"station_number": wmo, "station": title["id"] or wmo}
                header |= {"station_name": title["name"], "time": parse_time(title["time"])}
            for key, value in _FACT.findall(line):
                header |= _fact(key.lower(), value, header)
        except DateError as error:
            raise BadLine(number, str(error)) from None
    return header


def _fact(key: str, value: str, known: dict[str, Any]) -> dict[str, Any]:
    if key == "identifier":
        return {"station": value}
    if key == "number":
        return {"station_number": value, "station": known.get("station") or value}
    if key == "observation time":  # the title's is better: it has the century
        is_time = re.fullmatch(r"\d{6}/\d{4}", value) and "time" not in known
        return {"time": make_time(*map(int, re.findall(r"\d\d", value)))} if is_time else {}
    return {key: float(value.replace(",", "."))} if is_number(value) else {}
