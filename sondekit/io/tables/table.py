"""CSV and the like: finding the header, splitting the rows, and reading their numbers."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.units import conversion, convert
from sondekit.core.variables import UNITS
from sondekit.io.tables import cells
from sondekit.io.tables.cells import BadLine, is_number
from sondekit.io.tables.columns import Column, Columns, Meaning, certain_unit, find_columns, meaning
from sondekit.kernels.jit import Array

_UNITS = UNITS | {"depression": "K", "elevation": "m", "latitude": "", "longitude": ""}
_HEADER_SEARCH = 200  # lines

#: A line's number, and its text or its cells.
Line: TypeAlias = tuple[int, str]
Row: TypeAlias = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """What one kind of table must have. Names are those of sondekit's variables."""

    #: Whether a line that has these names can be the header.
    is_header: Callable[[set[str]], bool]
    #: Where a file has no header, its first row is the first with a number for one of these.
    numeric: frozenset[str]
    #: One of the first rows under a header has at least so many numbers.
    least_numbers: int
    #: For messages: what a header must name, and what a file without one does not hold.
    needs: str
    holds: str
    meaning: Meaning = meaning
    #: Which of the columns that have a meaning are used.
    choose: Callable[[list[Column]], list[Column]] = list


@dataclass(frozen=True)
class Header:
    """How a table is laid out, and the lines under its header."""

    delimiter: str
    labels: list[str]
    columns: list[Column]
    body: list[Line]


def find_header(lines: list[Line], given: Columns | None, file: str, layout: Layout) -> Header:
    """Find the line that names the most columns. A list in ``given`` stands for that line."""
    if given is not None and not isinstance(given, Mapping):
        labels = [given] if isinstance(given, str) else list(given)
        columns = layout.choose(find_columns(labels, None, file, layout.meaning))
        for (n, (_, line)), delimiter in itertools.product(
            enumerate(lines[:_HEADER_SEARCH]), cells.DELIMITERS
        ):
            row = cells.split(line, delimiter)
            if len(row) == len(labels) and any(
                c.name in layout.numeric and is_number(row[c.index]) for c in columns
            ):
                return Header(delimiter, labels, columns, lines[n:])
        raise InputError(f"{file}: no line has numbers for the {len(labels)} columns given.")

    most, best = 1, None
    for n, (_, line) in enumerate(lines[:_HEADER_SEARCH]):
        for delimiter in cells.DELIMITERS if len(line) < 10_000 else ():
            labels = cells.split(line.lstrip("# "), delimiter)
            columns = layout.choose(find_columns(labels, given, file, layout.meaning))
            names = {column.name for column in columns}
            if len(names) > most and layout.is_header(names):
                first_rows = (cells.split(text, delimiter) for _, text in lines[n + 1 : n + 9])
                if any(sum(map(is_number, row)) >= layout.least_numbers for row in first_rows):
                    most, best = len(names), Header(delimiter, labels, columns, lines[n + 1 :])
    if best is None:
        raise InputError(
            f"{file}: it holds {layout.holds}, and no header that names {layout.needs} above rows "
            "of numbers. Name a table's columns with columns=."
        )
    _require_distinct(best.columns, file)
    return best


def _require_distinct(columns: list[Column], file: str) -> None:
    seen: dict[str, Column] = {}
    for column in columns:
        if (first := seen.setdefault(column.name, column)) is not column:
            raise InputError(
                f"{file}: both {first.label!r} and {column.label!r} could be the {column.name}. "
                f"Choose one, as in columns={{{first.label!r}: {column.name!r}}}."
            )


def split_rows(header: Header, notes: list[str]) -> tuple[list[Row], dict[int, BadLine]]:
    """The data rows, and by their place those that have too few or too many cells.

    A row of units goes into the header's columns, and repeats of the header are skipped.
    """
    labels, columns = header.labels, header.columns
    lines = ((n, line) for n, line in header.body if not line.lstrip().startswith("#"))
    rows = [(n, cells.split(line, header.delimiter)) for n, line in lines]
    rows = [(n, row) for n, row in rows if any(cell.strip("-=") for cell in row)]
    skipped = [[label.lower() for label in labels]]
    if rows and _is_units(first := rows[0][1], columns):
        skipped.append([cell.lower() for cell in first])
        for column in columns:
            unit = first[column.index].strip("()[] ")
            if column.unit is None and unit.strip("-"):
                column.name, column.unit = meaning(f"{column.name} ({unit})") or (column.name, unit)
    rows = [(n, row) for n, row in rows if [cell.lower() for cell in row] not in skipped]
    while rows and _is_remark(rows[-1][1]):
        notes.append(f"line {rows.pop()[0]} is taken for a closing remark")

    faults: dict[int, BadLine] = {}
    width = max(n for n, label in enumerate(labels) if label) + 1
    for n, (number, row) in enumerate(rows):
        if len(row) < width or any(row[len(labels) :]):
            problem = f"it has {len(row)} cells where the header has {len(labels)}"
            faults[n] = BadLine(number, problem)
            row += [""] * len(labels)
    return rows, faults


def _is_units(row: list[str], columns: list[Column]) -> bool:
    """A row without numbers holds units, unless it has a date: then its values are missing."""
    if any(map(is_number, row)) or len(row) <= max(column.index for column in columns):
        return False
    return not any(row[c.index][:2].isdigit() for c in columns if c.name in ("time", "date"))


def _is_remark(row: list[str]) -> bool:
    """Words alone, or a spreadsheet's totals."""
    alone = sum(map(bool, row)) == 1 and not any(
        cell[:1].isdigit() or is_number(cell) for cell in row
    )
    return alone or row[0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average")


def read_values(
    rows: list[Row], header: Header, faults: dict[int, BadLine], file: str
) -> dict[str, Array]:
    """The numeric columns in SI units. Cells that cannot be read go into ``faults``."""
    columns = [column for column in header.columns if column.name in _UNITS]
    distinct = {row[column.index] for _, row in rows for column in columns}
    mark = cells.decimal_mark(distinct, header.delimiter)
    known: dict[str, float] = {}
    errors: dict[str, str] = {}
    for cell in distinct:
        try:
            known[cell] = cells.number(cell, mark)
        except ValueError as error:
            known[cell], errors[cell] = np.nan, str(error)
    for n, (number, row) in enumerate(rows if errors else ()):
        if column := next((c for c in columns if row[c.index] in errors), None):
            cell = row[column.index]
            faults.setdefault(
                n, BadLine(number, f"{cell[:20]!r} under {column.label!r} {errors[cell]}")
            )

    values: dict[str, Array] = {}
    for column in sorted(columns, key=lambda column: column.name != "pressure"):
        name, raw = column.name, np.array([known[row[column.index]] for _, row in rows], float)
        unit = column.unit or certain_unit(name, raw, values.get("pressure"))
        what = f"{file}: the column {column.label!r}"
        if unit is None and name == "elevation":
            unit = next((c.unit for c in columns if c.name.startswith("height")), None)
        if unit is None:
            raise InputError(
                f"{what} has no unit, and its values leave it open. Put the unit in the header, as "
                f"in '{column.label} ({_UNITS[name]})', or give columns={{{column.label!r}: UNIT}}."
            )
        if name == "depression" and unit:
            values[name] = raw * conversion(unit, "K", what)[0]
        else:
            values[name] = convert(raw, unit, _UNITS[name], what) if unit and _UNITS[name] else raw
    if "depression" in values and "temperature" in values:
        values.setdefault("dewpoint", values["temperature"] - values["depression"])
    values.pop("depression", None)
    return values
