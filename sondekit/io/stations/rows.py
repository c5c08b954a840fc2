"""One table of stations, as rows in SI units."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError, listing, warn
from sondekit.core.variables import VARIABLES, WEATHER
from sondekit.io.paths import find_files
from sondekit.io.tables import cells
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.columns import Column, Columns
from sondekit.io.tables.document import Document, documents, from_frame
from sondekit.io.tables.header import Layout, NoTable, find_header
from sondekit.io.tables.names import FILE_FORMS, Named, Rank, identify
from sondekit.io.tables.table import note_unread, read_values, split_rows, unread_weather
from sondekit.io.tables.times import TIME_COLUMNS, parse_times, time_stamps, time_unit

#: What a station may have measured, with the bounds of what is possible at the ground.
OBSERVED = {name: row.possible for name, row in WEATHER.items() if row.possible}
PLACE = ("latitude", "longitude", "elevation")
_POSSIBLE = {name: row.possible for name, row in VARIABLES.items() if row.possible}
_LABELS = ("station", "station_number", "station_name")
_KNOWN = {*_POSSIBLE, *PLACE, *_LABELS, *TIME_COLUMNS, *FILE_FORMS, "height"}

# What the names in station lists mean, beyond those that soundings have too.
_PATTERNS = {
    "station": r"((station|site|stn)[ _]?)?(abbr\w*|code|identifier)|(site|stn)[ _]?id|icao|sid",
    "station_name": r"site[ _]?name",
    "latitude": r".*[ _.]lat(itude)?",
    "longitude": r".*[ _.]lon(g|gitude)?|lng",
    "time": r"(reference|obs\w*)[ _]?(time|timestamp|date)",
}
# Where two columns could tell the stations apart, the first of these kinds does.
_BEST_IDS = (r"(station|site|stn).?id|stid", r"station|stn|site|.*(abbr\w*|code)", ".*")


def _identify(label: str) -> Named | None:
    found = identify(label)
    if found is None:
        word = label.strip(" \t#\"'").lower()
        name = next((n for n, form in _PATTERNS.items() if re.fullmatch(form, word)), None)
        return Named(name, None, Rank.USUAL) if name else None
    return found if found.name in _KNOWN else None


def _is_header(names: set[str]) -> bool:
    return bool(names & {*_LABELS, "latitude", "longitude"})


def _chosen(columns: list[Column]) -> list[Column]:
    """Settle which column is the elevation and which the id, where a table offers several."""
    columns = [column for column in columns if column.name in _KNOWN]
    if any(column.name == "elevation" for column in columns):
        columns = [column for column in columns if column.name != "height"]
    ids = [column for column in columns if column.name == "station"]
    for form in _BEST_IDS if len(ids) > 1 else ():
        if best := [column for column in ids if re.fullmatch(form, column.label.lower())]:
            columns = [column for column in columns if column not in ids or column in best]
            break
    return [dataclasses.replace(c, name="elevation") if c.name == "height" else c for c in columns]


_LAYOUT = Layout(
    identify=_identify,
    choose=_chosen,
    is_header=_is_header,
    numeric=frozenset({*PLACE, *OBSERVED, "height"}),
    least_numbers=0,
    needs="a station, or a latitude and a longitude",
    holds="no table of stations",
)


def station_rows(source: Any, given: Columns | None) -> Iterator[pd.DataFrame]:
    """Each table's rows, with their ``file`` and ``line`` for messages."""
    if isinstance(source, pd.DataFrame):
        yield _read(from_frame(source), given)
        return
    for path in find_files(source):
        tables, other_sheets = [], []
        for document in documents(path):
            if isinstance(document, InputError):
                raise document
            if not document.is_text:
                kind = "NetCDF" if document.is_netcdf else "BUFR"
                raise InputError(f"{document.name}: this is {kind}, and stations come as a table.")
            try:
                tables.append(_read(document, given))
            except NoTable as error:
                if not document.is_one_of_sheets:
                    raise
                other_sheets.append(error)
        for problem in other_sheets:
            if not tables:
                raise problem
            warn(f"{problem} The sheet is left out.")
        yield from tables


def _read(document: Document, given: Columns | None) -> pd.DataFrame:
    file, notes = document.name, document.notes
    header = find_header(list(document.numbered()), given, file, _LAYOUT)
    rows, faults = split_rows(header, notes)
    if not rows:
        raise InputError(f"{file}: the table has no rows.")
    columns = {column.name: column for column in header.columns}
    if "elevation" in columns:  # Heights alone may go without a unit.
        columns["elevation"].unit = columns["elevation"].unit or "m"
    texts = {name: [row[column.index] for _, row in rows] for name, column in columns.items()}
    numbers = [number for number, _ in rows]
    _raise_first(faults, file)

    table = read_values(rows, header, faults, file)
    clock = {name: texts[name] for name in TIME_COLUMNS if name in texts}
    if (stamps := time_stamps(clock)) is not None:
        unit = time_unit({name: column.unit for name, column in columns.items()})
        table["time"] = parse_times(stamps, unit, numbers, faults)
        for n in np.flatnonzero([not stamp.strip() for stamp in stamps]):
            faults.setdefault(int(n), BadLine(numbers[n], "it has no time"))
    _raise_first(faults, file)

    for name in table.keys() & {*_POSSIBLE, *PLACE}:
        _drop_impossible(table[name], texts.get(name), name, columns.get(name), file, notes)
    labels = {n: list(map(cells.plain_text, texts[n])) for n in _LABELS if n in texts}
    note_unread(unread_weather(header, given), notes)
    if notes:
        warn(f"{file}: {'; '.join(dict.fromkeys(notes))}.")
    return pd.DataFrame({**labels, **table, "file": file, "line": numbers})


def _raise_first(faults: dict[int, BadLine], file: str) -> None:
    if faults:
        more = f" {len(faults) - 1} more lines have faults." if len(faults) > 1 else ""
        raise InputError(f"{file}: {faults[min(faults)]}.{more}")


def _drop_impossible(
    values: Any,
    texts: list[str] | None,
    name: str,
    column: Column | None,
    file: str,
    notes: list[str],
) -> None:
    """Blank the values that no station has, and note those and any missing-value codes."""
    low, high = _POSSIBLE.get(name, (-np.inf, np.inf))
    wrong = (values < low) | (values > high)
    if texts is None or column is None:
        values[wrong] = np.nan
        return
    odd = list(dict.fromkeys(texts[n] for n in np.flatnonzero(wrong)))
    is_mostly_wrong = wrong.sum() > (~np.isnan(values)).sum() / 2
    if is_mostly_wrong and not all(map(cells.looks_like_code, odd)):
        raise InputError(
            f"{file}: most values under {column.label!r} are impossible, such as {odd[0]}, so the "
            "unit is wrong. Correct it in the header or with columns=."
        )
    values[wrong] = np.nan
    blanked = [texts[n] for n in np.flatnonzero(np.isnan(values)) if not cells.is_absent(texts[n])]
    if blanked:
        notes.append(
            f"{listing(dict.fromkeys(blanked))} under {column.label!r} is a missing-value code or "
            f"impossible, and is taken as missing in {len(blanked)} of {len(texts)} rows"
        )
