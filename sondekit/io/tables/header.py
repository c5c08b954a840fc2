"""Finding a table in a file: the line of names, a row of units, and the lines above and below."""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from sondekit.core.errors import InputError
from sondekit.core.units import is_unit
from sondekit.io.tables import cells, names
from sondekit.io.tables.aligned import SpacedColumns
from sondekit.io.tables.cells import is_number
from sondekit.io.tables.columns import Column, Columns, Identify, best_of_each, find_columns

HEADER_SEARCH, _LONGEST_HEADER = 500, 100_000  # lines, and characters

#: A line's number and its text.
Line: TypeAlias = tuple[int, str]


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
    identify: Identify = names.identify
    #: Which of the columns that have a meaning are used.
    choose: Callable[[list[Column]], list[Column]] = list
    #: Whether most names may be numbers, as the ids of stations are.
    has_numbered_names: bool = False


@dataclass
class Header:
    """How a table is laid out, with the lines above its header and those under it."""

    delimiter: str
    labels: list[str]
    above: list[Line]
    body: list[Line]
    split: Callable[[str], list[str]]
    columns: list[Column] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    #: The lines of names and of units, which may be repeated further down.
    repeats: set[str] = field(default_factory=set)
    #: A format may let a row that has no values end after so many cells.
    short_rows: int | None = None


class NoTable(InputError):
    """A file has no line that could be the header."""


def find_header(lines: list[Line], given: Columns | None, file: str, layout: Layout) -> Header:
    """Find the line that names the most columns. A list in ``given`` stands for that line."""
    if given is not None and not isinstance(given, Mapping):
        return _without_names(
            lines, [given] if isinstance(given, str) else list(given), file, layout
        )
    most, best = 1, None
    for n, (_, line) in enumerate(lines[:HEADER_SEARCH]):
        for delimiter in cells.DELIMITERS if len(line) < _LONGEST_HEADER else ():
            labels = cells.split(line.lstrip("# "), delimiter)
            is_row = 2 * sum(map(is_number, labels)) > len(labels) and not layout.has_numbered_names
            if len(labels) <= most or is_row:
                continue
            rows = [cells.split(text, delimiter) for _, text in lines[n + 1 : n + 9]]
            if best and best[0] == n and delimiter == " " and len(labels) not in map(len, rows):
                continue  # Another delimiter fits, and these are the words of its names.
            if any(sum(map(is_number, row)) >= layout.least_numbers for row in rows):
                columns = layout.choose(find_columns(labels, given, file, layout.identify))
                found = {column.name for column in columns}
                if len(found) > most and layout.is_header(found):
                    most, best = len(found), (n, delimiter)
    if best is not None:
        header = _at(lines, *best, file, layout)
        columns = find_columns(header.labels, given, file, layout.identify, header.units)
        header.columns = best_of_each(layout.choose(columns), file)
        if layout.is_header({column.name for column in header.columns}):
            return header
    raise NoTable(
        f"{file}: it holds {layout.holds}, and no header that names {layout.needs} above rows "
        "of numbers. Name a table's columns with columns=."
    )


def _without_names(lines: list[Line], labels: list[str], file: str, layout: Layout) -> Header:
    columns = layout.choose(find_columns(labels, None, file, layout.identify))
    for (n, (_, line)), delimiter in itertools.product(
        enumerate(lines[:HEADER_SEARCH]), cells.DELIMITERS
    ):
        row = cells.split(line, delimiter)
        if len(row) == len(labels) and any(
            c.name in layout.numeric and is_number(row[c.index]) for c in columns
        ):
            split = functools.partial(cells.split, delimiter=delimiter)
            return Header(delimiter, labels, lines[:n], lines[n:], split, columns)
    raise InputError(f"{file}: no line has numbers for the {len(labels)} columns given.")


def _at(lines: list[Line], n: int, delimiter: str, file: str, layout: Layout) -> Header:
    """The table whose names are in the nth line."""
    split = functools.partial(cells.split, delimiter=delimiter)
    text = lines[n][1]
    body = [line for line in lines[n + 1 :] if line[1].strip(f"-=\t {delimiter}")]
    header = Header(delimiter, split(text.lstrip("# ")), lines[:n], body, split)
    header.repeats.add(text.strip().lower())
    spaced = None
    if delimiter == " ":
        rows = [row for _, row in body if 2 * sum(map(is_number, row.split())) >= len(row.split())]
        spaced = SpacedColumns(text, rows or [row for _, row in body])
        header.labels, header.split = spaced.labels, spaced.split
    if body and _is_units(split(body[0][1].lstrip("# ")), header, layout):
        number, text = body.pop(0)
        units = spaced.units(text.replace("#", " ", 1)) if spaced else split(text.lstrip("# "))
        if units is None:
            raise InputError(
                f"{file}: line {number}: its units are too few, and do not stand under their "
                "columns. Put a unit or a dash under every name."
            )
        header.units = [unit.strip("()[] ").strip("-") for unit in units]
        header.repeats.add(text.strip().lower())
    return header


def _is_units(row: list[str], header: Header, layout: Layout) -> bool:
    """Whether a row holds units. One with a date is a row of data whose values are missing."""
    if any(is_number(cell) or cell[:2].isdigit() for cell in row):
        return False
    return any(is_unit(cell.strip("()[] ")) for cell in row) or (
        len(row) == len(header.labels) and layout.least_numbers > 0
    )
