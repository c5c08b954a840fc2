"""The rows of a table, and their numbers in SI units."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from sondekit.core.errors import InputError, listing
from sondekit.core.units import conversion, convert
from sondekit.core.variables import UNITS
from sondekit.io.tables import cells, names
from sondekit.io.tables.cells import BadLine, is_number
from sondekit.io.tables.columns import Column, Columns, certain_unit, places_of
from sondekit.io.tables.header import Header
from sondekit.kernels.jit import Array

#: What a file's numbers may be, with the unit that they are converted to.
FILE_UNITS = UNITS | names.FILE_FORMS | {"elevation": "m", "latitude": "", "longitude": ""}
_WIND = (("u", "v"), ("wind_speed", "wind_direction"))
_MOST_NAMED = 40
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # and no spreadsheet's error, such as #DIV/0!

#: A line's number and its cells.
Row: TypeAlias = tuple[int, list[str]]


def split_rows(header: Header, notes: list[str]) -> tuple[list[Row], dict[int, BadLine]]:
    """The data rows, and by their place those that have too few or too many cells."""
    labels = header.labels
    rows = []
    for n, line in header.body:
        row = header.split(line)
        if _COMMENT.match(line) and not _is_numbered_name(row, header):
            if len(row) == len(labels) and 2 * sum(map(is_number, row)) >= len(row) > 1:
                notes.append("rows that start with # are taken for comments")
        elif line.strip().lower() not in header.repeats:
            rows.append((n, row))
    lower = [label.lower() for label in labels]
    rows = [
        (n, row)
        for n, row in rows
        if any(cell.strip("-=") for cell in row) and [cell.lower() for cell in row] != lower
    ]
    width = max(n for n, label in enumerate(labels) if label) + 1

    def is_whole(row: list[str]) -> bool:
        return (len(row) >= width or len(row) == header.short_rows) and not any(row[len(labels) :])

    end = len(rows)  # A remark ends the table, unless whole rows follow it.
    for n in range(len(rows) - 1, -1, -1):
        if _is_remark(rows[n][1], is_whole(rows[n][1])):
            end = n
        elif is_whole(rows[n][1]):
            break
    if end < len(rows):
        first, last = rows[end][0], rows[-1][0]
        remark = f"line {first} is" if first == last else f"lines {first} to {last} are"
        notes.append(f"{remark} taken for a closing remark")

    faults: dict[int, BadLine] = {}
    for n, (number, row) in enumerate(rows[:end]):
        if not is_whole(row):
            problem = f"it has {len(row)} cells where the header has {len(labels)}"
            faults[n] = BadLine(number, problem)
        row += [""] * (len(labels) - len(row))
    return rows[:end], faults


def _is_numbered_name(row: list[str], header: Header) -> bool:
    """Whether a line that starts with # is a whole row, of a station such as "#3 Pass"."""
    is_label = any(c.index == 0 and c.name.startswith("station") for c in header.columns)
    is_row = len(row) == len(header.labels) and any(cell[:1].isdigit() for cell in row[1:])
    return is_label and is_row and not row[0].startswith("# ")


def _is_remark(row: list[str], is_whole: bool) -> bool:
    """Words alone, or a spreadsheet's totals."""
    words = not any(cell[:1].isdigit() or is_number(cell) for cell in row)
    is_alone = sum(map(bool, row)) == 1
    is_total = row[0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average")
    return is_total or (words and (is_alone or not is_whole)) or row[0].endswith(":")


def read_values(
    rows: list[Row], header: Header, faults: dict[int, BadLine], file: str
) -> dict[str, Array]:
    """The numeric columns in SI units. Cells that cannot be read go into ``faults``.

    A column that has no unit and is not needed is taken out of the header.
    """
    columns = [column for column in header.columns if column.name in FILE_UNITS]
    distinct = {column.name: {row[column.index] for _, row in rows} for column in columns}
    mark = cells.decimal_mark(set().union(*distinct.values()), header.delimiter)
    values: dict[str, Array] = {}
    for column in sorted(columns, key=lambda c: {"pressure": 0, "elevation": 2}.get(c.name, 1)):
        name, raw = column.name, _numbers(rows, column, mark, faults)
        unit = column.unit or certain_unit(name, raw, values.get("pressure"))
        if unit is None and name == "elevation":
            unit = next((c.unit for c in columns if c.name.startswith("height")), None)
        if unit is None and is_spare(column, columns):
            header.columns.remove(column)
        else:
            column.unit = unit
            values[name] = in_si(raw, column, values.get("pressure"), file)
    return in_usual_forms(values)


def in_si(raw: Array, column: Column, pressure: Array | None, file: str) -> Array:
    """A column's values in sondekit's unit. Its ``pressure`` may tell the unit of a height."""
    name, what = column.name, f"{file}: the column {column.label!r}"
    unit = column.unit or certain_unit(name, raw, pressure)
    if unit is None:
        raise InputError(
            f"{what} has no unit, and its values leave it open. Put the unit in the header, as "
            f"in '{column.label} ({FILE_UNITS[name]})', or give columns={{{column.label!r}: UNIT}}."
        )
    if name in ("latitude", "longitude"):
        return _in_degrees(raw, unit)
    if name == "depression" and unit:
        return raw * conversion(unit, "K", what)[0]
    return convert(raw, unit, FILE_UNITS[name], what) if unit else raw


def in_usual_forms(values: dict[str, Array]) -> dict[str, Array]:
    """Variables that only files have, as those that sondekit has."""
    if (depression := values.pop("depression", None)) is not None and "temperature" in values:
        values.setdefault("dewpoint", values["temperature"] - depression)
    if (specific := values.pop("specific_humidity", None)) is not None:
        with np.errstate(all="ignore"):
            values.setdefault("mixing_ratio", specific / (1 - specific))
    if (heading := values.pop("wind_heading", None)) is not None:
        turned = np.where(heading > 180, heading - 180, heading + 180)
        values.setdefault("wind_direction", np.where(abs(heading - 180) <= 180, turned, np.nan))
    return values


def _numbers(
    rows: list[Row], column: Column, mark: str | None, faults: dict[int, BadLine]
) -> Array:
    own = cells.as_texts([row[column.index] for _, row in rows])
    return read_numbers(own, column, mark, [number for number, _ in rows], faults)


def read_numbers(
    texts: cells.Texts, column: Column, mark: str | None, lines: Any, faults: dict[int, BadLine]
) -> Array:
    """A column's numbers as they stand. Cells that cannot be read go into ``faults``."""
    distinct = texts.categories.values
    values, errors = cells.numbers(distinct, mark)
    for n in list(errors) if column.name in ("latitude", "longitude") else ():
        if (angle := cells.degrees(distinct[n])) is not None:
            values[n] = angle
            del errors[n]
    for n in np.flatnonzero(np.isin(texts.codes, list(errors))).tolist():
        problem = f"{texts[n][:20]!r} under {column.label!r} {errors[texts.codes[n]]}"
        faults.setdefault(n, BadLine(lines[n], problem))
    return np.asarray(values[texts.codes])


def _in_degrees(angles: Array, unit: str) -> Array:
    if re.fullmatch(r"(?i)rad(ians?)?", unit):
        return np.degrees(angles)
    return -angles if re.search(r"(?i)(?<![a-z])(w|s|west|south)$", unit) else angles


def is_spare(column: Column, columns: list[Column]) -> bool:
    """Whether other columns, which have their units, say the same."""
    stated = {other.name for other in columns if other.unit}
    for one, other in (_WIND, _WIND[::-1]):
        if column.name in one and other[0] in stated and other[1] in {c.name for c in columns}:
            return True
    return column.rank >= names.Rank.MAKERS


def unread_weather(header: Header, given: Columns | None) -> list[str]:
    """The labels that look like weather, of columns that were neither read nor left out."""
    done = {column.index for column in header.columns}
    for label, value in given.items() if isinstance(given, Mapping) else ():
        done.update(places_of(label, header.labels) if value is None else ())
    has_temperature = any(column.name == "temperature" for column in header.columns)
    units = [*header.units, *[""] * len(header.labels)]
    return [
        label
        for n, label in enumerate(header.labels)
        if n not in done and names.is_weather(label, units[n], has_temperature)
    ]


def note_unread(labels: list[str], notes: list[str]) -> None:
    if labels:
        notes.append(f"left unread: {listing(map(repr, labels), _MOST_NAMED)}")
